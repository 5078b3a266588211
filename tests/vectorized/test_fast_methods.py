"""Each fast method runs where it should: with its fallback switched off, the answer still comes."""

import numpy as np
import pytest
from examples import R, baseline, family

from symsm import SplitMerge
from symsm.laws import part
from symsm.laws.law import Numbers
from symsm.laws.stage_race import part as stage_race
from symsm.numeric import tabulation
from symsm.vectorized import functions, sweep

A = np.linspace(0.55, 0.95, 50)


def test_moments_sweep_in_doubles(switch_off, monkeypatch):
    switch_off(sweep, "_exact_value")
    monkeypatch.setattr(sweep, "_TYPES", (np.float64,))
    vectorized = family().queue(0.45).lambdify()
    assert vectorized.waiting_time.mean(a=[0.75, *A])[0] == pytest.approx(513 / 596, rel=1e-12)
    assert vectorized.independence_gap(a=[0.75, 0.6])[0] == pytest.approx(699385 / 2582936, rel=1e-12)


def test_either_server_may_be_the_slower_in_a_sweep(switch_off, monkeypatch):
    model, values = SplitMerge((20, 20), (2, 2), [["a", 0.1], [0.1, "d"]]), {"a": [1.5, 0.7] * 2, "d": [0.7, 1.5] * 2}
    expected = float(model.subs(a=1.5, d=0.7).completion_time.var())
    switch_off(sweep, "_exact_value")
    monkeypatch.setattr(sweep, "_TYPES", (np.float64,))
    assert model.completion_time.lambdify().var(**values) == pytest.approx([expected] * 4, rel=1e-12)


def test_two_servers_sweep_without_the_race(switch_off):
    switch_off(stage_race, "race")
    switch_off(sweep, "_exact_value")
    assert family().completion_time.lambdify().moment(2, a=[0.75, *A])[0] == pytest.approx(57 / 32, rel=1e-12)


def test_distributions_and_quantiles_sweep_by_the_series(switch_off):
    switch_off(functions, "_exact_values")
    switch_off(Numbers, "float_quantile")
    vectorized = family().queue(0.45).lambdify()
    assert vectorized.completion_time.cdf(1, a=[0.75, *A])[0] == pytest.approx(0.4409331686573943, rel=1e-12)
    assert vectorized.waiting_time.sf(5, a=[0.75, *A])[0] == pytest.approx(0.018844940421610492, rel=1e-12)
    assert vectorized.sojourn_time.ppf(0.99, a=[0.75, *A])[0] == pytest.approx(7.248509975754933, rel=1e-12)


def test_newtons_method_finds_a_quantile(switch_off):
    switch_off(Numbers, "float_quantile")
    assert baseline().queue(0.45).sojourn_time.lambdify().ppf([0.99]) == pytest.approx([7.248509975754933], rel=1e-12)


def test_a_long_array_goes_through_the_table(switch_off):
    vectorized = baseline().completion_time.lambdify()
    switch_off(tabulation.Tabulation, "_at")
    assert vectorized.cdf(np.linspace(1, 2, 1000))[0] == pytest.approx(0.4409331686573943, rel=1e-12)


def test_the_numpy_version_of_many_servers_needs_no_exact_law(switch_off):
    switch_off(part.Part, "staged")
    birthday = SplitMerge.homogeneous(365, [2], [R(1, 365)], wait_for=1).completion_time.lambdify()
    assert SplitMerge.homogeneous(500, [2], [1]).completion_time.lambdify().mean() == pytest.approx(9.0957318988542)
    assert birthday.mean() == pytest.approx(24.616585894598853923, rel=1e-12)
