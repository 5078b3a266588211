"""The race: cut the space of factors into cones on which one server holds a given rank.

A column holds the mean time that one stage of a factor adds to each server. Let server i be ahead
of j by δᵤ on column u and behind by δᵥ on column v. Use up both factors together along the ray
where i and j tie: a stage is one of u's with probability p = δᵥ/(δᵤ + δᵥ), and these shared stages
form the column p·u + q·v. When one factor runs out, the other keeps its remaining stages. Each
race leaves one column fewer on which i and j differ, so in the end one of them is never behind.
"""

import heapq
import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from symsm.algebra.fields import Field
from symsm.algebra.mixture import Counts, Mixture, States, Tally, arrange, by_rest, race_steps
from symsm.algebra.protocols import V, Value

# By server; a server that is absent has no load.
Column = dict[int, V]


@dataclass(frozen=True)
class Cone:
    """A cone is a region of the factors' space, spanned by `columns`.

    On it the job ends with the `rank`-th to finish of the `contenders`.
    """

    columns: tuple[Column, ...]
    contenders: tuple[int, ...]
    rank: int
    # Servers known to finish before the winner, where the caller wants them.
    earlier: tuple[int, ...] = ()
    # A comparison under way. Finishing it before the next is what makes the race end.
    pair: tuple[int, int] | None = None


class Race:
    """A race splits cones until each has one contender, and merges equal cones on the way."""

    def __init__(self, numbers: Field, keep_earlier: bool = False) -> None:
        self._numbers = numbers
        self._keep_earlier = keep_earlier
        self._ranks: dict[Hashable, int] = {}
        self._pending: dict[Hashable, tuple[Cone, Tally]] = {}
        self._order: list[tuple[int, int, int, Hashable]] = []
        self._tickets = itertools.count()

    def cones(
        self, columns: Sequence[Column], counts: Counts, servers: Sequence[int], rank: int
    ) -> Iterator[tuple[Cone, States]]:
        """Yield the cones with one contender, the `rank`-th to finish, and the weights of their stage counts."""
        self._push(Cone(tuple(columns), tuple(servers), rank), {counts: self._numbers.one})
        while self._order:
            cone, tally = self._pending.pop(heapq.heappop(self._order)[-1])
            if len(cone.contenders) == 1:
                yield cone, tally.states()
            else:
                self._split(cone, tally.states())

    def _push(self, cone: Cone, states: States) -> None:
        """Queue a cone, merged with any equal one that is waiting."""
        numbers, cone = self._numbers, self._narrowed(cone)
        servers = cone.contenders + cone.earlier
        columns = [{i: column[i] for i in servers if i in column} for column in cone.columns]
        keys = [tuple((i, numbers.key(load)) for i, load in column.items()) or None for column in columns]
        order, places = arrange(keys, self._ranks)
        key = order, cone.contenders, cone.rank, cone.earlier, cone.pair
        if key not in self._pending:
            distinct = tuple(columns[places.index(slot)] for slot in range(len(order)))
            self._pending[key] = replace(cone, columns=distinct), Tally(numbers)
            heapq.heappush(self._order, (-len(cone.contenders), -len(order), next(self._tickets), key))
        numbers.spend(40 + len(states) + 2 * len(servers) * len(columns), "comparing servers")
        self._pending[key][1].add(states, places, len(order))

    def _lead(self, column: Column, i: int, j: int) -> Value:
        """Return how far i is ahead of j, on a column where it is."""
        return column[i] - column[j] if j in column else column[i]

    def _signs(self, cone: Cone, i: int, j: int) -> list[int]:
        return [
            self._numbers.sign(column[i] - column[j]) if i in column and j in column else (i in column) - (j in column)
            for column in cone.columns
        ]

    def _narrowed(self, cone: Cone) -> Cone:
        """Drop the servers that cannot hold the rank, and pick the next pair to compare."""
        if cone.pair and {1, -1} <= set(self._signs(cone, *cone.pair)):
            return cone
        while len(cone.contenders) > 1:
            servers, rank = cone.contenders, cone.rank
            self._numbers.spend(3 * len(servers) * len(cone.columns), "comparing servers")
            guides = [{i: self._numbers.estimate(column[i]) for i in servers if i in column} for column in cone.columns]
            pivot = sorted(servers, key=lambda i: sum(guide.get(i, 0) for guide in guides))[rank - 1]
            before: list[int] = []
            after: list[int] = []
            crossing: list[int] = []
            for other in servers:
                if other != pivot:
                    signs = set(self._signs(cone, other, pivot)) - {0} or {1 if other > pivot else -1}
                    (crossing if len(signs) == 2 else after if 1 in signs else before).append(other)
            early = before if len(after) >= len(servers) - rank else []
            if len(after) > len(servers) - rank:
                early = [*before, pivot]
            late = after if len(before) >= rank - 1 else []
            if len(before) >= rank:
                late = [*after, pivot]
            if not early and not late:
                rival = max(crossing, key=lambda i: max(g.get(i, 0) - g.get(pivot, 0) for g in guides))
                return replace(cone, pair=(min(pivot, rival), max(pivot, rival)))
            earlier = tuple(sorted((*cone.earlier, *early))) if self._keep_earlier else ()
            kept = tuple(i for i in servers if i not in early and i not in late)
            cone = Cone(cone.columns, kept, rank - len(early), earlier)
        return replace(cone, pair=None)

    def _split(self, cone: Cone, states: States) -> None:
        assert cone.pair is not None
        numbers = self._numbers
        i, j = cone.pair
        signs = self._signs(cone, i, j)
        u, v = signs.index(1), signs.index(-1)
        first, second = cone.columns[u], cone.columns[v]
        ahead, behind = self._lead(first, i, j), self._lead(second, j, i)
        numbers.positive(ahead + behind)
        p, q = map(numbers.positive, numbers.shares(behind, ahead, "pq"))
        shared: Column = {}
        for server in (i, *(first.keys() | second.keys()) - {i, j}):
            parts = [
                probability * column[server] for probability, column in ((p, first), (q, second)) if server in column
            ]
            shared[server] = numbers.positive(sum(parts[1:], parts[0]), "m")
        shared[j] = shared[i]
        rest = tuple(column for slot, column in enumerate(cone.columns) if slot not in (u, v))
        numbers.spend((2 + len(rest)) * race_steps(states, u, v), "racing factors")
        for spent, kept, probability, other in ((u, v, p, q), (v, u, q, p)):
            outcome = {}
            for others, pairs in by_rest(states, spent, kept).items():
                by_total: dict[int, dict[tuple[int, int], Value]] = {}
                for pair, weight in pairs.items():
                    by_total.setdefault(sum(pair), {})[pair] = weight
                for total, group in by_total.items():
                    for left, weight in numbers.run_out(group, probability, other).items():
                        outcome[(total - left, left, *others)] = weight
            self._push(replace(cone, columns=(shared, cone.columns[kept], *rest)), outcome)


def race(numbers: Field, columns: Sequence[Column], counts: Counts, servers: Sequence[int], rank: int) -> Mixture:
    """Return the law of the `rank`-th server's finishing time, as a mixture with positive weights."""
    mixture = Mixture(numbers)
    for cone, states in Race(numbers).cones(columns, counts, servers, rank):
        mixture.add([column[cone.contenders[0]] for column in cone.columns], states)
    return mixture
