"""A log of measured times, read into a row for each job and a column for each server, whatever its layout."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symsm.algebra.strings import brief
from symsm.cases.log_columns import LogColumn, chosen, log_columns
from symsm.cases.log_kinds import content
from symsm.cases.log_times import Readings, in_one_unit, readings, row_units
from symsm.cases.long_log import LongLayout, gathered, layout_of
from symsm.cases.wide_log import servers_of
from symsm.errors import InputError
from symsm.numeric.arrays import Array

FEWEST_ROWS = 5


@dataclass(frozen=True)
class Log:
    """Measured times, with a row for each job and a column for each named server, and notes on how they were read."""

    names: tuple[str, ...]
    times: Array
    notes: tuple[str, ...]


def _require_spread(noun: str, names: Sequence[str], times: Array, way_on: str) -> None:
    for index in np.flatnonzero(np.ptp(times, axis=0) == 0)[:1]:
        raise InputError(
            f"{noun} {brief(names[index])} is {times[0, index]:g} in every row, which no gamma law fits; {way_on}"
        )


def _long(layout: LongLayout, columns: list[LogColumn], rows: Sequence[int], is_given: bool, notes: list[str]) -> Log:
    times = in_one_unit(readings([layout.time], rows, notes), row_units(columns, rows), rows, notes)
    names, times = gathered(layout, times[:, 0], rows, FEWEST_ROWS, notes)
    _require_spread("the time of server", names, times, "leave its rows out, or choose another --time")
    if not is_given:
        notes.insert(
            0,
            f"The log has a row for each subtask: {brief(layout.job.column.name)} was taken as the job, "
            f"{brief(layout.server.column.name)} as the server and {brief(layout.time.name)} as the time, which gives "
            f"{len(times):,} jobs on {len(names):,} servers. To choose others, give --job, --server and --time.",
        )
    return Log(names, times, tuple(notes))


def _wide(servers: list[Readings], columns: list[LogColumn], rows: Sequence[int], notes: list[str]) -> Log:
    times = in_one_unit(servers, row_units(columns, rows), rows, notes)
    is_complete = ~np.isnan(times).any(axis=1)
    if dropped := len(rows) - int(is_complete.sum()):
        first = rows[int(np.argmin(is_complete))]
        notes.append(
            f"Rows with a missing time were dropped: {dropped:,} of {len(rows):,}, the first of them row {first}."
        )
        times = times[is_complete]
    if len(times) < FEWEST_ROWS:
        raise InputError(f"only {len(times)} rows have a time in every column, and a fit needs at least {FEWEST_ROWS}")
    names = tuple(x.column.name for x in servers)
    _require_spread("column", names, times, "leave it out, by choosing the others with --columns")
    return Log(names, times, tuple(notes))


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
    """Read the times of a wide log, with a row for each job, or of a long one, with a row for each subtask.

    `wanted` are the servers' columns of a wide log, and `job`, `server` and `time` the columns of a long one, each by
    name or by number from 1. Without them the layout is found, or the log is refused if it is unclear. Jobs with a
    missing or repeated time are dropped, with a note.
    """
    given, notes = (job, server, time), list[str]()
    if wanted is not None and any(name is not None for name in given):
        raise InputError(
            "--columns is for a log with a row for each job, and --job, --server and --time are for one with a row "
            "for each subtask; give only one kind"
        )
    columns, rows = log_columns(source, encoding, sheet, notes)
    if len(rows) < FEWEST_ROWS:
        raise InputError(f"the log has {len(rows)} rows of jobs, and a fit needs at least {FEWEST_ROWS}")
    if wanted is not None:
        if not wanted:
            raise InputError("the log has no column of times, since none was chosen")
        return _wide(readings(chosen(columns, wanted), rows, notes), columns, rows, notes)
    contents = list(map(content, columns))
    if layout := layout_of(columns, contents, given):
        return _long(layout, columns, rows, all(name is not None for name in given), notes)
    return _wide(servers_of(columns, contents, rows, notes), columns, rows, notes)
