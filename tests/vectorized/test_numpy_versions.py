import csv
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy
from examples import DATA, R, baseline, independent, models, skewed
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import symsm
from symsm import InputError, PrecisionError, SplitMerge, evaluate

KINDS = ("cdf", "sf", "pdf")
NAMES = ("lambda1", "lambda2", "a", "b", "c", "d")
HARD_POINTS = list(csv.DictReader((DATA / "hard_points.csv").read_text().splitlines()))


def close(values, truth):
    truth = np.array(truth, dtype=float)
    counted = truth > 1e-300
    assert_allclose(np.asarray(values)[counted], truth[counted], rtol=1e-12, atol=0)
    assert (np.asarray(values)[~counted] <= 1.1e-300).all() and (np.asarray(values) >= 0).all()


def every_method(function, x, values):
    """Point by point, through the tables, and as a sweep."""
    x = np.asarray(x, dtype=float)
    yield function(x, **values)
    yield function(np.tile(x, 200), **values)[: len(x)]
    if values:
        yield function(x, **{name: np.full(len(x), value) for name, value in values.items()})


def certified(distribution, kind, x):
    return [evaluate(getattr(distribution, kind)(R(value)), 17) for value in x]


@pytest.mark.parametrize("row", HARD_POINTS)
def test_hard_points(row):
    vectorized = SplitMerge((row["alpha1"], row["alpha2"])).completion_time.lambdify()
    for kind in KINDS:
        for found in every_method(
            getattr(vectorized, kind), [row["t"]] * 2, {name: float(row[name]) for name in NAMES}
        ):
            close(found, [row[kind]] * 2)


@st.composite
def awkward_values(draw):
    lambda1, lambda2 = (10 ** draw(st.floats(-6, 6)) for _ in range(2))
    a, b, c, d = (draw(st.sampled_from([1.0, 0.5, 0.0]) | st.floats(0.01, 2)) for _ in range(4))
    nudge = 1 + draw(st.sampled_from([0, 1e-15, -1e-12, 1e-6]))
    tie = draw(st.sampled_from(["none", "rates", "loadings"]))
    if tie == "rates" and c and d:
        lambda2 = lambda1 * d / c * nudge
    a = c * nudge if tie == "loadings" else a
    return dict(zip(NAMES, (lambda1, lambda2, a or 1.0, b, c, d), strict=True))


@given(st.tuples(st.integers(1, 7), st.integers(1, 7)), awkward_values(), st.booleans(), st.sampled_from(KINDS))
def test_numpy_version_matches_certified_values(shapes, values, is_benchmark, kind):
    model = SplitMerge(shapes).independent() if is_benchmark else SplitMerge(shapes)
    exact, vectorized = model.subs(**values).completion_time, model.completion_time.lambdify()
    x = float(exact.mean()) * np.array([1e-20, 1e-7, 0.03, 0.6, 1, 2.5, 11, 90])
    truth = certified(exact, kind, x)
    for found in every_method(getattr(vectorized, kind), x, values):
        close(found, truth)
    arrays = {name: [value] * 2 for name, value in values.items()}
    close(vectorized.moment(3, **arrays), [exact.moment(3)] * 2)
    close(vectorized.var(**arrays), [exact.var()] * 2)


@pytest.mark.slow
@given(models(), st.sampled_from(KINDS))
def test_numpy_version_of_any_model_in_any_time_unit(model, kind):
    scaled = SplitMerge(model.shapes, [f"{rate}*k" for rate in model.rates], model.loadings, wait_for=model.wait_for)
    x, vectorized = np.array([0, 1e-3, 0.7, 4, 60]), scaled.completion_time.lambdify()
    for k in (1.0, 2.0**-200):
        truth = np.array(certified(model.completion_time, kind, x), dtype=float) * (k if kind == "pdf" else 1)
        for found in every_method(getattr(vectorized, kind), x / k, {"k": k}):
            close(found, truth)
    close(vectorized.mean(k=[1, 2]), [model.completion_time.mean() / k for k in (1, 2)])


@pytest.mark.slow
def test_large_shapes_with_a_near_tie():
    M = SplitMerge((100, 100), (1, 2), [[1, 0.5], [0.500000000000001, 1]]).completion_time
    x = [3, 60, 125, 200, 1000]
    for kind in ("cdf", "sf"):
        for found in every_method(getattr(M.lambdify(), kind), x, {}):
            close(found, certified(M, kind, x))


