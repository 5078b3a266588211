"""A law is built from parts: its formulas are as short as its pieces, tidy, and reach every shape that they do."""

import itertools

import numpy as np
import pytest
import sympy
from examples import R, models, operations
from hypothesis import assume, given
from hypothesis import strategies as st

from symsm import InputError, SplitMerge, evaluate, latex, verify
from symsm.algebra.definitions import unfolded
from symsm.algebra.integrals import Quadrature
from symsm.algebra.trees import nodes, slope
from symsm.algebra.variables import Lambda
from symsm.formulas.tidy import with_sums_named
from symsm.laws import common_factors as sums
from symsm.laws.two_servers import part as two_servers
from symsm.numeric import trapezoid
from symsm.numeric.evaluator import Evaluator, kept_integral
from symsm.numeric.precision import working

COMMON = [[1, 1, 0], [1, 0, 1]]
TWO_COMMON = [[1, 1, 1, 0], [1, 1, 0, 1]]
UNEQUAL = [["a", 1, 0], ["c", 0, 1]]
DENSE = [["a", "b", "e"], ["c", "d", "f"]]
NEAR = {"a": 3, "b": 2, "e": 1, "c": 1, "d": 1, "f": 2}
WHOLE_SHAPES = [(1, 1, 1), (2, 2, 2), (3, 3, 3), (5, 5, 5), (1, 2, 7), (6, 1, 3), (4, 7, 1), (12, 12, 12), (40, 40, 40)]


def lengths(model, *members):
    return [operations(model.completion_time.formula(*member)) for member in members]


@pytest.mark.parametrize("shapes", WHOLE_SHAPES)
def test_the_next_model_is_short_at_every_shape(shapes):
    mean, square, cdf = ["mean"], ["moment", 2], ["cdf"]
    table = [
        (SplitMerge(shapes, None, COMMON), [mean, square, cdf], [19 if shapes == (2, 2, 2) else 40, 90, 120]),
        (SplitMerge(shapes, None, UNEQUAL), [mean, square], [60, 130]),
        (SplitMerge(shapes, None, DENSE, near=NEAR), [mean], [70]),
        (SplitMerge(shapes, None, np.eye(3)), [mean], [80]),
        (SplitMerge(shapes[:2]).independent(), [mean], [80]),
    ]
    for model, members, most in table:
        assert np.all(np.array(lengths(model, *members)) <= most), (model, lengths(model, *members))


def test_a_model_is_as_short_as_its_pieces():
    (alone,) = lengths(SplitMerge((5, 5, 5), None, np.eye(3)), ["mean"])
    with_common = SplitMerge((5,) * 4, None, [[1, *row] for row in np.eye(3)])
    assert lengths(with_common, ["mean"]) == [alone + 2]
    beside = SplitMerge(
        (5, 5, 5), None, [["a", "b", 0], ["c", "d", 0], [0, 0, 1]], near={"a": 2, "b": 1, "c": 1, "d": 2}
    )
    (pair,) = lengths(SplitMerge((5, 5)), ["cdf"])
    assert lengths(beside, ["cdf"])[0] <= pair + 20
    assert lengths(SplitMerge(("k", "m", "n"), None, COMMON), ["mean"])[0] <= 50


def test_what_cancels_is_cancelled():
    square = SplitMerge((3, 2), None, [["a", "1-a"], ["c", "1-c"]]).completion_time.formula("moment", 2)
    assert {key.name: str(body) for key, body in square.where.items()} == {"p": "lambda1/(lambda1 + lambda2)"}
    symmetric = SplitMerge(("k", "k"), (2, 2), [["a", "1-a"], ["1-a", "a"]]).completion_time.formula("mean")
    assert R(1, 2) not in symmetric.where.values()
    assert str(SplitMerge([0.5], [1], [[1]]).completion_time.formula("pdf")) == "f_M(t) = exp(-t)/(sqrt(t)*gamma(1/2))"


def test_a_named_sum_goes_by_its_name():
    model = SplitMerge((2, 2, 2), None, COMMON)
    cdf = model.completion_time.formula("cdf")
    assert str(cdf).partition("provided")[0].count("lambda2 + lambda3") == 1
    general = SplitMerge(("k", "m", "n"), None, COMMON).completion_time
    page = latex([general.formula("mean"), general.formula("moment", 2)])
    assert page.count(r"\lambda_{2} + \lambda_{3}") == 1 and r"p = \frac{\lambda_{2}}{K}" in page


def test_a_functions_variable_is_not_the_argument_that_it_looks_like():
    s, u, g = sympy.Symbol("s", positive=True), sympy.Symbol("u"), sympy.Function("g")
    where = {u: 1 + s, g: Lambda(s, 1 / (1 + s))}
    assert with_sums_named(where) == where


