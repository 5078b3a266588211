"""The NumPy twin of a distribution."""

import math
from functools import partial
from typing import Any

import numpy as np
from flint import arb, fmpq

from symsm import limits
from symsm.algebra.inputs import rational, sequence, whole
from symsm.algebra.rational_functions import to_fmpq
from symsm.derive.waiting import QueueLaw, queue_moment
from symsm.errors import InputError, LimitError
from symsm.numeric import newton
from symsm.numeric.balls import to_float, working
from symsm.numeric.bounded import Bounded, bounded_value
from symsm.numeric.curve import Side
from symsm.numeric.panels import BLOCK, limit_values
from symsm.numeric.sampling import draw_completions, generator
from symsm.twin import sweep
from symsm.twin.base import KEPT_LAWS, Twin
from symsm.twin.settings import Settings, by_set, joint_shape, real_array

_ABSENT: Any = object()
# With this many points for each parameter set, a table for each beats the series.
_POINTS_WORTH_A_TABLE = 5000


def _first(given: Any, name: str, values: dict[str, Any]) -> Any:
    """The first argument is positional-only so that a symbol may share its name, yet works as a keyword."""
    if given is _ABSENT and name not in values:
        raise InputError(f"no value for {name}")
    return values.pop(name) if given is _ABSENT else given


def _root(value: Bounded | fmpq) -> Bounded | arb:
    if isinstance(value, Bounded):
        return value**0.5
    with working(128):
        return arb(value).sqrt()


