"""Which independent route gives the law of M for a model."""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

from flint import fmpq

from symsm.checks.beta_integral import BetaIntegral, GammaSum, gamma_cdf, gamma_term
from symsm.checks.description import Description
from symsm.checks.quadrature import Real, TailQuadrature, context, integrate, real
from symsm.checks.theorem import LatentFactors
from symsm.checks.vertex_sum import VertexSum
from symsm.errors import LimitError

# With more exponentials than this in the law of independent groups, quadrature is quicker than multiplying them out.
_FEW_RATES = 1000
_MOST_CANCELLATION = 6000
_MOST_NESTED_SERVERS, _MOST_NESTED_DIGITS = 20, 60


class Reference(Protocol):
    method: str
    mp: Any

    def cdf(self, t: Real) -> Real: ...

    def pdf(self, t: Real) -> Real: ...

    def tilted(self, order: int, s: Real) -> Real:
        """E[Mⁿ e^(−sM)]."""


def _group_cdf(group: Description, place: int, digits: int, mp: Any) -> Callable[[Real], Real]:
    """P(at least `place` servers of one linked group are done by t)."""
    if len(group.shapes) <= 1:
        scale = real(mp, sorted(sum(row) for row in group.matrix)[place - 1]) if group.shapes else 0
        shape = real(mp, group.shapes[0]) if scale else mp.one
        log_gamma = mp.loggamma(shape + 1)
        return lambda t: gamma_cdf(mp, shape, t / scale, log_gamma) if scale else mp.one
    if (
        group.servers == 1
        and len(group.shapes) == 2
        and (series := GammaSum(mp, group)).cancellation < _MOST_CANCELLATION
    ):
        return series.cdf
    if group.is_whole:
        try:
            return VertexSum(group.waiting_for(place), digits).cdf
        except LimitError:
            factors = LatentFactors(group.waiting_for(place), digits)
            if factors.dimension() <= 1 and group.servers <= _MOST_NESTED_SERVERS and digits <= 2 * _MOST_NESTED_DIGITS:
                return lambda t: factors.cdf(factors.mp.mpf(t))
    raise LimitError("no independent exact route is quick enough for this model")


class ByGroups:
    """Each group's CDF by a route of its own, combined at each time, and integrated for the moments."""

    method = "mpmath quadrature of the tail (Corollary 1), with the servers' own distributions"

    def __init__(self, model: Description, digits: int, unit: float) -> None:
        self.mp, self._model, self._digits, self._unit = context(digits), model, digits, unit
        groups = {group.key: group for group in model.groups}
        self._copies, self._cdfs = Counter(group.key for group in model.groups), {}
        for key, group in groups.items():
            places = range(max(1, model.place - model.servers + group.servers), min(group.servers, model.place) + 1)
            self._cdfs[key] = group.servers, {place: _group_cdf(group, place, digits, self.mp) for place in places}

    def cdf(self, t: Real) -> Real:
        """By the distribution of the number of servers that are late, or of those that are done if that is shorter."""
        mp, model = self.mp, self._model
        counts_late = model.servers - model.place < model.place
        most, counts = model.servers - model.place if counts_late else model.place - 1, [mp.one]
        for key, (size, cdfs) in self._cdfs.items():
            # Counts that settle the job either way, whatever the other groups do, are lumped together.
            at_least = [mp.mpf(cdfs[j](t) if j in cdfs else j < min(cdfs)) for j in range(size + 2)]
            done = [size - k if counts_late else k for k in range(min(size, most) + 1)]
            own, copies = [at_least[j] - at_least[j + 1] for j in done], self._copies[key]
            if size == 1 and len(own) == 2:
                own, copies = (
                    [math.comb(copies, k) * own[0] ** (copies - k) * own[1] ** k for k in range(min(copies, most) + 1)],
                    1,
                )
            elif len(own) == 1:
                own, copies = [own[0] ** copies], 1
            for _ in range(copies):
                totals = range(min(len(counts) + len(own) - 1, most + 1))
                counts = [
                    mp.fdot((x, own[n - k]) for k, x in enumerate(counts) if 0 <= n - k < len(own)) for n in totals
                ]
        return mp.fsum(counts) if counts_late else 1 - mp.fsum(counts)

    def pdf(self, t: Real) -> Real:
        finer = ByGroups(self._model, 3 * self._digits // 2 + 8, self._unit)
        time = finer.mp.mpf(t)
        step = time / 10 ** (self._digits // 2 + 5)
        return (finer.cdf(time + step) - finer.cdf(time - step)) / (2 * step)

    @cached_property
    def _tail(self) -> TailQuadrature:
        finest = real(self.mp, min(x for column in self._model.columns for x in column.values()))
        return TailQuadrature(self.mp, self.cdf, self.mp.mpf(self._unit), finest, is_smooth=self._model.is_whole)

    def tilted(self, order: int, s: Real) -> Real:
        return self._tail.tilted(order, self.mp.mpf(s))


class WithCommon:
    """A factor that adds the same time to every server adds it to M, independently of the rest."""

    def __init__(self, rest: Reference, shape: fmpq, scale: fmpq) -> None:
        self._rest, self.mp = rest, rest.mp
        self._shape, self._scale = real(self.mp, shape), real(self.mp, scale)
        self._log_gamma = self.mp.loggamma(self._shape + 1)
        self.method = f"{rest.method}, and a convolution with the common factor"

    def _convolved(self, t: Real, weight: Callable[[Real], Real]) -> Real:
        """∫ G(t − u) f(u) weight(u) du, where f is the common factor's density and u is in units of its scale."""
        mp, end = self.mp, self.mp.mpf(t) / self._scale

        def integrand(u: Real) -> Real:
            density = self._shape / u * gamma_term(mp, self._shape, u, self._log_gamma)
            return self._rest.cdf((end - u) * self._scale) * density * weight(u)

        return integrate(mp, integrand, mp.linspace(0, end, 5))

    def cdf(self, t: Real) -> Real:
        return self._convolved(t, lambda _: 1)

    def pdf(self, t: Real) -> Real:
        at_zero = self._rest.cdf(self.mp.mpf(t)) if self._shape == 1 else 0
        return (at_zero + self._convolved(t, lambda u: (self._shape - 1) / u - 1)) / self._scale

    def tilted(self, order: int, s: Real) -> Real:
        mp, stage = self.mp, 1 + s * self._scale
        own = [mp.rf(self._shape, k) * (self._scale / stage) ** k / stage**self._shape for k in range(order + 1)]
        return mp.fsum(math.comb(order, k) * x * self._rest.tilted(order - k, s) for k, x in enumerate(own))


def _common_factor(model: Description) -> int | None:
    is_common = (len(column) == model.servers > 1 and len(set(column.values())) == 1 for column in model.columns)
    return next((j for j, common in enumerate(is_common) if common), None)


def reference_for(model: Description, digits: int, unit: float) -> Reference:
    """`unit` is a time near the median. Raises LimitError where no route reaches."""
    if len(model.shapes) <= 2:
        return BetaIntegral(model, digits)
    rates = math.prod(1 + len(group.shapes) * group.servers for group in model.groups)
    if model.is_whole and (len(model.groups) == 1 or rates <= _FEW_RATES):
        try:
            return VertexSum(model, digits)
        except LimitError:
            pass
    if model.is_whole and (j := _common_factor(model)) is not None:
        return WithCommon(reference_for(model.without(j), digits, unit), model.shapes[j], model.columns[j][0])
    return ByGroups(model, digits, unit)
