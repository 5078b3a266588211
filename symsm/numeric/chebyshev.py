"""Piecewise Chebyshev interpolants, and Gauss–Legendre quadrature on pieces."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from symsm.numeric.arrays import Array

EPSILON = float(np.finfo(float).eps)
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(16)
# So many points at a time stay in the processor's cache.
_BLOCK = 8192


def gauss_rule(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the nodes and the weights on each piece from `low` to `high`, along a new last axis."""
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (1 + _GAUSS_NODES), half * _GAUSS_WEIGHTS


def fitting_matrix(nodes: Array) -> Array:
    """Return the matrix that turns values at some nodes in [−1, 1] into Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))


class Piecewise:
    """A polynomial on each panel between two neighbouring `edges`. Column i of `coefficients` is that of panel i."""

    def __init__(self, edges: Array, coefficients: Array) -> None:
        self.edges = edges
        self._coefficients = np.ascontiguousarray(coefficients)
        self._scales = 2 / np.diff(edges)

    def __call__(self, x: Array) -> Array:
        """Return the values. A point on an edge belongs to the panel on its right."""
        flat = np.ravel(x)
        result = np.empty(flat.shape)
        for start in range(0, flat.size, _BLOCK):
            result[start : start + _BLOCK] = self._by_clenshaw(flat[start : start + _BLOCK])
        return result.reshape(np.shape(x))

    def _by_clenshaw(self, x: Array) -> Array:
        panels = np.searchsorted(self.edges[1:-1], x, side="right")
        u = (x - self.edges.take(panels)) * self._scales.take(panels) - 1
        twice, last, before = 2 * u, np.zeros(x.shape), np.zeros(x.shape)
        for row in self._coefficients[:0:-1]:
            np.subtract(row.take(panels), before, out=before)
            before += twice * last
            last, before = before, last
        return np.asarray(self._coefficients[0].take(panels) + u * last - before)
