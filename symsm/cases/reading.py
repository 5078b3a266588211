"""A file of cases: one model in each row, with any results that it claims."""

import re
from dataclasses import dataclass

import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.grid import CASES, FileKind, Grid, Row, contents, delimited
from symsm.cases.header import MODEL_COLUMNS, PARAMETER_COLUMNS, RESULT_COLUMNS, column_name, is_result
from symsm.cases.numerals import Convention
from symsm.cases.records import are_records, records
from symsm.cases.workbook import workbook
from symsm.errors import InputError, LimitError
from symsm.inputs.values import parameter, shape

SUMMARY_LABELS = ("total", "totals", "grand total", "sum", "average")


@dataclass(frozen=True)
class Case:
    """One set of parameter values. `row` is its row in the file, or 0 for a point of a grid."""

    row: int
    label: str
    parameters: dict[str, sympy.Expr]
    # The text of each result column that the file has.
    claims: dict[str, str]


@dataclass(frozen=True)
class CaseFile:
    """The cases of a file, with its known columns, its decimal convention and notes on how it was read."""

    cases: list[Case]
    columns: list[str]
    convention: Convention
    notes: list[str]


def grid_of(source: object, encoding: str | None, sheet: str | None, kind: FileKind, with_claims: bool = False) -> Grid:
    """Read a file as rows of text. Its first bytes tell an .xlsx workbook from delimited text."""
    data = contents(source, kind.most_bytes)
    if isinstance(data, bytes) and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the file is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        return workbook(data, sheet, kind, with_claims)
    return delimited(data, encoding, kind)


def read_cases(source: object, *, with_claims: bool, encoding: str | None = None, sheet: str | None = None) -> CaseFile:
    """Read and validate the cases of a file, a list of dicts or a DataFrame. `with_claims` keeps its result columns."""
    grid = records(source) if are_records(source) else grid_of(source, encoding, sheet, CASES, with_claims)
    positions = _positions(grid, with_claims)
    rows = grid.rows if grid.is_tidy else _data_rows(grid)
    numeric = [position for name, position in positions.items() if name != "case"]
    convention = Convention(cells[position] for _, cells in rows for position in numeric)
    cases, known = [], dict[tuple[str, type, str], sympy.Expr]()
    claimed = [name for name in (*RESULT_COLUMNS, *positions) if name in positions and is_result(name)]

    def value(name: str, text: str, row: int) -> sympy.Expr:
        """Read a parameter, with a cache as most cells repeat one above. One that earns a note is read each time."""
        if (key := (name, type(text), text)) in known:
            return known[key]
        notes, found = len(convention.notes), _parameter(name, text, f"row {row}, column {name}", convention)
        return known.setdefault(key, found) if len(convention.notes) == notes else found

    for count, (number, cells) in enumerate(rows, 1):
        texts = {name: cells[position] for name, position in positions.items()}
        parameters = {name: value(name, texts[name], number) for name in PARAMETER_COLUMNS if name in texts}
        claims = {name: texts[name] for name in claimed}
        cases.append(Case(number, texts.get("case", "").strip() or str(count), parameters, claims))
    return CaseFile(cases, list(positions), convention, grid.notes)


def _positions(grid: Grid, with_claims: bool) -> dict[str, int]:
    """Return the position of each known column, and add a note on the others to the grid."""
    number, headings = grid.header
    positions: dict[str, int] = {}
    ignored, unused = [], []
    for position, heading in enumerate(headings):
        name = column_name(heading)
        if name is not None and is_result(name) and not with_claims:
            unused.append(name)
        elif name is None:
            if heading.strip() or any(
                cell.strip() for _, cells in grid.rows for cell in cells[position : position + 1]
            ):
                ignored.append(brief(heading.strip()) if heading.strip() else f"column {position + 1} (no heading)")
        elif positions.setdefault(name, position) != position:
            raise InputError(
                f"row {number}: columns {positions[name] + 1} and {position + 1} are both {name}; keep only one"
            )
    if missing := [name for name in MODEL_COLUMNS if name not in positions]:
        others = f" (not recognised: {', '.join(ignored)})" if ignored else ""
        raise InputError(f"row {number}: the header has no column {', '.join(missing)}{others}")
    if ignored:
        grid.notes.append(f"Ignored columns: {', '.join(ignored)}.")
    if unused:
        grid.notes.append(f"Results are computed anew; `symsm check` judges the file's own {', '.join(unused)}.")
    return positions


def _data_rows(grid: Grid) -> list[Row]:
    """Return the rows that are cases, leaving out comments, totals, units and repeated headers."""
    headings = grid.header[1]
    filled = [(number, cells, [cell for cell in cells if cell.strip()]) for number, cells in grid.rows]
    last = max((number for number, _, texts in filled if len(texts) > 1), default=0)
    rows: list[Row] = []
    for number, cells, texts in filled:
        if not texts or cells == headings:
            continue
        is_comment = texts[0].lstrip().startswith("#") and len(texts) < len(MODEL_COLUMNS)
        is_total = number == last and texts[0].strip(" :").lower() in SUMMARY_LABELS and bool(rows)
        is_units = number == filled[0][0] and len(texts) > 1 and not any(map(_is_numeric, texts))
        if is_comment or is_total or is_units or number > last > 0:
            grid.notes.append(f"Row {number} is not a case and was skipped; it starts with {brief(texts[0])}.")
        elif any(cell.strip() for cell in cells[len(headings) :]):
            raise InputError(
                f"row {number}, column {len(headings) + 1}: the row has more cells than the header's {len(headings)}; "
                "a decimal comma or a label may need quotation marks"
            )
        else:
            rows.append((number, cells + [""] * (len(headings) - len(cells))))
    if not rows:
        raise InputError(f"there are no cases below the header in row {grid.header[0]}")
    if len(rows) > limits.CASES:
        raise LimitError(f"the file has {len(rows):,} cases, past the limit of {limits.CASES:,}")
    return rows


def _is_numeric(text: str) -> bool:
    return any(map(str.isdigit, text)) and not re.search(r"/\s*[^\W\d]", text)


def _parameter(name: str, text: str, where: str, convention: Convention) -> sympy.Expr:
    numeral = convention.read(text, where)
    value = numeral.value / 100 if numeral.is_percentage else numeral.value
    if name.startswith("alpha"):
        return sympy.S(shape(value, f"{where}: the shape"))
    is_loading = name in ("a", "b", "c", "d")
    return parameter(
        value, f"{where}: the {'loading' if is_loading else 'rate'}", zero_allowed=is_loading or name == "nu"
    )
