"""Exact simplification and equality of rational functions and exponential polynomials."""

from collections.abc import Hashable

import sympy

from symsm import limits
from symsm.algebra.points import find_point
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.strings import brief
from symsm.algebra.trees import effort, substitute, symbols_in, tree_size
from symsm.errors import InputError, LimitError

Mode = tuple[sympy.Expr, int]
_PLAIN: Mode = (sympy.S.Zero, 0)
# Looking for a shorter form is worth a few milliseconds at most.
FEW_SYMBOLS, _FEW_TERMS, _FEW_CHARACTERS = 3, 200, 20_000


class NotExponentialPolynomial(InputError):
    """An expression is neither a rational function nor an exponential polynomial."""


def modes(expression: sympy.Expr, variable: sympy.Symbol | None = None) -> dict[Mode, sympy.Expr]:
    """Return {(e, k): c} with expression = Σ c variable^k exp(e). Coefficients are left unexpanded."""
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
            ((e, k), c) = next(iter(parts[0].items()))
            n = int(node.exp)
            return {(n * e, n * k): c**n}
        if not 0 < node.exp <= limits.SHAPE_IN_A_RACE:
            raise NotExponentialPolynomial(f"{brief(node)} is not a rational function or an exponential polynomial")
        return product([parts[0]] * int(node.exp))

    return split(expression)


def _by_exponent(expression: sympy.Expr) -> tuple[FunctionRing, list[tuple[sympy.Expr, sympy.Expr]]]:
    """Return a ring for the expression, and its (exponent, coefficient) pairs, whose exponents differ as functions."""
    terms = modes(expression)
    ring = FunctionRing([*terms.values(), *(exponent for exponent, _ in terms)])
    groups: dict[Hashable, tuple[sympy.Expr, list[sympy.Expr]]] = {}
    for (exponent, _), coefficient in terms.items():
        groups.setdefault(ring.canonical(exponent), (exponent, []))[1].append(coefficient)
    return ring, [(exponent, sympy.Add(*parts)) for exponent, parts in groups.values()]


def _reversed_order(factor: sympy.Expr) -> list[int]:
    """Return a sort key that puts later letters first. Of a − c and b − d, the second then takes the minus sign."""
    return [-ord(character) for character in str(factor)]


def factored(ring: FunctionRing, expression: sympy.Expr) -> sympy.Expr:
    """Return a rational function as a constant times powers of irreducible polynomials."""
    constant, powers = ring.canonical(expression)
    factors = {ring.factor_expression(index): power for index, power in powers}
    mixed = [f for f, power in factors.items() if power % 2 and any(term.could_extract_minus_sign() for term in f.args)]
    if constant < 0 and mixed and ring.is_free:
        # Let a difference take the minus sign: 1 − ρ or d − b rather than ρ − 1 or b − d.
        turned = min(mixed, key=lambda f: (not f.as_coeff_Add()[0] < 0, len(f.args), _reversed_order(f)))
        constant, factors[-turned] = -constant, factors.pop(turned)
    product = sympy.Mul(*(factor**power for factor, power in factors.items()))
    # SymPy would spread a number over a lone sum.
    return sympy.Mul(constant, product, evaluate=not (product.is_Add and constant != 1))


def reduced(expression: sympy.Expr) -> sympy.Expr:
    """Return a rational function as one factored fraction. In Σ c exp(e), each c and each e becomes one."""
    symbols_in(expression)
    ring, terms = _by_exponent(expression)
    parts = [factored(ring, c) * sympy.exp(factored(ring, e)) if e != 0 else factored(ring, c) for e, c in terms]
    return parts[0] if len(parts) == 1 else sympy.Add(*parts)


def short_fraction(expression: sympy.Expr) -> sympy.Expr | None:
    """Return a rational function of a few symbols in lowest terms, or None if finding that is not quick."""
    if expression.is_Rational:
        return expression
    ring = FunctionRing([expression], most_terms=_FEW_TERMS)
    if not ring.is_free or len(ring.generators) > FEW_SYMBOLS or tree_size(expression) > _FEW_CHARACTERS:
        return None
    try:
        top, bottom = ring.fraction(expression)
        forms = [sympy.Mul(*sympy.Mul.make_args(factored(ring, expression)))]
    except LimitError:
        return None
    return min([ring.expression(top), *forms] if bottom.is_one() else forms, key=_effort_over_one_denominator)


def _effort_over_one_denominator(expression: sympy.Expr) -> float:
    return effort(expression.primitive()[1] if expression.is_Add else expression)


def equal(left: sympy.Expr, right: sympy.Expr) -> bool:
    """Decide whether two rational functions, or exponential polynomials, are equal for all values of their symbols."""
    symbols = symbols_in(left, right)
    ring, terms = _by_exponent(left - right)
    remainders = [(e, c) for e, c in terms if not ring.convert(c).polynomial.is_zero()]
    if ring.is_free or not remainders:
        return not remainders
    # With radicals and the like the ring may miss a relation: prove either answer another way.
    regrouped: dict[sympy.Expr, sympy.Expr] = {}
    for e, c in remainders:
        exponent = sympy.expand(sympy.radsimp(factored(ring, e)))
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
