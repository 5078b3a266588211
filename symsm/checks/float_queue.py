"""Checks of a queue whose distributions only the NumPy version gives: W, T, N and the largest arrival rate."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from symsm.api.queue import Queue
from symsm.checks import inversion
from symsm.checks.case import ModelAtPoint, NotApplicable, attempted
from symsm.checks.fourier import COARSE, FINE, FourierSeries, smooth_time
from symsm.checks.nested import Nested
from symsm.checks.report import Check

# The NumPy version promises this many digits, and a reference with fewer than the least is not worth a check.
_MOST_DIGITS, _LEAST_DIGITS = 10, 4
_LEAST_ERROR = 1e-12
_STEP = 1e-5
_METHOD = "a filtered Fourier series of the Pollaczek–Khinchine transform, with the reference law of M in floats"


class FloatQueue:
    """The reference for W, T and N at one arrival rate, from the tail of M in floats."""

    def __init__(self, case: ModelAtPoint, rate: float) -> None:
        self.rate = rate
        self.service = case.floats
        self.mean = self.service.tilted(1, 0)
        self._delay = float(case.description.delay)
        self._tail = case.beyond_delay.tail if isinstance(case.beyond_delay, Nested) else None

    @cached_property
    def mean_sojourn(self) -> float:
        return float(inversion.queue_moments([self.mean, self.service.tilted(2, 0)], self.rate, True)[1])

    @cached_property
    def time(self) -> float:
        """A time near E[T] at which the distributions are smooth."""
        return smooth_time(self.mean_sojourn, self._delay)

    def series(self, t: float, rule: tuple[int, float] = FINE) -> FourierSeries:
        return FourierSeries(self._tail, self._delay, float(self.mean), t, rule)

    def job_probabilities(self, count: int) -> list[float]:
        """Return P(N = n) for n < count."""
        rate = self.service.mp.mpf(self.rate)
        arrivals = [rate**j / math.factorial(j) * self.service.tilted(j, rate) for j in range(count)]
        return list(map(float, inversion.job_probabilities(arrivals, 1 - rate * self.mean)))


def _digits(error: float) -> int:
    """Return the digits that a reference with about this relative error supports, with one to spare."""
    if not error < 10.0 ** (-_LEAST_DIGITS - 1):
        raise NotApplicable(f"the reference in floats has fewer than {_LEAST_DIGITS} digits for this queue")
    return min(math.floor(-math.log10(error)) - 1, _MOST_DIGITS)


class FloatQueueChecks:
    """The checks of a numeric queue's NumPy version. Each asks for the digits on which two runs of the series agree."""

    def __init__(self, case: ModelAtPoint, queue: Queue, rate: float) -> None:
        self._case = case
        self._vectorized = queue.lambdify()
        self._reference = FloatQueue(case, rate)

    @cached_property
    def _series(self) -> list[FourierSeries]:
        return [self._reference.series(self._reference.time, rule) for rule in (FINE, COARSE)]

    def _values(self, letter: str) -> tuple[float, float, float, float]:
        """Return the tail and the density, and then their relative errors."""
        fine, coarse = (np.array(series.at_rate(self._reference.rate)[letter]) for series in self._series)
        if not (fine > 0).all() or fine[0] >= 1:
            raise NotApplicable("its tail is too small for the reference in floats")
        errors = np.maximum(abs(coarse / fine - 1), _LEAST_ERROR)
        return fine[0], fine[1], errors[0], errors[1]

    def _functions(self, letter: str) -> Iterator[Check]:
        case, x, name = self._case, self._reference.time, f"the NumPy version's {{}} of {letter}"
        time = self._vectorized.waiting_time if letter == "W" else self._vectorized.sojourn_time
        tail, density, error, density_error = self._values(letter)
        pairs = [(time.sf(x), tail), (time.cdf(x), 1 - tail)]
        yield case.compared(name.format("distribution"), _METHOD, pairs, _digits(error * max(1, tail / (1 - tail))))
        yield case.compared(name.format("density"), _METHOD, [(time.pdf(x), density)], _digits(density_error))
        digits = _digits((error * tail + 1e-16) / min(x * density, tail))
        yield case.compared(name.format("quantiles"), _METHOD, [(time.isf(tail), x), (time.ppf(1 - tail), x)], digits)

    def _capacity(self) -> Iterator[Check]:
        rate, (tail, _, error, _) = self._reference.rate, self._values("T")
        slope = (tail - self._series[0].at_rate(rate * (1 - _STEP))["T"][0]) / _STEP
        if slope < tail / 100:
            raise NotApplicable("in traffic this light the tail hardly moves with the arrival rate")
        digits = _digits((error * tail + 1e-16) / min(slope, tail))
        found = self._case.numeric.lambdify().max_arrival_rate(self._reference.time, 1 - tail)
        yield self._case.compared("the NumPy version's largest arrival rate", _METHOD, [(found, rate)], digits)

    def _jobs(self) -> Iterator[Check]:
        jobs, reference = self._vectorized.jobs, self._reference
        probabilities = reference.job_probabilities(4)
        below = list(itertools.accumulate(probabilities))
        # In light traffic the later probabilities cancel in the reference.
        n = max(count for count in range(4) if count == 0 or min(probabilities[count], 1 - below[count]) > 1e-3)
        pairs = [
            (jobs.mean(), reference.rate * reference.mean_sojourn),
            (jobs.pmf(n), probabilities[n]),
            (jobs.cdf(n), below[n]),
            (jobs.sf(n), 1 - below[n] if n else reference.rate * reference.mean),
            (jobs.ppf(below[n] - probabilities[n] / 2), n),
        ]
        method = "the series of the generating function, with the reference law of M in floats"
        digits = _digits(max(1e-14 / probabilities[0], _LEAST_ERROR))
        yield self._case.compared("the NumPy version's distribution of N", method, pairs, digits)

    def all(self) -> Iterator[Check]:
        """Yield every check."""
        for letter in "WT":
            yield from attempted(f"the distribution of {letter} in floats", partial(self._functions, letter))
        yield from attempted("the largest arrival rate in floats", self._capacity)
        yield from attempted("the number of jobs in floats", self._jobs)
