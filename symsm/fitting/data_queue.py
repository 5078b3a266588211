"""The M/G/1 queue whose service time is drawn from a log's own completion times, and the sampling error of its answers.

With Ḡ the share of the rows beyond a time, the tail u(t) = P(W > t) solves the renewal equation

    u(t) = ν ∫_t^∞ Ḡ(x) dx + ν ∫_0^t Ḡ(x) u(t − x) dx,

and P(T > t) is the mean of u(t − M) over the rows. Here u is linear between the points of an even grid, and Ḡ is
integrated exactly. That keeps the load and the mean wait however coarse the grid is, and no term is negative, so small
tails keep their digits. The step is halved until the answer settles.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symsm.errors import PrecisionError
from symsm.numeric.arrays import Array

_RESAMPLES, _SEED = 200, 0
_STEPS = [2**power for power in range(7, 15)]
# Halving the step must change an answer by less than this share, twice in a row.
_SETTLED = 1e-3
# Rows are merged only if their times differ by less than the first, and the log odds of their ranks by the second.
_TIME_BIN, _RANK_BIN = 2e-3, 0.02
# Beyond this logarithm of ρ/(1 − ρ), the load is 1 to 13 digits.
_FULL_LOAD = 30.0


class SampledValue(NamedTuple):
    """A value from the data, with its standard error."""

    value: float
    standard_error: float


class Sample(NamedTuple):
    """Completion times in rising order, with the number of rows that have each."""

    times: Array
    counts: Array

    @classmethod
    def of(cls, completions: Array, deadline: float = math.inf) -> "Sample":
        """Merge rows of nearly one time into their mean, but never across the deadline.

        So a million rows cost about as much as a few thousand.
        """
        times, ranks = np.sort(completions), np.arange(len(completions)) + 0.5
        by_time = np.floor(np.log(np.maximum(times, 1e-300)) / _TIME_BIN)
        by_rank = np.floor(np.log(ranks / ranks[::-1]) / _RANK_BIN)
        differs = (np.diff(by_time) > 0) | (np.diff(by_rank) > 0) | np.diff(times > deadline)
        starts = np.flatnonzero(np.append(True, differs & (np.diff(times) > 0)))
        counts = np.diff(starts, append=len(times))
        # Rounding must not carry a mean across the deadline.
        means = np.clip(np.add.reduceat(times, starts) / counts, times[starts], times[starts + counts - 1])
        return cls(means, counts.astype(float))

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def mean(self) -> float:
        return float((self.times * self.counts).sum()) / self.rows

    def resampled(self, rng: np.random.Generator) -> "Sample":
        """Return as many rows, drawn with replacement."""
        counts = rng.multinomial(self.rows, self.counts / self.rows)
        return Sample(self.times[counts > 0], counts[counts > 0].astype(float))


class _GriddedWait:
    """The renewal equation of a sample on so many steps from 0 to `end`, for any arrival rate."""

    def __init__(self, sample: Sample, end: float, steps: int) -> None:
        self._times, self._shares = sample.times, sample.counts / sample.rows
        self._points, step = np.linspace(0, end, steps + 1), end / steps
        cells = np.minimum(self._times / step, steps + 1).astype(int)
        inside = np.maximum(self._times - cells * step, 0)

        def sums(values: Array) -> Array:
            return np.asarray(np.bincount(cells, values, steps + 2))

        def from_here_on(values: Array) -> Array:
            return np.cumsum(values[::-1])[::-1]

        # For each cell, the integral of Ḡ, and the parts of it that go to the cell's two ends.
        passing, ending = step * from_here_on(sums(self._shares))[1:], sums(self._shares * inside)
        whole = passing + ending[:-1]
        right = passing / 2 + sums(self._shares * inside * np.minimum(inside / step, 1))[:-1] / 2
        self._left = whole - right
        self._kernel = self._left + np.append(0, right[:-1])
        self._remaining = from_here_on(whole) + ending[-1]

    def waiting_tail(self, rate: float) -> Array:
        """Return P(W > t) at the points of the grid."""
        from scipy.signal import lfilter

        forcing = rate * (self._remaining - rate * self._remaining[0] * self._left)
        recurrence = np.trim_zeros(np.append(1 - rate * self._kernel[0], -rate * self._kernel[1:]), "b")
        return np.asarray(lfilter([1], recurrence, forcing))

    def late(self, waiting_tail: Array, t: float) -> tuple[float, float]:
        """Return the two parts of P(T > t): the jobs whose own time is too long, and those made late by the wait."""
        count = np.searchsorted(self._times, t, side="right")
        tails = np.interp(t - self._times[:count], self._points, waiting_tail)
        return float(self._shares[count:].sum()), float((self._shares[:count] * tails).sum())


def _sojourn_quantile(sample: Sample, rate: float, upper_tail: float, steps: int, guess: float) -> float:
    from scipy.optimize import brentq

    if (load := rate * sample.mean) >= 1:
        return math.inf
    if (1 - load) * sample.counts[sample.times == 0].sum() / sample.rows >= 1 - upper_tail:
        return 0.0

    def excess(t: float, grid: _GriddedWait, tail: Array) -> float:
        return sum(grid.late(tail, t)) - upper_tail

    # The quantile must lie in the upper part of the grid, where a step is a small share of it.
    end = 1.5 * (guess or sample.mean)
    for _ in range(2000):
        grid = _GriddedWait(sample, end, steps)
        tail = grid.waiting_tail(rate)
        if excess(end, grid, tail) > 0:
            end *= 2
        elif excess(end / 4, grid, tail) <= 0:
            end /= 2
        else:
            return float(brentq(excess, end / 4, end, args=(grid, tail), xtol=1e-7 * end))
    raise PrecisionError("this percentile of the data's sojourn time lies outside the range of floats")


def _largest_rate(sample: Sample, deadline: float, probability: fmpq, steps: int, guess: float) -> float:
    from scipy.optimize import brentq

    # The share of the jobs that the wait may make late.
    slack = fmpq(int(sample.counts[sample.times <= deadline].sum()), sample.rows) - probability
    if slack <= 0:
        return 0.0
    if not (mean := sample.mean):
        return math.inf
    grid = _GriddedWait(sample, deadline, steps)

    def rate(log_odds: float) -> float:
        return math.exp(-np.logaddexp(0, -log_odds)) / mean

    @cache
    def excess(log_odds: float) -> float:
        _, delayed = grid.late(grid.waiting_tail(rate(log_odds)), deadline)
        return math.log(max(delayed, 1e-305) / max(float(slack), 1e-300))

    load = min(guess * mean, 1 - 1e-9) or 0.5
    low = high = math.log(load / (1 - load))
    reach = 0.25
    while excess(high) < 0:
        if high == _FULL_LOAD:
            return rate(high)
        low, high, reach = high, min(high + reach, _FULL_LOAD), 2 * reach
    while excess(low) >= 0:
        low, high, reach = low - reach, low, 2 * reach
    return rate(brentq(excess, low, high, xtol=1e-6))


def _estimate(sample: Sample, answer: Callable[[Sample, int, float], float]) -> SampledValue:
    """Return what `answer` gives for a sample, a number of steps and a guess, on a grid that is fine enough.

    The standard error is half the range of the middle 68% of the answers for resampled rows. Unlike their standard
    deviation, that is finite although a few resamples may be unstable.
    """
    values: list[float] = []
    for steps in _STEPS:
        values.append(answer(sample, steps, values[-1] if values else 0.0))
        if len(values) > 2 and all(math.isclose(x, values[-1], rel_tol=_SETTLED) for x in values[-3:]):
            break
    else:
        raise PrecisionError(f"the data's queue does not settle to 1% on a grid of {_STEPS[-1]:,} steps")
    rng = np.random.default_rng(_SEED)
    others = [answer(sample.resampled(rng), steps // 4, values[-1]) for _ in range(_RESAMPLES)]
    low, high = map(float, np.quantile(others, [0.1587, 0.8413], method="nearest"))
    return SampledValue(values[-1], (high - low) / 2 if high < math.inf else math.inf)


def sojourn_quantile(sample: Sample, rate: float, upper_tail: float) -> SampledValue:
    """Return the least t with P(T > t) ≤ upper_tail at this arrival rate."""
    return _estimate(sample, lambda rows, steps, guess: _sojourn_quantile(rows, rate, upper_tail, steps, guess))


def largest_rate(completions: Array, deadline: float, probability: fmpq) -> SampledValue:
    """Return the largest ν with P(T ≤ deadline) ≥ probability, or 0 if there is none."""
    sample = Sample.of(completions, deadline)
    return _estimate(sample, lambda rows, steps, guess: _largest_rate(rows, deadline, probability, steps, guess))
