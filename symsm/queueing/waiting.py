"""The M/G/1 queue: exact laws of the waiting time W and the sojourn time T = W + M.

    E[e^(−sW)] = (1 − ρ) s / (s − ν + ν E[e^(−sM)]),    E[e^(−sT)] = E[e^(−sW)] E[e^(−sM)].

At whole shapes these are ratios of polynomials, and the tails are sums over the roots of the denominator.
"""

from collections.abc import Mapping
from functools import cached_property

import sympy
from flint import fmpq, fmpq_poly

from symsm import limits, progress
from symsm.algebra.definitions import unfolded
from symsm.algebra.fields import Rationals
from symsm.algebra.rational_functions import polynomial_in, to_fmpq
from symsm.algebra.relations import is_sharp, relation
from symsm.algebra.simplification import short_fraction
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind, Tail, invert
from symsm.algebra.trees import symbols_in
from symsm.errors import InputError, LimitError, OutOfReach
from symsm.formulas.conditions import in_parameters, pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, function_label
from symsm.formulas.names import sharing_names
from symsm.inputs.values import rounded
from symsm.laws.completion_time import CompletionLaw
from symsm.laws.phases import diverges
from symsm.models.arrivals import Arrivals
from symsm.queueing import formulas
from symsm.queueing.measures import QueueMeasures
from symsm.queueing.residues import written_out

_S = fmpq_poly([0, 1])
# With more phases than this, the transform is longer as one fraction.
_FEW_PHASES = 40


