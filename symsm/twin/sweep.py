"""Many parameter sets at once: the race in floats, kept where its error bound allows.

The sets that it cannot vouch for are returned to the caller, who takes them in exact arithmetic.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from flint import fmpq

from symsm.algebra.mixture import Mixture
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.derive.parameters import Parameters
from symsm.derive.race import race
from symsm.derive.service import ServiceLaw
from symsm.derive.waiting import Law, QueueLaw
from symsm.errors import LimitError
from symsm.numeric.balls import to_float
from symsm.numeric.bounded import Bounded, bounded_value, unit_roundoff
from symsm.numeric.curve import Side
from symsm.numeric.floats import Floats, MixedSigns
from symsm.numeric.series import series
from symsm.twin.settings import Settings

_TOLERANCE = 8e-13
_STEPS = 60_000
_BLOCK = 15_000
_FEWEST_WORTH_A_RACE = 2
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
        numbers, servers = Floats(dtype, _STEPS), range(len(parameters.loadings))
        columns, counts, noises = [], [], [0]
        for j, shape in enumerate(parameters.shapes):
            rate = bounded_value(parameters.rates[j], arrays, dtype)
            loads = {i: bounded_value(row[j], arrays, dtype) for i, row in enumerate(parameters.loadings) if row[j]}
            if loads:
                noises.append(rate.units + _noise(list(loads.values()), parameters.waits_for_all))
            column = {i: load.value / rate.value for i, load in loads.items() if numbers.sign(load.value)}
            columns.append(column)
            counts.append(shape)
        self.mixture: Mixture = race(numbers, columns, tuple(counts), servers, parameters.wait_for)
        self.stages = sum(counts)
        # Each race on the way to a cone rounds its loads about four times.
        self.noise = reduce(np.maximum, noises) + 1 + 4 * (len(self.mixture.groups) - 1).bit_length() * len(counts) / 2
        self.moment = cache(self._moment)

    def _moment(self, order: int) -> Bounded:
        if not all(scales for scales, _ in self.mixture.groups):
            return Bounded(0 * self.mixture.numbers.one, np.inf)
        return Bounded(self.mixture.moment(order), 5 * self.stages + order * (self.noise + 2))


def _noise(loads: Sequence[Bounded], waits_for_all: bool) -> Any:
    """The error of a column. The maximum is at least its largest load, which dwarfs errors in small ones."""
    if not waits_for_all or not any(np.ndim(load.units) for load in loads):
        return reduce(np.maximum, [load.units for load in loads])
    errors = [np.maximum(abs(load.value), 1e-290) * load.units for load in loads]
    return reduce(np.maximum, errors) / np.maximum(reduce(np.maximum, [load.value for load in loads]), 1e-290)


def _attempt(compute: Callable[[Any], Bounded], which: Any, dtype: Any, out: Any, halve: bool) -> None:
    """Write the values that hold 1e-12 into `out`, which keeps NaN elsewhere."""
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
                _attempt(compute, part, dtype, out, halve)
    else:
        with np.errstate(all="ignore"):
            out[which] = np.where(result.units <= _TOLERANCE / unit_roundoff(dtype), result.value, np.nan)


def _float_moments(parameters: Parameters, arrays: dict[str, Any], dtype: Any) -> list[Moments]:
    """The moments of a model and of its benchmark, which is derived only if asked for."""
    benchmark = cache(lambda: _Batch(parameters.independent(), arrays, dtype))
    return [_Batch(parameters, arrays, dtype).moment, lambda order: benchmark().moment(order)]


def _exact_moments(law: Law) -> list[Moments]:
    service = law.service
    return [lambda order: to_fmpq(service.moment(order)), lambda order: to_fmpq(service.benchmark.moment(order))]


def _rounded(moment: Moments, dtype: Any, order: int) -> Bounded:
    value = bounded_value(to_rational(moment(order)), {}, dtype)
    return value if np.finfo(dtype).tiny < value.value < np.inf else Bounded(value.value, np.inf)


def statistic(settings: Settings, wanted: Statistic, law_at: Callable[[int], Law]) -> Any:
    law, out = settings.law, np.full(settings.size, np.nan)
    parameters = law.service.parameters

    def compute(which: Any) -> Bounded:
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
    block = max(min(_BLOCK, 2**21 // sum(parameters.shapes)), 256)
    pending: Any = None
    try:
        for dtype in _TYPES if settings.size > 1 else ():
            for start in range(0, settings.size if pending is None else len(pending), block):
                which = slice(start, min(start + block, settings.size)) if pending is None else pending[start:][:block]
                with np.errstate(all="raise"):
                    _attempt(compute, which, dtype, out, halve=dtype is _TYPES[-1])
            pending = np.flatnonzero(np.isnan(out))
    except (LimitError, OverflowError):
        pass  # Too much work or range for floats; the exact route below decides.
    for index in np.flatnonzero(np.isnan(out)).tolist():
        out[index] = _exact_statistic(wanted, law_at(index))
    return out.reshape(settings.shape)[()]


def _exact_statistic(wanted: Statistic, law: Law) -> float:
    moments = _exact_moments(law)
    rate = to_fmpq(law.arrival_rate) if isinstance(law, QueueLaw) else fmpq(0)
    for moment, value in zip(moments, wanted.if_unstable, strict=False):
        if rate * moment(1) >= 1:
            return value
    try:
        return to_float(wanted.formula(moments[0], moments[1], rate))
    except ZeroDivisionError:
        return math.nan


def curve_values(settings: Settings, side: Side, x: Any, sets: Any) -> Any:
    """The function at finite x ≥ 0, each with its own parameter set; NaN where floats cannot vouch for it."""
    law, out = settings.law, np.full(x.shape, np.nan)
    if not isinstance(law, ServiceLaw):
        return out

    def compute(which: Any) -> Bounded:
        with np.errstate(all="raise", under="ignore"):
            batch = _Batch(law.parameters, settings.floats(sets[which], np.float64), np.float64)
        if not all(scales for scales, _ in batch.mixture.groups):
            return Bounded(0.0, np.inf)
        with np.errstate(all="ignore"):
            return series(batch.mixture, side, x[which], batch.stages, batch.noise)

    try:
        for start in range(0, x.size, _BLOCK):
            _attempt(compute, slice(start, min(start + _BLOCK, x.size)), np.float64, out, halve=True)
    except LimitError:
        pass  # The race is too long for this model; the caller's exact route uses its structure.
    return out
