"""The NumPy twin of a queue."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from symsm.derive.waiting import Law, queue_moment
from symsm.twin.base import Twin
from symsm.twin.distribution import DistributionTwin
from symsm.twin.sweep import Moments, Statistic


class QueueTwin(Twin):
    """A queue in float64. Each free symbol is a keyword, and arrays broadcast.

    >>> from symsm import SplitMerge
    >>> twin = SplitMerge([1], [5], [[1]]).queue().lambdify()
    >>> twin.waiting_time.mean(nu=[3, 4, 6])
    array([0.3, 0.8, inf])
    """

    def __init__(self, exact: Any, law: Law, symbols: Mapping[str, sympy.Symbol]) -> None:
        super().__init__(exact, law, symbols)
        self.waiting_time: DistributionTwin = exact.waiting_time.lambdify()
        self.sojourn_time: DistributionTwin = exact.sojourn_time.lambdify()

    def utilization(self, /, **values: Any) -> Any:
        """ρ = ν E[M], also where it passes 1.

        >>> from symsm import SplitMerge
        >>> print(SplitMerge([1], [5], [[1]]).queue().lambdify().utilization(nu=3))
        0.6
        """
        return self._statistic(self._settings(values), Statistic(lambda moment, _, rate: rate * moment(1)))

    def mean_jobs(self, /, **values: Any) -> Any:
        """E[N] = ν E[T]; infinite where the queue is unstable.

        >>> from symsm import SplitMerge
        >>> print(SplitMerge([1], [5], [[1]]).queue().lambdify().mean_jobs(nu=3))
        1.5
        """
        jobs = Statistic(lambda moment, _, rate: rate * queue_moment(moment, rate, 1, True), (math.inf,))
        return self._statistic(self._settings(values), jobs)

    def independence_gap(self, /, **values: Any) -> Any:
        """(E[W_ind] − E[W]) / E[W]; infinite where only the benchmark is unstable, NaN where the queue is.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1], [1]]).queue().lambdify().independence_gap(nu=[0.5, 0.9, 2])
        array([2.5, inf, nan])
        """

        def gap(moment: Moments, benchmark: Moments, rate: Any) -> Any:
            return queue_moment(benchmark, rate, 1, False) / queue_moment(moment, rate, 1, False) - 1

        # Inside a sweep NaN means "not done yet", so −inf stands in for it.
        result = self._statistic(self._settings(values), Statistic(gap, (-math.inf, math.inf)))
        return np.where(result == -math.inf, math.nan, result)[()]
