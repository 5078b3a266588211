"""Reference values for one shared factor and private ones, at any shapes, in floats to about 13 digits.

Given the shared factor U, the servers are independent, so P(M ≤ t) = E[P(at least k servers are done by t | U)]. The
integral uses fixed Gauss–Legendre panels. Each range of the shared factor is stretched by a logistic variable, and
time is taken on a logarithmic scale.
"""

import itertools
import math
from functools import cached_property

import numpy as np

from symsm.checks.description import Description
from symsm.checks.quadrature import Real, context
from symsm.numeric.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def has_one_shared_factor(model: Description) -> bool:
    """Return whether `OneShared` applies: some shape is not an integer, and all factors but one are private.

    There must be at least two private factors, each of a different server.
    """
    alone = [next(iter(column)) for column in model.columns if len(column) == 1]
    return not model.has_integer_shapes and 2 < len(model.shapes) == len(alone) + 1 and len(set(alone)) == len(alone)


def _panels(low: float, high: float, width: float, fine: float) -> tuple[Array, Array]:
    """Return the nodes and weights of a composite rule. Further from 0 than `fine`, the panels widen."""
    steps = [0.0]
    while steps[-1] < max(-low, high):
        steps.append(steps[-1] + (width if steps[-1] < fine else 0.3 * steps[-1]))
    edges = np.unique(np.clip([*steps, *(-x for x in steps)], low, high))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


class OneShared:
    """The reference law of M, by quadrature over the shared factor. `unit` is a time near the median."""

    method = "Gauss–Legendre quadrature in floats over the shared factor"

    def __init__(self, model: Description, unit: float) -> None:
        self.mp = context(16)
        self._model = model
        self._unit = unit
        factors = [(float(shape), column) for shape, column in zip(model.shapes, model.columns, strict=True)]
        ((self._shape, shared),) = (factor for factor in factors if len(factor[1]) > 1)
        self._loadings = [float(shared.get(i, 0)) for i in range(model.servers)]
        self._private = {
            i: (shape, float(x)) for shape, column in factors if len(column) == 1 for i, x in column.items()
        }
        self._width = min(0.5, 2 / math.sqrt(max(shape for shape, _ in factors)))

    def _numbers_done(self, t: float, z: Array) -> Array:
        """Return P(j servers are done by t | U = z) for each j: the coefficients in y of Π (late + done × y)."""
        from scipy import special

        powers = np.ones((1, z.size))
        for server, loading in enumerate(self._loadings):
            left = np.maximum(t - loading * z, 0)
            shape, scale = self._private.get(server, (0, 0))
            done = special.gammainc(shape, left / scale) if shape else 1.0 * (left > 0)
            late = special.gammaincc(shape, left / scale) if shape else 1 - done
            powers = np.pad(powers * late, ((0, 1), (0, 0))) + np.pad(powers * done, ((1, 0), (0, 0)))
        return powers

    def _sides(self, t: float) -> tuple[float, float]:
        """Return P(M ≤ t) and P(M > t)."""
        far = self._shape + 60 + 12 * math.sqrt(self._shape)
        rank = self._model.rank
        total = np.zeros(2)
        ends = sorted({0.0, far, *(t / loading for loading in self._loadings if t < loading * far)})
        for low, high in itertools.pairwise(ends):
            y, weights = _panels(-40 / min(self._shape, 1) if low == 0 else -40, 40, self._width, 8)
            log_share = -np.logaddexp(0, -y)
            z = low + (high - low) * np.exp(log_share)
            log_z = np.log(z) if low else math.log(high) + log_share
            log_weight = (self._shape - 1) * log_z - z - math.lgamma(self._shape) + 2 * log_share - y
            probabilities = self._numbers_done(t, z) @ (weights * np.exp(log_weight) * (high - low))
            total += probabilities[rank:].sum(), probabilities[:rank].sum()
        return total[0], total[1]

    def cdf(self, t: Real) -> Real:
        return self.mp.mpf(self._sides(float(t))[0])

    def pdf(self, t: Real) -> Real:
        """Return the density as the slope of a Chebyshev interpolant of the CDF, which loses about two digits."""
        reach = float(t) * self._width / 2
        values = np.vectorize(lambda x: self._sides(float(t) + reach * x)[0])
        return self.mp.mpf(np.polynomial.Chebyshev.interpolate(values, 18).deriv()(0) / reach)

    @cached_property
    def _tail(self) -> tuple[Array, Array, Array]:
        shapes = self._shape + max((shape for shape, _ in self._private.values()), default=0)
        longest = max(*self._loadings, *(scale for _, scale in self._private.values()))
        last = math.log(2 * longest * (shapes + 60 + 12 * math.sqrt(shapes)) / self._unit)
        logs, weights = _panels(-38, last, self._width, 3)
        times = self._unit * np.exp(logs)
        return times, weights, np.array([self._sides(t)[1] for t in times])

    def tilted(self, order: int, s: Real) -> Real:
        t, weights, tail = self._tail
        return (order == 0) + self.mp.mpf(
            math.fsum(weights * (order - float(s) * t) * t**order * np.exp(-float(s) * t) * tail)
        )
