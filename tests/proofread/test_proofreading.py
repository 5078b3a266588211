"""Other people's manuscripts: a wrong formula never passes or goes unlisted, and a right one never fails."""

import io

import pytest
from examples import DATA
from hypothesis import given, settings
from hypothesis import strategies as st

from symsm import InputError, SplitMerge, verify

MM1 = SplitMerge([1], ["mu"], [[1]]).queue("lambda")
FLAGS = "--shapes 1 --rates mu --loadings 1 --arrival-rate lambda"
# A right formula, so that a report is made whatever becomes of the others.
ANCHOR = "\n\n\\section{End}\\[ E[M^2] = 2/\\mu^2 \\]"
LETTERS = {"passed": "p", "failed": "F", "not applicable": "-"}


def verdicts(text, model=MM1, anchor=ANCHOR, **options):
    report = verify(model, claims=io.StringIO(text + anchor), **options)
    return "".join(LETTERS[check.verdict] for check in report.checks[: -1 if anchor else None])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Wrappers and spacing.
        (r"\[ \boxed{\mathbb E T = \tfrac 1{\mu-\lambda}} \] \[ \fbox{$E[T] = 1/\mu$} \]", "pF"),
        (r"\DeclareMathOperator*{\ex}{\mathbf{E}} \[ \ex\{M\} = 2/\mu \tag{A} \]", "F"),
        (r"\[ \begin{array}{lcl} E[M] &=& 1/\mu \\ E[N] &=& \rho \end{array} \]", "pF"),
        (r"\[ E[N] \stackrel{\text{Little}}{=} \lambda E[T] \overset{\mu = 2}{=} 1 \]", "p-"),
        (r"\[ E[M] \overset{\rm def}{=} 1/\mu \hspace*{2em} (3.1b) \] $$ E[M] = 1/\mu \eqno(4) $$", "pp"),
        (r"\[ P(M \le x) = 1 - e^{-\mu x} \;\; (x \ge 0) \] \[ 1 - G_M(y) = e^{-y}, \text{ for $y > 0$} \]", "pF"),
        (r"\[ f_M(t) = \mu e^{-\mu t} \; t > 0 \] \[ \rho = \lambda \, E[M] < 1 \]", "-p"),
        (
            r"\[ \unknown{E[W] = 7} \] \[ \mean{W} = 7 \] \[ \EW = 7 \] \[ 2 E[W] = 7 \] \[ \langle T \rangle = 7 \]",
            "-----",
        ),
        (r"\[ E[M] = \frac{1}{\mu} \text{ plus a bit} \] \[ E[M] = \frac{1}{\mu} \quad 2 \]", "--"),
        (r"\[ E[M] = {1 + 1} \frac{1}{2\mu} \] \[ E[M] = (1/\mu)' \] \[ E[M]^2 = 1/\mu \]", "---"),
        (r"\[ E[T] = \underbrace{E[W]}_{\text{in line}} + \textcolor{red}{1/\mu} \]", "p"),
        # Several claims in one display, and one in several.
        (r"\begin{alignat}{2} E[M] &= 1/\mu &\qquad E[N] &= \rho \end{alignat}", "pF"),
        (r"\[ \rho < 1 \Longrightarrow E[N] = \frac{\rho}{1-\rho} \iff E[T] = 1/\mu \]", "pF"),
        (r"\begin{align} E[T] &= 1/\mu \\ &\quad + E[W] \\ \lambda/\mu &= \rho \end{align}", "pp"),
        (r"\begin{gather} E[M] = 1/\mu \\ -\mu + \lambda < 0 \end{gather}", "-"),
        (r"\begin{multline} E[M] = \frac{1}{\mu} \\ \frac{\lambda}{\mu} \end{multline}", "-"),
        (r"\[ E[T] = 1/\mu \] \[ + E[W] \] and \[ E[M] = 1/\mu \] so \[ -1 < \mu \]", "pp"),
        (r"\[ \left\{ \begin{aligned} E[M] &= 1/\mu \\ E[W] &= 1/\mu \end{aligned} \right. \]", "pF"),
        (r"\[ m := E[M] = 1/\mu \] \[ E[W] \le \frac{1}{\mu} \]", "p-"),
        # Cases and definitions.
        (r"\[ f_M(u) = \begin{cases} 0, & u < 0, \\ \mu e^{-\mu u} & \text{otherwise.} \end{cases} \]", "pp"),
        (r"\[ G_M(t) = \left\{\begin{array}{ll} e^{-\mu t} & \text{if } t>0 \\ 1 & t<0 \end{array}\right. \]", "FF"),
        (r"\[ E[N] = \begin{cases} \rho/(1-\rho) & \rho < 1 \\ \infty & \rho \ge 1 \end{cases} \]", "p-"),
        (r"\[ E[M^2] = (1 + c^2)/\mu^2 \] with $c^2 = Var(M) \mu^2$", "-"),
        (r"\[ E[M^2] = (1 + c^2)/\mu^2 \] with $c^2 = \mathrm{Var}(M) \mu^2$", "p"),
        (r"\[ E[T] = 1/\theta \] where $\theta = \mu + \lambda$.", "F"),
        (r"\[ E[T] = 1/\theta \] The plot takes $\theta = 3$.", "-"),
        # Values that the text has set.
        (r"Take $\mu = 2$. \[ E[T] = \frac{1}{2-\lambda} \] \[ E[T] = \frac{1}{3-\lambda} \]", "pF"),
        (r"At $\rho = 1/2$, \[ E[T] = 2/\mu \] and \[ E[W] = \frac{1}{2\lambda}, \quad \mu = 2\lambda \]", "pp"),
        (r"\[ E[W] = \lambda/\mu^2 \quad \text{for light traffic} \] \[ E[W] \approx \lambda/\mu^2 \]", "--"),
        # What TeX would not show.
        (r"\iffalse \ifx\a\b \[E[M]=1/\mu^2\] \fi \[E[M]=3/\mu\] \else \[E[M]=2/\mu\] \fi", "F"),
        (r"\newif\ifold \ifold \[E[M]=3/\mu\] \fi \oldtrue \ifold \[E[M]=1/\mu\] \fi", "p"),
        (r"\ifdefined\long \[E[M]=3/\mu\] \fi \if0 \[E[M]=3/\mu\] \fi", "-"),
        (
            r"\newcommand{\swap}[2]{#2} \swap{\[E[M]=3/\mu\]}{\[E[M]=1/\mu\]} \begin{comment}\[E[M]=0\]\end{comment}",
            "p",
        ),
        # Macros.
        (r"\newenvironment{result}{\begin{equation}}{\end{equation}} \begin{result} E[M]=3/\mu \end{result}", "F"),
        (r"\def\again#1{#1\again{#1}} $\again x$ \[ E[M] = \again 1 \] \[ E[M] = 1/\mu \]", "-p"),
        (r"\def\upto#1.{#1} \[ E[M] = \upto 1/\mu. \] \[ E[M] = 1/\mu", "--"),
        # Integrals.
        (r"\[ E[M] = \int_0^\infty x f_M(x) dx = \int_0^\infty \bar{G}_M(2x)\,\mathrm dx \]", "pF"),
        (r"\[ E[M] = \int_0^\infty G_M(x) dx \] \[ E[M] = \int_0^\infty f_M \] \[ E[M] = \int e^{-x} dx \]", "F--"),
        (r"\[ E[M] = \int_0^\infty\int_0^\infty\int_0^\infty\int_0^\infty e^{-\mu x-y-z-w} dw\,dz\,dy\,dx \]", "-"),
    ],
)
def test_what_people_write(text, expected):
    assert verdicts(text) == expected