def test_moments_at_shapes_of_a_thousand():
    model = SplitMerge((1000, 1000), (2, 2), [["a", 0.25], [0.25, 0.75]])
    exact = [model.subs(a=a).completion_time for a in (0.75, 0.66, 0.1)]
    close(model.completion_time.lambdify().moment(2, a=[0.75, 0.66, 0.1] * 2)[:3], [M.moment(2) for M in exact])


def test_one_sweep_crosses_ties_and_orderings():
    family = SplitMerge((3, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])
    a, x = np.array([0, 0.1, 0.3, 0.5, 0.5, 0.7, 0.999999, 1, 1]), np.array([[0.2], [3.0]])
    truth = [certified(family.subs(a=value).completion_time, "sf", x[:, 0]) for value in a]
    close(family.completion_time.lambdify().sf(x, a=a), np.array(truth).T)


def test_a_small_loading_that_cancels_is_not_trusted_to_floats():
    model = SplitMerge([2], [1], [["a"], ["1-a"]], wait_for=1)
    close(model.completion_time.lambdify().mean(a=[0.999999999999] * 3), [2e-12] * 3)


def test_a_standard_deviation_whose_variance_overflows():
    vectorized = SplitMerge([4], ["r"], [[1]]).completion_time.lambdify()
    close(vectorized.std(r=[1e-200, 1e-200, 1, 1e200]), [2e200, 2e200, 2, 2e-200])


def test_parameters_that_are_other_functions():
    vectorized = SplitMerge(
        [1], [sympy.exp(sympy.Symbol("x", real=True))], [[sympy.sqrt(2)]]
    ).completion_time.lambdify()
    close(vectorized.sf(1.0, x=[-1, 0, 2]), np.exp(-np.exp([-1, 0, 2]) / np.sqrt(2)))


def test_probabilities_are_monotone_and_stay_in_range():
    vectorized, x = skewed(5, 5).completion_time.lambdify(), np.linspace(0, 40, 200_001)
    cdf, sf = vectorized.cdf(x), vectorized.sf(x)
    assert (np.diff(cdf) >= 0).all() and (np.diff(sf) <= 0).all()
    assert (cdf[0], cdf[-1], sf[0]) == (0, 1, 1)


def test_numpy_habits():
    vectorized = baseline().completion_time.lambdify()
    assert (
        isinstance(vectorized.cdf(1), float)
        and isinstance(vectorized.ppf(0.5), float)
        and isinstance(vectorized.mean(), float)
    )
    assert vectorized.cdf(x=1) == vectorized.cdf([1])[0] == vectorized.cdf(np.array([1], dtype=np.uint8))[0]
    assert vectorized.pdf([]).shape == (0,) and vectorized.isf(np.empty((0, 3))).shape == (0, 3)
    strided = np.arange(1200).reshape(20, 60).T[::2] / 100
    assert_allclose(vectorized.sf(strided)[3], vectorized.sf(strided[3]), rtol=1e-12)
    for repeats in (1, 100):
        x = np.tile([np.nan, -np.inf, -1, -0.0, 5e-324, 1e308, np.inf], repeats)
        assert_array_equal(vectorized.cdf(x)[:7], [np.nan, 0, 0, 0, 0, 1, 1])
        assert_array_equal(vectorized.sf(x)[:7], [np.nan, 1, 1, 1, 1, 0, 0])
        assert_array_equal(vectorized.pdf(x)[:7], [np.nan, 0, 0, 0, 0, 0, 0])
    assert_array_equal(vectorized.ppf([np.nan, 0, 1]), [np.nan, 0, np.inf])
    assert pickle.loads(pickle.dumps(vectorized)).cdf(1) == vectorized.cdf(1)


