"""Many parameter sets at once: the derivation in floats, kept where its error bound allows.

The sets that it cannot vouch for are returned to the caller, who takes them in exact arithmetic.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial, reduce
from typing import Any

import numpy as np
from flint import arb

from symsm.algebra.mixture import Mixture
from symsm.algebra.rational_functions import to_rational
from symsm.curves import exceeds
from symsm.derive import envelope
from symsm.derive.parameters import Parameters
from symsm.derive.race import race
from symsm.derive.stage_grid import grid_moments, suits_grid
from symsm.derive.waiting import QueueLaw
from symsm.errors import LimitError
from symsm.numeric.balls import to_float, to_fmpq_exactly
from symsm.numeric.bounded import Bounded, bounded_value, unit_roundoff
from symsm.numeric.chain import Chain
from symsm.numeric.curve import Side
from symsm.numeric.floats import Floats, MixedSigns
from symsm.numeric.precision import refined
from symsm.numeric.series import Steps
from symsm.twin.fixed import FixedLaw
from symsm.twin.settings import Settings

TOLERANCE = 8e-13
_FEW_UNITS = 50
_STEPS = 60_000
_BLOCK = 32_000
_FEWEST_WORTH_A_RACE = 2
_MOST_FACTORS = 24
_TYPES = (np.float64, np.longdouble) if np.finfo(np.longdouble).eps < 1e-17 else (np.float64,)

Moments = Callable[[int], Any]


@dataclass(frozen=True)
class Statistic:
    """A formula in the moments of M, those of its independence benchmark, and the arrival rate."""

    formula: Callable[[Moments, Moments, Any], Any]
    # The value where the queue is unstable, then where only its benchmark is.
    if_unstable: tuple[float, ...] = ()


class _Batch:
    """The law of M for parameter sets that agree on every comparison."""

    def __init__(self, parameters: Parameters, arrays: dict[str, Any], dtype: Any) -> None:
        if not parameters.is_whole or len(parameters.used) > _MOST_FACTORS:
            raise LimitError("floats follow only the race, for a few factors of whole shape")
        self._parameters, self._numbers = parameters, Floats(dtype, _STEPS)
        self._shapes = tuple(parameters.shapes[j] for j in parameters.used)
        self._columns, noises = [], [0]
        for j in parameters.used:
            rate = bounded_value(parameters.rates[j], arrays, dtype)
            loads = {i: bounded_value(loading, arrays, dtype) for i, loading in parameters.columns[j]}
            noises.append(rate.units + _noise(list(loads.values()), parameters.waits_for_all))
            self._columns.append(
                {i: load.value / rate.value for i, load in loads.items() if self._numbers.sign(load.value)}
            )
        self.stages, self._input_noise = parameters.stages, reduce(np.maximum, noises) + 1
        self._moments: dict[int, Bounded] = {}

    @cached_property
    def mixture(self) -> Mixture:
        servers = range(self._parameters.servers)
        return race(self._numbers, self._columns, self._shapes, servers, self._parameters.wait_for)

    @property
    def noise(self) -> Any:
        # Each race on the way to a cone rounds its loads about four times.
        return self._input_noise + 4 * (len(self.mixture.groups) - 1).bit_length() * len(self._shapes) / 2

    @cached_property
    def _envelope(self) -> envelope.Envelope:
        zero = 0 * self._numbers.one
        lines = {i: (self._columns[0].get(i, zero), self._columns[1].get(i, zero)) for i in (0, 1)}
        return envelope.envelope(self._numbers, lines, 2)

    @cached_property
    def _leads(self) -> list[Any]:
        return envelope.leads(self._numbers, self._shapes, self._envelope)

    def moment(self, order: int) -> Bounded:
        if order not in self._moments:
            if self._parameters.servers == self._parameters.wait_for == len(self._shapes) == 2:
                self._moments[order] = self._short_moment(order)
            elif order <= 2 and any(self._columns) and suits_grid(self._parameters):
                self._moments |= self._grid_moments()
            else:
                self._moments[order] = self._raced_moment(order)
        return self._moments[order]

    def _grid_moments(self) -> dict[int, Bounded]:
        """A path through the grid rounds five times for each stage, and for each step up in order."""
        values = grid_moments(list(zip(self._columns, self._shapes, strict=True)))
        return {n: Bounded(x, 5 * self.stages + n * (self._input_noise + 6)) for n, x in enumerate(values, 1)}

    def _short_moment(self, order: int) -> Bounded:
        """Every term is positive, and the long chains of roundings touch only the corner's excess."""
        base, excesses = envelope.moment(self._numbers, self._shapes, self._envelope, self._leads, order)
        units = order * (self._input_noise + 2) + 2
        if not excesses:
            return Bounded(base, units)
        excess = self._numbers.total(excesses)
        total = base + excess
        chain, share = 5 * self.stages + 6 * order, excess / total
        # One bound for the whole batch is quicker to carry, and good enough while it is small.
        worst = chain * float(share.max())
        return Bounded(total, units + (worst if worst < _FEW_UNITS else chain * share))

    def _raced_moment(self, order: int) -> Bounded:
        if not all(scales for scales, _ in self.mixture.groups):
            return Bounded(0 * self._numbers.one, np.inf)
        return Bounded(self.mixture.moment(order), 5 * self.stages + order * (self.noise + 2))


