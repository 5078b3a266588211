"""A survival function in closed form: Erlang terms, and sums over the roots of polynomials.

P(Z > t) = Σ_r e^(−rt) Σ_k h_k (rt)^k/k! + Σ_Q Σ_{Q(z) = 0} e^(zt) Σ_k N_k(z) t^k / D(z).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, cast

import sympy
from flint import fmpq, fmpq_poly, fmpz_poly

from symsm.algebra.canonical import decay, monomial, total
from symsm.algebra.exponential import levels, weights_of
from symsm.algebra.fields import ExactField, Rationals
from symsm.algebra.mixture import Erlangs
from symsm.algebra.protocols import V
from symsm.algebra.rational_functions import polynomial_in, to_fmpq, to_rational
from symsm.algebra.root_sums import RootSum
from symsm.algebra.simplification import short_fraction
from symsm.algebra.variables import fresh

Kind = Literal["cdf", "sf", "pdf"]
Show = Callable[[V], sympy.Expr]


@dataclass(frozen=True)
class RootTerms:
    """The sum over the roots z of an irreducible polynomial of e^(zt) Σ_k numerators[k](z) t^k / denominator(z)."""

    polynomial: fmpz_poly
    numerators: list[fmpq_poly]
    denominator: fmpq_poly

    def density_numerators(self) -> list[fmpq_poly]:
        z, following = fmpq_poly([0, 1]), [*self.numerators[1:], fmpq_poly()]
        return [-(z * numerator + (k + 1) * following[k]) for k, numerator in enumerate(self.numerators)]


@dataclass(frozen=True)
class Tail(Generic[V]):
    """A survival function P(Z > t) for t ≥ 0. `start` is its value at 0 and `start_density` the density there."""

    numbers: ExactField[V]
    erlangs: Erlangs[V]
    start: V
    start_density: V
    roots: Sequence[RootTerms] = ()

    def coefficients(self, scale: V, weights: list[V], density: bool) -> list[V]:
        """Return the coefficients of the polynomial in t that multiplies e^(−t/scale)."""
        power, result = 1 / scale if density else scale**0, []
        for k, height in enumerate(weights if density else levels(weights)):
            result.append(height * power)
            power = power / (scale * (k + 1))
        return result

    def expression(self, kind: Kind, x: sympy.Expr) -> sympy.Expr:
        """Return the cdf, survival function or density at x, in the parameters."""
        return self._function(kind, x, self.numbers.expression)

    def written(self, kind: Kind, x: sympy.Expr) -> sympy.Expr:
        """Return the cdf, survival function or density at x, in the quantities that the derivation named."""
        return self._function(kind, x, self.numbers.written)

    def collected(self, kind: Kind, x: sympy.Expr) -> sympy.Expr | None:
        """Return the function with each coefficient in lowest terms, or None if that is not quick to find."""
        if isinstance(self.numbers, Rationals):
            return self.expression(kind, x)
        terms = [sympy.Integer(kind == "cdf")]
        for scale, weights in self.erlangs:
            values = [1 / scale, *self.coefficients(scale, weights, kind == "pdf")]
            rate, *short = (short_fraction(self.numbers.expression(value)) for value in values)
            if rate is None or None in short:
                return None
            polynomial = sympy.Add(*(coefficient * x**k for k, coefficient in enumerate(short)))
            terms.append(sympy.Mul(-1 if kind == "cdf" else 1, polynomial, sympy.exp(-rate * x)))
        return sympy.Add(*terms)

    def _function(self, kind: Kind, x: sympy.Expr, show: Show) -> sympy.Expr:
        density = kind == "pdf"
        sign, base = (-1, 1) if kind == "cdf" else (1, 0)
        if x == 0:
            return base + sign * show(self.start_density if density else self.start)
        terms = [sympy.Integer(base)]
        for scale, weights in self.erlangs:
            polynomial = self._polynomial(scale, weights, density, x, show)
            terms.append(monomial(sign, (polynomial, 1), (decay(show(1 / scale), x), 1)))
        terms += [sign * _root_sum(roots, density, x) for roots in self.roots]
        return total(terms)

    def _polynomial(self, scale: V, weights: list[V], density: bool, x: sympy.Expr, show: Show) -> sympy.Expr:
        if isinstance(self.numbers, Rationals):
            if x.is_Rational:
                return to_rational(fmpq_poly(cast(list[fmpq], self.coefficients(scale, weights, density)))(to_fmpq(x)))
        elif not density and _terms(levels(weights)) > _terms(weights):
            # Grouping by Erlang writes each long weight once; grouping by power would repeat it.
            powers = [(x / show(scale)) ** k / math.factorial(k) for k in range(len(weights))]
            return sympy.Add(*(show(weight) * sympy.Add(*powers[:n]) for n, weight in enumerate(weights, 1)))
        return total(
            monomial(1, (show(c), 1), (x, k)) for k, c in enumerate(self.coefficients(scale, weights, density))
        )


def _terms(values: Sequence[sympy.Expr]) -> int:
    return sum(len(sympy.Add.make_args(value)) for value in values)


def _over_two_roots(roots: RootTerms, density: bool, x: sympy.Expr) -> sympy.Expr:
    """Return the sum over the roots of a quadratic in real terms.

    At the roots middle ± √square, each coefficient is level ± slope × √square.
    """
    modulus = fmpq_poly(roots.polynomial)
    shared, inverse, _ = roots.denominator.xgcd(modulus)
    middle = -modulus[1] / (2 * modulus[2])
    square = to_rational(middle**2 - modulus[0] / modulus[2])
    parts = [
        part * inverse % modulus / shared[0] for part in (roots.density_numerators() if density else roots.numerators)
    ]
    level = polynomial_in(x, (part(middle) for part in parts))
    slope = polynomial_in(x, (part[1] for part in parts))
    centre, width = to_rational(middle), sympy.sqrt(abs(square))
    if square < 0:
        return sympy.exp(centre * x) * (2 * level * sympy.cos(width * x) - 2 * slope * width * sympy.sin(width * x))
    return sympy.Add(*((level + side * slope * width) * sympy.exp((centre + side * width) * x) for side in (1, -1)))


def _root_sum(roots: RootTerms, density: bool, x: sympy.Expr) -> sympy.Expr:
    if roots.polynomial.degree() == 2:
        return _over_two_roots(roots, density, x)
    z = fresh("z")
    numerators = roots.density_numerators() if density else roots.numerators
    numerator = sympy.Add(*(polynomial_in(z, part.coeffs()) * x**k for k, part in enumerate(numerators)))
    polynomial = sympy.PurePoly([int(c) for c in reversed(roots.polynomial.coeffs())], z)
    term = numerator * sympy.exp(z * x) / polynomial_in(z, roots.denominator.coeffs())
    return RootSum.new(polynomial, sympy.Lambda(z, term))


def invert(numerator: fmpq_poly, denominator: fmpq_poly) -> Tail:
    """Return the survival function whose Laplace transform is this proper fraction."""
    shared = numerator.gcd(denominator)
    numerator, denominator = numerator // shared, denominator // shared
    degree = denominator.degree()
    start = numerator[degree - 1] / denominator[degree]
    slope = (numerator * fmpq_poly([0, 1]) - start * denominator)[degree - 1] / denominator[degree]
    erlangs, sums = [], []
    for factor, multiplicity in denominator.numer().factor()[1]:
        terms = _residues(numerator, denominator, factor, multiplicity)
        if factor.degree() > 1:
            sums.append(terms)
            continue
        root = -fmpq_poly(factor)[0] / factor[1]
        values = [part(root) / terms.denominator(root) for part in terms.numerators]
        heights = [value * math.factorial(k) / (-root) ** k for k, value in enumerate(values)]
        erlangs.append((-1 / root, weights_of(heights)))
    return Tail(Rationals(), erlangs, start, -slope, sums)


def _residues(numerator: fmpq_poly, denominator: fmpq_poly, factor: fmpz_poly, multiplicity: int) -> RootTerms:
    """Return the terms that the roots z of `factor` give to the inverse transform.

    They come from dividing the Taylor series at z, with no inverse taken modulo the factor.
    """
    modulus = fmpq_poly(factor)

    def taylor(polynomial: fmpq_poly, first: int) -> list[fmpq_poly]:
        series = []
        for order in range(first + multiplicity):
            series.append(polynomial)
            polynomial = polynomial.derivative() / (order + 1)
        return [term % modulus for term in series[first:]]

    top, bottom = taylor(numerator, 0), taylor(denominator, multiplicity)
    powers = [fmpq_poly([1])]
    for _ in range(multiplicity):
        powers.append(powers[-1] * bottom[0] % modulus)
    # The j-th coefficient of top / bottom is scaled[j] / bottom[0]^(j + 1).
    scaled: list[fmpq_poly] = []
    for j in range(multiplicity):
        carried = sum((bottom[i] * scaled[j - i] * powers[i - 1] for i in range(1, j + 1)), fmpq_poly())
        scaled.append((top[j] * powers[j] - carried) % modulus)
    numerators = [scaled[-1 - k] * powers[k] % modulus / math.factorial(k) for k in range(multiplicity)]
    unit = fmpq_poly(powers[-1].numer())[powers[-1].degree()] / powers[-1].leading_coefficient()
    unit /= powers[-1].numer().content()
    return RootTerms(factor, [part * unit for part in numerators], powers[-1] * unit)
