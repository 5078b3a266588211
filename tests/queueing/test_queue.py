import json
import pickle

import ciw
import mpmath
import numpy as np
import phase_type
import pytest
import sympy
from examples import R, agree, baseline, family, independent, skewed
from flint import fmpq_poly
from numpy.testing import assert_allclose

import symsm
from symsm import InputError, SplitMerge, UnstableQueueError, evaluate, identical, simulate
from symsm.algebra.tail import invert
from symsm.api.results import Subject, formula_of
from symsm.queueing import waiting
from symsm.symbols import lambda1, nu, s, t


def test_known_values():
    queue = baseline().queue(0.45)
    assert queue.waiting_time.mean() == R(513, 596)
    assert baseline().independent().queue(0.45).waiting_time.mean() == R(594783, 543776)
    assert queue.independence_gap() == R(594783, 543776) / R(513, 596) - 1
    assert queue.mean_jobs() == R(9, 20) * (R(513, 596) + R(19, 16))
    assert str(evaluate(queue.waiting_time.sf(5), 32)) == "0.018844940421610492241205287512644"
    assert str(evaluate(queue.sojourn_time.sf(5), 32)) == "0.048097676407420856064036974602160"
    assert str(queue.sojourn_time.ppf(0.99, 19)) == "7.248509975754932940"
    two, eight = (independent(n, 2, 2).queue(0.3) for n in (2, 8))
    assert (two.waiting_time.mean(), two.sojourn_time.mean()) == (R(117, 188), R(751, 376))
    assert agree(evaluate(two.sojourn_time.cdf(5)), "0.96154307939672742", 14)
    assert agree(evaluate(eight.waiting_time.mean()), "2.304397498527683", 14)
    assert agree(eight.sojourn_time.ppf(0.99), "15.903172929744271", 14)


def test_mm1_is_the_textbook():
    queue = SplitMerge([1], [5], [[1]]).queue(3)
    assert (queue.waiting_time.sf(), queue.sojourn_time.pdf()) == (3 * sympy.exp(-2 * t) / 5, 2 * sympy.exp(-2 * t))
    T = SplitMerge([1], loadings=[[1]]).queue().sojourn_time
    assert identical(T.laplace(), (lambda1 - nu) / (lambda1 - nu + s))
    assert identical(T.moment(5), 120 / (lambda1 - nu) ** 5)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("rates", [(2.2, 1.8), (1, 2), (2, 1)])
def test_benchmark_against_the_kronecker_form(rates):
    model = SplitMerge((2, 1), rates, [[1, 0.5], [0.5, 1]])
    law = phase_type.maximum(phase_type.subtask(model, 0), phase_type.subtask(model, 1))
    M = model.independent().completion_time
    assert [M.moment(n) for n in (1, 2, 3)] == [phase_type.moment(law, n) for n in (1, 2, 3)]
    assert M.mean() != model.completion_time.mean()
    with mpmath.workdps(30):
        assert agree(evaluate(M.sf(2), 25), phase_type.survival(law, 2), 24)
        wait = model.independent().queue(0.2).waiting_time
        assert agree(evaluate(wait.sf(3), 25), phase_type.survival(phase_type.waiting(law, R(1, 5)), 3), 24)


def test_symbolic_benchmark():
    model = SplitMerge((2, 1))
    M, (X, Y) = model.independent().completion_time, model.subtask_times
    law = phase_type.maximum(phase_type.subtask(model, 0), phase_type.subtask(model, 1))
    assert identical(M.mean(), phase_type.moment(law, 1)) and identical(M.moment(2), phase_type.moment(law, 2))
    assert identical(M.cdf(), X.cdf() * Y.cdf())
    assert model.independent().conditions == () and model.independent().covariance() == 0
    point = {"a": 0.95, "b": 0.2, "c": 0.4, "d": 0.9, "lambda1": 2.2, "lambda2": 1.8, "nu": 0.2}
    assert evaluate(model.queue().independence_gap(), **point) == evaluate(skewed(2, 1).queue(0.2).independence_gap())


def test_only_the_benchmark_is_unstable(cli):
    with pytest.raises(symsm.UnstableQueueError, match="only the independence benchmark"):
        baseline().queue(0.8).independence_gap()
    status, out, _ = cli("derive --shapes 1 --rates 1 --loadings 1 1 --arrival-rate 0.9")
    assert status == 0 and "Only the independence benchmark is unstable" in out


@pytest.mark.slow
def test_moments_are_derivatives_of_the_transform():
    for time in ("waiting_time", "sojourn_time"):
        exact = getattr(baseline().queue(0.45), time)
        assert [(-1) ** n * exact.laplace().diff(s, n).subs(s, 0) for n in range(5)] == list(
            map(exact.moment, range(5))
        )
        assert identical(getattr(baseline().queue(), time).laplace().subs(nu, R(9, 20)), exact.laplace())
        assert exact.laplace(0) == 1 and exact.laplace(-0.1) > 1
        with pytest.raises(symsm.InputError, match="diverges"):
            exact.laplace(-2)


