"""What both kinds of twin share."""

from collections.abc import Mapping
from functools import lru_cache
from operator import methodcaller
from typing import Any

import sympy

from symsm.derive.waiting import Law
from symsm.twin import sweep
from symsm.twin.fixed import FixedLaw
from symsm.twin.settings import Settings

KEPT_LAWS = 256


class Twin:
    def __init__(self, exact: Any, law: Law, symbols: Mapping[str, sympy.Symbol]) -> None:
        self._exact, self._law, self._symbols = exact, law, symbols
        self._fixed_at = lru_cache(KEPT_LAWS)(lambda point: FixedLaw(law.at(dict(point))))

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("lambdify"), (self._exact,)

    def __repr__(self) -> str:
        return f"{self._exact!r}.lambdify()"

    def _settings(self, values: Mapping[str, Any]) -> Settings:
        return Settings(self._law, self._symbols, values)

    def _fixed(self, settings: Settings, index: int) -> FixedLaw:
        return self._fixed_at(settings.point(index))

    def _statistic(self, settings: Settings, wanted: sweep.Statistic) -> Any:
        return sweep.statistic(settings, wanted, lambda index: self._fixed(settings, index).law)
