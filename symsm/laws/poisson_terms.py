"""What stands in the place of the Poisson terms of a tail.

At integer shapes P(M > t) is a linear sum of products of π_k(ut) = (ut)^k e^(−ut)/k!. So is anything that is linear in
the tail: its density, its moments, its product with another tail, and the tail of M plus a gamma time. A part writes
its sums once, and each of these follows by putting something else in the place of those products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import sympy
from sympy import Expr, factorial

from symsm.algebra.tail import Kind
from symsm.algebra.unevaluated import binomial
from symsm.formulas.named_quantities import NamedQuantities, summed
from symsm.inputs.values import Shape

# The letter of a function in a tail, and that of its counterpart in a density.
_DENSITY_LETTERS = {"D": "psi", "h": "f"}


class Stage(NamedTuple):
    """A stage stands for the Poisson term π_count(rate × t)."""

    count: Expr
    rate: Expr


@dataclass(frozen=True)
class Terms(ABC):
    """This is a rule for what replaces each product of Poisson terms in a tail.

    `argument` is the t or s that the result depends on.
    """

    quantities: NamedQuantities
    argument: Expr

    @abstractmethod
    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        """Return what replaces the product of the stages. `rate` is the sum of their rates."""

    @property
    def can_be_named(self) -> bool:
        """Whether the terms are free of the indices of sums round them, so that a definition can hold them."""
        return True

    def is_regular_at(self, rate: Expr) -> bool:
        """Tell whether a definition in a general rate covers this one."""
        return True

    def record_poles(self, rate: Expr) -> None:
        """Record the denominators that the terms have at this rate, so that a formula can state their conditions."""
        return

    def at(self, argument: Expr) -> Self:
        """Return the same rule at another argument."""
        return replace(self, argument=argument)

    def naming(self, letter: str, index: object) -> tuple[str, object]:
        """Return the letter and index of a function of these terms, given those that it has in a tail."""
        return letter, index

    def named(
        self,
        letter: str,
        variables: Sequence[sympy.Symbol],
        body: Callable[[Self], Expr],
        subscripts: int = 0,
        index: object = "",
    ) -> Callable[..., Expr]:
        """Define a function of the variables, and return it.

        The argument is a variable too, so the letter means the same everywhere.
        """
        letter, index = self.naming(letter, index)
        if self.argument == 0:
            return self.quantities.function(letter, variables, body(self), subscripts, index)
        variable = self.quantities.letters.variable("s" if isinstance(self, MomentTerms) else "t")
        name = self.quantities.function(letter, [*variables, variable], body(self.at(variable)), subscripts, index)
        return lambda *values: name(*values, self.argument)


@dataclass(frozen=True)
class PoissonTerms(Terms):
    """These terms give the tail itself, or its density."""

    is_density: bool = False

    def naming(self, letter: str, index: object) -> tuple[str, object]:
        return _DENSITY_LETTERS[letter] if self.is_density else letter, index

    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        t = self.argument
        slope = rate - sum(stage.count for stage in stages) / t if self.is_density else 1
        return sympy.Mul(*(self.quantities.poisson(stage.count, stage.rate * t) for stage in stages), slope)


def from_tail(tail: Expr, kind: Kind) -> Expr:
    """Return the CDF from a tail, term by term, or else the tail or density as it is."""
    return sympy.Add(1, *(-term for term in sympy.Add.make_args(tail))) if kind == "cdf" else tail


@dataclass(frozen=True)
class MomentTerms(Terms):
    """These terms give E[Mⁿ e^(−sM)] − [n = 0] = ∫ (n − st) t^(n−1) e^(−st) P(M > t) dt."""

    order: int = 1
    is_inline: bool = False

    def naming(self, letter: str, index: object) -> tuple[str, object]:
        marks = index, self.order or "", "s" if self.argument != 0 else ""
        return letter, "_".join(str(mark) for mark in marks if mark != "")

    def _integral(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        s, power = self.argument, sum(stage.count for stage in stages) + self.order
        weight = sympy.Mul(*(stage.rate**stage.count / factorial(stage.count) for stage in stages))
        if self.order == 0:
            return -s * weight * factorial(power) / (rate + s) ** (power + 1)
        return (self.order - s * power / (rate + s)) * weight * factorial(power - 1) / (rate + s) ** power

    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        if self.is_inline or len(stages) == 1:
            return self._integral(stages, rate)
        general = list(map(Stage, self.quantities.counters(len(stages)), self.quantities.rates(len(stages))))
        counts, rates = zip(*general, strict=True)
        index = len(stages) if len(stages) > 2 else ""
        name = self.named("H", [*counts, *rates], lambda terms: terms._integral(general, sum(rates)), index=index)
        return name(*(stage.count for stage in stages), *(stage.rate for stage in stages))


@dataclass(frozen=True)
class Times(Terms):
    """These terms give the product with another tail, which `tail` writes."""

    outer: Terms
    tail: Callable[[Terms], Expr]

    @property
    def can_be_named(self) -> bool:
        return False

    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        return self.tail(_Beside(self.quantities, self.argument, self.outer, tuple(stages), rate))


@dataclass(frozen=True)
class _Beside(Terms):
    """These are the terms of a second tail, inside the sums of a first."""

    outer: Terms
    stages: tuple[Stage, ...]
    rate: Expr

    @property
    def can_be_named(self) -> bool:
        return False

    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        return self.outer([*self.stages, *stages], self.rate + rate)


@dataclass(frozen=True)
class Delayed(Terms):
    """These terms give P(U + M > t) − P(U > t) for an independent U ~ Erlang(α, λ).

    π_k(ut) is 1/u times the density of Erlang(k + 1, u). Partial fractions give that of its sum with U:

        D_k(u) = Σ_{j≤k} b_j(α, λ/(λ − u)) π_(k−j)(ut) + (λ/u) Σ_{j<α} b_j(k + 1, u/(u − λ)) π_(α−1−j)(λt).
    """

    outer: Terms
    shape: Shape
    rate: Expr

    @property
    def can_be_named(self) -> bool:
        return self.outer.can_be_named

    def at(self, argument: Expr) -> Self:
        return replace(self, argument=argument, outer=self.outer.at(argument))

    def naming(self, letter: str, index: object) -> tuple[str, object]:
        return self.outer.naming(letter, index)

    def is_regular_at(self, rate: Expr) -> bool:
        return not self.quantities.are_equal(rate, self.rate) and self.outer.is_regular_at(rate)

    def record_poles(self, rate: Expr) -> None:
        if not self.quantities.are_equal(rate, self.rate):
            self.quantities.denominators.append(rate - self.rate)
            self.outer.record_poles(rate)

    def _single(self, count: Expr, rate: Expr) -> Expr:
        return self.outer([Stage(count, rate)], rate)

    def _convolved(self, k: Expr, u: Expr) -> Expr:
        if self.quantities.are_equal(u, self.rate):
            return self._single(k + self.shape, self.rate)
        j, weight = self.quantities.letters.counter("j"), self.quantities.weight
        at_its_rate = summed(
            lambda j: weight(j, self.shape, self.rate / (self.rate - u)) * self._single(k - j, u), j, k + 1
        )
        at_the_delays = summed(
            lambda j: weight(j, k + 1, u / (u - self.rate)) * self._single(self.shape - 1 - j, self.rate), j, self.shape
        )
        return at_its_rate + self.rate / u * at_the_delays

    def __call__(self, stages: Sequence[Stage], rate: Expr) -> Expr:
        count = sympy.Add(*(stage.count for stage in stages))
        if len(stages) == 2:
            ways = binomial(count, stages[0].count)
        else:
            ways = factorial(count) / sympy.Mul(*(factorial(stage.count) for stage in stages))
        shares = sympy.Mul(ways, *((stage.rate / rate) ** stage.count for stage in stages))
        self.record_poles(rate)
        if not (self.can_be_named and self.is_regular_at(rate)):
            return shares * self._convolved(count, rate)
        k = self.quantities.letters.counter("k")
        (u,) = self.quantities.rates(1)
        return shares * self.named("D", [k, u], lambda terms: terms._convolved(k, u), subscripts=1)(count, rate)