def _noise(loads: Sequence[Bounded], waits_for_all: bool) -> Any:
    """The error of a column. The maximum is at least its largest load, which dwarfs errors in small ones."""
    if not waits_for_all or not any(np.ndim(load.units) for load in loads):
        return reduce(np.maximum, [load.units for load in loads])
    errors = [np.maximum(abs(load.value), 1e-290) * load.units for load in loads]
    return reduce(np.maximum, errors) / np.maximum(reduce(np.maximum, [load.value for load in loads]), 1e-290)


def _in_batches(compute: Callable[[Any], Any], which: Any, halve: bool) -> Iterator[tuple[Any, Any]]:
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


def _vouched(result: Bounded, dtype: Any) -> Any:
    """The values that hold 1e-12, and NaN for the others."""
    with np.errstate(all="ignore"):
        is_safe = result.units <= TOLERANCE / unit_roundoff(dtype)
        return result.value if np.all(is_safe) else np.where(is_safe, result.value, np.nan)


def _float_moments(parameters: Parameters, arrays: dict[str, Any], dtype: Any) -> list[Moments]:
    """The moments of a model and of its benchmark, which is derived only if asked for."""
    benchmark = cache(lambda: _Batch(parameters.independent(), arrays, dtype))
    return [_Batch(parameters, arrays, dtype).moment, lambda order: benchmark().moment(order)]


def _exact_moments(law: FixedLaw) -> list[Moments]:
    is_independent = all(len(column) <= 1 for column in law.law.service.parameters.columns)
    return [law.moment, law.moment if is_independent else lambda order: law.benchmark_moment(order)]


def _sharp(compute: Callable[[], Any], bits: int) -> Any:
    """A fraction, or a ball with this many right bits or too small for a float."""

    def attempt(_: int) -> Any:
        value = compute()
        is_sharp = not isinstance(value, arb) or value.rel_accuracy_bits() > bits or abs(value) < arb((1, -1100))
        return value if is_sharp else None

    return refined(attempt)


def _rounded(moment: Moments, dtype: Any, order: int) -> Bounded:
    exact = _sharp(partial(moment, order), 70)
    value = bounded_value(to_rational(to_fmpq_exactly(exact) if isinstance(exact, arb) else exact), {}, dtype)
    return value if np.finfo(dtype).tiny < value.value < np.inf else Bounded(value.value, np.inf)


def _attempts(settings: Settings) -> list[tuple[Parameters, Any]]:
    """Two factors in the other order start from the other server, whose excess is small where the first's is large."""
    own = settings.law.service.parameters
    attempts = [(own, dtype) for dtype in _TYPES] if settings.size > 1 else []
    if attempts and settings.varies_service and own.is_two_by_two:
        mirrored = replace(own, shapes=own.shapes[::-1], rates=own.rates[::-1], columns=own.columns[::-1])
        attempts.insert(1, (mirrored, np.float64))
    return attempts


