"""Take the units off the values in a manuscript.

A model has no unit of time, so it is taken to count in the one that the text does: that of the last rate in the prose,
as in "3 an hour", or else the first that a value of the section has. A value in another unit is not read.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from symsm.proofread.spelling import OPERATORS, OTHER_UNIT, TIMES, UNIT
from symsm.proofread.statements import Statement, Words

# Neither "a second server" nor "M/M/s" is a rate.
_RATE = re.compile(rf"(?:\b(?:per|an?(?! second \w))[ ~]+|/ ?)(?=\w\w)({'|'.join(TIMES.values())})\b")
_NUMBER = re.compile(r"([-0-9.{}/^]|\\frac|\\cdot)+")
_LONGEST_UNIT = 8


def _time(word: str) -> str:
    return next(name for name, spellings in TIMES.items() if re.fullmatch(spellings, word))


def _value_and_time(part: Words, symbols: Collection[str]) -> tuple[Words, str | None]:
    """Return the part without the unit that ends it, and the unit of time in that. A symbol is never a unit."""
    for start in range(max(1, len(part) - _LONGEST_UNIT), len(part)):
        value, rest = part[:start], part[start:]
        unit = UNIT.fullmatch("".join(rest))
        if not unit or value[-1] in OPERATORS or rest[0][0] not in "@/(":
            continue
        names = [word.strip("@.,;") for word in rest if word[0] == "@" or word.isalpha()]
        is_a_letter = any(len(name) == 1 for name in names)
        if any(name in symbols for name in names) or (is_a_letter and not _NUMBER.fullmatch("".join(value))):
            break
        return value, unit["time"] and _time(unit["time"])
    return part, None


def without_units(statements: Sequence[Statement], symbols: Collection[str]) -> Iterator[Statement]:
    """Yield the statements without their units. `symbols` are the names that the model has in the manuscript."""
    taken = {*symbols, *(x.parts[0][0].lstrip("@") for x in statements if len(x.parts[0]) == 1 and x.is_equation)}
    counted_in: dict[int, str] = {}
    for statement in statements:
        section, parts = statement.place.section, []
        if rates := _RATE.findall(statement.prose_before):
            counted_in[section] = _time(rates[-1])
        for part in statement.parts:
            value, time = _value_and_time(part, taken)
            if time and time != (usual := counted_in.setdefault(section, time)):
                value += (f"{OTHER_UNIT}it is in {time}, but the text counts in {usual}; give it in {usual} too",)
            parts.append(value)
        yield replace(statement, parts=tuple(parts))
