"""The convolution ∫₀ᵗ f(x) h(t − x) dx of two functions that are not negative, by Gauss–Legendre quadrature.

Each half of the range is integrated from its own end, on pieces that shrink towards it, so either function may have a
pole at 0. No term is negative, so a small value keeps its digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symsm.numeric.arrays import Array
from symsm.numeric.chebyshev import gauss_rule
from symsm.numeric.curve import Side
from symsm.numeric.log_tables import TabulatedTime

_SHRINKING = 4.0 ** np.arange(-27, 1)
_POINTS_AT_ONCE = 64


class Integrand(NamedTuple):
    """One factor of a convolution."""

    values: Callable[[Array], Array]
    # The points between two bounds at which it is not smooth enough for one piece.
    cuts: Callable[[float, float], Array]
    # Its integral from 0, if it may have a pole there.
    integral: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, time: TabulatedTime, side: Side) -> "Integrand":
        """Return the distribution function, the tail or the density of a time."""
        integral = (lambda x: time.values("cdf", x)) if side == "pdf" else None
        return cls(lambda x: time.values(side, x), time.cuts, integral)


def _half(near: Integrand, far: Integrand, t: Array) -> Array:
    """Integrate over the half of the range in which the argument of `near` is the smaller."""
    half = t[:, None] / 2
    shrinking = half * _SHRINKING
    least = shrinking[:, :1]
    own, others = near.cuts(float(least.min()), float(half.max())), far.cuts(float(half.min()), float(t.max()))
    cuts = np.concatenate([shrinking, np.broadcast_to(own, (len(t), len(own))), t[:, None] - others], axis=1)
    edges = np.sort(np.clip(cuts, least, half), axis=1)
    rows, columns = np.nonzero(np.diff(edges, axis=1))
    x, weights = gauss_rule(edges[rows, columns], edges[rows, columns + 1])
    pieces = (weights * near.values(x) * far.values(t[rows, None] - x)).sum(axis=1)
    first = near.integral(least[:, 0]) if near.integral else least[:, 0] * near.values(least[:, 0])
    return np.asarray(np.bincount(rows, pieces, len(t)) + first * far.values(t))


def convolution(first: Integrand, second: Integrand, t: Array) -> Array:
    """Return the convolution at each of some finite times t > 0."""
    result, order = np.empty(t.shape), np.argsort(t)
    for start in range(0, t.size, _POINTS_AT_ONCE):
        block = order[start : start + _POINTS_AT_ONCE]
        result[block] = _half(first, second, t[block]) + _half(second, first, t[block])
    return result
