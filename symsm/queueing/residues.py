"""The tail of W or T in explicit real terms, for symbolic parameters whose denominator splits far enough.

If ∫ e^(−st) P(Z > t) dt = N(s)/D(s) has simple poles z, then P(Z > t) = Σ_z e^(zt) N(z)/D′(z). The two roots of a
quadratic factor make two real exponentials, or a damped wave.
"""

from typing import NamedTuple

import sympy
from sympy import Expr

from symsm.algebra.implication import is_never_positive
from symsm.algebra.points import find_point
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.simplification import factored
from symsm.algebra.tail import Kind
from symsm.algebra.trees import substitute
from symsm.formulas.named_quantities import NamedQuantities
from symsm.numeric.constants import sign

_MOST_TERMS = 2000


class _Poles(NamedTuple):
    """This holds the roots z of a polynomial of degree one or two, whose residues are constant + slope × z."""

    coefficients: list[Expr]
    constant: Expr
    slope: Expr


def _lowest_terms(value: Expr) -> Expr:
    return sympy.Mul(*sympy.Mul.make_args(factored(FunctionRing([value], most_terms=_MOST_TERMS), value)))


def _poles(transform: Expr, s: sympy.Symbol) -> list[_Poles] | None:
    """Return the poles of a transform, or None unless each factor below is simple and of degree one or two."""
    ring = FunctionRing([transform], most_terms=_MOST_TERMS)
    constant, powers = ring.canonical(transform)
    factors = {ring.factor_expression(index): power for index, power in powers}
    below = {factor: sympy.Poly(factor, s) for factor, power in factors.items() if power < 0 and factor.has(s)}
    if any(factors[factor] != -1 or polynomial.degree() > 2 for factor, polynomial in below.items()):
        return None
    found = []
    for factor, polynomial in below.items():
        rest = sympy.Mul(constant, *(other**power for other, power in factors.items() if other != factor))
        top, bottom = (sympy.Poly(part, s).to_field() for part in (rest / factor.diff(s)).as_numer_denom())
        residue = (top * bottom.invert(polynomial.to_field())).rem(polynomial.to_field())
        found.append(_Poles(polynomial.all_coeffs(), residue.nth(0), residue.nth(1)))
    return found


def _is_real_pair(discriminant: Expr, conditions: list[sympy.Basic], quantities: NamedQuantities) -> bool:
    """Tell whether a quadratic has real roots. If the conditions leave that open, one case is chosen and stated."""
    if is_never_positive(-discriminant, conditions) or is_never_positive(discriminant, conditions):
        return is_never_positive(-discriminant, conditions)
    symbols = sorted(discriminant.free_symbols.union(*(each.free_symbols for each in conditions)), key=str)
    is_real = sign(substitute(discriminant, find_point(conditions, symbols) or dict.fromkeys(symbols, sympy.S.One))) > 0
    quantities.conditions.append((sympy.Gt if is_real else sympy.Lt)(discriminant, 0, evaluate=False))
    return is_real


def _term(quantities: NamedQuantities, poles: _Poles, x: Expr, conditions: list[sympy.Basic], index: object) -> Expr:
    if len(poles.coefficients) == 2:
        root = _lowest_terms(-poles.coefficients[1] / poles.coefficients[0])
        return sympy.Mul(_lowest_terms(poles.constant), sympy.exp(root * x))
    a, b, c = poles.coefficients
    middle, square = _lowest_terms(-b / (2 * a)), _lowest_terms((b**2 - 4 * a * c) / a**2)
    level, slope = _lowest_terms(2 * (poles.constant + poles.slope * middle)), _lowest_terms(poles.slope)
    if not _is_real_pair(square, conditions, quantities):
        width = quantities.name("delta", sympy.sqrt(_lowest_terms(-square)), index)
        return sympy.exp(middle * x) * (level * sympy.cos(width * x / 2) - slope * width * sympy.sin(width * x / 2))
    width = quantities.name("delta", sympy.sqrt(square), index)
    sides = (
        sympy.Mul(sympy.S.Half, level + side * slope * width, sympy.exp((middle + side * width / 2) * x))
        for side in (1, -1)
    )
    return sympy.Add(*sides)


def written_out(
    quantities: NamedQuantities,
    tail_transform: Expr,
    s: sympy.Symbol,
    start: Expr,
    kind: Kind,
    x: Expr,
    conditions: list[sympy.Basic],
) -> Expr | None:
    """Return the cdf, sf or pdf at x in real terms, or None if the denominator does not split.

    `tail_transform` is ∫ e^(−st) P(Z > t) dt, and `start` is P(Z > 0).
    """
    poles = _poles(start - s * tail_transform if kind == "pdf" else tail_transform, s)
    if poles is None:
        return None
    pairs = [each for each in poles if len(each.coefficients) == 3]
    indices = {id(each): number for number, each in enumerate(pairs, 1) if len(pairs) > 1}
    total = sympy.Add(*(_term(quantities, each, x, conditions, indices.get(id(each), "")) for each in poles))
    return 1 - total if kind == "cdf" else total
