"""Two servers on two factors: known values, Lemma 1, and the cases that the paper leaves out."""

import copy
import itertools
import pickle

import mpmath
import pytest
import sympy
from examples import R, agree, baseline, skewed

import symsm
from symsm import SplitMerge, evaluate, identical, lemma1, simplify
from symsm.laws import part
from symsm.symbols import a, b, c, d, lambda1, lambda2, nu, s, t


def test_baseline_known_values():
    M = baseline().completion_time
    assert identical(M.sf(), 12 * t * sympy.exp(-8 * t / 3) + (1 - 8 * t - 8 * t**2) * sympy.exp(-4 * t))
    assert [M.moment(n) for n in range(4)] == [1, R(19, 16), R(57, 32), R(1659, 512)]
    assert M.var() == R(95, 256) == M.std() ** 2
    assert str(evaluate(M.cdf(1), 40)) == "0.4409331686573942870574409303703200282344"


@pytest.mark.parametrize("shapes", [*itertools.product(range(1, 7), repeat=2), (20, 20)])
def test_moments_are_lemma_1(shapes):
    model = SplitMerge(shapes)
    mean, second = lemma1(model)
    assert identical(model.completion_time.mean(), mean)
    assert identical(model.completion_time.moment(2), second)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shapes", [(1, 1), (3, 2), (2, 5)])
def test_symbolic_members_are_closed_forms_that_fit_together(shapes):
    M = SplitMerge(shapes).completion_time
    for formula in (M.cdf(), M.sf(), M.pdf(), M.laplace(), M.moment(3), M.var()):
        assert not formula.has(sympy.Float, sympy.Integral, sympy.Sum)
    assert identical(M.cdf() + M.sf(), 1)
    assert identical(M.cdf().diff(t), M.pdf())
    assert identical(M.cdf().subs(t, 0), 0)
    assert identical(-M.laplace().diff(s, 3).subs(s, 0), M.moment(3))


def theorem_1(model, x):
    """Condition on U, whatever the ordering, with mpmath's own incomplete gamma function."""
    (n, m), (r1, r2) = model.shapes, map(mpmath.mpf, model.rates)
    rows = [[mpmath.mpf(entry) for entry in row] for row in model.loadings]

    def integrand(u):
        bound = min((x - p * u) / q if q else mpmath.inf for p, q in rows)
        below = 1 - mpmath.gammainc(m, r2 * bound, regularized=True) if bound > 0 else 0
        return below * r1**n * u ** (n - 1) * mpmath.exp(-r1 * u)

    (p, q), (r, w) = rows
    end = x / max(p, r)
    kink = [(w - q) * x / (p * w - q * r)] if (p - r) * (w - q) > 0 else []
    return mpmath.quad(integrand, [0, *kink, end]) / mpmath.factorial(n - 1)


