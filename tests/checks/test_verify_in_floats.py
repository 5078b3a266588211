"""The references in floats meet known values, and verify fails on a wrong result of the general method."""

import pytest

from symsm import LimitError, SplitMerge, verify
from symsm.checks.case import ModelAtPoint
from symsm.checks.float_queue import FloatQueue, FloatQueueChecks
from symsm.checks.nested import Nested
from symsm.queueing.renewal import Renewal
from symsm.vectorized.distribution import VectorizedDistribution
from symsm.vectorized.jobs import VectorizedJobs
from symsm.vectorized.model import VectorizedModel

S, H = SplitMerge, SplitMerge.homogeneous
NESTED = [[1, 1, 0, 0], [2, 0, 1, 0], [0, 0, 0, 1]]


def case_of(model):
    return ModelAtPoint(model, {}, 14, 1)


def failed(checks):
    return [check.name for check in checks if check.verdict == "failed"]


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("model", "rate", "t", "tail"),
    [
        (S([0.5], [0.5], [[1]]), 0.75, 10, 0.143794909453059),
        (H(2, [1.5], [1]), 0.3, 5, 0.188643118790511),
        (S([1], [1], [[0]], delay=1), 0.9, 10, 0.117596979570280),
    ],
)
def test_the_series_meets_known_tails_of_the_wait(model, rate, t, tail):
    assert FloatQueue(case_of(model), rate).series(t).at_rate(rate)["W"][0] == pytest.approx(tail, rel=1e-11)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    "model",
    [
        S((0.4, 2.5), (1, 2), [[1, 0.1], [0.2, 0.9], [0.7, 0.6]], wait_for=2, delay=0.25),
        S((30.5, 0.05), (20, 1), [[1, 0], [0.5, 1], [0, 0]], wait_for=2),
        S([1, 2, 1, 2], [1] * 4, NESTED, wait_for=2),
        S([2, 1, 2, 1], [1, 2, 3, 1], [[1, 1, 0, 1], [1, 0, 2, 1], [1, 0, 0, 0]]),
        S((1, 2, 1), (1, 2, 3), [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]),
    ],
)
def test_the_reference_in_floats_meets_the_precise_one(model):
    case = case_of(model)
    for name, *arguments in [("tilted", 1, 0), ("tilted", 3, 0), ("tilted", 0, 1), ("cdf", 2), ("pdf", 2)]:
        found, true = (float(getattr(law, name)(*arguments)) for law in (case.floats, case.reference))
        assert found == pytest.approx(true, rel=1e-11 if name == "pdf" else 1e-12), name


def test_the_reference_in_floats_refuses_servers_that_differ_on_several_shared_factors():
    with pytest.raises(LimitError, match="several shared factors"):
        case_of(S([1.5] * 3, [1] * 3, [[1, 2, 3], [3, 1, 2]])).floats.cdf(1)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("owner", "member", "count"),
    [
        *((VectorizedDistribution, member, 2) for member in ("sf", "cdf", "pdf", "ppf", "isf")),
        *((VectorizedJobs, member, 1) for member in ("pmf", "cdf", "sf", "ppf", "mean")),
        (VectorizedModel, "max_arrival_rate", 1),
    ],
)
def test_an_error_of_1e_9_in_any_result_of_the_general_method_fails(owner, member, count, monkeypatch):
    model, right = S([1], [1], [[0]], delay=1), getattr(owner, member)
    monkeypatch.setattr(owner, member, lambda *x: right(*x) * (1 + 1e-9))
    assert len(failed(FloatQueueChecks(case_of(model), model.queue(0.7), 0.7).all())) == count


@pytest.mark.slow
def test_an_error_of_1e_9_in_the_renewal_equation_fails(monkeypatch):
    right = Renewal.__init__
    monkeypatch.setattr(Renewal, "__init__", lambda own, tail, load, idle: right(own, tail, load + 1e-9, idle - 1e-9))
    assert "the NumPy version's distribution of W" in failed(verify(H(2, [1.5], [1]).queue(0.3), 12).checks)


@pytest.mark.slow
@pytest.mark.parametrize(
    "queue",
    [
        S([1.5] * 4, [1] * 4, NESTED).queue(load=0.5),
        S([0.3], [0.5], [[1]], delay=0.2).queue(load=0.99),
        H(2, [1], [1], delay=1).queue(0.25),
    ],
)
def test_verify_checks_every_result_in_floats(queue):
    report = verify(queue, 12)
    digits = {check.name: check.digits for check in report.checks if check.verdict == "passed"}
    names = [f"{result} of {letter}" for result in ("distribution", "density", "quantiles") for letter in "WT"]
    assert report.ok, report.text()
    assert {digits[f"the NumPy version's {x}"] for x in (*names, "largest arrival rate", "distribution of N")} == {10}


@pytest.mark.slow
def test_a_mean_in_floats_is_checked_against_known_values():
    reference = case_of(S([1.5] * 4, [1] * 4, NESTED)).reference
    assert float(reference.tilted(1, 0)) == pytest.approx(4.86371148403, rel=1e-11)
    assert float(reference.cdf(3)) == pytest.approx(0.244415150641, rel=1e-11)


@pytest.mark.slow
def test_light_traffic_is_verified_without_the_largest_arrival_rate():
    report = verify(H(2, [1], [1], delay=1).queue(1e-5), 12)
    assert report.ok and "hardly moves with the arrival rate" in report.text()


@pytest.mark.slow
def test_a_model_in_floats_that_no_reference_reaches_is_sampled(monkeypatch):
    def refuse(*_):
        raise LimitError("out of reach")

    monkeypatch.setattr(Nested, "__init__", refuse)
    report = verify(S([1.5] * 4, [1] * 4, NESTED).queue(load=0.5), 12)
    assert report.ok and "only sampling is independent" in report.remarks[0]
    assert {"E[M] by sampling", "E[T] by simulation"} <= {x.name for x in report.checks if x.verdict == "passed"}
