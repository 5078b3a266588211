"""The number of jobs in the system, the server that decides, and queues at the ends of their range."""

import numpy as np
import pytest
from examples import R, baseline, family, models, skewed
from hypothesis import assume, given

import symsm
from symsm import SplitMerge, UnstableQueueError, evaluate, identical
from symsm.symbols import nu


def test_known_probabilities():
    jobs = baseline().queue(0.45).jobs
    assert (jobs.pmf(0), jobs.pmf(1)) == (R(149, 320), R(1445547483189, 4784128000000))
    assert jobs.pmf(-1) == jobs.pmf(0.5) == 0 and jobs.cdf(1.5) == jobs.pmf(0) + jobs.pmf(1)
    assert jobs.sf(999) - jobs.sf(1000) == jobs.pmf(1000) > 0
    assert identical(SplitMerge([1], [5], [[1]]).queue().jobs.formula("pmf", 3), (1 - nu / 5) * (nu / 5) ** 3)
    assert evaluate(family().queue().jobs.formula("pmf", 4), a=0.75, nu=0.45) == evaluate(jobs.pmf(4))


def test_a_quantile_on_a_step():
    jobs = SplitMerge([1], [2], [[1]]).queue(1).jobs
    assert [jobs.ppf(q) for q in (0, 0.5, 0.75, R(3, 4) + R(1, 10**50), 1)] == [0, 0, 1, 2, np.inf]


@given(models(servers=3, factors=2))
def test_the_probabilities_have_the_mean_and_variance(model):
    assume(not model.law.is_zero)
    jobs, n = model.queue(1 / (4 * model.completion_time.mean())).jobs, np.arange(120)
    deciding_probabilities = jobs.lambdify().pmf(n)
    assert deciding_probabilities[5] == pytest.approx(float(jobs.pmf(5)), rel=1e-12)
    moments = (
        deciding_probabilities.sum(),
        n @ deciding_probabilities,
        n**2 @ deciding_probabilities - (n @ deciding_probabilities) ** 2,
    )
    assert moments == pytest.approx((1, float(jobs.mean()), float(jobs.var())), rel=1e-10)


def test_who_decides():
    assert baseline().deciding_probabilities() == (R(1, 2), R(1, 2))
    assert SplitMerge([2], [1], [[1], [1], [0.5]]).deciding_probabilities() == (R(1, 2), R(1, 2), 0)
    assert set(SplitMerge.homogeneous(7, [2.5, 1], [1, 1], wait_for=3).deciding_probabilities()) == {R(1, 7)}
    assert identical(sum(SplitMerge((3, 2)).deciding_probabilities()), 1)
    assert float(evaluate(sum(skewed(2.5, 1.3).deciding_probabilities()))) == 1


@pytest.mark.slow
@given(models())
def test_deciding_probabilities_against_sampling(model):
    deciding_probabilities, rng = model.deciding_probabilities(), np.random.default_rng(0)
    factors = [rng.gamma(shape, 1 / float(rate), 20_000) for shape, rate in zip(model.shapes, model.rates, strict=True)]
    times = np.array([sum(float(x) * u for x, u in zip(row, factors, strict=True)) for row in model.loadings])
    ends = times == np.sort(times, axis=0)[model.wait_for - 1]
    assert sum(deciding_probabilities) == 1 and (ends / ends.sum(axis=0)).mean(axis=1) == pytest.approx(
        np.array(deciding_probabilities, float), abs=0.02
    )


def test_an_unstable_queue_with_symbols_is_refused():
    loadings = [[0.75, 0.25], [0.25, 0.75]]
    for rate in ("r", "r + 1", "2*r*(1 + k)"):
        with pytest.raises(UnstableQueueError):
            SplitMerge((2, 2), ("r", "r"), loadings).queue(rate).waiting_time.mean()
    with pytest.raises(UnstableQueueError):
        family().queue(1).waiting_time.mean()
    assert identical(SplitMerge((2, 2), ("r", "r"), loadings).queue("r/4").waiting_time.mean(), "57/(26*r)")


def test_no_arrivals():
    queue, M = baseline().queue(0), baseline().completion_time
    assert queue.waiting_time.mean() == queue.waiting_time.ppf(0.99) == queue.mean_jobs() == 0
    assert queue.waiting_time.cdf(0) == queue.jobs.pmf(0) == 1 and queue.sojourn_time.cdf() == M.cdf()
    vectorized, rates = baseline().queue().lambdify(), np.linspace(0, 0.9, 4)
    assert vectorized.waiting_time.mean(nu=rates)[[0, 3]].tolist() == [0, np.inf]
    assert vectorized.sojourn_time.ppf(0.9, nu=rates)[0] == pytest.approx(float(M.ppf(0.9)), rel=1e-12)
    assert vectorized.waiting_time.sf(1, nu=rates)[0] == 0


def test_text_is_read_and_never_run():
    M = skewed(2.5, 1.3).completion_time
    assert all(identical(result, str(result)) for result in (M.sf(), M.pdf(), M.std()))
    with pytest.raises(symsm.InputError):
        identical(M.mean(), "__import__('os').getpid()")
    assert not identical(baseline().completion_time.sf(), "12*t*exp(-8*t/3)")
