"""Each quick route runs where it should: with the route behind it switched off, the answer still comes."""

import numpy as np
import pytest
import sympy
from examples import R, baseline, family, independent, skewed

import symsm
from symsm import LimitError, SplitMerge, evaluate
from symsm.laws import part
from symsm.laws.law import Numbers
from symsm.laws.stage_race import part as stage_race
from symsm.numeric import roots, tabulation
from symsm.queueing import waiting
from symsm.vectorized import functions, sweep

A = np.linspace(0.55, 0.95, 50)


@pytest.fixture
def switch_off(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("the slow route ran")

    return lambda owner, name, wrap=lambda f: f: monkeypatch.setattr(owner, name, wrap(refuse))


def test_moments_sweep_in_doubles(switch_off, monkeypatch):
    switch_off(sweep, "_exact_value")
    monkeypatch.setattr(sweep, "_TYPES", (np.float64,))
    twin = family().queue(0.45).lambdify()
    assert twin.waiting_time.mean(a=[0.75, *A])[0] == pytest.approx(513 / 596, rel=1e-12)
    assert twin.independence_gap(a=[0.75, 0.6])[0] == pytest.approx(699385 / 2582936, rel=1e-12)


def test_either_server_may_be_the_slower_in_a_sweep(switch_off, monkeypatch):
    model, values = SplitMerge((20, 20), (2, 2), [["a", 0.1], [0.1, "d"]]), {"a": [1.5, 0.7] * 2, "d": [0.7, 1.5] * 2}
    expected = float(model.subs(a=1.5, d=0.7).completion_time.var())
    switch_off(sweep, "_exact_value")
    monkeypatch.setattr(sweep, "_TYPES", (np.float64,))
    assert model.completion_time.lambdify().var(**values) == pytest.approx([expected] * 4, rel=1e-12)


def test_two_servers_sweep_without_the_race(switch_off):
    switch_off(stage_race, "race")
    switch_off(sweep, "_exact_value")
    assert family().completion_time.lambdify().moment(2, a=[0.75, *A])[0] == pytest.approx(57 / 32, rel=1e-12)


def test_distributions_and_quantiles_sweep_by_the_series(switch_off):
    switch_off(functions, "_exact_values")
    switch_off(Numbers, "float_quantile")
    twin = family().queue(0.45).lambdify()
    assert twin.completion_time.cdf(1, a=[0.75, *A])[0] == pytest.approx(0.4409331686573943, rel=1e-12)
    assert twin.waiting_time.sf(5, a=[0.75, *A])[0] == pytest.approx(0.018844940421610492, rel=1e-12)
    assert twin.sojourn_time.ppf(0.99, a=[0.75, *A])[0] == pytest.approx(7.248509975754933, rel=1e-12)


def test_newtons_method_finds_a_quantile(switch_off):
    switch_off(Numbers, "float_quantile")
    assert baseline().queue(0.45).sojourn_time.lambdify().ppf([0.99]) == pytest.approx([7.248509975754933], rel=1e-12)


def test_a_long_array_goes_through_the_table(switch_off):
    twin = baseline().completion_time.lambdify()
    switch_off(tabulation.Tabulation, "_at")
    assert twin.cdf(np.linspace(1, 2, 1000))[0] == pytest.approx(0.4409331686573943, rel=1e-12)


def test_aberths_iteration_isolates_many_roots():
    top, bottom = skewed(8, 8).queue(0.1).mg1.waiting_time.transform
    assert len(roots._Isolator(tuple(map(int, bottom.numer().coeffs()))).certified(128)) == bottom.degree() > 20


def test_roots_of_high_degree_come_from_aberths_iteration(monkeypatch):
    found, certified = [], roots._Isolator.certified
    monkeypatch.setattr(roots._Isolator, "certified", lambda *x: found.append(certified(*x)) or found[-1])
    assert 0 < evaluate(skewed(8, 7).queue(0.11).waiting_time.sf(3)) < 1 and found and all(found)


@pytest.mark.slow
def test_a_long_queue_needs_no_roots(switch_off):
    with_roots = evaluate(independent(14, 2, 2).queue(0.2).waiting_time.sf(5), 17)
    switch_off(waiting.QueueLaw, "tail", property)
    assert independent(14, 2, 2).queue(0.2).waiting_time.lambdify().sf(5) == pytest.approx(float(with_roots), rel=1e-12)
    assert SplitMerge.homogeneous(64, [2], [2]).queue(0.2).sojourn_time.lambdify().ppf(0.99) == pytest.approx(24.754244)


def test_the_gap_of_two_servers_needs_no_distribution(switch_off):
    switch_off(part.Part, "staged")
    assert baseline().queue(0.45).independence_gap() == R(699385, 2582936)
    switch_off(sweep, "_exact_value")
    gaps = family().queue(0.45).lambdify().independence_gap(a=[0.75, 0.6])
    assert gaps[0] == pytest.approx(699385 / 2582936, rel=1e-12)


def test_two_factors_need_no_race(switch_off):
    switch_off(part.Part, "staged")
    M = SplitMerge((8, 8)).completion_time
    assert all(result.has(symsm.symbols.a) for result in (M.mean(), M.moment(2), M.cdf(), M.formula("cdf").rhs))


@pytest.mark.parametrize(("servers", "place"), [(128, 96), (1000, 1), (1000, 500), (1000, 1000)])
def test_order_statistics_of_like_servers(servers, place):
    expected = sympy.harmonic(servers) - sympy.harmonic(servers - place)
    like = SplitMerge.homogeneous(servers, [1], [1], wait_for=place)
    assert like.completion_time.mean() == expected
    assert SplitMerge([1] * servers, [1] * servers, np.eye(servers), wait_for=place) == like


def test_the_twin_of_many_servers_needs_no_exact_law(switch_off):
    switch_off(part.Part, "staged")
    birthday = SplitMerge.homogeneous(365, [2], [R(1, 365)], wait_for=1).completion_time.lambdify()
    assert SplitMerge.homogeneous(500, [2], [1]).completion_time.lambdify().mean() == pytest.approx(9.0957318988542)
    assert birthday.mean() == pytest.approx(24.616585894598853923, rel=1e-12)


def test_many_dense_factors_go_by_the_vertices(switch_off, monkeypatch):
    rows = np.random.default_rng(1).integers(100, 1000, (8, 6)) / 1000
    small = lambda: SplitMerge([1, 2, 1, 1, 1], [1] * 5, rows[:3, :5], wait_for=2).completion_time  # noqa: E731
    with monkeypatch.context() as patch:
        patch.setattr(stage_race, "by_vertices", lambda *_: None)
        raced = small().moment(2), small().cdf(3)
    switch_off(stage_race, "race")
    assert (small().moment(2), small().cdf(3)) == raced
    M = SplitMerge([2] * 6, [1] * 6, rows).completion_time
    assert float(M.mean()) == pytest.approx(M.lambdify().rvs(100_000, 0).mean(), rel=0.005)


def test_raised_limits_are_a_way_on(cli):
    with pytest.raises(LimitError, match=r"raised_limits\(10\), or --raise-limits"):
        SplitMerge((41, 2)).completion_time.mean()
    assert cli("derive --shapes 41 2 --show mean")[0] == 2
    assert cli("derive --shapes 41 2 --show mean --raise-limits 2")[0] == 0


@pytest.mark.slow
def test_work_inside_the_limits_is_answered_or_refused():
    rates = [1 + R(k, 1000) for k in range(20_000)]
    assert float(SplitMerge([1] * 20_000, rates, [[1] * 20_000]).completion_time.mean()) == pytest.approx(3044.9987113)
    assert list(map(str, SplitMerge((2, 2), (1, 1), [["(a+b+c+d+e+f)**12", 1], [1, 2]]).conditions)) == [
        "(a + b + c + d + e + f)**12 > 1"
    ]
    with pytest.raises(LimitError):
        SplitMerge([200] * 100, range(1, 101), [[1] * 100]).completion_time.cdf(1)
    high = evaluate(SplitMerge([1], [5], [[1]]).queue().waiting_time.moment(200), nu=3)
    assert str(high) == str(evaluate(R(3, 5) * sympy.factorial(200) / 2**200))
    W = skewed(5, 5).queue(0.1).waiting_time
    assert float(W.sf(1)) == float(evaluate(W.sf(1), 20))
