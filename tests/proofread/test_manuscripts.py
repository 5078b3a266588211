"""Proofreading: right formulas are proved, wrong ones get a counterexample, and the rest are not judged."""

import io

import pytest
import sympy
from examples import BASELINE_FLAGS, DATA, R, baseline, skewed, three_servers
from hypothesis import given
from hypothesis import strategies as st

import symsm
from symsm import InputError, SplitMerge, SymsmError, verify
from symsm.api.results import Subject
from symsm.models.arrivals import AtRate
from symsm.proofread.claims import Manuscript
from symsm.symbols import a, b, lambda1, nu

TEXT = (DATA / "manuscript.tex").read_text(encoding="utf-8")
MODEL = SplitMerge((3, 2))


def judged(text, model=MODEL, **options):
    report = verify(model, claims=io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)
    return [(check.line, check.verdict) for check in report.checks]


RIGHT = [(line, "passed") for line in (13, 18, 19, 20, 23, 28)]


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_right_manuscript(encoding, end):
    assert judged(TEXT.replace("Write", "Écrivons").replace("\n", end).encode(encoding)) == RIGHT


@pytest.mark.slow
def test_symbolic_shapes_are_checked_over_a_grid(cli):
    status, out, _ = cli("verify --shapes alpha1 alpha2 --claims", DATA / "manuscript.tex")
    assert status == 0 and "6 passed, 0 failed, 0 not judged" in out and "grid" in out


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("right", "wrong", "line"),
    [
        (r"\quad + \frac{d-b}", r"\quad - \frac{d-b}", 13),
        (r"(\alpha_2-j)", r"(\alpha_1-j)", 13),
        ("{j=0}", "{j=1}", 13),
        (r"^{\alpha_2-1}", r"^{\alpha_2-2}", 13),
        (r"\alpha_1+j-1", r"\alpha_1+j", 13),
        ("(a-c)/(d-b)", "(d-b)/(a-c)", 13),
        (r"2(1-\rho)", r"1-\rho", 19),
        (r"\E[M]^2", r"\E[M]", 20),
        (r"{bd\alpha_2}", r"{bc\alpha_2}", 23),
    ],
)
def test_one_slip_is_caught_on_its_line(right, wrong, line):
    assert right in TEXT
    assert [own for own, verdict in judged(TEXT.replace(right, wrong)) if verdict == "failed"] == [line]


def test_a_wrong_formula_gets_a_small_point_and_both_values(cli, tmp_path):
    (path := tmp_path / "wrong.tex").write_text(r"\[ E[M] = 3a/\lambda_1 + 2b/\lambda_2 \]")
    (check,) = verify(MODEL, claims=path).checks
    point = {name: R(value) for name, value in (pair.split(" = ") for pair in check.point.split(", "))}
    assert point["a"] > point["c"] and point["d"] > point["b"] and max(max(x.p, x.q) for x in point.values()) <= 100
    assert check.reference == MODEL.subs(**point).completion_time.mean() != check.derived
    status, out, _ = cli("verify --shapes 3 2 --claims", path)
    assert status == 1 and "line 1" in out and "claimed:" in out


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("a/bc", "ambiguous"),
        (r"2\frac{1}{2} a", "ambiguous"),
        (r"a + \xi", "xi"),
        (r"\frac{a}{", "cannot be read|ends"),
        (r"\sum_{k=0}^{10^{9}} k", "limit"),
        (r"\sum_{i=1}^{999}\sum_{j=1}^{999}\sum_{k=1}^{999} a", "limit"),
        (r"9^{9^{9^{9}}}", "limit"),
        ("(" * 5000 + "a" + ")" * 5000, "limit"),
        ("{" * 5000 + "a" + "}" * 5000, "limit"),
        (r"\loop", "recursive"),
        (r"\input{/etc/passwd}", "input|cannot be read"),
    ],
)
def test_what_cannot_be_read_is_listed_and_never_judged(formula, reason):
    with pytest.raises(InputError, match=rf"(?s)nothing to verify.*line 2.*({reason})"):
        judged(rf"\newcommand{{\loop}}{{\loop\loop}}{chr(10)}\[ E[M] = {formula} \]")


