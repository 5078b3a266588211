"""What a released version stored still opens, whole."""

import json
import pickle

import pytest
import sympy
from contract_models import PAPER
from examples import BASELINE_FLAGS, DATA, R, baseline
from sympy.core import exprtools
from sympy.polys import polytools

import symsm


def test_format_1_pickles():
    model, queue, wait, vectorized, number = pickle.loads((DATA / "stored_format_1.pickle").read_bytes())
    assert model == baseline() == queue.model and wait.mean() == R(513, 596)
    assert vectorized.cdf(0) == 0.465625 and str(number) == "7.248509975754932940"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((DATA / "objects_27e451d.pickle").read_bytes())


def test_stored_models_queues_and_numpy_versions(stored):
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


@pytest.fixture(scope="module")
def with_formulas():
    return pickle.loads((DATA / "objects_e443314.pickle").read_bytes())


def test_stored_real_shapes_jobs_and_their_numpy_versions(with_formulas):
    stored, real = with_formulas, symsm.SplitMerge((2.5, 1.3), (2, 3), [[1, 0.2], [0.3, 1]])
    assert stored["real model"] == real and stored["real queue"] == real.queue(0.3)
    assert stored["symbolic shapes"] == symsm.SplitMerge(("alpha1", "alpha2"))
    assert stored["like gamma servers"] == symsm.SplitMerge.homogeneous(3, [0.7], [2])
    assert stored["jobs"].pmf(0) == R(149, 320) and stored["real jobs"] == real.queue(0.3).jobs
    means = [
        stored["real twin"].mean(),
        stored["real scipy"].mean(),
        stored["real queue twin"].utilization() / 0.3,
        stored["symbolic shapes twin"].completion_time.mean(
            alpha1=2.5, alpha2=1.3, lambda1=2, lambda2=3, a=1, b=0.2, c=0.3, d=1
        ),
    ]
    assert means == pytest.approx([1.38818727984085] * 4, rel=1e-12)
    assert stored["jobs twin"].pmf(0, nu=0.45) == pytest.approx(149 / 320, rel=1e-12)
    assert [str(symsm.evaluate(stored["expressions"][name])) for name in ("real mean", "real cdf", "one apart")] == [
        "1.38818727984085",
        "0.358993057677563",
        "1.22133395624050",
    ]
    assert 1.388 < symsm.evaluate(stored["expressions"]["benchmark mean"]) < 1.466


POINT = PAPER | {"t": 2, "nu": 0.45, "alpha1": 3, "alpha2": 2}
# What e443314 gave there, but for the one that it could not evaluate.
VALUES = {
    **{"mean": "1.48679737292378", "cdf": "0.0359590098314165", "slope": "0.463383265367249"},
    **{"gap": "0.0397923661658563", "wait tail": "0.153255762350130", "pmf": "0.296182096181064"},
    **{"deciding": "0.339524944522068", "joint density": "0.586100444439494", "general mean": "1.79604595271796"},
    **{"general cdf": "0.654957873675243", "real mean": "1.38818727984085", "real cdf": "0.382957720241068"},
    **{"real pdf": "0.263656158987113", "real gap": "0.106384530040567", "benchmark": "1.61161810779415"},
    "one apart": "1.22133395624050",
}


@pytest.mark.parametrize("name", VALUES)
def test_stored_formulas(with_formulas, name):
    formula = with_formulas["formulas"][name]
    values = {symbol: POINT[symbol] for symbol in formula.symbols}
    assert isinstance(formula, symsm.Formula) and formula.lhs in symsm.latex(formula) and str(formula)
    assert str(symsm.evaluate(formula, **values)) == VALUES[name]
    assert str(symsm.evaluate(pickle.loads(pickle.dumps(formula)), **values)) == VALUES[name]


def test_stored_formulas_keep_their_conditions(with_formulas):
    formulas = with_formulas["formulas"]
    assert str(symsm.evaluate(formulas["boundary"], a=1, t=5)) == "0.774576568484167"
    common = symsm.SplitMerge((2, 2, 2), None, [[1, 1, 0], [1, 0, 1]]).completion_time
    assert symsm.identical(formulas["common factor"], common.mean())
    with pytest.raises(symsm.InputError, match="do not meet"):
        symsm.evaluate(formulas["deciding"], a=1, b=0.5, c=1, d=1, lambda1=1, lambda2=1)


def test_unpickling_does_not_search_for_the_sign_of_a_long_condition(monkeypatch):
    def refuse(polynomial, *_):
        assert sympy.degree(polynomial) < 20, "the slow search ran"
        return real_roots(polynomial)

    real_roots, before = polytools.real_roots, dict(vars(exprtools))
    monkeypatch.setattr(polytools, "real_roots", refuse)
    gap = pickle.loads((DATA / "gap_e443314.pickle").read_bytes())
    assert vars(exprtools) == before and pickle.loads(pickle.dumps(gap)) == gap
    assert str(symsm.evaluate(gap, 20, r=3)) == "-0.15299085474673458999"


