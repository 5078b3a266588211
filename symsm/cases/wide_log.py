"""A wide log, which has a row for each job: which of its columns are servers."""

from collections.abc import Sequence

import numpy as np

from symsm.algebra.strings import brief
from symsm.cases.log_columns import LogColumn
from symsm.cases.log_kinds import Content, states_times
from symsm.cases.log_times import Readings, readings
from symsm.cases.long_log import LONG_FLAGS, flag_value
from symsm.errors import InputError
from symsm.numeric.arrays import Array

# So many rows in order are no accident.
_ROWS_IN_ORDER = 10
# The means of servers that share a job seldom differ by more than this factor.
_ALIKE = 5


def _is_running(values: Array) -> bool:
    """Tell whether a column counts or is sorted, as a running number or a timestamp is."""
    steps = np.diff(values[~np.isnan(values)])
    is_counting = steps.size > 1 and bool(np.all(steps == 1))
    return is_counting or (
        steps.size >= _ROWS_IN_ORDER and bool(steps.any()) and bool((steps >= 0).all() or (steps <= 0).all())
    )


def _listed(found: Sequence[Readings]) -> str:
    return ", ".join(brief(x.column.name) for x in found[:10]) + (" and others" if found[10:] else "")


def _is_whole(values: Array) -> bool:
    return not np.any(values - np.floor(np.where(np.isinf(values), 0, values)) > 0)


def _question_whole_numbers(found: list[Readings], contents: list[Content], notes: list[str]) -> None:
    """Refuse whole numbers that stand beside clearer times, and note those that nothing marks as times."""
    whole = [x for x in found if contents[x.column.place - 1] is Content.WHOLE and _is_whole(x.values)]
    places = {x.column.place for x in whole}
    clear = [x for x in found if x.column.place not in places]
    if not any(np.nanmax(x.values) > np.nanmin(x.values) for x in whole):
        return
    if clear:
        mark = "units or headings of times" if all(states_times(x.column) for x in clear) else "decimals"
        raise InputError(
            f"the whole numbers in {_listed(whole)} may be ids, codes or counts, since the other columns have {mark}. "
            f"Choose the servers, as in --columns {' '.join(flag_value(x.column) for x in clear[:30])}"
            f"{' ...' if clear[30:] else ''}, or for a log with a row for each subtask give {LONG_FLAGS}"
        )
    means = [float(np.nanmean(x.values)) for x in whole]
    has_few_values = any(len(np.unique(x.values)) <= min(len(x.values) / 4, 10) for x in whole)
    if whole[1:] and (max(means) > _ALIKE * min(means) or has_few_values or not all(x.column.heading for x in whole)):
        notes.append(
            f"The whole numbers in {_listed(whole)} were all taken as times. If a column holds ids, codes or counts, "
            "choose the servers with --columns."
        )


def servers_of(
    columns: list[LogColumn], contents: list[Content], rows: Sequence[int], notes: list[str]
) -> list[Readings]:
    """Read the columns that hold times, and name the others in a note."""
    found = readings([x for x in columns if contents[x.place - 1] is not Content.LABELS], rows, notes)
    empty = {x.column.place for x in found if np.isnan(x.values).all()}
    found = [x for x in found if x.column.place not in empty and not _is_running(x.values)]
    kept = {x.column.place for x in found}
    if skipped := [x.name for x in columns if x.place not in kept and (x.heading or x.place not in empty)]:
        notes.append(
            "These columns hold labels, dates, running numbers, codes, sizes or nothing, and were skipped: "
            f"{', '.join(map(brief, skipped))}. To take one as a server, choose the columns by name, with --columns."
        )
    if not found:
        raise InputError(f"the log has no column of times. {' '.join(notes)}".strip())
    _question_whole_numbers(found, contents, notes)
    return found
