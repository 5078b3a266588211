"""What a released version stored still opens, whole."""

import json
import pickle

import pytest
from examples import BASELINE_FLAGS, DATA, R, baseline

import symsm


def test_format_1_pickles():
    model, queue, wait, twin, number = pickle.loads((DATA / "stored_format_1.pickle").read_bytes())
    assert model == baseline() == queue.model and wait.mean() == R(513, 596)
    assert twin.cdf(0) == 0.465625 and str(number) == "7.248509975754932940"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((DATA / "objects_27e451d.pickle").read_bytes())


def test_stored_models_queues_and_twins(stored):
    assert stored["model"] == baseline() and stored["benchmark"] == baseline().independent()
    assert stored["symbolic model"].wait_for == 2 and stored["symbolic model"].conditions
    assert stored["symbolic queue"] == symsm.SplitMerge((2, 2)).queue() and stored["queue"].utilization() == R(171, 320)
    means = [stored[name].mean() for name in ("completion", "subtask", "wait", "sojourn")]
    assert means == [R(19, 16), 1, R(513, 596), R(4883, 2384)]
    assert stored["twin"].mean() == 1.1875 and stored["queue twin"].utilization() == 0.534375
    assert stored["scipy"].cdf(stored["scipy"].ppf(0.9)) == pytest.approx(0.9, rel=1e-12)


def test_stored_results(stored):
    assert str(stored["certified"]) == "7.248509975754932940" and f"{stored['certified']:.3f}" == "7.249"
    assert str(symsm.evaluate(stored["root sum"], 20, t=5)) == "0.018844940421610492241"
    assert symsm.latex(stored["expression"]) and stored["check"].verdict == "passed"
    assert stored["report"].ok and str(stored["report"]).endswith("26 passed.") and symsm.latex(stored["report"])
    assert "0.610" in str(stored["audit"]) and not stored["audit"].ok
    assert all("0.860738" in stored["table"].render(kind) for kind in ("text", "latex", "markdown", "csv"))
    assert len(stored["simulation"].waiting_times) == 5
    assert all(isinstance(error, symsm.SymsmError) for error in stored["errors"])
    assert all(getattr(symsm, own.__name__) is own for own in stored["functions"])


def test_json_format_1(cli):
    old = json.loads((DATA / "derive_27e451d.json").read_text(encoding="utf-8"))
    new = json.loads(cli(f"derive {BASELINE_FLAGS} --arrival-rate 0.45 --format json")[1])
    assert symsm.identical(old.pop("cdf"), new.pop("cdf")) and old == new


def test_case_files():
    audit = symsm.check(DATA / "cases_27e451d.csv")
    assert audit.ok and audit.checked == 24
