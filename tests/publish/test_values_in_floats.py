"""Tables, figures, derive and check give values in floats where none is certified, and say so."""

import io
import json
import math
from decimal import Decimal

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from symsm import InputError, PrecisionError, SplitMerge, check, latex, plot, table
from symsm.api.estimates import FloatValue
from symsm.cases.varying import Varied
from symsm.cli.main import main
from symsm.publish.summary import Summary

# For M/D/1 with unit service and t ≤ 1, P(W ≤ t) = (1 − ν) e^(νt).
MD1 = SplitMerge([1], [1], [[0]], delay=1)
WAIT_P75 = 2 * math.log(1.5)


@settings(derandomize=True, max_examples=200)
@given(st.floats(1e-30, 1e30), st.floats(-0.99, 0.99), st.integers(1, 20))
def test_every_printed_digit_is_right_for_any_value_within_the_error(value, share, count):
    estimate, truth = FloatValue.of(value), Decimal(value * (1 + share * 1e-10))
    for shown in map(Decimal, (estimate.significant(count), estimate.fixed(count))):
        assert len(shown.as_tuple().digits) <= 9
        assert abs(shown - truth) <= Decimal(10) ** shown.as_tuple().exponent / 2


def test_ties_carries_and_values_with_no_digit():
    assert [FloatValue.of(x).significant(n) for x, n in ((0.25, 1), (9.9999, 3), (0, 5))] == ["0.25", "10.0", "0"]
    assert FloatValue.of(0.125).fixed(2) == "0.125" and FloatValue(0, 1e-300).fixed(3) == "0.000"
    with pytest.raises(PrecisionError):
        FloatValue(0, 1e-300).significant(3)


@pytest.mark.parametrize("options", [{"digits": 30}, {"decimals": 20}, {"exact": True}])
def test_a_table_shows_only_guaranteed_digits(options):
    found = table(MD1, ["wait", "wait_p75"], vary={"nu": [0.5, 2]}, **options)
    assert [row["wait_p75"].lstrip("≈") for row in found.rows] == [f"{WAIT_P75:.9f}", "unstable"]
    (note,) = found.notes
    assert note.endswith("not certified: wait_p75 in row 1 of the table.")


@pytest.mark.slow
def test_a_table_takes_the_correlation_zero():
    family = SplitMerge.from_moments([2, 2], [4, 4], "r")
    assert [row["mean"] for row in table(family, ["mean"], vary={"r": [0, 1]}).rows] == ["3.00000", "2.00000"]
    with pytest.raises(InputError):
        table(family, ["mean"], vary={"r": [-0.1]})


def test_cases_with_one_model_share_it():
    grid = Varied(SplitMerge(["k"], [1], [[1]]), {"k": [1.5], "nu": [0.1, 0.2]}, "table")
    first, second = (grid.subject(case.parameters) for case in grid.cases(["k", "nu"]))
    assert first.model is second.model


def test_curves_come_from_floats():
    (line,) = plot(MD1, ax=Figure().subplots(), vary={"nu": [0.4, 0.5]}, y="wait_p75").lines
    assert line.get_ydata() == pytest.approx([math.log(1.25) / 0.4, WAIT_P75], rel=1e-10)


def test_json_keeps_certified_digits_apart():
    # P(T ≤ 2) = (1 − ν) e^ν.
    data = json.loads(Summary(MD1, MD1.queue(0.5), target=(2, 0.9)).json())
    rate = float(data["floats"]["max_arrival_rate"])
    assert (1 - rate) * math.exp(rate) == pytest.approx(0.9, rel=1e-8) and data["target"]["can_be_met"]
    assert set(data["sojourn_quantiles"].values()) == {None} and "max_arrival_rate" not in data["decimal"]
    assert float(data["floats"]["sojourn_quantiles"]["0.5"]) == 1


@pytest.mark.slow
def test_a_model_with_no_formula_for_its_mean():
    model = SplitMerge([1.5] * 4, [1] * 4, [[1, 1, 0, 0], [2, 0, 1, 0], [0, 0, 0, 1]])
    summary = Summary(model, None)
    data = json.loads(summary.json())
    assert data["mean"] is None and "mean" not in data.get("decimal", {})
    assert float(data["floats"]["mean"]) == pytest.approx(model.completion_time.lambdify().mean(), rel=1e-8)
    assert all(data["floats"]["mean"] in text for text in (summary.text(), summary.latex()))
    with pytest.raises(InputError):
        summary.require_formulas()


def test_derive_gives_the_largest_rate_or_says_that_there_is_none(capsys):
    command = ["derive", "--shapes", "1", "--rates", "5", "--loadings", "1", "--probability", "0.95"]
    assert main([*command, "--sojourn", "1"]) == 0
    assert f"nu_max ≈ {5 + math.log(0.05):.14f}" in capsys.readouterr().out
    assert main([*command, "--sojourn", "0.1"]) == 0
    assert "No arrival rate meets" in capsys.readouterr().out
    assert main(command) == 2


def test_check_judges_floats_and_says_so():
    point = SplitMerge([1.5, 1.5], [1, 1], [[1, 0], [0, 1]]).queue(0.2).sojourn_time.lambdify().ppf(0.99)
    rows = "".join(f"\n1.5,1,1.5,1,1,0,0,1,0.2,{x}" for x in (f"{point:.5f}", f"{point:.13f}", f"{point + 1e-6:.13f}"))
    audit = check(io.StringIO("alpha1,lambda1,alpha2,lambda2,a,b,c,d,nu,sojourn_p99" + rows))
    assert [cell.row for cell in audit.wrong] == [4] and any("not certified" in note for note in audit.notes)


def test_mean_jobs_waiting():
    queue = SplitMerge([1], [5], [[1]]).queue()
    assert sympy.simplify(queue.mean_jobs() - queue.utilization() - queue.mean_jobs_waiting()) == 0
    assert "L_{q}" in latex(queue.formula("mean_jobs_waiting"))
    assert table(queue, ["mean_jobs_waiting"], vary={"nu": [3]}, exact=True).rows[0]["mean_jobs_waiting"] == "9/10"


@pytest.mark.slow
def test_a_symbolic_arrival_rate_leaves_the_model_its_floats():
    model = SplitMerge.from_moments([2, 3, 4], [1, 4, 4], 0.3)
    floats = json.loads(Summary(model, model.queue(), ["mean", "wait"]).json())["floats"]
    assert floats.keys() == {"mean"}
    assert float(floats["mean"]) == pytest.approx(model.completion_time.lambdify().mean(), rel=1e-7)
