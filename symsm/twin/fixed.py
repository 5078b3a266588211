"""One law with rational parameters, in floats."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import fmpq

from symsm.algebra.rational_functions import to_fmpq
from symsm.derive.waiting import Law, QueueLaw
from symsm.numeric.curve import Curve, Side
from symsm.numeric.panels import FloatCurve, limit_values
from symsm.numeric.solve import quantile


class FixedLaw:
    def __init__(self, law: Law) -> None:
        self.law = law
        self._floats = cache(lambda side: FloatCurve(self._curve, side))

    @cached_property
    def _curve(self) -> Curve:
        return Curve(self.law.tail)

    @cached_property
    def is_stable(self) -> bool:
        return not isinstance(self.law, QueueLaw) or bool(self.law.utilization < 1)

    @property
    def start(self) -> fmpq:
        """P(Z > 0)."""
        return self._curve.start if self.is_stable else fmpq(1)

    def values(self, side: Side, x: Any) -> Any:
        if self.is_stable:
            return self._floats(side)(x)
        # An unstable queue's wait is infinite: every finite x lies below it.
        return limit_values(side, np.where(np.isfinite(x), -1.0, x))

    def quantile(self, upper_tail: fmpq) -> float:
        if upper_tail >= self.start:
            return 0.0
        if not upper_tail or not self.is_stable:
            return math.inf
        return float(quantile(self._curve, upper_tail, to_fmpq(self.law.moment(1)), 17))
