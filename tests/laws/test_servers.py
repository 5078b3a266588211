"""Any number of servers and factors, and k-of-n completion."""

import numpy as np
import pytest
import sympy
from examples import R, dense, identity, independent, models
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symsm
from symsm import SplitMerge, evaluate, identical
from symsm.symbols import t

THREE = [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]
NEAR = {"a": 1, "b": 0.2, "c": 0.7, "d": 0.75, "e": 0.1, "f": 1}


def changed(model, **parts):
    own = {"shapes": model.shapes, "rates": model.rates, "loadings": model.loadings, "wait_for": model.wait_for}
    return SplitMerge(**own | parts).completion_time


def test_known_values():
    assert SplitMerge((2, 1, 3), (2, 1, 3), THREE).completion_time.mean() == R(177579941895729772, 99541442976634035)
    expected = ["2", "11/2", "347/36", "12259/864", "41129339/2160000", "390968681/16200000"]
    assert [str(n * independent(n, 2, 1).completion_time.mean()) for n in range(1, 7)] == expected
    for k in range(1, 8):
        mean = independent(7, 1, "r", wait_for=k).completion_time.mean()
        assert identical(mean, sum(R(1, 7 - i) for i in range(k)) / sympy.Symbol("r", positive=True))


@given(models(), st.randoms(use_true_random=False))
def test_permuting_changes_nothing(model, rng):
    rows, order = (
        rng.sample(model.loadings, len(model.loadings)),
        rng.sample(range(len(model.shapes)), len(model.shapes)),
    )
    shapes, rates, *loadings = ([part[j] for j in order] for part in (model.shapes, model.rates, *rows))
    assert changed(model, shapes=shapes, rates=rates, loadings=loadings).cdf() == model.completion_time.cdf()


@pytest.mark.slow
@given(models())
def test_scaling_the_loadings_scales_m(model):
    scaled = changed(model, loadings=[[3 * x for x in row] for row in model.loadings])
    assert identical(scaled.cdf(3 * t), model.completion_time.cdf())
    assert scaled.moment(2) == 9 * model.completion_time.moment(2)


@given(models())
def test_splitting_a_factor_changes_nothing(model):
    first, *others = model.shapes
    whole = changed(model, shapes=(first + 1, *others))
    loadings = [(*row, row[0]) for row in model.loadings]
    split = changed(model, shapes=(*model.shapes, 1), rates=(*model.rates, model.rates[0]), loadings=loadings)
    assert split.cdf() == whole.cdf()


@pytest.mark.slow
@given(models())
def test_order_statistics_add_up_to_the_subtasks(model):
    ranked = [changed(model, wait_for=k + 1) for k in range(len(model.loadings))]
    assert sum(M.mean() for M in ranked) == sum(X.mean() for X in model.subtask_times)
    assert identical(sum(M.cdf() for M in ranked), sum(X.cdf() for X in model.subtask_times))


@pytest.mark.slow
@given(models(servers=2))
def test_the_benchmarks_moments_are_those_of_its_distribution(model):
    M = model.independent().completion_time
    z = sympy.Symbol("z", positive=True)
    assert [M.moment(n) for n in (1, 2)] == [(-1) ** n * M.laplace(z).diff(z, n).subs(z, 0) for n in (1, 2)]


@given(models())
def test_against_sampling(model):
    rng = np.random.default_rng(0)
    factors = np.array(
        [rng.gamma(n, 1 / float(rate), 40_000) for n, rate in zip(model.shapes, model.rates, strict=True)]
    )
    times = np.sort(np.array(model.loadings, dtype=float) @ factors, axis=0)[model.wait_for - 1]
    M = model.completion_time
    assert abs(times.mean() - float(M.mean())) <= 5 * times.std() / 200
    assert abs((times <= float(M.mean())).mean() - evaluate(M.cdf(M.mean()))) < 0.0125


