"""k of n as symbols, a delay, a fixed load, and large shapes."""

import io
import json
import pickle

import numpy as np
import pytest
import sympy
from examples import R, baseline, family, models, operations
from hypothesis import given
from hypothesis import strategies as st

import symsm
from symsm import InputError, LimitError, SplitMerge, UnstableQueueError, evaluate, latex, verify

H = SplitMerge.homogeneous
CODED = H("n", [1], ["mu"], wait_for="k", delay="tau")


def test_exponential_servers_have_closed_forms():
    M = CODED.completion_time
    mean, variance = M.formula("mean"), M.formula("var")
    assert operations(mean) <= 12 and not mean.where and not variance.where and "tau" not in variance.symbols
    assert r"\frac{H_{n} - H_{n - k}}{\mu}" in latex(mean) and "harmonic number" in latex(mean)
    assert "betainc" in str(M.formula("cdf")) and not M.formula("laplace").rhs.has(sympy.Integral)
    assert str(evaluate(mean, n=9, k=6, mu=1, tau=1)) == str(evaluate(1 + R(2509, 2520)))


@pytest.mark.parametrize(("shapes", "rates"), [([1], [2]), ([2], [3]), ([1.5], [2]), ([1, 2], [2, 3])])
@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 1), (5, 3), (6, 6)])
def test_symbols_give_what_the_numbers_do(shapes, rates, n, k):
    general, given = (H(x, shapes, rates, wait_for=y, delay=0.25) for x, y in (("n", "k"), (n, k)))
    assert general.subs(n=n, k=k) == general.subs(k=k).subs(n=n) == given
    assert general.independent().subs(n=n, k=k) == given.independent() or n == 1
    for name, *arguments in (["var"], ["moment", 4], ["laplace", 1], ["sf", 2], ["pdf", 1], ["cdf", 0.2]):
        formula, expected = general.completion_time.formula(name, *arguments), getattr(given.completion_time, name)
        value = evaluate(formula, **{x: y for x, y in (("n", n), ("k", k)) if x in formula.symbols})
        assert str(value) == str(evaluate(expected(*arguments))), name


@pytest.mark.parametrize("point", [{"n": 2.5, "k": 1}, {"n": 3, "k": 1.5}, {"n": 3, "k": 4}, {"n": 3, "k": 0}])
def test_only_whole_counts_in_order_are_accepted(point):
    M = H("n", [1], [1], wait_for="k").completion_time
    for use in (
        lambda: evaluate(M.formula("mean"), **point),
        lambda: evaluate(M.mean(), **point),
        lambda: M.lambdify().mean(**point),
    ):
        with pytest.raises(InputError):
            use()


def test_twins_tables_and_pickles_take_the_counts():
    model = H(10, [1], [1], wait_for="k", delay=1)
    means = [float(1 + sympy.harmonic(10) - sympy.harmonic(10 - k)) for k in (1, 5, 10)]
    twin = model.completion_time.lambdify()
    assert twin.mean(k=[1, 5, 10]) == pytest.approx(means, rel=1e-12)
    assert twin.rvs((40_000, 3), 1, k=[1, 5, 10]).mean(axis=0) == pytest.approx(means, rel=0.01)
    assert twin.cdf(twin.ppf(0.3, k=[1, 5]), k=[1, 5]) == pytest.approx([0.3, 0.3])
    rows = symsm.table(model.queue(load=0.5), ["mean", "utilization"], vary={"k": "1:10:9"}, exact=True).rows
    assert [(row["mean"], row["utilization"]) for row in rows] == [("11/10", "1/2"), ("9901/2520", "1/2")]
    for stored in (
        model,
        CODED.queue(load="rho"),
        H("n", [1, 2], [1, 1], delay=1).independent(),
        baseline().queue(load=0.5),
    ):
        assert pickle.loads(pickle.dumps(stored)) == stored


def test_a_manuscript_with_harmonic_numbers():
    text = r"""\[ E[M] = \tau + \frac{H_n - H_{n-k}}{\mu} = \tau + \sum_{i=n-k}^{n-1} \frac{1}{(i+2)\mu} \]
        \[ \mathrm{Var}(M) = (H_n^{(2)} - H^{(2)}_{n-k})/\mu^2 \]"""
    assert [check.verdict for check in verify(CODED, claims=io.StringIO(text)).checks] == ["passed", "failed", "passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "queue",
    [
        CODED.queue(load="rho"),
        family().queue(load=0.5),
        SplitMerge([2], [2], [[1], [0]], wait_for=1, delay=1).queue(0.5),
    ],
)
def test_verify_passes(queue):
    report = verify(queue, 12)
    assert report.ok and len(report.checks) > 30, report.text()


def test_a_delay():
    model = SplitMerge((2, 2), (2, 2), baseline().loadings, delay=0.25)
    M, queue = model.completion_time, model.queue(0.45)
    assert (M.mean(), M.moment(2), queue.waiting_time.mean()) == (R(23, 16), R(39, 16), R(351, 226))
    assert (M.cdf(0.2), M.sf(0), M.pdf(0.1), M.ppf(0), model.independent().delay) == (0, 1, 0, 0.25, R(1, 4))
    assert M.lambdify().cdf(0.25 + 2.0**-20) == pytest.approx(float(evaluate(M.cdf(R(1, 4) + R(1, 2**20)))), rel=1e-12)
    assert symsm.simulate(queue, 200_000, 1).waiting_times.mean() == pytest.approx(351 / 226, rel=0.05)
    for refused in (lambda: queue.waiting_time.cdf(1), lambda: queue.sojourn_time.lambdify().ppf(0.5)):
        with pytest.raises(InputError, match=r"has a delay.*simulate"):
            refused()
    with pytest.raises(InputError, match="the delay must not be negative"):
        SplitMerge((2, 2), delay=-1)
    # With nothing but a delay, it is the M/D/1 queue.
    constant = SplitMerge([1], [1], [[0]], delay=2)
    assert constant.queue(0.25).waiting_time.mean() == 1 and constant.completion_time.ppf(1) == 2
    assert list(constant.completion_time.lambdify().cdf([1.9, 2])) == [0, 1]


@given(models(servers=3, factors=2), st.integers(1, 9))
def test_a_delay_moves_the_law(model, quarters):
    delay, M = R(quarters, 4), model.completion_time
    moved = SplitMerge(model.shapes, model.rates, model.loadings, wait_for=model.wait_for, delay="tau").completion_time
    assert str(evaluate(moved.formula("cdf", 3), tau=delay)) == str(evaluate(M.cdf(3 - delay)))
    assert moved.lambdify().var(tau=[0.5, float(delay)]) == pytest.approx([float(M.var())] * 2, rel=1e-12)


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


def test_a_large_shape_where_the_work_does_not_grow():
    tiny_tasks = H(50, [1, 2450], [50, 2500])
    assert tiny_tasks.completion_time.mean() == sympy.harmonic(50) / 50 + R(49, 50)
    assert H("n", [1, 10**6], ["mu", "r"]).completion_time.formula("mean").rhs.has(10**6)
    assert str(evaluate(SplitMerge([10**6], [10**6], [[1]]).completion_time.cdf(1), 5)) == "0.50013"
    for refused in (
        lambda: tiny_tasks.completion_time.cdf(1),
        SplitMerge((5000, 2), (1, 1), [[2, 1], [1, 2]]).completion_time.mean,
    ):
        with pytest.raises(LimitError, match="past the limit"):
            refused()