def test_broadcasting():
    vectorized = SplitMerge([2], ["r"], [["a"]]).queue().lambdify()
    M = SplitMerge([2], ["r"], [["a"]]).completion_time.lambdify()
    assert M.cdf(np.ones((4, 1, 1)), r=np.ones((3, 1)), a=[1, 2]).shape == (4, 3, 2)
    assert M.cdf(1, r=[[2]], a=1).shape == M.mean(r=[[2]], a=1).shape == (1, 1)
    assert (
        M.ppf(0.5, r=[], a=1).shape == M.cdf(1, r=[], a=1).shape == vectorized.mean_jobs(r=[], a=1, nu=1).shape == (0,)
    )
    assert_array_equal(M.sf([np.nan, -1, np.inf, 0], r=[1, 2, 3, 4], a=1), [np.nan, 1, 0, 1])
    assert pickle.loads(pickle.dumps(vectorized)).utilization(r=2, a=1, nu="1/4") == 0.25


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"r": [1, 0], "a": 0.5}, r"rate 1 \(r\) must be positive"),
        ({"r": [1, -2], "a": 0.5}, "r must not be negative, but is -2"),
        ({"r": 1, "a": [0.5, np.nan]}, "a must be finite"),
        ({"r": 1, "a": [0.5, 1.5]}, r"\(1 - a\) must not be negative"),
        ({"r": [1j], "a": 0.5}, "r must be a real number"),
        ({"r": [1, 2], "a": [0.1, 0.2, 0.3]}, "do not broadcast"),
        ({"r": 1}, "no value for a"),
        ({"r": 1, "a": 0.5, "e": 1}, "unknown name e"),
    ],
)
def test_an_invalid_parameter_is_named(values, message):
    with pytest.raises(InputError, match=message):
        SplitMerge([2], ["r"], [["a"], ["1-a"]]).completion_time.lambdify().cdf(1, **values)


def test_a_sweep_through_instability():
    vectorized = baseline().queue().lambdify()
    rates = [0.45, 0.842, 0.8421052, 0.842105263157894, 0.8421052631578948, 2]
    close(
        vectorized.waiting_time.mean(nu=rates)[:4], [baseline().queue(rate).waiting_time.mean() for rate in rates[:4]]
    )
    for result in (
        vectorized.waiting_time.mean(nu=rates),
        vectorized.sojourn_time.var(nu=rates),
        vectorized.mean_jobs(nu=rates),
    ):
        assert_array_equal(result[4:], np.inf)
    assert (vectorized.sojourn_time.sf(1e9, nu=2), vectorized.waiting_time.ppf(0.5, nu=2)) == (1, np.inf)
    assert_array_equal(vectorized.independence_gap(nu=[0.8, 2]), [np.inf, np.nan])
    close(
        vectorized.independence_gap(nu=[0.45, 0.1]), [baseline().queue(rate).independence_gap() for rate in (0.45, 0.1)]
    )


def test_a_sweep_over_the_arrival_rate_of_a_large_model():
    model, rates = independent(64, 2, 2), np.linspace(0.001, 0.4, 200_000)
    waits = model.queue().lambdify().waiting_time.mean(nu=rates)
    close(waits[:140_000:9000], [model.queue(rate).waiting_time.mean() for rate in rates[:140_000:9000]])
    assert waits[-1] == np.inf and (waits > 0).all()


LEVELS = [1e-300, 1e-40, 1e-5, 0.3, 0.465625, 0.4656251, 0.5, 0.534374, 0.9, 0.999999, 1 - 1e-15]


@given(models(servers=3, factors=2), st.sampled_from([1e-6, 0.5, 0.95]), st.sampled_from([1e-60, 1e-9, 0.3, 0.99]))
def test_a_lone_quantile_is_the_certified_one(model, load, q):
    queue = model.queue(round(load / float(model.completion_time.mean() or 1), 8))
    for time in (model.completion_time, queue.waiting_time, queue.sojourn_time):
        close([time.lambdify().ppf(q), time.lambdify().isf(q)], [time.ppf(q, 17), time.isf(q, 17)])


@pytest.mark.parametrize("member", ["ppf", "isf"])
@pytest.mark.parametrize("time", ["M", "W", "T"])
def test_quantiles(member, time):
    queue = baseline().queue(0.45)
    exact = {"M": queue.model.completion_time, "W": queue.waiting_time, "T": queue.sojourn_time}[time]
    truth = [getattr(exact, member)(q, 17) for q in LEVELS]
    for found in every_method(getattr(exact.lambdify(), member), LEVELS, {}):
        close(found, truth)


@pytest.mark.parametrize("idle", [R(1, 10**6), R(1, 10**20)])
def test_quantiles_beside_a_tiny_atom(idle):
    W = SplitMerge([1], [1], [[1]]).queue(1 - idle).waiting_time
    levels = [float(idle) * factor for factor in (0.5, 1.00001, 1.01, 2, 10, 1e5)]
    close(W.lambdify().ppf(levels), [W.ppf(q, 17) for q in levels])


