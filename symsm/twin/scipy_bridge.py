"""A twin dressed as a ``scipy.stats`` distribution.

SciPy's generic methods assume a density and a time unit near 1. W has an atom at 0, so those that
would lose it are replaced.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, stats

from symsm.errors import InputError
from symsm.numeric.arrays import Array, Reals
from symsm.twin.settings import Values

# Between these quantiles the density is smooth enough for one call of quad.
_TAILS = (1 - 1e-9, 1 - 1e-4, 0.95, 0.5, 0.05, 1e-4, 1e-9, 1e-18, 1e-40, 1e-100, 1e-290)


class _Bridge(stats.rv_continuous):
    _twin: Any
    _values: Values

    def serving(self, twin: Any, values: Values) -> "_Bridge":
        self._twin = twin
        self._values = values
        return self

    def freeze(self, *arguments: object, **keywords: object) -> Any:
        """SciPy builds a new instance to freeze, which knows no twin yet."""
        frozen = super().freeze(*arguments, **keywords)
        frozen.dist.serving(self._twin, self._values)
        return frozen

    def _get_support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def cdf(self, x: Reals) -> Array:
        return self._twin.cdf(x, **self._values)

    def sf(self, x: Reals) -> Array:
        return self._twin.sf(x, **self._values)

    def pdf(self, x: Reals) -> Array:
        return self._twin.pdf(x, **self._values)

    def logcdf(self, x: Reals) -> Array:
        return self._twin.logarithm("cdf", x, self._values)

    def logsf(self, x: Reals) -> Array:
        return self._twin.logarithm("sf", x, self._values)

    def logpdf(self, x: Reals) -> Array:
        return self._twin.logarithm("pdf", x, self._values)

    _cdf, _pdf = cdf, pdf

    def _ppf(self, q: Array) -> Array:
        return self._twin.ppf(q, **self._values)

    def _isf(self, q: Array) -> Array:
        return self._twin.isf(q, **self._values)

    def moment(self, order: int) -> Array:
        return self._twin.moment(order, **self._values)

    def _stats(self, moments: str = "mv") -> tuple[Array | None, ...]:
        twin, values = self._twin, self._values
        skewness, kurtosis = (
            twin.standardized(n, values) if letter in moments else None for n, letter in ((3, "s"), (4, "k"))
        )
        return twin.mean(**values), twin.var(**values), skewness, kurtosis

    def std(self) -> Array:
        return self._twin.std(**self._values)

    def _rvs(self, size: tuple[int, ...], random_state: np.random.Generator | np.random.RandomState) -> Array:
        seed = np.frombuffer(random_state.bytes(16), dtype=np.uint32)
        return self._twin.rvs(size, seed, **self._values)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[object, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """E[func(Z); lb ≤ Z ≤ ub], by quadrature between quantiles, with the atom at 0 counted."""
        if self._twin.mean(**self._values) == math.inf:
            raise InputError("the queue is unstable at these values, so its times have no expectations")
        function = func or (lambda x: x)
        low, high = -math.inf if lb is None else lb, math.inf if ub is None else ub
        atom = float(self.cdf(0.0)) if low <= 0 <= high else 0.0
        cuts = np.unique(np.clip([0, *self._isf(self.sf(0.0) * np.array(_TAILS))], max(low, 0), max(high, 0)))
        options = {"epsabs": 0, "epsrel": 1e-11, "limit": 200, "full_output": True} | options

        def total(weight: Callable[[float], float]) -> float:
            result = atom * weight(0.0) if atom else 0.0
            for start, end in itertools.pairwise(cuts):
                part = integrate.quad(lambda x: weight(x) * self.pdf(x), start, end, **options)[0]
                result += part
                if abs(part) < 1e-17 * abs(result) and self.sf(end) < 1e-17:
                    break
            return result

        return np.float64(total(function)) / (total(lambda _: 1.0) if conditional else 1)

    def entropy(self) -> float:
        if self.cdf(0.0) > 0:
            raise InputError("this time has an atom at 0, so it has no differential entropy")
        return self.expect(lambda x: -max(float(self.logpdf(x)), -1e300))


def frozen(twin: Any, values: Values) -> Any:
    return _Bridge(a=0.0, name="split_merge").serving(twin, values).freeze()
