"""Many parameter sets at once: the derivation in floats, kept where its error bound allows.

The sets that it cannot vouch for are returned to the caller, who takes them in exact arithmetic.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial, reduce
from typing import TypeAlias, TypeVar

import numpy as np
from flint import arb, fmpq

from symsm.algebra.mixture import Mixture
from symsm.algebra.rational_functions import to_rational
from symsm.errors import LimitError, OutOfReach, PrecisionError
from symsm.laws.choose import FLOAT_FACTORS, FLOAT_STEPS, choose
from symsm.laws.part import Context
from symsm.laws.subsystem import Subsystem
from symsm.models.notation import Notation
from symsm.models.subtasks import Subtasks
from symsm.numeric.arrays import Array, FloatType, Indices, Reals
from symsm.numeric.balls import to_float, to_fmpq_exactly
from symsm.numeric.bounded import Bounded, bounded_value, unit_roundoff
from symsm.numeric.curve import Side
from symsm.numeric.floats import Floats, MixedSigns
from symsm.numeric.precision import refined
from symsm.queueing import formulas
from symsm.queueing.chain import Chain
from symsm.queueing.chain_series import Steps
from symsm.queueing.formulas import Given, Inputs, OfBenchmark, QueueingFormula, Tilted
from symsm.queueing.waiting import QueueLaw, composer_of
from symsm.vectorized.fixed import FixedLaw
from symsm.vectorized.parameter_sets import ParameterSets

TOLERANCE = 8e-13
_FEW_UNITS = 50
_BLOCK = 32_000
_FEWEST_WORTH_A_RACE = 2
_TYPES = (np.float64, np.longdouble) if np.finfo(np.longdouble).eps < 1e-17 else (np.float64,)
# Inside a sweep NaN means "not done yet", so this stands in for a result that is NaN.
_UNDEFINED = -math.inf
# Some of the parameter sets.
_Sets: TypeAlias = Indices | slice
_Result = TypeVar("_Result")


class _Batch:
    """The tree of a law in floats, for parameter sets that agree on every comparison."""

    def __init__(self, block: Subsystem, notation: Notation, arrays: dict[str, Reals], dtype: FloatType) -> None:
        if block.counts is None or len(block.factors) > FLOAT_FACTORS or block.rank < 1:
            raise OutOfReach("floats follow only a few factors of whole shape")
        entries = {x for factor in block.factors for x in (factor.rate, *factor.loadings.values())} | {block.delay}
        values = {entry: bounded_value(entry, arrays, dtype) for entry in entries}
        waits_for_all = block.rank == len(block.servers)
        noises = (
            values[f.rate].units + _noise([values[x] for x in f.loadings.values()], waits_for_all)
            for f in block.factors
        )
        self.stages = block.stages
        self._input_noise = reduce(np.maximum, noises, values[block.delay].units if block.delay != 0 else 0) + 1
        numbers = Floats({entry: value.value for entry, value in values.items()}, dtype, FLOAT_STEPS)
        self._tree = choose(block, Context(numbers, notation))

    @property
    def mixture(self) -> Mixture:
        mixture = self._tree.phases
        if not all(scales for scales, _ in mixture.groups):
            raise FloatingPointError("these jobs take no time")
        return mixture

    @property
    def noise(self) -> Reals:
        # Each race on the way to a cone rounds its loads about four times.
        return self._input_noise + 2 * (len(self.mixture.groups) - 1).bit_length() * len(self._tree.subsystem.factors)

    def moment(self, order: int) -> Bounded:
        """Every term is positive, and the long chains of roundings touch only the excess."""
        base, excess, roundings = self._tree.moment(order)
        total, chain = base + excess, roundings * self.stages + 6 * order
        units = order * (self._input_noise + 2) + 2
        if not np.ndim(base) and not base:
            return Bounded(total, units + chain if np.all(total) else np.where(total, units + chain, np.inf))
        share = excess / total
        # One bound for the whole batch is quicker to carry, and good enough while it is small.
        worst = chain * float(share.max())
        return Bounded(total, units + (worst if worst < _FEW_UNITS else chain * share))


def _noise(loads: Sequence[Bounded], waits_for_all: bool) -> Reals:
    """The error of a column. The maximum is at least its largest load, which dwarfs errors in small ones."""
    if not waits_for_all or not any(np.ndim(load.units) for load in loads):
        return reduce(np.maximum, [load.units for load in loads])
    errors = [np.maximum(abs(load.value), 1e-290) * load.units for load in loads]
    return reduce(np.maximum, errors) / np.maximum(reduce(np.maximum, [load.value for load in loads]), 1e-290)


def _in_batches(compute: Callable[[_Sets], _Result], which: _Sets, halve: bool) -> Iterator[tuple[_Sets, _Result]]:
    """(some of the sets, their result), split until they agree on every comparison. Trouble leaves sets out."""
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
    """The values that hold 1e-12, and NaN for the others."""
    with np.errstate(all="ignore"):
        is_safe = result.units <= TOLERANCE / unit_roundoff(dtype)
        return result.value if np.all(is_safe) else np.where(is_safe, result.value, np.nan)


def _sharp(law: FixedLaw, measure: QueueingFormula, bits: int) -> fmpq | arb:
    """A fraction, or a ball with this many right bits or too small for a float."""

    def attempt(_: int) -> fmpq | arb | None:
        value = law.inputs()(measure)
        if isinstance(value, arb) and law.has_float_moments:
            # No higher precision would make it sharper.
            if not value.rad() <= TOLERANCE * abs(value):
                raise PrecisionError("this result cancels too far for the quadrature in floats to hold 1e-12")
            return value
        is_sharp = not isinstance(value, arb) or value.rel_accuracy_bits() > bits or abs(value) < arb((1, -1100))
        return value if is_sharp else None

    return refined(attempt)


def _rounded(law: FixedLaw, measure: QueueingFormula, dtype: FloatType) -> Bounded:
    exact = _sharp(law, measure, 70)
    value = bounded_value(to_rational(to_fmpq_exactly(exact) if isinstance(exact, arb) else exact), {}, dtype)
    if isinstance(exact, arb) and law.has_float_moments:
        value = Bounded(value.value, value.units + float(exact.rad() / exact.mid()) / unit_roundoff(dtype))
    return value if np.finfo(dtype).tiny < value.value < np.inf else Bounded(value.value, np.inf)


def _attempts(settings: ParameterSets) -> list[tuple[Subtasks, FloatType]]:
    """Two factors in the other order start from the other server, whose excess is small where the first's is large."""
    given = settings.law.service.subtasks
    attempts = [(given, dtype) for dtype in _TYPES] if settings.size > 1 else []
    if attempts and settings.varies_service and given.is_two_by_two:
        mirrored = replace(given, shapes=given.shapes[::-1], rates=given.rates[::-1], columns=given.columns[::-1])
        attempts.insert(1, (mirrored, np.float64))
    return attempts