def test_the_atom():
    queue = baseline().queue(0.45)
    W, idle = queue.waiting_time, 1 - queue.utilization()
    assert (W.cdf(0), W.cdf(-1), W.ppf(idle), queue.sojourn_time.cdf(0)) == (idle, 0, 0, 0)
    assert evaluate(W.cdf(), t=0) == evaluate(idle) and W.pdf(0) == R(9, 20) * idle
    assert agree(W.ppf(idle + R(1, 10**30)), evaluate(R(1, 10**30) / W.pdf(0)), 14)


def test_a_sum_over_roots_works_with_sympys_own_methods():
    queue = baseline().queue(0.45)
    tail = queue.waiting_time.sf()
    assert isinstance(tail, sympy.RootSum) and tail.subs(t, 0) == queue.utilization()
    assert_allclose(float(tail.subs(t, 5)), 0.018844940421610492, rtol=1e-12)
    assert pickle.loads(pickle.dumps(tail)) == tail


def test_a_repeated_root():
    # At this arrival rate the transform has a double pole at −1.
    model, rate = SplitMerge((2, 1), (1, 1), [["9/5", "27/32"]]), R(1, 9)
    W = model.queue(rate).waiting_time
    assert sympy.expand(W.sf()).coeff(t * sympy.exp(-t)) != 0
    with mpmath.workdps(40):
        law = phase_type.waiting(phase_type.subtask(model, 0), rate)
        assert agree(evaluate(W.sf(2), 30), phase_type.survival(law, 2), 29)
    assert_allclose(W.lambdify().pdf(np.full(200, 2))[0], float(evaluate(-W.sf().diff(t), t=2)), rtol=1e-12)


def test_repeated_complex_roots():
    tail = invert(fmpq_poly([1]), fmpq_poly([2, 2, 1]) ** 3)
    with mpmath.workdps(40):
        truth = mpmath.exp(-2) * ((3 - 4) * mpmath.sin(2) - 6 * mpmath.cos(2)) / 8
        assert agree(evaluate(tail.expression("sf", R(2)), 30), truth, 29)


@pytest.mark.parametrize("load", [R(1, 10**6), R(1, 2), R(999999, 10**6)])
def test_extreme_loads_and_far_tails(load):
    model = SplitMerge((2, 2), (1, 3), [[1, 1]])
    rate = load / model.completion_time.mean()
    W = model.queue(rate).waiting_time
    x = [float(W.isf(q)) for q in (load / 2, "1e-100")]
    with mpmath.workdps(60):
        truth = [phase_type.survival(phase_type.waiting(phase_type.subtask(model, 0), rate), value) for value in x]
    assert all(agree(evaluate(W.sf(R(value)), 25), true, 24) for value, true in zip(x, truth, strict=True))
    assert agree(truth[1], "1e-100", 12)
    assert_allclose(W.lambdify().sf(x * 100)[:2], np.array(truth, dtype=float), rtol=1e-12)
    T = model.queue(rate).sojourn_time
    assert_allclose(T.lambdify().cdf([1e-5] * 200)[0], float(evaluate(T.cdf("1e-5"))), rtol=1e-12)


@pytest.mark.slow
def test_a_queue_of_high_degree():
    assert symsm.verify(skewed(12, 12).queue(0.08), digits=15).ok


def test_free_symbols_point_to_the_numpy_version():
    with pytest.raises(symsm.InputError, match="is nu; substitute values .* NumPy"):
        baseline().queue().waiting_time.sf()
    assert_allclose(baseline().queue().lambdify().waiting_time.sf(5, nu=[0.45, 0.45]), 0.018844940421610492, rtol=1e-12)


def test_max_arrival_rate():
    with mpmath.workdps(60):
        assert agree(SplitMerge([1], [5], [[1]]).max_arrival_rate(1, 0.95, 50), 5 - mpmath.log(20), 50)
    for probability in (R(99, 100), R(1, 1000)):
        rate = baseline().max_arrival_rate(8, probability)
        assert evaluate(baseline().queue(rate).sojourn_time.cdf(8) - probability) > 0
        assert evaluate(baseline().queue(rate * (1 + 1e-14)).sojourn_time.cdf(8) - probability) < 0
    with pytest.raises(symsm.InputError, match="even an empty queue .* 0.440933"):
        baseline().max_arrival_rate(1, 0.5)


def within_batch_error(sample, truth):
    """Batch means are nearly independent where single waits are not."""
    means = np.asarray(sample, dtype=float)[len(sample) % 40 :].reshape(40, -1).mean(axis=1)
    return abs(means.mean() - float(truth)) < 4 * means.std(ddof=1) / np.sqrt(40)


def test_simulation_agrees():
    queue = baseline().queue(0.45)
    run = simulate(queue, 1_000_000, rng=1)
    assert within_batch_error(run.waiting_times, queue.waiting_time.mean())
    assert within_batch_error(run.waiting_times == 0, 1 - queue.utilization())
    assert within_batch_error(run.sojourn_times > 5, evaluate(queue.sojourn_time.sf(5)))
    assert not within_batch_error(run.waiting_times, baseline().independent().queue(0.45).waiting_time.mean())
    assert (run.waiting_times == simulate(queue, 1_000_000, rng=1).waiting_times).all()


