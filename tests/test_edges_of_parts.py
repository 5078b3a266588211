"""What each part answers at the edges: large models, a transform left of 0, and the density at 0."""

import io
import math

import numpy as np
import pytest
import sympy
from examples import R
from scipy import integrate, special

import symsm
from symsm import InputError, SplitMerge, evaluate
from symsm.algebra.strings import plain
from symsm.api.results import Subject, formula_of
from symsm.laws.independent_groups.part import ManyIndependentGroups

COMMON = [[1, 1, 0], [1, 0, 1]]
DENSE = [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]
RATES = [1 + R(i, 7) for i in range(14)]


def all_done(t):
    return math.prod(special.gammainc(2, float(rate) * t) for rate in RATES)


@pytest.mark.parametrize(("delay", "common"), [(0, 0), (R(1, 2), 0), (R(1, 2), 3)])
def test_many_unequal_servers_get_their_numbers_from_integrals(delay, common):
    rows = [[*row, common] for row in np.eye(14, dtype=int).tolist()]
    model = SplitMerge([2] * 14 + [1], [*RATES, 2], rows, delay=delay)
    assert any(isinstance(part, ManyIndependentGroups) for part in model.law.tree.walk())
    mean = integrate.quad(lambda t: 1 - all_done(t), 0, 60, epsabs=1e-13, epsrel=1e-13)[0] + delay + common / 2
    M = model.completion_time
    assert M.lambdify().mean() == pytest.approx(mean, rel=1e-12)
    assert float(evaluate(M.formula("mean"))) == pytest.approx(mean, rel=1e-12)
    if not common:
        assert all_done(float(M.ppf(0.9) - delay)) == pytest.approx(0.9, rel=1e-12)


def test_a_table_stays_exact_for_many_like_servers_on_a_common_factor():
    model = SplitMerge.homogeneous(120, [2, 1], [1, 2])
    assert symsm.table(model, ["mean"], exact=True).rows[0]["mean"] == plain(model.completion_time.mean())


def test_a_delayed_percentile_is_rounded_on_the_right_side():
    """The median is 1/2 + log 2 = 1.193147…"""
    model = SplitMerge([1], [1], [[1]], delay=0.5)
    assert [symsm.table(model, ["completion_p50"], decimals=n).rows[0]["completion_p50"] for n in (1, 5)] == [
        "1.2",
        "1.19315",
    ]


def test_a_long_sum_of_exponentials():
    rates = range(1, 13)
    M = SplitMerge([1] * 12, rates, [[1] * 12]).completion_time
    # By Rényi's representation it is the last of twelve exponential times of rate 1.
    assert sympy.expand(M.cdf(1) - (1 - sympy.exp(-1)) ** 12) == 0
    twice = SplitMerge([2] * 10, rates[:10], [[1] * 10]).completion_time
    assert twice.laplace(R(-1, 2)) == math.prod(R(2 * rate, 2 * rate - 1) ** 2 for rate in rates[:10])


def test_a_high_moment_of_many_cones_is_that_of_their_tail():
    M, t = SplitMerge((2, 2, 2), (1, 2, 3), DENSE).completion_time, symsm.symbols.t
    terms = (term.as_independent(t) for term in sympy.expand(40 * t**39 * M.sf()).args)
    total = 0
    for weight, rest in terms:
        power, rate = sympy.degree(rest.replace(sympy.exp, lambda _: 1), t), -next(iter(rest.atoms(sympy.exp))).exp / t
        total += weight * sympy.factorial(power) / rate ** (power + 1)
    assert M.moment(40) == total


@pytest.mark.parametrize(
    ("shapes", "loadings", "abscissa"),
    [
        ((2, 1, 2), COMMON, -1),
        ((2.5, 1, 2), COMMON, -1),
        ((1, 2, 1), DENSE, R(-10, 9)),
        ((1, 2, 1), DENSE[:2], R(-10, 9)),
        ((1.5, 2.5, 0.5), DENSE[:2], R(-10, 9)),
        ((1, 2, 2), np.eye(3), -1),
    ],
)
def test_a_transform_holds_left_of_0_up_to_its_abscissa(shapes, loadings, abscissa):
    M = SplitMerge(shapes, (1, 2, 3), loadings, delay=0.25).completion_time
    draws = np.exp(M.lambdify().rvs(200_000, rng=1) / 10)
    value = evaluate(M.formula("laplace", R(-1, 10)))
    assert abs(value - draws.mean()) < 5 * draws.std() / math.sqrt(draws.size)
    with pytest.raises(InputError, match="diverges"):
        M.formula("laplace", abscissa)


@pytest.mark.parametrize(
    ("shapes", "loadings", "place", "power"),
    [
        ((0.3, 0.5, 0.9), COMMON, 2, 1.7),
        ((0.3, 0.5, 0.9), COMMON, 1, 0.8),
        ((0.3, 0.5, 0.9), np.eye(3), 2, 0.8),
        ((0.7, 0.5, 0.9), np.eye(3), 2, 1.2),
        ((0.7, 0.6), [[1, 0.5], [0, 1]], 1, 0.6),
    ],
)
def test_the_density_at_0_follows_the_least_shape_that_ends_a_job(shapes, loadings, place, power):
    M = SplitMerge(shapes, [1] * len(shapes), loadings, wait_for=place).completion_time
    near, nearer = (evaluate(M.cdf(R(1, 10**n)), 6) for n in (19, 20))
    assert math.log10(near / nearer) == pytest.approx(power, abs=1e-3)
    assert M.lambdify().pdf(0) == (0 if power > 1 else math.inf)
    if power > 1:
        assert M.pdf(0) == 0
    else:
        with pytest.raises(InputError, match="density at 0 is infinite"):
            M.pdf(0)


def test_the_benchmark_of_a_fixed_load_has_the_models_arrival_rate():
    queue = SplitMerge((2, 1), ("r", 3), [[1, 0.2], [0.3, 1]]).queue(load=0.5)
    formula = formula_of("wait_independent", Subject.of(queue.model, queue))
    fixed = queue.subs(r=2)
    assert formula.subs(r=2).expr == fixed.model.independent().queue(fixed.arrival_rate).waiting_time.mean()


def test_a_table_of_claims_judges_a_percentile_of_the_benchmark():
    """The later of two independent exponential times of rate 1 has the median −log(1 − √½) = 1.2279…"""
    claims = "alpha1,lambda1,alpha2,lambda2,a,b,c,d,completion_p50_independent\n1,1,1,1,1,0,1,0,{}"
    assert [symsm.check(io.StringIO(claims.format(x))).ok for x in ("1.228", "1.227")] == [True, False]
