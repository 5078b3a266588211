"""Certified digits and signs of expressions, once every symbol has a value."""

from collections.abc import Mapping
from functools import lru_cache

import sympy

from symsm.algebra.definitions import Definitions
from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.trees import symbols_in
from symsm.errors import InputError
from symsm.inputs.values import exact
from symsm.numeric.balls import Certified, certify
from symsm.numeric.evaluator import Evaluator

Substitution = Mapping[sympy.Symbol, sympy.Expr]


def certified(expression: sympy.Expr, point: Substitution, digits: int, where: Definitions | None = None) -> Certified:
    """Return the value of an expression at a point, correctly rounded. `where` defines its named quantities."""
    if expression.is_Rational:
        return certify(lambda _: to_fmpq(expression), digits)
    evaluator = Evaluator(point, where)
    return certify(lambda _: evaluator(expression), digits)


def sign(constant: sympy.Expr) -> int:
    """Return the proved sign of a constant: −1, 0 or 1."""
    value = constant.p if constant.is_Rational else certified(constant, {}, 1)
    return (value > 0) - (value < 0)


@lru_cache(maxsize=256)
def _constant(expression: sympy.Expr, digits: int) -> Certified | None:
    """Return the certified value of a constant, or None if it has none.

    It is cached, because SymPy asks again for each sign and each ordering of terms.
    """
    try:
        constant = exact(expression, "the expression")
        return None if symbols_in(constant) else certified(constant, {}, digits)
    except InputError:
        return None


def as_float(expression: sympy.Expr, bits: int) -> sympy.Float | None:
    """Return a constant as a Float for SymPy's ``evalf``. None leaves unevaluated what symsm cannot certify."""
    value = _constant(expression, 26 if bits <= 72 else bits // 3 + 2)
    return None if value is None else sympy.Float(value, precision=bits)
