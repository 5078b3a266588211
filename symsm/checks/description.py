"""A numeric model as the checks see it: read from its public members, and sharing nothing with the derivation."""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from flint import fmpq

from symsm.api.model import SplitMerge
from symsm.inputs.values import exact
from symsm.numeric.constants import certified

_NO_DELAY = fmpq(0)


def fraction(number: sympy.Expr | int, digits: int) -> fmpq:
    """Return a constant as a fraction. An irrational one is rounded far beyond the digits to check."""
    value = sympy.S(number)
    value = value if value.is_Rational else exact(certified(value, {}, 2 * digits + 40), "a parameter")
    return fmpq(value.p, value.q)


@dataclass(frozen=True)
class Description:
    """A numeric model with its factors scaled to rate 1.

    columns[j][i] is the loading of server i on factor j, if that is not 0. A job ends when `rank` servers are done.
    """

    shapes: tuple[fmpq, ...]
    columns: tuple[dict[int, fmpq], ...]
    servers: int
    rank: int
    delay: fmpq = _NO_DELAY

    @classmethod
    def of(cls, model: SplitMerge, digits: int) -> "Description":
        factors = [
            (
                fraction(shape, digits),
                {i: fraction(x / rate, digits) for i, x in enumerate(column) if x is not sympy.S.Zero},
            )
            for shape, rate, column in zip(model.shapes, model.rates, zip(*model.loadings, strict=True), strict=True)
        ]
        return cls((), (), 0, 0, fraction(model.delay, digits))._with(factors, len(model.loadings), model.wait_for)

    def _with(self, factors: list[tuple[fmpq, dict[int, fmpq]]], servers: int, rank: int) -> "Description":
        used = [factor for factor in factors if factor[1]]
        shapes, columns = tuple(shape for shape, _ in used), tuple(column for _, column in used)
        return Description(shapes, columns, servers, rank, self.delay)

    @property
    def _factors(self) -> list[tuple[fmpq, dict[int, fmpq]]]:
        return list(zip(self.shapes, self.columns, strict=True))

    @property
    def has_integer_shapes(self) -> bool:
        return all(shape.q == 1 for shape in self.shapes)

    @cached_property
    def matrix(self) -> list[list[fmpq]]:
        """The loadings, with a row for each server."""
        zero = fmpq(0)
        return [[column.get(i, zero) for column in self.columns] for i in range(self.servers)]

    @property
    def is_constant(self) -> bool:
        """Whether the servers with no factor are enough to end a job, which then takes just the delay."""
        return self.servers - len({i for column in self.columns for i in column}) >= self.rank

    @property
    def key(self) -> str:
        """A text that is equal for models with the same factors and servers, whatever their rank and delay."""
        return repr((self.shapes, self.columns, self.servers))

    def independent(self) -> "Description":
        """Return the independence benchmark, in which each server has its own copy of each of its factors."""
        return self._with(
            [(shape, {i: x}) for shape, column in self._factors for i, x in column.items()], self.servers, self.rank
        )

    def among(self, servers: list[int], rank: int = 1) -> "Description":
        """Return the model of these servers alone, numbered from 0."""
        numbers = {server: number for number, server in enumerate(servers)}
        factors = [
            (shape, {numbers[i]: x for i, x in column.items() if i in numbers}) for shape, column in self._factors
        ]
        return self._with(factors, len(servers), rank)

    @property
    def common(self) -> list[int]:
        """The factors that add the same time to every server."""
        return [j for j, loads in enumerate(self.columns) if len(loads) == self.servers and len({*loads.values()}) == 1]

    def without(self, *factors: int) -> "Description":
        """Return the model with these factors removed."""
        kept = [factor for j, factor in enumerate(self._factors) if j not in factors]
        return self._with(kept, self.servers, self.rank)

    @property
    def undelayed(self) -> "Description":
        return replace(self, delay=_NO_DELAY)

    def waiting_for(self, rank: int) -> "Description":
        return replace(self, rank=rank)

    def delayed(self, servers: list[int], mean: fmpq) -> "Description":
        """Return the model with one more exponential time, of this mean, added to these servers."""
        return self._with([*self._factors, (fmpq(1), dict.fromkeys(servers, mean))], self.servers, self.rank)

    @cached_property
    def linked(self) -> list[list[int]]:
        """The sets of servers that shared factors link. They are independent of each other."""
        leader = list(range(self.servers))

        def find(i: int) -> int:
            while leader[i] != i:
                i = leader[i]
            return i

        for column in self.columns:
            first, *others = sorted(set(map(find, column)))
            for other in others:
                leader[other] = first
        members: dict[int, list[int]] = {}
        for i in range(self.servers):
            members.setdefault(find(i), []).append(i)
        return list(members.values())

    @cached_property
    def groups(self) -> list["Description"]:
        """The model of each set of linked servers."""
        group_of = {i: number for number, servers in enumerate(self.linked) for i in servers}
        factors: list[list[tuple[fmpq, dict[int, fmpq]]]] = [[] for _ in self.linked]
        for factor in self._factors:
            factors[group_of[next(iter(factor[1]))]].append(factor)
        pairs = zip(factors, self.linked, strict=True)
        return [self._with(own, self.servers, 1).among(servers) for own, servers in pairs]