def test_a_common_factor_adds_to_a_law_that_only_floats_reach():
    rows = [[0.5, 1, 0, 0], [0.7, 0, 1, 0], [0.9, 0, 0, 1]]
    rest = SplitMerge((0.6, 1.5, 2.5, 1.2), [1] * 4, rows).completion_time.lambdify()
    whole = SplitMerge((0.6, 1.5, 2.5, 1.2, 0.8), [1, 1, 1, 1, 2], [[*row, 1] for row in rows], delay=0.1)
    twin = whole.completion_time.lambdify()
    assert twin.mean() == pytest.approx(rest.mean() + 0.5, rel=1e-13)
    assert twin.var() == pytest.approx(rest.var() + 0.2, rel=1e-12)


@given(models(servers=3, factors=3), st.sampled_from([("moment", 2), ("laplace", 2)]))
def test_a_slope_is_sympys_derivative(numeric, member):
    assume(sum(numeric.shapes) <= 6)
    model = SplitMerge(numeric.shapes, ["r", *numeric.rates[1:]], numeric.loadings, wait_for=numeric.wait_for)
    value, r = getattr(model.completion_time, member[0])(*member[1:]), sympy.Symbol("r", positive=True)
    assert (slope(value, r) - value.diff(r)).xreplace({r: R(1009, 997)}) == 0


def is_rational(expression):
    return all(x.is_Atom or x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer) for x in nodes(expression))


@given(models(servers=3, factors=3), st.sampled_from([("mean",), ("moment", 2), ("cdf",), ("laplace",)]))
def test_every_formula_is_tidy(numeric, member):
    rates = [f"r{j}" if j < 2 else rate for j, rate in enumerate(numeric.rates)]
    model = SplitMerge(numeric.shapes, rates, numeric.loadings, wait_for=numeric.wait_for)
    assume(sum(model.shapes) <= 7)
    formula = model.completion_time.formula(*member)
    names = {key: body for key, body in formula.where.items() if key.is_Symbol is True}
    parts = [formula.rhs, *formula.where.values()]
    for part in filter(is_rational, nodes(*(getattr(x, "expr", x) for x in parts if x.is_Add or x.is_Mul))):
        if 4 <= (size := sympy.count_ops(part)) <= 30:
            assert 2 * sympy.count_ops(sympy.factor(part)) > size, (part, formula)
    point = dict(zip(formula.symbols.values(), (R(1009, 997), R(617, 331), R(5, 7)), strict=False))
    values = [unfolded(name, formula.where).xreplace(point) for name in names]
    assert len(set(values)) == len(values), formula
    for name, body in names.items():
        uses = sum(part.count(name) for part in parts)
        assert "[" in name.name or not (
            body.is_Symbol or (uses == 1 and sympy.count_ops(body) <= 1 and body.free_symbols)
        ), formula


@pytest.mark.slow
@given(
    st.lists(st.integers(1, 3), min_size=4, max_size=4),
    st.lists(st.integers(0, 4), min_size=6, max_size=6),
    st.integers(1, 2),
)
def test_every_form_of_a_sum_or_a_duel_is_the_races(shapes, loadings, place):
    model = SplitMerge(shapes, (1, "r", 3, 2), [[1, *loadings[:3]], [1, *loadings[3:]]], wait_for=place)
    exact = model.subs(r=R(17, 7)).completion_time
    for member, at in ((["mean"], {}), (["moment", 3], {}), (["laplace", R(1, 3)], {}), (["cdf", 2], {})):
        formula = model.completion_time.formula(*member)
        value = evaluate(formula, **dict.fromkeys(formula.symbols, R(17, 7)), **at)
        assert str(value) == str(evaluate(getattr(exact, member[0])(*member[1:])))


def test_known_values_at_real_shapes():
    """E[M] of the like servers is 2 + Γ(0.9)/(√π Γ(0.4))."""
    like = SplitMerge.homogeneous(2, [0.4, 1.6], [1, 1])
    assert str(evaluate(like.completion_time.mean(), 17)) == "2.2718060493495953"
    M = SplitMerge((0.7, 1.3, 3), (1, 1, 1), [[1.5, 1, 0], [1, 0, 0.5]]).completion_time
    assert [str(evaluate(M.moment(n), 17)) for n in (1, 2)] == ["2.8333074249574668", "10.427831356451419"]


