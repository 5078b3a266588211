"""Convolutions and Fourier inversions in ball arithmetic, by the trapezoidal rule on the whole line.

If h is analytic for |Im x| ≤ φ, and ∫|h| ≤ M along every line in that strip, the rule with step d is within
2M/(e^(2πφ/d) − 1) of the integral (Trefethen and Weideman, SIAM Review 56, 2014, Theorem 5.1).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import arb, ctx

from symsm import limits, progress
from symsm.errors import InputError, PrecisionError
from symsm.numeric.integrand_bounds import IntegrandBound, Transform

# Quadrature aims this far below the working precision.
SLACK_BITS = 24


def require_modest_precision() -> None:
    """Raise PrecisionError if the working precision is past the cap for quadrature."""
    if ctx.prec > limits.QUADRATURE_BITS:
        raise PrecisionError(
            f"the integral is not settled at the cap of {limits.QUADRATURE_BITS:,} bits for quadrature"
        )


class Rule(NamedTuple):
    """A rule holds the strip's half-width φ, the step, and the error relative to M when there is no growth."""

    angle: arb
    step: arb
    error: arb

    @classmethod
    def for_growth(cls, growth: arb) -> "Rule":
        """Return the rule with the longest step that meets the working precision, if M grows like (cos φ)^−growth."""
        require_modest_precision()
        nats, power = 0.7 * (ctx.prec - SLACK_BITS), float(growth.upper())

        def step_at(angle: float) -> float:
            return 2 * math.pi * angle / (nats - power * math.log(math.cos(angle)))

        best = max((1.5 * 0.9**k for k in range(80)), key=step_at)
        angle, step = arb(best), arb(step_at(best))
        return cls(angle, step, 2 / angle.cos() ** growth / ((2 * arb.pi() * angle / step).exp() - 1))

    def falling(self, rate: arb) -> arb:
        """Return step × Σ_{k ≥ 0} e^(−rate × k × step)."""
        return self.step / (1 - (-rate * self.step).exp())


def _within(radius: arb) -> arb:
    return arb(0, abs(radius).upper())


def _outwards(term: Callable[[arb], arb], rest: Callable[[arb], arb], start: arb, step: arb, size: arb) -> arb:
    """Return |step| × Σ term(start + k × step) for k ≥ 0. `rest(x)` encloses that sum from the node x on."""
    total, goal = arb(0), size * arb((1, SLACK_BITS - ctx.prec))
    for k in range(limits.allowed(limits.QUADRATURE_NODES)):
        x = start + k * step
        if k % 16 == 0:
            progress.announce("integrating")
            if (remainder := rest(x)).rad() <= goal or not total.is_finite():
                return total + remainder
        total += abs(step) * term(x)
    raise PrecisionError(
        f"the integral is not settled at the limit of {limits.QUADRATURE_NODES:,} nodes; its shapes are too close to 0"
    )


def convolution(function: Callable[[arb], arb], bounds: Callable[[arb], IntegrandBound], shape: arb, t: arb) -> arb:
    """Return ∫₀ᵗ (t − u)^(α−1) F(u) du, integrated over x = log(u/(t − u)). `bounds(r)` bounds F up to r.

    In the strip, |u| ≤ t min(1, e^x) and |t − u| ≤ t min(1, e^−x).
    """
    overall = bounds(t)
    if not (shape > 0 and overall.power > -1):
        raise InputError("at these values a convolution has a shape that is not positive")
    rule, size = Rule.for_growth(overall.growth), overall.size * (1 / (overall.power + 1) + 1 / shape)

    def smooth(odds_against: arb) -> arb:
        return function(t / (1 + odds_against)) / (1 + odds_against) ** (shape + 1)

    def term(x: arb) -> arb:
        return (-shape * x).exp() * smooth((-x).exp())

    def near_the_end(x: arb) -> arb:
        if not x > 8:
            return _within(overall.size * (-shape * x).exp() * rule.falling(shape))
        return (-shape * x).exp() * rule.falling(shape) * smooth((-x).exp().union(arb(0)))

    def near_zero(x: arb) -> arb:
        part = bounds(t * x.exp())
        return _within(part.size * x.exp() * rule.falling(part.power + 1))

    right = _outwards(term, near_the_end, arb(0), rule.step, size)
    left = _outwards(term, near_zero, -rule.step, -rule.step, size)
    return t**shape * (left + right + _within(rule.error * size))


def inversion(function: Callable[[arb], arb], bounds: Transform, overall: IntegrandBound) -> arb:
    """Return ∫₀^∞ Im f(y) dy/y, integrated over x = log y.

    `function` is y ↦ Im f(y), for a transform f that is real on the imaginary axis.

    Im f is odd, so near 0 it is at most its bound on a disc times |y|/radius (Schwarz's lemma).
    """
    if overall.size.is_zero():
        return arb(0)
    if not overall.power > 0:
        raise InputError("cannot certify this inversion: at these values its integrand does not decay")
    rule = Rule.for_growth(overall.growth)
    radius = (1 - rule.angle.cos()) * bounds.near
    size = overall.size * (1 + (bounds.far / radius).log() + 1 / overall.power)
    on_disc = overall.size / rule.angle.cos() ** overall.growth

    def term(x: arb) -> arb:
        return function(x.exp())

    def far_out(x: arb) -> arb:
        return _within(overall.size * (bounds.far / x.exp()) ** overall.power * rule.falling(overall.power))

    def near_zero(x: arb) -> arb:
        return _within(on_disc * x.exp() / radius * rule.falling(arb(1)))

    start = radius.log().lower()
    right = _outwards(term, far_out, start + rule.step, rule.step, size)
    left = _outwards(term, near_zero, start, -rule.step, size)
    return left + right + _within(rule.error * size)
