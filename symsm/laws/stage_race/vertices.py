"""Many shared factors: G_M(t) as a sum over the vertices of the region {M ≤ t} (Brion, Lawrence).

At a vertex v, s servers are tight on s factors and the other factors are 0. Each edge e eases one tight
server or raises one of the other factors. The vertex adds

    weight × [Π z_j^(α_j − 1)] exp(−t v·(1 − z)) / Π_e e·(1 − z).

That needs general position, and reaches models whose cones the race cannot hold.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from symsm.algebra.exponential import weights_of
from symsm.algebra.fields import ExactField
from symsm.algebra.mixture import Counts, Erlangs
from symsm.laws.stage_race.race import Column

Vector = list[fmpq]


class _Degenerate(Exception):
    """The loadings are not in general position."""


def _vertices(rows: list[Vector], rank: int) -> Iterator[tuple[fmpq, Vector, list[Vector]]]:
    """Yield (weight, vertex, edges) for each vertex of the region {M ≤ 1}."""
    factors, zero = range(len(rows[0])), fmpq(0)
    for size in range(1, min(len(rows), len(factors)) + 1):
        ones = fmpq_mat(size, 1, [1] * size)
        for axes in itertools.combinations(factors, size):
            parts = [[row[j] for j in axes] for row in rows]
            everyone = fmpq_mat(parts)
            for tight in itertools.combinations(range(len(rows)), size):
                system = fmpq_mat([parts[i] for i in tight])
                try:
                    solution = system.solve(ones)
                except ZeroDivisionError:
                    continue
                if (lowest := min(solution.entries())) < 0:
                    continue
                loads = (everyone * solution).entries()
                done, level = sum(load < 1 for load in loads), loads.count(fmpq(1))
                if done + level < rank or done >= rank:
                    continue
                if not lowest or level > size:
                    raise _Degenerate
                count = sum(
                    math.comb(done, i) * (-1) ** (size + i - rank) * math.comb(size + i - 1, rank - 1)
                    for i in range(max(rank - size, 0), done + 1)
                )
                inverse = system.inv()
                moves: list[tuple[fmpq_mat, int | None]] = [
                    (-inverse * fmpq_mat(size, 1, [int(i == k) for i in range(size)]), None) for k in range(size)
                ]
                moves += [(-inverse * fmpq_mat([[rows[i][j]] for i in tight]), j) for j in factors if j not in axes]

                def spread(values: fmpq_mat, raised: int | None, axes: tuple[int, ...] = axes) -> Vector:
                    on_axes = dict(zip(axes, values.entries(), strict=True))
                    return [fmpq(1) if j == raised else on_axes.get(j, zero) for j in factors]

                yield count / abs(system.det()), spread(solution, None), [spread(*move) for move in moves]


def _heights(vertex: Vector, edges: list[Vector], counts: Counts) -> list[fmpq]:
    """Return the h_n with the vertex's term equal to Σ h_n (rt)ⁿ e^(−rt) / n!, where r is its coordinates' sum."""
    ring = fmpq_mpoly_ctx.get(("z", len(counts)), "lex")

    def form(vector: Vector) -> fmpq_mpoly:
        if not (total := sum(vector, fmpq(0))):
            raise _Degenerate
        return sum((x / total * z for x, z in zip(vector, ring.gens(), strict=True)), ring.constant(0))

    def truncated(polynomial: fmpq_mpoly) -> fmpq_mpoly:
        for z, count in zip(ring.gens(), counts, strict=True):
            polynomial %= z**count
        return polynomial

    series = ring.constant(1)
    for edge in edges:
        step, term = form(edge), series
        while not (term := truncated(term * step)).is_zero():
            series += term
        series /= sum(edge, fmpq(0))
    heights, step = [], form(vertex)
    while not series.is_zero():
        heights.append(series[tuple(count - 1 for count in counts)])
        series = truncated(series * step)
    return heights


def by_vertices(
    numbers: ExactField, columns: Sequence[Column[fmpq]], counts: Counts, servers: Sequence[int], rank: int
) -> Erlangs[fmpq] | None:
    """Return the law of the `rank`-th finish, or None if the model is degenerate or the sum would pass the limit."""
    room = numbers.budget.steps - numbers.budget.spent
    cost = 25.0 * math.comb(len(servers) + len(columns), len(columns))
    if cost > room:
        return None
    rows = [[column.get(i, fmpq(0)) for column in columns] for i in servers]
    try:
        found = list(_vertices(rows, rank))
        each = math.prod(counts) * len(counts) * sum(counts) / 2
        if cost + each * len(found) > room:
            return None
        numbers.spend(cost, "finding the vertices")
        by_rate: dict[fmpq, list[fmpq]] = {}
        for weight, vertex, edges in found:
            numbers.spend(each, "summing over the vertices")
            rate = sum(vertex, fmpq(0))
            pairs = itertools.zip_longest(by_rate.get(rate, []), _heights(vertex, edges, counts), fillvalue=0)
            by_rate[rate] = [earlier - weight * height for earlier, height in pairs]
    except _Degenerate:
        return None
    return [(1 / rate, weights_of(heights)) for rate, heights in by_rate.items() if any(heights)]
