"""Expectations of functions of a time, by quadrature over the logarithm of what it takes beyond its least value.

In that variable a density has no pole, whatever the shapes, and the time unit is only a shift. The pieces start at
the median. They go up from quantile to quantile, and down in widths that double, until what is left is negligible.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import fmpq
from scipy import integrate

from symsm.errors import PrecisionError
from symsm.laws.law import Numbers
from symsm.numeric.curve import SHORTEST_TIME, Side

_TAILS = (0.05, 1e-4, 1e-9, 1e-18, 1e-30, 1e-50, 1e-100, 1e-200, 1e-290)
_NEGLIGIBLE, _ACCEPTED = 1e-17, 1e-9
_LEAST_PROBABILITY = 1e-300


class Expectation:
    """This takes one integral against a law that starts at 0. The options go to SciPy's ``quad``, for each piece."""

    def __init__(
        self, numbers: Numbers, points: Sequence[float] = (), epsabs: float = 0, epsrel: float = 1e-11, limit: int = 200
    ) -> None:
        self._numbers = numbers
        self._curve = numbers.curve
        self._points = [math.log(point) for point in points if point > 0]
        self._epsabs = epsabs
        self._epsrel = epsrel
        self._limit = limit
        self._total = self._size = self._error = 0.0

    def expectation(self, function: Callable[[float], float], least: float, low: float, high: float) -> float:
        """Return E[function(least + Y); low ≤ Y ≤ high], with the atom of Y at 0 counted."""
        if low <= 0 <= high and (atom := float(1 - self._curve.positive)):
            self._add(atom * function(least), 0)
        low = max(low, 0)
        if not (self._curve.positive and low < high):
            return self._result()
        # Floats cannot tell apart the times below this one, so the function has to be flat there.
        resolved = max(SHORTEST_TIME, 16 * math.ulp(least))
        if low < resolved and (mass := self._at("rise", min(resolved, high)) - self._at("rise", low)):
            first = function(least + max(1e-307, math.ulp(least)))
            self._add(mass * first, mass * abs(function(least + resolved) - first))

        def integrand(u: float) -> float:
            weight = math.exp(u + self._curve.log_density(u))
            return weight * function(least + math.exp(u)) if weight else 0.0

        if high > resolved:
            self._integrate(integrand, max(low, resolved), high)
        return self._result()

    def entropy(self) -> float:
        """Return the differential entropy −E[log f(Y)], for a law with no atom."""

        def integrand(u: float) -> float:
            logarithm = self._curve.log_density(u)
            return -math.exp(u + logarithm) * logarithm if logarithm > -math.inf else 0.0

        self._integrate(integrand, 0, math.inf)
        return self._result()

    def _at(self, side: Side, time: float) -> float:
        return float(self._curve.floats(side, np.array(time)))

    def _add(self, part: float, error: float) -> None:
        self._total += part
        self._size += abs(part)
        self._error += error

    def _result(self) -> float:
        allowed = max(_ACCEPTED, 10 * self._epsrel) * self._size + 10 * self._epsabs
        if not self._error <= allowed < math.inf:
            raise PrecisionError(
                "the quadrature of this expectation does not converge: it may be infinite, or rest on times that "
                "floats cannot tell apart"
            )
        return self._total

    def _piece(self, integrand: Callable[[float], float], start: float, end: float) -> float:
        part, error, *_ = integrate.quad(
            integrand,
            start,
            end,
            epsabs=max(self._epsabs, self._epsrel * self._size / 100),
            epsrel=self._epsrel,
            limit=self._limit,
            points=[u for u in self._points if start < u < end] or None,
            full_output=True,
        )
        self._add(part, error)
        return abs(part)

    def _quantiles(self, beyond: float) -> Iterator[float]:
        """Yield the times that leave half of this probability above them, and then less and less."""
        for share in (0.5, *_TAILS):
            level = max(beyond * share, _LEAST_PROBABILITY)
            yield self._numbers.float_quantile(fmpq(*level.as_integer_ratio()))

    def _integrate(self, integrand: Callable[[float], float], low: float, high: float) -> None:
        """Add the integral over u = log y, for y from `low` to `high`."""
        beyond = self._at("sf", max(low, SHORTEST_TIME))
        if beyond < _LEAST_PROBABILITY / _NEGLIGIBLE:
            raise PrecisionError("the probability of this range of times is too small for floats")
        quantiles = self._quantiles(beyond)
        middle = min(next(quantiles), high)

        part = 0.0
        for start, end in itertools.pairwise(itertools.chain([middle], quantiles)):
            if start >= high:
                break
            if start < end:
                part = self._piece(integrand, math.log(start), math.log(min(end, high)))
            if end >= high or (part < _NEGLIGIBLE * self._size and self._at("sf", end) < _NEGLIGIBLE * beyond):
                break
        else:
            self._add(0, part)  # Nothing shows that the rest is smaller than the last piece.

        below, slope = self._at("rise", middle), middle * self._at("pdf", middle)
        end, width = math.log(middle), min(below / slope, 1) if below and slope else 1
        least = math.log(low) if low else -math.inf
        while end > least:
            start = max(end - width, least)
            part = self._piece(integrand, start, end)
            if part < _NEGLIGIBLE * self._size and self._at("rise", math.exp(start)) <= _NEGLIGIBLE * below:
                break
            end, width = start, 2 * width
