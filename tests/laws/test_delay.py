"""A constant delay added to every subtask."""

import math

import pytest
from examples import R, baseline, models
from hypothesis import given
from hypothesis import strategies as st

import symsm
from symsm import InputError, SplitMerge, evaluate


def test_a_delay():
    model = SplitMerge((2, 2), (2, 2), baseline().loadings, delay=0.25)
    M, queue = model.completion_time, model.queue(0.45)
    assert (M.mean(), M.moment(2), queue.waiting_time.mean()) == (R(23, 16), R(39, 16), R(351, 226))
    assert (M.cdf(0.2), M.sf(0), M.pdf(0.1), M.ppf(0), model.independent().delay) == (0, 1, 0, 0.25, R(1, 4))
    assert M.lambdify().cdf(0.25 + 2.0**-20) == pytest.approx(float(evaluate(M.cdf(R(1, 4) + R(1, 2**20)))), rel=1e-12)
    assert symsm.simulate(queue, 200_000, 1).waiting_times.mean() == pytest.approx(351 / 226, rel=0.05)
    with pytest.raises(InputError, match=r"has a delay.*lambdify"):
        queue.waiting_time.cdf(1)
    with pytest.raises(InputError, match="the delay must not be negative"):
        SplitMerge((2, 2), delay=-1)
    # With nothing but a delay, it is the M/D/1 queue.
    constant = SplitMerge([1], [1], [[0]], delay=2)
    assert constant.queue(0.25).waiting_time.mean() == 1 and constant.completion_time.ppf(1) == 2
    assert list(constant.completion_time.lambdify().cdf([1.9, 2])) == [0, 1]


@pytest.mark.slow
@given(models(servers=3, factors=2), st.integers(1, 9))
def test_a_delay_moves_the_law(model, quarters):
    delay, M = R(quarters, 4), model.completion_time
    moved = SplitMerge(model.shapes, model.rates, model.loadings, wait_for=model.wait_for, delay="tau").completion_time
    assert str(evaluate(moved.formula("cdf", 3), tau=delay)) == str(evaluate(M.cdf(3 - delay)))
    assert moved.lambdify().var(tau=[0.5, float(delay)]) == pytest.approx([float(M.var())] * 2, rel=1e-12)


def test_a_short_distribution_is_written_at_the_time_since_the_delay():
    M = SplitMerge([1], ["mu"], [[1]], delay="tau").completion_time
    tail, variance = M.formula("sf"), M.formula("var")
    assert not tail.where and (variance.rhs, variance.where) == (tail.symbols["mu"] ** -2, {})
    assert float(evaluate(tail, mu=2, tau=1, t=3)) == pytest.approx(math.exp(-4), rel=1e-14)
    assert evaluate(tail, mu=2, tau=1, t=0.5) == 1
