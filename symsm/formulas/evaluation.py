"""Certified values of expressions and Formulas, at points that meet their conditions."""

from functools import lru_cache
from typing import Any

import sympy

from symsm.algebra.definitions import needed
from symsm.algebra.relations import is_sharp
from symsm.algebra.strings import brief
from symsm.algebra.trees import nodes, symbols_in
from symsm.errors import InputError
from symsm.formulas.core import Formula
from symsm.formulas.origins import origin
from symsm.inputs.values import Scalar, bind, exact, formula_value
from symsm.numeric.balls import Certified, digit_count
from symsm.numeric.constants import Substitution, certified

# From this size on, a double sum with numbers in it is quicker term by term from the derivation.
_LONG_SUM = 25
_DEFAULT: Any = object()


@lru_cache(maxsize=8)
def _prepared(expression: sympy.Expr) -> tuple[sympy.Expr, dict[str, sympy.Symbol]]:
    return exact(expression, "the expression"), symbols_in(expression)


def evaluate(expr: Scalar = _DEFAULT, digits: Scalar = _DEFAULT, /, **values: Scalar) -> Certified:
    """Return an expression's or a Formula's value as an ``mpmath.mpf``, correctly rounded to `digits` digits (15).

    Keywords give the symbols their values. The precision rises until a ball that must hold the
    value settles every digit. The result prints those digits and holds a few more. Values outside
    a Formula's conditions are refused.

    >>> from symsm import SplitMerge
    >>> M = SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]).completion_time
    >>> evaluate(M.cdf(), digits=40, t=1)
    mpf('0.4409331686573942870574409303703200282344')
    >>> evaluate("1/(a - c)", a=1, c=1)
    Traceback (most recent call last):
    symsm.errors.PoleError: the expression has a pole at these values: a - c is 0. ...
    """
    # The two arguments are positional-only so that a symbol may share a name with one, yet work as keywords.
    if expr is _DEFAULT and (expr := values.pop("expr", _DEFAULT)) is _DEFAULT:
        raise InputError("evaluate needs an expression")
    formula: Formula | None
    if isinstance(expr, Formula):
        formula, expression, symbols = expr, expr.rhs, expr.symbols
    else:
        is_ready = isinstance(expr, sympy.Expr) and expr.is_commutative
        expression, symbols = _prepared(expr if is_ready else formula_value(expr, "the expression"))
        formula = origin(expr, for_conditions=True) if is_ready and symbols else None
    if digits is _DEFAULT:
        digits = 15 if "digits" in symbols else values.pop("digits", 15)
    count, point = digit_count(digits), bind(values, symbols, complete=True)
    if formula is not None:
        require_conditions(formula, point)
    if not isinstance(expr, Formula):
        return certified(expression, point, count)
    return (
        certified(expr.expr, point, count)
        if _is_long_in_numbers(expr)
        else certified(expression, point, count, expr.where)
    )


def _is_long_in_numbers(formula: Formula) -> bool:
    ends = [
        end
        for node in nodes(formula.rhs, *formula.where.values())
        if isinstance(node, sympy.Sum)
        for *_, end in node.limits
    ]
    is_numeric = formula.symbols.keys() <= symbols_in(*filter(None, [formula.argument])).keys()
    return is_numeric and any(end.is_Integer and end > _LONG_SUM for end in ends)


def require_conditions(formula: Formula, point: Substitution) -> None:
    """Raise InputError if the point breaks one of the formula's conditions.

    On a boundary a formula is still right or has a pole, so it is refused there only by a sharp condition.
    """
    for condition in formula.stated:
        where = needed([condition], formula.where)
        symbols = [x for x in symbols_in(condition, *where.values()).values() if x not in where]
        if condition.rel_op == "!=" or not all(symbol in point for symbol in symbols):
            continue
        is_equation = condition.rel_op == "=="
        larger, smaller = condition.args if is_equation else (condition.gts, condition.lts)
        slack = certified(sympy.Add(larger, -smaller, evaluate=False), point, 1, where)
        if slack < 0 or (is_equation and slack != 0) or (is_sharp(condition) and slack == 0):
            region = f"{brief(condition.rhs)} is an integer" if is_equation else brief(condition)
            raise InputError(
                f"this formula holds where {region}, which these values do not meet; "
                "use model.subs(...), which derives it anew for them"
            )
