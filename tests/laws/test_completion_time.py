"""The law of M at its edges: the transform left of 0, the density at 0, and models out of reach."""

import math

import numpy as np
import pytest
from examples import R

from symsm import InputError, SplitMerge, evaluate

COMMON = [[1, 1, 0], [1, 0, 1]]
DENSE = [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]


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
    ("shapes", "loadings", "rank", "power"),
    [
        ((0.3, 0.5, 0.9), COMMON, 2, 1.7),
        ((0.3, 0.5, 0.9), COMMON, 1, 0.8),
        ((0.3, 0.5, 0.9), np.eye(3), 2, 0.8),
        ((0.7, 0.5, 0.9), np.eye(3), 2, 1.2),
        ((0.7, 0.6), [[1, 0.5], [0, 1]], 1, 0.6),
    ],
)
def test_the_density_at_0_follows_the_least_shape_that_ends_a_job(shapes, loadings, rank, power):
    M = SplitMerge(shapes, [1] * len(shapes), loadings, wait_for=rank).completion_time
    near, nearer = (evaluate(M.cdf(R(1, 10**n)), 6) for n in (19, 20))
    assert math.log10(near / nearer) == pytest.approx(power, abs=1e-3)
    assert M.lambdify().pdf(0) == (0 if power > 1 else math.inf)
    if power > 1:
        assert M.pdf(0) == 0
    else:
        with pytest.raises(InputError, match="density at 0 is infinite"):
            M.pdf(0)


def test_what_is_out_of_reach_names_the_part():
    model = SplitMerge((1.5, 1, 1, 2), [1] * 4, [[1, 2, 3, 0], [3, 2, 1, 0], [1, 1, 4, 0], [0, 0, 0, 1]])
    with pytest.raises(InputError, match=r"servers 1, 2, 3 .*lambdify"):
        model.completion_time.mean()
