"""Factors that add the same time to every server."""

import math

import mpmath
import pytest
import sympy
from examples import R
from hypothesis import given, settings
from hypothesis import strategies as st

from symsm import InputError, SplitMerge, evaluate
from symsm.algebra.integrals import Quadrature
from symsm.formulas.names import sharing_names

TWO_COMMON = [[1, 1, 1, 0], [1, 1, 0, 1]]


def test_a_long_sum_of_exponentials():
    rates = range(1, 13)
    M = SplitMerge([1] * 12, rates, [[1] * 12]).completion_time
    # By Rényi's representation it is the last of twelve exponential times of rate 1.
    assert sympy.expand(M.cdf(1) - (1 - sympy.exp(-1)) ** 12) == 0
    twice = SplitMerge([2] * 10, rates[:10], [[1] * 10]).completion_time
    assert twice.laplace(R(-1, 2)) == math.prod(R(2 * rate, 2 * rate - 1) ** 2 for rate in rates[:10])


def test_a_common_factor_adds_to_a_law_that_only_floats_reach():
    rows = [[0.5, 1, 0, 0], [0.7, 0, 1, 0], [0.9, 0, 0, 1]]
    rest = SplitMerge((0.6, 1.5, 2.5, 1.2), [1] * 4, rows).completion_time.lambdify()
    model = SplitMerge((0.6, 1.5, 2.5, 1.2, 0.8), [1, 1, 1, 1, 2], [[*row, 1] for row in rows], delay=0.1)
    vectorized = model.completion_time.lambdify()
    assert vectorized.mean() == pytest.approx(rest.mean() + 0.5, rel=1e-13)
    assert vectorized.var() == pytest.approx(rest.var() + 0.2, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(1, 2, 3, 4), (2, 2, 3, 4), ("r", 1, 3, 4)])
def test_two_common_factors_meet_the_closed_forms(rates):
    general, integer = (SplitMerge(x, rates, TWO_COMMON).completion_time for x in (["k", "m", 1, 2], (2, 1, 1, 2)))
    at = {"r": 40} if "r" in rates else {}
    for kind, x in (("cdf", R(1, 1000)), ("sf", 30), ("pdf", 2)):
        formula = general.formula(kind, x)
        assert formula.rhs.has(Quadrature)
        assert str(evaluate(formula, 20, k=2, m=1, **at)) == str(evaluate(integer.formula(kind, x), 20, **at))
    if at:
        slopes = general.formula("cdf", 2).diff("r"), integer.formula("cdf", 2).diff("r")
        assert str(evaluate(slopes[0], k=2, m=1, **at)) == str(evaluate(slopes[1], **at))


# ---- How the results read.

ON_TWO = [[1, 0, 1], [0, 1, 1]]
ON_THREE = [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]]


def shared_work():
    rows = [["1-w", 0, 0, "w"], [0, "1-w", 0, "w"], [0, 0, "1-w", "w"]]
    return SplitMerge([1] * 4, [1, 2, 3, "theta"], rows).completion_time


def names(formula):
    return [key.name for key in formula.where]


def by_convolution(rates, common, t):
    """Return P(U + max > t), by quadrature of the product of the servers' distribution functions."""

    def integrand(u):
        return common * mpmath.exp(-common * (t - u)) * math.prod(1 - mpmath.exp(-rate * u) for rate in rates)

    return float(1 - mpmath.quad(integrand, [0, t]))


def test_the_variance_of_independent_parts_is_a_sum():
    variance = SplitMerge((2, 2, 2), ("lambda", "lambda", "mu"), ON_TWO).completion_time.formula("var")
    own, common = variance.symbols["lambda"], variance.symbols["mu"]
    assert (variance.rhs, names(variance)) == (R(35, 16) / own**2 + 2 / common**2, [])
    M = SplitMerge([1] * 4, ["mu"] * 3 + ["theta"], ON_THREE, wait_for=2, delay="tau").completion_time
    variance, second = M.formula("var"), M.formula("moment", 2)
    mu, theta, tau = (second.symbols[name] for name in ("mu", "theta", "tau"))
    assert (variance.rhs, names(variance)) == (R(13, 36) / mu**2 + 1 / theta**2, [])
    assert sympy.expand(second.expr - variance.rhs - (tau + R(5, 6) / mu + 1 / theta) ** 2) == 0
    assert sorted(names(second)) == ["E[M]", "Var[M]"]


