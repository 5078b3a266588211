"""Recognise the side of a relation that names a result."""

import re
from typing import NamedTuple

from symsm.proofread.definitions import short_items
from symsm.proofread.grammar import flat, group_of
from symsm.proofread.names import Target, Vocabulary, target_of
from symsm.proofread.statements import Words

# Left sides that name a function by what it is. The group is its argument.
_PHRASES = {r"P\(Mle(.*)\)": "G_M", r"P\(M<(.*)\)": "G_M", r"P\(M(?:>|ge)(.*)\)": "bar.G_M", r"E\(e\^-(\w+)M\)": "L_M"}
_COMPLEMENTS = {"G_M": "bar.G_M", "bar.G_M": "G_M", "F_U": "bar.F_U", "F_V": "bar.F_V"}


class LeftSide(NamedTuple):
    """The side of a relation that names a result."""

    label: str
    target: Target
    arguments: Words


def left_side(words: Words, vocabulary: Vocabulary) -> LeftSide | None:
    """Return the result that these words name, if they contain nothing else."""
    is_complement = words[:2] == ("1", "-")
    items = short_items(words[2:] if is_complement else words)
    label, length = (vocabulary.label(items) if items else None) or ("", 0)
    arguments = tuple(map(flat, group_of(items[length]) or ())) if len(items) == length + 1 > 1 else ()
    has_scripts = any(item.above is not None and (length < 2 or group_of(item)) for item in items)
    has_marks = any("!" in item.marks or item.operator for item in items) or any(x.marks for x in items[1:])
    if not label or has_scripts or has_marks or len(items) != length + bool(arguments):
        return None
    if arguments and items[-1].below is not None:
        return None
    for phrase, name in _PHRASES.items():
        if not arguments and (match := re.fullmatch(phrase, label)):
            label, arguments = name, (match[1],)
    label = _COMPLEMENTS.get(label, "") if is_complement else label
    target = target_of(label, vocabulary.model)
    return LeftSide(label, target, arguments) if target and target.arguments == len(arguments) else None
