"""The two integrals that gamma factors of any shape lead to, in ball arithmetic with proved error bounds.

Both bounds rest on one fact: turned by an angle φ < π/2, an incomplete gamma function of shape α grows
by at most (cos φ)^−α over its value at the real part.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

from flint import acb, arb, arb_poly, ctx

from symsm import progress
from symsm.errors import PrecisionError

Kernel = Literal["cdf", "sf", "poisson"]

_MOST_SERIES_TERMS = 30_000
# Above this shape, Arb's incomplete gamma function loses most of its precision near the middle.
_LARGE_SHAPE = 50
_MOST_BITS = 2**13
# Quadrature aims this far below the working precision.
_SLACK_BITS = 24


def kernel(kind: Kernel, shape: arb, x: arb) -> arb:
    """P(α, x), Q(α, x) or x^α e^(−x) / Γ(α + 1), for x ≥ 0."""
    if x.is_zero():
        return arb(kind == "sf") if shape > 0 else arb(1) if shape.is_zero() else arb.nan()
    if kind == "poisson":
        return (shape * x.log() - x - (shape + 1).lgamma()).exp()
    # The smaller tail is summed at the middles; the slopes carry the radii, which Arb would inflate.
    is_lower, middle = bool(x.mid() < shape.mid()), x.mid()
    with ctx.workprec(ctx.prec + 30):
        if shape > _LARGE_SHAPE:
            small = _smaller_tail(shape, middle, is_lower)
        else:
            small = middle.gamma_lower(shape, regularized=1) if is_lower else middle.gamma_upper(shape, regularized=1)
    small += arb(0, x.rad()) * shape / x * kernel("poisson", shape, x)
    return small if is_lower == (kind == "cdf") else 1 - small


def _smaller_tail(shape: arb, x: arb, is_lower: bool) -> arb:
    """As Poisson terms that fall away from the shape: P = Σ_{k ≥ 0} π_(α + k), and Q = Σ_{k ≥ 1} π_(α − k)."""
    index, total = shape if is_lower else shape - 1, arb(0)
    term, goal = kernel("poisson", index, x), arb((1, -ctx.prec))
    while is_lower or index > 1:
        ratio = x / (index + 1) if is_lower else index / x
        if (rest := term / (1 - ratio)) < goal * total or not total.is_finite():
            return total + arb(0, abs(rest).upper())
        total, term, index = total + term, term * ratio, index + (1 if is_lower else -1)
    return total + x.gamma_upper(index + 1, regularized=1)


def _kernel_range(kind: Kernel, shape: arb, ends: list[arb | None]) -> arb:
    """A ball that holds the kernel between two points; None is infinity."""
    values = [arb(kind == "cdf") if x is None else kernel(kind, shape, x) for x in ends]
    is_one_sided = all(x is None or x > shape for x in ends) or all(x is not None and x < shape for x in ends)
    if kind == "poisson" and not is_one_sided:
        values.append(kernel(kind, shape, shape))
    return values[0].union(values[1]).union(values[-1])


def beta_cdf(z: arb, first: arb, second: arb) -> arb:
    if z.is_zero() or z == 1:
        return z
    if z.mid() > (first / (first + second)).mid():
        return 1 - (1 - z).beta_lower(second, first, regularized=1)
    return z.beta_lower(first, second, regularized=1)


def log_beta(first: arb, second: arb) -> arb:
    return first.lgamma() + second.lgamma() - (first + second).lgamma()


def _require_modest_precision() -> None:
    if ctx.prec > _MOST_BITS:
        raise PrecisionError(f"the integral is not settled at the cap of {_MOST_BITS:,} bits for quadrature")


class Wedge:
    """E[K(t / g); low < Z < high], with Z ~ Beta(first, second) and g = long·Z + short·(1 − Z), at one precision."""

    def __init__(self, first: arb, second: arb, long: arb, short: arb, low: arb, high: arb) -> None:
        if long.mid() < short.mid():
            first, second, long, short, low, high = second, first, short, long, 1 - high, 1 - low
        self._shapes, self._long, self._short, self._ends = (first, second), long, short, (low, high)
        self._shape, self._log_beta = first + second, log_beta(first, second)
        self._mass = beta_cdf(high, first, second) - beta_cdf(low, first, second)
        self._series: dict[str, arb_poly] = {}
        self._length = 0

    def __call__(self, kind: Kernel, t: arb) -> arb:
        _require_modest_precision()
        if t.is_zero():
            return self._mass * (kind == "sf")
        if self._short > 0:
            x, nats = float((t / self._short).mid()), 0.7 * ctx.prec
            if x < _MOST_SERIES_TERMS:
                return self._by_series(
                    kind, t, int(max(x - float(self._shape.mid()), 0) + math.sqrt(2 * x * nats) + nats)
                )
        return self._by_quadrature(kind, t)

    def _extend(self, length: int) -> None:
        """The long stages are a negative binomial number of short ones, so S·g is a mixture of Gamma(α + j, short)."""
        (first, second), ratio = self._shapes, self._short / self._long
        ends = [z if z.is_zero() or z == 1 else z / (z + ratio * (1 - z)) for z in self._ends]
        below = [beta_cdf(w, first, second) for w in ends]
        drops = [
            arb(0)
            if w.is_zero() or w == 1
            else (first * w.log() + second * (1 - w).log() - self._log_beta).exp() / first
            for w in ends
        ]
        chance, unit, total, rest = ratio**first, arb(1), arb(0), 1 - ratio
        inside, cumulative, density = below[1] - below[0], [], []
        for j in range(length):
            weight, stages, shape = chance * inside, first + j, self._shape + j
            total += weight
            cumulative.append(total * unit)
            density.append(weight * shape * unit)
            inside -= drops[1] - drops[0]
            growth = shape / (stages + 1)
            drops = [drops[0] * ends[0] * growth, drops[1] * ends[1] * growth]
            chance, unit = chance * rest * stages / (j + 1), unit / (shape + 1)
        self._series, self._length = (
            {"cdf": arb_poly(cumulative), "poisson": arb_poly(density) * (1 / self._shape)},
            length,
        )

    def _by_series(self, kind: Kernel, t: arb, terms: int) -> arb:
        if terms > self._length:
            self._extend(max(terms, 2 * self._length))
        x, last = t / self._short, self._shape + terms
        series = self._series["poisson" if kind == "poisson" else "cdf"].truncate(terms)
        # The coefficients are probabilities, so what is cut off is below a geometric series.
        rest = kernel("poisson", last, x) / (1 - x / last) * (last / self._shape if kind == "poisson" else 1)
        value = series(x) * kernel("poisson", self._shape, x) + arb(0, abs(rest).upper())
        return self._mass - value if kind == "sf" else value

    def _density(self, y: arb) -> arb:
        """Of y = log(Z / (1 − Z))."""
        return (self._shapes[0] * y - self._shape * y.exp().log1p() - self._log_beta).exp()

    def _argument(self, t: arb, y: arb) -> arb:
        odds = y.exp()
        return t * (1 + odds) / (self._long * odds + self._short)

    def _bound(self, kind: Kernel, t: arb, box: acb) -> acb:
        angle, (left, right) = abs(box.imag).upper(), (box.real.lower(), box.real.upper())
        if not angle < 1.5:
            return acb(arb.nan())
        peak = (self._shapes[0] / self._shapes[1]).log().max(left).min(right)
        nearest, farthest = self._argument(t, right) * angle.cos(), self._argument(t, left) / (angle / 2).cos()
        size = self._density(peak) * _kernel_range(kind, self._shape, [nearest, farthest])
        radius = abs(size / (angle.cos() * (angle / 2).cos()) ** self._shape).upper()
        return acb(arb(0, radius), arb(0, radius))

    def _beyond(self, kind: Kernel, t: arb, y: arb) -> arb:
        """What lies past y, on the side away from 0."""
        first, second = self._shapes if y < 0 else self._shapes[::-1]
        scale = self._short if y < 0 else self._long
        ends = [self._argument(t, y), None if scale.is_zero() else t / scale]
        return beta_cdf(1 / (1 + abs(y).exp()), first, second) * _kernel_range(kind, self._shape, ends)

    def _by_quadrature(self, kind: Kernel, t: arb) -> arb:
        progress.announce("integrating over the factors' shares")
        narrow, goal = arb((1, -ctx.prec // 2)), arb((1, _SLACK_BITS - ctx.prec))

        def at(y: arb) -> arb:
            return self._density(y) * kernel(kind, self._shape, self._argument(t, y))

        def integrand(y: acb, analytic: bool) -> acb:
            is_point = not analytic and y.imag.is_zero() and y.real.rad() < narrow
            return acb(at(y.real)) if is_point else self._bound(kind, t, y)

        ends: list[Any] = [None if z.is_zero() or z == 1 else (z / (1 - z)).log() for z in self._ends]
        # The integrand is largest near the peak of Z, or where t / g passes the shape.
        marks = [(self._shapes[0] / self._shapes[1]).log(), (t / self._long / self._shape).log(), *filter(None, ends)]
        samples = [arb(mark.mid() + step / 2) for mark in marks for step in range(-12, 13)]
        inside = [
            y for y in samples if not (ends[0] is not None and y < ends[0] or ends[1] is not None and y > ends[1])
        ]
        tolerance = max(abs(at(y)).mid() for y in inside or marks[-1:]) * goal / (16 * self._shape + 16)
        total, limits = arb(0), []
        for side, end in zip((-1, 1), ends, strict=True):
            if end is None:
                end = side * (max(abs(y).mid() for y in marks) + 2)
                while not (rest := self._beyond(kind, t, end)).rad() <= tolerance and abs(end) < 4 * _MOST_BITS:
                    end *= 1.5
                total += rest
            limits.append(end)
        options: dict[str, Any] = {"rel_tol": goal, "abs_tol": tolerance.mid(), "use_heap": True, "depth_limit": 10**4}
        return total + acb.integral(integrand, *limits, **options).real


def tail_integral(survival: Callable[[arb], arb], order: int, s: arb, shape: arb, longest: arb) -> arb:
    """∫ tⁿ e^(−st) P(Z > t) dt for Z = G × Gamma(shape) with G ≤ longest, by the trapezoidal rule in log t."""
    _require_modest_precision()
    power, nats = order + 1, 0.7 * (ctx.prec - _SLACK_BITS)
    growth = float(shape.upper()) + power
    angle = max((1.5 * 0.9**k for k in range(80)), key=lambda x: x / (nats - growth * math.log(math.cos(x))))
    step = arb(2 * math.pi * angle / (nats - growth * math.log(math.cos(angle))))
    error = 2 / arb(angle).cos() ** (shape + power) / ((2 * arb.pi() * angle / step).exp() - 1)

    far = arb(growth + 0.7 * ctx.prec + math.sqrt(1.4 * growth * ctx.prec))
    beyond = (power * step).exp() * longest**power * shape.rising(power) * kernel("sf", shape + power, far)
    total, start, node = arb(0, abs(beyond).upper()), far * longest, 0
    goal, geometric = arb((1, _SLACK_BITS - ctx.prec)), step / ((power * step).exp() - 1)
    while True:
        progress.announce("integrating the tail")
        t = start * (-node * step).exp()
        height, size = survival(t) * (-s * t).exp(), t**power
        total += step * size * height
        # To the left of this node, the integrand's factor of tⁿ lies between its value here and 1.
        rest = geometric * size * height.union(arb(1))
        if not total.is_finite() or rest.rad() < goal * abs(total).upper():
            return (total + rest) / arb(1, error.upper())
        node += 1
