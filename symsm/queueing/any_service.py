"""W, T and N in the queue of any service time, in floats with a relative error of at most 1e-10.

renewal.py gives the tail u and the density w of the wait. With G and g the distribution and the density of M,

    P(T > t) = u(t) + w(t)/ν,        P(T ≤ t) = (1 − ρ) G(t) + ∫_0^t G(t − x) w(x) dx,

and the density of T is the second with g in place of G. With A_j = P(more than j arrivals in a service),

    P(N = 0) = 1 − ρ,        (1 − A_0) P(N = n) = (1 − ρ) A_(n−1) + Σ_(0<i<n) P(N = i) A_(n−i).

No term is negative, so small probabilities keep their digits. The tail of M is followed only as deep as a result needs.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from flint import arb, fmpq

from symsm import limits
from symsm.errors import LimitError, PrecisionError
from symsm.laws.law import Law
from symsm.numeric.arrays import Array
from symsm.numeric.balls import to_float, to_fmpq_exactly
from symsm.numeric.chebyshev import gauss_rule
from symsm.numeric.constants import certified
from symsm.numeric.convolution import Integrand, convolution
from symsm.numeric.curve import Curve, FloatCurve, Side
from symsm.numeric.log_tables import LOG_RANGE, LogTable
from symsm.queueing.formulas import JobsFunction
from symsm.queueing.renewal import MARGIN, Renewal, ServiceTail

ACCURACY = 1e-10
# The tail of M is cut off at e^−depth, for each of these in turn.
_DEPTHS = (72.0, 280.0, LOG_RANGE - 15)
# Once γt passes this, a tail is too small for a float.
_LOG_OF_ZERO = 750.0
# A probability above this is 1 less the other tail.
_LARGE = 0.05
_POINTS_WORTH_A_TABLE = 2000
_TOO_FAR = "this far in the tail, floats cannot keep a relative error of 1e-10 for this queue"


class AnyService:
    """The queue of a numeric service law at a utilization between 0 and 1, which is a fraction or a narrow ball."""

    def __init__(self, service: Law, utilization: fmpq | arb) -> None:
        self.utilization = utilization if isinstance(utilization, fmpq) else to_fmpq_exactly(utilization)
        self.idle = to_float(1 - self.utilization)
        self.error = 0.0 if isinstance(utilization, fmpq) else float(utilization.rad())
        self.start = float(certified(service.start, {}, 17))
        self.beyond = None if service.is_constant else service.numbers.table
        self._service = service
        self.tail = cache(lambda depth: ServiceTail(self.start, self.beyond, depth))
        self.renewal = cache(lambda depth: Renewal(self.tail(depth), to_float(self.utilization), self.idle))

    def density_at_start(self) -> float:
        """Return the density of M just above its least value."""
        return float(self._service.numbers.curve.floats("pdf", np.zeros(())))

    def _last_known(self, renewal: Renewal, latest: float, is_deepest: bool) -> float:
        """Return a time up to which cutting the tail of M off changes no digit, which is `latest` if that is one."""
        if renewal.is_complete:
            return latest
        floor = MARGIN - renewal.tail.depth
        # Lundberg's inequality, P(W > t) ≤ e^(−γt), bounds the search. A deeper tail is quicker than a long march.
        end = min(latest, -floor / renewal.decay, math.inf if is_deepest else 4 * renewal.tail.end)
        times = np.linspace(0, end, 200)
        is_known = (np.log(renewal.waiting_tail(times)) > floor) | (times <= renewal.tail.mean)
        return float(times[is_known][-1])

    def at_times(self, x: Array, shift: float, compute: Callable[[Renewal, Array], Array]) -> Array:
        """Return `compute` at some x, with the tail of M followed deep enough for each time x + shift."""
        result: Array = np.zeros(x.shape)
        known = -math.inf
        for depth in _DEPTHS:
            renewal = self.renewal(depth)
            latest = min(float(x.max(initial=0)) + shift, _LOG_OF_ZERO / renewal.decay)
            last = self._last_known(renewal, latest, depth == _DEPTHS[-1])
            is_new = (x + shift > known) & (x + shift <= last)
            if is_new.all():
                result = compute(renewal, x)
            elif is_new.any():
                result[is_new] = compute(renewal, x[is_new])
            furthest = float(x.max(initial=0, where=is_new & (result > 1e-300))) + shift
            if renewal.error(furthest, self.error) > ACCURACY:
                break
            known = max(known, last)
            # Later times have values that are too small for a float.
            is_settled = renewal.is_complete or depth == _DEPTHS[-1]
            horizon = _LOG_OF_ZERO / renewal.decay if is_settled else math.inf
            if not np.any((x + shift > known) & (x + shift < horizon)):
                return result
        raise PrecisionError(_TOO_FAR)

    def roughly(self, x: Array, _: float, compute: Callable[[Renewal, Array], Array]) -> Array:
        """Return an upper tail with a small absolute error, which is all that its complement needs."""
        first = self.renewal(_DEPTHS[0])
        last = max(first.tail.end, 40 / first.decay)
        renewal = first if first.is_complete or last <= 4 * first.tail.end else self.renewal(_DEPTHS[1])
        if renewal.error(0, self.error) > ACCURACY:
            raise PrecisionError(_TOO_FAR)
        return compute(renewal, np.minimum(x, last)) * (x < last)

    # ---- The number of jobs.

    def _more_arrivals(self, count: int, depth: float) -> Array:
        """Return A_j = ν ∫ Ḡ(x) e^(−νx) (νx)^j / j! dx for j up to `count`, and last the sum of all later ones.

        The list ends sooner if the later ones are too small for a float.
        """
        from scipy import special

        tail, utilization = self.tail(depth), to_float(self.utilization)
        rate = utilization / tail.mean
        most = rate * tail.end
        length = min(int(most + 40 * math.sqrt(most) + 200), count + 1)
        # While the time is still below its least value, A_j is a Poisson tail.
        fixed = special.gammainc(np.arange(length + 200) + 1, rate * tail.start)
        result = np.append(fixed[:length], fixed[length:].sum())
        if self.beyond is not None:
            # A piece is no wider than the spread of the number of arrivals.
            widths = np.diff(tail.pieces) * rate / np.sqrt(1 + tail.pieces[:-1] * rate)
            steps = zip(tail.pieces[:-1], tail.pieces[1:], np.ceil(widths).astype(int) + 3, strict=True)
            edges = np.concatenate([*(np.linspace(*step, endpoint=False) for step in steps), tail.pieces[-1:]])
            y, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
            means, logs = rate * (tail.start + y), np.log(rate * weights) + tail.log_beyond(y)
            result[-1] += np.exp(logs) @ special.gammainc(length, means)
            logs, log_means = logs - means, np.log(means)
            result[:-1] += [np.exp(logs + j * log_means - math.lgamma(j + 1)).sum() for j in range(length)]
        return np.asarray(result * (utilization / math.fsum(result)))

    def _jobs(self, side: JobsFunction, count: int, depth: float) -> Array:
        from scipy.signal import lfilter

        more = self._more_arrivals(count, depth)
        if side == "sf":
            # The recurrence summed over all larger n.
            later = np.cumsum(more[::-1])[::-1]
            forcing = self.idle * later + to_float(self.utilization) * np.append(later[1:], 0)
        else:
            forcing = np.append(0, self.idle * more)
        padded = np.pad(forcing[:count], (0, max(count - len(forcing), 0)))
        result = np.asarray(lfilter([1], np.append(1 - more[0], -more[1:count]), padded))
        if side != "sf":
            result[0] = self.idle
        return np.minimum(np.cumsum(result), 1) if side == "cdf" else result

    @np.errstate(all="ignore")
    def jobs(self, side: JobsFunction, counts: list[int], floor: float = 0) -> Array:
        """Return P(N = n), P(N ≤ n) or P(N > n) for each of some counts. A value below `floor` needs no digits."""
        if (largest := max(counts)) > (most := limits.allowed(limits.JOBS_IN_FLOATS)):
            raise LimitError(f"the number of jobs passes the limit of {most:,} for this queue; {limits.WAY_ON}")
        if side != "cdf" and not floor and largest * (self.error + 4e-16) > ACCURACY:
            raise PrecisionError(_TOO_FAR)
        for depth in _DEPTHS:
            values = self._jobs(side, largest + 1, depth)[counts]
            is_known = np.log(np.maximum(values, floor)) > MARGIN - self.tail(depth).depth
            if is_known.all() or self.beyond is None or (depth == _DEPTHS[-1] and self.renewal(depth).is_complete):
                return values
        if (values[~is_known] == 0).all():
            return values
        raise PrecisionError(_TOO_FAR)


class RenewalCurve(FloatCurve):
    """The distribution of W, or of T less its least value, for any service time."""

    def __init__(self, queue: AnyService, is_sojourn: bool, certified: Callable[[], Curve]) -> None:
        super().__init__(fmpq(1) if is_sojourn and queue.beyond else queue.utilization, certified)
        self._queue = queue
        self._is_sojourn = is_sojourn
        self._shift = queue.start if is_sojourn else 0.0

    def _density_at_zero(self) -> float:
        queue = self._queue
        if self._is_sojourn and queue.beyond:
            return queue.idle * queue.density_at_start()
        return queue.renewal(_DEPTHS[0]).rate * queue.idle

    def _tail(self, y: Array, *, needs_digits: bool) -> Array:
        find = self._queue.at_times if needs_digits else self._queue.roughly
        tail = find(y, self._shift, Renewal.sojourn_tail if self._is_sojourn else Renewal.waiting_tail)
        return np.minimum(tail, to_float(self.positive))

    def _by_convolution(self, side: Side, y: Array) -> Array:
        """Return the density or P(0 < Z ≤ y), as a sum of positive terms."""
        beyond = self._queue.beyond if self._is_sojourn else None

        def compute(renewal: Renewal, y: Array) -> Array:
            wait = Integrand(renewal.density, renewal.cuts)
            if beyond is None:
                one = Integrand(np.ones_like, lambda low, high: np.zeros(0))
                return renewal.density(y) if side == "pdf" else convolution(one, wait, y)
            return renewal.idle * beyond.values(side, y) + convolution(Integrand.of(beyond, side), wait, y)

        return self._queue.at_times(y, self._shift, compute)

    @cached_property
    def _tables(self) -> dict[Side, LogTable]:
        def table(side: Side) -> LogTable:
            return LogTable(lambda y: np.log(self._by_convolution(side, y)), self._queue.tail(_DEPTHS[0]).mean)

        return {side: table(side) for side in ("rise", "pdf")}

    def _positive_terms(self, side: Side, y: Array) -> Array:
        """With no least service time the function is smooth, so many values come from a table."""
        is_direct = side == "pdf" and not (self._is_sojourn and self._queue.beyond)
        if y.size < _POINTS_WORTH_A_TABLE or self._queue.start or is_direct:
            return self._by_convolution(side, y)
        return np.asarray(np.exp(self._tables[side](y)))

    @np.errstate(all="ignore")
    def _inside(self, side: Side, x: Array) -> Array:
        if side == "pdf":
            return self._positive_terms("pdf", x)
        if side == "sf":
            return self._tail(x, needs_digits=True)
        positive, tail = to_float(self.positive), self._tail(x, needs_digits=False)
        atom = to_float(1 - self.positive) if side == "cdf" else 0.0
        result = 1 - tail if side == "cdf" else positive - tail
        if (is_small := result < _LARGE * (1 if side == "cdf" else positive)).any():
            result[is_small] = atom + self._positive_terms("rise", x[is_small])
        return result


class LongRationalCurve(RenewalCurve):
    """The same for a rational transform of high degree, whose floats must hold 1e-12.

    The renewal equation holds that in the bulk of the distribution. Elsewhere the certified curve gives the value.
    """

    def _inside(self, side: Side, x: Array) -> Array:
        if self._queue.idle < 0.01:
            return self.certified.floats(side, x)
        with np.errstate(all="ignore"):
            tail = self._tail(x, needs_digits=False)
        is_far = (tail < 1e-7) if side == "sf" else (tail > 1 - 1e-7) | ((tail < 1e-7) & (side == "pdf"))
        result = np.empty(x.shape)
        result[~is_far] = super()._inside(side, x[~is_far])
        if is_far.any():
            try:
                result[is_far] = self.certified.floats(side, x[is_far])
            except LimitError:
                result[is_far] = super()._inside(side, x[is_far])
        return result
