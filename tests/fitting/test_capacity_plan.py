"""The percentiles of T and the largest arrival rate of a fit, against known queues and a simulation."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq

from symsm import InputError, SplitMerge, UnstableQueueError, fit, progress
from symsm.fitting.data_queue import Sample, largest_rate, sojourn_quantile
from symsm.fitting.fitted_law import fitted_law
from symsm.laws.one_shared_factor.quadrature import SharedFactor

RATE = "largest arrival rate"


def with_stragglers(rows, servers=4, seed=0):
    rng = np.random.default_rng(seed)
    usual = 4 + rng.gamma(4, 0.5, (rows, servers)) + rng.gamma(2, 0.5, (rows, 1))
    return usual + (rng.random((rows, servers)) < 0.01) * rng.exponential(30, (rows, servers))


def simulated_sojourns(completions, rate, jobs=4_000_000):
    """Run Lindley's recursion, W' = max(W + M − A, 0), whose solution is a random walk less its lowest point so far."""
    rng = np.random.default_rng(1)
    services = rng.choice(completions, jobs)
    walk = np.append(0, np.cumsum(services - rng.exponential(1 / rate, jobs))[:-1])
    return walk - np.minimum.accumulate(walk) + services


def erlang_tail(rate, t):
    """Return P(T > t) in the M/D/1 queue of service time 1, by Erlang's formula."""
    with mpmath.workdps(30 + int(2 * t)):
        rate, wait = mpmath.mpf(rate), mpmath.mpf(t) - 1
        terms = ((rate * (k - wait)) ** k / math.factorial(k) * mpmath.exp(rate * (wait - k)) for k in range(int(t)))
        return float(1 - (1 - rate) * sum(terms))


@pytest.mark.parametrize(
    ("rate", "tail"),
    [
        (0.7, Fraction(1, 100)),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(0.05, Fraction(1, 100)), (0.98, Fraction(1, 2)), (0.5, Fraction(1, 10**12))]
        ),
    ],
)
def test_equal_rows_give_the_queue_of_constant_service(rate, tail):
    t, error = sojourn_quantile(Sample.of(np.ones(9)), rate, float(tail))
    assert erlang_tail(rate, 1.002 * t) < tail < erlang_tail(rate, 0.998 * t) and error < 1e-3 * t
    most, _ = largest_rate(np.ones(9), t, 1 - fmpq(tail.numerator, tail.denominator))
    assert erlang_tail(0.998 * most, t) < tail < erlang_tail(1.002 * most, t)


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.1, 0.7, 0.9999])
def test_a_million_exponential_rows_give_the_exponential_queue(load):
    times = -np.log((np.arange(1_000_000) + 0.5) / 1_000_000)
    rate, exact = load / times.mean(), math.log(100) / (1 - load)
    assert sojourn_quantile(Sample.of(times), rate, 0.01).value == pytest.approx(exact, rel=2e-3)
    assert largest_rate(times, exact, fmpq(99, 100)).value == pytest.approx(rate, rel=3e-3)


@pytest.mark.slow
def test_the_data_agrees_with_a_long_simulation_and_the_model_does_not():
    found = fit(with_stragglers(5000), load=0.4)
    sojourns = simulated_sojourns(found.completion_times, found.arrival_rate)
    for percent in (50, 95, 99):
        assert found.measures[f"{percent}% point of T"].data == pytest.approx(
            np.percentile(sojourns, percent), rel=0.01
        )
    assert found.measures["99% point of T"].fitted < 0.8 * np.percentile(sojourns, 99)
    assert "99% point of T (" in found.notes[-1] and "Plan by the data" in found.notes[-1]
    rate = found.max_arrival_rate(100, 0.99)
    by_data, by_model = (simulated_sojourns(found.completion_times, x) for x in (rate.data, rate.fitted))
    assert np.percentile(by_data, 99) == pytest.approx(100, rel=0.01) and np.percentile(by_model, 99) > 115
    assert "standard errors too high" in found.with_target(100, 0.99).notes[-1]


@pytest.mark.slow
def test_the_standard_errors_are_the_spread_over_logs():
    logs = [with_stragglers(3000, seed=seed).max(axis=1) for seed in range(20)]
    for found in (
        [sojourn_quantile(Sample.of(times), 0.05, 0.05) for times in logs],
        [largest_rate(times, 60, fmpq(19, 20)) for times in logs],
    ):
        values, errors = np.transpose(found)
        assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.35)


def test_jobs_that_take_no_time_and_jobs_that_never_wait():
    sample = Sample.of(np.array([0.0] * 7 + [2, 2, 5]))
    assert sojourn_quantile(sample, 0.01, 0.5).value == 0
    assert sojourn_quantile(sample, 0, 0.2).value == pytest.approx(2, rel=1e-6)
    # With one row in ten too long, any wait at all breaks a target of 90%.
    times = np.array([1.0] * 9 + [5])
    assert largest_rate(times, 4, fmpq(9, 10)).value == 0 < largest_rate(times, 4, fmpq(89, 100)).value