def test_simulation_is_lindleys_recursion_across_blocks():
    queue, jobs, rng = baseline().queue(0.8), 70_000, np.random.default_rng(3)
    service = baseline().completion_time.lambdify().rvs(jobs, rng)
    gaps, waits = rng.standard_exponential(jobs) / 0.8, [0.0]
    for own, gap in zip(service[:-1], gaps, strict=False):
        waits.append(max(0, waits[-1] + own - gap))
    assert_allclose(simulate(queue, jobs, 3).waiting_times, waits, atol=1e-9)


@pytest.mark.slow
def test_ciw_agrees():
    class Service(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            u, v = ciw.rng.gamma(2, 0.5, 2)
            return max(0.75 * u + 0.25 * v, 0.25 * u + 0.75 * v)

    ciw.seed(1)
    arrivals = [ciw.dists.Exponential(0.45)]
    run = ciw.Simulation(ciw.create_network(arrivals, service_distributions=[Service()], number_of_servers=[1]))
    run.simulate_until_max_customers(60_000)
    waits = np.array([record.waiting_time for record in run.get_all_records()])
    W = baseline().queue(0.45).waiting_time
    assert within_batch_error(waits, W.mean()) and within_batch_error(waits > 2, evaluate(W.sf(2)))
    assert not within_batch_error(waits, baseline().independent().queue(0.45).waiting_time.mean())


def test_an_unstable_queue_at_shapes_one_apart_is_refused():
    with pytest.raises(symsm.UnstableQueueError, match="122.13"):
        SplitMerge((1.5, 2.5), (2, 3), [[1, 0.2], [0.3, 1]]).queue(100)


def test_stability_that_was_out_of_reach_is_asked_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(symsm.limits, "STEPS", 1)
        queue = baseline().queue(5)
        with pytest.raises(symsm.LimitError):
            queue.waiting_time.mean()
    W, N = queue.waiting_time, queue.jobs
    results = [W.mean, W.var, W.sf, W.laplace, N.mean, queue.utilization, queue.independence_gap]
    results += [lambda: W.ppf(0.9), lambda: N.pmf(1), lambda: N.ppf(0.5), lambda: W.formula("mean")]
    for result in (*results, lambda: N.formula("pmf", 1), lambda: symsm.simulate(queue, 10)):
        with pytest.raises(symsm.UnstableQueueError):
            result()


def test_a_load_of_exactly_one_is_outside_every_formula():
    queue = SplitMerge([1], [2], [[1]]).queue()
    for formula in (queue.jobs.formula("pmf", 0), queue.waiting_time.formula("laplace", 1)):
        with pytest.raises(symsm.InputError, match="do not meet"):
            evaluate(formula, nu=2)


def test_the_benchmark_of_a_fixed_load_has_the_models_arrival_rate():
    queue = SplitMerge((2, 1), ("r", 3), [[1, 0.2], [0.3, 1]]).queue(load=0.5)
    formula = formula_of("wait_independent", Subject.of(queue.model, queue))
    fixed = queue.subs(r=2)
    assert formula.subs(r=2).expr == fixed.model.independent().queue(fixed.arrival_rate).waiting_time.mean()


@pytest.mark.slow
def test_a_long_queue_needs_no_roots(switch_off):
    with_roots = evaluate(independent(14, 2, 2).queue(0.2).waiting_time.sf(5), 17)
    switch_off(waiting.QueueLaw, "tail", property)
    assert independent(14, 2, 2).queue(0.2).waiting_time.lambdify().sf(5) == pytest.approx(float(with_roots), rel=1e-12)
    assert SplitMerge.homogeneous(64, [2], [2]).queue(0.2).sojourn_time.lambdify().ppf(0.99) == pytest.approx(24.754244)


def test_a_fixed_load(cli):
    queue, a = family().queue(load="rho"), np.array([0.2, 0.75])
    wait = queue.waiting_time.formula("mean")
    assert set(wait.symbols) == {"a", "rho"} and "rho < 1" in str(wait)
    assert queue.subs(a=0.75, rho=0.5).arrival_rate == R(8, 19)
    assert list(queue.lambdify().utilization(a=a, rho=0.7)) == [0.7, 0.7]
    expected = [float(family().subs(a=x).queue(load=0.5).independence_gap()) for x in a]
    assert queue.lambdify().independence_gap(a=a, rho=0.5) == pytest.approx(expected, rel=1e-12)
    assert baseline().queue(load=0.5).independence_gap() == baseline().queue(R(8, 19)).independence_gap()
    with pytest.raises(InputError, match="not both"):
        family().queue(0.1, load=0.5)
    with pytest.raises(UnstableQueueError, match="load 1"):
        family().queue(load=1)
    status, out, _ = cli("derive --servers n --wait-for k --shapes 1 --rates mu --delay tau --load 0.7 --format json")
    assert (
        status == 0
        and {"servers": "n", "wait_for": "k", "delay": "tau", "load": "7/10"}.items() <= json.loads(out).items()
    )
