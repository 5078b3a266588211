"""The distribution of a time beyond its least value, and its quantiles, with each point under its own parameter set.

The series in floats goes first. Whatever it cannot vouch for is taken from that set's exact law.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from symsm.inputs.values import probability
from symsm.laws.law import Numbers
from symsm.numeric import newton
from symsm.numeric.arrays import Array, Indices
from symsm.numeric.balls import to_float
from symsm.numeric.curve import Side, limit_values
from symsm.numeric.tabulation import BLOCK
from symsm.queueing.formulas import WAIT, RandomTime
from symsm.vectorized.base import KEPT_LAWS
from symsm.vectorized.parameter_sets import ParameterSets, by_set
from symsm.vectorized.sweep import SeriesSweep

# With this many points for each parameter set, a table for each beats the series.
_POINTS_WORTH_A_TABLE = 5000
_SERIES_BLOCK = 2048


def _blocks(points: Indices, sets: Indices, width: int) -> Iterator[Indices]:
    ordered = points[np.argsort(sets[points], kind="stable")]
    return (ordered[start : start + width] for start in range(0, ordered.size, width))


def _numbers(parameters: ParameterSets, time: RandomTime, index: int) -> Numbers:
    return parameters.queue_at(index).law(time).numbers


def _exact_values(parameters: ParameterSets, time: RandomTime, side: Side, x: Array, sets: Indices) -> Array:
    result = np.empty(x.shape)
    for index, positions in by_set(sets):
        result[positions] = _numbers(parameters, time, index).curve.floats(side, x[positions])
    return result


def values(parameters: ParameterSets, time: RandomTime, side: Side, x: Array, sets: Indices) -> Array:
    """Return the cdf, sf or pdf at each x, under the parameter set that `sets` gives it."""
    x = x.astype(float, copy=False)
    result, pending = limit_values(side, x), np.flatnonzero((x >= 0) & (x < math.inf))
    if x.size < _POINTS_WORTH_A_TABLE * parameters.size:
        for block in _blocks(pending, sets, _SERIES_BLOCK):
            result[block] = SeriesSweep(parameters, time, np.unique(sets[block]))(side, x[block], sets[block])
        pending = pending[np.isnan(result[pending])]
    if pending.size:
        result[pending] = _exact_values(parameters, time, side, x[pending], sets[pending])
    return result


def quantiles(parameters: ParameterSets, time: RandomTime, q: Array, is_upper: bool, sets: Indices) -> Array:
    """Return the quantile at each level. `q` is P(Z > x) if `is_upper`, and P(Z ≤ x) if not."""
    result, pending = np.full(q.shape, np.nan), np.flatnonzero(~np.isnan(q))
    has_atom = time is WAIT

    def exact_upper(i: int) -> fmpq:
        return probability(q[i]) if is_upper else 1 - probability(q[i])

    upper = q.copy() if is_upper else 1 - q
    # Where a difference cancels, take it exactly, from the decimal that q means.
    for level in np.unique(q[upper < 1e-3]).tolist() if not is_upper else ():
        upper[q == level] = to_float(1 - probability(level))

    if parameters.size == 1:
        parameters.require_in_range(0)
    suits_the_series = parameters.size > 1 and q.size < _POINTS_WORTH_A_TABLE * parameters.size
    for block in _blocks(pending, sets, _SERIES_BLOCK) if suits_the_series else ():
        curves = SeriesSweep(parameters, time, np.unique(sets[block]))
        atom = curves.idle(sets[block]) if has_atom else 0.0
        rise = (1 - q[block] if is_upper else q[block]) - atom
        typical = np.where(
            (np.abs(rise) > 0.05 * np.maximum(atom, is_upper)) & ((atom > 0.05) | (not has_atom)),
            curves.typical(sets[block]),
            np.nan,
        )
        result[block] = np.where(
            (rise < 0) & (typical > 0), 0, _inverted(curves, upper[block], rise, typical, sets[block])
        )
    pending = pending[np.isnan(result[pending])]

    # Laws stay in the cache for all the iterations of a block.
    for block in _blocks(pending, sets, KEPT_LAWS if parameters.size > KEPT_LAWS else 4 * BLOCK):
        # P(Z > 0) and P(Z = 0) are rounded apart: in heavy traffic, 1 less the first has few right digits.
        start, atom, typical = np.empty((3, block.size))
        for index, positions in by_set(sets[block]):
            numbers = _numbers(parameters, time, index)
            curve = numbers.curve
            start[positions] = to_float(curve.positive)
            atom[positions] = to_float(1 - curve.positive)
            typical[positions] = math.inf if not curve.is_finite else to_float(numbers.typical) if curve.positive else 0
        rise = start - q[block] if is_upper else q[block] - atom
        for i in np.flatnonzero(np.abs(rise) < 1e-3 * q[block]):
            rise[i] = to_float(_numbers(parameters, time, sets[block[i]]).curve.positive - exact_upper(block[i]))
        is_endless = (upper[block] == 0) | (typical == math.inf)
        found = _inverted(
            partial(_exact_values, parameters, time),
            upper[block],
            rise,
            np.where(is_endless, np.nan, typical),
            sets[block],
        )
        result[block] = np.where(rise <= 0, 0.0, np.where(is_endless, math.inf, found))
        for i in block[np.isnan(result[block])]:
            result[i] = _numbers(parameters, time, sets[i]).float_quantile(exact_upper(i))
    return result


def _inverted(function: newton.Evaluate, upper: Array, rise: Array, guess: Array, sets: Indices) -> Array:
    """Return quantiles by Newton's method, on whichever of P(Z > x) and P(0 < Z ≤ x) is smaller."""
    result = np.full(upper.shape, np.nan)
    sides: list[tuple[Side, Array, NDArray[np.bool_]]] = [("sf", upper, upper < rise), ("rise", rise, upper >= rise)]
    for side, target, chosen in sides:
        if chosen.any():
            result[chosen] = newton.invert(function, side, target[chosen], guess[chosen], sets[chosen])
    return result
