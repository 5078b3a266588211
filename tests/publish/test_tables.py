import csv
import datetime
import io
import json
import re
import sys

import numpy as np
import pytest
from examples import DATA
from hypothesis import given
from hypothesis import strategies as st
from tex import compiled, needs_tex
from workbooks import HEADER, file, workbook

import symsm
from symsm import InputError, SplitMerge, check, table
from symsm.algebra.strings import plain

FAMILY = SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])
ONE = SplitMerge([1], ["mu"], [[1]])

BASE = "2,2,2,2,0.75,0.25,0.25,0.75"
CLEAN = f"{HEADER},wait,gap_percent\nBäse,{BASE},0.45,0.861,27.1\nG,3,2.2,2,1.8,0.95,0.2,0.4,0.9,0.2,0.530,18.0\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
GREEK = CLEAN.replace(HEADER, " Case ,α1,λ₁,Alpha_2,LAMBDA 2,A,b,c,d,ν")
ERRATA = {
    ("F", "gap_percent"): "19.6",
    **{
        (case, column): value
        for case, *values in map(
            str.split,
            [
                "G 0.586 0.610 0.720 18.0",
                "H 0.626 0.510 0.619 21.5",
                "I 0.715 0.531 0.667 25.6",
                "J 0.641 0.864 1.032 19.4",
            ],
        )
        for column, value in zip(("corr", "wait", "wait_independent", "gap_percent"), values, strict=True)
    },
}


def test_table_4_has_exactly_the_errata(cli):
    audit = check(DATA / "table4_as_printed.csv")
    assert {(cell.case, cell.column): cell.correct for cell in audit.wrong} == ERRATA and audit.checked == 40
    status, out, _ = cli("check", DATA / "table4_as_printed.csv")
    assert status == 1 and re.search(r"G +corr +0.741 +0.586", out)


def test_paper(cli, tmp_path):
    status, out, _ = cli("paper --output", tmp_path / "new")
    assert status == 0 and sorted(re.findall(r"(\S+) \*", out)) == sorted(ERRATA.values())
    assert "*" not in out.split("Table 4")[0] and out.count("1.18750") == 4
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == [f"table{n}.tex" for n in range(1, 5)]


@pytest.mark.slow
@needs_tex
def test_the_papers_tables_compile(cli, tmp_path):
    cli("paper --output", tmp_path)
    assert compiled(tmp_path, "\n\n".join(path.read_text() for path in tmp_path.glob("table*.tex")), ",booktabs") <= 2


def test_precisions_and_unstable_cases():
    cases = f"{HEADER}\nok,{BASE},0.45\nhalf,{BASE},0.8\nover,{BASE},1\n"
    columns = ["utilization", "wait", "wait_independent", "sojourn_p99"]
    rows = [list(row.values()) for row in table(file(cases), columns, digits=4).rows]
    assert rows[0] == ["ok", "0.5344", "0.8607", "1.094", "7.249"]
    assert rows[1][:4] == ["half", "0.9500", "14.25", "unstable"] and rows[2] == ["over", "1.188", *["unstable"] * 3]
    assert list(table(file(cases), columns, decimals=1).rows[0].values())[1:] == ["0.5", "0.9", "1.1", "7.2"]
    exact = ["171/320", "513/596", "594783/543776", "≈7.24850997575493"]
    assert list(table(file(cases), columns, exact=True).rows[0].values())[1:] == exact


@pytest.mark.parametrize("precision", [{"digits": 2}, {"digits": 30}, {"decimals": 0}, {"exact": True}])
def test_what_table_writes_passes_check(precision):
    cases = f"{CLEAN}over,{BASE},1\nidle,1,1,1,1,0,0,1,1/3,0.1\n"
    columns = [*table(file(cases)).columns, "sojourn_p99"]
    audit = check(file(table(file(cases), columns, **precision).render("csv")))
    assert audit.ok and audit.checked == 36


