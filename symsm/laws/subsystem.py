"""A subsystem: some servers, the factors that they use, and the rank among them that the job waits for."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy

from symsm.algebra.fields import Budget, Field
from symsm.inputs.values import Shape
from symsm.laws.stage_race.race import Column
from symsm.models.subtasks import Size, Subtasks


class Factor(NamedTuple):
    """A factor is a latent gamma time, with the loading of each server on it."""

    shape: Shape
    rate: sympy.Expr
    # By server; one that is absent has no load.
    loadings: Mapping[int, sympy.Expr]

    def loading(self, server: int) -> sympy.Expr:
        return self.loadings.get(server, sympy.S.Zero)

    def scale(self, server: int) -> sympy.Expr:
        """Return the mean time that one stage adds to a server."""
        return self.loading(server) / self.rate


@dataclass(frozen=True)
class Subsystem:
    """A subsystem is a set of servers with their factors, of which the job waits for the `rank`-th to finish.

    `rank` counts only `servers`. The `idle` ones use none of the factors, and are done at once.
    """

    factors: tuple[Factor, ...]
    servers: tuple[int, ...]
    rank: int
    idle: tuple[int, ...] = ()
    delay: sympy.Expr = sympy.S.Zero
    symbolic_size: Size | None = None

    @classmethod
    def of(cls, subtasks: Subtasks) -> "Subsystem":
        """Return the subsystem of an entire model."""
        factors = map(Factor, subtasks.shapes, subtasks.rates, map(dict, subtasks.columns))
        return cls.on(factors, range(subtasks.servers), subtasks.wait_for, subtasks.delay, subtasks.symbolic_size)

    @classmethod
    def on(
        cls,
        factors: Iterable[Factor],
        servers: Sequence[int],
        rank: int,
        delay: sympy.Expr = sympy.S.Zero,
        symbolic_size: Size | None = None,
    ) -> "Subsystem":
        """Return the subsystem on these factors, with unused factors dropped and idle servers set aside."""
        used = tuple(factor for factor in factors if factor.loadings)
        busy = {server for factor in used for server in factor.loadings}
        idle = tuple(server for server in servers if server not in busy)
        return cls(used, tuple(sorted(busy)), rank - len(idle), idle, delay, symbolic_size)

    def at(self, rank: int) -> "Subsystem":
        """Return the same servers and factors with another rank."""
        return replace(self, rank=rank)

    @property
    def takes_no_time(self) -> bool:
        return self.rank < 1 and self.delay == 0

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(factor.shape for factor in self.factors)

    @cached_property
    def counts(self) -> tuple[int, ...] | None:
        """The number of stages of each factor; None if a shape is not an integer, or the servers are a symbol."""
        return self.shapes if not self.symbolic_size and all(isinstance(shape, int) for shape in self.shapes) else None

    @property
    def stages(self) -> Shape:
        """The sum of the shapes."""
        return sum(self.shapes)

    @cached_property
    def scales(self) -> list[sympy.Expr]:
        """The distinct mean stage lengths."""
        return list(dict.fromkeys(factor.scale(server) for factor in self.factors for server in factor.loadings))

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        entries = [x for factor in self.factors for x in (factor.shape, factor.rate, *factor.loadings.values())]
        entries += [self.delay, *(self.symbolic_size or ())]
        return {symbol for x in entries if not isinstance(x, int) and not x.is_Rational for symbol in x.free_symbols}

    def columns(self, numbers: Field) -> list[Column]:
        """Return the mean stage lengths in a field, by factor and server."""

        def column(factor: Factor) -> Column:
            rate = numbers.number(factor.rate)
            loadings = {server: numbers.number(x) for server, x in factor.loadings.items() if numbers.is_present(x)}
            return {server: numbers.positive(loading / rate, "m") for server, loading in loadings.items()}

        return list(map(column, self.factors))

    @cached_property
    def common(self) -> list[Factor]:
        """The factors that add the same time to every server."""
        return list(filter(self._is_common, self.factors))

    def _is_common(self, factor: Factor) -> bool:
        return len(factor.loadings) == len(self.servers) and len(set(factor.loadings.values())) == 1

    def without_common(self) -> "Subsystem":
        """Return the subsystem without its common factors and its delay."""
        return Subsystem.on(
            itertools.filterfalse(self._is_common, self.factors),
            self.servers,
            self.rank,
            symbolic_size=self.symbolic_size,
        )

    @cached_property
    def groups(self) -> list["Subsystem"]:
        """The sets of servers that shared factors link, each waiting for its first. They are independent."""
        leaders = {server: server for server in self.servers}

        def leader(server: int) -> int:
            while leaders[server] != server:
                leaders[server] = server = leaders[leaders[server]]
            return server

        for factor in self.factors:
            linked = set(map(leader, factor.loadings))
            leaders.update(dict.fromkeys(linked, min(linked)))
        members: dict[int, list[Factor]] = {}
        for factor in self.factors:
            members.setdefault(leader(next(iter(factor.loadings))), []).append(factor)
        return [Subsystem.on(members[first], (), 1) for first in sorted(members)]

    @cached_property
    def signature(self) -> Hashable:
        """A key that is equal for subsystems that differ only in the numbering of their servers."""
        position = {server: i for i, server in enumerate(self.servers)}
        return tuple((f.shape, f.rate, *((position[i], x) for i, x in f.loadings.items())) for f in self.factors)

    @property
    def kinds(self) -> dict[int, Hashable]:
        """A key for each server, equal for those that can be exchanged.

        They have the same shared loadings, and private factors of one law.
        """
        uses: dict[int, list[Hashable]] = {server: [] for server in self.servers}
        for j, factor in enumerate(self.factors):
            for server, loading in factor.loadings.items():
                is_shared = len(factor.loadings) > 1
                uses[server].append((j, loading) if is_shared else ("private", factor.shape, factor.scale(server)))
        return {server: frozenset(Counter(parts).items()) for server, parts in uses.items()}

    @property
    def lowest_power(self) -> Shape:
        """The γ such that G(t) is of the order of t^γ near 0: the least shape that enough servers use together."""
        if self.rank < 1:
            return 0
        if common := self.common:
            return sum(factor.shape for factor in common) + self.without_common().lowest_power
        least = {0: sympy.S.Zero}
        for group in self.groups:
            options = list(itertools.product(least.items(), group._shapes_to_finish().items()))
            least = {}
            for (done, power), (more, added) in options:
                count = min(done + more, self.rank)
                least[count] = min(power + added, least.get(count, sympy.oo))
        return least[self.rank]

    def _shapes_to_finish(self) -> dict[int, Shape]:
        """Return, for each number of servers, the least shape of a set of factors that serves just so many."""
        Budget().spend(2 ** min(len(self.factors), 40) * len(self.servers), "finding the density at 0")
        least: dict[int, Shape] = {}
        for chosen in itertools.product((False, True), repeat=len(self.factors)):
            late = {
                i
                for factor, is_small in zip(self.factors, chosen, strict=True)
                if not is_small
                for i in factor.loadings
            }
            done, power = len(self.servers) - len(late), sum(itertools.compress(self.shapes, chosen))
            least[done] = min(power, least.get(done, sympy.oo))
        return least
