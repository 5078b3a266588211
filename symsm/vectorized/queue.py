"""The NumPy twin of a queue."""

from functools import cached_property
from typing import Any

from symsm.errors import InputError
from symsm.numeric.arrays import Array
from symsm.queueing.formulas import GAP, LOAD, MEAN_JOBS
from symsm.vectorized.base import quietly
from symsm.vectorized.distribution import VectorizedDistribution
from symsm.vectorized.jobs import VectorizedJobs
from symsm.vectorized.model import VectorizedModel
from symsm.vectorized.parameter_sets import Numeric


class VectorizedQueue(VectorizedModel):
    """A queue in float64, with its model's members too. Each free symbol is a keyword, and arrays broadcast.

    >>> from symsm import SplitMerge
    >>> twin = SplitMerge([1], [5], [[1]]).queue().lambdify()
    >>> twin.waiting_time.mean(nu=[3, 4, 6])
    array([0.3, 0.8, inf])
    """

    @property
    def _model(self) -> Any:
        return self._exact.model

    @cached_property
    def waiting_time(self) -> VectorizedDistribution:
        return self._exact.waiting_time.lambdify()

    @cached_property
    def sojourn_time(self) -> VectorizedDistribution:
        return self._exact.sojourn_time.lambdify()

    @cached_property
    def jobs(self) -> VectorizedJobs:
        return self._exact.jobs.lambdify()

    def independent(self) -> "VectorizedQueue":
        """The twin of the queue with independent subtasks.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1], [1]]).queue().lambdify().independent().waiting_time.mean(nu=[0.5, 0.9])
        array([3.5, inf])
        """
        model = self._exact.model
        if self._exact.law.arrivals.is_load and model.law.symbols:
            if model.independent() is model:
                return self
            raise InputError(
                "the benchmark of a fixed load has the model's arrival rate, which differs from point to point; "
                "independence_gap and a table's wait_independent follow it, or substitute the symbols first"
            )
        return model.independent().queue(self._exact.arrival_rate).lambdify()

    @quietly
    def utilization(self, /, **values: Numeric) -> Array:
        """ρ = ν E[M], also where it passes 1.

        >>> from symsm import SplitMerge
        >>> print(SplitMerge([1], [5], [[1]]).queue().lambdify().utilization(nu=3))
        0.6
        """
        return self._statistic(self._settings(values), LOAD)

    @quietly
    def mean_jobs(self, /, **values: Numeric) -> Array:
        """E[N] = ν E[T]; infinite where the queue is unstable.

        >>> from symsm import SplitMerge
        >>> print(SplitMerge([1], [5], [[1]]).queue().lambdify().mean_jobs(nu=3))
        1.5
        """
        return self._statistic(self._settings(values), MEAN_JOBS)

    @quietly
    def independence_gap(self, /, **values: Numeric) -> Array:
        """(E[W_ind] − E[W]) / E[W]; infinite where only the benchmark is unstable, NaN where the queue is.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1], [1]]).queue().lambdify().independence_gap(nu=[0.5, 0.9, 2])
        array([2.5, inf, nan])
        """
        return self._statistic(self._settings(values), GAP)
