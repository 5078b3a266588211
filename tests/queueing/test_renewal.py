"""The queue of any service time in floats, against known values and against the exact method."""

import math

import mpmath
import numpy as np
import pytest
from examples import R

from symsm import InputError, PrecisionError, SplitMerge
from symsm.errors import NotCertified
from symsm.numeric.chebyshev import gauss_rule
from symsm.queueing.any_service import RenewalCurve

S, H = SplitMerge, SplitMerge.homogeneous
FITTED = S.from_moments([2, 3, 2.5], [1, 4, 2.25], 0.25)
CONSTANT = S([1], [1], [[0]], delay=1)


@pytest.mark.parametrize(
    ("queue", "time", "tail", "point", "digits"),
    [
        (S([0.5], [0.5], [[1]]).queue(0.75), 10, 0.143794909453059, 27.7197805185147, 13),
        (H(2, [1.5], [1]).queue(0.3), 5, 0.188643118790511, 18.7506983763829, 13),
        (H(2, [1], [1], delay=1).queue(0.25), 5, 0.176644191322791, 18.2409619332113, 13),
        (FITTED.queue(0.2), 10, 0.243915562173, 41.1087808583, 11),
    ],
)
def test_known_values(queue, time, tail, point, digits):
    floats = queue.lambdify()
    assert floats.waiting_time.sf(time) == pytest.approx(tail, rel=10**-digits)
    assert floats.sojourn_time.ppf(0.99) == pytest.approx(point, rel=10**-digits)


@pytest.mark.slow
def test_a_thousand_servers():
    sojourn = H(1000, [1], [1]).queue(load=0.7).sojourn_time.lambdify()
    assert sojourn.ppf(0.99) == pytest.approx(57.8282199161037, rel=1e-12)


def test_known_jobs_and_capacity():
    assert S.from_moments([2, 3], [1, 2], 0.4).queue(load=0.5).lambdify().jobs.pmf(3) == pytest.approx(
        0.0447554163810, rel=1e-11
    )
    assert H(3, [1.5], [1]).queue(load=0.5).lambdify().jobs.pmf(1) == pytest.approx(0.298664753359, rel=1e-11)
    capacity = H(2, [1.5], ["r"]).lambdify().max_arrival_rate([12, 6, 0.1], 0.99, r=[1, 2, 1])
    assert capacity == pytest.approx([0.207769380917, 2 * 0.207769380917, math.nan], rel=1e-11, nan_ok=True)
    with pytest.raises(InputError, match="even an empty queue misses"):
        CONSTANT.lambdify().max_arrival_rate(0.5, 0.9)


@pytest.mark.parametrize("rate", ["0.001", "0.5", "0.9", "0.99"])
def test_a_constant_service_time_meets_erlangs_sum(rate):
    floats, mp = CONSTANT.queue(rate).lambdify(), mpmath.MPContext()
    mp.dps = 250
    for t in (0.3, 1, 1.5, 2.25, 10, 24.5):
        nu = mp.mpf(rate)
        terms = ((nu * (k - t)) ** k / mp.factorial(k) * mp.exp(nu * (t - k)) for k in range(math.ceil(t)))
        tail = float(1 - (1 - nu) * mp.fsum(terms))
        assert floats.waiting_time.sf(t) == pytest.approx(tail, rel=1e-11, abs=0)
        assert floats.sojourn_time.sf(t + 1) == pytest.approx(tail, rel=1e-11, abs=0)
    assert floats.sojourn_time.cdf([0.999, 1]) == pytest.approx([0, 1 - float(rate)], rel=1e-14)


def worst_error(model, load):
    """The general method against the exact one, from probabilities of 1e-100 on the left to 1e-100 on the right."""
    queue, worst = model.queue(load=load), 0
    general = queue.mg1.measures.in_floats
    for time in (queue.waiting_time, queue.sojourn_time):
        exact, curve = time.lambdify(), RenewalCurve(general, time is queue.sojourn_time, None)
        x = np.concatenate([exact.ppf([1e-100, 1e-20, 1e-3]), exact.isf([0.5, 1e-2, 1e-9, 1e-40, 1e-100])])
        for side in ("cdf", "sf", "pdf"):
            worst = max(worst, np.nanmax(np.abs(curve.floats(side, x) / getattr(exact, side)(x) - 1), initial=0))
    counts = [0, 1, 2, 7, 30]
    for side in ("pmf", "cdf", "sf"):
        exact = getattr(queue.jobs.lambdify(), side)(counts)
        worst = max(worst, np.abs(general.jobs(side, counts) / exact - 1).max())
    return worst


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("load", [0.6, 0.01, 0.99])
@pytest.mark.parametrize(
    "model",
    [
        S((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]),
        S((1, 1, 2), (1, 100, 3), [[1, 1, 0], [1, 0, 1]], wait_for=1),
        S((1, 2, 1), (1, 2, 1), [[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], wait_for=2),
        S([30], [1], [[1]]),
    ],
)
def test_the_general_method_meets_the_exact_one_in_both_tails(model, load):
    with np.errstate(all="ignore"):
        assert worst_error(model, load) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "delay", "load"), [(0.3, 0, 0.1), (0.3, 3, 0.9), (40.5, 0.5, 0.5)])
def test_the_tails_integrate_to_the_means(shape, delay, load):
    queue = H(2, [shape], [1], wait_for=1, delay=delay).queue(load=load)
    floats = queue.lambdify()
    for time in (floats.waiting_time, floats.sojourn_time):
        end = time.isf(1e-14)
        kinks = [k * delay + np.geomspace(1e-16, 1, 40) * end for k in range(8)]
        edges = np.unique(np.minimum(np.concatenate([delay * np.arange(20), *kinks, np.linspace(0, end, 99)]), end))
        t, weights = gauss_rule(edges[:-1], edges[1:])
        assert (weights * time.sf(t)).sum() == pytest.approx(time.mean(), rel=1e-10)
    counts = list(range(int(floats.jobs.ppf(1 - 1e-14)) + 1))
    assert queue.mg1.measures.in_floats.jobs("sf", counts).sum() == pytest.approx(floats.jobs.mean(), rel=1e-10)


def test_a_certified_member_names_the_call_that_works():
    queue = H(2, [1.5], [1]).queue(0.3)
    with pytest.raises(NotCertified, match=r"not integers; .* queue.lambdify\(\).sojourn_time"):
        queue.sojourn_time.ppf(0.99)
    with pytest.raises(NotCertified, match=r"has a delay; .* model.lambdify\(\).max_arrival_rate"):
        CONSTANT.max_arrival_rate(10, 0.9)


def test_a_tail_that_the_error_of_the_load_would_spoil_is_refused():
    rate = R(1 - 1e-7) / R(FITTED.completion_time.lambdify().mean())
    wait = FITTED.queue(rate).waiting_time
    with pytest.raises(PrecisionError, match="1e-10"):
        wait.lambdify().sf(1e8)