def test_a_file_with_nothing_to_judge_is_an_error(cli, tmp_path):
    (tmp_path / "empty.tex").write_text("Nothing here but $x = 1$.")
    assert cli("verify --shapes 2 2 --claims", tmp_path / "empty.tex")[0] == 2
    assert cli("verify --shapes 2 2 --claims", tmp_path / "absent.tex")[0] == 2


def test_what_is_left_unjudged_is_said():
    text = TEXT.replace(r"\end{document}", "") + "\n\n\\[ E[M^k] = a \\] \\input{proofs} % \\input{old}\n"
    report = verify(MODEL, claims=io.StringIO(text))
    assert report.ok and report.checks[-1].name.endswith("E[M^k]") and report.checks[-1].verdict == "not applicable"
    assert "not read: 'proofs'." in report.conclusion
    with pytest.raises(InputError, match="not read: 'lemma'"):
        judged(r"\include{lemma}")


def saved(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.tex"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="latin-1")
    return folder / "main.tex"


@pytest.mark.parametrize(
    "command", [r"\input{parts/mean}", r"\include{parts/mean.tex}", r"\input parts/mean ", r"\subfile{parts/mean}"]
)
def test_an_included_formula_is_judged_with_its_file_and_line(tmp_path, command):
    main = saved(
        tmp_path,
        main=rf"\input{{macros}} Let $h = 16$. {command}" + "\n" + r"\[ \E[M] = 20/h \] \end{document} \input{old}",
        macros=r"\ifx\a\b\endinput\fi \def\stop{\end{document}} \newcommand{\E}{\mathbb{E}} \endinput \[ E[M] = 1 \]",
        parts__mean="\\begin{document} Théorème\n\n" + r"\[ \E[M] = 19/h \] \end{document}",
        old=r"\[ E[M] = 1 \]",
    )
    report = verify(baseline(), claims=main)
    assert [check.title for check in report.checks] == [
        "passed: line 3 of parts/mean.tex, E[M]",
        "FAILED: line 2, E[M]",
    ]
    assert [check.line for check in report.checks] == [3, 2] and not report.remarks


@pytest.mark.parametrize("name", ["../outside", "link", "notes.txt", "absent", "main", "x" * 5000, "{outside}"])
def test_only_tex_files_in_the_manuscripts_folder_are_opened(tmp_path, name):
    name, wrong = name.format(outside=tmp_path / "outside"), r"\[ E[M] = 1 \]"
    saved(tmp_path, outside=wrong)
    main = saved(tmp_path / "paper", main=rf"\[ E[M] = 19/16 \] \input{{{name}}} \[ E[M] = 1 \input{{{name}}} \]")
    (main.parent / "notes.txt").write_text(wrong)
    (main.parent / "link.tex").symlink_to(tmp_path / "outside.tex")
    report = verify(baseline(), claims=main)
    assert [check.verdict for check in report.checks] == [
        "passed",
        "not applicable",
    ] and "not read" in report.conclusion


def test_a_formula_with_an_imported_part_is_not_judged():
    text = r"\[ E[M] = 19/16 \] \[ E[M] = 1 \import{parts/}{rest} \]"
    assert judged(text, baseline()) == [(1, "passed"), (1, "not applicable")]


def test_files_that_multiply_are_refused(tmp_path):
    levels = {f"f{n}": rf"\input{{f{n + 1}}}" * 10 for n in range(9)}
    with pytest.raises(symsm.LimitError, match="1,000 files"):
        verify(baseline(), claims=saved(tmp_path, main=r"\input{f0}", f9="", **levels))


def test_the_nearer_of_two_definitions_on_one_line_holds():
    assert judged(r"Let $h = 8$, or rather $h = 16$. \[ E[M] = 19/h \]", baseline()) == [(1, "passed")]
    assert judged(r"Let $h = 16$, or rather $h = 8$. \[ E[M] = 19/h \]", baseline()) == [(1, "failed")]


def test_a_printed_formula_that_cannot_be_read_back_gets_a_line():
    report = verify(SplitMerge([2], ["t"], [[1]]), 10)
    assert report.ok and "NOT APPLICABLE: the LaTeX of G_M(t), read back" in str(report)


def test_other_notation():
    text = r"\[ G_M(x) = 1 - e^{-\mu x}(1 + \mu x) \]"
    assert judged(text, SplitMerge([2], ["r"], [[1]]), names={"r": r"\mu"}) == [(1, "passed")]


def test_claims_in_a_dict():
    claims = {"mean": R(19, 16), "sf": "12*t*exp(-8*t/3) + (1 - 8*t - 8*t**2)*exp(-4*t)", "wait": "0.861", "corr": 0.7}
    assert [check.verdict for check in verify(baseline().queue(0.45), claims=claims).checks] == [
        *["passed"] * 3,
        "failed",
    ]
    with pytest.raises(InputError, match="choose from"):
        verify(baseline(), claims={"median": 1})


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["article", "twocolumn", "slide", "160pt"])
@pytest.mark.parametrize(
    "flags",
    [
        "--shapes 2 2 --arrival-rate nu",
        "--shapes 4 5",
        f"{BASELINE_FLAGS} --arrival-rate 0.45",
        "--shapes alpha1 alpha2",
    ],
)
def test_symsms_own_export_reads_back(cli, tmp_path, layout, flags):
    assert cli(f"derive {flags} --format latex --label eq --layout {layout} --output", tmp_path / "own.tex")[0] == 0
    status, out, _ = cli(f"verify {flags} --claims", tmp_path / "own.tex")
    assert status == 0 and "NOT JUDGED" not in out and all(name in out for name in ("E[M]", "G_M(t)", "Corr")), out


