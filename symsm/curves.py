"""Numbers from a law with numeric parameters: which curve serves it, its moments, and its count of jobs."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import sympy
from flint import arb, arb_poly, ctx, fmpq

from symsm import limits
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.tail import Kind
from symsm.derive.block import Block
from symsm.derive.jobs import JobsLaw
from symsm.derive.laws.choose import FEW_ROOTS
from symsm.derive.service import ServiceLaw
from symsm.derive.waiting import Law, QueueLaw
from symsm.errors import LimitError, OutOfReach
from symsm.numeric.balls import Certified, to_fmpq_exactly
from symsm.numeric.curve import Curve, IntegralCurve, ShiftedCurve, TailCurve
from symsm.numeric.evaluate import certified
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined
from symsm.numeric.renewal import RenewalCurve, padded, series_inverse
from symsm.numeric.solve import quantile

# The relative error that quadrature in floats leaves in a moment.
_FLOAT_ERROR = 2e-15


def _integral_curve(law: ServiceLaw) -> Curve:
    t, block = law.cast.letters.variable("t"), Block.of(law.parameters.rounded())

    def function(kind: Kind) -> sympy.Expr:
        return law.unnamed(lambda draft: law.tree.integral(draft, kind, t))

    function("cdf")  # A part that has no distribution says so now.
    # The margin covers the rounding of irrational parameters.
    longest = max(map(to_fmpq, block.scales)) * fmpq(1001, 1000)
    return IntegralCurve(function, t, lambda: law.block.lowest_power, to_fmpq(sympy.S(block.stages)), longest)


def curve_of(law: Law) -> Curve:
    if isinstance(law, ServiceLaw) and law.undelayed is not law:
        return ShiftedCurve(curve_of(law.undelayed), law.parameters.delay)
    if isinstance(law, ServiceLaw):
        try:
            return _integral_curve(law) if law.tree.is_long else TailCurve(law.tail)
        except OutOfReach:
            return _integral_curve(law)
    if law.arrival_rate == 0 or law.service.takes_no_time:
        return curve_of(law.service if law.sojourn else ServiceLaw(law.service.parameters.idle()))
    law.require_rational()
    if law.service.degree <= FEW_ROOTS:
        return TailCurve(law.tail)
    rate, load = law.exact_rate, to_fmpq(law.utilization)
    return RenewalCurve(law.service.tail.erlangs, rate, load, law.sojourn, lambda: TailCurve(law.tail))


def moments_of(service: ServiceLaw) -> Callable[[int], Any]:
    """Each moment as a fraction, or as a ball at the working precision."""
    if service.parameters.is_rational and not service.tree.is_long:
        return service.rational_moment
    if service.float_moment(1) is not None:
        return lambda order: arb(1, _FLOAT_ERROR) * cast(float, service.float_moment(order))
    evaluator = Evaluator({})
    at_precision = cache(lambda order, _: evaluator(service.quick_moment(order)))
    return lambda order: at_precision(order, ctx.prec)


def quantile_of(law: Law, curve: Curve, upper_tail: fmpq, digits: int) -> Certified:
    shift, curve = (curve.shift, curve.unshifted) if isinstance(curve, ShiftedCurve) else (sympy.S.Zero, curve)
    if upper_tail >= curve.start:
        return certified(shift, {}, digits)
    mean = moments_of(law.service.undelayed)

    def guess(_: int) -> fmpq | None:
        size = mean(1)
        if isinstance(law, QueueLaw) and law.arrivals.value != 0:
            size *= (curve.start if not law.sojourn else 1) / (1 - law.exact_rate * size)
        return size if isinstance(size, fmpq) else to_fmpq_exactly(size) if size.rel_accuracy_bits() > 8 else None

    return quantile(curve, upper_tail, refined(guess), digits, shift)


class JobCounts:
    """P(N = n) in ball arithmetic, from the series of N's generating function."""

    def __init__(self, law: JobsLaw) -> None:
        self._law, self._queue, self._evaluator = law, law.sojourn, Evaluator({})
        self._arrivals = cache(lambda j, _: arb(self._evaluator(law.arrivals(j))))

    def chances(self, count: int) -> list[arb]:
        """For n < count, at the working precision."""
        if self._queue.arrival_rate == 0 or self._queue.service.takes_no_time:
            return padded(arb_poly([1]), count)
        self._queue.composer.stability.require()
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

        count = 4
        while (found := refined(lambda _: attempt(count))) == count:  # noqa: B023
            count *= 2
        return found
