"""Two independent servers, and two that can be exchanged, print as their author would write them."""

import pickle

import mpmath
import pytest
import sympy
from examples import R

from symsm import SplitMerge, evaluate, identical
from symsm.algebra.integrals import Quadrature
from symsm.symbols import s, t

APART = [[1, 0], [0, 1]]


def test_two_exponential_servers():
    model = SplitMerge((1, 1), ("mu1", "mu2"), APART)
    M, (u, v) = model.completion_time, model.rates
    assert M.formula("mean").rhs == 1 / u + 1 / v - 1 / (u + v)
    assert M.formula("moment", 2).rhs == 2 / u**2 + 2 / v**2 - 2 / (u + v) ** 2
    assert M.formula("laplace").rhs == u / (u + s) + v / (v + s) - (u + v) / (u + v + s)
    assert M.formula("cdf").rhs == (1 - sympy.exp(-u * t)) * (1 - sympy.exp(-v * t))


@pytest.mark.parametrize("shape", [1, 2])
def test_a_loading_of_both_servers_stays_a_factor(shape):
    model = SplitMerge((shape, shape), ("mu1", "mu2"), [["1 - w", 0], [0, "1 - w"]])
    for order in (1, 2):
        formula = model.completion_time.formula("moment", order)
        assert model.loadings[0][0] ** order in sympy.Mul.make_args(formula.rhs)
        assert identical(formula.expr, model.completion_time.moment(order))


@pytest.mark.parametrize("shape", [2, 3, 6, 7])
@pytest.mark.parametrize("rank", [1, 2])
def test_equal_shapes_print_symmetrically(shape, rank):
    model = SplitMerge((shape, shape), ("mu1", "mu2"), APART, wait_for=rank)
    M, (u, v) = model.completion_time, model.rates
    for order in (1, 2, 3):
        formula = M.formula("moment", order)
        assert identical(formula.expr, M.moment(order))
        assert formula.expr.xreplace({u: v, v: u}) == formula.expr


def test_identical_gamma_servers():
    model = SplitMerge(("alpha", "alpha"), ("lam", "lam"), APART)
    M, alpha, rate = model.completion_time, model.shapes[0], model.rates[0]
    mean = M.formula("mean")
    (w,) = mean.where
    assert mean.rhs == alpha / rate + w
    assert sympy.expand(M.formula("moment", 2).rhs - mean.rhs**2) == alpha / rate**2 + w / rate - w**2
    known = 0.7 / 3 + mpmath.gamma(1.2) / (mpmath.sqrt(mpmath.pi) * 3 * mpmath.gamma(0.7))
    assert float(evaluate(mean, alpha=R(7, 10), lam=3)) == pytest.approx(float(known), rel=1e-13)
    assert mean.expr.subs({alpha: 2, rate: 1}) == R(11, 4)


@pytest.mark.parametrize("shape", [1, 2, 3])
def test_the_transform_of_identical_erlang_servers(shape):
    M = SplitMerge((shape, shape), ("mu", "mu"), APART).completion_time
    assert identical(M.formula("laplace").expr, M.laplace())


def by_quadrature(shapes, rates, rank):
    """Return the tail of M, from mpmath's incomplete gamma function."""

    def tail(x):
        first, second = (mpmath.gammainc(n, r * x, regularized=True) for n, r in zip(shapes, rates, strict=True))
        return first + second - first * second if rank == 2 else first * second

    return tail


@pytest.mark.slow
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize(
    "shapes",
    [
        (2.5, 0.8),
        *(pytest.param(x, marks=pytest.mark.slow) for x in [(1, 1.5), (0.7, 1), (1.5, 2), (1.5, 1.5), (3, 1), (1, 1)]),
    ],
)
def test_independent_servers_agree_with_quadrature(shapes, rank):
    M = SplitMerge(shapes, ("u", 3), [[0, 2], [1, 0]], wait_for=rank).completion_time
    tail = by_quadrature(shapes, (2, 1.5), rank)

    def integral(weight):
        return mpmath.quad(lambda x: weight(x) * tail(x), [0, 1, 5, 40])

    for member, known in (
        (["mean"], integral(lambda x: 1)),
        (["moment", 3], integral(lambda x: 3 * x**2)),
        (["laplace", R(1, 2)], 1 - integral(lambda x: mpmath.exp(-x / 2)) / 2),
        (["cdf", 1], 1 - tail(1)),
        (["sf", 100], tail(100)),
        (["pdf", 2], -mpmath.diff(tail, 2)),
    ):
        formula = M.formula(*member)
        assert not formula.expr.has(Quadrature)
        assert pickle.loads(pickle.dumps(formula)) == formula
        assert float(evaluate(formula, u=2)) == pytest.approx(float(known), rel=1e-10, abs=0)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize(
    ("shapes", "loadings"),
    [
        (("k", "k"), [[3, 1], [1, 3]]),
        (("k", "k"), [[1, 3], [3, 1]]),
        (("k", 2), [[3, 1], [1, 2]]),
        ((1, "k"), [[3, 1], [1, 2]]),
    ],
)
def test_forms_at_any_shape_meet_the_integer_ones(shapes, loadings, rank):
    model = SplitMerge(shapes, (2, 2), loadings, wait_for=rank)
    exact = model.subs(k=3).completion_time
    for member in (["mean"], ["moment", 2], ["moment", 3], ["laplace", R(1, 3)], ["cdf", 2], ["pdf", 2]):
        value = evaluate(model.completion_time.formula(*member), k=3)
        assert str(value) == str(evaluate(getattr(exact, member[0])(*member[1:])))


def test_exchangeable_servers_need_one_integral():
    M = SplitMerge((1.5, 1.5), (1, 1), [[3, 1], [1, 3]]).completion_time
    near = SplitMerge((1.5, 1.5), (1, 1), [[3, 1], [1, 3 + R(1, 10**20)]]).completion_time
    assert [len(law.formula("cdf").rhs.atoms(Quadrature)) for law in (M, near)] == [1, 2]
    assert str(evaluate(M.cdf(4), 15)) == str(evaluate(near.cdf(4), 15))


def test_exponential_factors_need_no_sums():
    formula = SplitMerge((1, 1, 1), ("u", "v", "z"), [[1, 1, 0], [1, 0, 1]]).completion_time.formula("cdf")
    assert not any(part.has(sympy.Sum, sympy.binomial) for part in (formula.rhs, *formula.where.values()))
