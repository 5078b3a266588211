"""The wait in the queue of any service time, in floats, from the tail Ḡ(t) = P(M > t) alone.

The tail u(t) = P(W > t) and the density w of W on t > 0 solve two renewal equations with one kernel:

    u(t) = ν ∫_t^∞ Ḡ(x) dx + ν ∫_0^t Ḡ(x) u(t − x) dx,        w(t) = ν (1 − ρ) Ḡ(t) + ν ∫_0^t Ḡ(x) w(t − x) dx.

Every term is positive. Both are multiplied by e^(γt), where ν ∫ e^(γx) Ḡ(x) dx = 1. Then they tend to constants
(Cramér and Lundberg), so panels can grow and the far tail keeps its digits. They are solved forward by collocation,
one Chebyshev panel at a time. If M has a least value τ > 0, they are not smooth at the multiples of τ, so panels end
there. Ḡ is cut off at some depth, and then γ always exists.
"""

import math
import threading

import numpy as np
from numpy.polynomial import chebyshev

from symsm.errors import PrecisionError
from symsm.numeric.arrays import Array
from symsm.numeric.chebyshev import EPSILON, Piecewise, fitting_matrix, gauss_rule
from symsm.numeric.log_tables import TabulatedTime

_NODES = chebyshev.chebpts1(18)
_FIT = fitting_matrix(_NODES)
_TOLERANCE = 4e-14
# Beyond so many multiples of τ, the solution has more derivatives than a panel uses.
_KINKS = 16
_MOST_PANELS = 3000
# Cutting Ḡ off changes no probability that is e^this times larger than Ḡ is there.
MARGIN = 46.0


class ServiceTail:
    """Ḡ(t) for a time `start` + Y, down to e^−depth. `beyond` has the distribution of Y, or is None if Y is 0."""

    def __init__(self, start: float, beyond: TabulatedTime | None, depth: float) -> None:
        self.start = start
        self.beyond = beyond
        self.depth = math.inf if beyond is None else depth
        # The pieces on which Y's tail is integrated.
        self.pieces = np.zeros(1) if beyond is None else beyond.tail_pieces(depth)
        integrals = self._integrals(self.pieces[:-1], self.pieces[1:])
        self._after_piece = np.append(np.cumsum(integrals[::-1])[::-1], [0, 0])[1:]
        self.mean = start + math.fsum(integrals)
        self.end = start + float(self.pieces[-1])

    def log_beyond(self, y: Array) -> Array:
        """Return log P(Y > y), for any real y."""
        result, is_inside = np.where(y < self.pieces[-1], 0, -np.inf), (y > 0) & (y < self.pieces[-1])
        if self.beyond is not None:
            result[is_inside] = self.beyond.log_sf(np.maximum(y[is_inside], self.beyond.unit * 1e-280))
        return result

    def beyond_tail(self, y: Array) -> Array:
        """Return P(Y > y), for y > 0."""
        if self.beyond is None:
            return np.zeros(y.shape)
        return self.beyond.values("sf", np.minimum(y, self.pieces[-1])) * (y < self.pieces[-1])

    def _integrals(self, low: Array, high: Array) -> Array:
        y, weights = gauss_rule(low, high)
        return np.asarray((weights * np.exp(self.log_beyond(y))).sum(axis=-1))

    def remaining(self, t: Array) -> Array:
        """Return ∫_t^∞ Ḡ(x) dx."""
        y = np.clip(t - self.start, 0, self.pieces[-1])
        piece = np.searchsorted(self.pieces, y, side="right") - 1
        following = self.pieces[np.minimum(piece + 1, len(self.pieces) - 1)]
        return np.asarray(np.maximum(self.start - t, 0) + self._integrals(y, following) + self._after_piece[piece])

    def edges(self, longest: float) -> Array:
        """Return the edges of pieces from 0 to the end, of which none is longer than `longest`."""
        edges = np.unique(np.append(0, self.start + self.pieces))
        counts = np.maximum(np.ceil(np.diff(edges) / longest), 1).astype(int)
        parts = [np.linspace(*ends, endpoint=False) for ends in zip(edges[:-1], edges[1:], counts, strict=True)]
        return np.concatenate([*parts, edges[-1:]])


