"""X_i = b_i Z + G_i with independent gamma times, in floats: SciPy's tanh-sinh rule over Z, and then over time.

Given Z the servers are independent. Every sum here has positive terms, so small tails keep their digits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symsm.errors import PrecisionError
from symsm.inputs.values import Shape
from symsm.numeric.arrays import Array
from symsm.numeric.curve import FloatCurve, Side
from symsm.numeric.log_tables import LOG_RANGE, TabulatedTime

_GOAL, _ACCEPTED = 2e-15, 2e-13
_INSIDE = 5e-16
_LEAST = 1e-307
_NEAR = 1.5
_POINTS_AT_ONCE = 512
# So many values of the counts of late servers stay in the processor's cache.
_COUNTS_AT_ONCE = 65536
# The range of Z may end where the rest changes the result by less than this share. It is probed in so many steps.
_NEGLIGIBLE, _PROBES = 1e-17, 16


class Server(NamedTuple):
    """A server's time is loading × Z + scale × Gamma(shape). The shape is 0 if it has no private part.

    If the private part is a sum of gamma times of several scales, `table` has it, and that gamma time only bounds it.
    """

    loading: float
    shape: float
    scale: float
    table: TabulatedTime | None = None

    def tails(self, x: Array) -> tuple[Array, Array]:
        """Return the probabilities that the private part is at most x × scale, and that it is more."""
        if self.table is None:
            return _tails(self.shape, x)
        done, late = self.table.tails(np.maximum(x, 1e-280) * self.scale)
        return np.where(x > 0, done, 0), np.where(x > 0, late, 1)

    def slope(self, x: Array) -> Array:
        """Return y f(y) at y = x × scale, for the density f of the private part."""
        if self.table is None:
            return _poisson(self.shape, x) if self.shape else np.zeros(x.shape)
        y = np.maximum(x, 1e-280) * self.scale
        return np.where(x > 0, y * self.table.values("pdf", y), 0)


def _integral(integrand: Callable[..., Array], low: Array, high: Array, *arguments: Array, floor: float) -> Array:
    """Integrate from `low` to `high` by the tanh-sinh rule, and add the pieces along the first axis."""
    from scipy.integrate import tanhsinh

    result = tanhsinh(integrand, low, high, args=arguments, rtol=_GOAL, atol=floor, minlevel=4, maxlevel=9)
    values, errors = (np.where(high > low, part, 0) for part in (result.integral, result.error))
    errors = np.where(np.isnan(errors) & (values == 0), 0, errors)
    if not np.all(errors.sum(axis=0) <= _ACCEPTED * np.abs(values).sum(axis=0) + 10 * floor):
        raise PrecisionError("the quadrature over the shared factor does not reach 1e-12 at these parameters")
    total: Array = values.sum(axis=0)
    return total


def _poisson(shape: float, x: Array) -> Array:
    """Return x^α e^(−x)/Γ(α), without the large logarithms that would cancel at a large shape."""
    from scipy import special

    if shape < 30:
        return np.asarray(np.exp(special.xlogy(shape, x) - x - special.gammaln(shape)))
    excess, inverse = x / shape - 1, 1 / shape**2
    stirling = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / shape
    logarithm = np.where(np.abs(excess) < 0.5, np.log1p(excess), np.log(x / shape))
    return np.asarray(np.exp(shape * (logarithm - excess) - stirling) * math.sqrt(shape / (2 * math.pi)))


@lru_cache(maxsize=4096)
def _median(shape: float) -> float:
    from scipy import special

    return float(special.gammaincinv(shape, 0.5))


@lru_cache(maxsize=4096)
def _series(shape: float) -> tuple[float, Array]:
    """Return log Γ(1 + α), with all its digits at a small α, and the coefficients of `_upper_near_zero`."""
    from scipy import special

    n = np.arange(22, 0, -1)
    # log Γ(1 + α) = −γα + Σ_k ζ(k) (−α)^k/k.
    leading = math.fsum([-np.euler_gamma * shape, *(special.zeta(n + 1) * (-shape) ** (n + 1) / (n + 1))])
    coefficients = np.append((-1.0) ** n / special.factorial(n) * shape / (shape + n), 0)
    return leading if shape < 0.2 else float(special.gammaln(1 + shape)), coefficients


def _upper_near_zero(shape: float, x: Array) -> Array:
    """Return Q(α, x) = 1 − x^α/Γ(1 + α) × (1 + Σ_n (−x)ⁿ/n! × α/(α + n)), for x up to `_NEAR`.

    SciPy sums the same series, but takes a hundred times as long, for it finds log Γ(1 + α) anew at each x.
    """
    log_gamma, coefficients = _series(shape)
    logarithm = shape * np.log(x) - log_gamma
    return np.asarray(-np.expm1(logarithm) - np.exp(logarithm) * np.polyval(coefficients, x))


def _tails(shape: float, x: Array) -> tuple[Array, Array]:
    """Return P(α, x) and Q(α, x), each from whichever is smaller."""
    from scipy import special

    if not shape:
        return (x > 0).astype(float), (x <= 0).astype(float)
    is_low, small = x < _median(shape), np.empty(x.shape)
    is_near, is_far = ~is_low & (x <= _NEAR), ~is_low & ~(x <= _NEAR)
    small[is_low], small[is_far] = special.gammainc(shape, x[is_low]), special.gammaincc(shape, x[is_far])
    if is_near.any():
        small[is_near] = _upper_near_zero(shape, x[is_near])
    return np.where(is_low, small, 1 - small), np.where(is_low, 1 - small, small)


@dataclass(frozen=True)
class SharedFactor:
    """This is the law of M in floats, for servers on one shared factor Z.

    Z is Gamma(`shape`) of rate 1, or 0 if the shape is. The job waits for `rank` of the servers.
    """

    shape: float
    servers: Sequence[Server]
    rank: int

    def _given(self, t: Array, z: Array, with_slope: bool) -> tuple[Array, Array, Array]:
        """Return three values given Z = z: P(M ≤ t), P(M > t) and Σ_i x_i f_i(x_i) P(the job waits for server i).

        Half the nodes of the rule are so near an end that no server's time tells them apart, and they count as one.
        """
        is_unseen = t - max(server.loading for server in self.servers) * z == t
        pairs = np.asarray(t + 1j * np.where(is_unseen, 0, z))
        nodes, which = np.unique(pairs, return_inverse=True)
        blocks = np.array_split(nodes, 1 + nodes.size * (self._most + 1) // _COUNTS_AT_ONCE)
        values = np.concatenate([self._counted(block.real, block.imag, with_slope) for block in blocks], axis=1)
        done, late, slope = values[:, which.reshape(pairs.shape)]
        return done, late, slope

    @property
    def _most(self) -> int:
        """The most servers that can be late in a job that is done, or done in one that is late, if that is fewer."""
        return min(len(self.servers) - self.rank, self.rank - 1)

    def _counted(self, t: Array, z: Array, with_slope: bool) -> tuple[Array, Array, Array]:
        """Return the values of `_given` by counting the late servers, or those that are done if that is shorter."""
        counts_late = len(self.servers) - self.rank < self.rank
        counts = np.zeros((self._most + 1, t.size))
        slopes, beyond, counts[0] = np.zeros_like(counts), np.zeros_like(counts[0]), 1
        for server in self.servers:
            x = np.maximum(t - server.loading * z, 0) / server.scale
            done, late = server.tails(x)
            stays, moves = (done, late) if counts_late else (late, done)
            if with_slope:
                slopes[1:], slopes[0] = slopes[1:] * stays + slopes[:-1] * moves, slopes[0] * stays
                slopes += counts * server.slope(x)
            beyond += counts[-1] * moves
            moved = counts[:-1] * moves
            counts *= stays
            counts[1:] += moved
        within = counts.sum(axis=0)
        return (within, beyond, slopes[-1]) if counts_late else (beyond, within, slopes[-1])

    def _ends(self, t: Array) -> Array:
        """Return the ends of the pieces of the range of Z.

        They part at its peak, and where its load alone makes a server late.
        """
        loadings = sorted((server.loading for server in self.servers), reverse=True)[
            : len(self.servers) - self.rank + 1
        ]
        far = self.shape + 750 + 40 * math.sqrt(self.shape)
        kinks = np.array(
            [np.minimum(t / loading, far) if loading else np.full(t.shape, far) for loading in dict.fromkeys(loadings)]
        )
        peak = np.minimum(kinks[-1], max(self.shape, 1))
        return np.sort(np.concatenate([np.zeros((1, t.size)), kinks, [peak]]), axis=0)

    def _bounds(self, t: Array, ends: Array, side: Side) -> tuple[Array, Array]:
        """Return a z beyond which the job may be taken to be late, and a lower bound on the CDF or the tail.

        The probability that it is done falls with z. So P(Z > z) P(done | z) bounds what is lost, and
        P(Z ≤ z) P(done | z) and P(Z > z) P(late | z) are lower bounds on the CDF and the tail.
        """
        z = np.concatenate([ends, np.arange(1, _PROBES)[:, None] / _PROBES * ends[-1]])
        (done, late, _), (below, above) = self._given(t, z, False), _tails(self.shape, z)
        least = (above * late if side == "sf" else below * done).max(axis=0)
        return np.where(above * done <= _NEGLIGIBLE * least, z, ends[-1]).min(axis=0), least

    def _averaged(self, t: Array, side: Side, given: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """Return E[given(t, Z); Z < end], and that end, beyond which the job counts as late."""
        if not self.shape:
            return given(t, np.zeros(t.shape)), np.full(t.shape, np.inf)
        ends, power = self._ends(t), min(self.shape, 1)
        last, least = (ends[-1], np.zeros(t.shape)) if side == "pdf" else self._bounds(t, ends, side)
        ends = np.minimum(ends, last)

        def integrand(share: Array, t: Array, low: Array, high: Array, lift: Array) -> Array:
            """Return the integrand in w = z^power, which takes the pole out of the density at a shape below 1.

            The rule runs over the share of the piece. In w itself, it would lose the nodes that round to the ends
            of a narrow piece, and refine in vain.
            """
            width = high**power - low**power
            z = (low**power + share * width) ** (1 / power)
            density = (
                np.exp(-z) / math.gamma(self.shape + 1)
                if self.shape <= 1
                else _poisson(self.shape, z) / np.maximum(z, 1e-300)
            )
            # Rounding must not carry a node across a kink, where a server with no private part steps.
            return np.asarray(lift + width * density * given(t, np.clip(z, low * (1 + _INSIDE), high * (1 - _INSIDE))))

        low, high = ends[:-1], ends[1:]
        # A table ends in a step to 0, which no quadrature resolves.
        floor = math.exp(-LOG_RANGE) if any(server.table for server in self.servers) else _LEAST
        # Each piece is lifted by its part of the lower bound, so that a small one is not refined for its own digits.
        lift, shares = least / len(low), 1.0 * (high > low)
        lifted = _integral(integrand, np.zeros(low.shape), shares, t, low, high, lift, floor=floor)
        return lifted - lift * shares.sum(axis=0), ends[-1]

    def _cdf(self, t: Array) -> Array:
        return self._averaged(t, "cdf", lambda t, z: self._given(t, z, False)[0])[0]

    def _sf(self, t: Array) -> Array:
        inside, end = self._averaged(t, "sf", lambda t, z: self._given(t, z, False)[1])
        return inside + (_tails(self.shape, end)[1] if self.shape else 0)

    def _pdf(self, t: Array) -> Array:
        """Return the density of M.

        M grows in proportion with all its factors, so t f(t) = E[Σ (α − U); M ≤ t]. No pole is left in that.
        """

        def early(t: Array, z: Array) -> Array:
            done, _, slope = self._given(t, z, True)
            return np.asarray(slope + (self.shape - z) * done)

        def late(t: Array, z: Array) -> Array:
            _, not_done, slope = self._given(t, z, True)
            return np.asarray(slope + (z - self.shape) * not_done)

        # Each form cancels in the other's tail. Judged at the median of Z, the tail that is taken is below 3/4.
        middle = np.full(t.shape, _median(self.shape) if self.shape else 0.0)
        result, is_early = np.empty(t.shape), self._given(t, middle, False)[0] < 0.5
        if is_early.any():
            result[is_early] = self._averaged(t[is_early], "pdf", early)[0]
        if not is_early.all():
            inside, end = self._averaged(t[~is_early], "pdf", late)
            result[~is_early] = inside + (_poisson(self.shape, end) if self.shape else 0)
        return result / t

    @property
    def typical(self) -> float:
        """The `rank`-th least of the servers' means, which is a time of the order of M."""
        means = sorted(server.loading * self.shape + server.shape * server.scale for server in self.servers)
        return means[self.rank - 1]

    @np.errstate(all="ignore")
    def function(self, side: Side, t: Array) -> Array:
        """Return the CDF, tail or density at finite t > 0."""
        compute = {"cdf": self._cdf, "rise": self._cdf, "sf": self._sf, "pdf": self._pdf}[side]
        parts = np.array_split(t.ravel(), math.ceil(t.size / _POINTS_AT_ONCE)) if t.size else []
        values = np.concatenate([*map(compute, parts), np.zeros(0)]).reshape(t.shape)
        return values if side == "pdf" else np.minimum(values, 1)

    def __hash__(self) -> int:
        return hash((self.shape, tuple(self.servers), self.rank))

    def quantile(self, upper_tail: float) -> float:
        """Return the x with P(M > x) = upper_tail."""
        tail, guess = (fmpq(*value.as_integer_ratio()) for value in (upper_tail, self.typical))
        return SharedFactorCurve(self, lambda: 0).float_quantile(tail, guess)

    def moment(self, order: int) -> float:
        """Return E[Mⁿ]."""
        # The first two are nearly always wanted together, and share their values of the tail.
        return float(_moments(self, (1, 2))[order - 1] if order <= 2 else _moments(self, (order,))[0])


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _moments(law: SharedFactor, orders: tuple[int, ...]) -> Array:
    """Return E[Mⁿ] for each order, from ∫ n xⁿ⁻¹ P(M > unit × x) dx.

    The integral runs to where even the slowest server's bound is negligible.
    """
    unit, reach = law.typical, 45 + 4 * max(orders)

    def far(shape: float) -> float:
        return shape + reach + math.sqrt(2 * reach * shape) if shape else 0

    end = max(server.loading * far(law.shape) + server.scale * far(server.shape) for server in law.servers) / unit

    def integrand(x: Array, order: Array) -> Array:
        times, which = np.unique(np.maximum(x, 1e-200), return_inverse=True)
        return np.asarray(order * x ** (order - 1) * law.function("sf", unit * times)[which].reshape(x.shape))

    low, high = (np.repeat(np.array(ends, dtype=float)[:, None], len(orders), axis=1) for ends in ((0, 1), (1, end)))
    powers = np.array(orders, dtype=float)
    return np.asarray(_integral(integrand, low, high, powers, floor=1e-17) * unit**powers)


class SharedFactorCurve(FloatCurve):
    """The distribution of such a job's time. Near 0 it rises like t to the power that `lowest_power` gives."""

    def __init__(self, law: SharedFactor, lowest_power: Callable[[], Shape]) -> None:
        super().__init__(fmpq(1))
        self._law = law
        self._lowest_power = lowest_power

    def _inside(self, side: Side, x: Array) -> Array:
        return self._law.function(side, x)

    def _density_at_zero(self) -> float:
        power = self._lowest_power()
        return math.inf if power < 1 else 0.0 if power > 1 else float(self._inside("pdf", np.array([1e-200]))[0])