@pytest.fixture(scope="module")
def with_delays():
    return pickle.loads((DATA / "objects_c6db53b.pickle").read_bytes())


def test_stored_delays_loads_and_symbolic_counts(with_delays):
    stored, homogeneous = with_delays, symsm.SplitMerge.homogeneous
    delayed = symsm.SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]], delay=0.25)
    assert stored["delayed"] == delayed and stored["loaded"] == delayed.queue(load=0.5)
    assert stored["coded"] == homogeneous("n", [1], ["mu"], wait_for="k", delay="tau")
    assert stored["coded queue"] == stored["coded"].queue(load="rho")
    assert stored["counted benchmark"] == stored["shared"].independent() != stored["shared"]
    assert stored["many"] == homogeneous(100, [2], [3], wait_for=70, delay=1)
    assert stored["fitted"] == symsm.SplitMerge.from_moments([2, 3, 2.5], [1, 4, 2.25], 0.25)
    assert (stored["wait"].mean(), stored["jobs"].pmf(0), stored["subtask"].mean()) == (R(39, 46), R(1, 2), R(5, 4))


def test_stored_numpy_versions_with_delays(with_delays):
    stored = with_delays["numpy"]
    assert stored["model"].completion_time.mean(n=2, k=2, mu=1, tau=1) == pytest.approx(2.5)
    assert stored["time"].mean() == stored["scipy"].mean() == pytest.approx(23 / 16)
    assert stored["queue"].utilization() == stored["jobs"].pmf(0) == pytest.approx(0.5)
    assert stored["member"].mean() == pytest.approx(39 / 46)
    assert stored["benchmark"].completion_time.mean() > 23 / 16 and 0 < stored["fitted"].cdf(3) < 1


COUNTED_POINT = {"n": 4, "k": 3, "mu": 2, "tau": 0.3, "t": 2, "s": 1, "rho": 0.5, "a": 0.75, "nu": 0.45, "z": 0.5}
# What c6db53b gave there.
COUNTED_VALUES = {
    **{"harmonic": "0.105902777778", "rising": "0.451546344035", "delayed cdf": "0.993610990177"},
    **{"counted integral": "1.77358217593", "load": "0.556250000000", "finite sums": "0.675789313613"},
    **{"two servers": "1.85147928994", "beta integral": "0.814498199267", "tail integral": "0.688910023042"},
    **{"slope": "-0.344455011521", "convolution": "0.476308887125", "kummer": "0.525678187579"},
    **{"inversion": "1.15776157092", "root sum": "0.153255762350", "damped wave": "0.283049234531"},
    **{"pgf": "0.560115044114", "jobs": "0.171966762355", "deciding": "0.500000000000", "gap": "0.270771323796"},
    **{"correlation": "0.600000000000", "arithmetic": "2.90897651007", "substituted": "0.860738255034"},
    "derivative": "4.10792306653",
}


@pytest.mark.parametrize("name", COUNTED_VALUES)
def test_each_kind_of_stored_formula_and_integral(with_delays, name):
    formula = with_delays["formulas"][name]
    assert formula.lhs in symsm.latex(formula) and pickle.loads(pickle.dumps(formula)) == formula
    for stored in (formula, with_delays["expressions"].get(name, formula)):
        names = formula.symbols if stored is formula else map(str, stored.free_symbols)
        values = {symbol: COUNTED_POINT[symbol] for symbol in names}
        assert str(symsm.evaluate(stored, 12, **values)) == COUNTED_VALUES[name]


def test_stored_proofs_fits_and_the_rest(with_delays):
    stored = with_delays
    assert stored["passed"].verdict == symsm.prove(stored["claim"]).verdict == "passed"
    assert stored["failed"].counterexample == {"a": R(2, 3), "nu": R(1, 3)} and "E[W] > 1" in str(stored["failed"])
    assert 0 < symsm.evaluate(stored["minimum"][0]) < 1
    found = stored["fit"]
    assert found.measures["E[W]"] == stored["measure"] and stored["measure"].fitted == 3.706304366741389
    assert float(symsm.evaluate(found.model.completion_time.mean())) == pytest.approx(found.measures["E[M]"].fitted)
    assert "6.47" in str(found) and "6.47" in found.latex("article")
    assert not stored["report"].ok and "0.483746" in stored["table"].render("latex")
    assert len(stored["simulation"].sojourn_times) == 5 and r"\int" in symsm.latex(stored["uncertified"])
    assert all(isinstance(error, symsm.InputError) for error in stored["errors"])
    assert all(
        own == getattr(symsm, own.__name__, None) or own.__self__ is symsm.SplitMerge for own in stored["functions"]
    )
