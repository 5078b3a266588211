"""An .xlsx file as rows of text, each number as its cell's format shows it."""

import datetime
import io
import warnings
from decimal import localcontext
from typing import Any

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.durations import duration
from symsm.cases.grid import CASES, FileKind, Grid, Row
from symsm.cases.header import PARAMETER_COLUMNS, column_name, is_result
from symsm.cases.number_formats import WIDE, FormattedNumber, shown
from symsm.cases.package import Merged, Package
from symsm.errors import InputError, LimitError


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        return "(a formula with no saved value)" if formula.data_type == "f" else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        try:
            return shown(value, cell.number_format or "General")
        except IndexError:
            number = shown(value, "General")
            number.lacks_style = True
            return number
    text = value if isinstance(value, str) else f"(the date {value})"
    return duration(text, value) if isinstance(value, datetime.timedelta | datetime.time) else text


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False)
    )
    sheets = {}
    for pair in zip(values.worksheets, formulas.worksheets, strict=True):
        for sheet in pair:
            # Some programs write wrong dimensions, which would cut rows off.
            sheet.reset_dimensions()
        rows = []
        for number, (cells, sources) in enumerate(zip(*(sheet.iter_rows() for sheet in pair), strict=True), 1):
            if any(texts := list(map(_text, cells[: limits.SHEET_COLUMNS], sources))):
                rows.append((number, texts))
        sheets[pair[0].title] = rows
    return sheets


def _fill_merged(rows: list[Row], ranges: list[Merged]) -> None:
    """Give each cell of a merged range the value that the range shows. A remark that spans a row stays one cell."""
    by_number = dict(rows)
    for left, top, right, bottom in ranges:
        first = by_number.get(top, [])[left - 1 : left]
        columns = range(
            left - 1, min(right, limits.SHEET_COLUMNS) if first and isinstance(first[0], FormattedNumber) else left
        )
        for number in range(top, min(bottom, rows[-1][0]) + 1) if first else ():
            if (cells := by_number.get(number)) is not None:
                cells += [""] * (columns.stop - len(cells))
                cells[columns.start : columns.stop] = first * len(columns)


def _format_notes(rows: list[Row], names: list[str | None], with_claims: bool) -> list[str]:
    """Return notes on the values that number formats change.

    A parameter in the General format gets back all its digits.
    """
    notes, claims, unknown, unstyled = [], [], [], 0
    for number, cells in rows:
        for position, (name, cell) in enumerate(zip(names, cells, strict=False)):
            if not isinstance(cell, FormattedNumber):
                continue
            unstyled += cell.lacks_style
            where = f"Row {number}, column {name}"
            if cell.unknown_format and (name in PARAMETER_COLUMNS or (with_claims and is_result(name))):
                unknown.append(f"{where}: the format {brief(cell.unknown_format)} is not understood")
            if is_result(name):
                if with_claims and "/" in cell:
                    stored = cell.stored or "the value"
                    notes.append(f"{where}: its format makes {stored} the fraction {cell}, which is claimed exactly.")
                elif with_claims and cell.stored is not None and not cell.is_general:
                    claims.append(f"{where}: its format makes {cell.stored} claim {cell}")
            elif cell.stored is not None and cell.is_general:
                cells[position] = FormattedNumber(cell.stored)
            elif cell.stored is not None and name in PARAMETER_COLUMNS:
                notes.append(f"{where}: read as shown, {cell}, though the cell holds {cell.stored}.")
    if claims:
        notes.append(claims[0] + (f", and formats round {len(claims) - 1:,} more claims." if claims[1:] else "."))
    if unknown:
        notes.append(f"{unknown[0]}. Cells with such a format were read as their stored values: {len(unknown):,}.")
    if unstyled:
        notes.append(f"Cells whose style is missing were read in the General format: {unstyled:,}.")
    return notes


def workbook(data: bytes, sheet: str | None, kind: FileKind, with_claims: bool) -> Grid:
    """Read the named `sheet` of an .xlsx file, or else the only sheet that holds data of this `kind`."""
    try:
        with warnings.catch_warnings(), localcontext(WIDE):
            warnings.simplefilter("ignore")
            package = Package(data)
            sheets, merged = _sheets(package.in_usual_form()), package.merged_ranges()
    except LimitError:
        raise
    except Exception as error:  # openpyxl lets many kinds through for a damaged file.
        raise InputError(f"the file is a zip archive but not a readable .xlsx workbook ({error})") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"there is no sheet {sheet!r}; the sheets are {', '.join(sheets)}")
    scored = {name: kind.header_of(rows) for name, rows in sheets.items() if sheet in (None, name)}
    found = [name for name, (score, _) in scored.items() if score >= 3]
    if not found:
        raise InputError(kind.if_none)
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(found)} all hold {kind.noun}; choose one with --sheet")
    header = scored[found[0]][1]
    notes = [f"Only the sheet {found[0]!r} holds {kind.noun}."] if len(scored) > 1 else []
    rows = [row for row in sheets[found[0]] if row[0] > header[0]]
    _fill_merged(rows, [cells for cells in merged.get(found[0], ()) if cells[1] > header[0]])
    # A case is read as it is shown, and a measured time as it is stored.
    notes += _format_notes(rows, list(map(column_name, header[1])), with_claims) if kind is CASES else []
    return Grid(header, rows, notes)
