"""Groups of servers that share no factor, identical or not."""

import math

import numpy as np
import pytest
import sympy
from examples import R
from scipy import integrate, special

from symsm import SplitMerge, evaluate
from symsm.laws.independent_groups.part import ManyIndependentGroups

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


@pytest.mark.parametrize(("servers", "rank"), [(128, 96), (1000, 1), (1000, 500), (1000, 1000)])
def test_order_statistics_of_identical_servers(servers, rank):
    expected = sympy.harmonic(servers) - sympy.harmonic(servers - rank)
    homogeneous = SplitMerge.homogeneous(servers, [1], [1], wait_for=rank)
    assert homogeneous.completion_time.mean() == expected
    assert SplitMerge([1] * servers, [1] * servers, np.eye(servers), wait_for=rank) == homogeneous
