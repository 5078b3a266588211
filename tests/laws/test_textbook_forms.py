"""Independent servers print as in a textbook, and each such form has the value that SciPy gives."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy
from examples import R
from scipy import integrate, linalg, stats

from symsm import SplitMerge, evaluate
from symsm.algebra.unevaluated import reducible
from symsm.formulas.named_quantities import NamedQuantities
from symsm.laws.gamma_sum import hypoexponential

t, s, mu, a, b, c, alpha = sympy.symbols("t s mu a b c alpha", positive=True)


def identical(servers, shape, rank=None):
    return SplitMerge.homogeneous(servers, [shape], ["mu"], wait_for=rank).completion_time


def unequal(shapes, rank=None):
    return SplitMerge(shapes, ["a", "b", "c"], np.eye(3, dtype=int).tolist(), wait_for=rank).completion_time


def assert_values(time, servers, rank, **point):
    """Compare the formulas with the probabilities of all the sets of servers that may be done."""

    def cdf(x):
        done = [server.cdf(x) for server in servers]
        cases = (case for case in itertools.product((0, 1), repeat=len(done)) if sum(case) >= rank)
        return sum(np.prod(np.where(case, done, np.subtract(1, done))) for case in cases)

    def over_tail(weight):
        return integrate.fixed_quad(np.vectorize(lambda u: 4 * u**3 * weight(u**4) * (1 - cdf(u**4))), 0, 2.2, n=48)[0]

    expected = {
        ("cdf", 1): cdf(1),
        ("sf", 1): 1 - cdf(1),
        ("pdf", 1): (cdf(1.0001) - cdf(0.9999)) / 0.0002,
        ("moment", 2): over_tail(lambda x: 2 * x),
        ("laplace", 1): 1 - over_tail(lambda x: np.exp(-x)),
    }
    for (name, argument), value in expected.items():
        formula = time.formula(name, argument) if name == "moment" else time.formula(name)
        assert not reducible(formula.rhs, *formula.where.values())
        at = {x: y for x, y in {**point, "t": 1, "s": 1}.items() if x in formula.symbols}
        assert float(evaluate(pickle.loads(pickle.dumps(formula)), **at)) == pytest.approx(value, rel=1e-5)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    "shape", [1, pytest.param(2, marks=pytest.mark.slow), pytest.param(1.5, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("servers", "rank", "k"),
    [("n", None, 5), ("n", 1, 1), ("n", 2, 2), ("n", "k", 3), (5, 1, 1), (5, 2, 2), (5, 3, 3), (5, 5, 5)],
)
def test_identical_servers_have_the_right_values(shape, servers, rank, k):
    assert_values(identical(servers, shape, rank), [stats.gamma(shape, scale=1 / 2)] * 5, k, n=5, k=k, mu=2)


@pytest.mark.parametrize("shapes", [(1, 1, 1), pytest.param((1, 2, 1.5), marks=pytest.mark.slow)])
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_unequal_servers_have_the_right_values(shapes, rank):
    servers = [stats.gamma(shape, scale=1 / rate) for shape, rate in zip(shapes, (2, 3, 4), strict=True)]
    assert_values(unequal(shapes, rank), servers, rank, a=2, b=3, c=4)


def test_the_last_of_n_is_a_power():
    assert str(identical("n", 1).formula("cdf").rhs) == "(1 - exp(-mu*t))**n"
    mean = identical("n", "alpha").formula("mean")
    assert "Integral(1 - F(t)**n, (t, 0, oo))" in str(mean) and len(mean.where) == 1
    assert identical(3, 1).formula("laplace").rhs == 6 * mu**3 / ((mu + s) * (2 * mu + s) * (3 * mu + s))


@pytest.mark.parametrize("time", [identical("n", 1, 1), unequal((1, 1, 1), 1)])
def test_the_first_of_exponential_times_is_exponential(time):
    rate = 1 / time.formula("mean").rhs
    assert time.formula("pdf").rhs == rate * sympy.exp(-rate * t)
    assert time.formula("laplace").rhs == rate / (rate + s)


def test_exponential_servers_give_a_product_and_inclusion_and_exclusion():
    time = unequal((1, 1, 1))
    assert time.formula("cdf").rhs == sympy.Mul(*(1 - sympy.exp(-rate * t) for rate in (a, b, c)))
    pairs = 1 / (a + b) + 1 / (a + c) + 1 / (b + c)
    assert time.formula("mean").rhs == 1 / a + 1 / b + 1 / c - pairs + 1 / (a + b + c)


def test_one_gamma_time_has_the_usual_transform():
    assert SplitMerge(["alpha"], ["mu"], [[1]]).completion_time.formula("laplace").rhs == (mu / (mu + s)) ** alpha


def test_a_sum_of_exponential_times_agrees_with_its_markov_chain():
    def forms(rates, kind):
        law = SplitMerge([1, 1, 1], rates, [[1, 1, 1]]).law
        return hypoexponential(NamedQuantities(law.notation.letters), law.subsystem, kind, t)

    state = linalg.expm(np.array([[-2, 2, 0], [0, -3, 3], [0, 0, -5]]) / 2)[0]
    for kind, expected in (("sf", state.sum()), ("cdf", 1 - state.sum()), ("pdf", 5 * state[2])):
        (form,) = forms(["a", "b", "c"], kind)
        assert float(form.subs({a: 2, b: 3, c: 5, t: R(1, 2)})) == pytest.approx(expected)
    assert forms(["a", "b", "a"], "sf") == []


@pytest.mark.parametrize("rank", [None, 1])
def test_the_derivative_of_an_integral_of_a_power_is_certified(rank):
    """The mean is a multiple of 1/μ, so its derivative is −E[M]/μ."""
    slope = identical("n", 2, rank).formula("mean").diff("mu")
    expected = -identical(4, 2, rank).formula("mean").subs(mu=2).rhs / 2
    assert str(evaluate(slope, n=4, mu=2)) == str(evaluate(expected))


def test_many_exponential_servers_have_a_short_transform():
    time = identical(40, 1, 30)
    expected = sympy.prod(R(2 * j, 2 * j + 1) for j in range(11, 41))
    assert str(evaluate(time.formula("laplace"), mu=2, s=1)) == str(evaluate(expected))
    assert len(str(time.formula("laplace"))) < 80
    assert time.formula("moment", 4).rhs == time.moment(4)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shape", [1, 2])
@pytest.mark.parametrize("rank", [None, 1, "k"])
@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf"])
def test_a_power_inside_a_convolution_is_certified(shape, rank, kind):
    model = SplitMerge.homogeneous("n", [shape, 1], [2, 3], wait_for=rank)
    point = {"n": 4, "k": 2} if rank == "k" else {"n": 4}
    expected = evaluate(model.subs(**point).completion_time.formula(kind), t=1)
    assert str(evaluate(model.completion_time.formula(kind), t=1, **point)) == str(expected)


def test_the_derivative_of_a_power_has_no_pole_at_zero():
    assert evaluate(identical("n", 1).formula("cdf").diff("t"), n=1, mu=2, t=0) == 2


def test_a_power_of_a_distribution_function_takes_a_million_servers():
    cdf = SplitMerge.homogeneous("n", [1], ["mu"]).completion_time.formula("cdf")
    assert float(cdf.subs(n=10**6, mu=1, t=14)) == pytest.approx(math.exp(1e6 * math.log1p(-math.exp(-14))), rel=1e-13)
