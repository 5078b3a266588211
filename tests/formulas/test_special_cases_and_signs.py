"""Tidying writes a general form at its special case, turns factors positive, and uses what a page has stated."""

import math
import pickle

import mpmath
import pytest
import sympy
from sympy import Rational, exp, factorial

from symsm import SplitMerge, evaluate, latex
from symsm.algebra.definitions import function
from symsm.algebra.letters import Letters
from symsm.algebra.trees import effort
from symsm.algebra.unevaluated import Sum
from symsm.algebra.variables import Lambda
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities
from symsm.formulas.names import sharing_names
from symsm.formulas.quantities import Moment
from symsm.formulas.tidy import tidied
from symsm.inputs.values import formula_value

a, b, w, x, y, rho = sympy.symbols("a b w x y rho", positive=True)
i, j, n = sympy.symbols("i j n", integer=True, nonnegative=True)
SHARE = [["1-w", 0, 0, "w"], [0, "1-w", 0, "w"], [0, 0, "1-w", "w"]]


def names(formula):
    return [key.name for key in formula.where]


def test_a_sum_of_one_term_is_that_term():
    assert tidied(Formula(None, Sum(x**i * y, (i, n, n)))).rhs == x**n * y
    double = tidied(Formula(None, Sum(x**i * y**j, (j, 0, n - i), (i, 1, 1))))
    assert double.rhs == Sum(x * y**j, (j, 0, n - 1))
    assert double.subs(x=2, y=3, n=3).expr == 2 * (1 + 3 + 9)


def test_standard_terms_at_the_index_one_are_elementary():
    quantities = NamedQuantities(Letters(()))
    rhs = quantities.beta_cdf(x, 1, n, as_polynomial=True) + quantities.beta_cdf(y, n, 1, as_polynomial=True)
    formula = tidied(Formula(None, rhs + quantities.poisson(sympy.S.One, a), quantities.where))
    assert not formula.where and formula.rhs == 1 - (1 - x) ** n + y**n + a * exp(-a)


def test_a_function_at_one_index_takes_it_as_a_subscript():
    g = function("D", 1)
    where = {g: Lambda((i, x), (x**i * exp(-x) / factorial(i) + x * exp(-a * x)) / (a + x) ** (i + 1))}
    formula = tidied(Formula(None, g(0, a) + g(0, b) - g(0, a + b), where))
    assert names(formula) == ["D_0"] and "D_{0}" in latex(formula)
    truth = sum(sign * (math.exp(-u) + u * math.exp(-2 * u)) / (2 + u) for sign, u in ((1, 2), (1, 3), (-1, 5)))
    assert float(formula.subs(a=2, b=3)) == pytest.approx(truth, rel=1e-14)
    assert names(tidied(Formula(None, g(0, a) + g(n, b), where))) == ["D"]
    assert not tidied(Formula(None, g(0, a), where)).where


def test_a_function_with_equal_arguments_takes_one():
    g = function("H")
    where = {g: Lambda((x, y), exp(-x) * y / (x + y) + exp(-a * y) * x**2 / (1 + y) ** 3)}
    formula = tidied(Formula(None, g(a, a) + g(b, b) + g(w, w), where))
    assert names(formula) == ["H_eq"]
    assert formula_value(str(formula), "the text") == formula.expr
    truth = sum(math.exp(-u) / 2 + math.exp(-2 * u) * u**2 / (1 + u) ** 3 for u in (2, 3, 4))
    assert float(formula.subs(a=2, b=3, w=4)) == pytest.approx(truth, rel=1e-14)


def test_factors_are_positive_where_the_formula_holds():
    given = a / (rho - 1) / (w - 3) + exp(x) * (w - 1) ** 3
    turned = tidied(Formula(None, given, stated=[rho < 1, w < 1])).rhs
    assert turned == a / (1 - rho) / (3 - w) - exp(x) * (1 - w) ** 3
    assert tidied(Formula(None, given, stated=[rho > 1, w > 3])).rhs == given


def test_the_authors_factor_survives_tidying_and_pickling():
    p, kept = sympy.Symbol("p"), sympy.Mul(Rational(73, 60), 1 - w, evaluate=False)
    formula = tidied(Formula(None, kept + p, {p: w / a}))
    assert kept in formula.rhs.args and pickle.loads(pickle.dumps(formula)) == formula


def test_a_long_wait_is_pollaczek_khinchine_and_that_of_mm1_is_a_fraction():
    wait = SplitMerge([1] * 4, [1, 2, 3, "theta"], SHARE).queue().waiting_time.formula("mean")
    assert str(wait).startswith("E[W] = nu*E[M^2]/(2*(1 - rho))\n") and "rho < 1" in str(wait)
    mean, variance, nu = Rational(73, 120) + Rational(1, 4), Rational(3133, 14400) + Rational(1, 16), Rational(1, 3)
    truth = nu * (variance + mean**2) / (2 * (1 - nu * mean))
    assert float(evaluate(wait, 15, w=0.5, theta=2, nu=nu)) == pytest.approx(float(truth), rel=1e-14)
    assert not SplitMerge([1], ["mu"], [[1]]).queue().waiting_time.formula("mean").where


@pytest.mark.parametrize("name", ["utilization", "mean_jobs", "mean_jobs_waiting", "independence_gap"])
def test_a_measure_does_not_repeat_a_long_moment(name):
    formula = SplitMerge([1] * 3, [1, 2, "theta"], [["1-w", 0, "w"], [0, "1-w", "w"]]).queue().formula(name)
    assert effort(formula.rhs) <= 2


def test_a_result_of_another_model_is_not_taken_for_the_stated_one():
    model, other = SplitMerge((2, 2)), SplitMerge((2, 3))
    wait, mean = model.queue().waiting_time.formula("mean"), model.completion_time.formula("mean")
    assert sharing_names([mean, wait])[1].where[Moment(1).symbol] == mean.rhs
    shared = sharing_names([other.completion_time.formula("mean"), wait])[1]
    assert "E[M]'" in names(shared) and "E[M]" not in names(shared)


@pytest.mark.parametrize("kind", ["cdf", "pdf"])
def test_an_exponential_factor_beside_a_symbolic_shape_keeps_its_value(kind):
    point = {"a": 3, "b": 1, "c": 1, "d": 2, "lambda1": 2, "lambda2": 1, "alpha": 3, "t": 4}
    formula = SplitMerge((1, "alpha")).completion_time.formula(kind)
    assert not {"I", "C"} & set(names(formula))

    def cdf(t):
        """Integrate, over V, the probability that U keeps both subtasks below t."""
        return mpmath.quad(
            lambda v: v**2 * mpmath.exp(-v) / 2 * -mpmath.expm1(-2 * min((t - v) / 3, t - 2 * v)), [0, 2 * t / 5, t / 2]
        )

    step = mpmath.mpf(10) ** -4
    truth = cdf(mpmath.mpf(4)) if kind == "cdf" else (cdf(4 + step) - cdf(4 - step)) / (2 * step)
    assert float(evaluate(formula, 15, **point)) == pytest.approx(float(truth), rel=1e-8)
