"""Two servers on any number of factors."""

import pytest
from examples import R, baseline, family
from hypothesis import given
from hypothesis import strategies as st

from symsm import SplitMerge, evaluate
from symsm.algebra.integrals import Quadrature
from symsm.laws import part
from symsm.vectorized import sweep

COMMON = [[1, 1, 0], [1, 0, 1]]


@pytest.mark.slow
@given(
    st.lists(st.integers(1, 3), min_size=4, max_size=4),
    st.lists(st.integers(0, 4), min_size=6, max_size=6),
    st.integers(1, 2),
)
def test_every_form_of_two_servers_agrees_with_the_race(shapes, loadings, rank):
    model = SplitMerge(shapes, (1, "r", 3, 2), [[1, *loadings[:3]], [1, *loadings[3:]]], wait_for=rank)
    exact = model.subs(r=R(17, 7)).completion_time
    for member, at in ((["mean"], {}), (["moment", 3], {}), (["laplace", R(1, 3)], {}), (["cdf", 2], {})):
        formula = model.completion_time.formula(*member)
        value = evaluate(formula, **dict.fromkeys(formula.symbols, R(17, 7)), **at)
        assert str(value) == str(evaluate(getattr(exact, member[0])(*member[1:])))


@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, 2])
def test_the_inversion_and_the_convolution_meet_the_closed_forms(rank):
    """At symbolic shapes a formula is an integral, which integer values turn into a known number."""
    rows = [[1.5, 1, 0.2], [1, 0.3, 0.5]]
    dense, integer = (
        SplitMerge(x, (1, 2, 3), rows, wait_for=rank).completion_time for x in (["k", "m", "n"], (2, 1, 3))
    )
    for order in (1, 2, 3):
        assert dense.moment(order).has(Quadrature)
        assert str(evaluate(dense.moment(order), 40, k=2, m=1, n=3)) == str(evaluate(integer.moment(order), 40))
    for s in (R(1, 3), 5):
        formula = dense.formula("laplace", s)
        assert str(evaluate(formula, 20, k=2, m=1, n=3)) == str(evaluate(integer.laplace(s), 20))
        assert str(evaluate(dense.laplace(s), 20, k=2, m=1, n=3)) == str(evaluate(integer.laplace(s), 20))
    common, integer = (
        SplitMerge(x, (1, 2, 3), COMMON, wait_for=rank).completion_time for x in (["k", "m", "n"], (2, 1, 3))
    )
    for kind, x in (("cdf", R(1, 1000)), ("sf", 30), ("pdf", 2)):
        formula = common.formula(kind, x)
        assert formula.rhs.has(Quadrature)
        assert str(evaluate(formula, 20, k=2, m=1, n=3)) == str(evaluate(getattr(integer, kind)(x), 20))


def test_the_gap_of_two_servers_needs_no_distribution(switch_off):
    switch_off(part.Part, "staged")
    assert baseline().queue(0.45).independence_gap() == R(699385, 2582936)
    switch_off(sweep, "_exact_value")
    gaps = family().queue(0.45).lambdify().independence_gap(a=[0.75, 0.6])
    assert gaps[0] == pytest.approx(699385 / 2582936, rel=1e-12)
