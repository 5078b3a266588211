"""The distribution of M in floats, from those of its pieces."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from symsm import SplitMerge
from symsm.laws.one_shared_factor.quadrature import Server, SharedFactor, SharedFactorCurve
from symsm.numeric.chebyshev import gauss_rule
from symsm.numeric.log_tables import TabulatedTime

S, H = SplitMerge, SplitMerge.homogeneous


def test_a_shared_factor_beside_an_independent_server():
    M = S([1.5] * 4, [1] * 4, [[1, 1, 0, 0], [2, 0, 1, 0], [0, 0, 0, 1]]).completion_time.lambdify()
    assert (M.mean(), M.cdf(3)) == pytest.approx((4.86371148403, 0.244415150641), rel=2e-12)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    "model",
    [
        S((1, 2, 1, 3), (1, 2, 1, 2), [[1, 0.2, 0, 0], [0.3, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], wait_for=rank)
        for rank in (3, 1, 2, 4)
    ]
    + [H(7, [2], [1], wait_for=4), H(3, [2, 120], [1, 50])],
)
def test_floats_meet_the_closed_form_in_both_tails(model):
    exact, curve = model.completion_time.lambdify(), model.law.tree.quick_curve
    x = np.concatenate([exact.ppf([1e-100, 1e-9, 0.4]), exact.isf([1e-3, 1e-30, 1e-100])])
    for side in ("cdf", "sf", "pdf"):
        assert curve.floats(side, x) == pytest.approx(getattr(exact, side)(x), rel=1e-12, abs=0)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shapes", [(0.7, 1.3, 2.5), (0.02, 0.01, 0.05), (300.5, 2.5, 0.3)])
def test_a_sum_of_gamma_times_of_one_scale_is_gamma(shapes):
    curve, law = S(shapes, [1] * 3, [[1, 1, 1]]).law.tree.quick_curve, stats.gamma(sum(shapes))
    x = np.concatenate([law.ppf([1e-10, 0.4]), law.isf([1e-3, 1e-100])])
    for side in ("cdf", "sf", "pdf"):
        assert curve.floats(side, x) == pytest.approx(getattr(law, side)(x), rel=2e-12, abs=0)


@pytest.mark.slow
def test_a_server_may_have_several_private_factors():
    shapes, rates, rows = (1.5, 0.7, 2.5, 1.2), (1, 2, 3, 1), [[1, 1, 1, 0], [2, 0, 0, 1]]
    M = S(shapes, rates, rows).completion_time.lambdify()
    # The moments of two servers come from a certified inversion, which shares nothing with the distribution.
    edges = np.geomspace(1e-12, 150, 40)
    t, weights = gauss_rule(edges[:-1], edges[1:])
    assert 1e-12 + (weights * M.sf(t)).sum() == pytest.approx(M.mean(), rel=1e-12)
    three = S((*shapes, 0.5), (*rates, 1), [[*rows[0], 0], [*rows[1], 0], [1e-9, 0, 0, 0, 1e-9]])
    assert three.completion_time.lambdify().mean() == pytest.approx(M.mean(), rel=1e-12)


@pytest.mark.parametrize("shape", [0.001, 0.19, 0.21, 0.9, 1.7])
def test_a_private_tail_keeps_its_digits_near_zero(shape):
    x = np.array([1e-200, 1e-9, 0.3, 1, 1.45, 1.5, 1.6])
    with mpmath.workdps(30):
        exact = [float(mpmath.gammainc(shape, value, regularized=True)) for value in x]
    assert SharedFactor(0, (Server(1, shape, 1),), 1).function("sf", x) == pytest.approx(exact, rel=3e-14, abs=0)


def test_the_density_of_many_servers_keeps_its_digits_between_their_means_and_the_median():
    """M is an exponential time plus the largest of n more, whose distribution function is (1 − e^−x)ⁿ."""
    count, x = 60, np.array([0.1, 2.001, 5, 40])
    with mpmath.workdps(150):
        # The density is ∫ e^(y − t) d(1 − e^−y)ⁿ = n e^−t Σ_{k ≥ n} uᵏ/k, at u = 1 − e^−t.
        exact = [
            float(count * mpmath.exp(-t) * (t - sum((-mpmath.expm1(-t)) ** k / k for k in range(1, count))))
            for t in map(mpmath.mpf, x)
        ]
    law = SharedFactor(1, (Server(1, 1, 1),) * count, count)
    assert law.function("pdf", x) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("rank", [1, 9, 20])
def test_close_loadings_with_no_private_parts_give_a_gamma_time(rank):
    loadings = np.linspace(1, 1.01, 20)
    law, exact = SharedFactor(0.3, [Server(b, 0, 1) for b in loadings], rank), stats.gamma(0.3, 0, loadings[rank - 1])
    x = np.array([1e-30, 0.2, 3, 200])
    for side in ("cdf", "sf", "pdf"):
        assert law.function(side, x) == pytest.approx(getattr(exact, side)(x), rel=1e-12, abs=0)


def test_the_pieces_of_a_tail_need_no_values_where_it_is_one(monkeypatch):
    asked, function = [], SharedFactor.function
    monkeypatch.setattr(SharedFactor, "function", lambda law, side, t: asked.extend(t) or function(law, side, t))
    table = TabulatedTime(SharedFactorCurve(SharedFactor(0, (Server(1, 1, 1),) * 40, 40), lambda: 40), 4.0)
    edges = table.tail_pieces(72)
    x, weights = gauss_rule(edges[:-1], edges[1:])
    assert min(asked) > 0.01
    assert (weights * table.values("sf", x)).sum() == pytest.approx(sum(1 / k for k in range(1, 41)), rel=1e-13)
