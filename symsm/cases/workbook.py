"""An .xlsx file as rows of text, each number as its cell's format shows it."""

import io
import re
import warnings
import zipfile
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from typing import Any

from symsm import limits
from symsm.cases.grid import Grid, Row, best_header, no_header
from symsm.cases.header import PARAMETER_COLUMNS, RESULT_COLUMNS, column_name
from symsm.errors import InputError, LimitError

_UNPACKED_BYTES = 10 * limits.FILE_BYTES
_MOST_COLUMNS = 200
# Spreadsheets hold 15 digits, and the General format shows about 10 of them.
_HELD, _GENERAL = Context(15, ROUND_HALF_UP), Context(10, ROUND_HALF_UP)
_WIDE = Context(1000, ROUND_HALF_UP)


class Number(str):
    """The text that a numeric cell shows. `held` is all of its value, if the format hides some."""

    held: str | None = None
    is_general = False


def _shown(value: float, number_format: str) -> Number:
    held = _HELD.create_decimal(repr(value))
    section = number_format.split(";")[0]
    code = re.sub(r'"[^"]*"|\\.|_.|\*.|\[[^\]]*\]', "", section)
    scale, suffix = 100 if "%" in code else 1, "%" if "%" in section else ""
    digits = re.match(r"[^0#?.]*([0#?,]*)(?:\.([0#?]*))?(E[+-])?", code, re.I)
    assert digits is not None
    places, is_general = len(digits[2] or ""), not re.search(r"[0#?]", code)
    if is_general:
        rounded: Any = _GENERAL.normalize(held) if held != held.to_integral() else held.to_integral()
    elif fraction := re.search(r"/\s*(\?+|#+|\d+)", code):
        bound = fraction[1]
        exact = Fraction(held)
        rounded = (
            Fraction(round(exact * int(bound)), int(bound))
            if bound.isdigit()
            else exact.limit_denominator(10 ** len(bound) - 1)
        )
    elif digits[3]:
        rounded = Decimal(f"{Context(places + 1, ROUND_HALF_UP).plus(held * scale):.{places}E}")
    else:
        rounded = _WIDE.quantize(held * scale, Decimal(1).scaleb(-places))
        required = (digits[2] or "").count("0")
        while places > required and rounded == (shorter := _WIDE.quantize(rounded, Decimal(1).scaleb(1 - places))):
            rounded, places = shorter, places - 1
    text = Number(f"{rounded}{suffix}")
    text.is_general = is_general
    if Fraction(rounded) != Fraction(held) * scale:
        text.held = str(held)
    return text


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        return "(a formula with no saved value)" if formula.data_type == "f" else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _shown(value, cell.number_format or "General")
    return value if isinstance(value, str) else f"(the date {value})"


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _UNPACKED_BYTES:
            raise LimitError(f"the workbook unpacks to more than the limit of {_UNPACKED_BYTES // 10**6} MB")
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
            if any(texts := list(map(_text, cells[:_MOST_COLUMNS], sources))):
                rows.append((number, texts))
        sheets[pair[0].title] = rows
    return sheets


def workbook(data: bytes, sheet: str | None) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = _sheets(data)
    except LimitError:
        raise
    except Exception as error:  # openpyxl lets many kinds through for a damaged file.
        raise InputError(f"the file is a zip archive but not a readable .xlsx workbook ({error})") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"there is no sheet {sheet!r}; the sheets are {', '.join(sheets)}")
    scored = {name: best_header(rows) for name, rows in sheets.items() if sheet in (None, name)}
    found = [name for name, (score, _) in scored.items() if score >= 3]
    if not found:
        raise no_header()
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(found)} all hold cases; choose one with --sheet")
    header = scored[found[0]][1]
    notes = [f"Only the sheet {found[0]!r} holds cases."] if len(scored) > 1 else []
    rows = [row for row in sheets[found[0]] if row[0] > header[0]]
    names = list(map(column_name, header[1]))
    for number, cells in rows:
        for position, (name, cell) in enumerate(zip(names, cells, strict=False)):
            if not isinstance(cell, Number) or cell.held is None or name in RESULT_COLUMNS:
                continue
            if cell.is_general:
                cells[position] = Number(cell.held)
            elif name in PARAMETER_COLUMNS:
                notes.append(f"Row {number}, column {name}: read as shown, {cell}, though the cell holds {cell.held}.")
    return Grid(header, rows, notes)
