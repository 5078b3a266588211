"""The k-th of n identical servers, with k and n as symbols."""

import io
import pickle

import pytest
import sympy
from examples import R, baseline, family, operations

import symsm
from symsm import InputError, SplitMerge, evaluate, latex, verify

H = SplitMerge.homogeneous
CODED = H("n", [1], ["mu"], wait_for="k", delay="tau")


def test_exponential_servers_have_closed_forms():
    M = CODED.completion_time
    mean, variance = M.formula("mean"), M.formula("var")
    assert operations(mean) <= 12 and not mean.where and not variance.where and "tau" not in variance.symbols
    assert r"\frac{H_{n} - H_{n - k}}{\mu}" in latex(mean) and "harmonic number" in latex(mean)
    assert "betainc" in str(M.formula("cdf")) and not M.formula("laplace").rhs.has(sympy.Integral)
    assert str(evaluate(mean, n=9, k=6, mu=1, tau=1)) == str(evaluate(1 + R(2509, 2520)))


@pytest.mark.slow_after_the_first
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
def test_only_integer_counts_in_order_are_accepted(point):
    M = H("n", [1], [1], wait_for="k").completion_time
    for use in (
        lambda: evaluate(M.formula("mean"), **point),
        lambda: evaluate(M.mean(), **point),
        lambda: M.lambdify().mean(**point),
    ):
        with pytest.raises(InputError):
            use()


def test_numpy_versions_tables_and_pickles_take_the_counts():
    model = H(10, [1], [1], wait_for="k", delay=1)
    means = [float(1 + sympy.harmonic(10) - sympy.harmonic(10 - k)) for k in (1, 5, 10)]
    vectorized = model.completion_time.lambdify()
    assert vectorized.mean(k=[1, 5, 10]) == pytest.approx(means, rel=1e-12)
    assert vectorized.rvs((40_000, 3), 1, k=[1, 5, 10]).mean(axis=0) == pytest.approx(means, rel=0.01)
    assert vectorized.cdf(vectorized.ppf(0.3, k=[1, 5]), k=[1, 5]) == pytest.approx([0.3, 0.3])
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
