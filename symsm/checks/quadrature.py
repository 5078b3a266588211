"""Quadrature in mpmath for the checks. Integrands are scaled to a size near 1, because the tolerance is absolute."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

import mpmath
import numpy as np
import sympy
from flint import fmpq
from mpmath import MPContext
from mpmath.calculus.quadrature import GaussLegendre

from symsm import progress
from symsm.errors import PrecisionError
from symsm.numeric.arrays import Array

# A number of some private mpmath context.
Real: TypeAlias = mpmath.mpf

GUARD_DIGITS = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def context(digits: int) -> MPContext:
    """Return a private mpmath context with guard digits, so that the caller's precision is untouched.

    mpmath changes the precision as it works, so no two computations share a context.
    """
    private = mpmath.MPContext()
    private.dps = digits + GUARD_DIGITS
    return private


def real(mp: MPContext, fraction: fmpq | sympy.Rational) -> Real:
    """Convert a fraction to a number of this context."""
    return mp.mpf(int(fraction.p)) / int(fraction.q)


def horner(coefficients: Sequence[Real], x: Real) -> Real:
    """Return Σ coefficients[k] xᵏ. mpmath's own ``polyval`` takes them in an order that depends on its version."""
    total = 0 * x
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


@lru_cache(maxsize=8)
def _rule(dps: int) -> list[list[Real]]:
    """Return Gauss–Legendre nodes, then the weights of the integral and of two pairs of Legendre coefficients."""
    mp = context(dps - GUARD_DIGITS)
    degree = 4 + sum(mp.dps > digits for digits in (26, 75, 170))
    nodes, weights = zip(*GaussLegendre(mp).calc_nodes(degree, mp.prec), strict=True)
    count, polynomials = len(nodes), [[mp.one] * len(nodes), list(nodes)]
    for n in range(1, count - 1):
        pairs = zip(nodes, polynomials[n], polynomials[n - 1], strict=True)
        polynomials.append([((2 * n + 1) * x * p - n * q) / (n + 1) for x, p, q in pairs])
    orders = 0, count // 2 - 2, count // 2 - 1, count - 2, count - 1
    return [list(nodes), *([(2 * n + 1) * w * p for w, p in zip(weights, polynomials[n], strict=True)] for n in orders)]


def integrate(mp: MPContext, function: Callable[[Real], Real], points: Sequence[Real]) -> Real:
    """Integrate by Gauss–Legendre quadrature on each piece between the points, halving any that has not converged.

    The error is read from how fast the Legendre coefficients fall. ``mp.quad`` would run every
    lower degree first, which costs a double integral four times as much.
    """
    nodes, *weights = (list(map(mp.convert, row)) for row in _rule(mp.dps))
    progress.announce("integrating for a reference value")
    total, pieces = mp.zero, [(low, high, 0) for low, high in itertools.pairwise(points)]
    while pieces:
        low, high, depth = pieces.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        values = [function(middle + half * x) for x in nodes]
        value, *coefficients = (half * mp.fdot(row, values) for row in weights)
        halfway, last = (abs(x) + abs(y) for x, y in (coefficients[:2], coefficients[2:]))
        if last <= 1e4 * mp.eps or last**3 <= 100 * mp.eps * halfway**2:
            total += value
        elif depth < 16:
            pieces += [(low, middle, depth + 1), (middle, high, depth + 1)]
        else:
            raise PrecisionError("the quadrature does not converge")
    return total


def gauss_panels(edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights, in floats, of a Gauss–Legendre rule on each panel between the edges."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def graded(start: Real, end: Real, finest: Real) -> list[Real]:
    """Return points that close in on `start`, where a layer as thin as `finest` could slip between the nodes."""
    points, gap = [], (end - start) / 8
    while abs(gap) > 25 * finest:
        points.append(start + gap)
        gap /= 8
    return points


class TailQuadrature:
    """Expectations as integrals of the tail (Corollary 1), for a `unit` of time near the median."""

    def __init__(
        self, mp: MPContext, cdf: Callable[[Real], Real], unit: Real, finest: Real, *, is_smooth: bool = True
    ) -> None:
        """Choose the breakpoints. A CDF that starts with a non-integer power of t is not smooth: it takes log t."""
        self._mp = mp
        self._unit = unit
        self._is_smooth = is_smooth
        self._tail = cache(lambda x: 1 - cdf(x * unit))
        if is_smooth:
            self._points = [mp.zero, *reversed(graded(mp.zero, mp.one, finest / unit)), mp.one]
        else:
            self._points = [
                -mp.mpf(2.4 * mp.dps),
                *(-(mp.mpf(2) ** k) for k in range(5, -1, -1) if 2**k < mp.dps),
                mp.zero,
            ]
        # The failure rate of M does not fall for good, so once its tail is negligible it stays so.
        while self._tail(self._time(self._points[-1])) > 1e4 * mp.eps and len(self._points) < 400:
            self._points.append(2 * self._points[-1] if is_smooth else self._points[-1] + 1)

    def _time(self, point: Real) -> Real:
        return point if self._is_smooth else self._mp.exp(point)

    def tilted(self, order: int, s: Real) -> Real:
        """Return E[Mⁿ e^(−sM)] = [n = 0] + ∫ (n − st) t^(n−1) e^(−st) P(M > t) dt."""
        mp, rate = self._mp, s * self._unit

        def integrand(point: Real) -> Real:
            x = self._time(point)
            return (
                (order - rate * x) * x ** (order - self._is_smooth) * (mp.exp(-rate * x) if rate else 1) * self._tail(x)
            )

        total = mp.mpf(order == 0)
        for number, piece in enumerate(itertools.pairwise(self._points), 1):
            progress.announce(f"tail integral, piece {number} of {len(self._points) - 1}")
            total += integrate(mp, integrand, piece)
        return total * self._unit**order