@pytest.mark.parametrize(
    ("column", "right", "wrong"),
    [
        (
            "mean",
            ["1.187", "1.188", "1.19", "1.2", "1", "1.18750", "19/16", "1 3/16", "1.19e0", "119%"],
            ["1.18", "1.1876", "1.190", "6/5", "unstable"],
        ),
        ("gap_percent", ["+27.1%", "27.1 %", "27"], ["0.271", "-27.1", "27.0"]),
        ("utilization", ["53.4%", "171/320"], ["53.5%", "53.4"]),
        ("sojourn_p99", ["7.2", "7.248509975754932940"], ["7.3", "7.248509975754932941", "29/4", "0"]),
    ],
)
def test_each_cell_is_judged_at_its_own_precision(column, right, wrong):
    rows = "\n".join(f"x,{BASE},0.45,{claim}" for claim in right + wrong)
    assert [cell.claimed for cell in check(file(f"{HEADER},{column}\n{rows}")).wrong] == wrong


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": GREEK.encode("utf-16-be"),
    "windows": SEMICOLONS.encode("cp1252"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "old mac": CLEAN.replace("\n", "\r"),
    "title and gaps": "My cases, 2024\n\n" + CLEAN.replace("\n", "\n,,\n\n") + "Source: me\n",
    "spellings": GREEK,
    "reversed": "\n".join(", ".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "numbers": CLEAN.replace(BASE, "2.0,2e0,2,\u00a02,3/4,25%,.25,¾").replace("27.1", "+27.1%"),
    "units and total": CLEAN.replace("\nB", "\n,-,1/s,-,1/s,,,,,1/s,s,%\nB")
    + "Total,5,4.2,4,3.8,1.7,0.45,0.65,1.65,0.65,1,45\n",
    "xlsx": workbook(
        [["Title"], [], *([float(x) if x[0].isdigit() else x for x in line.split(",")] for line in CLEAN.splitlines())],
        {"K5": "0.000"},
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_files_as_people_save_them(name):
    assert table(file(VARIANTS[name]), exact=True).rows == table(file(CLEAN), exact=True).rows
    audit = check(file(VARIANTS[name]))
    assert audit.checked == 4 and [(cell.case, cell.column, cell.correct) for cell in audit.wrong] == [
        ("G", "wait", "0.610")
    ]


def test_guesses_and_omissions_are_said():
    assert "cp1252" in table(file(VARIANTS["windows"])).notes[0]
    assert "cp1253" in table(file(f"α1,λ1,α2,λ2,a,b,c,d\n{BASE}".encode("cp1253"))).notes[0]
    assert table(file(CLEAN.replace("Bäse", "Да").encode("cp1251")), encoding="cp1251").rows[0]["case"] == "Да"
    assert table(file(CLEAN.replace("Bäse", "äöüé").encode() + b"# \xff")).rows[0]["case"] == "äöüé"
    assert check(file(CLEAN.replace("gap_percent", "remark"))).notes == ("Ignored columns: 'remark'.",)
    assert "read as 1000" in table(file(CLEAN.replace("2.2", '"1,000"'))).notes[-1]
    assert "not checked: 1" in check(file(CLEAN.replace("0.530", ""))).notes[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("hello\nworld", "no header"),
        (HEADER, "no cases"),
        (CLEAN.replace("lambda2", "lamda2"), r"row 1: .* no column lambda2 \(not recognised: 'lamda2'\)"),
        (CLEAN.replace("wait", "α1"), "row 1: columns 2 and 11 are both alpha1"),
        (CLEAN.replace("G,3", "G,-2"), "row 3, column alpha1: .* positive"),
        (CLEAN.replace("2.2", "-2.2"), "row 3, column lambda1: .* positive"),
        (CLEAN.replace("2.2", ""), "row 3, column lambda1: .* empty"),
        (CLEAN.replace("2.2", "2,2"), "row 3, column 13: .* decimal comma"),
        (CLEAN.replace("2.2", "2²"), "row 3, column lambda1: .* not a number"),
        (CLEAN.replace("2.2", "2 2"), "row 3, column lambda1: .* not a number"),
        (CLEAN.replace("2.2", "1/0"), "row 3, column lambda1: .* zero"),
        (CLEAN.replace("2.2", "04-Mar"), "row 3, column lambda1: .* date"),
        (CLEAN.replace("0.530", "about 1"), "row 3, column wait: .* not a number"),
        (CLEAN.replace("Bäse", '"Bäse'), "row 2: a quotation mark"),
        (SEMICOLONS.replace("2,2;", "2.200;"), "row 3, column lambda1: '2.200' has a point"),
        (
            "alpha1;lambda1;alpha2;lambda2;a;b;c;d;mean\n1;1,500;1;1;1;0;0;1;1",
            "row 2, column lambda1: .* 1.500 or 1500",
        ),
        (CLEAN.replace(",nu", ",rate"), "no column nu"),
        (f"{HEADER},wait\nx,{BASE},0.45,", "nothing to check"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (workbook([HEADER.split(",")], sheets=2), "choose one with --sheet"),
        (workbook([HEADER.split(","), ["x", 1, 1, 1, 1, datetime.date(2020, 3, 4)]]), "row 2, column a: .* date"),
        (workbook([[*HEADER.split(","), "wait"], ["x", *[1] * 8, 0.1, "=B2"]]), "row 2, column wait: .* formula"),
    ],
)
def test_a_wrong_file_names_row_column_and_cause(data, message):
    with pytest.raises(InputError, match=message):
        check(file(data))


@given(st.integers(0, len(CLEAN)), st.binary(max_size=3))
def test_damage_never_escapes_as_another_error(position, noise):
    data = CLEAN.encode()
    try:
        assert check(file(data[:position] + noise + data[position + 1 :])).checked
    except symsm.SymsmError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (1.1849, "0.00", "1.18"),
        (1.2, "0.000", "1.200"),
        (1.3, "0.0##", "1.3"),
        (1.1849, "0.0%", "118.5%"),
        (1234.5, "#,##0.00_);[Red](#,##0.00)", "1234.50"),
        (0.012345, "0.00E+00", "0.0123"),
        (1.25, "# ?/?", "5/4"),
        (1.123456789012345, "General", "1.123456789"),
        (-1.4567, "0;-0.000", "-1.457"),
        (1.4567, '[Blue]"a;b" 0.00" ms"', "1.46"),
        (1.4567, '_([$€-407]* #,##0.00_);(#,##0.00);"-"??;@', "1.46"),
        (0, '0.00;-0.00;"-"??', "0.00"),
        (1.3125, "# ?/8", "11/8"),
    ],
)
def test_a_spreadsheet_cell_is_what_its_format_shows(value, code, shown):
    data = workbook([[*HEADER.split(","), "mean"], ["x", *BASE.split(","), 0.45, value]], {"K2": code})
    assert [cell.claimed for cell in check(file(data)).wrong] == [shown]


@pytest.mark.parametrize(
    "code",
    [
        *("[>=100]0;0.0000", "0;[<2]0.0000", "[DBNum1]0", "0,", "0.0,,", "##0.0E+0", "0%%", "0.#0", "00-00"),
        *('0"."0', '0"000"', '"."0', "-0", ";;;", '"n/a"', "?/?%", "0!0"),
    ],
)
def test_a_format_that_is_not_understood_leaves_the_stored_value(code):
    def audit(value):
        return check(file(workbook([[*HEADER.split(","), "mean"], ["x", *BASE.split(","), 0.45, value]], {"K2": code})))

    wrong = audit(1.4)
    assert [cell.claimed for cell in wrong.wrong] == ["1.4"] and "is not understood" in wrong.notes[0]
    assert audit(1.1875).ok
    case = workbook([HEADER.split(","), ["x", *BASE.split(","), 0.123456789012]], {"J2": code})
    assert (
        table(file(case), ["nu"], digits=12).rows
        == table(file(workbook([HEADER.split(","), ["x", *BASE.split(","), "0.123456789012"]])), ["nu"], digits=12).rows
    )


def test_a_parameter_that_a_format_rounds_is_said():
    result = table(
        file(workbook([HEADER.split(","), ["x", *BASE.split(","), 0.454]], {"J2": "0.00"})), ["wait"], exact=True
    )
    assert result.rows[0]["wait"] == "513/596" and "read as shown, 0.45, though the cell holds 0.454" in result.notes[0]


LABELS = ["R&D_50%", "a|b", "[red]", "=1+1", "*x*", r"\input{y}~^#$", "<b>é λ 漢</b>", "\x1b[31m", "x;=1", "long " * 30]


def labelled(repeats=1, **options):
    text = io.StringIO()
    csv.writer(text).writerows(
        [HEADER.split(","), *([label, 3, 2.2, 2, 1.8, 0.951, 0.2, 0.4, 0.9, 0.2] for label in LABELS * repeats)]
    )
    return table(file(text.getvalue()), **options)


def test_labels_stay_text():
    from markdown_it import MarkdownIt

    result = labelled(columns=["mean"])
    assert "[red]" in result.render() and "\x1b" not in result.render()
    assert [row[0] for row in csv.reader(io.StringIO(result.render("csv")))][1:6] == [
        "R&D_50%",
        "a|b",
        "[red]",
        "'=1+1",
        "*x*",
    ]
    tokens = [
        token for token in MarkdownIt().enable("table").parse(result.render("markdown")) if token.type == "inline"
    ]
    assert {child.type for token in tokens for child in token.children} == {"text"}
    assert ["".join(child.content for child in token.children) for token in tokens[2:16:2]] == LABELS[:7]


@needs_tex
def test_latex_tables_compile_and_fit(tmp_path):
    parts = [labelled().render("latex"), labelled(exact=True).render("latex"), labelled(5).render("latex")]
    assert compiled(tmp_path, "\n\n".join(parts), ",booktabs,longtable") > 1


def test_standard_input_and_the_case_file_is_never_the_output(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file(VARIANTS["utf-16"])))
    status, out, err = cli("table - --columns wait --format csv --digits 3")
    assert (status, out) == (0, "case,wait\nBäse,0.861\nG,0.610\n") and "computed anew" in err
    (tmp_path / "cases.csv").write_bytes(CLEAN.encode())
    assert cli("table", tmp_path / "cases.csv", "--output", tmp_path / "cases.csv")[0] == 2


