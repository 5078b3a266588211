"""Floats from a curve: point by point for a few, through a table of polynomials for many.

No closed form is safe in floats everywhere, so it is only ever evaluated in ball arithmetic. For a
large array, each octave [2^e, 2^(e+1)) that the array touches is tabulated once, in two steps:

1. Panels. Chebyshev interpolants of log f through certified values, halved until their last
   coefficients vanish and they reproduce certified values at both ends.
2. Cells. Quintics of f itself on equal cells, halved until they match the panels at each cell's
   ends, where their error peaks. A point then costs a lookup and five multiply-adds.

Above 1/2 a probability is stored as minus its complement, so it keeps rising and never passes 1.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

from symsm.errors import PrecisionError
from symsm.numeric.arrays import Array
from symsm.numeric.balls import to_float
from symsm.numeric.curve import Curve, Side, limit_values
from symsm.numeric.precision import working

BLOCK = 16384
FEW_POINTS = 128
_TOLERANCE = 8e-14
_LARGEST_LOG_RANGE = 32
_SMALLEST_TABULATED = 2.0**-990
_COMPLEMENTS: dict[Side, Side] = {"cdf": "sf", "sf": "cdf"}

_PANEL_NODES = chebyshev.chebpts1(22)
_PANEL_FIT = np.linalg.inv(chebyshev.chebvander(_PANEL_NODES, len(_PANEL_NODES) - 1))
_CELL_NODES = (chebyshev.chebpts1(6) + 1) / 2
_CELL_FIT = np.linalg.inv(polynomial.polyvander(_CELL_NODES, len(_CELL_NODES) - 1))
_CELL_SAMPLES = np.concatenate([_CELL_NODES, [0, 1]])


@dataclass(frozen=True)
class _Panel:
    """A panel approximates f by factor × 2^exponent × exp(Σ logs[k] T_k) on a 2^−depth part of an octave."""

    depth: int
    logs: Array
    factor: float
    exponent: int = 0


class Tabulation:
    """This evaluates one function of a curve on arrays, and extends its table as new octaves are asked for."""

    def __init__(self, curve: Curve, side: Side) -> None:
        self._curve = curve
        self._side = side
        self._lock = threading.Lock()
        # By the exponent bits of x: x × scale, rounded down, plus offset is the cell.
        self._scales = np.zeros(2048)
        self._offsets = np.zeros(2048, dtype=np.intp)
        self._cells = np.zeros((len(_CELL_NODES), 0))

    def __call__(self, x: NDArray[np.generic]) -> Array:
        if x.size <= FEW_POINTS:
            return np.array([self._at(value) for value in x.astype(float).ravel().tolist()]).reshape(x.shape)
        result = np.empty(x.shape)
        source, target = x.reshape(-1), result.reshape(-1)
        with self._lock, np.errstate(under="ignore"):
            for start in range(0, x.size, BLOCK):
                chunk = np.ascontiguousarray(source[start : start + BLOCK], dtype=np.float64)
                self._fill(chunk, target[start : start + BLOCK])
        return result

    def _at(self, x: float) -> float:
        if not 0 <= x < math.inf:
            return float(limit_values(self._side, np.array(x)))
        return max(to_float(self._ball(self._side, x)), 0.0) + 0.0

    def _ball(self, side: Side, x: float | arb, floor: int = -1150) -> arb:
        """Return a certified value, or exactly 0 for one below 2^floor."""
        negligible = arb((1, floor))
        value = self._curve.ball(side, x, 60, negligible)
        return arb(0) if value < negligible else value

    def _fill(self, x: Array, out: Array) -> None:
        low, high = x.min(), x.max()
        if not (low >= _SMALLEST_TABULATED and high < math.inf):
            usual = (x >= _SMALLEST_TABULATED) & (x < math.inf)
            out[:] = limit_values(self._side, x)
            if usual.any():
                inner = np.empty(np.count_nonzero(usual))
                self._fill(x[usual], inner)
                out[usual] = inner
            tiny = (x >= 0) & (x < _SMALLEST_TABULATED)
            distinct, which = np.unique(x[tiny], return_inverse=True)
            out[tiny] = np.array([self._at(value) for value in distinct.tolist()])[which]
            return
        octaves = x.view(np.int64) >> 52
        if not self._scales[math.frexp(low)[1] + 1022 : math.frexp(high)[1] + 1023].all():
            self._tabulate([int(i) for i in np.flatnonzero(np.bincount(octaves)) if not self._scales[i]])
        position = self._scales.take(octaves, mode="wrap")
        position *= x
        integer_part = np.floor(position)
        position -= integer_part
        cells = self._offsets.take(octaves, mode="wrap")
        cells += integer_part.astype(np.intp)
        self._cells[-1].take(cells, mode="wrap", out=out)
        for coefficients in self._cells[-2::-1]:
            out *= position
            out += coefficients.take(cells, mode="wrap", out=integer_part)
        if self._side in _COMPLEMENTS:
            out += out < 0

    def _tabulate(self, octaves: list[int]) -> None:
        tables = [_cells(list(self._panels(octave - 1023, 0, 0))) for octave in octaves]
        start = self._cells.shape[1]
        self._cells = np.concatenate([self._cells, *tables], axis=1)
        for octave, table in zip(octaves, tables, strict=True):
            count = table.shape[1]
            self._offsets[octave], self._scales[octave] = start - count, math.ldexp(count, 1023 - octave)
            start += count

    def _panels(self, exponent: int, depth: int, index: int) -> Iterator[_Panel]:
        if depth > 20:
            raise PrecisionError(f"could not tabulate the {self._side} to 1e-12 near 2**{exponent}")
        with working(128):
            half = arb((1, exponent - depth - 1))
            panel = self._panel(arb((1, exponent)) + (2 * index + 1) * half, half, depth)
        if panel is not None:
            yield panel
        else:
            yield from self._panels(exponent, depth + 1, 2 * index)
            yield from self._panels(exponent, depth + 1, 2 * index + 1)

    def _panel(self, middle: arb, half: arb, depth: int) -> _Panel | None:
        side, sign, floor = self._side, 1, -1150
        points = [middle - half, middle, middle + half]
        values = [self._ball(side, x) for x in points]
        if side in _COMPLEMENTS and any(value > 0.99 for value in values):
            if not all(value > 0.5 for value in values):
                return None
            side, sign, floor = _COMPLEMENTS[side], -1, -134
            values = [self._ball(side, x, floor) for x in points]
        if all(value < arb((1, floor + 70)) for value in values):
            return _Panel(depth, np.zeros(1), -1e-30 if sign < 0 else 0.0)
        if any(value.is_zero() for value in values):
            return None

        def log_ratio(value: arb) -> float:
            return to_float((value / values[1]).log())

        ends = np.array([log_ratio(values[0]), log_ratio(values[2])])
        if np.abs(ends).sum() > _LARGEST_LOG_RANGE:
            return None
        samples = [log_ratio(self._curve.ball(side, middle + half * u, 60)) for u in _PANEL_NODES.tolist()]
        logs = _PANEL_FIT @ samples
        error = max(np.abs(logs[-2:]).sum(), np.abs(chebyshev.chebval([-1, 1], logs) - ends).max())
        if not error < _TOLERANCE / 2:
            return None
        mantissa, power = map(int, values[1].mid().man_exp())
        return _Panel(depth, logs, sign * mantissa / 2 ** mantissa.bit_length(), power + mantissa.bit_length())


def _cells(panels: list[_Panel]) -> Array:
    """Return the quintics' coefficients, one column a cell, in the position 0 … 1 within the cell."""
    depth = max(panel.depth for panel in panels)
    while depth <= 22:
        parts, worst = [], 0.0
        for panel in panels:
            count = 1 << (depth - panel.depth)
            u = (np.arange(count) + _CELL_SAMPLES[:, None]) * (2 / count) - 1
            values = np.exp(chebyshev.chebval(u, panel.logs))
            coefficients = _CELL_FIT @ (values[:-2] - values[0])
            coefficients[0] += values[0]
            ends = np.stack([coefficients[0], coefficients.sum(axis=0)])
            worst = max(worst, np.abs(ends / values[-2:] - 1).max())
            coefficients = np.ldexp(coefficients * panel.factor, panel.exponent)
            # Rounding among subnormal numbers could turn a sign, which would read as a complement.
            coefficients[:, np.abs(coefficients[0]) < 1e-312] = 0
            parts.append(coefficients)
        if worst < _TOLERANCE:
            return np.concatenate(parts, axis=1)
        depth += min(math.ceil(math.log2(worst / _TOLERANCE) / len(_CELL_NODES)), 4)
    raise PrecisionError("could not tabulate the distribution to 1e-12")
