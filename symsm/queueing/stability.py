"""Whether a queue has a steady state: ρ = ν E[M] < 1. Every result of a queue asks here first."""

from functools import cached_property

import sympy
from flint import fmpq
from sympy import Expr

from symsm.algebra.implication import is_never_positive
from symsm.algebra.simplification import short_fraction
from symsm.algebra.strings import brief
from symsm.algebra.trees import product, symbols_in, value_at
from symsm.errors import PrecisionError, UnstableQueueError
from symsm.formulas.evaluation import evaluate
from symsm.formulas.quantities import Moment
from symsm.inputs.values import rounded
from symsm.laws.law import Law
from symsm.models.arrivals import Arrivals
from symsm.numeric.balls import to_float
from symsm.numeric.constants import sign

# A bound on ρ from rounded parameters must stay this far below 1.
_MARGIN = sympy.Rational(1, 10**9)


class Stability:
    """This decides whether ρ < 1. With symbols, what it does not refuse is a condition of each Formula."""

    def __init__(self, service: Law, arrivals: Arrivals) -> None:
        self._service = service
        self._arrivals = arrivals
        self._symbols = symbols_in(*service.symbols.values(), *arrivals.symbols.values())
        self._is_settled = arrivals.value == 0

    def require(self) -> None:
        """Raise UnstableQueueError unless the queue can be stable, or the error that keeps that from being decided."""
        if not self._is_settled:
            if (utilization := self._arrivals.utilization) is not None:
                _require_a_load_below_one(utilization)
            elif self._symbols:
                self._require_room()
            else:
                self._require_below_one()
            self._is_settled = True

    @cached_property
    def holds(self) -> bool:
        """Whether a queue with numeric parameters is stable."""
        try:
            self.require()
        except UnstableQueueError:
            return False
        return True

    def require_in_some_ordering(self) -> None:
        """Refuse only a queue that is unstable however its servers compare, since a sweep may take any ordering."""
        is_plain = not self._symbols or self._arrivals.utilization is not None
        if is_plain or (not self._has_free_rate and self._may_fail_everywhere()):
            self.require()

    @cached_property
    def _rate(self) -> Expr:
        return self._arrivals.exact_rate(self._service)

    @property
    def _has_free_rate(self) -> bool:
        return bool(self._rate.is_Symbol and self._rate.name not in self._service.symbols)

    def _require_below_one(self) -> None:
        others, upper = self._arrivals.means_used(self._service), self._service.mean_bounds()[1]
        # No derivation is needed if the queue would keep up even at the upper bound.
        if upper is not None and not others and rounded(self._rate) * upper < 1 - _MARGIN:
            return
        rate = self._arrivals.rate(self._service, sympy.S, _numeric_mean)
        utilization = product(rate, _numeric_mean(self._service))
        is_certified = all(law.numbers.has_certified_moments for law in (self._service, *others))
        if not is_certified and abs(utilization - 1) < 1e-11:
            raise PrecisionError("the load is too near 1 for quadrature to tell whether the queue is stable")
        if sign(utilization - 1) >= 0:
            raise UnstableQueueError(
                f"the queue is unstable at arrival rate {_quoted(rate)}: ρ = {_quoted(utilization)} is not "
                f"below 1; the largest stable rate is just under 1/E[M] = {_quoted(rate / utilization)}"
            )

    def _require_room(self) -> None:
        if self._has_free_rate:
            return
        load, ordering = self._rate * self._service.expression(Moment(1)), self._service.ordering
        if is_never_positive(1 - load, ordering) if symbols_in(load) else sign(load - 1) >= 0:
            region = " and ".join(map(brief, ordering))
            raise UnstableQueueError(
                f"the queue is unstable at arrival rate {brief(self._rate)}: ρ = {brief(short_fraction(load) or load)} "
                + (f"is not below 1 where {region}" if region else f"is not below 1 for any {', '.join(self._symbols)}")
            )

    def _may_fail_everywhere(self) -> bool:
        """Tell whether instability under the derivation's ordering would mean instability under every one."""
        valid, (lower, upper) = self._service.validity, self._service.mean_bounds()
        if not valid and upper is not None and self._is_below_one_at_an_extreme(self._rate * upper):
            return False
        if any(is_never_positive(1 - self._rate * mean, valid) for mean in lower):
            return True
        return set(self._service.ordering) <= set(valid)

    def _is_below_one_at_an_extreme(self, utilization: Expr) -> bool:
        """Tell whether a utilization is below 1 when every symbol is tiny, or when every one is huge."""
        for size in (fmpq(1, 10**9), fmpq(10**9)):
            try:
                if value_at(utilization, dict.fromkeys(self._symbols.values(), size)) < 1:
                    return True
            except ArithmeticError:
                continue  # No model lies there, so this point shows nothing.
        return False


def _require_a_load_below_one(load: Expr) -> None:
    if is_never_positive(1 - load, ()) if load.free_symbols else sign(load - 1) >= 0:
        raise UnstableQueueError(f"the queue is unstable at load {brief(load)}: a load must be below 1")


def _numeric_mean(law: Law) -> Expr:
    """Return the mean exactly, or as the fraction that its float is if it is known only in floats."""
    if law.numbers.has_certified_moments:
        return law.quick_expression(Moment(1))
    return sympy.Rational(to_float(law.numbers.moment(1)))


def _quoted(number: sympy.Expr) -> str:
    written = brief(number)
    if number.is_Integer and len(written) <= 20:
        return written
    return f"{written} ≈ {evaluate(number, 6)}" if len(written) <= 20 else str(evaluate(number, 12))
