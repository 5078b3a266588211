"""A log of measured times: a row for each job and a column for each server, from a file, an array or a DataFrame."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.grid import FileKind, Grid, Row
from symsm.cases.number_formats import FormattedNumber
from symsm.cases.numerals import NO_VALUE, Convention, tidy
from symsm.cases.reading import SUMMARY_LABELS, grid_of
from symsm.cases.records import is_frame
from symsm.errors import InputError, LimitError
from symsm.numeric.arrays import Array

FEWEST_ROWS = 5
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,3}(?:[ '.,][0-9]{3})+|[0-9]*)[.,]?[0-9]+[.,]?(?:[eE][+-]?[0-9]+)?|[+-]?(?i:inf(inity)?|∞)"
)
_WITH_COMMA = re.compile(r"\s*[0-9]+(?:,[0-9]+)?\s*")
_UNIT = re.compile(r"(?i)[(\[]?([mµun]?s|secs?|seconds|mins?|minutes|h|hours|ms|units?|text|-)?[)\]]?")
_NO_TIME = re.compile(r"(?i)#|(\w+[ _-])?(id|no\.?|index|date|timestamp)|unnamed: 0|job|row|run|build|year")
# So many rows in order are no accident.
_ROWS_IN_ORDER = 10
_SAMPLE = 2000


@dataclass(frozen=True)
class Log:
    """Measured times, with a row for each job and a column for each named server, and notes on how they were read."""

    names: tuple[str, ...]
    times: Array
    notes: tuple[str, ...]


class _LogColumn(NamedTuple):
    name: str
    cells: Sequence[str] | Array


def _is_number(cell: str) -> bool:
    return isinstance(cell, FormattedNumber) or bool(_NUMBER.fullmatch(tidy(cell[:100])))


def _is_missing(cell: str) -> bool:
    return tidy(cell[:100]).lower() in NO_VALUE


def _width(cells: list[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _is_damaged_job(cells: list[str], width: int) -> bool:
    """Tell whether a row has a job's width and a measured time. If so it is no header, whatever else it holds."""
    return _width(cells) == width and any(_is_number(cell) and not cell.strip().isdecimal() for cell in cells)


def _numbers_its_columns(cells: list[str]) -> bool:
    """Tell whether a row numbers the columns as pandas does: from 0, or from 1 after an empty corner."""
    texts = [cell.strip() for cell in cells if cell.strip()]
    starts = (0,) if cells[0].strip() else (0, 1)
    return len(texts) > 1 and any(texts == [str(start + k) for k in range(len(texts))] for start in starts)


def _header_of_times(rows: Iterable[Row]) -> tuple[int, Row]:
    """Score how much the rows look like a table of numbers, and find its header, which is empty if there is none."""
    head = list(itertools.islice((row for row in rows if _width(row[1])), 2 * limits.ROWS_ABOVE_HEADER))
    counts = [sum(map(_is_number, cells)) for _, cells in head]
    run_together = sum(
        bool(re.fullmatch(r"[0-9.,]+([;|\s]+[0-9.,]+)+", x)) and not _is_number(x) for _, cells in head for x in cells
    )
    usual = max(set(filter(None, counts)), key=lambda count: (counts.count(count), count), default=0)
    # A title may hold a number too, and the first job may lack a time.
    is_data = (
        count > 0 and count + sum(map(_is_missing, cells)) >= usual and not cells[0].lstrip().startswith("#")
        for count, (_, cells) in zip(counts, head, strict=True)
    )
    first = next((index for index, verdict in enumerate(is_data) if verdict), None)
    if first is None:
        return 0, (0, [])
    while first and _is_damaged_job(head[first - 1][1], _width(head[first][1])):
        first -= 1
    score = 3 + sum(counts[first:]) - 2 * run_together
    number, cells = head[first]
    if _numbers_its_columns(cells):
        return score, head[first]
    above = [row for row in head[max(first - 2, 0) : first] if _width(row[1]) >= max(usual - 1, min(usual, 2))]
    is_units = len(above) == 2 and all(_UNIT.fullmatch(cell.strip()) for cell in above[1][1])
    return score, above[-1 - is_units] if above else (number - 1, [])


TIMES = FileKind("times", _header_of_times, "found no table of numbers; it needs a row for each job", limits.LOG_BYTES)


def _is_remark(first_cell: str) -> bool:
    is_comment = first_cell.lstrip().startswith("#") and not _is_missing(first_cell)
    return is_comment or first_cell.strip(" :").lower() in (*SUMMARY_LABELS, "mean")


