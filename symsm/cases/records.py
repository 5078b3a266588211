"""Cases held in memory, as a list of dicts or a DataFrame, as rows of text like a file's."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from symsm import limits
from symsm.algebra.strings import brief, plain
from symsm.cases.grid import Grid
from symsm.cases.header import column_name
from symsm.cases.number_formats import FormattedNumber
from symsm.errors import InputError, LimitError
from symsm.inputs.values import shortest_text


def is_frame(source: object) -> bool:
    """Tell whether `source` behaves like a pandas DataFrame, without importing pandas."""
    return hasattr(source, "columns") and hasattr(source, "index") and hasattr(source, "items")


def are_records(source: object) -> bool:
    """Tell whether `source` holds cases in memory, as opposed to being a file or a path."""
    return isinstance(source, list | tuple | Mapping) or is_frame(source)


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return (
            FormattedNumber(Decimal(shortest_text(value)))
            if np.isfinite(value)
            else ""
            if np.isnan(value)
            else str(value)
        )
    if isinstance(value, int | np.integer | Decimal) and not isinstance(value, bool):
        return FormattedNumber(plain(value) if isinstance(value, int) else value)
    return "" if value is None else str(value)


def records(source: Any) -> Grid:
    """Convert a dict, a list of dicts or a DataFrame to rows of text. The first record is row 1."""
    if len(source) > limits.CASES:
        raise LimitError(f"there are {len(source):,} cases, past the limit of {limits.CASES:,}")
    if is_frame(source):
        columns = [(name, column.to_numpy()) for name, column in source.items()]
        if all(column_name(str(name)) != "case" for name, _ in columns) and all(
            isinstance(x, str) for x in source.index
        ):
            columns.append(("case", list(source.index)))
    else:
        for number, record in enumerate([source] if isinstance(source, Mapping) else source, 1):
            if not isinstance(record, Mapping):
                raise InputError(f"case {number} must be a dict from column names to values, not {brief(record)}")
        listed = [source] if isinstance(source, Mapping) else source
        names = dict.fromkeys(name for record in listed for name in record)
        columns = [(name, [record.get(name) for record in listed]) for name in names]
    if not columns or not len(columns[0][1]):
        raise InputError("there are no cases")
    rows = zip(*(map(_text, values) for _, values in columns), strict=True)
    return Grid(
        (0, [str(name) for name, _ in columns]),
        [(number, list(row)) for number, row in enumerate(rows, 1)],
        is_tidy=True,
    )