def test_a_variance_that_cancels_near_the_smallest_floats():
    model, rates = SplitMerge((300, 300), ("r", "r"), [[0.95, 0.2], [0.4, 0.9]]), [1e148, 3e148, 1e150]
    close(model.completion_time.lambdify().var(r=rates), [model.subs(r=r).completion_time.var() for r in rates])


def test_quantiles_in_a_sweep():
    model, rates = SplitMerge((3, 2), ("r", 1), [[1, 0.5], [0.5, 1]]), [1e-4, 0.5, 0.5000001, 2, 1e4]
    truth = [[model.subs(r=r).completion_time.isf(q) for r in rates] for q in (1e-200, 0.01, 0.999)]
    close(model.completion_time.lambdify().isf([[1e-200], [0.01], [0.999]], r=rates), truth)
    with pytest.raises(InputError, match="not 1.2"):
        model.completion_time.lambdify().ppf([0.5, 1.2], r=1)


def test_draws_and_scipy():
    vectorized = skewed(3, 2).completion_time.lambdify()
    frozen, draws = vectorized.to_scipy(), vectorized.rvs(20_000, rng=1)
    assert_array_equal(draws, vectorized.rvs(20_000, np.random.default_rng(1)))
    assert scipy.stats.kstest(draws, frozen.cdf).pvalue > 0.01
    assert scipy.stats.kstest(1.03 * draws, frozen.cdf).pvalue < 0.01
    assert (frozen.mean(), frozen.ppf(0.3)) == (vectorized.mean(), vectorized.ppf(0.3))
    swept = SplitMerge([1], ["r"], [[1]]).completion_time.lambdify().rvs((20_000, 2), 1, r=[1, 10])
    assert_allclose(swept.mean(axis=0), [1, 0.1], rtol=0.03)
    wait = baseline().queue(0.45).waiting_time.lambdify().to_scipy()
    assert wait.cdf(0) == 0.465625
    assert abs((wait.rvs(20_000, random_state=1) == 0).mean() - 0.465625) < 0.015


def gamma_time(shape, rate=1, delay=0):
    return SplitMerge([shape], [rate], [[1]], delay=delay).completion_time.lambdify()


def gamma_truth(shape, elapsed):
    """The CDF, tail and density at a fraction."""
    with mpmath.workdps(60):
        y = mpmath.mpf(elapsed.numerator) / elapsed.denominator
        density = y ** (shape - 1) * mpmath.exp(-y) / mpmath.gamma(shape)
        tail = mpmath.gammainc(shape, y, regularized=True)
        return {"cdf": mpmath.gammainc(shape, 0, y, regularized=True), "sf": tail, "pdf": density}


@given(st.integers(1, 10**9), st.integers(-12, 0), st.integers(0, 55), st.sampled_from(KINDS))
@example(1, -1, 23, "cdf")
def test_just_above_a_delay(digits, exponent, bits, kind):
    delay = digits * Fraction(10) ** exponent
    x = float(delay) + 2**bits * math.ulp(delay)
    truth = gamma_truth(3, Fraction(x) - delay)[kind]
    for found in every_method(getattr(gamma_time(3, delay="tau"), kind), [x, x], {"tau": float(delay)}):
        close(found, [truth] * 2)


def test_a_delay_that_is_a_formula_in_swept_symbols():
    vectorized, u, v = gamma_time(2, delay="u - v/3"), ["0.1", "1000000.1", "0.1"], ["0", "3000000", "0.15"]
    delays = [Fraction(a) - Fraction(b) / 3 for a, b in zip(u, v, strict=True)]
    x = [float(delay) + 1e-15 for delay in delays]
    close(vectorized.cdf(x, u=u, v=v), [gamma_truth(2, Fraction(t) - d)["cdf"] for t, d in zip(x, delays, strict=True)])
    assert_array_equal(vectorized.ppf(0, u=u, v=v), list(map(float, delays)))
    assert_array_equal(vectorized.cdf(vectorized.ppf(1e-200, u=u, v=v), u=u, v=v), 0)
    assert vectorized.cdf(1, u=[], v=0).shape == (0,)
    with pytest.raises(InputError, match="must not be negative"):
        vectorized.cdf(1, u=[1, 0.3333333333333333], v=1)


