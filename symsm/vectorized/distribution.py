"""The NumPy twin of a distribution."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import arb, fmpq

from symsm import limits
from symsm.errors import InputError, LimitError
from symsm.inputs.values import Shape, integer, sequence
from symsm.models.sampling import Seed, draw_completions, generator
from symsm.models.subtasks import Subtasks
from symsm.numeric.arrays import Array, Reals
from symsm.numeric.bounded import Bounded, bounded_value
from symsm.numeric.curve import Side
from symsm.numeric.precision import working
from symsm.queueing.formulas import RandomTime, Step
from symsm.queueing.measures import QueueMeasures
from symsm.queueing.waiting import QueueLaw, composer_of
from symsm.vectorized import functions
from symsm.vectorized.base import ABSENT, Vectorized, argument, quietly
from symsm.vectorized.fixed import FixedLaw
from symsm.vectorized.offset import Offset
from symsm.vectorized.parameter_sets import Keywords, Numeric, ParameterSets, by_set, joint_shape, real_array


def _root(value: Bounded | fmpq | arb) -> Bounded | arb:
    if isinstance(value, Bounded):
        return value**0.5
    return arb(value).sqrt()


def _draws(subtasks: Subtasks, arrays: dict[str, Reals], count: int, source: np.random.Generator) -> Array:
    def floats(value: Shape) -> Reals:
        return value if isinstance(value, int) else bounded_value(value, arrays, np.float64).value

    factors = zip(subtasks.columns, subtasks.rates, strict=True)
    columns = [{i: floats(x / rate) for i, x in column} for column, rate in factors]
    shapes = list(map(floats, subtasks.shapes))
    draws = draw_completions(shapes, columns, subtasks.servers, subtasks.wait_for, count, source)
    draws += floats(subtasks.delay)
    return draws


class VectorizedDistribution(Vectorized):
    """A distribution in float64, with relative error at most 1e-12 down to values of 1e-300.

    Each free symbol is a keyword, and arrays broadcast against each other and the first argument.

    >>> from symsm import SplitMerge
    >>> twin = SplitMerge([1], ["r"], [[1]]).completion_time.lambdify()
    >>> twin.sf(1, r=[1, 2]).round(6)
    array([0.367879, 0.135335])
    """

    @quietly
    def cdf(self, x: Numeric = ABSENT, /, **values: Numeric) -> Array:
        """P(Z ≤ x).

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.cdf([-1, 1, np.inf]).round(6)
        array([0.      , 0.632121, 1.      ])
        """
        return self._function("cdf", argument(x, "x", values), values)

    @quietly
    def sf(self, x: Numeric = ABSENT, /, **values: Numeric) -> Array:
        """P(Z > x), without the cancellation of 1 − cdf.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(f"{twin.sf(600):.6e}")
        2.650397e-261
        """
        return self._function("sf", argument(x, "x", values), values)

    @quietly
    def pdf(self, x: Numeric = ABSENT, /, **values: Numeric) -> Array:
        """d/dx P(Z ≤ x). It leaves out an atom at 0.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.pdf(0))
        1.0
        """
        return self._function("pdf", argument(x, "x", values), values)

    @quietly
    def ppf(self, q: Numeric = ABSENT, /, **values: Numeric) -> Array:
        """The least x with P(Z ≤ x) ≥ q.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.ppf([0, 0.5, 1]).round(6)
        array([0.      , 0.693147,      inf])
        """
        return self._quantiles(argument(q, "q", values), False, values)

    @quietly
    def isf(self, q: Numeric = ABSENT, /, **values: Numeric) -> Array:
        """The least x with P(Z > x) ≤ q.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.isf(1e-300).round(6))
        690.775528
        """
        return self._quantiles(argument(q, "q", values), True, values)

    @quietly
    def moment(self, order: int = ABSENT, /, **values: Numeric) -> Array:
        """E[Z^order].

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.moment(3))
        6.0
        """
        order = integer(argument(order, "order", values), "the order", 0, limits.MOMENT_ORDER)
        settings = self._settings(values)
        if order == 0:
            return np.ones(settings.shape)[()]
        return self._statistic(settings, self._time.moment(order))

    def mean(self, /, **values: Numeric) -> Array:
        """E[Z].

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.mean())
        1.0
        """
        return self.moment(1, **values)

    @quietly
    def var(self, /, **values: Numeric) -> Array:
        """E[Z²] − E[Z]².

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.var())
        1.0
        """
        return self._statistic(self._settings(values), self._time.variance)

    @quietly
    def std(self, /, **values: Numeric) -> Array:
        """The square root of the variance.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> print(twin.std())
        1.0
        """
        # The root is taken before rounding, since a variance can overflow where its root does not.
        return self._statistic(self._settings(values), Step((self._time.variance,), _root))

    @quietly
    def rvs(self, size: int | Sequence[int] | None = ABSENT, rng: Seed = ABSENT, /, **values: Numeric) -> Array:
        """Independent draws: of M from the latent factors, of W and T by inverting the tail.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> twin.rvs((2, 3), rng=1).shape
        (2, 3)
        """
        size, rng = (argument(x, name, values, None, self._symbols) for x, name in ((size, "size"), (rng, "rng")))
        settings, source = self._settings(values), generator(rng)
        shape = settings.shape
        if size is not None:
            shape = tuple(integer(n, "size", 0) for n in (sequence(size, "size") if np.ndim(size) else [size]))
            if joint_shape({"size": shape, "the parameters": settings.shape}) != shape:
                raise InputError(f"size {shape} does not hold the parameters' shape {settings.shape}")
        if math.prod(shape) > limits.JOBS:
            raise LimitError(f"size {shape} is past the limit of {limits.JOBS:,} draws")
        if isinstance(self._law, QueueLaw):
            return self._quantiles(1 - source.random(shape), True, values)
        if settings.size == 1:
            return _draws(self._fixed(settings, 0).law.service.subtasks, {}, math.prod(shape), source).reshape(shape)[
                ()
            ]
        sets, draws = settings.spread(shape), np.empty(math.prod(shape))
        if not self._law.subtasks.symbolic_size:
            return _draws(self._law.subtasks, settings.floats(sets, np.float64), draws.size, source).reshape(shape)
        for index, positions in by_set(sets):
            draws[positions] = _draws(self._fixed(settings, index).law.service.subtasks, {}, positions.size, source)
        return draws.reshape(shape)

    def to_scipy(self, /, **values: Numeric) -> Any:
        """A frozen ``scipy.stats`` distribution at one parameter set.

        >>> from symsm import SplitMerge
        >>> twin = SplitMerge([1], [1], [[1]]).completion_time.lambdify()
        >>> from scipy.stats import kstest
        >>> frozen = twin.to_scipy()
        >>> bool(kstest(frozen.rvs(500, random_state=1), frozen.cdf).pvalue > 0.01)
        True
        """
        from symsm.vectorized.scipy_bridge import frozen

        settings = self._settings(values)
        if settings.shape:
            raise InputError(f"to_scipy takes one number for each symbol, not arrays of shape {settings.shape}")
        self._fixed(settings, 0)
        return frozen(self, values)

    @quietly
    def logarithm(self, side: Side, x: Numeric, values: Keywords) -> Array:
        """The log of a function at one parameter set, also where the function is next to 1 or too small for a float."""
        law, delay = self.beyond_delay(values)
        x = delay.elapsed(real_array(x, "x"))[0]
        result = np.array(np.log(law.values(side, x)))
        if side != "pdf":
            other = law.values("sf" if side == "cdf" else "cdf", x)
            result = np.where(other < 0.5, np.log1p(-other), result)
        is_tiny = (result < -690) & (x > 0) & (x < math.inf) & law.is_stable
        with working(128):
            result[is_tiny] = [
                float(ball.log().mid()) if (ball := law.curve.ball(side, v, 60)) > 0 else -math.inf
                for v in x[is_tiny].tolist()
            ]
        return result[()]

    def beyond_delay(self, values: Keywords) -> tuple[FixedLaw, Offset]:
        """The law of the time less its delay at one parameter set, and that delay."""
        settings = self._settings(values)
        if (delay := self._delay(settings)) is None:
            return self._fixed(settings, 0), Offset(np.zeros(()), np.zeros(()))
        return self._undelayed.beyond_delay(values)[0], delay

    def support(self, values: Keywords) -> tuple[float, float]:
        """The least and the greatest time at one parameter set. They are known even where the distribution is not."""
        settings = self._settings(values)
        law = self._fixed(settings, 0).law
        least, is_constant = float(Offset.of(settings).nearest), law.service.undelayed.takes_no_time
        if isinstance(law, QueueLaw):
            never_waits = law.arrivals.value == 0 or law.service.takes_no_time
            least, is_constant = (least, is_constant and never_waits) if law.sojourn else (0.0, never_waits)
        return least, least if is_constant else math.inf

    @quietly
    def standardized(self, order: int, values: Keywords) -> Array:
        """The skewness, or the excess kurtosis, from exact moments: in floats the raw ones cancel."""

        def ratio(variance: Any, *moments: Any) -> Any:
            terms = [math.comb(order, k) * x * (-moments[0]) ** (order - k) for k, x in enumerate((1, *moments))]
            return sum(terms) / variance**2 - 3 if order == 4 else sum(terms) / variance / _root(variance)

        needs = self._time.variance, *map(self._time.moment, range(1, order + 1))
        return self._statistic(self._settings(values), Step(needs, ratio))

    @property
    def _time(self) -> RandomTime:
        return composer_of(self._law)[1]

    @cached_property
    def _undelayed(self) -> "VectorizedDistribution":
        """The same time in the model without its delay. Tables and series need a distribution to start at 0."""
        law, service = self._law, self._law.service.undelayed
        undelayed = (
            QueueLaw(QueueMeasures(service, law.arrivals), law.sojourn) if isinstance(law, QueueLaw) else service
        )
        return VectorizedDistribution(self._exact, undelayed, self._symbols)

    def _delay(self, settings: ParameterSets) -> Offset | None:
        """The delay, if it only moves this distribution: that of M, or that of T where no job arrives."""
        law = self._law
        if law.service.subtasks.delay == 0 or (isinstance(law, QueueLaw) and not law.sojourn):
            return None
        delay = Offset.of(settings)
        if isinstance(law, QueueLaw):
            rates, which = settings.exactly(law.arrivals.value)
            if np.any(np.array([rate != 0 for rate in rates], dtype=bool)[which] & (delay.nearest != 0)):
                return None
        return delay

    def _function(self, side: Side, x: Numeric, values: Keywords) -> Array:
        settings, x = self._settings(values), real_array(x, "x")
        if (delay := self._delay(settings)) is not None:
            return delay.shifted(lambda elapsed: self._undelayed._function(side, elapsed, values), x)
        shape = joint_shape({"x": x.shape, "the parameters": settings.shape})
        if settings.size == 1:
            return self._fixed(settings, 0).values(side, x).reshape(shape)[()]
        flat = np.broadcast_to(x, shape).reshape(-1)
        return functions.values(settings, partial(self._fixed, settings), side, flat, settings.spread(shape)).reshape(
            shape
        )

    def _quantiles(self, q: Numeric, is_upper: bool, values: Keywords) -> Array:
        settings = self._settings(values)
        if (delay := self._delay(settings)) is not None:
            return delay.added_to(self._undelayed._quantiles(q, is_upper, values))
        q = real_array(q, "q").astype(float, copy=False)
        if (outside := q[(q < 0) | (q > 1)]).size:
            raise InputError(f"q must be a probability from 0 to 1, not {outside[0]}")
        shape = joint_shape({"q": q.shape, "the parameters": settings.shape})
        flat, fixed = np.broadcast_to(q, shape).reshape(-1), partial(self._fixed, settings)
        return functions.quantiles(settings, fixed, flat, is_upper, settings.spread(shape)).reshape(shape)[()]
