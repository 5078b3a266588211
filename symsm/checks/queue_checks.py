"""Checks of the queue: Corollary 1, the tails of W and T, and Proposition 1."""

from collections.abc import Iterator

import sympy

from symsm.checks.case import Case, NotApplicable, attempted, short
from symsm.checks.inversion import inverted_tail
from symsm.checks.lemma import lemma1
from symsm.checks.report import Check, verdict_of
from symsm.errors import InputError, UnstableQueueError
from symsm.numeric.evaluate import certified, sign
from symsm.queue import Queue
from symsm.symbols import s

_GRID = [sympy.Rational(n, 8) for n in (1, 2, 4, 6, 8, 12, 16, 24, 40)]


def point_checks(case: Case, queue: Queue) -> Iterator[Check]:
    numeric = case.numeric.queue(queue.arrival_rate.xreplace(case.point))
    yield from attempted("E[W] and E[T]", lambda: _mean_checks(case, queue, numeric))
    yield from attempted("the tails of W and T", lambda: _tail_checks(case, queue, numeric))
    yield from attempted("Proposition 1", lambda: _proposition_checks(case, numeric))


def _mean_checks(case: Case, queue: Queue, numeric: Queue) -> Iterator[Check]:
    try:
        (mean, second), source = lemma1(case.numeric), "the moments of Lemma 1"
    except InputError:
        completion = case.numeric.completion_time
        (mean, second), source = (completion.mean(), completion.moment(2)), "the moments checked above"
    rate = numeric.arrival_rate
    wait = rate * second / (2 * (1 - rate * mean))
    for name, formula, reference in (
        ("E[W]", queue.waiting_time.mean(), wait),
        ("E[T]", queue.sojourn_time.mean(), wait + mean),
    ):
        yield case.compared(name, f"Corollary 1 with {source}", case.value(formula), case.value(reference))


def _tail_checks(case: Case, queue: Queue, numeric: Queue) -> Iterator[Check]:
    if not numeric._wait.is_rational:
        raise NotApplicable("their exact form needs rational parameters")
    load, transform = numeric.utilization(), case.numeric.completion_time.laplace(s)
    method = "mpmath's numerical Laplace inversion of the Pollaczek–Khinchine transform"
    scale = max(case.times[1], short(float(numeric.sojourn_time.mean())))
    for letter, member in (("W", "waiting_time"), ("T", "sojourn_time")):
        distribution = getattr(numeric, member)
        for time in (scale / 2, 3 * scale):
            derived = case.value(distribution.sf(time))
            reference = inverted_tail(transform, s, numeric.arrival_rate, load, letter == "T", time, case.digits)
            yield case.compared(f"P({letter} > {float(time):g})", method, derived, reference)
        yield case.twin_check(f"the NumPy twin of {letter}", getattr(queue, member), distribution, float(scale))


def _proposition_checks(case: Case, numeric: Queue) -> Iterator[Check]:
    model = case.numeric
    if not model._parameters.waits_for_all:
        raise NotApplicable("it holds only when a job waits for every server; for the first to finish it reverses")
    dependent, independent = model.completion_time, model.independent().completion_time

    def at_most(name: str, smaller: sympy.Expr, larger: sympy.Expr) -> Check:
        verdict = verdict_of(smaller <= larger if larger.is_Rational else sign(larger - smaller) >= 0)
        method = "exact inequality at these parameter values only; the reference is the benchmark's"
        return Check(f"Proposition 1: {name}", method, verdict, smaller, larger)

    for order, power in enumerate(("", "²", "³"), 1):
        yield at_most(f"E[M{power}] ≤ E[M_ind{power}]", dependent.moment(order), independent.moment(order))
    try:
        benchmark = model.independent().queue(numeric.arrival_rate)
    except UnstableQueueError:
        name = "Proposition 1: E[W] ≤ E[W_ind]"
        yield Check(name, "only the independence benchmark is unstable at this arrival rate", "not applicable")
    else:
        yield at_most("E[W] ≤ E[W_ind]", numeric.waiting_time.mean(), benchmark.waiting_time.mean())

    grid = [case.times[1] * step for step in _GRID]
    gaps = {time: certified(dependent.cdf(time) - independent.cdf(time), {}, 5) for time in grid}
    # Both ends of the grid are close calls by nature, so the middle is shown unless one fails.
    time = next((time for time in grid if gaps[time] < 0), case.times[1])
    yield Check(
        "Proposition 1: G_M(t) ≥ F_ind(t)",
        (
            f"certified sign of the difference on a grid of {len(grid)} times from {float(grid[0]):g} to "
            f"{float(grid[-1]):g}, not a proof for all t; shown at t = {float(time):g}"
        ),
        verdict_of(gaps[time] >= 0),
        *(case.value(distribution.cdf(time), digits=15) for distribution in (dependent, independent)),
    )
