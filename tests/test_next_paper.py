"""Captions, names, percentiles, figures, decimals alone and the appendix, beyond the paper's own model."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from tex import compiled, needs_tex

import symsm
from symsm import SplitMerge

FAMILY = SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])
ONE = SplitMerge([1], ["mu"], [[1]])
MODELS = {
    "common factor": ("--shapes 2 2 2 --rates lambda lambda mu --loadings 1,0,1 0,1,1", r"M_{1} = \max(U_{1}, U_{2})"),
    "k of n": ("--servers n --wait-for k --shapes 1 --rates mu --delay tau --load rho", r"M = \tau + M_{1}"),
    "independent": ("--shapes 1 1 1 --loadings 1,0,0 0,1,0 0,0,1", r"\prod_{j} G_{j}(t)"),
    "moments": ("--means 2 3 --variances 1 2 --correlation 0.3", r"\max(A, 0)"),
}


def drawn(**keywords):
    return symsm.plot(FAMILY, ax=Figure(figsize=(3.4, 2.3), layout="constrained").subplots(), **keywords)


@needs_tex
@pytest.mark.parametrize(
    ("kind", "layout", "rows", "loads", "environment"),
    [
        ("elsarticle 5p", "twocolumn", 2, 2, "table"),
        ("IEEEtran", "twocolumn", 2, 8, "table*"),
        ("article", "article", 45, 1, "longtable"),
    ],
)
def test_a_captioned_table_is_a_float_that_ref_finds(tmp_path, kind, layout, rows, loads, environment):
    grid = {"mu": range(10, 10 + rows), "nu": range(1, 1 + loads)}
    table = symsm.table(ONE, ["wait"], vary=grid, across="nu", names={"mu": r"\theta_1"})
    text = table.render("latex", layout, caption=r"50% of $x_1 & \input{none} {", label="tab:w")
    assert rf"\begin{{{environment}}}" in text and r"\theta_1" in text and text.count(r"\caption") == 1
    compiled(tmp_path, r"Table~\ref{tab:w}." + "\n" + text, ",booktabs,longtable", kind)
    assert r"\newlabel{tab:w}{{" in (tmp_path / "page.aux").read_text()


def test_names_reach_the_headings_of_cases_and_the_figures():
    case = {"alpha1": 1, "lambda1": 1, "alpha2": 1, "lambda2": 2, "a": 1, "b": 0, "c": 0, "d": 1}
    text = symsm.table([case], ["lambda1", "mean"], names={"lambda1": r"\mu_1", "M": "S"}).render("latex")
    assert r"$\mu_1$ & $\mathbb{E}[S]$" in text
    ax = drawn(vary={"a": [0.6, 0.7], "nu": [0.25]}, y="wait", names={"a": "w", "nu": r"\Lambda"})
    assert (ax.get_xlabel(), ax.lines[0].get_label()) == ("$w$", r"$\Lambda$ = 0.25")
    with pytest.raises(symsm.InputError, match="cannot set"):
        drawn(vary={"a": [0.6]}, names={"a": r"\mine"})


@given(st.integers(1, 999))
def test_any_percentile_of_the_mm1_queue(thousandths):
    level, beyond = f"p{thousandths / 10}", 1 - thousandths / 1000
    names = [
        f"completion_{level}",
        f"sojourn_{level}",
        f"sojourn_{level}_independent",
        f"wait_{level}",
        f"jobs_{level}",
    ]
    (row,) = symsm.table(ONE.subs(mu=3).queue(1), names, digits=12).rows
    sojourn, jobs = -np.log(beyond) / 2, next(n for n in range(9) if 3.0 ** -(n + 1) <= beyond)
    expected = [-np.log(beyond) / 3, sojourn, sojourn, max(-np.log(3 * beyond) / 2, 0), jobs]
    assert [float(row[name]) for name in names] == pytest.approx(expected, rel=1e-10)


def test_percentiles_in_claims_and_in_derive(cli):
    case = {"alpha1": 1, "lambda1": 1, "alpha2": 1, "lambda2": 1, "a": 1, "b": 0, "c": 1, "d": 0, "nu": 0.5}
    audit = symsm.check([{**case, "Sojourn P95": "5.99", "completion_p50": "0.71"}])
    assert (audit.checked, len(audit.wrong)) == (2, 1)
    flags = "derive --shapes 1 --rates 1 --loadings 1 --arrival-rate 0.5 --digits 4 --show sojourn_p95 jobs_p90"
    assert cli(flags)[1].split() == ["T_0.95", "≈", "5.991", "N_0.9", "=", "3"]
    assert json.loads(cli(f"{flags} --format json")[1])["decimal"] == {"sojourn_p95": "5.991", "jobs_p90": "3"}
    for name in ("wait_p0", "wait_p100"):
        with pytest.raises(symsm.InputError, match="unknown column"):
            symsm.table(FAMILY.subs(a=0.7).queue(0.2), [name])


def test_a_pole_does_not_flatten_the_other_curves():
    ax = drawn(vary={"a": "0.55:1:0.01", "nu": [0.25, 0.45, 0.8]}, y="wait")
    assert max(ax.lines[1].get_ydata()) < ax.get_ylim()[1] < 10 and len(ax.lines) == 3
    (span,) = ax.patches
    assert span.get_label() == r"unstable: $\nu$ = 0.80"
    assert span.get_patch_transform().transform(span.get_path().vertices)[:, 0].min() == pytest.approx(0.835)
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_several_results_on_chosen_axes():
    ax = drawn(vary={"nu": [0.1, 0.5], "a": [0.75]}, y=["wait", "wait_independent"], log="xy", ylim=(0.01, 5))
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()) == ("log", "log", (0.01, 5))
    assert all(ax.lines[0].get_ydata() < ax.lines[1].get_ydata())
    for wrong in ({"log": "z"}, {"ylim": (2, 1)}, {"ylim": (0, 1), "log": "y"}, {"y": []}):
        with pytest.raises(symsm.InputError):
            drawn(vary={"a": [0.75]}, **wrong)


def test_decimals_alone(cli):
    flags = "derive --shapes 2 2 --rates 1 1 --servers 24 --show mean --digits 4 --format latex --layout twocolumn"
    assert "--no-exact" in cli(flags)[2]
    _, text, notes = cli(f"{flags} --no-exact")
    assert r"\mathbb{E}[M] &\approx 7.647" in text and len(text) < 80 and not notes
    tail = symsm.latex(FAMILY.subs(a=0.75).completion_time.formula("sf"), exact=False, digits=3)
    assert "12.0" in tail and "2.67" in tail and "/3" not in tail
    symbolic = FAMILY.completion_time.formula("mean")
    assert symsm.latex(symbolic, exact=False) == symsm.latex(symbolic)


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize(("flags", "step"), MODELS.values(), ids=list(MODELS))
def test_the_appendix_has_this_models_steps(cli, tmp_path, flags, step):
    status, text, _ = cli(f"derive {flags} --format document")
    assert status == 0 and step in text and "not applicable" not in text
    assert ("Zerom" in text) == any(word in text for word in ("Theorem~1", "Lemma", "Corollary", "Proposition"))
    compiled(tmp_path, text)
    compiled(tmp_path, cli(f"derive {flags} --format latex --layout twocolumn")[1], kind="elsarticle 3p")


def test_no_first_line_is_bare_and_no_result_is_stated_twice(cli):
    tail = SplitMerge(("alpha1", "alpha2")).completion_time.formula("cdf")
    assert "= 1 \\notag" not in symsm.latex(tail, layout="twocolumn", label="g")
    assert cli("derive --shapes 2 2 --show mean variance second_moment")[1].count("E[M^2] =") == 1