def _job_rows(grid: Grid, notes: list[str]) -> list[Row]:
    """Return the rows that are jobs, leaving out comments, totals, units and repeated headers."""
    rows, skipped = list[Row](), list[int]()
    for row in grid.rows:
        number, cells = row
        # Nearly every row starts and ends in a digit, and needs no closer look.
        if cells and cells[0][:1].isdigit() and cells[-1][-1:].isdigit():
            rows.append(row)
        elif texts := [cell for cell in cells if cell.strip()]:
            has_times = any(_is_number(cell) or _is_missing(cell) for cell in texts)
            if has_times and not _is_remark(texts[0]) and cells != grid.header[1]:
                rows.append(row)
            else:
                skipped.append(number)
    if skipped:
        more = f" and {len(skipped) - 3:,} more" if len(skipped) > 3 else ""
        notes.append(f"These rows are not jobs, and were skipped: {', '.join(map(str, skipped[:3]))}{more}.")
    return rows


def _columns_of_file(
    source: object, encoding: str | None, sheet: str | None, notes: list[str]
) -> tuple[list[_LogColumn], list[int]]:
    grid = grid_of(source, encoding, sheet, TIMES)
    notes += grid.notes
    rows, headings = _job_rows(grid, notes), [heading.strip() for heading in grid.header[1]]
    width = len(headings) or (_width(rows[0][1]) if rows else 0)
    if long := next((row for row in rows if len(row[1]) > width and _width(row[1]) > width), None):
        raise InputError(
            f"row {long[0]}, column {width + 1}: the row has more than the {width} cells of the first; a decimal "
            "comma or a label may need quotation marks"
        )
    headings += [""] * (width - len(headings))
    cells = ([row[index] if index < len(row) else "" for _, row in rows] for index in range(width))
    return list(map(_LogColumn, headings, cells)), [number for number, _ in rows]


def _in_memory(values: ArrayLike) -> Sequence[str] | Array:
    array = np.asarray(values)
    if array.dtype.kind in "fiu":
        return array.astype(float)
    if array.dtype.kind in "mM":
        # In brackets, so that a year or a count of days is not read as a time.
        return [f"({moment})" for moment in array.astype(str)]

    def cell(value: object) -> str:
        text = "" if value is None else str(value)
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool) and text != "nan"
        return FormattedNumber(text) if is_number else text

    return list(map(cell, array.tolist()))


def _columns_in_memory(source: Any) -> tuple[list[_LogColumn], list[int]]:
    if is_frame(source) or isinstance(source, dict):
        columns = [_LogColumn(str(name), _in_memory(values)) for name, values in source.items()]
    else:
        array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
        if array.ndim not in (1, 2) or (array.dtype == object and any(np.ndim(x) for x in array.ravel()[:_SAMPLE])):
            raise InputError("times must have a row for each job, all of one length, and a column for each server")
        _require_modest(array.size)
        columns = [
            _LogColumn("", _in_memory(values)) for values in array.reshape(len(array), -1 if array.size else 0).T
        ]
    if len({len(column.cells) for column in columns}) > 1:
        raise InputError("the columns of times differ in length")
    return columns, list(range(1, len(columns[0].cells) + 1 if columns else 1))


def _require_modest(size: int) -> None:
    if size > limits.LOG_CELLS:
        raise LimitError(f"the log has {size:,} cells, past the limit of {limits.LOG_CELLS:,}")


def _is_text(cells: Sequence[str] | Array) -> bool:
    present = [] if isinstance(cells, np.ndarray) else [cell for cell in cells[:_SAMPLE] if not _is_missing(cell)]
    return 2 * sum(map(_is_number, present)) < len(present)


def _numbers(column: _LogColumn, rows: list[int], convention: Convention) -> Array:
    """Read a column as floats, with NaN for a missing time.

    The usual spellings go to ``float``, which is far quicker.
    """
    if isinstance(column.cells, np.ndarray):
        return column.cells
    has_commas = convention.marks == {","}

    def number(cell: str, row: int) -> float:
        if isinstance(cell, FormattedNumber):
            return float(
                cell.stored or (cell if "/" not in cell and "%" not in cell else convention.read(cell, "").value)
            )
        if has_commas and _WITH_COMMA.fullmatch(cell):
            return float(cell.replace(",", "."))
        if "," not in convention.marks and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass  # The full reader takes it, or names what is wrong with it.
        if tidy(cell).lower().lstrip("+-") in ("inf", "infinity", "∞"):
            return math.inf
        return (
            math.nan
            if _is_missing(cell)
            else float(convention.read(cell, f"row {row}, column {brief(column.name)}").value)
        )

    return np.fromiter(map(number, column.cells, rows), float, len(rows))


