"""The M/G/1 queue: exact laws of the waiting time W and the sojourn time T = W + M."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq_poly

from symsm import limits, progress
from symsm.algebra.canonical import monomial
from symsm.algebra.fields import Rationals
from symsm.algebra.identities import FEW_SYMBOLS, short_fraction
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind, Tail, invert
from symsm.algebra.trees import power, product, symbols_in
from symsm.derive.drafting import composed, function_label, moment_label, pruned
from symsm.derive.service import ServiceLaw, diverges
from symsm.derive.stability import Stability
from symsm.errors import InputError, LimitError
from symsm.formula.core import Formula
from symsm.inputs.values import parameter, rounded

_S = fmpq_poly([0, 1])
# Up to this order, each lower moment keeps its own shortest form.
_LOW_ORDER = 4


def _scaled(first: Any, second: Any, top: int, bottom: int) -> Any:
    if isinstance(first, sympy.Expr):
        return monomial(sympy.Rational(top, bottom), (first, 1), (second, 1))
    return first * second * top / bottom


def _takacs(service_moment: Callable[[int], Any], waits: list[Any]) -> list[Any]:
    """The terms of E[Wⁿ] (1 − ρ)/ν = Σ_{i=1…n} C(n, i) E[M^(i+1)] E[W^(n−i)] / (i + 1), given the lower moments."""
    n = len(waits)
    terms = [_scaled(service_moment(i + 1), waits[n - i], math.comb(n, i), i + 1) for i in range(1, n)]
    return [*terms, service_moment(n + 1) / (n + 1)]


def _with_service(service_moment: Callable[[int], Any], waits: list[Any]) -> list[Any]:
    """The terms of E[(W + M)ⁿ]."""
    n = len(waits) - 1
    return [waits[n], *(service_moment(i) * waits[n - i] * math.comb(n, i) for i in range(1, n + 1))]


def queue_moment(service_moment: Callable[[int], Any], arrival_rate: Any, order: int, sojourn: bool) -> Any:
    """E[Wⁿ] or E[Tⁿ] for n ≥ 1, by Takács' recurrence in any arithmetic."""
    return _moment_from_gain(service_moment, arrival_rate / (1 - arrival_rate * service_moment(1)), order, sojourn)


def _moment_from_gain(service_moment: Callable[[int], Any], gain: Any, order: int, sojourn: bool) -> Any:
    def total(terms: list[Any]) -> Any:
        return sympy.Add(*terms) if isinstance(terms[0], sympy.Expr) else sum(terms[1:], terms[0])

    waits: list[Any] = [1]
    for _ in range(order):
        waits.append(gain * total(_takacs(service_moment, waits)))
    return total(_with_service(service_moment, waits)) if sojourn else waits[order]