def test_a_steep_tail_past_a_delay():
    M = SplitMerge([200_000.5], [1], [[1]], delay=0.1).completion_time
    x = [214_000.3, 215_000.7]
    close(M.lambdify().sf(x), certified(M, "sf", x))


def test_a_delay_moves_the_sojourn_time_where_no_job_arrives():
    vectorized = SplitMerge([1], [1], [[1]], delay=0.1).queue().sojourn_time.lambdify()
    x = 0.1 + 1e-10
    for found in every_method(vectorized.cdf, [x, x], {"nu": 0.0}):
        close(found, [gamma_truth(1, Fraction(x) - Fraction(1, 10))["cdf"]] * 2)
    assert vectorized.ppf(0, nu=0) == 0.1 and vectorized.to_scipy(nu=0).entropy() == pytest.approx(1)
    frozen = vectorized.to_scipy(nu=0.5)
    assert frozen.support() == (0.1, np.inf) and frozen.mean() == vectorized.mean(nu=0.5)
    assert frozen.cdf(0.1) == 0 and frozen.pdf(0.1 + 1e-12) == pytest.approx(1 - 0.5 * 1.1)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("shape", "rate", "delay"), [(1, 1, 2), (0.01, 1, 0), (0.01, 1e-9, 0.1), (0.5, 1e30, 0), (150, 3, 1000)]
)
def test_the_scipy_object_of_a_gamma_time_is_scipys_own(shape, rate, delay):
    frozen, own = gamma_time(shape, rate, delay).to_scipy(), scipy.stats.gamma(shape, delay, 1 / rate)
    frozen = pickle.loads(pickle.dumps(frozen))
    assert frozen.support() == (frozen.a, frozen.b) == frozen.interval(1) == (delay, np.inf)
    assert (frozen.ppf(0), frozen.isf(1), frozen.ppf(1)) == (delay, delay, np.inf)
    assert_allclose(frozen.stats("mvsk"), own.stats("mvsk"), rtol=1e-11)
    assert_allclose(frozen.entropy(), own.entropy(), rtol=1e-10)
    assert_allclose([frozen.expect(lambda x: 1), frozen.expect()], [1, own.mean()], rtol=1e-10)
    x = own.isf(0.001)
    assert_allclose([frozen.expect(lambda x: 1, lb=x), frozen.expect(lambda x: 1, ub=x)], [0.001, 0.999], rtol=1e-10)
    for name in ("logcdf", "logsf", "logpdf"):
        assert_allclose(getattr(frozen, name)(x), getattr(own, name)(x), rtol=1e-10)


def test_expectations_in_far_tails():
    frozen = gamma_time(1, delay=2).to_scipy()
    assert_allclose(frozen.expect(lb=302, conditional=True), 303, rtol=1e-10)
    assert_allclose(frozen.expect(lambda x: x > 62, points=[62]), math.exp(-60), rtol=1e-10)
    assert_allclose(frozen.interval(0.999999999999)[1], 2 - math.log(5e-13), rtol=1e-12)
    assert frozen.expect(ub=1) == 0
    assert_allclose(gamma_time(2).to_scipy().expect(ub=1e-40, conditional=True), 2e-40 / 3, rtol=1e-10)
    assert_allclose(gamma_time(0.5).to_scipy().expect(math.log), float(mpmath.digamma(0.5)), rtol=1e-10)


@pytest.mark.parametrize(("shape", "function"), [(1, lambda x: 1 / x), (1, math.exp), (0.01, math.log)])
def test_an_expectation_that_does_not_converge_in_floats_is_refused(shape, function):
    with pytest.raises(PrecisionError, match="does not converge"):
        gamma_time(shape).to_scipy().expect(function)


@pytest.mark.parametrize("delay", [0, 0.1])
def test_the_scipy_object_of_a_constant(delay):
    frozen = SplitMerge([1], [1], [[0]], delay=delay).completion_time.lambdify().to_scipy()
    assert frozen.support() == frozen.interval(0.5) == frozen.interval(1) == (delay, delay)
    assert (frozen.median(), frozen.var(), frozen.expect(), frozen.expect(lb=1)) == (delay, 0, delay, 0)
    assert (frozen.cdf(delay), frozen.logsf(1), *frozen.rvs(2)) == (1, -np.inf, delay, delay)
    with pytest.raises(InputError, match=f"atom at {delay}"):
        frozen.entropy()
    with pytest.raises(InputError, match="probability 0"):
        frozen.expect(lb=1, conditional=True)


