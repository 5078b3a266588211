"""From the cells of a log's columns to times, all in one unit."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symsm.algebra.strings import brief
from symsm.cases.durations import NANOSECONDS, UNITS, WITH_UNIT, seconds_of, unit_of
from symsm.cases.log_columns import SAMPLE, LogColumn, is_missing
from symsm.cases.log_headings import heading_unit
from symsm.cases.number_formats import FormattedNumber
from symsm.cases.numerals import Convention, tidy
from symsm.errors import InputError
from symsm.numeric.arrays import Array

_WITH_COMMA = re.compile(r"\s*[0-9]+(?:,[0-9]+)?\s*")


class Readings(NamedTuple):
    """The numbers of a column, with NaN for a missing one, and for each unit in its cells the indices that have it."""

    column: LogColumn
    values: Array
    units: dict[str, list[int]]


def _readings(column: LogColumn, rows: Sequence[int], convention: Convention) -> Readings:
    """Read a column as floats. The usual spellings go to ``float``, which is far quicker than the full reader."""
    units: dict[str, list[int]] = {}
    if isinstance(column.cells, np.ndarray):
        return Readings(column, column.cells.astype(float), units)
    has_commas, has_points = convention.marks == {","}, "," not in convention.marks

    def number(cell: str, index: int) -> float:
        if isinstance(cell, FormattedNumber):
            return float(
                cell.stored or (cell if "/" not in cell and "%" not in cell else convention.read(cell, "").value)
            )
        if has_commas and _WITH_COMMA.fullmatch(cell):
            return float(cell.replace(",", "."))
        if has_points and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass  # The full reader takes it, or names what is wrong with it.
        if match := WITH_UNIT.fullmatch(cell[:100]):
            units.setdefault(UNITS[match[2].casefold()], []).append(index)
            return number(match[1], index)
        if (seconds := seconds_of(cell)) is not None:
            units.setdefault("s", []).append(index)
            return seconds
        if is_missing(cell):
            return math.nan
        if (text := tidy(cell)) != cell and WITH_UNIT.fullmatch(text[:100]):
            return number(text, index)
        if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            return math.inf
        return float(convention.read(cell, f"row {rows[index]}, column {brief(column.name)}").value)

    return Readings(column, np.fromiter(map(number, column.cells, itertools.count()), float, len(rows)), units)


def readings(columns: Sequence[LogColumn], rows: Sequence[int], notes: list[str]) -> list[Readings]:
    """Read the columns with one decimal mark, which their cells settle."""
    texts = [cells for column in columns if not isinstance(cells := column.cells, np.ndarray)]
    marked = (itertools.islice((cell for cell in cells if mark in cell), SAMPLE) for cells in texts for mark in ",.")
    convention = Convention(
        match[1] if (match := WITH_UNIT.fullmatch(tidy(cell[:100]))) else cell
        for cell in itertools.chain.from_iterable(marked)
    )
    found = [_readings(column, rows, convention) for column in columns]
    notes += convention.notes[:3]
    return found


def row_units(columns: Sequence[LogColumn], rows: Sequence[int]) -> dict[str, list[int]]:
    """Return the indices of the rows that have each unit of time, if a column headed "unit" gives them."""
    units: dict[str, list[int]] = {}
    for column in columns:
        if re.fullmatch(r"(?i)(time[ _]?)?units?", column.heading) and not isinstance(column.cells, np.ndarray):
            known = {cell: unit_of(cell) for cell in set(column.cells)}
            for index, cell in enumerate(column.cells if any(known.values()) else ()):
                if unit := known[cell]:
                    units.setdefault(unit, []).append(index)
                elif not is_missing(cell):
                    raise InputError(
                        f"row {rows[index]}, column {brief(column.name)}: {brief(cell)} is no unit of time; "
                        "keep only the rows that hold times"
                    )
    return units


def _scales(found: Readings, stated: str | None, by_row: dict[str, list[int]], rows: Sequence[int]) -> Array:
    """Return the nanoseconds in the unit of each cell, or 0 throughout if the column has no unit."""
    scales = np.full(len(rows), float(NANOSECONDS[stated]) if stated else 0.0)
    for unit, indices in (*by_row.items(), *found.units.items()):
        scales[indices] = NANOSECONDS[unit]
    if scales.any() and (bare := np.flatnonzero((scales == 0) & (found.values > 0))).size:
        first = int(np.argmax(scales > 0))
        raise InputError(
            f"row {rows[first]}, column {brief(found.column.name)}: the cell is not a number alone but has a unit, "
            f"and row {rows[bare[0]]} has none; give the unit in every cell, or in the heading, as in 'time (ms)'"
        )
    return scales


def in_one_unit(found: list[Readings], by_row: dict[str, list[int]], rows: Sequence[int], notes: list[str]) -> Array:
    """Return the times, with a column for each of `found`, in the unit that most of them have."""
    for column, values, _ in found:
        for index in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
            raise InputError(f"row {rows[index]}, column {brief(column.name)}: a time cannot be {values[index]:g}")
    times = np.column_stack([x.values for x in found])
    is_in_data = bool(by_row) or any(x.units or x.column.unit for x in found)
    if not is_in_data and not any(heading_unit(x.column.heading) for x in found):
        return times
    scales = [
        _scales(x, x.column.unit or heading_unit(x.column.heading, even_if_doubtful=not x.units), by_row, rows)
        for x in found
    ]
    counts = Counter[str]()
    for scale, x in zip(scales, found, strict=True):
        present = scale[~np.isnan(x.values)]
        counts += Counter({unit: int((present == size).sum()) for unit, size in NANOSECONDS.items()})
    if not counts:
        return times
    unit = max(counts, key=lambda unit: (counts[unit], -NANOSECONDS[unit]))
    bare = ", ".join(brief(x.column.name) for scale, x in zip(scales, found, strict=True) if not scale.any())
    others = " and ".join(sorted(counts.keys() - {unit}))
    if bare and others:
        raise InputError(
            f"the times are in {unit} and {others}, and no unit is given for {bare}; put it in the heading, as in "
            "'time (ms)', or choose the servers with --columns"
        )
    if others:
        stacked, size = np.column_stack(scales), NANOSECONDS[unit]
        times = np.where(stacked == size, times, times * stacked / size)
    if is_in_data or others or bare:
        converted = f" Those in {others} were converted." if others else ""
        assumed = f" No unit is given for {bare}, so the same was assumed." if bare else ""
        notes.append(f"The times are in {unit}, so a rate is per {unit}.{converted}{assumed}")
    return times
