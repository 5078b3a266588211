"""Numbers from a law with numeric parameters: which curve serves it, its moments, and its count of jobs."""

import itertools
import math
from collections.abc import Callable
from functools import cache

import sympy
from flint import arb, arb_poly, ctx, fmpq

from symsm import limits
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.errors import LimitError
from symsm.laws.choose import FEW_ROOTS
from symsm.laws.completion_time import CompletionLaw
from symsm.numeric.balls import Certified, to_fmpq_exactly
from symsm.numeric.constants import certified
from symsm.numeric.curve import Curve, TailCurve
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined
from symsm.numeric.solve import quantile
from symsm.queueing.jobs import JobsLaw
from symsm.queueing.uniformization import RenewalCurve, padded, series_inverse
from symsm.queueing.waiting import Law, QueueLaw

# The relative error that quadrature in floats leaves in a moment.
_FLOAT_ERROR = 2e-15


def curve_of(law: Law) -> Curve:
    if isinstance(law, CompletionLaw):
        return law.tree.curve()
    if law.arrival_rate == 0 or law.service.takes_no_time:
        return curve_of(law.service if law.sojourn else CompletionLaw(law.service.subtasks.idle()))
    law.require_rational()
    if law.service.degree <= FEW_ROOTS:
        return TailCurve(law.tail)
    rate, load = law.exact_rate, to_fmpq(law.utilization)
    return RenewalCurve(law.service.tail.erlangs, rate, load, law.sojourn, lambda: TailCurve(law.tail))


def moments_of(service: CompletionLaw) -> Callable[[int], fmpq | arb]:
    """Each moment as a fraction, or as a ball at the working precision."""
    evaluator = Evaluator({})

    @cache
    def at_precision(order: int, bits: int) -> fmpq | arb:
        in_floats = service.float_moment(order)
        return evaluator(service.quick_moment(order)) if in_floats is None else arb(1, _FLOAT_ERROR) * in_floats

    return lambda order: at_precision(order, ctx.prec)


def quantile_of(law: Law, curve: Curve, upper_tail: fmpq, digits: int) -> Certified:
    unshifted, moment = curve.unshifted, moments_of(law.service)
    if upper_tail >= unshifted.start:
        return certified(curve.shift, {}, digits)

    def guess(_: int) -> fmpq | None:
        size = moment(1) - Evaluator({})(curve.shift)
        if isinstance(law, QueueLaw) and law.arrivals.value != 0:
            size *= unshifted.start / (1 - law.exact_rate * size)
        return size if isinstance(size, fmpq) else to_fmpq_exactly(size) if size.rel_accuracy_bits() > 8 else None

    return quantile(unshifted, upper_tail, refined(guess), digits, curve.shift)


class JobCounts:
    """P(N = n) in ball arithmetic, from the series of N's generating function."""

    def __init__(self, law: JobsLaw) -> None:
        self._law = law
        self._queue = law.sojourn
        self._evaluator = Evaluator({})
        self._arrivals = cache(lambda j, _: arb(self._evaluator(law.arrivals(j))))

    def deciding_probabilities(self, count: int) -> list[arb]:
        """For n < count, at the working precision."""
        if self._queue.arrival_rate == 0 or self._queue.service.takes_no_time:
            return padded(arb_poly([1]), count)
        self._queue.measures.stability.require()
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
            for n, below in enumerate(itertools.accumulate(self.deciding_probabilities(count))):
                if below >= level:
                    return n
                if not below < level:
                    is_tie = self._queue.is_rational and below.rel_accuracy_bits() > 100
                    if not is_tie:
                        return None
                    if sympy.S(self._law.probability("cdf", n)) >= to_rational(level):
                        return n
            return count

        count = 4
        while (found := refined(lambda _: attempt(count))) == count:  # noqa: B023
            count *= 2
        return found
