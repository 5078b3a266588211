"""The NumPy twin of a model."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symsm.errors import InputError, Undefined
from symsm.laws import dependence
from symsm.models.subtasks import Subtasks
from symsm.numeric.arrays import Array
from symsm.numeric.bounded import bounded_value, unit_roundoff
from symsm.numeric.constants import certified
from symsm.vectorized.base import ABSENT, Vectorized, argument, quietly
from symsm.vectorized.distribution import VectorizedDistribution
from symsm.vectorized.parameter_sets import Keywords, Numeric, ParameterSets
from symsm.vectorized.sweep import TOLERANCE


class VectorizedModel(Vectorized):
    """A model in float64. Each free symbol is a keyword, and arrays broadcast.

    >>> from symsm import SplitMerge
    >>> SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]]).lambdify().correlation(a=[0.5, 0.75, 1])
    array([1. , 0.6, 0. ])
    """

    @property
    def _model(self) -> Any:
        return self._exact

    @cached_property
    def completion_time(self) -> VectorizedDistribution:
        return VectorizedDistribution(self._model.completion_time, self._law.service, self._symbols)

    def _model_settings(self, values: Keywords) -> ParameterSets:
        return ParameterSets(self._law.service, self._symbols, values)

    def _of_two_servers(
        self, formula: Callable[[Subtasks, int, int], sympy.Expr], i: int, j: int, values: Keywords
    ) -> Array:
        given = (argument(x, name, values, default, self._symbols) for x, name, default in ((i, "i", 0), (j, "j", 1)))
        servers = list(map(self._law.service.subtasks.checked_server, given))
        settings = self._model_settings(values)
        try:
            swept = bounded_value(
                formula(settings.law.service.subtasks, *servers), settings.floats(slice(None), np.float64), np.float64
            )
            is_safe = (
                (swept.units < TOLERANCE / unit_roundoff(np.float64)) & (swept.value > 1e-100) & (swept.value < 1e100)
            )
            result = np.broadcast_to(
                np.where(is_safe & settings.is_of_ordinary_size, swept.value, np.nan), settings.size
            ).copy()
        except Undefined:
            result = np.full(settings.size, np.nan)
        for index in np.flatnonzero(np.isnan(result)).tolist():
            subtasks = self._fixed(settings, index).law.service.subtasks
            try:
                result[index] = float(certified(formula(subtasks, *servers), {}, 17))
            except Undefined:
                result[index] = math.nan
        return result.reshape(settings.shape)[()]

    @quietly
    def covariance(self, i: int = ABSENT, j: int = ABSENT, /, **values: Numeric) -> Array:
        """Cov(X_i, X_j), by default of the first two servers."""
        return self._of_two_servers(dependence.covariance, i, j, values)

    @quietly
    def correlation(self, i: int = ABSENT, j: int = ABSENT, /, **values: Numeric) -> Array:
        """Corr(X_i, X_j), by default of the first two servers; NaN where one of them has nothing to do."""
        return self._of_two_servers(dependence.correlation, i, j, values)

    @quietly
    def deciding_probabilities(self, /, **values: Numeric) -> Array:
        """For each server, along the first axis, the chance that its subtask ends the job."""
        settings = self._model_settings(values)
        if self._law.service.subtasks.symbolic_size:
            raise InputError("each of n like servers decides with chance 1/n; for an array, give n and k with subs")
        result = np.empty((self._law.service.subtasks.servers, settings.size))
        for index in range(settings.size):
            formulas = self._fixed(settings, index).law.service.deciding_formulas
            result[:, index] = [float(certified(formula.rhs, {}, 17, formula.where)) for formula in formulas]
        return result.reshape(len(result), *settings.shape)