@st.composite
def models_with_vanishing_loadings(draw):
    factors, servers = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    entries = st.sampled_from(["x", "y", 0, 0, 1, 2])
    loadings = [[draw(entries) for _ in range(factors)] for _ in range(servers)]
    loadings[0][0] = "x"
    shapes, wait_for = [draw(st.integers(1, 2)) for _ in range(factors)], draw(st.integers(1, servers))
    return SplitMerge(shapes, [1] * factors, loadings, wait_for=wait_for, delay=draw(st.sampled_from([0, 0, 1, "y"])))


@pytest.mark.slow
@given(models_with_vanishing_loadings())
@example(SplitMerge([1] * 3, [1] * 3, [["x", 0, 0], [0, 1, 0], [0, 0, 1]], wait_for=1))
def test_a_sweep_through_zero_loadings_is_each_point_alone(model):
    grid = {"x": [0, 0, 0, 0, 3, 3], "y": [0, 0, 1.5, 1.5, 0, 0]}
    values = {name: grid[name] for name in model.law.symbols}
    M, queue = model.completion_time.lambdify(), model.queue(0.01).lambdify()
    calls = [(M.mean,), (M.var,), (M.std,), (M.cdf, 0), (M.sf, 2), (M.pdf, 0), (M.ppf, 0.5), (M.isf, 0)]
    calls += [(queue.waiting_time.mean,), (queue.sojourn_time.std,), (queue.independence_gap,), (queue.jobs.var,)]
    if model.delay == 0:
        calls += [(queue.waiting_time.cdf, 0), (queue.sojourn_time.sf, 1), (queue.sojourn_time.ppf, 0.5)]
    for member, *arguments in calls:
        alone = [member(*arguments, **{name: x[i] for name, x in values.items()}) for i in (0, 2, 4)]
        assert_allclose(member(*arguments, **values), np.repeat(alone, 2), rtol=2e-12, err_msg=member.__name__)


def test_a_narrow_float_means_its_decimal_in_an_array_too():
    vectorized = SplitMerge([1], ["r"], [[1]]).completion_time.lambdify()
    for rates in (np.float32(0.1), np.float32([0.1, 0.1]), [np.float32(0.1)], np.float16([0.1])):
        assert vectorized.sf(100, r=rates) == pytest.approx(np.exp(-10), rel=1e-12)


def test_every_method_of_the_scipy_object_counts_the_atom():
    W = baseline().queue(0.45).waiting_time
    frozen = W.lambdify().to_scipy()
    assert frozen.expect(lambda x: 1) == pytest.approx(1, rel=1e-10)
    assert frozen.expect(lambda x: np.exp(-x)) == pytest.approx(0.655858718377344, rel=1e-10)
    assert frozen.expect(lb=1, conditional=True) == pytest.approx(frozen.expect(lb=1) / frozen.sf(1))
    exact = [W.mean(), W.var(), W.std(), W.moment(5), W.ppf(0.5), W.isf(0.1), W.cdf(0), W.sf(2), W.pdf(2)]
    own = [frozen.mean(), frozen.var(), frozen.std(), frozen.moment(5), frozen.median(), frozen.isf(0.1)]
    assert [*own, frozen.cdf(0), frozen.sf(2), frozen.pdf(2)] == pytest.approx(list(map(float, exact)), rel=1e-11)
    skewness = float((W.moment(3) - 3 * W.mean() * W.var() - W.mean() ** 3) / W.std() ** 3)
    assert frozen.stats("s") == pytest.approx(skewness) and frozen.support() == (0, np.inf)
    assert frozen.interval(0.9) == pytest.approx((0, float(W.ppf(0.95))))
    assert frozen.logcdf(0) == pytest.approx(np.log(0.465625)) and -1400 < frozen.logsf(2000) < -1000
    assert frozen.logpdf(2) == pytest.approx(np.log(frozen.pdf(2)))
    assert (frozen.rvs(4000, random_state=0) == 0).mean() == pytest.approx(0.4656, abs=0.04)
    with pytest.raises(symsm.InputError, match="atom"):
        frozen.entropy()
    assert SplitMerge([1], [1], [[1]]).completion_time.lambdify().to_scipy().entropy() == pytest.approx(1)
