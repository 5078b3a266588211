"""No index of a sum, variable of an integral or argument of a function captures another symbol."""

import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symsm import SplitMerge, evaluate, identical
from symsm.algebra.trees import substitute
from symsm.algebra.unevaluated import Sum

NESTED = SplitMerge([1, 2, 1, 2], [1] * 4, [[1, 1, 0, 0], [1, 0, 2, 0], [0, 0, 0, 1]])


def test_a_sum_inside_a_sum_has_its_own_index():
    transform = NESTED.completion_time.formula("laplace", 1)
    assert float(transform) == pytest.approx(18691 / 370440, rel=1e-15)
    assert float(evaluate(str(transform))) == pytest.approx(18691 / 370440, rel=1e-14)


def test_the_distribution_and_the_jobs_of_nested_structures():
    loadings = [[1.5, 1, 0, 0, 1.5], [1.5, 0, 0.5, 0, 1.5], [0, 0, 0, 1, 1.5]]
    M = SplitMerge([3, 2, 3, 3, 2], [0.5, 0.5, 1.5, 1, 1], loadings, wait_for=1).completion_time
    assert str(evaluate(M.formula("cdf"), t=6.49)) == "0.643964697675038"
    jobs = SplitMerge(NESTED.shapes, ["r", 1, 1, 1], NESTED.loadings).queue(0.1).jobs
    assert float(jobs.formula("pmf", 1).subs(r=3)) == pytest.approx(jobs.lambdify().pmf(1, r=3), rel=1e-12)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("letter", "tuzksj")
def test_a_value_may_bring_in_any_letter(letter):
    delayed = SplitMerge([1], ["r"], [[1]], delay=1).completion_time.formula("cdf").subs(r=letter)
    for form in (delayed, delayed.expr):
        assert float(evaluate(form, **{letter: 2, "t": 2})) == pytest.approx(1 - math.exp(-2), rel=1e-14)
    general = SplitMerge([3, 9], ["r", 1], [[1, 0.2], [0.3, 1]]).completion_time
    renamed = general.formula("cdf").subs(r=letter)
    for form in (renamed, str(renamed)):
        assert str(evaluate(form, **{letter: 6, "t": 6})) == str(evaluate(general.cdf(), r=6, t=6))


@pytest.mark.slow
@given(st.lists(st.sampled_from("kli"), min_size=3, max_size=3))
def test_sums_read_as_they_evaluate_whatever_their_letters(letters):
    outer, inner = (sympy.Dummy(letter, integer=True) for letter in letters[:2])
    x, brought = sympy.Symbol("x", positive=True), sympy.Symbol(letters[2], positive=True)
    total = substitute(Sum(outer * Sum(x * inner**outer, (inner, 1, outer)), (outer, 1, 3)), {x: brought})
    truth = sum(k * sum(i**k for i in range(1, k + 1)) for k in range(1, 4))
    assert evaluate(total, **{letters[2]: 1}) == truth == evaluate(str(total), **{letters[2]: 1})
    assert identical(total.doit(), truth * brought)