class DistributionTwin(Twin):
    """A distribution in float64, with relative error at most 1e-12 down to values of 1e-300.

    Each free symbol is a keyword, and arrays broadcast against each other and the first argument.

    >>> from symsm import SplitMerge
    >>> twin = SplitMerge([1], ["r"], [[1]]).completion_time.lambdify()
    >>> twin.sf(1, r=[1, 2]).round(6)
    array([0.367879, 0.135335])
    """

    def cdf(self, x: Any = _ABSENT, /, **values: Any) -> Any:
        """P(Z ≤ x).

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.cdf([-1, 1, np.inf]).round(6)
        array([0.      , 0.632121, 1.      ])
        """
        return self._function("cdf", _first(x, "x", values), values)

    def sf(self, x: Any = _ABSENT, /, **values: Any) -> Any:
        """P(Z > x), without the cancellation of 1 − cdf.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(f"{twin.sf(600):.6e}")
        2.650397e-261
        """
        return self._function("sf", _first(x, "x", values), values)

    def pdf(self, x: Any = _ABSENT, /, **values: Any) -> Any:
        """d/dx P(Z ≤ x). It leaves out an atom at 0.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.pdf(0))
        1.0
        """
        return self._function("pdf", _first(x, "x", values), values)

    def ppf(self, q: Any = _ABSENT, /, **values: Any) -> Any:
        """The least x with P(Z ≤ x) ≥ q.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.ppf([0, 0.5, 1]).round(6)
        array([0.      , 0.693147,      inf])
        """
        return self._quantiles(_first(q, "q", values), False, self._settings(values))

    def isf(self, q: Any = _ABSENT, /, **values: Any) -> Any:
        """The least x with P(Z > x) ≤ q.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.isf(1e-300).round(6))
        690.775528
        """
        return self._quantiles(_first(q, "q", values), True, self._settings(values))

    def moment(self, order: Any = _ABSENT, /, **values: Any) -> Any:
        """E[Z^order].

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.moment(3))
        6.0
        """
        order = whole(_first(order, "order", values), "the order", 0, limits.MOMENT_ORDER)
        settings = self._settings(values)
        if order == 0:
            return np.ones(settings.shape)[()]
        return self._of_moments(settings, lambda moment: moment(order))

    def mean(self, /, **values: Any) -> Any:
        """E[Z].

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.mean())
        1.0
        """
        return self.moment(1, **values)

    def var(self, /, **values: Any) -> Any:
        """E[Z²] − E[Z]².

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.var())
        1.0
        """
        return self._of_moments(self._settings(values), lambda moment: moment(2) - moment(1) ** 2)

    def std(self, /, **values: Any) -> Any:
        """The square root of the variance.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.std())
        1.0
        """
        # The root is taken before rounding, since a variance can overflow where its root does not.
        return self._of_moments(self._settings(values), lambda moment: _root(moment(2) - moment(1) ** 2))

    def rvs(self, size: Any = None, rng: Any = None, **values: Any) -> Any:
        """Independent draws: of M from the latent factors, of W and T by inverting the tail.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.rvs((2, 3), rng=1).shape
        (2, 3)
        """
        settings, source = self._settings(values), generator(rng)
        shape = settings.shape
        if size is not None:
            shape = tuple(whole(n, "size", 0) for n in (sequence(size, "size") if np.ndim(size) else [size]))
            if joint_shape({"size": shape, "the parameters": settings.shape}) != shape:
                raise InputError(f"size {shape} does not hold the parameters' shape {settings.shape}")
        if math.prod(shape) > limits.JOBS:
            raise LimitError(f"size {shape} is past the limit of {limits.JOBS:,} draws")
        if isinstance(self._law, QueueLaw):
            return self._quantiles(1 - source.random(shape), True, settings)
        if settings.size == 1:
            parameters, arrays = self._fixed(settings, 0).law.service.parameters, {}
        else:
            parameters, arrays = self._law.parameters, settings.floats(settings.spread(shape), np.float64)
        scales = [
            [bounded_value(x / rate, arrays, np.float64).value for x, rate in zip(row, parameters.rates, strict=True)]
            for row in parameters.loadings
        ]
        draws = draw_completions(parameters.shapes, scales, parameters.wait_for, math.prod(shape), source)
        return draws.reshape(shape)[()]

    def to_scipy(self, /, **values: Any) -> Any:
        """A frozen ``scipy.stats`` distribution at one parameter set.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> from scipy.stats import kstest
        >>> frozen = twin.to_scipy()
        >>> bool(kstest(frozen.rvs(500, random_state=1), frozen.cdf).pvalue > 0.01)
        True
        """
        from symsm.twin.scipy_bridge import frozen

        settings = self._settings(values)
        if settings.shape:
            raise InputError(f"to_scipy takes one number for each symbol, not arrays of shape {settings.shape}")
        return frozen(self, values, has_atom=self._fixed(settings, 0).start < 1)

    def _of_moments(self, settings: Settings, formula: Any) -> Any:
        law = self._law
        if not isinstance(law, QueueLaw):
            return self._statistic(settings, sweep.Statistic(lambda moment, _, __: formula(moment)))

        def in_queue(moment: sweep.Moments, _: sweep.Moments, rate: Any) -> Any:
            return formula(partial(queue_moment, moment, rate, sojourn=law.sojourn))

        return self._statistic(settings, sweep.Statistic(in_queue, (math.inf,)))

    def _function(self, side: Side, x: Any, values: dict[str, Any]) -> Any:
        settings, x = self._settings(values), real_array(x, "x")
        shape = joint_shape({"x": x.shape, "the parameters": settings.shape})
        if settings.size == 1:
            return self._fixed(settings, 0).values(side, x).reshape(shape)[()]
        flat = np.broadcast_to(x, shape).reshape(-1)
        return self._values(settings, side, flat, settings.spread(shape)).reshape(shape)

    def _values(self, settings: Settings, side: Side, x: Any, sets: Any) -> Any:
        """The function at each x under its own parameter set."""
        if settings.size == 1:
            return self._fixed(settings, 0).values(side, x)
        x = x.astype(float, copy=False)
        result, pending = limit_values(side, x), np.flatnonzero((x >= 0) & (x < math.inf))
        if x.size < _POINTS_WORTH_A_TABLE * settings.size:
            result[pending] = sweep.curve_values(settings, side, x[pending], sets[pending])
            pending = pending[np.isnan(result[pending])]
        for index, positions in by_set(sets[pending]):
            result[pending[positions]] = self._fixed(settings, index).values(side, x[pending[positions]])
        return result

    def _quantiles(self, q: Any, is_upper: bool, settings: Settings) -> Any:
        q = real_array(q, "q").astype(float, copy=False)
        if (outside := q[(q < 0) | (q > 1)]).size:
            raise InputError(f"q must be a probability from 0 to 1, not {outside[0]}")
        shape = joint_shape({"q": q.shape, "the parameters": settings.shape})
        flat, sets = np.broadcast_to(q, shape).reshape(-1), settings.spread(shape)
        result = np.full(flat.shape, np.nan)
        means = np.reshape(self._of_moments(settings, lambda moment: moment(1)), -1)
        # Laws stay in the cache for all the iterations of a block.
        order = np.argsort(sets, kind="stable")
        is_queue = isinstance(self._law, QueueLaw)
        width = KEPT_LAWS if is_queue and settings.size > KEPT_LAWS else 4 * BLOCK
        for start in range(0, flat.size, width):
            block = order[start : start + width]
            block = block[~np.isnan(flat[block])]
            with np.errstate(all="ignore"):
                result[block] = self._solved(settings, flat[block], is_upper, sets[block], means[sets[block]])
        return result.reshape(shape)[()]

    def _solved(self, settings: Settings, q: Any, is_upper: bool, sets: Any, means: Any) -> Any:
        has_atom = isinstance(self._law, QueueLaw) and not self._law.sojourn

        def exact_start(i: Any) -> fmpq:
            return self._fixed(settings, sets[i]).start if has_atom else fmpq(int(means[i] > 0))

        # P(Z > 0) and P(Z = 0) are rounded apart: in heavy traffic, 1 less the first has few right digits.
        start, atom = (means > 0).astype(float), (means == 0).astype(float)
        for _, positions in by_set(sets) if has_atom else ():
            exact = exact_start(positions[0])
            start[positions], atom[positions] = to_float(exact), to_float(1 - exact)
        upper, rise = (q.copy(), start - q) if is_upper else (1 - q, q - atom)

        def exact_upper(i: Any) -> Any:
            return to_fmpq(rational(q[i], "q") if is_upper else 1 - rational(q[i], "q"))

        # Where a difference cancels, take it exactly, from the decimal that q means.
        for i in np.flatnonzero(upper < 1e-3) if not is_upper else ():
            upper[i] = to_float(exact_upper(i))
        for i in np.flatnonzero((np.abs(rise) < 1e-3 * q) & (means < math.inf)):
            rise[i] = to_float(exact_start(i) - exact_upper(i))
        result = np.where(rise <= 0, 0.0, np.where((upper == 0) | (means == math.inf), math.inf, math.nan))
        sides: list[tuple[Side, Any, Any]] = [("sf", upper, upper < rise), ("rise", rise, upper >= rise)]
        for side, target, chosen in sides:
            chosen = chosen & np.isnan(result)
            guess = means[chosen] / start[chosen]
            result[chosen] = newton.invert(partial(self._values, settings), side, target[chosen], guess, sets[chosen])
        for i in np.flatnonzero(np.isnan(result)):
            result[i] = self._fixed(settings, sets[i]).quantile(exact_upper(i))
        return result
