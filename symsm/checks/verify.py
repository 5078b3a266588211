"""Run every check that applies to a model or a queue."""

import sympy

from symsm import limits
from symsm.algebra.inputs import whole
from symsm.algebra.points import Point, find_point
from symsm.checks import model_checks, queue_checks
from symsm.checks.case import Case, attempted
from symsm.checks.report import Check, Report
from symsm.model import SplitMerge, model_and_queue
from symsm.queue import Queue

_POINTS = 2


def verify(model_or_queue: SplitMerge | Queue, digits: int = 30) -> Report:
    """Check symsm's formulas by routes that share no code with their derivation.

    Lemma 1 is checked as an exact identity; G_M(t), the moments and the transform by mpmath
    quadrature, to |derived − reference| ≤ 10^−digits × |reference|; and all of them by sampling.
    A queue adds Corollary 1, Laplace inversion of its tails, and Proposition 1. Symbols get
    values at seeded rational points that meet the conditions.

    >>> report = verify(SplitMerge((2, 1), (2, 3), [[0.75, 0.25], [0.25, 0.75]]), digits=10)
    >>> report.ok, report.checks[0].name
    (True, 'E[M] against Lemma 1')
    """
    count = whole(digits, "digits", 1, limits.VERIFY_DIGITS)
    model, queue = model_and_queue(model_or_queue, "verify")
    # A model that cannot be derived is an error, not a list of checks that do not apply.
    model.completion_time.mean()
    checks = list(attempted("E[M] and E[M²] against Lemma 1", lambda: model_checks.lemma_checks(model)))
    for number, point in enumerate(_points(model, queue), 1):
        if point is None:
            checks.append(Check(f"point {number}", "no point that meets the conditions was found", "inconclusive"))
            continue
        case = Case(model, point, count, number)
        # If only the arrival rate is a symbol, the model is the same at every point.
        if number == 1 or model._law.symbols:
            checks += case.marked(model_checks.point_checks(case))
        if queue:
            checks += case.marked(queue_checks.point_checks(case, queue))
    return Report(tuple(checks))


def _points(model: SplitMerge, queue: Queue | None) -> list[Point | None]:
    symbols: list[sympy.Symbol] = list((queue._wait if queue else model._law).symbols.values())
    if not symbols:
        return [{}]
    conditions = [*model.completion_time.conditions, *(queue.conditions if queue else ())]
    return [find_point(conditions, symbols, seed, dict(model._parameters.near)) for seed in range(_POINTS)]
