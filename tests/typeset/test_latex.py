import json
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
import sympy
from examples import BASELINE_FLAGS, baseline, dense, independent, skewed, three_servers
from tex import CLASSES, compiled, needs_tex

import symsm
from symsm import SplitMerge, latex
from symsm.symbols import a, c

SHAPES = [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2), (1, 6), (3, 3), (4, 5), (8, 8), (30, 20)]
KATEX = Path("/usr/share/javascript/katex/katex.min.js")
LONG = SplitMerge((6, 5), (1 / 3, 2 / 7), [[2 / 3, 1 / 7], [1 / 9, 5 / 6]])
FAMILY = SplitMerge((4, 3), (2, "r"), [["a", "1-a"], ["1-a", "a"]])
CLASHING = SplitMerge((4, 4), ("r", "A"), [["C", "n"], ["k", "z"]])
OTHERS = [
    baseline(),
    skewed(8, 8),
    LONG,
    FAMILY,
    CLASHING,
    SplitMerge((3, 2)).independent(),
    independent(5, 2, "r", wait_for=3),
]


def test_notation_and_conditions():
    text, M = latex(SplitMerge((8, 8))), SplitMerge((2, 2)).completion_time
    assert all(part in text for part in (r"\lambda_{1}", r"\mathbb{E}[M]", "a > c", r"\sum_{k=0}"))
    assert "a > c" in latex(a - c, conditions=[a > c])
    assert "a > c" in latex(M.mean()) and r"\ne" not in latex(M.mean()) and r"\ne" in latex(M.cdf())
    assert "a > c" in latex(symsm.simplify(M.mean())) and "provided" not in latex(M.mean(), conditions=())
    assert latex(M.mean()) == latex(M.formula("mean"))


def test_a_short_formula_needs_no_abbreviations():
    assert "where" not in latex(SplitMerge([2], loadings=[[1]]).completion_time.cdf())


def test_labels_number_each_result_once(cli):
    text = cli("derive --shapes 8 8 --arrival-rate nu --show mean cdf wait --format latex --label eq:a")[1]
    assert re.findall(r"\\label\{(.*?)\}", text) == ["eq:a/mean", "eq:a/cdf", "eq:a/wait"]
    assert r"\label{eq:m}" in latex(SplitMerge((2, 2)).completion_time.formula("mean"), label="eq:m")
    with pytest.raises(symsm.InputError, match="label"):
        latex(baseline(), label=r"}\input{x")


def test_show_gives_only_what_a_result_needs(cli):
    for kind in ("text", "latex"):
        alone = cli(f"derive --shapes 2 2 --show corr --format {kind}")[1]
        assert "Corr" in alone and "K" not in alone and "a > c" not in alone
        assert "Corr" in cli(f"derive --shapes 2 2 --format {kind}")[1]


def test_names_follow_the_manuscript_and_no_letter_has_two_meanings():
    mean = SplitMerge((2, 2)).completion_time.formula("mean")
    text = latex(mean, names={"lambda1": r"\mu_1", "p": r"\pi"})
    assert r"\mu_1" in text and r"\pi" in text and r"\lambda_{1}" not in text and " p" not in text
    assert latex(mean, names={"a": "K"}).count("K =") + latex(mean, names={"a": "K"}).count("K &=") == 0
    with pytest.raises(symsm.InputError):
        latex(mean, names={"a": "x", "b": "x"})
    assert r"\varrho < 1" in latex(SplitMerge((2, 2), None, [[1, "rho"], [0, 1]]).queue())
    first, second = (sympy.Symbol(name, positive=True) for name in ("lambda1", "lambda_1"))
    assert latex(first / second).count(r"\lambda_{1}") == 1


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shapes", [(1, 1), ("alpha1", "alpha2"), (2.5, 1.3), (20, 20)])
def test_the_narrowest_width_loses_no_term(shapes):
    queue = SplitMerge(shapes).queue()
    for formula in (queue.model.completion_time.formula("laplace", "2*s + 1"), queue.jobs.formula("pmf", 2)):
        narrow, wide = (latex(formula, layout=width) for width in ("150pt", "2000pt"))
        assert narrow.count("lambda") == wide.count("lambda") > 0


def test_a_sum_over_roots_states_its_polynomial():
    text = latex(baseline().queue(0.45).waiting_time.sf(), layout="900pt")
    assert "(z) = 0}" in text and "38144 + 90048 z + 63312 z^{2} + 20036 z^{3} + 3039 z^{4} + 180 z^{5}" in text


def test_integers_past_pythons_printing_limit():
    number = sympy.Integer(7**6000)
    blocks = re.findall(r"([0-9]+)(?: \\(?:cdot|times) 10\^\{([0-9]+)\})?", latex(number))
    assert sum(int(digits) * 10 ** int(power or 0) for digits, power in blocks) == 7**6000