SPECIAL = {
    "other order": ((1, 2), [[1, 3], [2, 1]]),
    "one always slower": ((1, 2), [[3, 2], [1, 1]]),
    "tie a = c": ((1, 2), [[1, 1], [1, 2]]),
    "equal rows": ((1, 2), [[1, 3], [1, 3]]),
    "b = 0": ((1, 2), [[2, 0], [1, 1]]),
    "b = c = 0": ((1, 2), [[2, 0], [0, 1]]),
    "Δ = 0": ((1, 2), [[1, 2], [2, 4]]),
    "λ₁d = λ₂c": ((1, 2), [[3, 1], [1, 2]]),
    "λ₁b = λ₂a": ((4, 1), [[4, 1], [1, 2]]),
    "λ₁/a = λ₂/d": ((2, 2), [[3, 1], [1, 3]]),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_cases_outside_the_paper(name):
    rates, loadings = SPECIAL[name]
    values = dict(zip(("lambda1", "lambda2", *"abcd"), (*rates, *loadings[0], *loadings[1]), strict=True))
    model = SplitMerge((3, 2)).subs(**values)
    assert model == SplitMerge((3, 2), rates, loadings)
    assert model.conditions == ()
    with mpmath.workdps(30):
        assert agree(evaluate(model.completion_time.cdf(5), 25), theorem_1(model, 5), 24)


def test_rates_that_are_equal_as_formulas_merge():
    M = SplitMerge((2, 2), (lambda1, lambda1 * d / c)).completion_time
    exact = SplitMerge((2, 2), (1, 2), [[3, 1], [1, 2]]).completion_time.cdf()
    assert identical(M.cdf().subs({a: 3, b: 1, c: 1, d: 2, lambda1: 1}), exact)


def test_rates_that_are_equal_only_through_radicals_merge():
    M = SplitMerge((2, 2), ("1 + sqrt(2)", "2/(sqrt(2) - 1)"), [[3, 1], [1, 2]]).completion_time
    plain = SplitMerge((2, 2), (1, 2), [[3, 1], [1, 2]]).completion_time
    assert agree(evaluate(M.cdf(3), 30), evaluate(plain.cdf(3 * (1 + sympy.sqrt(2))), 30), 30)


def test_conditions():
    assert SplitMerge((2, 2)).conditions == (a > c, d > b)
    assert SplitMerge((2, 2), (2, 2), [[a, 1 - a], [1 - a, a]]).conditions == (a < 1, 2 * a > 1)
    assert set(SplitMerge((2, 2)).completion_time.conditions[2:]) == {
        sympy.Ne(a * lambda2, b * lambda1),
        sympy.Ne(c * lambda2, d * lambda1),
    }
    # a > c and c > 2a cannot both hold, so the second comparison goes the other way.
    squeezed = SplitMerge((1, 1), (1, 1), [[a, 2 * a], [c, c]])
    assert squeezed.conditions == (a > c,)
    assert squeezed.completion_time.mean() == 3 * a


def test_results_use_the_callers_symbols():
    x, rate = sympy.Symbol("x"), sympy.Symbol("rate", real=True)
    model = SplitMerge((1, 1), (rate, 1), [[x, 0], [0, 1]])
    assert model.completion_time.mean().free_symbols == {x, rate}
    assert {relation.canonical for relation in model.conditions} == {x > 0, rate > 0}


def test_arguments_outside_the_support():
    M = baseline().completion_time
    assert (M.cdf(-1), M.sf(-0.5), M.pdf("-1/3"), M.cdf(0), M.cdf(sympy.oo), M.sf(float("inf"))) == (0, 1, 0, 0, 1, 0)
    x = sympy.Symbol("x", real=True)
    assert M.cdf(x).subs(x, -1) == 0
    assert identical(M.cdf(x).subs(x, 2), M.cdf(2))
    with pytest.raises(symsm.InputError, match="diverges"):
        M.laplace(-3)


def test_a_parameter_named_t_is_not_confused_with_time():
    M = SplitMerge([1], ["t"], [[1]]).completion_time
    with pytest.raises(symsm.InputError, match="named t"):
        M.cdf()
    assert M.sf(s) == sympy.exp(-s * t)


def test_section_2():
    model = SplitMerge((3, 2))
    assert identical(model.covariance(), 3 * a * c / lambda1**2 + 2 * b * d / lambda2**2)
    X = model.subtask_times[0]
    assert identical(X.laplace(), (lambda1 / (lambda1 + a * s)) ** 3 * (lambda2 / (lambda2 + b * s)) ** 2)
    assert identical(X.var(), model.covariance(0, 0))
    assert baseline().correlation() == R(3, 5)


@pytest.mark.parametrize("loadings", [[[2, 1], [1, 3]], [[1, 3], [2, 1]]])
def test_joint_density_integrates_to_the_marginal(loadings):
    model, y = SplitMerge((2, 3), (1, 2), loadings), sympy.Symbol("y", positive=True)
    density = sympy.lambdify(y, model.joint_pdf(4, y), "mpmath")
    edges = sorted(4 * loadings[1][j] / mpmath.mpf(loadings[0][j]) for j in (0, 1))
    assert agree(mpmath.quad(density, [0, *edges, 20]), evaluate(model.subtask_times[0].pdf(4)), 12)


def test_no_joint_density_without_an_inverse():
    with pytest.raises(symsm.InputError, match="determinant"):
        SplitMerge((1, 1), loadings=[[a, b], [2 * a, 2 * b]]).joint_pdf(1, 1)


def test_corollary_1():
    model = SplitMerge((2, 3))
    mean, second = lemma1(model)
    assert identical(model.queue().utilization(), nu * mean)
    assert identical(model.queue().sojourn_time.mean(), nu * second / (2 * (1 - nu * mean)) + mean)


def test_simplify_gives_one_reduced_factored_fraction():
    mean = SplitMerge((2, 1)).completion_time.mean()
    numerator, denominator = sympy.fraction(simplify(mean))
    assert sympy.gcd(numerator, denominator) == 1
    assert sympy.cancel(numerator / denominator - mean) == 0
    assert denominator == sympy.factor(denominator)
    assert str(simplify("a/(b - 1)/(-2)")) == "a/(2*(1 - b))"
    assert simplify("(2*a**2 - 2*b**2)/(a - b)") == sympy.factor(2 * a + 2 * b)


def test_identical_decides_exactly():
    assert identical(sympy.exp(-a * t) * sympy.exp(-b * t), sympy.exp(-t * (a**2 - b**2) / (a - b)))
    assert not identical(sympy.exp(-t), sympy.exp(-t * (1 + R(1, 10**80))))
    assert identical("1/(sqrt(2) - 1)", "sqrt(2) + 1")
    assert not identical("sqrt(2)", "1.4142135623730951")
    with pytest.raises(symsm.InputError, match="cannot decide"):
        identical(sympy.sin(a) ** 2 + sympy.cos(a) ** 2, 1)


@pytest.mark.slow
def test_the_stated_sizes_work():
    large = skewed(1000, 1000)
    assert (large.completion_time.mean(), large.completion_time.moment(2)) == lemma1(large)
    model = skewed(100, 100)
    with mpmath.workdps(30):
        assert agree(evaluate(model.completion_time.cdf(68), 20), theorem_1(model, 68), 18)
    point = {"a": 0.95, "b": 0.2, "c": 0.4, "d": 0.9, "lambda1": 2.2, "lambda2": 1.8}
    assert agree(
        evaluate(SplitMerge((30, 30)).completion_time.cdf(), t=20, **point),
        evaluate(skewed(30, 30).completion_time.cdf(20)),
        15,
    )


def test_objects_are_immutable_hashable_and_picklable():
    model = SplitMerge((2, 1), loadings=[[a, b], [c, d], [1, 1]], wait_for=2, near={"a": 3, "b": 0.1, "c": 0.2, "d": 2})
    queue = model.queue()
    queue.waiting_time.mean()
    for thing in (model, queue, model.completion_time, model.subtask_times[1], queue.sojourn_time):
        assert {pickle.loads(pickle.dumps(thing)), copy.copy(thing), copy.deepcopy(thing)} == {thing}
    with pytest.raises(AttributeError, match="immutable"):
        model.shapes = (1, 1)


def test_two_factors_need_no_race(switch_off):
    switch_off(part.Part, "staged")
    M = SplitMerge((8, 8)).completion_time
    assert all(result.has(symsm.symbols.a) for result in (M.mean(), M.moment(2), M.cdf(), M.formula("cdf").rhs))