def _is_running(values: Array) -> bool:
    """Tell whether a column counts or is sorted, as a running number or a timestamp is."""
    steps = np.diff(values[~np.isnan(values)])
    is_counting = steps.size > 1 and bool(np.all(steps == 1))
    return is_counting or (
        steps.size >= _ROWS_IN_ORDER and bool(steps.any()) and bool((steps >= 0).all() or (steps <= 0).all())
    )


def _chosen(columns: list[_LogColumn], wanted: Sequence[object]) -> list[_LogColumn]:
    """Return the `wanted` columns, each given by its name or else by its number from 1."""
    names, found = [column.name for column in columns], list[int]()
    for name in map(str, wanted):
        index = names.index(name) if name in names else int(name) - 1 if name.isdecimal() else -1
        if not 0 <= index < len(columns) or names.count(name) > 1 or index in found:
            raise InputError(f"{brief(name)} is not just one more column of the log, which has {brief(names, 300)}")
        found.append(index)
    return [columns[index] for index in found]


def _servers(columns: list[_LogColumn], rows: list[int], are_chosen: bool, notes: list[str]) -> dict[int, Array]:
    """Return the times of the columns that hold any, by position."""
    numeric = [
        index
        for index, column in enumerate(columns)
        if are_chosen or not (_is_text(column.cells) or _NO_TIME.fullmatch(column.name))
    ]
    texts = [cells for index in numeric if not isinstance(cells := columns[index].cells, np.ndarray)]
    marked = (itertools.islice((cell for cell in cells if mark in cell), _SAMPLE) for cells in texts for mark in ",.")
    convention = Convention(itertools.chain.from_iterable(marked))
    found = {index: _numbers(columns[index], rows, convention) for index in numeric}
    empty = [index for index, values in found.items() if np.isnan(values).all() and not are_chosen]
    kept = {index: x for index, x in found.items() if are_chosen or not (index in empty or _is_running(x))}
    skipped = [
        column.name
        for index, column in enumerate(columns)
        if index not in kept and (index not in empty or not column.name.startswith("column "))
    ]
    if skipped:
        notes.append(
            f"These columns hold labels, dates, running numbers or nothing, and were skipped: "
            f"{', '.join(map(brief, skipped))}. To take one as a server, choose the columns by name."
        )
    notes += convention.notes[:3]
    return kept


def read_log(
    source: object,
    wanted: Sequence[object] | None,
    encoding: str | None,
    sheet: str | None,
    *,
    job: object = None,
    server: object = None,
    time: object = None,
) -> Log:
    """Read the times in the `wanted` columns, or by default in all that look like times.

    Rows with a missing time are dropped, with a note.
    """
    notes: list[str] = []
    is_in_memory = isinstance(source, np.ndarray | list | tuple | dict) or is_frame(source)
    columns, rows = _columns_in_memory(source) if is_in_memory else _columns_of_file(source, encoding, sheet, notes)
    _require_modest(len(columns) * len(rows))
    columns = [column._replace(name=column.name or f"column {index}") for index, column in enumerate(columns, 1)]
    columns = columns if wanted is None else _chosen(columns, wanted)
    if len(rows) < FEWEST_ROWS:
        raise InputError(f"the log has {len(rows)} rows of jobs, and a fit needs at least {FEWEST_ROWS}")
    if not (servers := _servers(columns, rows, wanted is not None, notes)):
        raise InputError(f"the log has no column of times. {' '.join(notes)}".strip())
    names, times = tuple(columns[index].name for index in servers), np.column_stack(list(servers.values()))
    for row, index in np.argwhere((times < 0) | np.isinf(times))[:1]:
        raise InputError(f"row {rows[row]}, column {brief(names[index])}: a time cannot be {times[row, index]:g}")
    is_complete = ~np.isnan(times).any(axis=1)
    if dropped := len(rows) - int(is_complete.sum()):
        first = rows[int(np.argmin(is_complete))]
        notes.append(
            f"Rows with a missing time were dropped: {dropped:,} of {len(rows):,}, the first of them row {first}."
        )
        times = times[is_complete]
    if len(times) < FEWEST_ROWS:
        raise InputError(f"only {len(times)} rows have a time in every column, and a fit needs at least {FEWEST_ROWS}")
    for index in np.flatnonzero(np.ptp(times, axis=0) == 0)[:1]:
        raise InputError(
            f"column {brief(names[index])} is {times[0, index]:g} in every row, which no gamma law fits; leave it out"
        )
    return Log(names, times, tuple(notes))