@pytest.mark.slow
@pytest.mark.parametrize("model", [three_servers(2, 2), skewed(2.5, 1.3), SplitMerge((2, 2)).independent()])
def test_other_models_read_back(model):
    assert {verdict for _, verdict in judged(symsm.latex(model, layout="twocolumn"), model)} == {"passed"}


def combined(parts):
    return st.one_of(
        st.builds(lambda x, y: (f"{x[0]} + {y[0]}", x[1] + y[1]), parts, parts),
        st.builds(lambda x, y: (rf"{x[0]} - \bigl({y[0]}\bigr)", x[1] - y[1]), parts, parts),
        st.builds(
            lambda x, y, s: (rf"\left[{x[0]}\right]{s}({y[0]})", x[1] * y[1]), parts, parts, st.sampled_from(SPACES)
        ),
        st.builds(lambda x, y: (rf"\dfrac{{{x[0]}}}{{1 + ({y[0]})^2}}", x[1] / (1 + y[1] ** 2)), parts, parts),
        st.builds(lambda x: (rf"\sum_{{k=1}}^{{\alpha_1}} k! ({x[0]})", 9 * x[1]), parts),
        st.builds(lambda x: (rf"e^{{-a}} \{{{x[0]}\}}", sympy.exp(-a) * x[1]), parts),
    )


SPACES = ["", r"\,", r" \cdot ", r"\times", "\n% a comment\n", r"\!"]
LEAVES = [
    ("a", a),
    ("2ab", 2 * a * b),
    (r"\lambda_1^2", lambda1**2),
    (r"\frac12", R(1, 2)),
    (r"\binom{4}{\alpha_2}", R(6)),
]


@given(st.recursive(st.sampled_from(LEAVES), combined, max_leaves=6))
def test_the_parser_reads_what_was_typed(formula):
    (claim,) = Manuscript(io.StringIO(rf"\[ E[M] = {formula[0]} \]")).claims(
        Subject(MODEL, AtRate(nu)), MODEL.law.symbols, None
    )
    assert symsm.identical(claim.value, formula[1])


PIECES = (
    r"\frac \sum \binom \left \right \\ \sqrt \text \def \newcommand \x { } ( ) [ ] ^ _ & = + - ! , . / # $ a 2 k E"
)


@given(st.lists(st.sampled_from(PIECES.split()), max_size=14))
def test_no_text_gives_a_traceback(pieces):
    try:
        assert judged(rf"\[ E[M] = {' '.join(pieces)} \]")[0][1] != "passed"
    except SymsmError as error:
        assert str(error)
