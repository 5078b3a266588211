"""The law of the completion time: use what independence there is, and race the rest."""

from collections.abc import Sequence
from functools import partial

from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Value
from symsm.algebra.mixture import Mixture
from symsm.derive.independence import Group, conditioned, independent_groups
from symsm.derive.race import Column, Step, race

# A column and its number of stages.
Factor = tuple[Column, int]

# Up to two private parts cost the race little, and it keeps every weight positive.
_PRIVATE_PARTS_TO_RACE = 2


def completion(numbers: ExactField, factors: Sequence[Factor], servers: Sequence[int], place: int) -> Mixture:
    """The law of the time at which the place-th of these servers finishes."""
    factors = [(own, count) for column, count in factors if (own := {i: column[i] for i in servers if i in column})]
    busy = [i for i in servers if any(i in column for column, _ in factors)]
    place -= len(servers) - len(busy)
    if 0 < len(busy) < len(servers):
        numbers.steps.append(Step("idle", [i for i in servers if i not in busy]))
    if place < 1:
        return Mixture(numbers).add((), {(): numbers.one})

    def is_common(column: Column) -> bool:
        return len(column) == len(busy) and len({numbers.key(load) for load in column.values()}) == 1

    if common := [factor for factor in factors if is_common(factor[0])]:
        if len(busy) > 1:
            numbers.steps.append(Step("common", busy))
        rest = completion(numbers, [factor for factor in factors if not is_common(factor[0])], busy, place)
        return rest.plus([column[busy[0]] for column, _ in common], tuple(count for _, count in common))

    if len(components := _components(factors, busy)) > 1:
        numbers.steps.append(Step("independent", busy))
        groups: list[Group] = [(len(group), partial(_survival, numbers, factors, group)) for group in components]
        return independent_groups(numbers, groups, place)

    owners = sorted({i for column, _ in factors if len(column) == 1 for i in column})
    if len(owners) > _PRIVATE_PARTS_TO_RACE:
        numbers.steps.append(Step("conditioned", busy))
        alone = [factor for factor in factors if len(factor[0]) == 1]
        private = {i: completion(numbers, alone, [i], 1).erlangs() for i in owners}
        shared, counts = zip(*(factor for factor in factors if len(factor[0]) > 1), strict=True)
        return conditioned(numbers, shared, counts, private, busy, place)

    columns, counts = zip(*factors, strict=True)
    return race(numbers, columns, counts, busy, place)


def _survival(numbers: ExactField, factors: Sequence[Factor], group: list[int], place: int) -> ExponentialPolynomial:
    form: list[Value] = [numbers.one]
    return ExponentialPolynomial.survival(numbers, completion(numbers, factors, group, place).erlangs(), form)


def _components(factors: Sequence[Factor], servers: Sequence[int]) -> list[list[int]]:
    """The groups of servers that are linked by shared factors."""
    groups = [{i} for i in servers]
    for column, _ in factors:
        linked = [group for group in groups if not group.isdisjoint(column)]
        groups = [group for group in groups if group.isdisjoint(column)] + [set().union(*linked)]
    return sorted(sorted(group) for group in groups)