INTEGRALS = r"""
Put $D = ad - bc$. Conditioning on $V$ gives
\begin{equation} G_M(x) = \int_0^{(a-c)x/D} F_U\Bigl(\frac{x - bv}{a}\Bigr) f_V(v)\,dv
  + \int_{(a-c)x/D}^{x/d} F_U\Bigl(\frac{x - dv}{c}\Bigr) f_V(v)\,dv . \end{equation}
\[ E[M^2] = \int_0^\infty 2y \, (1 - G_M(y)) \, dy, \qquad
   \operatorname{cov}(Y, X) = ac \operatorname{Var} U + bd \operatorname{Var} V \]
\[ f_{X,Y}(x, y) = \frac{1}{D} f_U\left(\frac{dx - by}{D}\right) f_V\left(\frac{ay - cx}{D}\right) \]
"""


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("", "", "pppp"),
        ("{x/d}", "{x/(2d)}", "Fppp"),
        ("x - bv", "x - dv", "Fppp"),
        ("2y", "y", "pFpp"),
        ("+ bd", "+ bc", "ppFp"),
        (r"\frac{1}{D}", r"\frac{1}{D^2}", "pppF"),
    ],
)
def test_integrals_and_the_factors(right, wrong, expected):
    assert verdicts(INTEGRALS.replace(right, wrong), SplitMerge((2, 3)), anchor="") == expected


def test_markdown_in_other_notation(cli):
    notes = DATA / "lecture_notes.md"
    report = verify(MM1, claims=notes, names={"wait": r"\bar W", "mean_jobs": "L"})
    assert [check.line for check in report.checks] == [5, 16, 16, 21, 22] and "numeric" in report.checks[-1].method
    assert report.conclusion == "Verified: 5 passed, 0 failed, 0 not judged, 1 about something else."
    assert verify(MM1, claims=notes).conclusion.startswith("2 of 4 claims not judged: 2 passed, 0 failed")
    assert "about something else: line 21, x \\ge …" in cli(f"verify {FLAGS} --verbose --claims", notes)[1]
    status, _, error = cli(f"verify {FLAGS} --lines 1:17 --claims", notes)
    assert status == 2 and r"--names wait='\bar{W}' mean_jobs=L" in error


