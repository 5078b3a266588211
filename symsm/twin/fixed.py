"""One law with numeric parameters, in floats."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from symsm.algebra.rational_functions import to_fmpq
from symsm.curves import JobCounts, curve_of, exceeds, moments_of, quantile_of
from symsm.derive.jobs import JobsLaw
from symsm.derive.waiting import Law, QueueLaw
from symsm.numeric.bounded import Bounded
from symsm.numeric.chain import Chain
from symsm.numeric.curve import Curve, Side
from symsm.numeric.lone_quantile import lone_quantile
from symsm.numeric.panels import FloatCurve, limit_values

# With more stages than this over all its components, a law is quicker from its closed form.
_SHORT_CHAIN = 2000


class FixedLaw:
    def __init__(self, law: Law) -> None:
        self.law, self._floats = law, dict[Side, FloatCurve]()
        self.arrival_rate = to_fmpq(law.arrival_rate) if isinstance(law, QueueLaw) else fmpq(0)

    @cached_property
    def curve(self) -> Curve:
        return curve_of(self.law)

    @cached_property
    def job_counts(self) -> JobCounts:
        assert isinstance(self.law, QueueLaw)
        return JobCounts(JobsLaw(self.law))

    @cached_property
    def moment(self) -> Callable[[int], Any]:
        """Of M."""
        return moments_of(self.law.service)

    @cached_property
    def benchmark_moment(self) -> Callable[[int], Any]:
        return moments_of(self.law.service.benchmark)

    @cached_property
    def is_stable(self) -> bool:
        return not self.arrival_rate or not exceeds(lambda: self.arrival_rate * self.moment(1), 1)

    @property
    def start(self) -> fmpq:
        """P(Z > 0)."""
        if isinstance(self.law, QueueLaw) and self.law.is_rational and not self.law.sojourn:
            return min(self.arrival_rate * self.law.service.rational_moment(1), fmpq(1))
        return self.curve.start if self.is_stable else fmpq(1)

    def values(self, side: Side, x: Any) -> Any:
        if self.is_stable:
            if side not in self._floats:
                self._floats[side] = FloatCurve(self.curve, side)
            return self._floats[side](x)
        # An unstable queue's wait is infinite: every finite x lies below it.
        return limit_values(side, np.where(np.isfinite(x), -1.0, x))

    @cached_property
    def _chain(self) -> Chain | None:
        """Where the law is a short mixture with positive weights."""
        service = self.law.service
        if not self.law.is_rational or service.takes_no_time or service.parameters.stages**2 > _SHORT_CHAIN:
            return None
        if service.prefers_quadrature:
            return None
        mixture = service.derivation.mixture
        components = [component for _, states in mixture.groups for component in states.items()]
        is_short = sum(sum(counts) for counts, _ in components) <= _SHORT_CHAIN
        return Chain.of(mixture) if is_short and all(weight > 0 for _, weight in components) else None

    def series_quantile(self, upper_tail: fmpq) -> Bounded | None:
        if self._chain is None:
            return None
        is_wait = isinstance(self.law, QueueLaw) and not self.law.sojourn
        return lone_quantile(self._chain, self.law.service.parameters.stages, self.arrival_rate, is_wait, upper_tail)

    def quantile(self, upper_tail: fmpq) -> float:
        if upper_tail >= self.start:
            return 0.0
        if not upper_tail or not self.is_stable:
            return math.inf
        return float(quantile_of(self.law, self.curve, upper_tail, 17))
