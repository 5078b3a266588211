"""P(M ≤ t) by mpmath quadrature over the latent factors, and the tail integrals of Corollary 1.

Condition on a factor and integrate against its density, until one factor is left, whose CDF is
known. For two servers on two factors that is Theorem 1. Servers that share no remaining factor
are independent. All integrands are scaled to a size near 1, because the tolerance is absolute.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import mpmath
import sympy
from flint import fmpq_mat
from mpmath.calculus.quadrature import GaussLegendre

from symsm import progress
from symsm.algebra.rational_functions import to_fmpq
from symsm.errors import PrecisionError

Real = Any
Indices = tuple[int, ...]

GUARD_DIGITS = 8


@lru_cache(maxsize=8)
def context(digits: int) -> Any:
    """A private mpmath, so the caller's precision is untouched. It keeps its quadrature nodes."""
    private = mpmath.MPContext()
    private.dps = digits + GUARD_DIGITS
    return private


@lru_cache(maxsize=8)
def _rule(mp: Any) -> tuple[Sequence[Real], list[list[Real]]]:
    """Gauss–Legendre nodes, and the weights of the integral and of two pairs of Legendre coefficients."""
    degree = 4 + sum(mp.dps > digits for digits in (26, 75, 170))
    nodes, weights = zip(*GaussLegendre(mp).calc_nodes(degree, mp.prec), strict=True)
    count, polynomials = len(nodes), [[mp.one] * len(nodes), list(nodes)]
    for n in range(1, count - 1):
        pairs = zip(nodes, polynomials[n], polynomials[n - 1], strict=True)
        polynomials.append([((2 * n + 1) * x * p - n * q) / (n + 1) for x, p, q in pairs])
    orders = 0, count // 2 - 2, count // 2 - 1, count - 2, count - 1
    return nodes, [[(2 * n + 1) * w * p for w, p in zip(weights, polynomials[n], strict=True)] for n in orders]


def integrate(mp: Any, function: Callable[[Real], Real], points: Sequence[Real]) -> Real:
    """Gauss–Legendre on each piece, halving any that has not converged.

    The error is read from how fast the Legendre coefficients fall. ``mp.quad`` would run every
    lower degree first, which costs a double integral four times as much.
    """
    nodes, weights = _rule(mp)
    total, pieces = mp.zero, [(low, high, 0) for low, high in itertools.pairwise(points)]
    while pieces:
        low, high, depth = pieces.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        values = [function(middle + half * x) for x in nodes]
        value, *coefficients = (half * mp.fdot(row, values) for row in weights)
        halfway, last = (abs(x) + abs(y) for x, y in (coefficients[:2], coefficients[2:]))
        if last <= 1e4 * mp.eps or last**3 <= 100 * mp.eps * halfway**2:
            total += value
        elif depth < 16:
            pieces += [(low, middle, depth + 1), (middle, high, depth + 1)]
        else:
            raise PrecisionError("the quadrature does not converge")
    return total


def graded(start: Real, end: Real, finest: Real) -> list[Real]:
    """Points that close in on `start`, where a layer as thin as `finest` could slip between the nodes."""
    points, gap = [], (end - start) / 8
    while abs(gap) > 25 * finest:
        points.append(start + gap)
        gap /= 8
    return points


