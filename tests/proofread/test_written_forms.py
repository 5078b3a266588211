"""What people write is read: operators in braces, remarks beside a chain, units, and chapters of a main file."""

import io

import pytest

from symsm import SplitMerge, verify

QUEUE = SplitMerge([1], ["mu"], [[1]]).queue("nu")
CLERK = SplitMerge([1], [5], [[1]]).queue(3)
P, F, N = "passed", "failed", "not applicable"


def verdicts(text, queue=QUEUE, **options):
    return [check.verdict for check in verify(queue, claims=io.StringIO(text), **options).checks]


@pytest.mark.parametrize(
    "mean", [r"{\mathbf E}", r"{\mathbb{E}}", r"{\bf E}", r"{\rm E}", r"\mathop{{}\mathbb{E}}", r"{{\sf E}}", "{E}"]
)
def test_an_operator_in_braces_of_its_own(mean):
    assert verdicts(rf"\[ {mean}[M^2] = 2 {mean}[M]/\mu \] \[ {mean}[M] = 2/\mu \]") == [P, F]


def test_a_word_after_a_font_switch():
    assert verdicts(r"\[ {\rm Var}(M) = 1/\mu^2 \] \[ {\mathbf P}(M > t) = {\rm e}^{-2 \mu t} \]") == [P, F]


@pytest.mark.parametrize(
    "remark",
    [
        r"&& \text{Little}",
        r"& \text{Little's law}",
        r"&& (\text{Little})",
        r"&& \text{by definition of } E[T]",
        r"&& \text{by \eqref{little}}",
        r"&& \eqref{little}",
        r"&& \nu < \mu",
        r"&& \nu &< \mu",
        r"&& (\nu < \mu)",
        r"&& \text{since } \nu < \mu",
        r"&& x = y",
        r", \quad \nu < \mu",
    ],
)
def test_a_chain_goes_on_after_a_remark(remark):
    rows = [r"E[N] &= \nu E[T]", r"&= \frac{\nu}{\mu - \nu}", r"&= \frac{\nu}{\mu + \nu}"]
    assert verdicts(r"\begin{align*}" + rf" {remark} \\ ".join(rows) + r"\end{align*}") == [P, P, F]


def test_a_sum_goes_on_after_a_remark():
    rows = r"E[T] &= E[W] && \text{waiting} \\ &\quad + 1/\mu && \text{service}"
    assert verdicts(rf"\begin{{align*}} {rows} \end{{align*}}") == [P]


def test_two_chains_side_by_side_keep_to_their_columns():
    rows = r"E[M] &= 1/\mu & E[M^2] &= 2/\mu^2 \\ &= \mu^{-1} & &= 3 \mu^{-2} \\ &= \mu/\mu^2"
    assert verdicts(rf"\begin{{align*}} {rows} \end{{align*}}") == [P, P, P, P, F]


def test_a_factor_in_a_further_column_is_no_remark():
    assert verdicts(r"\begin{alignat*}{2} E[M] &= 1/\mu \\ E[M^2] &= 2 && \mu^{-2} \end{alignat*}") == [P, N]


@pytest.mark.parametrize(
    "unit", [r"\; \text{hours}", r"\text{ hours.}", r"\,\mathrm{h}", r"\quad \text{hr}", r"\ {\rm s}", r"~\mbox{days}"]
)
def test_a_unit_after_a_number(unit):
    assert verdicts(rf"\[ E[T] = 0.5 {unit} \] \[ E[W] = 0.4 {unit} \]", CLERK) == [P, F]


def test_units_of_jobs_and_of_squared_time():
    assert verdicts(r"\[ E[N] = 1.5 \text{ customers} \] \[ E[M^2] = 0.08 \text{ hours}^2 \]", CLERK) == [P, P]


def test_a_value_in_another_unit_is_not_called_wrong():
    assert verdicts(r"\[ E[T] = 0.5 \text{ hours} = 30 \text{ minutes} \]", CLERK) == [P, N]
    text = r"Calls come at 3 an hour. \[ E[T] = 0.5 = 30 \text{ min} \]"
    assert "in minutes, but the text counts in hours" in verify(CLERK, claims=io.StringIO(text)).checks[1].method


def test_a_word_that_scales_a_number_is_no_unit():
    assert verdicts(r"\[ E[T] = 0.5 \] \[ E[T] = 0.5 \text{ million} \]", CLERK) == [P, N]


@pytest.mark.parametrize(("name", "written"), [("h", "h"), ("ms", r"\mathrm{ms}")])
def test_a_symbol_is_no_unit(name, written):
    model = SplitMerge([1], [1], [[name]])
    assert verdicts(rf"\[ E[M] = 1 \, {written} \] \[ E[M] = 2 \, {written} \]", model) == [P, F]


def test_a_name_that_the_text_defines_is_no_unit():
    assert verdicts(r"Let $\mathrm{ms} = 1/10$. \[ E[T] = 5 \, \mathrm{ms} \]", CLERK) == [P]


MACRO = r"\newcommand{\Mean}[1]{\mathsf{E}[#1]}"


def chapter(folder, main):
    (path := folder / "chapter.tex").write_text(
        rf"\documentclass[{main}]{{subfiles}} \begin{{document}} \[ \Mean{{M}} = 1/\mu \] \[ \rho = \nu/\mu \]"
    )
    return path


@pytest.mark.parametrize(("folder", "main"), [(".", "main"), ("one", "../main.tex"), ("one/two", "../../main")])
def test_a_chapter_has_the_macros_of_its_main_file_but_not_its_claims(tmp_path, folder, main):
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    path = chapter(tmp_path / folder, main)
    body = rf"\begin{{document}} \[ E[M] = 2/\mu \] \subfile{{{folder}/chapter}}"
    (tmp_path / "main.tex").write_text(rf"\documentclass{{book}} {MACRO} {body}")
    assert [check.verdict for check in verify(QUEUE, claims=path).checks] == [P, P]
    assert [check.verdict for check in verify(QUEUE, claims=tmp_path / "main.tex").checks] == [F, P, P]


@pytest.mark.parametrize(("main", "unread"), [("../other/main", "../other/main"), ("../main", "macros")])
def test_no_other_file_outside_the_folder_is_read(tmp_path, main, unread):
    for folder in ("one", "other"):
        (tmp_path / folder).mkdir()
    (tmp_path / "main.tex").write_text(r"\input{macros}")
    for name in ("other/main.tex", "macros.tex", "one/macros.tex"):
        (tmp_path / name).write_text(MACRO)
    report = verify(QUEUE, claims=chapter(tmp_path / "one", main))
    assert [check.verdict for check in report.checks].count(P) == 1 and unread in report.remarks[0]


def test_a_where_clause_goes_on_past_a_symbol_that_it_mentions():
    assert verdicts(r"\[ E[M] = k/\mu \] where $\mu$ is the rate and $k = 1$. \[ E[M^2] = k/\mu^2 \]") == [P, F]


def test_shapes_that_the_grid_would_make_zero_stay_symbols():
    model = SplitMerge(["alpha - 1"], ["mu"], [[1]])
    assert verdicts(r"\[ E[M] = (\alpha - 1)/\mu \] \[ \mathrm{Var}[M] = \alpha/\mu^2 \]", model) == [P, F]