def test_a_renamed_time_keeps_its_subscript():
    text = r"\[ E[W] = 1/(\mu-\lambda) \] \[ E[W_q] = 1/\mu \] \[ E[T] = 1/\mu \]"
    assert verdicts(text, names={"T": "W", "W": "W_q"}) == "pF-"
    assert verdicts(r"\[ W = W_q + 1/\mu \] \[ E[W] = 1/\mu \]", names={"sojourn": "W", "wait": "W_q"}) == "p-"


def test_lines_and_a_style_file(tmp_path):
    (tmp_path / "mine.sty").write_text(r"\ProvidesPackage{mine}\newcommand{\avg}[1]{\mathsf{E}(#1)}")
    (tmp_path / "other.tex").write_text("\\[ \\avg M = k \\]\n\\[ \\avg M = 2k \\]")
    (main := tmp_path / "main.tex").write_text(
        "\\usepackage[x]{amsmath,mine} $k = 1/\\mu$\n\\input{other}\n\\[ \\avg W = k \\]"
    )
    found = [
        verify(MM1, claims=main, lines=x).ok for x in ("other.tex:1:1", "other:1:2", "3:3", ["main:1:2", "other:1:1"])
    ]
    assert found == [True, False, False, True]
    for lines, words in (
        ("5", "first:last"),
        ("3:1", "first:last"),
        ("absent.tex:1:2", "absent"),
        ("1:2", "those lines"),
    ):
        with pytest.raises(InputError, match=words):
            verify(MM1, claims=main, lines=lines)


FORMULAS = [
    ("E[M]", r"\frac{1}{\mu}", r"\frac{2}{\mu}"),
    (r"\mathbb{E}(T)", r"\frac{1}{\mu-\lambda}", r"\frac{1}{\mu+\lambda}"),
    (r"\Avg{W}", r"\frac{\rho}{\mu} \frac{1}{1-\rho}", r"\frac{\rho}{\mu}"),
    ("E[N]", r"\rho + \frac{\rho^2}{1-\rho}", r"\rho"),
    ("G_M(t)", r"1 - e^{-\mu t}", r"1 - e^{-\lambda t}"),
]
PREAMBLE = r"\newcommand{\Avg}[1]{E\left[#1\right]}\newcommand{\same}[1]{#1}\def\spin{\spin}\newcommand{\drop}[1]{}"
SIDES = [
    "@",
    "{@}",
    r"\same{@}",
    r"\displaystyle @",
    r"\boxed{@}",
    r"\textcolor{red}{@}",
    r"\odd{@}",
    r"\spin @",
    r"@ \drop{+1}",
]
SIGNS = [
    "=",
    "&=",
    "&=&",
    r"\;=\;",
    r"\overset{(b)}{=}",
    r"\stackrel{?}{=}",
    r"\\ &=",
    r"\quad = \quad",
    "{=}",
    r"\equiv",
]
WHOLES = [
    "@",
    r"\boxed{@}",
    r"\begin{array}{rcl}@\end{array}",
    r"\odd{@}",
    r"\begin{split}@\end{split}",
    r"\left\{ @ \right.",
]
BEFORE = [
    "",
    r"\Rightarrow",
    r"x = 3 \\",
    r"y = 2, \quad",
    r"(i) \quad",
    r"\text{Hence }",
    r"\odd",
    r"z &= 1 &",
    r"\text{a so-so name}",
]
AFTER = [
    *[
        "",
        ".",
        r"\qquad (7)",
        r", \quad t \ge 0",
        r"\hspace{1cm} \mu > 0",
        r"\; t > 0",
        r"\\ x = 3",
        r"\\ -x < 3",
        r"\implies y = 1",
    ],
    *[
        r"\quad \text{if } \rho < 1",
        r"\label{a=b}",
        r"\odd",
        r"\quad \text{(by symmetry)}",
        r"& z &= 1",
        r"\ (\mu > \lambda)",
    ],
]
DISPLAYS = [r"\[ @ \]", "$$ @ $$", r"\begin{align*} @ \end{align*}", r"\same{\begin{equation} @ \end{equation}}"]
NEIGHBOURS = [
    "",
    r"\[ -x < 1 \]",
    r"Some $f\spin$ text.",
    r"\drop{\[ E[M] = 9 \]}",
    "% \\[ E[M] = 9 \\]\n",
    r"Put $\mu = 5$.",
]


@pytest.mark.slow
@settings(max_examples=200)
@given(*map(st.sampled_from, (FORMULAS, SIDES, SIGNS, SIDES, WHOLES, BEFORE, AFTER, DISPLAYS, NEIGHBOURS)))
def test_no_dress_changes_a_verdict(formula, left, sign, right, whole, before, after, display, neighbour):
    for side, allowed in ((formula[1], "p-"), (formula[2], "F-")):
        relation = f"{left.replace('@', formula[0])} {sign} {right.replace('@', side)}"
        shown = display.replace("@", f"{before} {whole.replace('@', relation)} {after}")
        found = verdicts(f"{PREAMBLE} {neighbour} Then {shown} and {neighbour}")
        assert found and set(found) <= set(allowed), shown
