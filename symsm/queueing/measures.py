"""The performance measures of one M/G/1 queue: as plain expressions, as numbers and as Formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import sympy
from flint import arb, fmpq, fmpq_poly
from sympy import Expr

from symsm.algebra.letters import Letters
from symsm.algebra.rational_functions import polynomial_in, to_fmpq, to_rational
from symsm.algebra.trees import power, product, symbols_in
from symsm.errors import PrecisionError, Undefined, UnstableQueueError
from symsm.formulas.core import Formula
from symsm.formulas.quantities import Moment
from symsm.laws.law import Law
from symsm.models.arrivals import NO_ARRIVALS, Arrivals
from symsm.models.notation import Notation
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined
from symsm.queueing import formulas
from symsm.queueing.any_service import AnyService
from symsm.queueing.formulas import Evaluation, N, OfBenchmark, QueueingFormula, Step
from symsm.queueing.stability import Stability
from symsm.queueing.written_measures import FEW_MOMENTS, NO_GAP, moments_needed, written_measure

# The relative error that a float may have.
TOLERANCE = 8e-13


@dataclass(frozen=True)
class _Unasked:
    """This is an expression whose arithmetic spares SymPy its questions about the sign of a long sum."""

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
    """This evaluates queueing formulas for one service time and its arrivals. It first settles their stability."""

    def __init__(self, service: Law, arrivals: Arrivals = NO_ARRIVALS) -> None:
        self.service = service
        self.arrivals = arrivals

    @cached_property
    def arrival_rate(self) -> Expr:
        return self.arrivals.exact_rate(self.service)

    @cached_property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return symbols_in(*self.service.symbols.values(), *self.arrivals.symbols.values())

    @cached_property
    def stability(self) -> Stability:
        return Stability(self.service, self.arrivals)

    @cached_property
    def benchmark(self) -> "QueueMeasures":
        """The measures with independent subtasks, at the same arrival rate and so not at the same load."""
        arrivals = self.arrivals if self.service.is_own_benchmark else self.arrivals.seen_by_benchmark(self.service)
        return QueueMeasures(self.service.benchmark, arrivals)

    @cached_property
    def notation(self) -> Notation:
        """The notation of the service time, whose letters give way to the symbols of the arrivals too."""
        notation, taken = self.service.notation, self.arrivals.letters_taken
        return replace(notation, letters=Letters([*self.service.symbols, *taken])) if taken else notation

    def stability_of(self, utilization: QueueingFormula) -> Stability:
        """Return the stability of the queue or of its benchmark, whichever has this utilization."""
        return (self if utilization is formulas.UTILIZATION else self.benchmark).stability

    def _require_stable(self, measure: QueueingFormula) -> None:
        for utilization in formulas.utilizations(measure):
            try:
                self.stability_of(utilization).require()
            except UnstableQueueError as error:
                if utilization is formulas.UTILIZATION:
                    raise
                raise UnstableQueueError(
                    f"only the independence benchmark is unstable; with independent subtasks {error}"
                ) from None

    def evaluation(self, moment: Callable[[Law, Moment], N], given: Callable[[Expr], N]) -> Evaluation[N]:
        """Return the values of the queueing formulas in the arithmetic of these two functions."""
        return Evaluation(self.service, self.arrivals, moment, given)

    def _laws(self, measure: QueueingFormula) -> list[Law]:
        """List the laws whose moments a measure needs."""
        laws = [law for law, _ in moments_needed(self.service, self.arrivals, measure)]
        return list(dict.fromkeys(laws))

    # ---- Plain expressions.

    @cached_property
    def _exact(self) -> Evaluation[_Unasked]:
        return self.evaluation(lambda law, moment: _Unasked(law.expression(moment)), _Unasked)

    @cached_property
    def _quick(self) -> Evaluation[_Unasked]:
        return self.evaluation(lambda law, moment: _Unasked(law.quick_expression(moment)), _Unasked)

    @cached_property
    def _fractions(self) -> Evaluation[fmpq]:
        return self.evaluation(_fraction, to_fmpq)

    def _has_rational_moments(self, measure: QueueingFormula) -> bool:
        laws = (self.service, *self.arrivals.means_used(self.service))
        return all(law.has_rational_moments for law in laws) and all(
            leaf.moment.s.is_zero for leaf in formulas.leaves(measure)
        )

    def expression(self, measure: QueueingFormula) -> Expr:
        """Return a measure as a plain expression in the parameters."""
        self._require_stable(measure)
        return self._expression(measure)

    def _expression(self, measure: QueueingFormula) -> Expr:
        try:
            if not self._has_rational_moments(measure):
                return self._exact(measure).value
            if self.arrivals.value.is_Rational:
                return to_rational(self._fractions(measure))
            return self._in_gain(measure) if len(formulas.leaves(measure)) > FEW_MOMENTS else self._exact(measure).value
        except ZeroDivisionError:
            raise Undefined(NO_GAP) from None

    def _in_gain(self, measure: QueueingFormula) -> Expr:
        """Return a moment of W or T as a polynomial in ν/(1 − ρ). The recurrence itself would nest 200 deep."""
        evaluation: Evaluation[Any] = Evaluation(self.service, NO_ARRIVALS, _fraction, to_fmpq)
        evaluation.known[formulas.GAIN] = fmpq_poly([0, 1])
        return polynomial_in(self._exact(formulas.GAIN).value, evaluation(measure).coeffs())

    def quick_expression(self, measure: QueueingFormula) -> Expr:
        """Return the expression that gives a measure's digits soonest, for numeric parameters."""
        if self.arrivals.value == 0 and formulas.utilizations(measure):
            return self.expression(measure)
        self._require_stable(measure)
        moments = (law.quick_expression(x) for law, x in moments_needed(self.service, self.arrivals, measure))
        return self._expression(measure) if all(x.is_Rational for x in moments) else self._quick(measure).value

    # ---- Numbers, once no symbol is left.

    def ball(self, measure: QueueingFormula) -> fmpq | arb:
        """Return a measure of a stable queue as a fraction, or as a ball at the working precision."""

        def moment(law: Law, wanted: Moment) -> Any:
            return law.numbers.moment(wanted.order)

        return cast(fmpq | arb, self.evaluation(moment, Evaluator({}))(measure))

    def sharp(self, measure: QueueingFormula, bits: int = 56) -> fmpq | arb:
        """Return a fraction, or a ball that has so many right bits or is too small for a float.

        From moments that are known only in floats, the ball is as sharp as a float has to be.
        """

        def attempt(_: int) -> fmpq | arb | None:
            value = self.ball(measure)
            if isinstance(value, fmpq) or value.rel_accuracy_bits() > bits or abs(value) < arb((1, -1100)):
                return value
            if all(law.numbers.has_certified_moments for law in self._laws(measure)):
                return None
            if not value.rad() <= TOLERANCE * abs(value):
                raise PrecisionError("this result cancels too far for the quadrature in floats to hold 1e-12")
            return value

        return refined(attempt)

    @cached_property
    def in_floats(self) -> AnyService:
        """The distributions of a stable queue in floats, by the method that serves any service time."""
        self.stability.require()
        return AnyService(self.service, self.sharp(formulas.UTILIZATION, 64))

    # ---- Formulas.

    def formula(self, measure: QueueingFormula) -> Formula:
        """Return a measure as a Formula, in the moments of the service time."""
        if isinstance(measure, OfBenchmark):
            return self.benchmark.formula(measure.measure)
        expand = partial(self.expression, measure)
        if isinstance(measure, Moment):
            return self.service.formula(measure).expanding_to(lambda: expand())
        assert isinstance(measure, Step)
        self._require_stable(measure)
        if len(formulas.leaves(measure)) > FEW_MOMENTS and self._has_rational_moments(measure):
            first = self.formula(formulas.wait(1))
            return Formula(formulas.label_of(measure, self.notation), expand(), first.where, first.stated)
        return written_measure(self.service, self.arrivals, self.notation, measure).expanding_to(lambda: expand())


def _fraction(law: Law, moment: Moment) -> fmpq:
    return to_fmpq(law.expression(moment))
