"""Whether a queue has a steady state: ρ = ν E[M] < 1."""

from collections.abc import Iterable

import sympy
from flint import fmpq

from symsm.algebra.implication import is_never_positive
from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.strings import brief
from symsm.algebra.trees import value_at
from symsm.derive.parameters import Parameters
from symsm.derive.waiting import QueueLaw
from symsm.errors import InputError, LimitError, UnstableQueueError
from symsm.inputs.values import rounded
from symsm.numeric.balls import to_float
from symsm.numeric.evaluate import evaluate, sign


def _mean_of(parameters: Parameters, loadings: Iterable[sympy.Expr]) -> sympy.Expr:
    factors = zip(parameters.shapes, parameters.rates, loadings, strict=True)
    return sympy.Add(*(shape * loading / rate for shape, rate, loading in factors))


def require_stable(law: QueueLaw) -> bool:
    """Refuse a queue that is unstable whatever its symbols are. Returns whether it is proved stable."""
    try:
        return _with_symbols(law) if law.symbols else _with_numbers(law)
    except (LimitError, InputError):
        # Simulation and the twins may still work. Every exact result meets the same refusal.
        return False


def _largest_load(parameters: Parameters, arrival_rate: fmpq) -> float:
    return sum(
        to_float(arrival_rate * to_fmpq(shape) * max(to_fmpq(x) for _, x in column) / to_fmpq(rate))
        for shape, rate, column in zip(parameters.shapes, parameters.rates, parameters.columns, strict=True)
        if column
    )


def _with_numbers(law: QueueLaw) -> bool:
    rate = law.arrival_rate
    # No derivation is needed if even a server with every factor's largest loading would keep up.
    if _largest_load(law.service.parameters.rounded(), to_fmpq(rounded(rate))) < 1 - 1e-9:
        return True
    load = rate * law.service.for_numbers.moment(1)
    if sign(load - 1) >= 0:
        raise UnstableQueueError(
            f"the queue is unstable at arrival rate {_quoted(rate)}: ρ = {_quoted(load)} is not "
            f"below 1; the largest stable rate is just under 1/E[M] = {_quoted(rate / load)}"
        )
    return True


def _with_symbols(law: QueueLaw) -> bool:
    """A twin serves every ordering of the servers, so an ordering that is unstable is left to its formulas."""
    service, rate = law.service, law.arrival_rate
    parameters = service.parameters
    if rate == 0 or rate.free_symbols - set(service.symbols.values()) and rate.is_Symbol:
        return False
    valid = service.derivation.domain.assumed
    total = rate * _mean_of(parameters, (sympy.Add(*(x for _, x in column)) for column in parameters.columns))
    for size in (fmpq(1, 10**9), fmpq(10**9)) if not valid else ():
        try:
            if value_at(total, dict.fromkeys(law.symbols.values(), size)) < 1:
                return False
        except ArithmeticError:
            continue
    slowest = (_mean_of(parameters, row) for row in parameters.loadings[:8]) if parameters.waits_for_all else ()
    if any(is_never_positive(1 - rate * mean, valid) for mean in slowest) or set(service.ordering) <= set(valid):
        law.require_room()
    return False


def _quoted(number: sympy.Expr) -> str:
    written = brief(number)
    if number.is_Integer and len(written) <= 20:
        return written
    return f"{written} ≈ {evaluate(number, 6)}" if len(written) <= 20 else str(evaluate(number, 12))
