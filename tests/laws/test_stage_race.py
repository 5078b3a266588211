"""Many servers on dense factors, by the race and by the sum over vertices."""

import numpy as np
import pytest
import sympy

import symsm
from symsm import SplitMerge
from symsm.laws.stage_race import part as stage_race

DENSE = [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]


def test_a_high_moment_of_many_cones_is_that_of_their_tail():
    M, t = SplitMerge((2, 2, 2), (1, 2, 3), DENSE).completion_time, symsm.symbols.t
    terms = (term.as_independent(t) for term in sympy.expand(40 * t**39 * M.sf()).args)
    total = 0
    for weight, rest in terms:
        power, rate = sympy.degree(rest.replace(sympy.exp, lambda _: 1), t), -next(iter(rest.atoms(sympy.exp))).exp / t
        total += weight * sympy.factorial(power) / rate ** (power + 1)
    assert M.moment(40) == total


def test_many_dense_factors_go_by_the_vertices(switch_off, monkeypatch):
    rows = np.random.default_rng(1).integers(100, 1000, (8, 6)) / 1000
    small = lambda: SplitMerge([1, 2, 1, 1, 1], [1] * 5, rows[:3, :5], wait_for=2).completion_time  # noqa: E731
    with monkeypatch.context() as patch:
        patch.setattr(stage_race, "by_vertices", lambda *_: None)
        raced = small().moment(2), small().cdf(3)
    switch_off(stage_race, "race")
    assert (small().moment(2), small().cdf(3)) == raced
    M = SplitMerge([2] * 6, [1] * 6, rows).completion_time
    assert float(M.mean()) == pytest.approx(M.lambdify().rvs(100_000, 0).mean(), rel=0.005)
