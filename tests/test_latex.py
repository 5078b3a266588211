import itertools
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy
from examples import BASELINE_FLAGS, R, baseline, dense, independent, models, skewed
from hypothesis import given
from tex import compiled, needs_tex, read_back

import symsm
from symsm import SplitMerge, identical, latex
from symsm.symbols import a, c

SHAPES = list(itertools.product(range(1, 9), repeat=2))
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


def results(model):
    M = model.completion_time
    return [M.cdf(), M.mean(), M.moment(2)]


def assert_outline_is_faithful(expressions):
    outline = Outline(expressions)
    for formula, expression in zip(outline.formulas, expressions, strict=True):
        assert identical(outline.names.spelled_out(expression_of(formula.term)), expression)


@pytest.mark.parametrize("model", [*(SplitMerge(shapes) for shapes in SHAPES[::7]), *OTHERS])
def test_putting_the_abbreviations_back_gives_what_was_derived(model):
    M = model.completion_time
    assert_outline_is_faithful([*results(model), M.pdf(), M.laplace(), M.var(), model.queue().waiting_time.mean()])


@given(models(servers=3, factors=2))
def test_outlines_are_faithful_for_any_model_with_symbolic_rates(model):
    assert_outline_is_faithful(results(SplitMerge(model.shapes, None, model.loadings, wait_for=model.wait_for)))


@pytest.mark.parametrize("model", [*(SplitMerge(shapes) for shapes in [(1, 1), (2, 2), (3, 5), (8, 8)]), *OTHERS])
def test_the_printed_latex_reads_back(model):
    for expression in (*results(model), symsm.simplify(model.completion_time.mean())):
        (value,) = read_back(latex(expression, "Z"), {"Z": "Z"})
        assert identical(value, expression)


def test_a_printed_queue_reads_back():
    queue = SplitMerge((2, 1)).queue()
    labels = {r"\mathbb{E}[M]": "F", r"\mathbb{E}[M^2]": "S", r"\mathbb{E}[W]": "W", r"\mathbb{E}[T]": "T"}
    *_, wait, sojourn = read_back(latex(queue), labels)
    assert identical(wait, queue.waiting_time.mean()) and identical(sojourn, queue.sojourn_time.mean())


def test_reading_back_notices_a_wrong_digit():
    mean = SplitMerge((2, 2)).completion_time.mean()
    assert not identical(*read_back(latex(mean, "Z").replace("{3 ", "{4 ", 1), {"Z": "Z"}), mean)


def test_notation_conditions_and_length():
    text = latex(SplitMerge((8, 8)))
    for part in (
        r"\lambda_{1}",
        r"\Delta &= a d - b c",
        r"\mu = \frac{a - c}{d - b}",
        r"\mathbb{E}[M]",
        "a > c",
        r"\sum_{k=0}",
    ):
        assert part in text
    assert len(text) < 12_000
    assert "a > c" in latex(a - c, conditions=[a > c])
    M = SplitMerge((2, 2)).completion_time
    assert "a > c" in latex(M.mean()) and r"\ne" not in latex(M.mean()) and r"\ne" in latex(M.cdf())
    assert "a > c" in latex(symsm.simplify(M.mean())) and "provided" not in latex(M.mean(), conditions=())


def test_a_short_formula_needs_no_abbreviations():
    assert r"1 - (1 + \lambda_{1} t) e^{-\lambda_{1} t}" in latex(SplitMerge([2], loadings=[[1]]).completion_time.cdf())


def test_a_sum_over_roots_states_its_polynomial():
    text = latex(baseline().queue(0.45).waiting_time.sf())
    assert (
        r"\sum_{Q_{1}(z) = 0}" in text
        and "38144 + 90048 z + 63312 z^{2} + 20036 z^{3} + 3039 z^{4} + 180 z^{5}" in text
    )