def statistic(settings: Settings, wanted: Statistic, law_at: Callable[[int], FixedLaw]) -> Any:
    law, out = settings.law, np.full(settings.size, np.nan)

    def compute(parameters: Parameters, dtype: Any, which: Any) -> Bounded:
        arrays = settings.floats(which, dtype)
        if settings.varies_service:
            moments = _float_moments(parameters, arrays, dtype)
        else:
            moments = [partial(_rounded, moment, dtype) for moment in _exact_moments(law_at(0))]
        rate = bounded_value(law.arrival_rate, arrays, dtype) if isinstance(law, QueueLaw) else None
        with np.errstate(divide="ignore", invalid="ignore"):
            result = wanted.formula(moments[0], moments[1], rate)
            for moment, value in reversed(list(zip(moments, wanted.if_unstable, strict=False))):
                load = moment(1) * rate
                if np.max(load.value) >= 1:
                    unstable = load.value * (1 - 2 * load.units * unit_roundoff(dtype)) > 1
                    result = Bounded(np.where(unstable, value, result.value), np.where(unstable, 0, result.units))
        return result

    # About as many arrays as stages are alive at once.
    block = max(min(_BLOCK, 2**21 // sum(n for n in (1, *law.service.parameters.shapes) if isinstance(n, int))), 256)
    pending: Any = None
    try:
        for parameters, dtype in _attempts(settings):
            for start in range(0, settings.size if pending is None else len(pending), block):
                which = slice(start, min(start + block, settings.size)) if pending is None else pending[start:][:block]
                with np.errstate(all="raise"):
                    for sets, result in _in_batches(
                        partial(compute, parameters, dtype), which, halve=dtype is _TYPES[-1]
                    ):
                        with np.errstate(all="ignore"):
                            out[sets] = _vouched(result, dtype)
            pending = np.flatnonzero(np.isnan(out)) if pending is None else pending[np.isnan(out[pending])]
    except (LimitError, OverflowError):
        pending = None  # Too much work or range for floats; the exact route below decides.
    for index in (np.flatnonzero(np.isnan(out)) if pending is None else pending).tolist():
        out[index] = _exact_statistic(wanted, law_at(index))
    return out.reshape(settings.shape)[()]


def _exact_statistic(wanted: Statistic, law: FixedLaw) -> float:
    moments, rate = _exact_moments(law), law.arrival_rate
    for moment, value in zip(moments, wanted.if_unstable, strict=False):
        if exceeds(lambda moment=moment: rate * moment(1), 1):  # type: ignore[misc]
            return value
    try:
        return to_float(_sharp(lambda: wanted.formula(moments[0], moments[1], rate), 56))
    except ZeroDivisionError:
        return math.nan


class Curves:
    """The distributions at some parameter sets, as series in floats. `sets` is sorted and has no repeats."""

    def __init__(self, settings: Settings, sets: Any) -> None:
        self._settings, self._sets = settings, sets
        self._batches: list[Steps] = []
        self._batch_of, self._place = np.full(sets.size, -1), np.zeros(sets.size, dtype=np.intp)
        try:
            for own, steps in _in_batches(self._steps, np.arange(sets.size), halve=True):
                self._batch_of[own], self._place[own] = len(self._batches), np.arange(own.size)
                self._batches.append(steps)
        except LimitError:
            pass  # The race is too long for this model; the caller's exact route uses its structure.

    def _steps(self, own: Any) -> Steps:
        law, arrays = self._settings.law, self._settings.floats(self._sets[own], np.float64)
        with np.errstate(all="raise", under="ignore"):
            batch = _Batch(law.service.parameters, arrays, np.float64)
            if not all(scales for scales, _ in batch.mixture.groups):
                raise FloatingPointError("these jobs take no time")
        rate = bounded_value(law.arrival_rate, arrays, np.float64) if isinstance(law, QueueLaw) else None
        sojourn = isinstance(law, QueueLaw) and law.sojourn
        return Steps(Chain.of(batch.mixture), own.size, batch.stages, batch.noise, rate, sojourn)

    def _each_batch(self, sets: Any, compute: Callable[[Steps, Any, Any], Any]) -> Any:
        own, out = np.searchsorted(self._sets, sets), np.full(sets.shape, np.nan)
        for number, steps in enumerate(self._batches):
            if (points := np.flatnonzero(self._batch_of[own] == number)).size:
                out[points] = compute(steps, points, self._place[own[points]])
        return out

    def __call__(self, side: Side, x: Any, sets: Any) -> Any:
        """The function at finite x ≥ 0, each with its own parameter set; NaN where floats cannot vouch for it."""
        return self._each_batch(
            sets, lambda steps, points, places: _vouched(steps(side, x[points], places), np.float64)
        )

    def typical(self, sets: Any) -> Any:
        """A time of the order of the mean; NaN where the sets are unstable, or nearly so."""
        return self._each_batch(sets, lambda steps, _, places: steps.typical[places])

    def idle(self, sets: Any) -> Any:
        """1 − ρ."""
        return self._each_batch(sets, lambda steps, _, places: steps.idle.value[places])