def _decay_rate(tail: ServiceTail, rate: float, idle: float) -> float:
    """Return γ, from ν ∫ (e^(γx) − 1) Ḡ(x) dx = 1 − ρ, in which nothing cancels in heavy traffic."""
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    edges = tail.edges(tail.end / 200)
    x, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
    logs = np.log(weights * rate / idle) + tail.log_beyond(x - tail.start)

    def excess(decay: float) -> float:
        powers = decay * x
        largest = float(np.max(logs + powers))
        if largest > 30:
            return float(logsumexp(logs + powers))
        return math.log(math.fsum(np.exp(logs + powers) * -np.expm1(-powers)))

    high = idle / tail.end
    while excess(high) < 0:
        high *= 2
    low = high / 2
    while excess(low) > 0:
        low /= 2
    return float(brentq(excess, low, high, xtol=1e-300, rtol=4 * EPSILON))


class Renewal:
    """The solution for one service time and one utilization ρ. `idle` is 1 − ρ."""

    def __init__(self, tail: ServiceTail, utilization: float, idle: float) -> None:
        self.tail = tail
        self.idle = idle
        # With the table's own mean, its small errors do not move ρ, to which the far tail is very sensitive.
        self.rate = utilization / tail.mean
        self.decay = _decay_rate(tail, self.rate, idle)
        edges = tail.edges(8 / self.decay)
        is_large = self._kernel(edges[:-1]) * edges[1:] > 1e-19 * idle
        # Whether the part of Ḡ that was cut off matters at no time at all.
        self.is_complete = tail.beyond is None or not is_large[-1]
        self._kernel_edges = edges[: np.flatnonzero(is_large)[-1] + 2]
        self._lock = threading.Lock()
        self._edges, self._width = [0.0], min(tail.mean, 1 / self.decay) / 4
        # For each panel, the coefficients of e^(γt) times u, times w, and times the convolution c in w's equation.
        # The solution has those three functions, and then u + c/ν.
        self._panels: list[Array] = []
        self._solution: list[Piecewise] = []
        self._is_settled = False

    def _kernel(self, x: Array) -> Array:
        return np.asarray(self.rate * np.exp(self.decay * x + self.tail.log_beyond(x - self.tail.start)))

    # ---- Marching.

    def _collocated(self, low: float, high: float) -> Array:
        """Return the values of the three functions at the nodes of a new panel, as columns."""
        elapsed = (high - low) * (1 + _NODES) / 2
        t, reach = low + elapsed, self._kernel_edges[-1]
        earlier = np.array(self._edges)
        earlier = earlier[earlier > low - reach]
        own = np.broadcast_to(self._kernel_edges, (len(t), len(self._kernel_edges)))
        cuts = np.concatenate([own, elapsed[:, None] + (low - earlier)], axis=1)
        edges = np.sort(np.minimum(cuts, np.minimum(t, reach)[:, None]), axis=1)
        rows, columns = np.nonzero(np.diff(edges, axis=1))
        x, weights = gauss_rule(edges[rows, columns], edges[rows, columns + 1])
        weights *= self._kernel(x)
        is_own = edges[rows, columns] < elapsed[rows]

        past, sums = ~is_own, np.zeros((len(t), 2))
        for column, solution in enumerate(self._solution[:2]):
            pieces = (weights[past] * solution(t[rows[past], None] - x[past])).sum(axis=1)
            sums[:, column] = np.bincount(rows[past], pieces, len(t))
        basis = chebyshev.chebvander(_NODES[rows[is_own], None] - x[is_own] * 2 / (high - low), len(_NODES) - 1)
        matrix = np.zeros((len(t), len(t)))
        np.add.at(matrix, rows[is_own], np.einsum("pn,pnk->pk", weights[is_own], basis))
        matrix = matrix @ _FIT

        remaining = self.rate * np.exp(self.decay * t + np.log(self.tail.remaining(t)))
        forcing = np.stack([remaining, self.idle * self._kernel(t)], axis=1)
        values = np.linalg.solve(np.eye(len(t)) - matrix, forcing + sums)
        return np.column_stack([values, sums[:, 1] + matrix @ values[:, 1]])

    def _excess_error(self, values: Array, coefficients: Array, low: float, high: float) -> float:
        """Return a panel's error as a multiple of what is allowed."""
        errors = np.abs(coefficients[-2:]).sum(axis=0)
        # w is no smoother than Ḡ. Its own interpolant is only integrated, so there its error is weighed by the width.
        errors[1] *= min((high - low) / self.tail.mean, 1)
        sizes = np.abs(values).min(axis=0)[[0, 1, 1]]
        # Rounding the time moves a steep function, and in a wide panel the equations lose digits.
        rounding = EPSILON * (4 * high / (high - low) * np.ptp(values, axis=0) + (high - low) / self.tail.mean * sizes)
        return float(np.max(errors / (_TOLERANCE * sizes + rounding)))

    def _add_panel(self) -> None:
        low, start = self._edges[-1], self.tail.start
        count = math.floor(low / start + 1e-14) + 1 if start else math.inf
        kink = start * count if count <= _KINKS else math.inf
        while len(self._panels) < _MOST_PANELS and self._width > 4 * EPSILON * low:
            high = kink if low + 1.2 * self._width >= kink else low + self._width
            values = self._collocated(low, high)
            coefficients = _FIT @ (values - values[0])
            coefficients[0] += values[0]
            if (excess := self._excess_error(values, coefficients, low, high)) <= 1:
                self._width = (high - low) * (4 if excess < 0.003 else 2 if excess < 0.3 else 1.4)
                self._width = max(self._width, min(start, self.tail.mean) / 4) if high == kink else self._width
                self._keep(high, coefficients)
                return
            self._width = (high - low) / (16 if excess > 1e4 and high - low < self.tail.mean / 2 else 2.5)
        raise PrecisionError(
            "the renewal equation of this queue cannot be solved in floats to a relative error of 1e-10"
        )

    def _keep(self, high: float, coefficients: Array) -> None:
        self._edges.append(high)
        self._panels.append(coefficients)
        edges, panels = np.array(self._edges), np.array(self._panels)
        columns = [*panels.T, panels.T[0] + panels.T[2] / self.rate]
        self._solution = [Piecewise(edges, column) for column in columns]
        # A solution that is constant over the whole reach of the kernel stays so.
        reach = self._kernel_edges[-1]
        if self.is_complete and high > 2 * reach:
            recent = self._solution[1](np.linspace(high - reach, high, 64))
            drift = _TOLERANCE + 4 * EPSILON * reach / self.tail.mean
            self._is_settled = bool(np.ptp(recent) < 4 * drift * recent[-1])

    def _reached(self, time: float) -> list[Piecewise]:
        with self._lock:
            while not self._panels or (self._edges[-1] <= time and not self._is_settled):
                self._add_panel()
            return self._solution

    # ---- Values.

    def _tilted(self, column: int, t: Array) -> Array:
        solution = self._reached(float(t.max(initial=0)))[column]
        return solution(np.minimum(t, solution.edges[-1]))

    def waiting_tail(self, t: Array) -> Array:
        """Return u(t) = P(W > t)."""
        return np.asarray(self._tilted(0, t) * np.exp(-self.decay * t))

    def sojourn_tail(self, y: Array) -> Array:
        """Return P(T > t) = u(t) + w(t)/ν, at the time `y` beyond the least service time."""
        t = y + self.tail.start
        return np.asarray(self.idle * self.tail.beyond_tail(y) + self._tilted(3, t) * np.exp(-self.decay * t))

    def density(self, t: Array) -> Array:
        """Return w(t)."""
        first = self.rate * self.idle * np.exp(self.tail.log_beyond(t - self.tail.start))
        return np.asarray(first + self._tilted(2, t) * np.exp(-self.decay * t))

    def cuts(self, low: float, high: float) -> Array:
        """Return the times between `low` and `high` at which a quadrature of w must start a new piece."""
        steps = np.arange(math.floor(low * self.decay / 8), math.ceil(high * self.decay / 8)) * 8 / self.decay
        cuts = np.concatenate([self._reached(high)[0].edges, self.tail.start + self.tail.pieces, steps])
        return np.unique(cuts[(cuts > low) & (cuts < high)])

    def error(self, t: float, utilization_error: float) -> float:
        """Estimate the relative error at a time, given the absolute error of ρ."""
        marched = min(t, self._edges[-1]) / self.tail.mean
        return (3 + self.decay * t) * (_TOLERANCE + utilization_error / self.idle) + 2 * EPSILON * marched
