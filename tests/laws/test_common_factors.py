"""Factors that add the same time to every server."""

import math

import pytest
import sympy
from examples import R

from symsm import SplitMerge, evaluate
from symsm.algebra.integrals import Quadrature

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


@pytest.mark.slow_after_the_first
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
