"""Exact simplification and equality of rational functions and exponential polynomials."""

from collections.abc import Hashable
from typing import Any

import sympy

from symsm import limits
from symsm.algebra.inputs import exact
from symsm.algebra.points import find_point
from symsm.algebra.provenance import conditions_of, remember
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.strings import brief
from symsm.algebra.trees import substitute, symbols_in
from symsm.errors import InputError, LimitError

Mode = tuple[sympy.Expr, int]
_PLAIN: Mode = (sympy.S.Zero, 0)


class NotExponentialPolynomial(InputError):
    pass


def modes(expression: sympy.Expr, variable: sympy.Symbol | None = None) -> dict[Mode, sympy.Expr]:
    """{(e, k): c} with expression = Σ c variable^k exp(e). Coefficients are left unexpanded."""
    done: dict[sympy.Expr, dict[Mode, sympy.Expr]] = {}

    def collected(terms: list[tuple[Mode, sympy.Expr]]) -> dict[Mode, sympy.Expr]:
        parts: dict[Mode, list[sympy.Expr]] = {}
        for mode, coefficient in terms:
            parts.setdefault(mode, []).append(coefficient)
        return {mode: sympy.Add(*coefficients) for mode, coefficients in parts.items()}

    def product(factors: list[dict[Mode, sympy.Expr]]) -> dict[Mode, sympy.Expr]:
        result = {_PLAIN: sympy.S.One}
        for factor in factors:
            if len(result) * len(factor) > limits.STEPS // 50:
                raise LimitError(f"{brief(expression)} has too many terms to expand")
            result = collected(
                [((e + f, k + n), c * d) for (e, k), c in result.items() for (f, n), d in factor.items()]
            )
        return result

    def split(node: sympy.Expr) -> dict[Mode, sympy.Expr]:
        if node not in done:
            done[node] = expand(node)
        return done[node]

    def expand(node: sympy.Expr) -> dict[Mode, sympy.Expr]:
        if node == variable:
            return {(sympy.S.Zero, 1): sympy.S.One}
        if isinstance(node, sympy.exp) or node is sympy.E:
            return {(node.as_base_exp()[1], 0): sympy.S.One}
        is_power = node.is_Pow and node.exp.is_Integer
        parts = [split(part) for part in node.args] if node.is_Add or node.is_Mul or is_power else []
        if all(part.keys() == {_PLAIN} for part in parts):
            return {_PLAIN: node}
        if node.is_Add:
            return collected([term for part in parts for term in part.items()])
        if node.is_Mul:
            return product(parts)
        if len(parts[0]) == 1 and (node.exp > 0 or not next(iter(parts[0]))[1]):
            ((e, k), c), n = next(iter(parts[0].items())), int(node.exp)
            return {(n * e, n * k): c**n}
        if not 0 < node.exp <= limits.SHAPE:
            raise NotExponentialPolynomial(f"{brief(node)} is not a rational function or an exponential polynomial")
        return product([parts[0]] * int(node.exp))

    return split(expression)


def _by_exponent(expression: sympy.Expr) -> tuple[FunctionRing, list[tuple[sympy.Expr, sympy.Expr]]]:
    """(exponent, coefficient) pairs whose exponents differ as functions."""
    terms = modes(expression)
    ring = FunctionRing([*terms.values(), *(exponent for exponent, _ in terms)])
    groups: dict[Hashable, tuple[sympy.Expr, list[sympy.Expr]]] = {}
    for (exponent, _), coefficient in terms.items():
        groups.setdefault(ring.canonical(exponent), (exponent, []))[1].append(coefficient)
    return ring, [(exponent, sympy.Add(*parts)) for exponent, parts in groups.values()]


def _factored(ring: FunctionRing, expression: sympy.Expr) -> sympy.Expr:
    constant, powers = ring.canonical(expression)
    factors = {ring.factor_expression(index): power for index, power in powers}
    mixed = [f for f, power in factors.items() if power % 2 and any(term.could_extract_minus_sign() for term in f.args)]
    if constant < 0 and mixed and ring.is_free:
        # Let a difference take the minus sign: 1 − ρ or d − b rather than ρ − 1 or b − d.
        turned = min(
            mixed, key=lambda f: (not f.as_coeff_Add()[0] < 0, str(f) != "b - d" if len(f.args) == 2 else True)
        )
        constant, factors[-turned] = -constant, factors.pop(turned)
    product = sympy.Mul(*(factor**power for factor, power in factors.items()))
    # SymPy would spread a number over a lone sum.
    return sympy.Mul(constant, product, evaluate=not (product.is_Add and constant != 1))


def simplify(expr: Any) -> sympy.Expr:
    """A rational function as one reduced, factored fraction P/Q.

    In an exponential polynomial Σ c exp(e), each c and e is simplified.

    >>> from symsm import SplitMerge
    >>> simplify(SplitMerge((1, 1), loadings=[[1, 0], [0, 1]]).completion_time.mean())
    (lambda1**2 + lambda1*lambda2 + lambda2**2)/(lambda1*lambda2*(lambda1 + lambda2))
    """
    expression = exact(expr, "the expression")
    symbols_in(expression)
    ring, terms = _by_exponent(expression)
    parts = [_factored(ring, c) * sympy.exp(_factored(ring, e)) if e != 0 else _factored(ring, c) for e, c in terms]
    result, conditions = parts[0] if len(parts) == 1 else sympy.Add(*parts), conditions_of(expression)
    return remember(result, lambda: conditions) if conditions else result


def identical(x: Any, y: Any) -> bool:
    """Whether x = y for all values of the symbols, decided exactly.

    Both are rational functions, or sums Σ c exp(e) of them. Exponentials with different
    exponents are linearly independent, so x − y is zero only if every c is.

    >>> identical("(a**2 - b**2)/(a - b)", "a + b"), identical("a", "a + 1e-25")
    (True, False)
    """
    left, right = exact(x, "the first expression"), exact(y, "the second expression")
    symbols = symbols_in(left, right)
    ring, terms = _by_exponent(left - right)
    remainders = [(e, c) for e, c in terms if not ring.convert(c).polynomial.is_zero()]
    if ring.is_free or not remainders:
        return not remainders
    # With radicals and the like the ring may miss a relation: prove either answer another way.
    regrouped: dict[sympy.Expr, sympy.Expr] = {}
    for e, c in remainders:
        exponent = sympy.expand(sympy.radsimp(_factored(ring, e)))
        regrouped[exponent] = regrouped.get(exponent, 0) + c
    ring = FunctionRing(regrouped.values())
    if all(any(sympy.expand(part) == 0 for part in ring.numerator_factors(c)) for c in regrouped.values()):
        return True
    try:
        witness = substitute(left - right, find_point([], list(symbols.values())) or {})
        if witness.evalf(20, strict=True, maxn=2000).is_Float:
            return False
    except sympy.PrecisionExhausted:
        pass
    raise InputError(
        f"cannot decide whether {brief(left)} equals {brief(right)}: "
        "identical compares rational functions and exponential polynomials"
    )