def test_a_file_past_the_limit_is_refused():
    with pytest.raises(symsm.LimitError, match="10 MB"):
        table(file(CLEAN * 100_000))


@pytest.mark.slow_after_the_first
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


def test_a_table_stays_exact_for_many_identical_servers_on_a_common_factor():
    model = SplitMerge.homogeneous(120, [2, 1], [1, 2])
    assert symsm.table(model, ["mean"], exact=True).rows[0]["mean"] == plain(model.completion_time.mean())


def test_a_delayed_percentile_is_rounded_on_the_right_side():
    """The median is 1/2 + log 2 = 1.193147…"""
    model = SplitMerge([1], [1], [[1]], delay=0.5)
    assert [symsm.table(model, ["completion_p50"], decimals=n).rows[0]["completion_p50"] for n in (1, 5)] == [
        "1.2",
        "1.19315",
    ]


def test_a_table_of_claims_judges_a_percentile_of_the_benchmark():
    """The later of two independent exponential times of rate 1 has the median −log(1 − √½) = 1.2279…"""
    claims = "alpha1,lambda1,alpha2,lambda2,a,b,c,d,completion_p50_independent\n1,1,1,1,1,0,1,0,{}"
    assert [symsm.check(io.StringIO(claims.format(x))).ok for x in ("1.228", "1.227")] == [True, False]