@cache
def everything():
    model, names = SplitMerge((3, 3)), (r"\input{x}%", "a_b_c", "λ₁", "rate$")
    odd = [sympy.Symbol(name, positive=True) for name in names]
    return [
        *(build(shapes) for shapes in SHAPES for build in (SplitMerge, lambda own: skewed(*own))),
        *OTHERS,
        *(other.queue() for other in OTHERS),
        SplitMerge(("alpha1", "alpha2")).queue(),
        SplitMerge(("alpha1", "alpha2")),
        SplitMerge(("alpha1", "alpha2")).completion_time.formula("laplace"),
        *(SplitMerge(own).completion_time.formula("laplace", "2*s + 1") for own in ((1, 1), (8, 8), (2.5, 1.3))),
        skewed(2.5, 1.3),
        skewed(2.5, 1.3).queue(0.2).formula("independence_gap"),
        three_servers(3, 3),
        SplitMerge((1, 2, 2), (1.5, "r", "r"), [[2, 0.3, 0.3], [0.3, 1, 2]]).queue(0.01).jobs.formula("cdf", 2),
        LONG.queue(0.01).sojourn_time,
        skewed(3, 2).queue(0.2).waiting_time,
        model.queue().waiting_time,
        model.queue().waiting_time.moment(2),
        model.queue().jobs.formula("pmf", 2),
        SplitMerge((2, 1)).queue().independence_gap(),
        list(model.formula("deciding_probabilities")),
        model.joint_pdf("x", "y"),
        model.correlation(),
        model.completion_time.cdf(sympy.Symbol("x")),
        model.completion_time.cdf(1),
        model.completion_time.formula("mean").diff("a"),
        symsm.simplify(model.completion_time.moment(2)),
        LONG.completion_time.std(),
        LONG.completion_time.cdf(7),
        skewed(200, 200).completion_time.mean(),
        symsm.evaluate("1/7e40", 300),
        SplitMerge((1, 2), odd[:2], [odd[2:], [1, 1]]),
        symsm.verify(SplitMerge([2], [3], [[1]]).queue(), digits=100),
    ]


@cache
def fragments(layout):
    wide = r"\mathbb{E}[\max(X, Y) \mid \text{a rather long condition}]"
    parts = [latex(thing, layout=layout, label=f"eq:{i}" if i % 2 else None) for i, thing in enumerate(everything())]
    return "\n\n".join([*parts, latex(SplitMerge((3, 3)).completion_time.mean(), wide, layout=layout)])


@pytest.mark.slow
@needs_tex
def test_no_overfull_box_in_any_class(tmp_path):
    for kind, (_, layout) in CLASSES.items():
        if kind != "beamer":
            assert compiled(tmp_path, fragments(layout), kind=kind) > 1, kind


@pytest.mark.slow
@needs_tex
def test_a_single_result_fits_one_slide(tmp_path):
    models = [*map(SplitMerge, [(1, 1), (2, 2), (3, 2), (20, 20), ("alpha1", "alpha2")]), baseline(), skewed(30, 20)]
    formulas = [
        formula
        for model in (*models, skewed(3, 2), skewed(2.5, 1.3))
        for formula in (
            *(model.completion_time.formula(*member) for member in (["mean"], ["moment", 2], ["cdf"], ["var"])),
            model.queue().waiting_time.formula("mean"),
            model.formula("correlation"),
        )
    ]
    frames = [f"\\begin{{frame}}{{Title}}\n{latex(formula, layout='slide')}\n\\end{{frame}}" for formula in formulas]
    assert compiled(tmp_path, "\n".join(frames), kind="beamer") == len(frames)


@needs_tex
def test_the_papers_model_fits_one_page(tmp_path, cli):
    assert compiled(tmp_path, cli("derive --shapes 2 2 --format latex")[1]) == 1


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize(
    "flags",
    [
        "--shapes 2 2 --arrival-rate nu",
        "--shapes alpha1 alpha2",
        f"{BASELINE_FLAGS} --arrival-rate 0.45",
        "--shapes 2 1 --rates p q",
        "--shapes 1 1 1 1 1 --rates 1 2 3 4 5 --loadings 1,1,1,0,0 1,2,0,1,0 1,3,0,0,1 0,0,0,0,0 --wait-for 3",
    ],
)
def test_the_appendix_takes_at_most_three_pages(tmp_path, cli, flags):
    status, text, _ = cli(f"derive {flags} --format document")
    assert status == 0 and compiled(tmp_path, text) <= 3
    assert all(part in text for part in (r"\begin{theorem}", r"\begin{proof}"))
    assert ("Zerom" in text) == ("--wait-for" not in flags)


def displays():
    queue, large = baseline().queue(0.45), [SplitMerge((30, 30)), SplitMerge((100, 100)), skewed(1000, 1000), dense(30)]
    small = [
        SplitMerge((2, 2)),
        SplitMerge((8, 8)).queue(),
        LONG,
        queue,
        queue.sojourn_time,
        FAMILY.queue().waiting_time,
    ]
    unordered = SplitMerge((1, 1), loadings=[["a", "b"], ["c", "d"], ["e", "f"]])
    report = symsm.verify(SplitMerge([2], [3], [[1]]).queue(), digits=10)
    return [thing._repr_latex_() for thing in (*small, *large, large[0].completion_time, unordered, report)]


@pytest.mark.slow
def test_notebook_displays_are_short():
    assert all(len(text) < 5000 and text.count("\n") < 40 for text in displays())
    assert "G_{M}(t)" in SplitMerge((2, 2))._repr_latex_()


@pytest.mark.slow
@pytest.mark.skipif(not (KATEX.exists() and shutil.which("node")), reason="node or Debian's libjs-katex is missing")
def test_katex_renders_notebook_displays():
    script = f"""const katex = require({json.dumps(str(KATEX))});
        for (const text of JSON.parse(require("fs").readFileSync(0, "utf8")))
            katex.renderToString(text.slice(2, -2), {{displayMode: true, strict: "error"}});"""

    def render(texts):
        return subprocess.run(["node", "-e", script], input=json.dumps(texts), capture_output=True, text=True).stderr

    assert render(displays()) == ""
    assert "ParseError" in render([r"$$x \label{y}$$"])
