"""The integrals that a result may hold: how each is recognised, differentiated and written as code.

    a wedge        ∫ z^(m−1) (1 − z)^(n−1) K(m + n, t / (Az + B(1 − z))) dz,  with K one of the kernels
    a tail         ∫₀^∞ tⁿ e^(−st) S(t) dt,  with S marked as a Survival or as the Slope of one
    a convolution  ∫₀ᵗ (t − u)^(α−1) F(u) du,  with F made of wedges, kernels, Φ₂ and exponentials
    Kummer's       ∫₀¹ z^(m−1) (1 − z)^(n−1) e^(cz) dz,  which is B(m, n) ₁F₁(m; m + n; c), in stored results
    an inversion   ∫₀^∞ Im f(y) dy/y,  with f made of powers of a − iyδ

The derivative of each is again made of such integrals, so it can be certified too.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import sympy

from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.evalf import certified_float
from symsm.algebra.exponents import unwrapped
from symsm.algebra.kernels import KERNELS, GammaCdf, PoissonTerm, Special, as_kernel
from symsm.algebra.languages import Coded, Language
from symsm.algebra.power_rule import with_powers_merged
from symsm.algebra.trees import power
from symsm.algebra.unevaluated import im
from symsm.algebra.variables import with_bound_limits

# Float quadrature is cut into this many pieces, so that it does not step over a peak.
_PIECES = 8


class Survival(Special):
    """Survival(S(t), α, m, scales…) is S(t). It vouches that S is the tail of G × Gamma(α) for some random G.

    G is at most m, and is a random mean of the scales. That is all that the error bound of a tail integral needs.
    """

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return self.args[0]

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        tail, shape, longest, *scales = self.args
        slope = with_powers_merged(tail.diff(symbol))
        if shape.has(symbol) or not any(scale.has(symbol) for scale in scales):
            return slope
        elasticity = sympy.Add(*(sympy.Abs(scale.diff(symbol) / scale, evaluate=False) for scale in scales))
        return Slope(slope, shape, longest, elasticity)


class Slope(Special):
    """Slope(S′(t), α, m, L) is the derivative of a Survival in a parameter, in which |G′/G| is at most L."""

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return self.args[0]

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.args[0].diff(symbol)


def beta_weight(z: sympy.Expr, first: sympy.Expr | int, second: sympy.Expr | int) -> sympy.Expr:
    """Return z^(first − 1) (1 − z)^(second − 1)."""
    return power(z, first - 1) * power(1 - z, second - 1)


class WedgeParts(NamedTuple):
    """The parts of a wedge integral: constant × its integral from `low` to `high`.

    In the module's formula, `first` and `second` are m and n, `long` and `short` are A and B, and `time` is t.
    """

    constant: sympy.Expr
    kernel: type[Special]
    time: sympy.Expr
    first: sympy.Expr
    second: sympy.Expr
    long: sympy.Expr
    short: sympy.Expr
    low: sympy.Expr
    high: sympy.Expr

    def integral(self, z: sympy.Symbol) -> sympy.Expr:
        kernel = self.kernel(self.first + self.second, self.time / (self.long * z + self.short * (1 - z)))
        weight = beta_weight(z, self.first, self.second)
        return self.constant * Quadrature(weight * kernel, (z, self.low, self.high))

    def raised(self, first: int, second: int, constant: sympy.Expr) -> "WedgeParts":
        """Return the wedge with its shapes raised, the Poisson term for its kernel, and a further constant factor."""
        shapes = {"first": self.first + first, "second": self.second + second}
        return self._replace(constant=self.constant * constant, kernel=PoissonTerm, **shapes)


class TailParts(NamedTuple):
    """The parts of constant × ∫₀^∞ t^order e^(−rate × t) tail(t) dt."""

    constant: sympy.Expr
    order: int
    rate: sympy.Expr
    tail: Survival | Slope


def _with_beta_weight(
    function: sympy.Expr, z: sympy.Symbol
) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """Split c z^(m−1) (1 − z)^(n−1) × other powers into (c, m, n, the exponent of each other base)."""
    constant, rest = function.as_independent(z, as_Add=False)
    powers: dict[sympy.Expr, sympy.Expr] = {}
    for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest)):
        powers[base] = powers.get(base, 0) + unwrapped(exponent)
    return constant, powers.pop(z, sympy.S.Zero) + 1, powers.pop(1 - z, sympy.S.Zero) + 1, powers


@lru_cache(maxsize=1024)
def wedge_parts(node: sympy.Integral) -> WedgeParts | None:
    """Return the parts of a wedge integral, or None for any other integral."""
    if len(node.limits) != 1 or len(node.limits[0]) != 3:
        return None
    ((z, low, high),) = node.limits
    constant, first, second, powers = _with_beta_weight(node.function, z)
    if len(powers) != 1 or (found := as_kernel(power(*powers.popitem()))) is None:
        return None
    kernel, shape, argument = found
    time, inverse = argument.as_independent(z, as_Add=False)
    if (1 / inverse).diff(z).has(z) or sympy.expand(first + second - shape) != 0:
        return None
    long, short = ((1 / inverse).xreplace({z: end}) for end in (sympy.S.One, sympy.S.Zero))
    return WedgeParts(constant, kernel, time, first, second, long, short, low, high)


def tail_parts(node: sympy.Integral) -> TailParts | None:
    """Return the parts of a tail integral, or None for any other integral."""
    if len(node.limits) != 1 or node.limits[0][1:] != (0, sympy.oo):
        return None
    t = node.limits[0][0]
    constant, rest = node.function.as_independent(t, as_Add=False)
    order, rate, others = sympy.S.Zero, sympy.S.Zero, []
    for factor in sympy.Mul.make_args(rest):
        if isinstance(factor, sympy.exp) and not (factor.exp / t).has(t):
            rate -= factor.exp / t
        elif factor.as_base_exp()[0] == t:
            order += factor.as_base_exp()[1]
        else:
            others.append(factor)
    if len(others) != 1 or not isinstance(others[0], Survival | Slope) or not (order.is_Integer and order >= 0):
        return None
    return TailParts(constant, int(order), rate, others[0])


class ConvolutionParts(NamedTuple):
    """The parts of ∫₀ᵗ (t − u)^(shape − 1) function(u) du."""

    shape: sympy.Expr
    function: sympy.Expr


def convolution_parts(node: sympy.Integral) -> ConvolutionParts | None:
    """Return the parts of a convolution, or None for any other integral."""
    if len(node.limits) != 1 or len(node.limits[0]) != 3 or wedge_parts(node) is not None:
        return None
    ((u, low, end),) = node.limits
    if low != 0 or end.is_infinite:
        return None
    powers, others = sympy.sift(sympy.Mul.make_args(node.function), lambda x: x.as_base_exp()[0] == end - u, True)
    return ConvolutionParts(sympy.Add(1, *(unwrapped(x.as_base_exp()[1]) for x in powers)), sympy.Mul(*others))


class KummerParts(NamedTuple):
    """The parts of constant × ∫₀¹ z^(first − 1) (1 − z)^(second − 1) e^(rate × z) dz."""

    constant: sympy.Expr
    first: sympy.Expr
    second: sympy.Expr
    rate: sympy.Expr


@lru_cache(maxsize=1024)
def kummer_parts(node: sympy.Integral) -> KummerParts | None:
    """Return the parts of Kummer's integral, or None for any other integral."""
    if len(node.limits) != 1 or node.limits[0][1:] != (0, 1):
        return None
    z = node.limits[0][0]
    constant, first, second, powers = _with_beta_weight(node.function, z)
    if list(powers) != [sympy.E] or (rate := powers[sympy.E] / z).has(z):
        return None
    return KummerParts(constant, first, second, rate)


