"""The stages of one model's derivation. Each runs on a fork of the field before it, and is kept only when whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import sympy

from symsm import limits
from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Rationals
from symsm.algebra.letters import Letters
from symsm.algebra.mixture import Erlangs, Mixture
from symsm.algebra.symbolic import Formulas
from symsm.algebra.tail import Tail
from symsm.derive.completion import Factor, completion, components, independent_tail
from symsm.derive.envelope import Envelope, envelope
from symsm.derive.parameters import Parameters, Shape
from symsm.errors import LimitError

_Stage = TypeVar("_Stage")


@dataclass(frozen=True)
class Pair:
    """Servers on at most two factors, and the envelope of each place among them that the job may wait for."""

    servers: tuple[int, ...]
    shapes: tuple[Shape, Shape]
    rates: tuple[sympy.Expr, sympy.Expr]
    loadings: dict[int, tuple[sympy.Expr, sympy.Expr]]
    envelopes: dict[int, Envelope]


@dataclass(frozen=True)
class Pairs:
    """A model whose independent groups have at most two factors each. `place` leaves out idle servers."""

    numbers: ExactField
    groups: tuple[Pair, ...]
    place: int


class Derivation:
    def __init__(self, parameters: Parameters, letters: Letters, tag: str = "") -> None:
        self.parameters, self._letters, self._tag = parameters, letters, tag
        self._refusals: dict[tuple[str, int], LimitError] = {}

    def check_shapes(self, limit: int, purpose: str, advice: str) -> None:
        largest = self.parameters.largest_shape
        if largest > (most := limits.allowed(limit)):
            raise LimitError(f"shape {largest} is past the limit of {most} {purpose}; {advice}; {limits.WAY_ON}")

    def _once(self, name: str, stage: Callable[[], _Stage]) -> _Stage:
        """A stage that passed the limit is refused at once from then on."""
        key = name, limits.allowed(limits.STEPS)
        if key not in self._refusals:
            try:
                return stage()
            except LimitError as error:
                self._refusals[key] = error.with_traceback(None)
        raise LimitError(*self._refusals[key].args)

    @cached_property
    def domain(self) -> ExactField:
        """The field with nothing assumed but that the parameters are positive."""
        parameters = self.parameters
        if parameters.has_rational_entries:
            return Rationals()
        numbers = Formulas(parameters.entries, dict(parameters.near), self._letters, self._tag)
        for entry in dict.fromkeys(parameters.entries):
            if not (entry.is_Atom and entry.is_positive):
                numbers.require_positive(numbers.number(entry))
        return numbers

    @cached_property
    def numbers(self) -> ExactField:
        """The field that comparisons start from: the paper's ordering holds wherever the signs are open."""
        numbers = self.domain.fork()
        if isinstance(numbers, Formulas):
            if self.parameters.is_whole:
                self.check_shapes(limits.SHAPE_WITH_SYMBOLS, "with symbols", "give the shapes as symbols too")
            if self.parameters.is_two_by_two:
                (a, b), (c, d) = self.parameters.loadings
                numbers.prefer_positive(numbers.number(numbers.difference(a, c)))
                numbers.prefer_positive(numbers.number(numbers.difference(d, b)))
        return numbers

    @cached_property
    def layout(self) -> list[tuple[list[int], list[int]]] | None:
        """The servers and the factors of each group, if none has more than two factors."""
        parameters = self.parameters
        if len(parameters.used) <= 2:
            return [(list(range(parameters.servers)), parameters.used)]
        groups = components([[i for i, _ in column] for column in parameters.columns])
        return groups if all(len(used) <= 2 for _, used in groups) else None

    @cached_property
    def pairs(self) -> Pairs:
        return self._once("pairs", self._pairs)

    def _pairs(self) -> Pairs:
        assert self.layout is not None
        numbers, parameters, groups = self.numbers.fork(), self.parameters, []
        busy = sum(len(servers) for servers, _ in self.layout)
        place, zero = parameters.wait_for - (parameters.servers - busy), sympy.S.Zero
        for servers, used in self.layout:
            # A missing factor is one that nobody uses.
            columns: Any = [*(dict(parameters.columns[j]) for j in used), {}, {}][:2]
            shapes: Any = (*(parameters.shapes[j] for j in used), 1, 1)[:2]
            rates: Any = (*(parameters.rates[j] for j in used), sympy.S.One, sympy.S.One)[:2]
            loadings = {i: (columns[0].get(i, zero), columns[1].get(i, zero)) for i in servers}
            first, second = map(numbers.number, rates)
            lines = {
                i: (numbers.quotient(numbers.number(x), first), numbers.quotient(numbers.number(y), second))
                for i, (x, y) in loadings.items()
            }
            places = range(max(1, place - (busy - len(servers))), min(len(servers), place) + 1)
            envelopes = {own: envelope(numbers, lines, own) for own in places}
            groups.append(Pair(tuple(servers), shapes, rates, loadings, envelopes))
        return Pairs(numbers, tuple(groups), place)

    def factors(self, numbers: ExactField) -> list[Factor]:
        parameters = self.parameters
        return [
            ({i: numbers.positive(numbers.number(x) / numbers.number(rate), "m") for i, x in column}, shape)
            for shape, rate, column in zip(parameters.shapes, parameters.rates, parameters.columns, strict=True)
        ]

    @cached_property
    def independent_tail(self) -> ExponentialPolynomial:
        """For whole shapes and independent groups. Its moments need none of the mixture's long weights."""

        def stage() -> ExponentialPolynomial:
            numbers = self.numbers.fork()
            factors = [factor for factor in self.factors(numbers) if factor[0]]
            return independent_tail(numbers, factors, self.pairs.place)

        return self._once("independent tail", stage)

    @cached_property
    def mixture(self) -> Mixture:
        """For whole shapes."""

        def stage() -> Mixture:
            numbers, parameters = self.numbers.fork(), self.parameters
            return completion(numbers, self.factors(numbers), range(parameters.servers), parameters.wait_for)

        return self._once("mixture", stage)

    @cached_property
    def tail(self) -> Tail:
        """For whole shapes, or for jobs that take no time."""
        if not self.parameters.is_whole:
            return Tail(Rationals(), [], Rationals.one * 0, Rationals.one * 0)
        self.check_shapes(limits.SHAPE_FOR_CDF, "for a distribution function", "the mean and variance reach further")

        def stage() -> Tail:
            numbers: Any = self.mixture.numbers.fork()
            erlangs: Erlangs = self.mixture.on(numbers).erlangs()
            first_stages = [states[(1,)] / scales[0] for scales, states in self.mixture.groups if (1,) in states]
            start_density = numbers.total(first_stages)
            if numbers.vanishes(start_density):
                start_density = 0 * numbers.one
            return Tail(numbers, erlangs, numbers.one * int(bool(erlangs)), start_density)

        return self._once("tail", stage)
