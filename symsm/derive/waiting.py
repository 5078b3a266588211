"""The M/G/1 queue: exact laws of the waiting time W and the sojourn time T = W + M."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq_poly

from symsm import progress
from symsm.algebra.fields import Rationals
from symsm.algebra.inputs import parameter, rounded
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.strings import brief
from symsm.algebra.tail import Tail, invert
from symsm.algebra.trees import symbols_in
from symsm.derive.service import ServiceLaw, diverges
from symsm.errors import InputError

_S = fmpq_poly([0, 1])


def queue_moment(service_moment: Callable[[int], Any], arrival_rate: Any, order: int, sojourn: bool) -> Any:
    """E[Wⁿ] or E[Tⁿ] for n ≥ 1, in any arithmetic.

    Takács' recurrence: E[Wⁿ] = ν/(1 − ρ) Σ_{i=1…n} C(n, i) E[M^(i+1)] E[W^(n−i)] / (i + 1).
    """
    gain = arrival_rate / (1 - arrival_rate * service_moment(1))
    waits: list[Any] = [1]
    for n in range(1, order + 1):
        terms = [service_moment(i + 1) * waits[n - i] * math.comb(n, i) / (i + 1) for i in range(1, n + 1)]
        waits.append(gain * sum(terms[1:], terms[0]))
    if not sojourn:
        return waits[order]
    return sum(
        (service_moment(i) * waits[order - i] * math.comb(order, i) for i in range(1, order + 1)),
        waits[order],
    )


class QueueLaw:
    def __init__(self, service: ServiceLaw, arrival_rate: sympy.Expr, sojourn: bool) -> None:
        self.service, self.arrival_rate, self.sojourn = service, arrival_rate, sojourn
        self.is_rational = service.parameters.is_rational and bool(arrival_rate.is_Rational)

    @cached_property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(*self.service.symbols.values(), self.arrival_rate)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "QueueLaw":
        if self.is_rational:
            return self
        rate = parameter(self.arrival_rate.xreplace(values), f"the arrival rate ({brief(self.arrival_rate)})")
        return QueueLaw(self.service.at(values), rounded(rate), self.sojourn)

    @cached_property
    def utilization(self) -> sympy.Expr:
        return self.arrival_rate * self.service.moment(1)

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        if self.is_rational:
            return ()
        own = [] if self.arrival_rate.is_positive else [sympy.Gt(self.arrival_rate, 0, evaluate=False)]
        if symbols_in(self.utilization):
            own.append(sympy.Lt(self.utilization, 1, evaluate=False))
        return (*self.service.moment_conditions, *own)

    @property
    def moment_conditions(self) -> tuple[sympy.Basic, ...]:
        return self.conditions

    def moment(self, order: int) -> sympy.Expr:
        if order == 0:
            return sympy.S.One
        if not self.is_rational:
            return queue_moment(self.service.moment, self.arrival_rate, order, self.sojourn)
        moments = {n: to_fmpq(self.service.moment(n)) for n in range(1, order + 2)}
        return to_rational(queue_moment(moments.__getitem__, to_fmpq(self.arrival_rate), order, self.sojourn))

    def laplace(self, z: sympy.Expr) -> sympy.Expr:
        """Pollaczek–Khinchine: E[e^(−zW)] = (1 − ρ) z / (z − ν + ν E[e^(−zM)])."""
        service = self.service.laplace(z)
        denominator = z - self.arrival_rate + self.arrival_rate * service
        if z.is_negative and denominator.is_nonnegative:
            raise diverges(z)
        if self.is_rational and not z.is_number and self._is_small():
            # Reduced, the fraction has no 0/0 at z = 0.
            top, bottom = (sympy.Poly(map(to_rational, p.coeffs()[::-1]), sympy.Dummy()) for p in self._transform)
            return top.as_expr(z) / bottom.as_expr(z)
        return (1 - self.utilization) * z * (service if self.sojourn else 1) / denominator

    def _is_small(self) -> bool:
        return sum(len(states) for _, states in self.service.mixture.groups) <= 40

    @cached_property
    def _transform(self) -> tuple[fmpq_poly, fmpq_poly]:
        numerator, denominator = self.service.transform
        rate, idle = to_fmpq(self.arrival_rate), 1 - to_fmpq(self.utilization)
        bottom = denominator + rate * ((numerator - denominator) // _S)
        top = idle * (numerator if self.sojourn else denominator)
        shared = top.gcd(bottom)
        top, bottom = top // shared, bottom // shared
        unit = top.denom().lcm(bottom.denom())
        return top * unit, bottom * unit

    @cached_property
    def tail(self) -> Tail:
        if not self.is_rational:
            entries = [*self.service.parameters.entries, self.arrival_rate]
            culprits = list(symbols_in(*entries)) or [brief(entry) for entry in entries if not entry.is_Rational]
            raise InputError(
                f"the distribution of the {'sojourn' if self.sojourn else 'waiting'} time is a sum over the roots "
                f"of a polynomial, which needs rational parameters, not {', '.join(culprits)}; substitute values "
                "with model.subs(...).queue(rate), or use the NumPy twin from lambdify()"
            )
        progress.announce("inverting the queue's transform")
        top, bottom = self._transform
        if top == bottom:
            return Tail(Rationals(), [], top[0] * 0, top[0] * 0)
        return invert((bottom - top) // _S, bottom)


Law = ServiceLaw | QueueLaw