def _if_unstable(measure: QueueingFormula) -> list[tuple[QueueingFormula, float]]:
    """Each load that the result needs below 1, and its value otherwise. The gap compares two infinite waits."""
    loads = formulas.loads(measure)
    return list(zip(loads, [_UNDEFINED, math.inf][-len(loads) :], strict=False))


class _Sweep:
    def __init__(self, settings: ParameterSets, measure: QueueingFormula, law_at: Callable[[int], FixedLaw]) -> None:
        self._settings = settings
        self._measure = measure
        self._law_at = law_at

    def _inputs(
        self, subtasks: Subtasks, arrays: dict[str, Reals], dtype: FloatType, is_benchmark: bool = False
    ) -> Inputs[Bounded]:
        law = self._settings.law
        arrivals = composer_of(law)[0].arrivals
        batch = cache(lambda: _Batch(Subsystem.of(subtasks), law.service.notation, arrays, dtype))

        def leaf(measure: Tilted | Given) -> Bounded:
            if isinstance(measure, Given):
                return bounded_value(arrivals.value, arrays, dtype)
            if self._settings.varies_service:
                return batch().moment(measure.order)
            return _rounded(self._law_at(0), OfBenchmark(measure) if is_benchmark else measure, dtype)

        return Inputs(
            leaf,
            None if subtasks.is_independent else lambda: self._inputs(subtasks.independent(), arrays, dtype, True),
            None if is_benchmark else arrivals.load,
        )

    def _in_floats(self, subtasks: Subtasks, dtype: FloatType, which: _Sets) -> Bounded:
        inputs = self._inputs(subtasks, self._settings.floats(which, dtype), dtype)
        with np.errstate(divide="ignore", invalid="ignore"):
            result = inputs(self._measure)
            for measure, value in reversed(_if_unstable(self._measure)):
                load = inputs(measure)
                if np.max(load.value) >= 1:
                    unstable = load.value * (1 - 2 * load.units * unit_roundoff(dtype)) > 1
                    result = Bounded(np.where(unstable, value, result.value), np.where(unstable, 0, result.units))
        return result

    def _fill_from_floats(self, out: Array) -> None:
        size, shapes = self._settings.size, self._settings.law.service.subtasks.shapes
        # About as many arrays as stages are alive at once.
        width = max(min(_BLOCK, 2**21 // sum(n for n in (1, *shapes) if isinstance(n, int))), 256)
        blocks: list[_Sets] = [slice(start, min(start + width, size)) for start in range(0, size, width)]
        for subtasks, dtype in _attempts(self._settings):
            compute = partial(self._in_floats, subtasks, dtype)
            for which in blocks:
                with np.errstate(all="raise"):
                    for sets, result in _in_batches(compute, which, halve=dtype is _TYPES[-1]):
                        with np.errstate(all="ignore"):
                            out[sets] = _vouched(result, dtype)
            pending = np.flatnonzero(np.isnan(out))
            if not pending.size:
                return
            blocks = [pending[start : start + width] for start in range(0, pending.size, width)]

    def values(self) -> Array:
        out = np.full(self._settings.size, np.nan)
        # With too much work or range for floats, the exact route below decides.
        with suppress(LimitError, OutOfReach, OverflowError):
            self._fill_from_floats(out)
        for index in np.flatnonzero(np.isnan(out)).tolist():
            out[index] = exact_statistic(self._measure, self._law_at(index))
        if len(formulas.loads(self._measure)) > 1:
            out[out == _UNDEFINED] = np.nan
        return out.reshape(self._settings.shape)[()]


def statistic(settings: ParameterSets, measure: QueueingFormula, law_at: Callable[[int], FixedLaw]) -> Array:
    return _Sweep(settings, measure, law_at).values()


def exact_statistic(measure: QueueingFormula, law: FixedLaw) -> float:
    for load, value in _if_unstable(measure):
        if not law.is_below_one(load):
            return value
    try:
        return to_float(_sharp(law, measure, 56))
    except ZeroDivisionError:
        return math.nan


class SeriesSweep:
    """The distributions at some parameter sets, as series in floats. `sets` is sorted and has no repeats."""

    def __init__(self, settings: ParameterSets, sets: Indices) -> None:
        self._settings = settings
        self._sets = sets
        self._batches: list[Steps] = []
        self._batch_of = np.full(sets.size, -1)
        self._place = np.zeros(sets.size, dtype=np.intp)
        try:
            for positions, steps in _in_batches(self._steps, np.arange(sets.size), halve=True):
                self._batch_of[positions] = len(self._batches)
                self._place[positions] = np.arange(sets[positions].size)
                self._batches.append(steps)
        except (LimitError, OutOfReach):
            pass  # The race is too long for this model; the caller's exact route uses its structure.

    def _steps(self, positions: _Sets) -> Steps:
        law, sets = self._settings.law, self._sets[positions]
        arrays = self._settings.floats(sets, np.float64)
        with np.errstate(all="raise", under="ignore"):
            batch = _Batch(law.service.subsystem, law.service.notation, arrays, np.float64)
            chain = Chain.of(batch.mixture)
            rate = bounded_value(law.arrivals.value, arrays, np.float64) if isinstance(law, QueueLaw) else None
            if rate is not None and isinstance(law, QueueLaw) and law.arrivals.is_load:
                rate = rate / batch.moment(1)
        sojourn = isinstance(law, QueueLaw) and law.sojourn
        return Steps(chain, sets.size, batch.stages, batch.noise, rate, sojourn)

    def _each_batch(self, sets: Indices, compute: Callable[[Steps, Indices, Indices], Array]) -> Array:
        positions, out = np.searchsorted(self._sets, sets), np.full(sets.shape, np.nan)
        for number, steps in enumerate(self._batches):
            if (points := np.flatnonzero(self._batch_of[positions] == number)).size:
                out[points] = compute(steps, points, self._place[positions[points]])
        return out

    def __call__(self, side: Side, x: Array, sets: Indices) -> Array:
        """The function at finite x ≥ 0, each with its own parameter set; NaN where floats cannot vouch for it."""
        return self._each_batch(
            sets, lambda steps, points, places: _vouched(steps(side, x[points], places), np.float64)
        )

    def typical(self, sets: Indices) -> Array:
        """A time of the order of the mean; NaN where the sets are unstable, or nearly so."""
        return self._each_batch(sets, lambda steps, _, places: steps.typical[places])

    def idle(self, sets: Indices) -> Array:
        """1 − ρ."""
        return self._each_batch(sets, lambda steps, _, places: steps.idle.value[places])