class QueueLaw:
    def __init__(self, measures: QueueMeasures, sojourn: bool) -> None:
        self.measures = measures
        self.service = measures.service
        self.arrivals = measures.arrivals
        self.sojourn = sojourn
        self.time = formulas.SOJOURN if sojourn else formulas.WAIT
        self.subject = self.time.subject(self.service.notation)

    @property
    def arrival_rate(self) -> sympy.Expr:
        return self.measures.arrival_rate

    @cached_property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(*self.service.symbols.values(), self.arrivals.value)

    @property
    def is_rational(self) -> bool:
        """Whether its transform is a ratio of polynomials with rational coefficients."""
        subtasks = self.service.subtasks
        return subtasks.is_rational and subtasks.delay == 0 and bool(self.arrivals.value.is_Rational)

    @cached_property
    def with_service(self) -> "QueueLaw":
        """The law of T."""
        return QueueLaw(self.measures, sojourn=True)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "QueueLaw":
        if self.is_rational:
            return self
        value, is_load = self.arrivals.at(values)
        return QueueLaw(QueueMeasures(self.service.at(values), Arrivals(rounded(value), is_load)), self.sojourn)

    @cached_property
    def utilization(self) -> sympy.Expr:
        return self.measures.expression(formulas.LOAD) if self.arrivals.value != 0 else sympy.S.Zero

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        if not self.symbols:
            return ()
        self.measures.stability.require()
        is_open = symbols_in(self.utilization) and not getattr(short_fraction(self.utilization), "is_Rational", False)
        stable = [sympy.Lt(self.utilization, 1, evaluate=False)] if is_open else []
        return pruned([*self.service.moment_conditions, *self.measures.rate_conditions, *stable])

    def laplace(self, z: sympy.Expr) -> sympy.Expr:
        if self.arrival_rate == 0:
            return self.service.laplace(z) if self.sojourn else sympy.S.One
        self.measures.stability.require()
        if z.is_negative and (z - self.arrival_rate + self.arrival_rate * self.service.laplace(z)).is_nonnegative:
            raise diverges(z)
        if self.is_rational and not z.is_number and self.has_few_phases:
            # Reduced, the fraction has no 0/0 at z = 0.
            top, bottom = (polynomial_in(z, part.coeffs()) for part in self.transform)
            return top / bottom
        return self.measures.expression(self.time.transform(z))

    @property
    def has_few_phases(self) -> bool:
        return sum(len(states) for _, states in self.service.tree.phases.groups) <= _FEW_PHASES

    def laplace_formula(self, z: sympy.Expr) -> Formula:
        if z == 0 or (self.arrival_rate == 0 and not self.sojourn):
            return Formula(function_label(self.subject, "laplace"), sympy.S.One, argument=z)
        if z.is_negative and not self.symbols:
            self.laplace(z)  # It refuses a point left of the abscissa.
        formula = self.measures.formula(self.time.transform(z), z)
        if z.is_nonnegative or not (z.free_symbols or self.symbols):
            return formula
        # Left of 0 the transform converges up to the first zero of its denominator.
        formula, service = sharing_names([formula, self.service.laplace_formula(z)])
        converges = sympy.Lt(self.arrival_rate * (1 - service.rhs) / z, 1, evaluate=False)
        return formula.written_as(formula.rhs, {**service.where, **formula.where}, [*formula.stated, converges])

    @cached_property
    def transform(self) -> tuple[fmpq_poly, fmpq_poly]:
        """Its numerator and denominator, for rational parameters."""
        numerator, denominator = self.service.transform
        rate, idle = self.exact_rate, 1 - to_fmpq(self.utilization)
        bottom = denominator + rate * ((numerator - denominator) // _S)
        top = idle * (numerator if self.sojourn else denominator)
        shared = top.gcd(bottom)
        top, bottom = top // shared, bottom // shared
        unit = top.denom().lcm(bottom.denom())
        return top * unit, bottom * unit

    @property
    def exact_rate(self) -> fmpq:
        """For rational parameters."""
        value, is_load = self.arrivals
        return to_fmpq(value) / self.service.rational_moment(1) if is_load else to_fmpq(value)

    def require_rational(self) -> None:
        time = f"the distribution of the {'sojourn' if self.sojourn else 'waiting'} time"
        if self.service.subtasks.delay != 0:
            raise OutOfReach(
                f"with a delay, {time} has no closed form here; its moments and its transform do, and symsm.simulate "
                "gives percentiles"
            )
        if self.service.subsystem.counts is None and not self.service.symbols:
            raise OutOfReach(
                f"{time} has no certified route at shapes that are not whole numbers; its moments and its transform "
                "do, as do the distribution of M and the number of jobs, and symsm.simulate gives percentiles"
            )
        if not self.is_rational:
            entries = [*self.service.subtasks.entries, self.arrivals.value]
            culprits = list(self.symbols) or [brief(entry) for entry in entries if not entry.is_Rational]
            raise InputError(
                f"{time} is a sum over the roots of a polynomial that does not split, which needs rational "
                f"parameters, not {', '.join(culprits)}; substitute values with model.subs(...).queue(rate), or use "
                "the NumPy twin from lambdify()"
            )
        self.measures.stability.require()

    @cached_property
    def tail(self) -> Tail:
        self.require_rational()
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
        explicit = self._with_symbols(kind, x)
        return self.tail.expression(kind, x) if explicit is None else explicit.expr

    def _with_symbols(self, kind: Kind, x: sympy.Expr) -> Formula | None:
        """In explicit terms, where the denominator splits into factors of degree one and two."""
        service, subsystem = self.service, self.service.subsystem
        if (
            self.is_rational
            or subsystem.counts is None
            or subsystem.delay != 0
            or subsystem.stages > limits.STAGES_TO_SPLIT
        ):
            return None
        self.measures.stability.require()
        s = sympy.Dummy("s", positive=True)
        quantities = NamedQuantities(self.measures.notation.letters)
        load = self.utilization
        try:
            tail_transform = (1 - self.measures.expression(self.time.transform(s))) / s
            start = sympy.S.One if self.sojourn else load
            rhs = written_out(quantities, tail_transform, s, start, kind, x, list(self.conditions))
        except LimitError:
            return None  # Then it does not split in any way that could be printed.
        if rhs is None:
            return None
        formula = service.finished(function_label(self.subject, kind), quantities, rhs, x)
        mean = self.measures.formula(self.time.moment(1))
        plain = (in_parameters(each, mean.where) for each in mean.stated)
        stable = [relation(unfolded(x.lhs, mean.where), x.rel_op, x.rhs, is_sharp(x)) for x in plain]
        return formula.written_as(formula.rhs, formula.where, pruned([*formula.stated, *stable]))

    def function_formula(self, kind: Kind, x: sympy.Expr) -> Formula:
        label = function_label(self.subject, kind)
        if self.arrival_rate == 0 and self.sojourn:
            service = self.service.function_formula(kind, x)
            return Formula(label, service.rhs, service.where, service.stated, x)
        explicit = self._with_symbols(kind, x) if self.arrival_rate != 0 else None
        return explicit or Formula(label, self.function(kind, x), argument=x)


Law = CompletionLaw | QueueLaw


def composer_of(law: Law) -> tuple[QueueMeasures, formulas.RandomTime]:
    return (law.measures, law.time) if isinstance(law, QueueLaw) else (QueueMeasures(law), formulas.SERVICE)
