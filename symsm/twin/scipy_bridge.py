"""A twin dressed as a ``scipy.stats`` distribution."""

import math
from typing import Any

import numpy as np
from scipy import stats


class _Bridge(stats.rv_continuous):
    def __init__(self, twin: Any, values: dict[str, Any], **options: Any) -> None:
        self._twin, self._values = twin, values
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy builds a new instance from these when it freezes one.
        return {**super()._updated_ctor_param(), "twin": self._twin, "values": self._values}

    def _cdf(self, x: Any) -> Any:
        return self._twin.cdf(x, **self._values)

    def _sf(self, x: Any) -> Any:
        return self._twin.sf(x, **self._values)

    def _pdf(self, x: Any) -> Any:
        return self._twin.pdf(x, **self._values)

    def _ppf(self, q: Any) -> Any:
        return self._twin.ppf(q, **self._values)

    def _isf(self, q: Any) -> Any:
        return self._twin.isf(q, **self._values)

    def _munp(self, n: Any) -> Any:
        return self._twin.moment(int(n), **self._values)

    def _stats(self) -> tuple[Any, Any, None, None]:
        return self._twin.mean(**self._values), self._twin.var(**self._values), None, None

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        seed = np.frombuffer(random_state.bytes(16), dtype=np.uint32)
        return self._twin.rvs(size, seed, **self._values)


def frozen(twin: Any, values: dict[str, Any], has_atom: bool) -> Any:
    # SciPy takes the CDF to be 0 at the lower end of the support, which would hide an atom there.
    return _Bridge(twin, values, a=-math.ulp(0) if has_atom else 0.0, name="split_merge")()
