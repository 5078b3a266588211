"""One law with numeric parameters, in floats."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import arb, fmpq

from symsm.algebra.rational_functions import to_fmpq
from symsm.errors import PrecisionError
from symsm.laws.completion_time import CompletionLaw
from symsm.laws.one_shared_factor.quadrature import SharedFactor
from symsm.numeric.arrays import Array
from symsm.numeric.curve import Curve, Side
from symsm.numeric.precision import working
from symsm.numeric.tabulation import FloatCurve, limit_values
from symsm.queueing.curves import JobCounts, curve_of, moments_of, quantile_of
from symsm.queueing.formulas import LOAD, Inputs, QueueingFormula
from symsm.queueing.jobs import JobsLaw
from symsm.queueing.waiting import Law, QueueLaw, composer_of

# Above this time, a density with a pole at 0 still fits a float.
SHORTEST_TIME = 1e-290


class FixedLaw:
    def __init__(self, law: Law) -> None:
        self.law = law
        self._measures, _ = composer_of(law)
        self._moments = cache(moments_of)
        self._floats: dict[Side, FloatCurve] = {}

    @cached_property
    def curve(self) -> Curve:
        return curve_of(self.law)

    @cached_property
    def has_float_moments(self) -> bool:
        return self.law.service.float_moment(1) is not None

    @cached_property
    def job_counts(self) -> JobCounts:
        assert isinstance(self.law, QueueLaw)
        return JobCounts(JobsLaw(self.law))

    def inputs(self) -> Inputs[Any]:
        """The leaves of a recipe as fractions, or as balls at the working precision."""
        return self._measures.inputs(lambda service, leaf: self._moments(service)(leaf.order), to_fmpq)

    def is_below_one(self, load: QueueingFormula) -> bool:
        return (self._measures if load is LOAD else self._measures.benchmark).stability.holds

    @property
    def is_stable(self) -> bool:
        return self.is_below_one(LOAD)

    @property
    def start(self) -> fmpq:
        """P(Z > 0)."""
        if isinstance(self.law, QueueLaw) and self.law.is_rational and not self.law.sojourn:
            return min(to_fmpq(self.law.utilization), fmpq(1))
        return self.curve.start if self.is_stable else fmpq(1)

    def values(self, side: Side, x: Array) -> Array:
        if not self.is_stable:
            # An unstable queue's wait is infinite: every finite x lies below it.
            return limit_values(side, np.where(np.isfinite(x), -1.0, x))
        if side not in self._floats:
            self._floats[side] = FloatCurve(self.curve, side)
        return self._floats[side](x)

    def log_density(self, log_time: float) -> float:
        """log f(x) from log x, also where x or f(x) is outside the range of floats."""
        time = math.exp(log_time)
        if time >= SHORTEST_TIME and 1e-300 < (density := float(self.values("pdf", np.array(time)))) < math.inf:
            return math.log(density)
        return self._extreme_log_density(log_time)

    def _extreme_log_density(self, log_time: float) -> float:
        with working(128):
            time = arb(log_time).exp().mid()
            negligible = arb((1, -1150)) / time
            density = self.curve.ball("pdf", time, 60, negligible)
            return float(density.log().mid()) if density > negligible else -math.inf

    def quantile(self, upper_tail: fmpq) -> float:
        if upper_tail >= self.start:
            return 0.0
        return self._inner_quantile(upper_tail) if upper_tail and self.is_stable else math.inf

    def _inner_quantile(self, upper_tail: fmpq) -> float:
        return float(quantile_of(self.law, self.curve, upper_tail, 17))


class _UncertifiedLaw(FixedLaw):
    """A time M that has no curve of balls, and is integrated in floats."""

    start = fmpq(1)

    def __init__(self, law: CompletionLaw, in_floats: SharedFactor) -> None:
        super().__init__(law)
        self._in_floats = in_floats

    def values(self, side: Side, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        result, is_inside = limit_values(side, np.where(x == 0, -1, x)).astype(float), (x > 0) & (x < math.inf)
        result[is_inside] = self._in_floats.function(side, x[is_inside])
        if side == "pdf" and (x == 0).any() and (power := self.law.service.subsystem.lowest_power) <= 1:
            result[x == 0] = math.inf if power < 1 else self._in_floats.function(side, np.array([1e-200]))[0]
        return result

    def _extreme_log_density(self, log_time: float) -> float:
        if log_time < math.log(SHORTEST_TIME) or self._in_floats.typical > 1e250:
            raise PrecisionError("this result needs the density beyond the range of the quadrature in floats")
        return -math.inf

    def _inner_quantile(self, upper_tail: fmpq) -> float:
        return self._in_floats.quantile(float(upper_tail), float(1 - upper_tail))


def fixed_law(law: Law) -> FixedLaw:
    if isinstance(law, CompletionLaw) and (in_floats := law.tree.in_floats) is not None:
        return _UncertifiedLaw(law, in_floats)
    return FixedLaw(law)