def test_the_variance_of_a_part_is_multiplied_out():
    variance = SplitMerge(("alpha", "alpha", "beta"), ("lambda", "lambda", "mu"), ON_TWO).completion_time.formula("var")
    assert names(variance) == ["w"] and len(variance.rhs.args) == 4
    w = math.gamma(2) / (math.sqrt(math.pi) * 2 * math.gamma(1.5))
    value = evaluate(variance, **{"alpha": 1.5, "beta": 0.5, "lambda": 2, "mu": 3})
    assert float(value) == pytest.approx(1.5 / 4 + 0.5 / 9 + w / 2 - w**2, rel=1e-13)


def test_a_factor_of_every_loading_stays_a_factor():
    mean, variance = shared_work().formula("mean"), shared_work().formula("var")
    w, theta = mean.symbols["w"], mean.symbols["theta"]
    assert mean.rhs.has(1 - w) and sympy.expand(mean.rhs - R(73, 60) * (1 - w) - w / theta) == 0
    assert variance.rhs == R(3133, 3600) * (1 - w) ** 2 + w**2 / theta**2


def test_exponential_times_need_one_short_function():
    M = SplitMerge([1] * 4, ["mu1", "mu2", "mu3", "mu0"], ON_THREE).completion_time
    tail, density = M.formula("sf"), M.formula("pdf")
    assert (names(tail), names(density), len(tail.rhs.args), len(tail.conditions)) == (["h"], ["f"], 7, 7)
    at = {"mu0": R(7, 2), "mu1": 1, "mu2": 2, "mu3": 4, "t": R(3, 2)}
    assert float(evaluate(tail, **at)) == pytest.approx(by_convolution([1, 2, 4], 3.5, 1.5), rel=1e-12)
    assert str(evaluate(density, **at)) == str(evaluate(M.formula("cdf").diff("t"), **at))


def test_rates_in_one_long_unit_are_written_as_numbers():
    tail = shared_work().formula("sf")
    assert names(tail) == ["r", "h"]
    assert [(x.lhs.name, x.rhs) for x in tail.stated if x.rel_op == "!="] == [("r", j) for j in (1, 2, 4, 5, 6)]
    # The weight of the rate 3 is 0, so r = 3 is no pole.
    expected = by_convolution([2, 4, 6], 6, 1)
    assert float(evaluate(tail, w=0.5, theta=3, t=1)) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError):
        evaluate(tail, w=0.5, theta=2, t=1)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(["a", "2*a", "b", 1]), min_size=3, max_size=3),
    st.lists(st.sampled_from(["a", "c", "d", 2]), min_size=1, max_size=2),
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from(["cdf", "sf", "pdf"]),
)
def test_exponential_times_meet_the_numbers(own, common, shape, rank, kind):
    rows = [row[:3] + [1] * len(common) for row in ON_THREE]
    model = SplitMerge([1, 1, 1, shape, 1][: len(rows[0])], own + common, rows, wait_for=rank, delay=R(1, 4))
    point = {"a": R(7, 5), "b": R(3, 11), "c": R(13, 7), "d": R(1, 3)}
    numeric = model.subs(**{name: point[name] for name in model.law.symbols}).completion_time
    for asked, value in (((kind, 2), getattr(numeric, kind)(2)), (("var",), numeric.var())):
        formula = model.completion_time.formula(*asked)
        assert str(evaluate(formula, **{name: point[name] for name in formula.symbols})) == str(evaluate(value))


@pytest.mark.parametrize("kind", ["sf", "pdf"])
def test_identical_erlang_servers_need_no_nested_sums(kind):
    model = SplitMerge([2, 2, 2, 1], ["mu"] * 3 + ["theta"], ON_THREE)
    formula, numeric = model.completion_time.formula(kind, 2), model.subs(mu=2, theta=3).completion_time
    assert not formula.rhs.has(sympy.Sum)
    assert str(evaluate(formula, mu=2, theta=3)) == str(evaluate(getattr(numeric, kind)(2)))


@pytest.mark.slow
@pytest.mark.parametrize("shapes", [(2, 3, 2, 2), (1, 1, 1, 1)])
def test_a_letter_keeps_its_meaning(shapes):
    M = SplitMerge(shapes, ["mu1", "mu2", "mu3", "mu0"], ON_THREE).completion_time
    formulas = [M.formula("cdf"), M.formula("pdf"), M.formula("mean"), M.formula("moment", 2), M.formula("laplace")]
    assert list(map(names, sharing_names(formulas))) == list(map(names, formulas))