@pytest.mark.slow
@given(models(servers=3, factors=2))
def test_symbolic_rates_give_the_numeric_result(model):
    primes = [2, 3, 5, 7, 11][: len(model.shapes)]
    rates = [rate * R(p + 100, 100) for rate, p in zip(model.rates, primes, strict=True)]
    symbolic = changed(model, rates=None)
    point = {sympy.Symbol(f"lambda{j}", positive=True): rate for j, rate in enumerate(rates, 1)}
    assert symbolic.moment(2).xreplace(point) == changed(model, rates=rates).moment(2)
    assert identical(symbolic.cdf().xreplace(point), changed(model, rates=rates).cdf())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "digits"),
    [
        (SplitMerge((3, 2), (1, 2), [[i / 10, 1.2 - i * i / 100] for i in range(0, 10, 2)], wait_for=3), 30),
        (
            SplitMerge(
                [2] * 5,
                [1, 2, 3, 2, 1],
                [[x, *row] for x, row in zip((0.3, 0.5, 0, 0.9), identity(4), strict=True)],
                wait_for=3,
            ),
            30,
        ),
        (SplitMerge([2] * 17, [1.3] + [2.1] * 16, [[0.5, *row] for row in identity(16)], wait_for=12), 15),
        (independent(64, 2, 2), 30),
    ],
)
def test_against_the_second_methods(model, digits):
    report = symsm.verify(model, digits)
    assert report.ok
    assert [check.name for check in report.checks if check.verdict != "passed"] == ["E[M] and E[M²] against Lemma 1"]


def test_proposition_1_reverses_for_the_first_to_finish():
    first = SplitMerge((2, 1, 3), (2, 1, 3), THREE, wait_for=1)
    assert first.independent().completion_time.mean() < first.completion_time.mean()


def test_a_job_that_takes_no_time():
    model = SplitMerge([2], [1], [[0], [1]], wait_for=1)
    M, T = model.completion_time, model.queue(5).sojourn_time
    assert (M.cdf(), M.mean(), M.laplace(), M.ppf(0.5), T.cdf(), T.mean()) == (1, 0, 1, 0, 1, 0)
    assert list(M.lambdify().cdf([-1, 0, 1] * 100)[:3]) == [0, 1, 1] and M.lambdify().ppf(1) == 0


def test_symbolic_loadings_need_near():
    loadings = [["a", "b"], ["c", "d"], ["e", "f"]]
    with pytest.raises(symsm.InputError, match=r"cannot settle whether [a-f] > [a-f].* near="):
        SplitMerge((2, 1), (1, 2), loadings).completion_time.mean()
    with pytest.raises(symsm.InputError, match="does not say which is larger"):
        SplitMerge((2, 1), (1, 2), loadings, near=dict.fromkeys(NEAR, 1)).completion_time.mean()


@pytest.mark.parametrize("wait_for", [1, 2, 3])
def test_the_formula_holds_throughout_its_conditions_and_the_numpy_version_beyond(wait_for):
    model = SplitMerge((2, 1), (1, 2), [["a", "b"], ["c", "d"], ["e", "f"]], wait_for=wait_for, near=NEAR)
    rng, inside = np.random.default_rng(0), []
    values = {name: (centre * np.exp(rng.normal(0, 0.4, 40))).round(3) for name, centre in NEAR.items()}
    truth = []
    for i in range(40):
        point = {sympy.Symbol(name, positive=True): R(str(column[i])) for name, column in values.items()}
        truth.append(model.subs(**{x.name: value for x, value in point.items()}).completion_time.mean())
        inside.append(all(relation.xreplace(point) for relation in model.conditions))
        assert not inside[-1] or model.completion_time.mean().xreplace(point) == truth[-1]
    assert any(inside) and not all(inside)
    assert_allclose(model.completion_time.lambdify().mean(**values), np.array(truth, dtype=float), rtol=1e-12)


@pytest.mark.slow
def test_sympy_is_not_left_to_find_the_sign_of_a_long_formula_in_one_symbol():
    loadings = [[0.5, 2, 0.52], ["a/(1+a)", 0.000287, 0.5], [0.932, "a/(1+a)", 1], [1, 0.000139, 0.00137]]
    model = SplitMerge([2, 1, 2], [0.351, 0.48, 1], loadings, near={"a": 0.37})
    wait = evaluate(model.queue().waiting_time.mean(), a=0.37, nu=0.01)
    assert wait == evaluate(model.subs(a=0.37).queue(0.01).waiting_time.mean())


@pytest.mark.slow
def test_past_the_limit_simulation_still_works():
    model = dense(30)
    with pytest.raises(symsm.LimitError, match="simulate"):
        model.completion_time.mean()
    run = symsm.simulate(model.queue(0.022), 50_000, rng=1)
    service = (run.sojourn_times - run.waiting_times).mean()
    assert abs((run.waiting_times > 0).mean() - 0.022 * service) < 0.03
    with pytest.raises(symsm.UnstableQueueError, match="by sampling"):
        symsm.simulate(model.queue(1), 10)
