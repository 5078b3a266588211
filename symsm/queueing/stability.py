"""Whether a queue has a steady state: ρ = ν E[M] < 1. Every result of a queue asks here first."""

from collections.abc import Iterable
from functools import cached_property

import sympy
from flint import fmpq

from symsm.algebra.implication import is_never_positive
from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.simplification import short_fraction
from symsm.algebra.strings import brief
from symsm.algebra.trees import symbols_in, value_at
from symsm.errors import PrecisionError, UnstableQueueError
from symsm.formulas.evaluation import evaluate
from symsm.inputs.values import rounded
from symsm.laws.completion_time import CompletionLaw
from symsm.models.arrivals import Arrivals
from symsm.models.subtasks import Subtasks
from symsm.numeric.constants import sign

# A bound on ρ from rounded parameters must stay this far below 1.
_MARGIN = fmpq(1, 10**9)
_SERVERS_TRIED = 8


class Stability:
    """With symbols, what is not refused here is a condition of each Formula, which `evaluate` enforces."""

    def __init__(self, service: CompletionLaw, arrivals: Arrivals) -> None:
        self._service = service
        self._rate = arrivals.value
        self._load = arrivals.load
        self._symbols = symbols_in(*service.symbols.values(), arrivals.value)
        self._is_settled = arrivals.value == 0

    def require(self) -> None:
        """Raises UnstableQueueError, or whichever error keeps the question from being decided."""
        if not self._is_settled:
            if self._load is not None:
                self._require_a_load_below_one(self._load)
            elif self._symbols:
                self._require_room()
            else:
                self._require_below_one()
            self._is_settled = True

    @cached_property
    def holds(self) -> bool:
        """For numbers. It raises whichever error keeps the question from being decided."""
        try:
            self.require()
        except UnstableQueueError:
            return False
        return True

    def require_in_some_ordering(self) -> None:
        """A twin serves every ordering of the servers, so an ordering that is unstable is left to its formulas."""
        if not self._symbols or self._load is not None or (not self._has_free_rate and self._may_fail_everywhere()):
            self.require()

    @property
    def _has_free_rate(self) -> bool:
        return bool(self._rate.is_Symbol and self._rate.name not in self._service.symbols)

    def _require_a_load_below_one(self, load: sympy.Expr) -> None:
        if is_never_positive(1 - load, ()) if load.free_symbols else sign(load - 1) >= 0:
            raise UnstableQueueError(f"the queue is unstable at load {brief(load)}: a load must be below 1")

    def _require_below_one(self) -> None:
        # No derivation is needed if even a server with every factor's largest loading would keep up.
        if to_fmpq(rounded(self._rate)) * _longest_mean(self._service.subtasks.rounded()) < 1 - _MARGIN:
            return
        in_floats = self._service.float_moment(1)
        load = self._rate * (self._service.quick_moment(1) if in_floats is None else sympy.Rational(in_floats))
        if in_floats is not None and abs(load - 1) < 1e-11:
            raise PrecisionError("the load is too near 1 for quadrature to tell whether the queue is stable")
        if sign(load - 1) >= 0:
            raise UnstableQueueError(
                f"the queue is unstable at arrival rate {_quoted(self._rate)}: ρ = {_quoted(load)} is not "
                f"below 1; the largest stable rate is just under 1/E[M] = {_quoted(self._rate / load)}"
            )

    def _require_room(self) -> None:
        if self._has_free_rate:
            return
        load, ordering = self._rate * self._service.moment(1), self._service.ordering
        if is_never_positive(1 - load, ordering) if symbols_in(load) else sign(load - 1) >= 0:
            region = " and ".join(map(brief, ordering))
            raise UnstableQueueError(
                f"the queue is unstable at arrival rate {brief(self._rate)}: ρ = {brief(short_fraction(load) or load)} "
                + (f"is not below 1 where {region}" if region else f"is not below 1 for any {', '.join(self._symbols)}")
            )

    def _may_fail_everywhere(self) -> bool:
        """Whether instability under the derivation's ordering would mean instability under every one."""
        subtasks = self._service.subtasks
        valid = self._service.domain.assumed
        if not valid and self._has_a_stable_extreme():
            return False
        rows = subtasks.loadings[:_SERVERS_TRIED] if subtasks.waits_for_all else ()
        if any(is_never_positive(1 - self._rate * _mean_of(subtasks, row), valid) for row in rows):
            return True
        return set(self._service.ordering) <= set(valid)

    def _has_a_stable_extreme(self) -> bool:
        """Whether a server with all the loadings keeps up when every symbol is tiny, or every one is huge."""
        subtasks = self._service.subtasks
        load = self._rate * _mean_of(subtasks, (sympy.Add(*(x for _, x in uses)) for uses in subtasks.columns))
        for size in (fmpq(1, 10**9), fmpq(10**9)):
            try:
                if value_at(load, dict.fromkeys(self._symbols.values(), size)) < 1:
                    return True
            except ArithmeticError:
                continue  # No model lies there, so this point shows nothing.
        return False


def _mean_of(subtasks: Subtasks, loadings: Iterable[sympy.Expr]) -> sympy.Expr:
    factors = zip(subtasks.shapes, subtasks.rates, loadings, strict=True)
    return sympy.Add(subtasks.delay, *(shape * loading / rate for shape, rate, loading in factors))


def _longest_mean(subtasks: Subtasks) -> fmpq:
    factors = zip(subtasks.shapes, subtasks.rates, subtasks.columns, strict=True)
    means = (to_fmpq(shape) * max(to_fmpq(x) for _, x in uses) / to_fmpq(rate) for shape, rate, uses in factors if uses)
    return sum(means, to_fmpq(subtasks.delay))


def _quoted(number: sympy.Expr) -> str:
    written = brief(number)
    if number.is_Integer and len(written) <= 20:
        return written
    return f"{written} ≈ {evaluate(number, 6)}" if len(written) <= 20 else str(evaluate(number, 12))
