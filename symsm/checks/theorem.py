"""P(M ≤ t) at integer shapes by mpmath quadrature over the latent factors.

Condition on a factor and integrate against its density, until one factor is left, whose CDF is
known. For two servers on two factors that is Theorem 1. Servers that share no remaining factor
are independent.
"""

import itertools
import math
from functools import cache

from flint import fmpq_mat

from symsm.checks.description import Description
from symsm.checks.quadrature import Real, context, graded, horner, integrate, real

Positions = tuple[int, ...]


class LatentFactors:
    """The CDF of M at integer shapes, by nested quadrature over the factors."""

    def __init__(self, model: Description, digits: int) -> None:
        self.mp = mp = context(digits)
        shapes, scales = [int(shape) for shape in model.shapes], model.matrix
        self._shapes = shapes
        self._rank = model.rank
        self._exact = scales
        self._scales = [[real(mp, x) for x in row] for row in scales]
        self._servers = tuple(range(len(scales)))
        self._factors = tuple(range(len(shapes)))
        self._groups = cache(self._find_groups)
        self._vertex_maps = cache(self._find_vertex_maps)
        self._reciprocals = [1 / mp.factorial(k) for k in range(max(shapes))]
        sizes = [x for row in self._scales for x in row if x]
        self.finest = min(sizes, default=mp.one)

    def _find_groups(self, servers: Positions, factors: Positions) -> list[tuple[Positions, Positions]]:
        """Return the groups of servers that these factors link, each with its own factors, the most shared first."""
        groups: list[tuple[set[int], set[int]]] = []
        for i in servers:
            members, used = {i}, {j for j in factors if self._exact[i][j]}
            for group in [group for group in groups if group[1] & used]:
                groups.remove(group)
                members, used = members | group[0], used | group[1]
            groups.append((members, used))
        return [
            (
                tuple(sorted(members)),
                tuple(sorted(used, key=lambda j: (-sum(bool(self._exact[i][j]) for i in members), j))),
            )
            for members, used in groups
        ]

    def dimension(self, most: int = 3) -> int:
        """Return how deep the integrals nest, counted no further than `most`."""

        def depth(servers: Positions, factors: Positions, left: int) -> int:
            nested = [group for group in self._groups(servers, factors) if len(group[1]) > 1]
            return max((1 + depth(members, used[1:], left - 1) for members, used in nested), default=0) if left else 0

        return depth(self._servers, self._factors, most)

    def cdf(self, t: Real) -> Real:
        return self._probability(
            self._servers, self._factors, dict.fromkeys(self._servers, t), len(self._servers) - self._rank
        )

    def _probability(self, servers: Positions, factors: Positions, slack: dict[int, Real], late: int) -> Real:
        """Return P(at most `late` of these servers get more work from these factors than their slack)."""
        groups = self._groups(servers, factors)
        if len(groups) == 1:
            return self._group_probability(*groups[0], slack, late)
        exactly = [self.mp.one]
        for members, used in groups:
            at_most = [
                0,
                *(self._group_probability(members, used, slack, n) for n in range(min(late, len(members)) + 1)),
            ]
            in_group = [y - x for x, y in itertools.pairwise(at_most)]
            exactly = [
                sum(exactly[n - m] * in_group[m] for m in range(len(in_group)) if 0 <= n - m < len(exactly))
                for n in range(late + 1)
            ]
        return sum(exactly)

    def _group_probability(self, servers: Positions, factors: Positions, slack: dict[int, Real], late: int) -> Real:
        mp, scales = self.mp, self._scales
        if late >= len(servers):
            return mp.one
        if not factors:
            return mp.one if slack[servers[0]] >= 0 else mp.zero
        j, shape = factors[0], self._shapes[factors[0]]
        bounds = sorted(slack[i] / scales[i][j] if scales[i][j] else mp.inf * (slack[i] or 1) for i in servers)
        limit = bounds[late]
        if limit <= 0:
            return mp.zero
        if len(factors) == 1:
            return self._erlang_cdf(shape, limit)

        def integrand(u: Real) -> Real:
            rest = self._probability(servers, factors[1:], {i: slack[i] - scales[i][j] * u for i in servers}, late)
            return u ** (shape - 1) * mp.exp(-u) * self._reciprocals[shape - 1] * (1 - rest)

        # Past this the density's tail is below the precision (a Bernstein bound).
        nats = 2.31 * mp.dps
        limit = min(limit, mp.mpf(shape + nats + math.sqrt(2 * shape * nats)))
        peak = [shape + n * math.sqrt(shape) for n in (-6, 0, 6)] if shape > 20 else []
        points = sorted(
            {mp.zero, limit, *(u for u in (*peak, *self._kinks(servers, factors, slack, late)) if 0 < u < limit)}
        )
        steepest = max(scales[i][j] / scales[i][k] for i in servers for k in factors if scales[i][k])
        layers = [
            u for x, y in itertools.pairwise(points) for u in (*graded(x, y, 1 / steepest), *graded(y, x, 1 / steepest))
        ]
        # Integrating the shortfall lets far tails, where it is tiny, converge without halving.
        return self._erlang_cdf(shape, limit) - integrate(mp, integrand, sorted(points + layers))

    def _erlang_cdf(self, shape: int, x: Real) -> Real:
        return 1 - self.mp.exp(-x) * horner(self._reciprocals[:shape], x)

    def _kinks(self, servers: Positions, factors: Positions, slack: dict[int, Real], late: int) -> list[Real]:
        """Return the points where the integrand changes formula: the first coordinate of each corner of the region."""
        kinks, tiny = [], 1e6 * self.mp.eps
        for members, used in self._groups(servers, factors[1:]):
            axes = (factors[0], *used)
            for tight, inverse in self._vertex_maps(members, axes):
                corner = [self.mp.fdot(row, (slack[i] for i in tight)) for row in inverse]
                if min(corner) < -tiny * max(corner):
                    continue
                loads = [(self.mp.fdot((self._scales[i][j] for j in axes), corner), slack[i]) for i in members]
                over = sum(load - room > tiny * (load + abs(room)) for load, room in loads)
                touching = sum(load - room >= -tiny * (load + abs(room)) for load, room in loads)
                if over <= late < touching + len(servers) - len(members):
                    kinks.append(corner[0])
        return kinks

    def _find_vertex_maps(self, servers: Positions, axes: Positions) -> list[tuple[Positions, list[list[Real]]]]:
        """Return, for each set of tight servers and of factors at 0, the matrix from their slacks to that corner."""
        maps = []
        for size in range(1, min(len(servers), len(axes)) + 1):
            for tight in itertools.combinations(servers, size):
                for others in itertools.combinations(axes[1:], size - 1):
                    free = (axes[0], *others)
                    matrix = fmpq_mat([[self._exact[i][j] for j in free] for i in tight])
                    if matrix.det():
                        rows = dict(zip(free, matrix.inv().tolist(), strict=True))
                        maps.append(
                            (tight, [[self.mp.mpf(int(x.p)) / int(x.q) for x in rows.get(j, [])] for j in axes])
                        )
        return maps