def inversion_parts(node: sympy.Integral) -> tuple[sympy.Expr, sympy.Expr] | None:
    """Return (c, f) of an inversion integral c ∫₀^∞ Im f(y) dy/y, or None for any other integral."""
    if len(node.limits) != 1 or node.limits[0][1:] != (0, sympy.oo):
        return None
    y = node.limits[0][0]
    constant, rest = (node.function * y).as_independent(y, as_Add=False)
    return (constant, rest.args[0]) if isinstance(rest, im) else None


def _shapes_in(expression: sympy.Expr) -> list[sympy.Expr]:
    exponents = [node.exp for node in expression.atoms(sympy.Pow)]
    in_series = [x for node in expression.atoms(Phi2) for x in (*grouped(node.args)[0], grouped(node.args)[1])]
    return [*exponents, *in_series, *(kernel.args[0] for kernel in expression.atoms(*KERNELS))]


def _wedge_slopes(wedge: WedgeParts, symbol: sympy.Symbol) -> list[WedgeParts]:
    """Return the wedges that add up to the derivative of the integrand.

    With x = t/g, x P′(α, x) = α π_α and x π_α′ = α π_α − (α + 1) π_(α+1), while π_α / g = (α + 1) π_(α+1) / t. A
    factor z or 1 − z raises one shape, and so does 1 = z + (1 − z).
    """
    shape = wedge.first + wedge.second
    if wedge.kernel is PoissonTerm:
        stretched = [wedge.raised(0, 0, shape), wedge.raised(1, 0, -shape - 1), wedge.raised(0, 1, -shape - 1)]
    else:
        stretched = [wedge.raised(0, 0, shape if wedge.kernel is GammaCdf else -shape)]
    slopes = [wedge._replace(constant=wedge.constant.diff(symbol))]
    for part in stretched:
        over_g = (part.first + part.second + 1) / wedge.time
        slopes.append(part.raised(0, 0, wedge.time.diff(symbol) / wedge.time))
        slopes.append(part.raised(1, 0, -wedge.long.diff(symbol) * over_g))
        slopes.append(part.raised(0, 1, -wedge.short.diff(symbol) * over_g))
    return [slope for slope in slopes if slope.constant != 0]


