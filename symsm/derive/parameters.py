"""A model's parameters: validated, exact and immutable."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from symsm import limits
from symsm import symbols as paper
from symsm.algebra.inputs import bind, check_names, parameter, rounded, sequence, whole
from symsm.algebra.strings import brief
from symsm.algebra.trees import symbols_in
from symsm.errors import InputError, LimitError


@dataclass(frozen=True)
class Parameters:
    shapes: tuple[int, ...]
    rates: tuple[sympy.Expr, ...]
    loadings: tuple[tuple[sympy.Expr, ...], ...]
    wait_for: int
    near: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()

    @classmethod
    def checked(cls, shapes: Any, rates: Any, loadings: Any, wait_for: Any, near: Any) -> "Parameters":
        counts = [whole(n, f"shape {j}", 1, limits.SHAPE) for j, n in enumerate(sequence(shapes, "shapes"), 1)]
        if not counts:
            raise InputError("shapes is empty; give one shape for each factor")
        if rates is None:
            rates = [sympy.Symbol(f"lambda{j}", positive=True) for j in range(1, len(counts) + 1)]
        rates = sequence(rates, "rates")
        if len(rates) != len(counts):
            raise InputError(f"there are {len(counts)} shapes but {len(rates)} rates; each factor needs one of each")
        rows = _rows(loadings, len(counts))
        needed = len(rows) if wait_for is None else whole(wait_for, "wait_for", 1)
        if needed > len(rows):
            raise InputError(f"wait_for is {brief(needed)}, but there are only {len(rows)} servers")
        exact_rates = tuple(parameter(rate, f"rate {j}") for j, rate in enumerate(rates, 1))
        return cls(tuple(counts), exact_rates, rows, needed)._with_near(near)

    def _with_near(self, near: Any) -> "Parameters":
        symbols = self.symbols
        if near is None:
            return self
        if not isinstance(near, Mapping):
            raise InputError(f"near must be a dict from names to numbers, not {brief(near)}")
        named = {str(getattr(name, "name", name)): value for name, value in near.items()}
        check_names(named, symbols, complete=False)
        point = bind(named, {name: symbol for name, symbol in symbols.items() if name in named}, complete=True)
        try:
            self.substituted(point)
        except InputError as error:
            raise InputError(f"the point `near` is not a valid model: {error}") from None
        return replace(self, near=tuple(sorted(point.items(), key=lambda pair: pair[0].name)))

    @property
    def entries(self) -> list[sympy.Expr]:
        return [*self.rates, *(loading for row in self.loadings for loading in row)]

    @property
    def is_rational(self) -> bool:
        return all(entry.is_Rational for entry in self.entries)

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(*(entry for entry in self.entries if not entry.is_Rational))

    @property
    def waits_for_all(self) -> bool:
        return self.wait_for == len(self.loadings)

    @property
    def is_two_by_two(self) -> bool:
        return len(self.shapes) == len(self.loadings) == 2

    def substituted(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "Parameters":
        def entry(old: sympy.Expr, what: str, zero_allowed: bool) -> sympy.Expr:
            if old.is_Rational:
                return old
            return parameter(old.xreplace(values), f"{what} ({brief(old)})", zero_allowed=zero_allowed)

        rates = tuple(entry(rate, f"rate {j}", False) for j, rate in enumerate(self.rates, 1))
        loadings = tuple(
            tuple(entry(old, _loading_name(i, j), True) for j, old in enumerate(row, 1))
            for i, row in enumerate(self.loadings, 1)
        )
        return replace(self, rates=rates, loadings=loadings)._near_pruned()

    def rounded(self) -> "Parameters":
        loadings = tuple(tuple(map(rounded, row)) for row in self.loadings)
        return replace(self, rates=tuple(map(rounded, self.rates)), loadings=loadings)

    def _near_pruned(self) -> "Parameters":
        symbols = self.symbols.values()
        return replace(self, near=tuple(pair for pair in self.near if pair[0] in symbols))

    def server(self, index: int) -> "Parameters":
        """The model of one subtask alone."""
        return replace(self, loadings=(self.loadings[index],), wait_for=1)

    def independent(self) -> "Parameters":
        """Every server gets its own copy of each factor that it uses."""
        copies = [(i, j) for i, row in enumerate(self.loadings) for j, entry in enumerate(row) if entry != 0]
        if len({j for _, j in copies}) == len(copies):
            return self
        _check_size(len(self.loadings), len(copies))
        loadings = tuple(
            tuple(row[j] if owner == i else sympy.S.Zero for owner, j in copies) for i, row in enumerate(self.loadings)
        )
        shapes, rates = (tuple(values[j] for _, j in copies) for values in (self.shapes, self.rates))
        return replace(self, shapes=shapes, rates=rates, loadings=loadings)._near_pruned()


def _loading_name(server: int, factor: int) -> str:
    return f"the loading of server {server} on factor {factor}"


def _check_size(servers: int, factors: int) -> None:
    if servers > limits.SERVERS or servers * factors > limits.LOADINGS:
        raise LimitError(
            f"{servers} servers on {factors} factors is past the limit of {limits.SERVERS} servers "
            f"and {limits.LOADINGS:,} loadings"
        )


def _rows(loadings: Any, factors: int) -> tuple[tuple[sympy.Expr, ...], ...]:
    if loadings is None:
        if factors != 2:
            raise InputError(f"loadings are needed: they default to [[a, b], [c, d]] for 2 factors, not {factors}")
        return (paper.a, paper.b), (paper.c, paper.d)
    given = sequence(loadings, "loadings")
    if not given:
        raise InputError("loadings is empty; give one row for each server")
    _check_size(len(given), factors)
    rows = [sequence(row, f"row {i} of the loadings") for i, row in enumerate(given, 1)]
    for i, row in enumerate(rows, 1):
        if len(row) != factors:
            raise InputError(f"row {i} of the loadings has {len(row)} entries, but there are {factors} shapes")
    return tuple(
        tuple(parameter(entry, _loading_name(i, j), zero_allowed=True) for j, entry in enumerate(row, 1))
        for i, row in enumerate(rows, 1)
    )
