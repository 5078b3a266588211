"""A Formula is as short as its pieces, and tidy."""

import numpy as np
import pytest
import sympy
from examples import R, models, operations
from hypothesis import assume, given
from hypothesis import strategies as st

from symsm import SplitMerge, latex
from symsm.algebra.definitions import unfolded
from symsm.algebra.trees import nodes
from symsm.algebra.variables import Lambda
from symsm.formulas.core import Formula
from symsm.formulas.quantities import Moment
from symsm.formulas.tidy import with_sums_named

COMMON = [[1, 1, 0], [1, 0, 1]]
UNEQUAL = [["a", 1, 0], ["c", 0, 1]]
DENSE = [["a", "b", "e"], ["c", "d", "f"]]
NEAR = {"a": 3, "b": 2, "e": 1, "c": 1, "d": 1, "f": 2}
INTEGER_SHAPES = [
    (1, 1, 1),
    (2, 2, 2),
    (3, 3, 3),
    (5, 5, 5),
    (1, 2, 7),
    (6, 1, 3),
    (4, 7, 1),
    (12, 12, 12),
    (40, 40, 40),
]


def lengths(model, *members):
    return [operations(model.completion_time.formula(*member)) for member in members]


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shapes", INTEGER_SHAPES)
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
    first, second, p, K = sympy.symbols("lambda2 lambda3 p K", positive=True)
    share, total = {p: first / (first + second)}, {K: first + second}
    page = latex([Formula(Moment(1), p * (1 - p), share), Formula(Moment(2), K * sympy.exp(K), total)])
    assert page.count(r"\lambda_{2} + \lambda_{3}") == 1 and r"p = \frac{\lambda_{2}}{K}" in page


def test_a_functions_variable_is_not_the_argument_that_it_looks_like():
    s, u, g = sympy.Symbol("s", positive=True), sympy.Symbol("u"), sympy.Function("g")
    where = {u: 1 + s, g: Lambda(s, 1 / (1 + s))}
    assert with_sums_named(where) == where


def is_rational(expression):
    return all(x.is_Atom or x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer) for x in nodes(expression))


@pytest.mark.slow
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