class Quadrature(Coded, sympy.Integral):
    """An integral whose ``evalf`` is certified: SymPy's own loses digits at singular ends without a word."""

    def __new__(cls, function: sympy.Expr, *ranges: Sequence[sympy.Expr], **options: bool) -> sympy.Expr:
        return with_bound_limits(partial(super().__new__, cls, **options), function, ranges)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return certified_float(self, prec)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        """Return the derivative in a parameter. None leaves it unevaluated, as for a derivative in a shape."""
        x, low, high = self.limits[0]
        if any(shape.has(symbol) for shape in _shapes_in(self.function)):
            return None
        if self.function.has(sympy.Max, sympy.Piecewise):
            return None
        if (convolution := convolution_parts(self)) is not None:
            # Over u/t the range is fixed, and the power of t − u is a power of t.
            function, stretch = convolution.function, high.diff(symbol) / high
            slope = function.diff(symbol) + (stretch * x * function.diff(x) if stretch != 0 else 0)
            slope = with_powers_merged(slope)
            inner = Quadrature(power(high - x, convolution.shape - 1) * slope, *self.limits) if slope != 0 else 0
            return convolution.shape * stretch * self + inner
        if (wedge := wedge_parts(self)) is not None:
            moving = [(sign, end) for sign, end in ((-1, low), (1, high)) if end.has(symbol)]
            at_ends = (sign * self.function.xreplace({x: end}) * end.diff(symbol) for sign, end in moving)
            return sympy.Add(*at_ends, *(slope.integral(x) for slope in _wedge_slopes(wedge, symbol)))
        if (tail := tail_parts(self)) is not None and tail.tail.args[1].has(symbol):
            return None
        terms = sympy.Add.make_args(self.function.diff(symbol))
        return sympy.Add(*(Quadrature(term, *self.limits) for term in terms if term != 0))

    def code(self, language: Language) -> str:
        if language.name == "Mathematica":
            return f"Integrate[{language(self.function)}, {language(self.limits[0])}]"
        if self.function.has(sympy.Integral):
            raise language.refusal(self, "float quadrature of an integral inside another cannot be trusted")
        u = language.bound("u", self)
        name, integrand = language(u), self._over_unit_interval(u, language)
        if language.name == "Octave":
            at_each = language.call("arrayfun", f"@({name}) {integrand}, {name}")
            return language.call("quadcc", f"@({name}) {at_each}, 0, 1, [0, 1e-12]")
        if language.name == "SciPy":
            options = f"epsabs=0, epsrel=1e-12, points={[k / _PIECES for k in range(1, _PIECES)]}"
            return f"{language.imported('scipy.integrate.quad_vec')}(lambda {name}: {integrand}, 0, 1, {options})[0]"
        points = f"{language.imported('mpmath.linspace')}(0, 1, {_PIECES + 1})"
        return f"{language.imported('mpmath.quad')}(lambda {name}: {integrand}, {points})"

    def _over_unit_interval(self, u: sympy.Symbol, language: Language) -> str:
        """Return the code of an integrand with the same integral over (0, 1), and no pole at either end."""
        x = self.limits[0][0]
        if (tail := tail_parts(self)) is not None:
            # P(Gamma(α) > 2α + 2b) < e^−b. Beyond that the integrand is only the noise of 1 − F.
            bits = sympy.Symbol(language.imported("mpmath.mp") + ".prec") if language.name == "mpmath" else 45
            far = 2 * tail.tail.args[2] * (tail.tail.args[1] + tail.order + bits)
            return self._at(language, {x: far * u**3}, self.function, 3 * far * u**2)
        if (wedge := wedge_parts(self)) is None:
            raise language.refusal(self, "float quadrature of a convolution or an inversion cannot be trusted")
        half = (wedge.high - wedge.low) / 2
        # The share and its complement are bound apart, since 1 − (1 − ε) loses the digits of ε.
        other = sympy.Dummy(positive=True)
        function, halves = self.function.xreplace({1 - x: other}), []
        for end, direction, shape in ((wedge.low, 1, wedge.first), (wedge.high, -1, wedge.second)):
            n = sympy.ceiling(1 / shape) if end in (0, 1) else sympy.S.One
            step = direction * half * u**n
            point = {x: end + step, other: 1 - end - step}
            halves.append(self._at(language, point, function, half * n * u ** (n - 1)))
        return " + ".join(halves)

    def _at(
        self, language: Language, point: dict[sympy.Symbol, sympy.Expr], function: sympy.Expr, weight: sympy.Expr
    ) -> str:
        """Return the code of weight × function at a point.

        The code binds the point, because SymPy would multiply out the powers of its coefficients.
        """
        names = {x: language.bound(letter, self) for x, letter in zip(point, "vw", strict=False)}
        variables, values = (", ".join(map(language, row)) for row in (names.values(), point.values()))
        body = language(function.xreplace(names))
        if language.name == "Octave":
            return f"({language(weight)}).*feval(@({variables}) {body}, {values})"
        return f"({language(weight)})*(lambda {variables}: {body})({values})"
