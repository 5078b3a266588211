"""Special functions reduce where they are built, and integrals over them stay certified."""

import pickle

import pytest
import sympy
from examples import R
from scipy import integrate, special

from symsm import SplitMerge, evaluate
from symsm.algebra.kernels import GammaCdf, GammaTail, PoissonTerm
from symsm.algebra.unevaluated import Sum, beta, beta_cdf, binomial, gamma, reducible

x, n = sympy.symbols("x n", positive=True)
j, k = sympy.symbols("j k", integer=True, nonnegative=True)


@pytest.mark.parametrize(
    ("built", "expected"),
    [
        (beta_cdf(x, n, 1), x**n),
        (beta_cdf(x, 1, n), 1 - (1 - x) ** n),
        (beta_cdf(R(1, 2), n, n), R(1, 2)),
        (GammaCdf(1, x), 1 - sympy.exp(-x)),
        (GammaTail(1, x), sympy.exp(-x)),
        (PoissonTerm(0, x), sympy.exp(-x)),
        (gamma(1) * beta(1, x), 1 / x),
        (binomial(n, 0) * binomial(n, 1) * binomial(n, n), n),
        (Sum(x**j, (j, n, n)), x**n),
        (Sum(x**j * k, (j, 0, k), (k, 2, 2)), Sum(2 * x**j, (j, 0, 2))),
    ],
)
def test_special_cases_reduce(built, expected):
    assert built == expected
    assert not reducible(built)


def test_what_would_reduce_is_found():
    held = [GammaCdf(1, x, evaluate=False), sympy.Sum(x**j, (j, 0, 0)), sympy.betainc_regularized(1, n, 0, x)]
    assert set(reducible(*held, GammaCdf(2, x), beta_cdf(x, 2, n), gamma(n), Sum(x**j, (j, 0, n)))) == set(held)


def test_substitution_reduces():
    cdf = SplitMerge(["alpha"], ["mu"], [[1]]).completion_time.formula("cdf").subs(alpha=1)
    assert str(cdf.rhs) == "1 - exp(-mu*t)"


@pytest.mark.parametrize("kind", ["cdf", "sf"])
def test_a_wedge_of_total_shape_one_is_certified(kind):
    def done(z):
        weight = z ** (-2 / 3) * (1 - z) ** (-1 / 3) / special.beta(1 / 3, 2 / 3)
        return weight * special.gammainc(1, 2 / max(3 * z + (1 - z), z + 2 * (1 - z)))

    expected = integrate.quad(done, 0, 1, points=[1 / 3])[0]
    formula = SplitMerge([R(1, 3), R(2, 3)], [1, 1], [[3, 1], [1, 2]]).completion_time.formula(kind)
    formula = pickle.loads(pickle.dumps(formula))
    assert float(evaluate(formula, t=2)) == pytest.approx(expected if kind == "cdf" else 1 - expected, rel=1e-7)
    slope = (evaluate(formula, t=R(2001, 1000)) - evaluate(formula, t=R(1999, 1000))) * 500
    assert float(evaluate(formula.diff("t"), t=2)) == pytest.approx(float(slope), rel=1e-5)
