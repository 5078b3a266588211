"""Checks of the law of M."""

import math
from collections.abc import Iterator
from typing import Any

import mpmath
from flint import arb

from symsm.algebra.identities import identical
from symsm.algebra.strings import plain
from symsm.checks.case import DRAWS, Case, NotApplicable, attempted, to_rational_near
from symsm.checks.lemma import lemma1
from symsm.checks.quadrature import LatentFactors, tail_integrals
from symsm.checks.report import Check, verdict_of
from symsm.errors import InputError
from symsm.model import SplitMerge

_STANDARD_ERRORS = 5


def lemma_checks(model: SplitMerge) -> Iterator[Check]:
    try:
        references = lemma1(model)
    except InputError as reason:
        raise NotApplicable(str(reason)) from None
    symbols = ", ".join(model._law.symbols)
    method = f"exact identity in {symbols}" if symbols else "exact equality"
    for order, (name, reference) in enumerate(zip(("E[M]", "E[M²]"), references, strict=True), 1):
        derived = model.completion_time.moment(order)
        verdict = verdict_of(identical(derived, reference))
        yield Check(f"{name} against Lemma 1", method, verdict, derived, reference)


def latent_factors(model: SplitMerge, digits: int) -> LatentFactors:
    scales = [
        [to_rational_near(load / rate, digits) for load, rate in zip(row, model.rates, strict=True)]
        for row in model.loadings
    ]
    return LatentFactors(model.shapes, scales, model.wait_for, digits)


def point_checks(case: Case) -> Iterator[Check]:
    factors = latent_factors(case.numeric, case.digits)
    yield from attempted("G_M by quadrature", lambda: _cdf_checks(case, factors))
    yield from attempted("the tail integrals of Corollary 1", lambda: _moment_checks(case, factors))
    yield from attempted("the density", lambda: _density_checks(case))
    yield from attempted("G_M by sampling", lambda: _sampling_checks(case))
    yield from attempted("the NumPy twin of M", lambda: _twin_checks(case))


def _cdf_checks(case: Case, factors: LatentFactors) -> Iterator[Check]:
    model, dimension = case.model, factors.dimension()
    formula = model.completion_time.cdf(case.time)
    if dimension > 2 or (dimension == 2 and (len(model.loadings) > 6 or case.digits > 50)):
        raise NotApplicable("quadrature covers one nested integral, and two for up to 6 servers and 50 digits")
    if model._parameters.is_two_by_two and model.wait_for == 2 and dimension:
        method = "mpmath quadrature of Theorem 1"
    else:
        method = (
            "the Erlang CDF in mpmath",
            "mpmath quadrature over a latent factor",
            "mpmath quadrature over two latent factors",
        )[dimension]
    for time in case.times if dimension < 2 else case.times[1:2]:
        reference = factors.cdf(factors.mp.mpf(time.p) / time.q)
        yield case.compared(f"G_M({float(time):g})", method, case.value(formula, time), reference)


def _moment_checks(case: Case, factors: LatentFactors) -> Iterator[Check]:
    mp, completion, unit = factors.mp, case.model.completion_time, case.times[1]
    is_small = len(case.model.loadings) <= 2 and sum(case.model.shapes) <= 16 and factors.spread < 1000
    if factors.dimension() == 1 and is_small and case.digits <= 60 and case.number == 1:
        source = "G_M itself by quadrature"

        def survival(t: Any) -> Any:
            return 1 - factors.cdf(t)
    else:
        source, curve = "the derived G_M", case.numeric.completion_time._curve

        def survival(t: Any) -> Any:
            ball = curve.ball("sf", arb((int(t.man), t.exp)), mp.prec + 20)
            return mp.ldexp(*map(int, ball.mid().man_exp()))

    references = tail_integrals(mp, survival, mp.mpf(unit.p) / unit.q, factors.finest)
    derived = completion.mean(), completion.moment(2), completion.laplace(1 / unit)
    names = "E[M]", "E[M²]", f"the Laplace transform at {plain(1 / unit)}"
    method = f"mpmath quadrature of the tail integral (Corollary 1), with {source}"
    for name, formula, reference in zip(names, derived, references, strict=True):
        yield case.compared(name, method, case.value(formula), reference)


def _density_checks(case: Case) -> Iterator[Check]:
    completion, time = case.model.completion_time, case.times[1]
    step, mp = time / 10 ** (case.digits // 2 + 8), mpmath.MPContext()
    mp.dps = 2 * case.digits + 20
    before, after = (mp.mpf(case.value(completion.cdf(case.time), x, mp.dps)) for x in (time - step, time + step))
    density, survival = (case.value(function(case.time), time) for function in (completion.pdf, completion.sf))
    slope = (after - before) * step.q / (2 * step.p)
    yield case.compared(f"the density at {float(time):g}", "central difference of G_M", density, slope)
    yield case.compared(f"P(M > {float(time):g})", "1 − G_M", survival, 1 - (before + after) / 2)


def _sampling_checks(case: Case) -> Iterator[Check]:
    completion, draws = case.model.completion_time, case.draws
    method = f"statistical: {DRAWS:,} seeded draws of the factors, within {_STANDARD_ERRORS} standard errors"

    def compared(name: str, derived: Any, sample: Any) -> Check:
        size = sample.max() or 1
        mean, error = (sample / size).mean() * size, (sample / size).std() * size / math.sqrt(DRAWS)
        verdict = verdict_of(abs(float(derived) - mean) <= _STANDARD_ERRORS * error)
        shown = float(f"{float(derived):.6g}"), float(f"{mean:.6g}")
        return Check(f"{name} by sampling", method, verdict, *shown)

    yield compared("E[M]", case.value(completion.mean(), digits=15), draws)
    time = case.times[1]
    below = (draws <= float(time)).astype(float)
    yield compared(f"G_M({float(time):g})", case.value(completion.cdf(case.time), time, 15), below)


def _twin_checks(case: Case) -> Iterator[Check]:
    completion = case.model.completion_time
    yield case.twin_check("the NumPy twin of M", completion, completion, float(case.times[1]))
