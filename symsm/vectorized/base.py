"""What every kind of twin shares."""

from collections.abc import Container, Mapping
from functools import lru_cache
from operator import methodcaller
from typing import Any

import numpy as np
import sympy

from symsm.errors import InputError
from symsm.numeric.arrays import Array
from symsm.queueing.formulas import QueueingFormula
from symsm.queueing.waiting import Law
from symsm.vectorized import sweep
from symsm.vectorized.fixed import FixedLaw, fixed_law
from symsm.vectorized.parameter_sets import Keywords, ParameterSets

KEPT_LAWS = 256
ABSENT: Any = object()
# Overflow and underflow are dealt with inside a member, whatever the caller has told NumPy to do about them.
quietly = np.errstate(all="ignore")


def argument(given: Any, name: str, values: Keywords, default: Any = ABSENT, symbols: Container[str] = ()) -> Any:
    """Arguments are positional-only so that a symbol may share a name with one, yet work as keywords."""
    if given is not ABSENT:
        return given
    if name in values and name not in symbols:
        return values.pop(name)
    if default is ABSENT:
        raise InputError(f"no value for {name}")
    return default


class Vectorized:
    def __init__(self, exact: Any, law: Law, symbols: Mapping[str, sympy.Symbol]) -> None:
        self._exact = exact
        self._law = law
        self._symbols = symbols
        self._fixed_at = lru_cache(KEPT_LAWS)(lambda given, point: fixed_law(given.at(dict(point))))

    def __reduce__(self) -> tuple[object, ...]:
        return methodcaller("lambdify"), (self._exact,)

    def __repr__(self) -> str:
        return f"{self._exact!r}.lambdify()"

    def _settings(self, values: Keywords) -> ParameterSets:
        return ParameterSets(self._law, self._symbols, values)

    def _fixed(self, settings: ParameterSets, index: int) -> FixedLaw:
        return self._fixed_at(settings.given_law, settings.point(index))

    def _statistic(self, settings: ParameterSets, wanted: QueueingFormula) -> Array:
        return sweep.statistic(settings, wanted, lambda index: self._fixed(settings, index))