class QueueLaw:
    def __init__(self, service: ServiceLaw, arrival_rate: sympy.Expr, sojourn: bool) -> None:
        self.stability = Stability(service, arrival_rate)
        self.service, self.arrival_rate, self.sojourn = service, arrival_rate, sojourn
        self.is_rational = service.is_rational and bool(arrival_rate.is_Rational)
        self.mark = service.subject.removeprefix("M")
        self.subject = ("T" if sojourn else "W") + self.mark
        self._formulas: dict[int, Formula] = {}
        self._fractions: dict[int, sympy.Rational] = {}

    @cached_property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(*self.service.symbols.values(), self.arrival_rate)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "QueueLaw":
        if self.is_rational:
            return self
        what = "the arrival rate" if self.arrival_rate.is_Atom else f"the arrival rate ({brief(self.arrival_rate)})"
        rate = parameter(self.arrival_rate.xreplace(values), what, zero_allowed=True)
        return QueueLaw(self.service.at(values), rounded(rate), self.sojourn)

    @cached_property
    def utilization(self) -> sympy.Expr:
        if self.is_rational and self.arrival_rate != 0:
            return to_rational(to_fmpq(self.arrival_rate) * self.service.rational_moment(1))
        return self.arrival_rate * self.service.moment(1) if self.arrival_rate != 0 else sympy.S.Zero

    @property
    def _rate_conditions(self) -> list[sympy.Basic]:
        return [] if self.arrival_rate.is_nonnegative else [sympy.Gt(self.arrival_rate, 0, evaluate=False)]

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        if not self.symbols:
            return ()
        self.stability.require()
        is_open = symbols_in(self.utilization) and not getattr(short_fraction(self.utilization), "is_Rational", False)
        stable = [sympy.Lt(self.utilization, 1, evaluate=False)] if is_open else []
        return pruned([*self.service.moment_conditions, *self._rate_conditions, *stable])

    def moment(self, order: int) -> sympy.Expr:
        if order == 0:
            return sympy.S.One
        if self.arrival_rate is sympy.S.Zero:
            return self.service.moment(order) if self.sojourn else sympy.S.Zero
        self.stability.require()
        if self.is_rational:
            if order not in self._fractions:
                value = queue_moment(self.service.rational_moment, to_fmpq(self.arrival_rate), order, self.sojourn)
                self._fractions[order] = to_rational(value)
            return self._fractions[order]
        gain = product(self.arrival_rate, power(1 - self.utilization, -1))
        if self.service.is_rational:
            # A polynomial in ν/(1 − ρ): the recurrence itself would nest 200 deep.
            coefficients = _moment_from_gain(self.service.rational_moment, _S, order, self.sojourn).coeffs()
            return sympy.Add(*(to_rational(c) * gain**k for k, c in enumerate(coefficients)))
        waits = [sympy.S.One]
        for _ in range(order):
            waits.append(product(gain, sympy.Add(*_takacs(self.service.moment, waits))))
        if self.sojourn:
            n = order
            return sympy.Add(
                *(product(sympy.S(math.comb(n, i)), self.service.moment(i), waits[n - i]) for i in range(n + 1))
            )
        return waits[order]

    @cached_property
    def utilization_formula(self) -> Formula:
        label = self.service.cast.letters.name("rho") + self.mark
        if "rho" in self.symbols and "rho" not in self.service.symbols:
            label = "varrho" + self.mark
        mean = self.service.moment_formula(1)
        formula = composed(label, [mean], lambda m: self.arrival_rate * m, self.exactly(lambda: self.utilization))
        return Formula(label, formula.rhs, formula.where, [*formula.stated, *self._rate_conditions])

    def exactly(self, compute: Callable[[], sympy.Expr]) -> Callable[[], sympy.Expr] | None:
        """`compute`, if its result is worth reducing: the moments of M are plain fractions themselves."""
        is_plain = not self.service.prefers_quadrature and len(self.symbols) <= FEW_SYMBOLS
        is_plain = is_plain and (not self.symbols or not self.service.moment_formula(1).where)
        return compute if is_plain else None

    def moment_formula(self, order: int) -> Formula:
        if order not in self._formulas:
            self._formulas[order] = self._moment_formula(order)
        return self._formulas[order]

    def _moment_formula(self, order: int) -> Formula:
        label, rate = moment_label(self.subject, order), self.arrival_rate
        if order == 0 or (rate == 0 and not self.sojourn):
            return Formula(label, self.moment(order))
        self.stability.require()
        if order > _LOW_ORDER:
            return self._high_moment(label, order)
        exact, orders = self.exactly(lambda: self.moment(order)), range(1, order + 1)
        if self.sojourn:
            parts = [*map(self._wait.moment_formula, orders), *map(self.service.moment_formula, orders)]

            def sojourn(*names: sympy.Expr) -> sympy.Expr:
                return sympy.Add(*_with_service(lambda i: names[order + i - 1], [1, *names[:order]]))

            return composed(label, parts, sojourn, exact)
        parts = [self.utilization_formula, *(self.service.moment_formula(n + 1) for n in orders)]
        parts += map(self.moment_formula, orders[:-1])

        def wait(load: sympy.Expr, *names: sympy.Expr) -> sympy.Expr:
            return rate / (1 - load) * sympy.Add(*_takacs(lambda i: names[i - 2], [1, *names[order:]]))

        return composed(label, parts, wait, exact, below_one=[0])

    def _high_moment(self, label: str, order: int) -> Formula:
        """Takács' recurrence, with a name for each step."""
        if self.service.is_rational:
            low = self.moment_formula(1)
            return Formula(label, self.moment(order), low.where, low.stated)
        steps: dict[Any, sympy.Expr] = {}

        def recipe(load: sympy.Expr, *service: sympy.Expr) -> sympy.Expr:
            waits = [sympy.S.One]
            for n in range(1, order + 1):
                waits.append(sympy.Symbol(moment_label(f"W{self.mark}", n)))
                steps[waits[n]] = (
                    self.arrival_rate / (1 - load) * sympy.Add(*_takacs(lambda i: service[i - 1], waits[:n]))
                )
            return sympy.Add(*_with_service(lambda i: service[i - 1], waits)) if self.sojourn else steps.pop(waits[-1])

        parts = [self.utilization_formula, *map(self.service.moment_formula, range(1, order + 2))]
        return composed(label, parts, recipe, below_one=[0], steps=steps)

    @cached_property
    def _wait(self) -> "QueueLaw":
        return QueueLaw(self.service, self.arrival_rate, sojourn=False)

    @cached_property
    def with_service(self) -> "QueueLaw":
        """The law of T."""
        law = QueueLaw(self.service, self.arrival_rate, sojourn=True)
        law.stability = self.stability
        law._wait = self._wait if self.sojourn else self
        return law

    @cached_property
    def benchmark(self) -> "QueueLaw":
        return QueueLaw(self.service.benchmark, self.arrival_rate, self.sojourn)

    def gap(self) -> sympy.Expr:
        if self.service.benchmark.parameters == self.service.parameters:
            return sympy.S.Zero
        return product(self.benchmark.moment(1), power(self.moment(1), -1)) - 1

    def gap_formula(self) -> Formula:
        own, parameters = self.moment_formula(1), self.service.parameters
        if self.service.benchmark.parameters == parameters:
            return Formula("gap", sympy.S.Zero, own.where, own.stated)
        parts = [own, self.benchmark.moment_formula(1)]
        # Independence slows the last finish and hastens the first (Proposition 1), so one ρ < 1 implies the other.
        if parameters.wait_for in (1, parameters.servers):
            index = 0 if parameters.waits_for_all else 1
            lighter = (self, self.benchmark)[index]
            stated = [*lighter.utilization_formula.stated, *lighter.service.moment_formula(2).stated]
            kept = [relation for relation in parts[index].stated if relation.rel_op == "!="]
            stated = [*(relation for relation in stated if relation.rel_op != "!="), *kept]
            parts[index] = Formula(parts[index].label, parts[index].rhs, parts[index].where, stated)
        exact = self.benchmark.exactly(self.gap) and self.exactly(self.gap)
        return composed("gap", parts, lambda wait, other: (other - wait) / wait, exact)

    def _pollaczek_khinchine(self, z: sympy.Expr, load: sympy.Expr, service: sympy.Expr) -> sympy.Expr:
        denominator = z - self.arrival_rate * (1 - service)
        return product(1 - load, z, service if self.sojourn else sympy.S.One, power(denominator, -1))

    def laplace(self, z: sympy.Expr) -> sympy.Expr:
        """E[e^(−zW)] = (1 − ρ) z / (z − ν + ν E[e^(−zM)])."""
        if self.arrival_rate == 0:
            return self.service.laplace(z) if self.sojourn else sympy.S.One
        self.stability.require()
        service = self.service.laplace(z)
        if z.is_negative and (z - self.arrival_rate + self.arrival_rate * service).is_nonnegative:
            raise diverges(z)
        if self.is_rational and not z.is_number and self._is_small():
            # Reduced, the fraction has no 0/0 at z = 0.
            top, bottom = (sympy.Poly(map(to_rational, p.coeffs()[::-1]), sympy.Dummy()) for p in self.transform)
            return top.as_expr(z) / bottom.as_expr(z)
        return self._pollaczek_khinchine(z, self.utilization, service)

    def laplace_formula(self, z: sympy.Expr) -> Formula:
        label, rate = function_label(self.subject, "laplace"), self.arrival_rate
        if z == 0 or (rate == 0 and not self.sojourn):
            return Formula(label, sympy.S.One, argument=z)
        exact = self.exactly(lambda: self.laplace(z)) if self.service.is_pair else None
        self.stability.require()
        if z.is_negative and not self.symbols:
            self.laplace(z)  # It refuses a point left of the abscissa.
        own = self.service.laplace_formula(z)
        name = self.service.cast.letters.name("L", self.service.subject)
        parts = [self.utilization_formula, Formula(name, own.rhs, own.where, own.stated)]
        formula = composed(label, parts, lambda *x: self._pollaczek_khinchine(z, *x), exact, below_one=[0], argument=z)
        if z.is_nonnegative or not (z.free_symbols or self.symbols):
            return formula
        # Left of 0 the transform converges up to the first zero of its denominator.
        converges = sympy.Lt(rate * (1 - sympy.Symbol(name)) / z, 1, evaluate=False)
        where = {**own.where, **formula.where, sympy.Symbol(name): own.rhs}
        return Formula(label, formula.rhs, where, [*formula.stated, converges], z)

    def _is_small(self) -> bool:
        return sum(len(states) for _, states in self.service.derivation.mixture.groups) <= 40

    @cached_property
    def transform(self) -> tuple[fmpq_poly, fmpq_poly]:
        numerator, denominator = self.service.transform
        rate, idle = to_fmpq(self.arrival_rate), 1 - to_fmpq(self.utilization)
        bottom = denominator + rate * ((numerator - denominator) // _S)
        top = idle * (numerator if self.sojourn else denominator)
        shared = top.gcd(bottom)
        top, bottom = top // shared, bottom // shared
        unit = top.denom().lcm(bottom.denom())
        return top * unit, bottom * unit

    def require_rational(self) -> None:
        time = f"the distribution of the {'sojourn' if self.sojourn else 'waiting'} time"
        if not self.service.parameters.is_whole and not self.service.symbols:
            raise InputError(
                f"{time} has no certified route at shapes that are not whole numbers; its moments and its transform "
                "do, as do the distribution of M and the number of jobs, and symsm.simulate gives percentiles"
            )
        if not self.is_rational:
            entries = [*self.service.parameters.entries, self.arrival_rate]
            culprits = list(self.symbols) or [brief(entry) for entry in entries if not entry.is_Rational]
            raise InputError(
                f"{time} is a sum over the roots of a polynomial, which needs rational parameters, not "
                f"{', '.join(culprits)}; substitute values with model.subs(...).queue(rate), or use the NumPy twin "
                "from lambdify()"
            )

    @cached_property
    def tail(self) -> Tail:
        self.require_rational()
        self.stability.require()
        if self.service.degree > (most := limits.allowed(limits.QUEUE_DEGREE)):
            raise LimitError(
                f"the queue's closed forms need the roots of a polynomial of degree {self.service.degree}, past the "
                f"limit of {most}; its moments, its quantiles and its NumPy twin need none; {limits.WAY_ON}"
            )
        progress.announce("inverting the queue's transform")
        top, bottom = self.transform
        if top == bottom:
            return Tail(Rationals(), [], top[0] * 0, top[0] * 0)
        return invert((bottom - top) // _S, bottom)

    def function(self, kind: Kind, x: sympy.Expr) -> sympy.Expr:
        if self.arrival_rate == 0:
            return self.service.function(kind, x) if self.sojourn else sympy.Integer(kind == "cdf")
        return self.tail.expression(kind, x)

    def function_formula(self, kind: Kind, x: sympy.Expr) -> Formula:
        label = function_label(self.subject, kind)
        if self.arrival_rate == 0 and self.sojourn:
            own = self.service.function_formula(kind, x)
            return Formula(label, own.rhs, own.where, own.stated, x)
        return Formula(label, self.function(kind, x), argument=x)


Law = ServiceLaw | QueueLaw
