"""The law of the completion time: use what independence there is, and race the rest."""

from collections.abc import Hashable, Iterable, Sequence

from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Rationals
from symsm.algebra.mixture import Mixture, from_erlangs
from symsm.derive.independence import Group, conditioned, independent_groups
from symsm.derive.race import Column, Step, race
from symsm.derive.vertices import by_vertices

# A column and its number of stages.
Factor = tuple[Column, int]

# Up to two private parts cost the race little, and it keeps every weight positive.
_PRIVATE_PARTS_TO_RACE = 2
# From this many shared factors on, the race's cones outnumber the vertices by far.
_FACTORS_FOR_VERTICES = 5


def completion(numbers: ExactField, factors: Sequence[Factor], servers: Sequence[int], place: int) -> Mixture:
    """The law of the time at which the place-th of these servers finishes."""
    chosen = set(servers)
    factors = [(own, count) for column, count in factors if (own := {i: x for i, x in column.items() if i in chosen})]
    busy = sorted({i for column, _ in factors for i in column})
    place -= len(servers) - len(busy)
    if 0 < len(busy) < len(servers):
        numbers.steps.append(Step("idle", sorted(chosen.difference(busy))))
    if place < 1:
        return Mixture(numbers).add((), {(): numbers.one})

    def is_common(column: Column) -> bool:
        return len(column) == len(busy) and len({numbers.key(load) for load in column.values()}) == 1

    if common := [factor for factor in factors if is_common(factor[0])]:
        if len(busy) > 1:
            numbers.steps.append(Step("common", busy))
        rest = completion(numbers, [factor for factor in factors if not is_common(factor[0])], busy, place)
        return rest.plus([column[busy[0]] for column, _ in common], tuple(count for _, count in common))

    if len(components([column for column, _ in factors])) > 1:
        numbers.steps.append(Step("independent", busy))
        return from_erlangs(numbers, independent_tail(numbers, factors, place).erlangs())

    owners = sorted({i for column, _ in factors if len(column) == 1 for i in column})
    if len(owners) > _PRIVATE_PARTS_TO_RACE:
        numbers.steps.append(Step("conditioned", busy))
        alone = [factor for factor in factors if len(factor[0]) == 1]
        private = {i: completion(numbers, alone, [i], 1).erlangs() for i in owners}
        shared, counts = zip(*(factor for factor in factors if len(factor[0]) > 1), strict=True)
        return conditioned(numbers, shared, counts, private, busy, place)

    columns, counts = zip(*factors, strict=True)
    suits_vertices = isinstance(numbers, Rationals) and len(factors) >= _FACTORS_FOR_VERTICES and len(busy) > 2
    if suits_vertices and (erlangs := by_vertices(numbers, columns, counts, busy, place)) is not None:
        numbers.steps.append(Step("vertices", busy))
        return from_erlangs(numbers, erlangs)
    return race(numbers, columns, counts, busy, place)


def independent_tail(numbers: ExactField, factors: Sequence[Factor], place: int) -> ExponentialPolynomial:
    alike: dict[Hashable, Group] = {}
    groups = []
    for members, used in components([column for column, _ in factors]):
        own_factors = [factors[j] for j in used]
        key = tuple((n, *((members.index(i), numbers.key(x)) for i, x in own.items())) for own, n in own_factors)
        if key not in alike:
            alike[key] = len(members), _Survivals(numbers, own_factors, members).__getitem__
        groups.append(alike[key])
    return independent_groups(numbers, groups, place)


class _Survivals(dict[int, ExponentialPolynomial]):
    """The tail of each place in one group, derived when it is first asked for."""

    def __init__(self, numbers: ExactField, factors: Sequence[Factor], group: list[int]) -> None:
        self._numbers, self._factors, self._group = numbers, factors, group

    def __missing__(self, place: int) -> ExponentialPolynomial:
        numbers, (server, *others) = self._numbers, self._group
        if others:
            law = completion(numbers, self._factors, self._group, place)
        else:
            columns, counts = zip(*self._factors, strict=True)
            law = Mixture(numbers).add([column[server] for column in columns], {counts: numbers.one})
        self[place] = ExponentialPolynomial.survival(numbers, law.erlangs(), [numbers.one])
        return self[place]


def components(columns: Sequence[Iterable[int]]) -> list[tuple[list[int], list[int]]]:
    """The groups of servers that shared factors link, each with its factors."""
    group_of: dict[int, tuple[set[int], list[int]]] = {}
    for j, column in enumerate(columns):
        members = set(column)
        linked = {id(group_of[i]): group_of[i] for i in members if i in group_of}
        group = max(linked.values(), key=lambda own: len(own[1]), default=(set(), []))
        for other in linked.values():
            if other is not group:
                members |= other[0]
                group[1].extend(other[1])
        group[0].update(members)
        group[1].append(j)
        group_of.update(dict.fromkeys(members, group))
    distinct = {id(group): group for group in group_of.values()}
    return sorted((sorted(members), sorted(used)) for members, used in distinct.values())
