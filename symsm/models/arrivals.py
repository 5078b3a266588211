"""The Poisson arrivals of jobs: at a given rate ν, or at the rate that makes a given load ρ = ν E[M].

Only this module turns a load into a rate. It does so in whichever arithmetic the caller works: exact, in balls, in
arrays of floats or in the names of a Formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self, TypeVar

import sympy
from sympy import Expr

from symsm.algebra.protocols import Arithmetic
from symsm.algebra.strings import brief
from symsm.algebra.trees import power, product, symbols_in
from symsm.errors import InputError
from symsm.formulas.quantities import Moment
from symsm.inputs.values import parameter, rounded

N = TypeVar("N", bound=Arithmetic)


class Service(Protocol):
    """What the arrivals need of the law of the service time."""

    @property
    def symbols(self) -> Mapping[str, sympy.Symbol]: ...

    @property
    def is_zero(self) -> bool: ...

    def quick_expression(self, moment: Moment) -> Expr: ...

    def subs(self, values: Mapping[sympy.Symbol, Expr]) -> Self: ...

    def rounded(self) -> Self: ...


@dataclass(frozen=True)
class Arrivals(ABC):
    """Arrivals are set by one `value`, which is a number or a formula."""

    value: Expr
    # What messages call the value, and how a page introduces it.
    what: ClassVar[str]
    sentence: ClassVar[str]

    @staticmethod
    def checked(arrival_rate: object, load: object = None) -> "Arrivals":
        """Return the arrivals for the one of the two that is not None."""
        if arrival_rate is not None and load is not None:
            raise InputError(f"give an arrival rate or a load, not both {brief(arrival_rate)} and {brief(load)}")
        kind, value = (AtRate, arrival_rate) if load is None else (AtLoad, load)
        return kind(parameter(value, kind.what, zero_allowed=True))

    @abstractmethod
    def rate(self, service: Any, given: Callable[[Expr], N], mean: Callable[[Any], N]) -> N:
        """Return ν in the arithmetic in which `given` gives an exact value, and `mean` the mean of a law."""

    @abstractmethod
    def exact_rate(self, service: Service) -> Expr:
        """Return ν as an expression."""

    @abstractmethod
    def keywords(self) -> dict[str, Expr]:
        """Return the keyword of ``model.queue`` that makes these arrivals."""

    @property
    def utilization(self) -> Expr | None:
        """ρ, if the arrivals fix it whatever the service time is."""
        return None

    def means_used(self, service: Any) -> list[Any]:
        """List the laws whose means the rate depends on."""
        return []

    def seen_by_benchmark(self, service: Service) -> "Arrivals":
        """Return the arrivals at the rate that these have with this service time, for a queue with another."""
        return self

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(self.value)

    @property
    def letters_taken(self) -> list[str]:
        """The names that a formula's own letters must give way to."""
        return list(self.symbols)

    def subs(self, values: Mapping[sympy.Symbol, Expr]) -> Self:
        """Return the arrivals at these values of their symbols."""
        what = self.what if self.value.is_Atom else f"{self.what} ({brief(self.value)})"
        return replace(self, value=parameter(self.value.xreplace(values), what, zero_allowed=True))

    def rounded(self) -> Self:
        """Return the arrivals with an irrational value rounded, for use in floats."""
        return replace(self, value=rounded(self.value))

    def in_unit(self, unit: Expr) -> Self:
        """Return the same arrivals when every rate is multiplied by `unit`."""
        return self


@dataclass(frozen=True)
class AtRate(Arrivals):
    """Jobs arrive at the rate `value`."""

    what = "the arrival rate"
    sentence = "Jobs arrive at rate "

    def rate(self, service: Any, given: Callable[[Expr], N], mean: Callable[[Any], N]) -> N:
        return given(self.value)

    def exact_rate(self, service: Service) -> Expr:
        return self.value

    def keywords(self) -> dict[str, Expr]:
        return {"arrival_rate": self.value}

    def in_unit(self, unit: Expr) -> Self:
        return replace(self, value=self.value * unit)


@dataclass(frozen=True)
class AtLoad(Arrivals):
    """Jobs arrive at the rate that gives their queue the load `value`."""

    what = "the load"
    sentence = "Jobs arrive at the rate that makes the load "

    def rate(self, service: Any, given: Callable[[Expr], N], mean: Callable[[Any], N]) -> N:
        (loaded,) = self.means_used(service)
        return given(self.value) / mean(loaded)

    def exact_rate(self, service: Service) -> Expr:
        (loaded,) = self.means_used(service)
        if loaded.is_zero:
            raise InputError("jobs take no time in this model, so no arrival rate gives it a load")
        return self.value if self.value == 0 else product(self.value, power(loaded.quick_expression(Moment(1)), -1))

    def keywords(self) -> dict[str, Expr]:
        return {"load": self.value}

    @property
    def utilization(self) -> Expr | None:
        return self.value

    def means_used(self, service: Any) -> list[Any]:
        return [service]

    def seen_by_benchmark(self, service: Service) -> Arrivals:
        return AtLoadOfAnother(self.value, *self.means_used(service))

    @property
    def letters_taken(self) -> list[str]:
        # A load that is called ρ is ρ.
        return [] if str(self.value) == "rho" else list(self.symbols)


@dataclass(frozen=True)
class AtLoadOfAnother(AtLoad):
    """Jobs arrive at the rate that would give a queue with the `other` service time the load `value`."""

    other: Service

    def keywords(self) -> dict[str, Expr]:
        return {"arrival_rate": self.exact_rate(self.other)}

    @property
    def utilization(self) -> None:
        return None

    def means_used(self, service: Any) -> list[Any]:
        return [self.other]

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(self.value, *self.other.symbols.values())

    def subs(self, values: Mapping[sympy.Symbol, Expr]) -> Self:
        return replace(super().subs(values), other=self.other.subs(values))

    def rounded(self) -> Self:
        return replace(super().rounded(), other=self.other.rounded())


NO_ARRIVALS = AtRate(sympy.S.Zero)