@pytest.mark.slow
def test_the_models_columns_are_those_of_the_numpy_version():
    found = fit(with_stragglers(300, 3), load=0.5, wait_for=2)
    rate = found.max_arrival_rate(50, 0.99)
    for column, model in (("fitted", found.model), ("independent", found.model.independent())):
        sojourn = model.queue(found.arrival_rate).sojourn_time.lambdify()
        expected = {
            "E[M^2]": model.completion_time.lambdify().moment(2),
            "95% point of M": model.completion_time.lambdify().ppf(0.95),
            **{f"{x}% point of T": sojourn.ppf(x / 100) for x in (50, 95, 99)},
        }
        assert {name: getattr(found.measures[name], column) for name in expected} == pytest.approx(expected, rel=1e-9)
        assert getattr(rate, column) == pytest.approx(model.lambdify().max_arrival_rate(50, 0.99), rel=1e-9)


@pytest.mark.slow
def test_a_second_run_gives_the_same_and_integrates_nothing_anew(monkeypatch):
    fitted_law.cache_clear()
    times, heard = with_stragglers(200, 2), []
    with progress.listening(heard.append):
        first = fit(times, load=0.5).with_target(150, 0.9)
    assert "tabulating the fitted model's completion time" in heard and "resampling the rows" in heard
    assert str(pickle.loads(pickle.dumps(first))) == str(first)
    assert first.with_target(1, 0.5).with_target(150, 0.9).notes == first.notes
    monkeypatch.delattr(SharedFactor, "function")
    assert fit(times, load=0.5).measures == {name: x for name, x in first.measures.items() if name != RATE}
    monkeypatch.undo()
    assert fit(times).max_arrival_rate(150, 0.9) == first.measures[RATE]


def test_the_command_says_when_no_rate_meets_the_target(cli, tmp_path):
    np.savetxt(path := tmp_path / "times.csv", times := with_stragglers(200, 1), fmt="%.2f")
    status, out, _ = cli("fit --sojourn 2 --probability 0.99", path)
    assert status == 0 and "No arrival rate meets the target in the data" in out and "only 0 of the 200" in out
    with pytest.raises(InputError, match="no arrival rate meets the target"):
        fit(times).max_arrival_rate(2, 0.99)
    for flags, words in (
        ("--sojourn 1e30 --probability 0.5", "log's unit"),
        ("--sojourn 2", "needs both"),
        ("--sojourn 2 --probability 99", "between 0 and 1"),
    ):
        status, _, error = cli(f"fit {flags}", path)
        assert status == 2 and words in error


@pytest.mark.slow
def test_the_data_answers_where_floats_cannot_answer_for_the_model():
    found = fit(np.random.default_rng(0).uniform(1, 2, (200, 1)))
    narrow = found.with_target(found.measures["99% point of M"].fitted + 1e-7, 0.99)
    assert narrow.measures[RATE].data > 0 and math.isnan(narrow.measures[RATE].fitted)
    assert "unknown" in str(narrow) and any("so narrowly" in note for note in narrow.notes)


@pytest.mark.slow
def test_a_short_log_near_full_load_has_no_bound_on_its_error():
    found = fit(with_stragglers(30, 2), load=0.995)
    assert found.measures["99% point of T"].standard_error == math.inf and "unbounded" in str(found)
    assert any("cannot tell whether the queue is stable" in note for note in found.notes)


@pytest.mark.slow
def test_the_command_takes_the_columns_of_a_long_log(cli, tmp_path):
    times = with_stragglers(40, 2).round(2)
    rows = [f"{time},{server},{job}" for (job, server), time in np.ndenumerate(times)]
    (path := tmp_path / "long.csv").write_text("\n".join(["x,y,z", *rows]))
    status, out, _ = cli("fit --job z --server 2 --time x --load 0.5 --sojourn 200 --probability 0.9", path)
    expected = str(fit(times, load=0.5).with_target(200, 0.9))
    assert status == 0 and RATE in out and out.split("\n\n")[1:3] == expected.split("\n\n")[1:3]


def test_a_load_far_above_one_points_to_the_unit():
    times = with_stragglers(50, 2)
    with pytest.raises(UnstableQueueError, match="log's unit of time"):
        fit(times, arrival_rate=20)
    with pytest.raises(UnstableQueueError, match="not below 1$"):
        fit(times, arrival_rate=1.1 / times.max(axis=1).mean())


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_a_model_at_its_bound_is_short_enough_to_paste(unit):
    x = np.random.default_rng(0).gamma(3, size=200)
    found = fit(np.column_stack([x, x + 5, 2 * x + 1]) * unit)
    call = str(found).splitlines()[2].strip()
    pasted = eval(call, {"SplitMerge": SplitMerge})
    assert "/" not in call and len(call) < 150 and "rounded down" in str(found)
    assert 0.99 < float(pasted.correlation() / found.model.correlation()) < 1
