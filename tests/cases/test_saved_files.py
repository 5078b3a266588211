"""Case files as other programs save them. Each claims 0.861 rightly, and 0.871 wrongly."""

import pytest
from workbooks import HEADER, file, rewritten, workbook

from symsm import check

COLUMNS, MODEL = [*HEADER.split(","), "wait"], [2, 2, 2, 2, 0.75, 0.25, 0.25, 0.75, 0.45]
ROWS = [COLUMNS, ["right", *MODEL, 0.861], ["wrong", *MODEL, 0.871]]
STYLED = workbook(ROWS, {"K2": "0.000", "K3": "0.000"})
STRICT = [
    ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"),
    (
        "schemas.openxmlformats.org/officeDocument/2006/relationships",
        "purl.oclc.org/ooxml/officeDocument/relationships",
    ),
]
FILES = {
    "merged cells": workbook([*ROWS[:2], ["wrong", *[None] * 9, 0.871]], merged=[f"{x}2:{x}3" for x in "BCDEFGHIJ"]),
    "strict": rewritten(STYLED, *STRICT),
    "missing style": rewritten(STYLED, (' s="1"', ' s="77"')),
    "styles elsewhere": rewritten(STYLED, ("styles.xml", "looks.xml")),
    "row names": "\n".join("\t".join(map(str, [f'"{i}"'] * bool(i) + row)) for i, row in enumerate(ROWS)),
}


@pytest.mark.parametrize("name", FILES)
def test_the_wrong_cell_is_found(name):
    audit = check(file(FILES[name]))
    assert audit.checked == 2 and [(cell.case, cell.correct) for cell in audit.wrong] == [("wrong", "0.861")]


@pytest.mark.parametrize("mark", ["#N/A", "NA", "NaN", "#DIV/0!"])
def test_a_missing_result_claims_nothing(mark):
    rows = [*ROWS[:2], ["none", *MODEL, mark]]
    for data in (workbook(rows), "\n".join(",".join(map(str, row)) for row in rows)):
        audit = check(file(data))
        assert audit.ok and audit.checked == 1 and any(mark in note for note in audit.notes)


def test_a_format_that_changes_the_claim_is_noted():
    assert any("6/7" in note for note in check(file(workbook(ROWS, {"K2": "# ?/?"}))).notes)
