"""A distribution tabulated on logarithmic scales, for methods that integrate it many times.

In v = log x, the log odds log(G/(1 − G)) and the log density are smooth from the far left to the far right, even where
G starts like a fractional power. So a few Chebyshev panels hold them, and both tails keep their relative accuracy.
Panels are added only where values are asked for.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symsm.errors import PrecisionError
from symsm.numeric.arrays import Array
from symsm.numeric.chebyshev import EPSILON, Piecewise, fitting_matrix
from symsm.numeric.curve import Curve, Side

# A panel that lies wholly beyond this logarithm stands for 0, or for a probability of 1.
LOG_RANGE = 680.0
_UNDERFLOW, _ZERO = 700.0, 800.0
_NODES = chebyshev.chebpts2(22)
_FIT = fitting_matrix(_NODES)
# An error below the second is accepted if halving the panel did not reduce it, for then it is noise in the values.
_TOLERANCE, _NOISE = 2e-14, 2e-12
_DEEPEST = 40
# Gauss–Legendre quadrature of 16 nodes is exact in floats on a piece over which x and the function change this much.
_LOG_RATIO, _LOG_CHANGE = math.log(4), 10.0
# The panels that a table starts from: ever wider to the left, where the function is nearly a straight line.
_FIRST_EDGES = np.array([-660, -256, -96, -32, -12, -4, -1.5, 0, *np.arange(1, 20), 24, 32, 64, 128, 660], dtype=float)


class _LogPanel(NamedTuple):
    low: float
    high: float
    coefficients: Array
    # Into how many equal pieces quadrature must cut it.
    pieces: int


class LogTable:
    """A table of the logarithm that `function` gives at x = unit × e^v.

    `edges` gives the values of v at which a new stretch is first cut, beside its ends.
    """

    def __init__(
        self, function: Callable[[Array], Array], unit: float, edges: Callable[[float, float], Array] | None = None
    ) -> None:
        self._function = function
        self.unit = unit
        self._edges = edges
        self._lock = threading.RLock()
        self._panels: list[_LogPanel] = []
        self._stretches = range(0)
        self._interpolant: Piecewise | None = None

    def _fitted(self, low: float, high: float, depth: int = 0, earlier: float = math.inf) -> Iterator[_LogPanel]:
        values = self._function(self.unit * np.exp(low + (high - low) * (1 + _NODES) / 2))
        if np.isnan(values).any() or depth > _DEEPEST:
            raise PrecisionError("this distribution cannot be tabulated in floats to the accuracy that is needed")
        if (values > LOG_RANGE).all() or (values < -LOG_RANGE).all():
            yield _LogPanel(low, high, np.eye(len(_NODES))[0] * math.copysign(_ZERO, values[0]), 1)
            return
        error = math.inf
        if (np.abs(values) < _UNDERFLOW).all():
            coefficients = _FIT @ (values - values[len(values) // 2])
            coefficients[0] += values[len(values) // 2]
            change = np.abs(np.diff(values) / np.diff(_NODES)).max() * 2
            rounding = EPSILON * (np.abs(values).max() + change / (high - low) * (1 + abs(low)))
            error = float(np.abs(coefficients[-2:]).sum())
            # The function may rest on another table, whose step to 0 is noise in values that are almost as small.
            step = 20 * math.exp(np.abs(values).min() - LOG_RANGE)
            if error < _TOLERANCE + 2 * rounding + step or earlier / 4 < error < _NOISE:
                pieces = max((high - low) / _LOG_RATIO, change / _LOG_CHANGE)
                yield _LogPanel(low, high, coefficients, math.ceil(pieces))
                return
        yield from self._fitted(low, (low + high) / 2, depth + 1, error)
        yield from self._fitted((low + high) / 2, high, depth + 1, error)

    def _stretch(self, index: int) -> list[_LogPanel]:
        low, high = _FIRST_EDGES[index : index + 2]
        edges = [low, high] if self._edges is None else self._edges(low, high)
        return [panel for ends in itertools.pairwise(edges) for panel in self._fitted(*ends)]

    def _cover(self, low: float, high: float) -> Piecewise:
        """Add the panels that are missing between these values of v."""
        first = max(int(np.searchsorted(_FIRST_EDGES, low, side="right")) - 1, 0)
        last = min(max(int(np.searchsorted(_FIRST_EDGES, high)), first + 1), len(_FIRST_EDGES) - 1)
        first = min(first, last - 1)
        with self._lock:
            known = self._stretches or range(first, first)
            if self._interpolant is None or first < known.start or last > known.stop:
                before = [panel for index in range(first, known.start) for panel in self._stretch(index)]
                after = [panel for index in range(known.stop, last) for panel in self._stretch(index)]
                panels = [*before, *self._panels, *after]
                edges = np.array([panels[0].low, *(panel.high for panel in panels)])
                interpolant = Piecewise(edges, np.array([panel.coefficients for panel in panels]).T)
                stretches = range(min(first, known.start), max(last, known.stop))
                self._panels, self._stretches, self._interpolant = panels, stretches, interpolant
            return self._interpolant

    def _logarithm(self, x: Array | float) -> Array:
        return np.asarray(np.clip(np.log(x / self.unit), _FIRST_EDGES[0], _FIRST_EDGES[-1]))

    def __call__(self, x: Array) -> Array:
        """Return the logarithm at x > 0."""
        v = self._logarithm(x)
        return self._cover(float(v.min()), float(v.max()))(v) if v.size else v

    def panel_edges(self, low: float, high: float) -> Array:
        """Return the values of v from `low` to `high` at which its panels end."""
        edges = self._cover(low, high).edges
        return edges[(edges >= low) & (edges <= high)]

    def cuts(self, low: float, high: float) -> Array:
        """Return the times between `low` and `high` at which a quadrature of the function must start a new piece."""
        self._cover(float(self._logarithm(low)), float(self._logarithm(high)))
        logs = np.concatenate([np.linspace(x.low, x.high, x.pieces, endpoint=False) for x in self._panels])
        times = self.unit * np.exp(logs)
        return times[(times > low) & (times < high)]


class TabulatedTime:
    """The distribution of a time with no atom, from tables of its `curve`. `unit` is of the order of its median."""

    def __init__(self, curve: Curve, unit: float) -> None:
        self._curve = curve
        self.unit = unit
        self._log_odds = LogTable(self._direct_log_odds, unit)

    def _direct_log_odds(self, x: Array) -> Array:
        """Each value comes from the smaller of the two tails."""
        first: Side = "cdf" if x[0] < self.unit else "sf"
        small = self._curve.floats(first, x)
        is_other = small > 0.5
        small[is_other] = self._curve.floats("sf" if first == "cdf" else "cdf", x[is_other])
        odds = np.log(small) - np.log1p(-small)
        return np.where(is_other == (first == "cdf"), -odds, odds)

    @cached_property
    def _log_slope(self) -> LogTable:
        """The table of x f(x). It starts from the panels of the odds, so that it cannot step over a narrow peak."""
        return LogTable(lambda x: np.log(x * self._curve.floats("pdf", x)), self.unit, self._log_odds.panel_edges)

    def log_sf(self, x: Array) -> Array:
        return np.asarray(-np.logaddexp(0, self._log_odds(x)))

    def tails(self, x: Array) -> tuple[Array, Array]:
        """Return P(Z ≤ x) and P(Z > x) at x > 0."""
        odds = self._log_odds(x)
        return 1 / (1 + np.exp(-odds)), 1 / (1 + np.exp(odds))

    def values(self, side: Side, x: Array) -> Array:
        """Return the distribution function, the tail or the density at x > 0."""
        if side == "pdf":
            return np.asarray(np.exp(self._log_slope(x)) / x)
        return 1 / (1 + np.exp(self._log_odds(x) * (1 if side == "sf" else -1)))

    def cuts(self, low: float, high: float) -> Array:
        """Return the times between `low` and `high` at which a quadrature must start a new piece."""
        return self._log_odds.cuts(low, high)

    def tail_pieces(self, depth: float) -> Array:
        """Return the edges of pieces on which to integrate the tail, from 0 to where it has fallen to e^−depth."""
        start = end = self.unit
        while self.log_sf(np.array(end)) > -depth:
            end *= 2
        # Before the first piece ends, the tail is too near 1 to change any integral of it, and needs no panels.
        while start > self.unit * 1e-17 and self.tails(np.array(start))[0] * start > self.unit * 1e-18:
            start /= 2
        cuts = np.unique([start, *self.cuts(start, end), end])
        below, _ = self.tails(cuts)
        first = max(int(np.argmax(below * np.minimum(cuts / self.unit, 1) > 1e-18)) - 1, 0)
        last = int(np.argmax(self.log_sf(cuts) <= -depth))
        return np.concatenate([[0], cuts[first : last + 1]])
