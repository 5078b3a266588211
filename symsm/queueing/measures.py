"""A recipe for one law and one arrival rate: as a plain expression, as a number, and as a Formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import sympy
from flint import fmpq, fmpq_poly
from sympy import Expr

from symsm.algebra.definitions import Definitions, Name, needed, unfolded
from symsm.algebra.letters import Letters
from symsm.algebra.rational_functions import polynomial_in, to_fmpq, to_rational
from symsm.algebra.relations import SharplyLess
from symsm.algebra.simplification import FEW_SYMBOLS, short_fraction
from symsm.algebra.trees import power, product, symbols_in
from symsm.errors import InputError, Undefined, UnstableQueueError
from symsm.formulas.conditions import in_parameters, pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, arranged
from symsm.formulas.names import sharing_names
from symsm.formulas.tidy import tidied
from symsm.laws.completion_time import CompletionLaw
from symsm.models.arrivals import NONE, Arrivals
from symsm.models.notation import Notation
from symsm.queueing import formulas
from symsm.queueing.formulas import Given, Inputs, Leaf, OfBenchmark, QueueingFormula, Step, Tilted
from symsm.queueing.stability import Stability

# A result that needs more moments than this is not reduced, step by step, to a fraction in its symbols.
_FEW_MOMENTS = 7


@dataclass(frozen=True)
class _Unasked:
    """Arithmetic on expressions that spares SymPy its questions about the sign of a long sum."""

    value: Expr

    def __add__(self, other: "_Unasked | int") -> "_Unasked":
        return _Unasked(self.value + getattr(other, "value", other))

    def __sub__(self, other: "_Unasked | int") -> "_Unasked":
        return self + other * -1

    def __rsub__(self, other: int) -> "_Unasked":
        return _Unasked(other - self.value)

    def __mul__(self, other: "_Unasked | int") -> "_Unasked":
        return _Unasked(product(self.value, sympy.S(getattr(other, "value", other))))

    def __truediv__(self, other: "_Unasked | int") -> "_Unasked":
        if (divisor := sympy.S(getattr(other, "value", other))) == 0:
            raise ZeroDivisionError
        return self * _Unasked(power(divisor, -1))

    def __pow__(self, exponent: int) -> "_Unasked":
        return _Unasked(power(self.value, exponent))


class QueueMeasures:
    """Without an arrival rate it serves the recipes of M alone. No value leaves it before stability is settled."""

    def __init__(self, service: CompletionLaw, arrivals: Arrivals = NONE) -> None:
        self.service = service
        self.arrivals = arrivals

    @cached_property
    def arrival_rate(self) -> sympy.Expr:
        value, is_load = self.arrivals
        if is_load and self.service.takes_no_time:
            raise InputError("jobs take no time in this model, so no arrival rate gives it a load")
        return product(value, power(self.service.quick_moment(1), -1)) if is_load and value != 0 else value

    @cached_property
    def stability(self) -> Stability:
        return Stability(self.service, self.arrivals)

    @cached_property
    def benchmark(self) -> "QueueMeasures":
        """It has the same arrival rate, and not the same load."""
        is_itself = self.service.subtasks.is_independent
        return QueueMeasures(self.service.benchmark, self.arrivals if is_itself else Arrivals(self.arrival_rate))

    @cached_property
    def notation(self) -> Notation:
        """The arrivals may take one of the letters too. A load that is called ρ is ρ."""
        notation, taken = self.service.notation, symbols_in(self.arrivals.value)
        is_rho = self.arrivals.is_load and str(self.arrivals.value) == "rho"
        return replace(notation, letters=Letters([*self.service.symbols, *taken])) if taken and not is_rho else notation

    def _require_stable(self, measure: QueueingFormula) -> None:
        loads = formulas.loads(measure)
        if formulas.LOAD in loads:
            self.stability.require()
        try:
            if OfBenchmark(formulas.LOAD) in loads:
                self.benchmark.stability.require()
        except UnstableQueueError as error:
            raise UnstableQueueError(
                f"only the independence benchmark is unstable; with independent subtasks {error}"
            ) from None

    def inputs(
        self, tilted: Callable[[CompletionLaw, Tilted], formulas.N], given: Callable[[Expr], formulas.N]
    ) -> Inputs[formulas.N]:
        def leaf(measure: Tilted | Given) -> formulas.N:
            if isinstance(measure, Tilted):
                return tilted(self.service, measure)
            return given(self.arrivals.value if measure.value is None else measure.value)

        def benchmark() -> Inputs[formulas.N]:
            return QueueMeasures(self.service.benchmark, Arrivals(self.arrivals.value)).inputs(tilted, given)

        return Inputs(leaf, None if self.service.subtasks.is_independent else benchmark, self.arrivals.load)

    # ---- Plain expressions.

    @cached_property
    def _exact(self) -> Inputs[_Unasked]:
        return self.inputs(lambda law, leaf: _Unasked(law.tilted(leaf.order, leaf.s)), _Unasked)

    @cached_property
    def _quick(self) -> Inputs[_Unasked]:
        return self.inputs(lambda law, leaf: _Unasked(law.quick_moment(leaf.order)), _Unasked)

    @cached_property
    def _fractions(self) -> Inputs[fmpq]:
        return self.inputs(lambda law, leaf: law.rational_moment(leaf.order), to_fmpq)

    def _has_rational_leaves(self, measure: QueueingFormula) -> bool:
        return self.service.subtasks.is_rational and all(leaf.tilted.s.is_zero for leaf in formulas.leaves(measure))

    def expression(self, measure: QueueingFormula) -> Expr:
        self._require_stable(measure)
        return self._expression(measure)

    def _expression(self, measure: QueueingFormula) -> Expr:
        try:
            if not self._has_rational_leaves(measure):
                return self._exact(measure).value
            if self.arrivals.value.is_Rational:
                return to_rational(self._fractions(measure))
            return (
                self._in_gain(measure) if len(formulas.leaves(measure)) > _FEW_MOMENTS else self._exact(measure).value
            )
        except ZeroDivisionError:
            raise Undefined("the independence gap is undefined: no job waits, so E[W] is 0") from None

    def _in_gain(self, measure: QueueingFormula) -> Expr:
        """A moment of W or T as a polynomial in ν/(1 − ρ): the recurrence itself would nest 200 deep."""
        inputs: Inputs[Any] = QueueMeasures(self.service).inputs(
            lambda law, leaf: law.rational_moment(leaf.order), to_fmpq
        )
        inputs.known[formulas.GAIN] = fmpq_poly([0, 1])
        return polynomial_in(self._exact(formulas.GAIN).value, inputs(measure).coeffs())

    def number(self, measure: QueueingFormula) -> Expr:
        """For numeric parameters and a recipe of moments: the expression that is quickest to evaluate."""
        if self.arrivals.value == 0 and formulas.loads(measure):
            return self.expression(measure)
        self._require_stable(measure)
        moments = [self.law_of(leaf).quick_moment(leaf.tilted.order) for leaf in formulas.leaves(measure)]
        return self._expression(measure) if all(x.is_Rational for x in moments) else self._quick(measure).value

    def law_of(self, leaf: Leaf) -> CompletionLaw:
        is_another = leaf.is_of_benchmark and not self.service.subtasks.is_independent
        return self.service.benchmark if is_another else self.service

    # ---- Formulas.

    def formula(self, measure: QueueingFormula, argument: Expr | None = None) -> Formula:
        if isinstance(measure, OfBenchmark):
            inner = measure.measure
            if (
                self.arrivals.is_load
                and isinstance(inner, Step)
                and inner.label
                and self.benchmark.arrivals != self.arrivals
            ):
                self.benchmark._require_stable(inner)
                return _Composition(self, measure).formula(inner.label(self.benchmark.notation), argument)
            return self.benchmark.formula(inner, argument)
        expand = partial(self.expression, measure)
        if isinstance(measure, Tilted):
            return self.service.moment_formula(measure.order).expanding_to(lambda: expand())
        assert isinstance(measure, Step) and measure.label is not None
        self._require_stable(measure)
        label = measure.label(self.notation)
        if len(formulas.leaves(measure)) > _FEW_MOMENTS and self._has_rational_leaves(measure):
            first = self.formula(formulas.wait(1))
            return Formula(label, expand(), first.where, first.stated)
        formula = _Composition(self, measure).formula(label, argument)
        return formula.expanding_to(lambda: expand())

    @property
    def rate_conditions(self) -> list[sympy.Basic]:
        return [] if self.arrivals.value.is_nonnegative else [sympy.Gt(self.arrivals.value, 0, evaluate=False)]


class _Composition:
    """A recipe in names: each labelled step is defined from earlier ones, or as one fraction if that is shorter."""

    def __init__(self, measures: QueueMeasures, measure: Step | OfBenchmark) -> None:
        self._measures = measures
        self._measure = measure
        self._is_independent = measures.service.subtasks.is_independent
        wanted = list(dict.fromkeys((measures.law_of(leaf), leaf.tilted) for leaf in formulas.leaves(measure)))
        wanted += [x for x in [(measures.service, Tilted(1))] if measures.arrivals.is_load and x not in wanted]
        self._leaves = dict(zip(wanted, sharing_names([self._leaf_formula(*leaf) for leaf in wanted]), strict=True))
        where: dict[Name, Expr] = {}
        for formula in self._leaves.values():
            # An equal definition that comes later may use names that come later too.
            where |= {key: body for key, body in formula.where.items() if key not in where}
        self._quantities = NamedQuantities(measures.notation.letters, where)
        symbols = {*symbols_in(measures.arrivals.value), *(x for leaf in self._leaves.values() for x in leaf.symbols)}
        self._may_reduce = not symbols or (len(symbols) <= FEW_SYMBOLS and len(wanted) <= _FEW_MOMENTS)
        self._inputs = self._naming(measures)

    def _leaf_formula(self, law: CompletionLaw, leaf: Tilted) -> Formula:
        return law.moment_in_names(leaf.order) if leaf.s == 0 else law.tilted_formula(leaf.order, leaf.s)

    def _naming(self, measures: QueueMeasures) -> Inputs[Expr]:
        composition = self

        class Naming(Inputs[Expr]):
            def step(self, step: Step) -> Expr:
                body = super().step(step)
                if step.label is None:
                    return body
                body = composition._shortest(body)
                is_whole = step is composition._measure or OfBenchmark(step) == composition._measure
                return body if is_whole else composition._named(step.label(measures.notation), body)

        def leaf(measure: Tilted | Given) -> Expr:
            if isinstance(measure, Given):
                return measures.arrivals.value if measure.value is None else measure.value
            formula = self._leaves[measures.service, measure]
            return self._named(formula.label, formula.rhs) if measure.s == 0 else formula.rhs

        def benchmark() -> Inputs[Expr]:
            return self._naming(QueueMeasures(measures.service.benchmark, Arrivals(measures.arrivals.value)))

        return Naming(leaf, None if self._is_independent else benchmark, measures.arrivals.load)

    def _named(self, label: str, body: Expr) -> Expr:
        return self._quantities.put(label, body) if body != 0 else body

    def _shortest(self, body: Expr) -> Expr:
        """Worth reducing where the law's own results are plain fractions."""
        if body.has(sympy.zoo, sympy.nan):
            raise Undefined("the independence gap is undefined: no job waits, so E[W] is 0")
        names = needed([body], self._quantities.where)
        if self._measure is formulas.SERVICE.variance and (collected := _in_harmonic_numbers(body, names)) is not None:
            return collected
        is_plain = self._may_reduce and not any(key in leaf.where for leaf in self._leaves.values() for key in names)
        is_plain = is_plain and not any(
            x.has(sympy.Function, sympy.Integral, sympy.Sum) for x in (body, *names.values())
        )
        return self._quantities.shortest([body], short_fraction(unfolded(body, names)) if is_plain else None)

    def _binding_loads(self) -> Sequence[QueueingFormula]:
        """Independence slows the last finish and hastens the first (Proposition 1): one ρ < 1 implies the other."""
        loads, subtasks = formulas.loads(self._measure), self._measures.service.subtasks
        if len(loads) == 2 and subtasks.size.rank in (1, subtasks.size.servers):
            return [loads[1] if subtasks.waits_for_all else loads[0]]
        return loads

    def formula(self, label: str, argument: Expr | None) -> Formula:
        rhs, where = self._inputs(self._measure), self._quantities.where
        used = needed([rhs], where)
        stated = [relation for leaf in self._leaves.values() for relation in leaf.stated]
        if not used and not rhs.has(sympy.Function, sympy.Sum):
            # A fraction in lowest terms has no pole where its value is finite.
            stated = [relation for relation in stated if relation.rel_op != "!="]
        if formulas.RATE in self._inputs.known or formulas.LOAD in self._inputs.known:
            stated += self._measures.rate_conditions
        for load in map(self._inputs, self._binding_loads()):
            if Formula("", load, where).symbols:
                below_one = SharplyLess(load, 1, evaluate=False)
                stated.append(below_one if load in used else in_parameters(below_one, where))
        formula = tidied(Formula(label, rhs, where, pruned(stated, where), argument))
        return formula.written_as(formula.rhs, arranged(formula.where), formula.stated)


def _in_harmonic_numbers(body: Expr, names: Definitions) -> Expr | None:
    """A variance in which the squares of the mean cancel, if the law is one of harmonic numbers."""
    if not any(value.has(sympy.harmonic) for value in names.values()):
        return None
    terms = sympy.Add.make_args(sympy.expand(unfolded(body, names), func=False))
    with_numbers, others = sympy.sift(terms, lambda term: term.has(sympy.harmonic), binary=True)
    return sympy.Add(*others, sympy.factor_terms(sympy.Add(*with_numbers)))
