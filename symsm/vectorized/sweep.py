"""Many parameter sets at once: the derivation in floats, kept where its error bound allows.

The sets that it cannot vouch for are returned to the caller, who takes them in exact arithmetic.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import TypeAlias, TypeVar

import numpy as np
from flint import arb

from symsm.algebra.rational_functions import to_rational
from symsm.errors import LimitError, OutOfReach
from symsm.formulas.quantities import Moment
from symsm.laws.batch import Batch, equivalent_laws
from symsm.laws.completion_time import CompletionLaw
from symsm.laws.law import Law
from symsm.numeric.arrays import Array, FloatType, Indices, Reals
from symsm.numeric.balls import to_float, to_fmpq_exactly
from symsm.numeric.bounded import Bounded, bounded_value, unit_roundoff
from symsm.numeric.curve import Side
from symsm.numeric.floats import MixedSigns
from symsm.queueing import formulas
from symsm.queueing.chain import Chain
from symsm.queueing.chain_series import Steps
from symsm.queueing.formulas import Evaluation, QueueingFormula, RandomTime
from symsm.queueing.measures import TOLERANCE, QueueMeasures
from symsm.vectorized.parameter_sets import ParameterSets

_BLOCK = 32_000
_FEWEST_WORTH_A_RACE = 2
_TYPES = (np.float64, np.longdouble) if np.finfo(np.longdouble).eps < 1e-17 else (np.float64,)
# Inside a sweep NaN means "not done yet", so this stands in for a result that is NaN.
_UNDEFINED = -math.inf
# Some of the parameter sets.
_Sets: TypeAlias = Indices | slice
_Result = TypeVar("_Result")


def _in_batches(compute: Callable[[_Sets], _Result], which: _Sets, halve: bool) -> Iterator[tuple[_Sets, _Result]]:
    """Yield batches of the sets with their results, split until each agrees on every comparison.

    Sets that cause a floating-point error are left out.
    """
    try:
        result = compute(which)
    except (MixedSigns, FloatingPointError) as trouble:
        points = np.arange(which.start, which.stop) if isinstance(which, slice) else which
        if isinstance(trouble, MixedSigns):
            parts = [points[trouble.signs == sign] for sign in (-1, 0, 1)]
        else:
            parts = np.array_split(points, 2) if halve else []
        for part in parts:
            if _FEWEST_WORTH_A_RACE <= len(part) < len(points):
                yield from _in_batches(compute, part, halve)
    else:
        yield which, result


def _vouched(result: Bounded, dtype: FloatType) -> Array:
    """Return the values whose relative error is within 1e-12, and NaN for the others."""
    with np.errstate(all="ignore"):
        is_safe = result.units <= TOLERANCE / unit_roundoff(dtype)
        return result.value if np.all(is_safe) else np.where(is_safe, result.value, np.nan)


def _rounded(law: Law, moment: Moment, dtype: FloatType) -> Bounded:
    """Return a moment of a law that is the same for every set."""
    exact = QueueMeasures(law).sharp(moment, 70)
    value = bounded_value(to_rational(to_fmpq_exactly(exact) if isinstance(exact, arb) else exact), {}, dtype)
    if isinstance(exact, arb) and not law.numbers.has_certified_moments:
        value = Bounded(value.value, value.units + float(exact.rad() / exact.mid()) / unit_roundoff(dtype))
    return value if np.finfo(dtype).tiny < value.value < np.inf else Bounded(value.value, np.inf)


def _attempts(parameters: ParameterSets) -> list[tuple[CompletionLaw, FloatType]]:
    """List the ways to run a sweep in floats, the quickest first."""
    if parameters.size <= 1:
        return []
    service = parameters.queue.service
    laws = [service, *(equivalent_laws(service) if parameters.varies_service else ())]
    return [*((law, _TYPES[0]) for law in laws), *((service, dtype) for dtype in _TYPES[1:])]


def _if_unstable(measure: QueueingFormula) -> list[tuple[QueueingFormula, float]]:
    """List each utilization that a measure needs below 1, and its value otherwise. The gap compares two waits."""
    utilizations = formulas.utilizations(measure)
    return list(zip(utilizations, [_UNDEFINED, math.inf][-len(utilizations) :], strict=False))


def _evaluation(
    parameters: ParameterSets, service: Law, arrays: dict[str, Reals], dtype: FloatType
) -> Evaluation[Bounded]:
    batch = cache(lambda law: Batch(law, arrays, dtype))

    def moment(law: Law, wanted: Moment) -> Bounded:
        if parameters.varies_service:
            return batch(law).moment(wanted.order)
        return _rounded(parameters.law_at(law, 0), wanted, dtype)

    return Evaluation(service, parameters.queue.arrivals, moment, lambda value: bounded_value(value, arrays, dtype))


def _in_floats(
    parameters: ParameterSets, measure: QueueingFormula, service: Law, dtype: FloatType, which: _Sets
) -> Bounded:
    evaluation = _evaluation(parameters, service, parameters.floats(which, dtype), dtype)
    with np.errstate(divide="ignore", invalid="ignore"):
        result = evaluation(measure)
        for utilization, value in reversed(_if_unstable(measure)):
            load = evaluation(utilization)
            if np.max(load.value) >= 1:
                unstable = load.value * (1 - 2 * load.units * unit_roundoff(dtype)) > 1
                result = Bounded(np.where(unstable, value, result.value), np.where(unstable, 0, result.units))
    return result


def _fill_from_floats(parameters: ParameterSets, measure: QueueingFormula, out: Array) -> None:
    size, shapes = parameters.size, parameters.queue.service.subtasks.shapes
    # About as many arrays as stages are alive at once.
    width = max(min(_BLOCK, 2**21 // sum(n for n in (1, *shapes) if isinstance(n, int))), 256)
    blocks: list[_Sets] = [slice(start, min(start + width, size)) for start in range(0, size, width)]
    for service, dtype in _attempts(parameters):
        compute = partial(_in_floats, parameters, measure, service, dtype)
        for which in blocks:
            with np.errstate(all="raise"):
                for sets, result in _in_batches(compute, which, halve=dtype is _TYPES[-1]):
                    with np.errstate(all="ignore"):
                        out[sets] = _vouched(result, dtype)
        pending = np.flatnonzero(np.isnan(out))
        if not pending.size:
            return
        blocks = [pending[start : start + width] for start in range(0, pending.size, width)]


def measure_values(parameters: ParameterSets, measure: QueueingFormula) -> Array:
    """Return a measure at every parameter set."""
    out = np.full(parameters.size, np.nan)
    # With too much work or range for floats, the exact derivation below decides.
    with suppress(LimitError, OutOfReach, OverflowError):
        _fill_from_floats(parameters, measure, out)
    for index in np.flatnonzero(np.isnan(out)).tolist():
        out[index] = _exact_value(parameters.queue_at(index).measures, measure)
    if len(formulas.utilizations(measure)) > 1:
        out[out == _UNDEFINED] = np.nan
    return out.reshape(parameters.shape)[()]


def _exact_value(measures: QueueMeasures, measure: QueueingFormula) -> float:
    for utilization, value in _if_unstable(measure):
        if not measures.stability_of(utilization).holds:
            return value
    try:
        return to_float(measures.sharp(measure))
    except ZeroDivisionError:
        return math.nan


class SeriesSweep:
    """This is the distribution of a time beyond its least value at some parameter sets, as series in floats.

    `sets` is sorted and has no repeats.
    """

    def __init__(self, parameters: ParameterSets, time: RandomTime, sets: Indices) -> None:
        self._parameters = parameters
        self._time = time
        self._sets = sets
        self._batches: list[Steps] = []
        self._batch_of = np.full(sets.size, -1)
        self._index_in_batch = np.zeros(sets.size, dtype=np.intp)
        try:
            for positions, steps in _in_batches(self._steps, np.arange(sets.size), halve=True):
                self._batch_of[positions] = len(self._batches)
                self._index_in_batch[positions] = np.arange(sets[positions].size)
                self._batches.append(steps)
        except (LimitError, OutOfReach):
            pass  # The race is too long for this model; the caller's exact method uses its structure.

    def _steps(self, positions: _Sets) -> Steps:
        queue, sets = self._parameters.queue, self._sets[positions]
        if self._time is not formulas.SERVICE and queue.service.stages is None:
            raise OutOfReach("the series of a queue needs a service time that is a chain of stages")
        arrays, rate = self._parameters.floats(sets, np.float64), None
        with np.errstate(all="raise", under="ignore"):
            batch = cache(lambda law: Batch(law, arrays, np.float64))
            service = batch(queue.service)
            chain = Chain.of(service.mixture)
            if self._time is not formulas.SERVICE:
                rate = queue.arrivals.rate(
                    queue.service, lambda x: bounded_value(x, arrays, np.float64), lambda law: batch(law).moment(1)
                )
        return Steps(chain, sets.size, service.stages, service.noise, rate, self._time is formulas.SOJOURN)

    def _each_batch(self, sets: Indices, compute: Callable[[Steps, Indices, Indices], Array]) -> Array:
        positions, out = np.searchsorted(self._sets, sets), np.full(sets.shape, np.nan)
        for number, steps in enumerate(self._batches):
            if (points := np.flatnonzero(self._batch_of[positions] == number)).size:
                out[points] = compute(steps, points, self._index_in_batch[positions[points]])
        return out

    def __call__(self, side: Side, x: Array, sets: Indices) -> Array:
        """Return the function at finite x ≥ 0, each under its own parameter set; NaN where floats fall short."""
        return self._each_batch(
            sets, lambda steps, points, indices: _vouched(steps(side, x[points], indices), np.float64)
        )

    def typical(self, sets: Indices) -> Array:
        """Return a time of the order of the mean; NaN where the sets are unstable, or nearly so."""
        return self._each_batch(sets, lambda steps, _, indices: steps.typical[indices])

    def idle(self, sets: Indices) -> Array:
        """Return 1 − ρ, the probability that the system is empty."""
        return self._each_batch(sets, lambda steps, _, indices: steps.idle.value[indices])