def test_integers_past_pythons_printing_limit():
    number = R(7**6000, 3**10000)
    assert read_back(latex(number, "Z"), {"Z": "Z"}) == [number]


@needs_tex
def test_the_papers_model_fits_one_page(tmp_path, cli):
    assert compiled(tmp_path, cli("derive --shapes 2 2 --format latex")[1]) == 1
    one_by_one = map(latex, results(SplitMerge((2, 2))), ("G_M(t)", r"\mathbb{E}[M]", r"\mathbb{E}[M^2]"))
    assert compiled(tmp_path, "\n".join(one_by_one)) == 1


@needs_tex
@pytest.mark.parametrize("build", [SplitMerge, lambda shapes: skewed(*shapes)])
def test_no_overfull_box_up_to_8_8(tmp_path, build):
    assert compiled(tmp_path, "\n\n".join(latex(build(shapes)) for shapes in SHAPES)) > 1


@needs_tex
def test_no_overfull_box_in_anything_else(tmp_path):
    model, odd = (
        SplitMerge((3, 3)),
        [sympy.Symbol(name, positive=True) for name in (r"\input{x}%", "a_b_c", "λ₁", "rate$")],
    )
    objects = [
        *OTHERS,
        *(other.queue() for other in OTHERS),
        LONG.queue(0.01).sojourn_time,
        skewed(3, 2).queue(0.2).waiting_time,
        model.queue().waiting_time,
        model.queue().waiting_time.moment(2),
        SplitMerge((2, 1)).queue().independence_gap(),
        model.joint_pdf("x", "y"),
        model.correlation(),
        model.completion_time.cdf(sympy.Symbol("x")),
        model.completion_time.cdf(1),
        symsm.simplify(model.completion_time.moment(2)),
        LONG.completion_time.std(),
        LONG.completion_time.cdf(7),
        skewed(200, 200).completion_time.mean(),
        symsm.evaluate("1/7e40", 300),
        SplitMerge((1, 2), odd[:2], [odd[2:], [1, 1]]),
        symsm.verify(SplitMerge([2], [3], [[1]]).queue(), digits=100),
    ]
    wide = latex(model.completion_time.mean(), r"\mathbb{E}[\max(X, Y) \mid \text{a rather long condition}]")
    assert compiled(tmp_path, "\n\n".join([*map(latex, objects), wide])) > 1


@needs_tex
@pytest.mark.parametrize(
    "flags",
    [
        f"{BASELINE_FLAGS} --arrival-rate 0.45",
        "--shapes 2 1 --rates p q",
        "--shapes 1 1 1 1 1 --rates 1 2 3 4 5 --loadings 1,1,1,0,0 1,2,0,1,0 1,3,0,0,1 0,0,0,0,0 --wait-for 3",
    ],
)
def test_the_written_derivation_compiles(tmp_path, cli, flags):
    status, text, _ = cli(f"derive {flags} --format document")
    assert status == 0 and compiled(tmp_path, text) > 1
    assert re.findall(r"\\section\{(.*)\}", text) == ["The model", "From the factors to a mixture", "Results", "Checks"]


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


def test_notebook_displays_are_short():
    assert all(len(text) < 5000 and text.count("\n") < 40 for text in displays())
    assert "G_{M}(t)" in SplitMerge((2, 2))._repr_latex_()


@pytest.mark.skipif(not (KATEX.exists() and shutil.which("node")), reason="node or Debian's libjs-katex is missing")
def test_katex_renders_notebook_displays():
    script = f"""const katex = require({json.dumps(str(KATEX))});
        for (const text of JSON.parse(require("fs").readFileSync(0, "utf8")))
            katex.renderToString(text.slice(2, -2), {{displayMode: true, strict: "error"}});"""

    def render(texts):
        return subprocess.run(["node", "-e", script], input=json.dumps(texts), capture_output=True, text=True).stderr

    assert render(displays()) == ""
    assert "ParseError" in render([r"$$x \label{y}$$"])
