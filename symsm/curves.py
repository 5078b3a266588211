"""Numbers from a law with numeric parameters: which curve serves it, its moments, and its count of jobs."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from flint import arb, arb_poly, ctx, fmpq

from symsm import limits
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.tail import Kind
from symsm.derive.jobs import JobsLaw
from symsm.derive.service import ServiceLaw
from symsm.derive.waiting import Law, QueueLaw
from symsm.errors import LimitError
from symsm.numeric.balls import Certified, to_fmpq_exactly
from symsm.numeric.curve import Curve, IntegralCurve, TailCurve
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined
from symsm.numeric.renewal import RenewalCurve, padded, series_inverse
from symsm.numeric.solve import quantile

# Up to this degree, finding the roots is quicker than the series.
_FEW_ROOTS = 80


def curve_of(law: Law) -> Curve:
    if isinstance(law, ServiceLaw):
        if law.takes_no_time or not law.prefers_quadrature:
            return TailCurve(law.tail)
        t = law.cast.letters.variable("t")
        own = law.parameters.rounded()
        shape = to_fmpq(sympy.S(own.stages))
        longest = max(to_fmpq(x / own.rates[j]) for j in own.used for _, x in own.columns[j])

        def function(kind: Kind) -> sympy.Expr:
            return law.in_integrals(lambda forms: forms.integral(kind, t))

        # The margin covers the rounding of irrational parameters.
        return IntegralCurve(function, t, law.lowest_power, shape, longest * fmpq(1001, 1000))
    if law.arrival_rate == 0 or law.service.takes_no_time:
        return curve_of(law.service if law.sojourn else ServiceLaw(law.service.parameters.idle()))
    law.require_rational()
    law.stability.require()
    if law.service.degree <= _FEW_ROOTS:
        return TailCurve(law.tail)
    rate, load = to_fmpq(law.arrival_rate), to_fmpq(law.utilization)
    return RenewalCurve(law.service.tail.erlangs, rate, load, law.sojourn, lambda: TailCurve(law.tail))


def moments_of(service: ServiceLaw) -> Callable[[int], Any]:
    """Each moment as a fraction, or as a ball at the working precision."""
    if service.for_numbers.is_rational:
        return service.rational_moment
    evaluator = Evaluator({})
    at_precision = cache(lambda order, _: evaluator(service.for_numbers.moment(order)))
    return lambda order: at_precision(order, ctx.prec)


def exceeds(value: Callable[[], Any], level: Any) -> bool:
    """Whether a fraction, or a ball that `value` sharpens with the precision, is at least the level."""
    return refined(lambda _: True if (found := value()) >= level else False if found < level else None)


def quantile_of(law: Law, curve: Curve, upper_tail: fmpq, digits: int) -> Certified:
    if upper_tail >= curve.start:
        return Certified("0")
    mean = moments_of(law.service)

    def guess(_: int) -> fmpq | None:
        size = mean(1)
        if isinstance(law, QueueLaw):
            size *= (curve.start if not law.sojourn else 1) / (1 - to_fmpq(law.arrival_rate) * size)
        return size if isinstance(size, fmpq) else to_fmpq_exactly(size) if size.rel_accuracy_bits() > 8 else None

    return quantile(curve, upper_tail, refined(guess), digits)


class JobCounts:
    """P(N = n) in ball arithmetic, from the series of N's generating function."""

    def __init__(self, law: JobsLaw) -> None:
        self._law, self._queue, self._evaluator = law, law.sojourn, Evaluator({})
        self._arrivals = cache(lambda j, _: arb(self._evaluator(law.arrivals(j))))

    def chances(self, count: int) -> list[arb]:
        """For n < count, at the working precision."""
        if self._queue.arrival_rate == 0 or self._queue.service.takes_no_time:
            return padded(arb_poly([1]), count)
        self._queue.stability.require()
        most = limits.allowed(limits.SERIES_TERMS if self._queue.is_rational else limits.MOMENT_ORDER)
        if count > most + 1:
            raise LimitError(f"the number of jobs passes the limit of {most:,} for this queue; {limits.WAY_ON}")
        if self._queue.is_rational:
            top, bottom = (arb_poly(part.coeffs()) for part in self._law.generating_function)
        else:
            service, z = arb_poly([self._arrivals(j, ctx.prec) for j in range(count)]), arb_poly([0, 1])
            top, bottom = service * (1 - z) * arb(self._evaluator(1 - self._queue.utilization)), service - z
        return padded(top.truncate(count) * series_inverse(bottom, count), count)

    def quantile(self, level: fmpq) -> int | float:
        """The least n with P(N ≤ n) ≥ level."""
        if level == 1 and self._queue.arrival_rate != 0 and not self._queue.service.takes_no_time:
            return math.inf

        def attempt(count: int) -> int | None:
            for n, below in enumerate(itertools.accumulate(self.chances(count))):
                if below >= level:
                    return n
                if not below < level:
                    is_tie = self._queue.is_rational and below.rel_accuracy_bits() > 100
                    if not is_tie:
                        return None
                    if sympy.S(self._law.probability("cdf", n)) >= to_rational(level):
                        return n
            return count

        count = 12
        while (found := refined(lambda _: attempt(count))) == count:  # noqa: B023
            count *= 2
        return found
