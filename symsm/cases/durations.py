"""Units of time, and durations as programs and spreadsheets write them."""

import datetime
import re

_SPELLINGS = {
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "µs": "µs μs us usec micros microsecond microseconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
NANOSECONDS = {"ns": 1, "µs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
WITH_UNIT = re.compile(rf"(?ai)\s*([+-]?[0-9.,][0-9.,' ]*?(?:e[+-]?[0-9]+)?)\s*({'|'.join(UNITS)})\.?\s*")
_SECONDS = r"[0-9]+(?:[.,][0-9]+)?"
_CLOCK = re.compile(rf"(?:([0-9]{{1,9}}) days?,? )?(?:([0-9]{{1,9}}):|(?=.*[.,]))([0-5]?[0-9]):({_SECONDS})")
_PARTS = re.compile(rf"(?:([0-9]{{1,9}})h ?)?([0-9]{{1,9}})m(?:in)? ?({_SECONDS})s")


class Duration(str):
    """The text of a cell that holds a span of time or a time of day, with its length in `seconds`."""

    seconds: float
    may_be_time_of_day: bool


def duration(text: str, value: datetime.timedelta | datetime.time) -> Duration:
    """Return a cell with this text and value. A spreadsheet gives a short span as a time of day."""
    cell = Duration(text)
    if isinstance(value, datetime.timedelta):
        cell.seconds, cell.may_be_time_of_day = value.total_seconds(), False
    else:
        cell.seconds = 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 10**6
        cell.may_be_time_of_day = value.hour > 0
    return cell


def seconds_of(cell: str) -> float | None:
    """Return the seconds in a cell such as 0:01:30.5, 01:30.5 or 1m30.5s, or None if it has no such form."""
    if isinstance(cell, Duration):
        return cell.seconds
    if match := _CLOCK.fullmatch(cell.strip()) or _PARTS.fullmatch(cell.strip()):
        parts = (float((part or "0").replace(",", ".")) for part in reversed(match.groups()))
        return sum(part * size for part, size in zip(parts, (1, 60, 3600, 86400), strict=False))
    return None


def may_be_time_of_day(cell: str) -> bool:
    """Tell whether a cell reads as a clock does after the first hour of the day."""
    if isinstance(cell, Duration):
        return cell.may_be_time_of_day
    match = _CLOCK.fullmatch(cell.strip())
    return bool(match and not match[1] and 0 < int(match[2] or 0) < 24)


def unit_of(cell: str) -> str | None:
    """Return the unit that a cell such as "ms", "[s]" or "in seconds" names by itself."""
    return UNITS.get(cell.strip().strip("()[].").lower().removeprefix("in "))
