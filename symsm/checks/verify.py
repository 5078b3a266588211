"""Run every check that applies to a model or a queue, or judge the claims made about it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from symsm import limits
from symsm.algebra.points import Point, find_point
from symsm.algebra.trees import substitute
from symsm.checks import model_checks
from symsm.checks.case import STANDARD_ERRORS, Case, NotApplicable, attempted
from symsm.checks.proofreading import proofread, read_back
from symsm.checks.queue_checks import QueueChecks
from symsm.checks.report import Check, Report
from symsm.errors import InputError, SymsmError
from symsm.inputs.values import whole
from symsm.model import SplitMerge, model_and_queue
from symsm.queue import Queue

_POINTS = 2
_SHAPES = [(3, 2), (1, 1), (1, 3), (2, 2), (4, 1), (5, 4), ("1/2", "5/2"), ("7/2", "1/4")]


@np.errstate(under="ignore")
def verify(model_or_queue: SplitMerge | Queue, digits: int = 30, *, claims: Any = None, names: Any = None) -> Report:
    """Check every result by a route that shares no derivation with it.

    Each result, as an expression, as a Formula and in the NumPy twin, must meet its reference to
    |derived − reference| ≤ 10^−digits × |reference|. Symbols get values at seeded rational points that
    meet the conditions. With `claims`, a path to a LaTeX manuscript or a dict from results' names to
    expressions, only those are judged; `names` gives the manuscript's notation, as in ``latex``.

    >>> model = SplitMerge((2, 1), (2, 3), [[0.75, 0.25], [0.25, 0.75]])
    >>> report = verify(model, digits=10)
    >>> report.ok, report.checks[0].name
    (True, 'E[M] against Lemma 1')
    >>> verify(model, claims={"mean": "43/50", "corr": "1/2"})
    <Report: 1 passed, 1 failed>
    """
    count = whole(digits, "digits", 1, limits.VERIFY_DIGITS)
    model, queue = model_and_queue(model_or_queue, "verify")
    if claims is not None:
        return proofread(model, queue, claims, names)
    if names is not None:
        raise InputError("names gives the notation of a manuscript, so it goes with claims")
    # A model that cannot be derived is an error, not a list of checks that do not apply.
    model.completion_time.formula("mean")
    checks = list(attempted("E[M] and E[M²] against Lemma 1", lambda: model_checks.lemma_checks(model)))
    shapes = model.parameters.shape_symbols
    remarks = ["The shapes were checked over a grid, whole and not."] * bool(shapes)
    for number, point in enumerate(_points(model, queue, shapes), 1):
        if point is None:
            checks.append(Check(f"point {number}", "no point that meets the conditions was found", "inconclusive"))
            continue
        case = Case(model, point, count, number)
        # If only the arrival rate is a symbol, the model is the same at every point.
        if number == 1 or model.law.symbols:
            checks += case.marked(model_checks.point_checks(case, is_thorough=number == 1))
        if queue:
            checks += case.marked(QueueChecks(case, queue, is_thorough=number == 1).all())
        if number == 1:
            checks += case.marked(attempted("the printed formulas", lambda own=case: read_back(own, queue)))  # type: ignore[misc]
            remarks += _reach(case)
    return Report(tuple(checks), tuple(remarks))


def _reach(case: Case) -> list[str]:
    """Says so where nothing but sampling is independent of the derivation."""
    if case.numeric.law.takes_no_time:
        return []
    try:
        _ = case.reference
        reason = "The vertex route derived this model and cannot check itself, so only" if case.checks_itself else None
    except NotApplicable:
        reason = "No second exact route reaches this model, so only"
    if reason is None:
        return []
    draws = case.sample[0] / case.sample[0].max()
    digits = math.floor(-math.log10(STANDARD_ERRORS * draws.std() / draws.mean() / math.sqrt(len(draws))))
    return [f"{reason} sampling is independent: it gives about {digits} digit{'s' * (digits != 1)}."]


def _points(model: SplitMerge, queue: Queue | None, shapes: list[sympy.Symbol]) -> Iterator[Point | None]:
    symbols = [x for x in (queue or model).law.symbols.values() if x not in shapes]
    if not symbols and not shapes:
        yield {}
        return
    grid = (
        [dict(zip(shapes, itertools.cycle(map(sympy.Rational, pair)), strict=False)) for pair in _SHAPES]
        if shapes
        else [{}] * _POINTS
    )
    for seed, fixed in enumerate(grid):
        # The conditions at these shapes, where stability is a plain inequality.
        own = model.subs(**{x.name: value for x, value in fixed.items()})
        conditions = [c for c in model.completion_time.conditions if c.rel_op != "=="]
        conditions = [c.func(*(substitute(side, fixed) for side in c.args), evaluate=False) for c in conditions]
        if queue:
            # A server with every loading is slower than the job, with or without dependence.
            total = sum(
                n * sum(column) / rate
                for n, rate, column in zip(own.shapes, own.rates, zip(*own.loadings, strict=True), strict=True)
            )
            roomy = sympy.Lt(substitute(queue.arrival_rate, fixed) * total, sympy.Rational(19, 20), evaluate=False)
            point = find_point([*conditions, roomy], symbols, seed, dict(model.parameters.near))
            try:
                stable = own.queue(substitute(queue.arrival_rate, fixed)).conditions if point is None else ()
            except SymsmError:
                continue
            point = (
                find_point([*conditions, *stable], symbols, seed, dict(model.parameters.near))
                if point is None
                else point
            )
        else:
            point = find_point(conditions, symbols, seed, dict(model.parameters.near))
        if point is not None or not shapes:
            yield None if point is None else dict(sorted((point | fixed).items(), key=str))
