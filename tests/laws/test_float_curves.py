"""The distribution of M in floats, from those of its pieces."""

import numpy as np
import pytest
from scipy import stats

from symsm import SplitMerge
from symsm.numeric.chebyshev import gauss_rule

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