class LatentFactors:
    def __init__(
        self, shapes: Sequence[int], scales: Sequence[Sequence[sympy.Rational]], place: int, digits: int
    ) -> None:
        """scales[i][j] is server i's loading on factor j over the factor's rate."""
        self.mp = mp = context(digits)
        self._shapes, self._place, self._exact = shapes, place, scales
        self._scales = [[mp.mpf(x.p) / x.q for x in row] for row in scales]
        self._servers, self._factors = tuple(range(len(scales))), tuple(range(len(shapes)))
        self._groups, self._vertex_maps = cache(self._find_groups), cache(self._find_vertex_maps)
        self._reciprocals = [1 / mp.factorial(k) for k in range(max(shapes))]
        sizes = [x for row in self._scales for x in row if x]
        self.finest, self.spread = (min(sizes), max(sizes) / min(sizes)) if sizes else (mp.one, mp.one)

    def _find_groups(self, servers: Indices, factors: Indices) -> list[tuple[Indices, Indices]]:
        """Servers linked by these factors, each group with its own factors, the most shared first."""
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
        """How deep the integrals nest, counted no further than `most`."""

        def depth(servers: Indices, factors: Indices, left: int) -> int:
            nested = [group for group in self._groups(servers, factors) if len(group[1]) > 1]
            return max((1 + depth(own, used[1:], left - 1) for own, used in nested), default=0) if left else 0

        return depth(self._servers, self._factors, most)

    def cdf(self, t: Real) -> Real:
        return self._chance(
            self._servers, self._factors, dict.fromkeys(self._servers, t), len(self._servers) - self._place
        )

    def _chance(self, servers: Indices, factors: Indices, slack: dict[int, Real], late: int) -> Real:
        """P(at most `late` of these servers load more than their slack)."""
        groups = self._groups(servers, factors)
        if len(groups) == 1:
            return self._group_chance(*groups[0], slack, late)
        exactly = [self.mp.one]
        for members, used in groups:
            at_most = [
                0,
                *(self._group_chance(members, used, slack, n) for n in range(min(late, len(members)) + 1)),
            ]
            own = [y - x for x, y in itertools.pairwise(at_most)]
            exactly = [
                sum(exactly[n - m] * own[m] for m in range(len(own)) if 0 <= n - m < len(exactly))
                for n in range(late + 1)
            ]
        return sum(exactly)

    def _group_chance(self, servers: Indices, factors: Indices, slack: dict[int, Real], late: int) -> Real:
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
            rest = self._chance(servers, factors[1:], {i: slack[i] - scales[i][j] * u for i in servers}, late)
            return u ** (shape - 1) * mp.exp(-u) * self._reciprocals[shape - 1] * (1 - rest)

        # Past this the density's tail is below the precision (a Bernstein bound).
        nats = 2.31 * mp.dps
        limit = min(limit, mp.mpf(shape + nats + math.sqrt(2 * shape * nats)))
        peak = [shape + n * math.sqrt(shape) for n in (-6, 0, 6)] if shape > 20 else []
        points = sorted(
            {
                mp.zero,
                limit,
                *(u for u in (*peak, *self._kinks(servers, factors, slack, late)) if 0 < u < limit),
            }
        )
        steepest = max(scales[i][j] / scales[i][k] for i in servers for k in factors if scales[i][k])
        layers = [
            u for x, y in itertools.pairwise(points) for u in (*graded(x, y, 1 / steepest), *graded(y, x, 1 / steepest))
        ]
        # Integrating the shortfall lets far tails, where it is tiny, converge without halving.
        return self._erlang_cdf(shape, limit) - integrate(mp, integrand, sorted(points + layers))

    def _erlang_cdf(self, shape: int, x: Real) -> Real:
        return 1 - self.mp.exp(-x) * self.mp.polyval(self._reciprocals[shape - 1 :: -1], x)

    def _kinks(self, servers: Indices, factors: Indices, slack: dict[int, Real], late: int) -> list[Real]:
        """Where the integrand changes formula: the first coordinate of each corner of the region."""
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

    def _find_vertex_maps(self, servers: Indices, axes: Indices) -> list[tuple[Indices, list[list[Real]]]]:
        """For each set of tight servers and of factors at 0, the matrix from their slacks to that corner."""
        maps = []
        for size in range(1, min(len(servers), len(axes)) + 1):
            for tight in itertools.combinations(servers, size):
                for others in itertools.combinations(axes[1:], size - 1):
                    free = (axes[0], *others)
                    matrix = fmpq_mat([[to_fmpq(self._exact[i][j]) for j in free] for i in tight])
                    if matrix.det():
                        rows = dict(zip(free, matrix.inv().tolist(), strict=True))
                        maps.append(
                            (
                                tight,
                                [[self.mp.mpf(int(x.p)) / int(x.q) for x in rows.get(j, [])] for j in axes],
                            )
                        )
        return maps


def tail_integrals(mp: Any, survival: Callable[[Real], Real], unit: Real, finest: Real) -> tuple[Real, Real, Real]:
    """E[M] = ∫ S, E[M²] = 2 ∫ t S and E[e^(−M/unit)] = 1 − ∫ e^(−t/unit) S / unit, for `unit` near the mean."""
    values = cache(lambda x: survival(x * unit))
    points = [mp.zero, *reversed(graded(mp.zero, mp.one, finest / unit)), mp.one]
    # The failure rate of M rises on average, so once its tail is negligible it stays so.
    while values(points[-1]) > 1e4 * mp.eps and len(points) < 200:
        points.append(2 * points[-1])
    results = []
    for number, weight in enumerate((lambda x: 1, lambda x: 2 * x, lambda x: mp.exp(-x)), 1):
        total = mp.zero
        for piece in itertools.pairwise(points):
            progress.announce(f"tail integral {number} of 3, up to {float(piece[1]):g} of {float(points[-1]):g} means")
            total += integrate(mp, lambda x, weight=weight: weight(x) * values(x), piece)  # type: ignore[misc]
        results.append(total)
    return results[0] * unit, results[1] * unit**2, 1 - results[2]
