"""Checks of a model whose integrals have no proved bound: its twin, and its Formulas by numeric quadrature."""

from collections.abc import Iterator

from symsm.algebra.definitions import unfolded
from symsm.checks import inversion
from symsm.checks.case import TWIN_DIGITS, Case
from symsm.checks.one_shared import OneShared
from symsm.checks.report import Check
from symsm.proofread.quadrature import estimates
from symsm.queue import Queue

# For any place but the last, the integrand has kinks that the plain rule does not know of.
_SMOOTH_DIGITS, _KINKED_DIGITS = 8, 2
_DENSITY_DIGITS = 10


def checks_in_floats(case: Case, queue: Queue | None) -> Iterator[Check]:
    model, description, x = case.numeric, case.description, case.times[1]
    if model.law.undelayed.tree.in_floats is None:
        return
    delay, twin = float(description.delay), model.completion_time.lambdify()
    reference, elapsed = OneShared(description.undelayed, float(x) - delay), float(x) - delay
    below, method = reference.cdf(elapsed), reference.method
    values = [(twin.cdf(float(x)), below), (twin.sf(float(x)), 1 - below), (twin.ppf(float(below)), float(x))]
    moments = [case.moment(1), case.moment(2)]
    values += [(twin.mean(), moments[0]), (twin.moment(2), moments[1])]
    if queue is not None:
        waiting = queue.subs(**{name: case.values[name] for name in queue.law.symbols}).lambdify()
        rate = waiting.utilization() / moments[0]
        given, is_load = queue.law.arrivals.at(case.point)
        values += [
            (
                waiting.waiting_time.mean(),
                inversion.queue_moments(moments, rate if is_load else case.real(given), False)[1],
            )
        ]
    yield case.compared("the NumPy twin's distribution and means", method, values, TWIN_DIGITS)
    yield case.compared(
        "the NumPy twin's density", method, [(twin.pdf(float(x)), reference.pdf(elapsed))], _DENSITY_DIGITS
    )
    formulas = [(case.model.completion_time.formula("cdf", x), below)] * (not delay)
    formulas += [(case.model.completion_time.formula("mean"), moments[0])] * (description.servers > 2)
    pairs = [(estimates(unfolded(f.rhs, f.where), case.point, float(x))[0], value) for f, value in formulas]
    if pairs:
        digits = (
            _SMOOTH_DIGITS if model.parameters.waits_for_all and 2 * min(description.shapes) >= 1 else _KINKED_DIGITS
        )
        yield case.compared("the integrals, by numeric quadrature", method, pairs, digits)
