"""Recognise the side of a relation that names a result."""

import re
from typing import NamedTuple

from symsm.proofread.definitions import short_items
from symsm.proofread.grammar import flat, group_of, name_of
from symsm.proofread.names import Vocabulary
from symsm.proofread.statements import Words
from symsm.proofread.targets import Target, derivative_of, function_in, quantile_of, target_of

_COMPLEMENTS = {"cdf": "sf", "sf": "cdf", "below": "from", "from": "below"}
_PERCENT = ("(", r"\%", ")")
# ∂ⁿ/∂xⁿ, with what it acts on in the numerator or after it. The words are joined by spaces.
_DERIVATIVE = re.compile(
    r"\\frac \{ (?P<d>\\partial|@?d) (?P<power>\^ \{ (?P<order>[1-9]) \} )?(?P<above>.*?)"
    r"\} \{ (?P=d) (?P<variable>\S+(?: _ \{ [^{}]+ \})?) (?(power)(?P=power))\}(?P<after>.*)"
)


class LeftSide(NamedTuple):
    """The side of a relation that names a result."""

    label: str
    target: Target
    arguments: Words


def _derivative(match: re.Match[str], vocabulary: Vocabulary) -> LeftSide | None:
    above, after = tuple(match["above"].split()), tuple(match["after"].split())
    inner = None if above and after else left_side(above or after, vocabulary)
    items = short_items(tuple(match["variable"].split()))
    name = name_of(items[0]) if len(items) == 1 else None
    if inner is None or name is None or inner.target.digits:
        return None
    parameter, order = vocabulary.parameters.get(name), int(match["order"] or 1)
    if parameter is not None and parameter.is_Symbol:
        target = derivative_of(inner.target, parameter, order)
    elif name in inner.arguments:
        target = derivative_of(inner.target, inner.arguments.index(name), order)
    else:
        return None
    return LeftSide(f"d{order}/d{name} {inner.label}", target, inner.arguments)


def left_side(words: Words, vocabulary: Vocabulary) -> LeftSide | None:
    """Return the result that these words name, if they contain nothing else."""
    if words[:1] == (r"\frac",) and len(words) < 80 and (match := _DERIVATIVE.fullmatch(" ".join(words))):
        return _derivative(match, vocabulary)
    is_complement, is_percent = words[:2] == ("1", "-"), words[-3:] == _PERCENT
    items = short_items(words[2 if is_complement else 0 : -3 if is_percent else None])
    label, length = (vocabulary.label(items) if items else None) or ("", 0)
    arguments = tuple(map(flat, group_of(items[length]) or ())) if len(items) == length + 1 > 1 else ()
    has_scripts = any(item.above is not None and (length < 2 or group_of(item)) for item in items)
    has_marks = any("!" in item.marks or item.operator for item in items) or any(x.marks for x in items[1:])
    if not label or has_scripts or has_marks or len(items) != length + bool(arguments):
        return None
    if arguments and items[-1].below is not None:
        return None
    if not arguments and (phrase := function_in(label)):
        label, arguments = phrase[0], phrase[1:]
    if is_complement:
        kind, _, variable = label.partition(":")
        label = f"{_COMPLEMENTS.get(kind)}:{variable}"
    label += "%" * is_percent
    target = target_of(label, vocabulary.model) or quantile_of(label)
    return LeftSide(label, target, arguments) if target and target.arguments == len(arguments) else None