@pytest.mark.slow
@pytest.mark.parametrize("place", [1, 2])
def test_the_inversion_and_the_convolution_meet_the_closed_forms(place):
    """At symbolic shapes a formula is an integral, which whole values turn into a known number."""
    rows = [[1.5, 1, 0.2], [1, 0.3, 0.5]]
    dense, whole = (
        SplitMerge(x, (1, 2, 3), rows, wait_for=place).completion_time for x in (["k", "m", "n"], (2, 1, 3))
    )
    for order in (1, 2, 3):
        assert dense.moment(order).has(Quadrature)
        assert str(evaluate(dense.moment(order), 40, k=2, m=1, n=3)) == str(evaluate(whole.moment(order), 40))
    common, whole = (
        SplitMerge(x, (1, 2, 3), COMMON, wait_for=place).completion_time for x in (["k", "m", "n"], (2, 1, 3))
    )
    for kind, x in (("cdf", R(1, 1000)), ("sf", 30), ("pdf", 2)):
        formula = common.formula(kind, x)
        assert formula.rhs.has(Quadrature)
        assert str(evaluate(formula, 20, k=2, m=1, n=3)) == str(evaluate(getattr(whole, kind)(x), 20))


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("rates", [(1, 2, 3, 4), (2, 2, 3, 4), ("r", 1, 3, 4)])
def test_two_common_factors_meet_the_closed_forms(rates):
    general, whole = (SplitMerge(x, rates, TWO_COMMON).completion_time for x in (["k", "m", 1, 2], (2, 1, 1, 2)))
    at = {"r": 40} if "r" in rates else {}
    for kind, x in (("cdf", R(1, 1000)), ("sf", 30), ("pdf", 2)):
        formula = general.formula(kind, x)
        assert formula.rhs.has(Quadrature)
        assert str(evaluate(formula, 20, k=2, m=1, **at)) == str(evaluate(whole.formula(kind, x), 20, **at))
    if at:
        slopes = general.formula("cdf", 2).diff("r"), whole.formula("cdf", 2).diff("r")
        assert str(evaluate(slopes[0], k=2, m=1, **at)) == str(evaluate(slopes[1], **at))


def test_the_error_bounds_hold_at_a_coarse_step(monkeypatch):
    """With few bits to aim at, the true error is large enough to show a bound that is too small."""
    dense = SplitMerge((0.3, 7.5, 2.5), (1, 2, 3), [[1.5, 1, 0.2], [1, 0.3, 0.5]])
    common = SplitMerge((0.3, 7.5, 0.6), (1, 2, 3), COMMON, wait_for=1).completion_time
    results = [dense.completion_time.moment(2), dense.deciding_probabilities()[0], common.cdf(2), common.pdf(2)]
    results.append(SplitMerge((0.3, 2.5, 0.6, 1), (1, 5, 3, 4), TWO_COMMON).completion_time.cdf(2))
    truths = [evaluate(result) for result in results]
    for slack, (result, truth) in itertools.product((70, 84), zip(results, truths, strict=True)):
        monkeypatch.setattr(trapezoid, "SLACK_BITS", slack)
        kept_integral.cache_clear()
        with working(96):
            ball = Evaluator({})(result)
        assert 1e-12 < ball.rad() < 10 and abs(float(ball.mid()) - truth) <= ball.rad()
    kept_integral.cache_clear()


REAL = [
    SplitMerge((0.7, 1.3, 2.5), (1, 2, 3), [[1.5, 1, 0.2], [1, 0.3, 0.5]]),
    SplitMerge.homogeneous(3, [1.4, 1.6], [1, 2]),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "owner", "name"),
    [(REAL[0], two_servers.TwoServers, "_by_inversion"), (REAL[1], sums.CommonFactors, "integral")],
)
def test_verify_has_its_own_route_at_real_shapes(model, owner, name, monkeypatch):
    report = verify(model, 12)
    assert report.ok and {"E[M]", "E[M²]"} <= {check.name for check in report.checks if check.verdict == "passed"}
    exact = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *x: exact(*x) * (1 + R(1, 10**8)))
    again = SplitMerge(model.shapes, model.rates, model.loadings)
    assert any(check.verdict == "failed" for check in verify(again, 12).checks)


def test_what_is_out_of_reach_names_the_part():
    model = SplitMerge((1.5, 1, 1, 2), [1] * 4, [[1, 2, 3, 0], [3, 2, 1, 0], [1, 1, 4, 0], [0, 0, 0, 1]])
    with pytest.raises(InputError, match=r"servers 1, 2, 3 .*symsm\.simulate"):
        model.completion_time.mean()
    with pytest.raises(InputError, match=r"two common factors.* servers 1, 2 would need"):
        SplitMerge([0.5] * 5, range(1, 6), [[1, 1, 1, 1, 0], [1, 1, 1, 0, 1]]).completion_time.cdf(1)
