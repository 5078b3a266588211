"""Collect the author's own definitions, and find which of them a formula means."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from symsm.proofread.grammar import Item, Unreadable, flat, group_of, only_items, parsed
from symsm.proofread.names import Vocabulary
from symsm.proofread.statements import Statement, Words

_LONGEST_NAME = 40
_VARIABLE = re.compile(r"[A-Za-z]+(_[0-9]+)?")


class Definition(NamedTuple):
    """An equation of the manuscript whose left side is a name."""

    statement: Statement
    # The letters in its subscript that its right side uses, and those in its parentheses.
    indices: Words = ()
    variables: Words = ()

    @property
    def right_sides(self) -> list[Words]:
        """Return the sides that a chain of exact equalities reaches from the name."""
        relations = self.statement.relations
        count = next((place for place, sign in enumerate(relations) if sign not in ("=", ":=")), len(relations))
        return list(self.statement.parts[1 : count + 1])

    @property
    def is_a_plain_number(self) -> bool:
        return all(re.fullmatch(r"[0-9.{}/]|\\frac", word) for word in self.right_sides[0])


def short_items(words: Words) -> list[Item]:
    """Return the items of words that could be a name, and otherwise an empty list."""
    try:
        return (only_items(parsed(words)) or []) if 0 < len(words) < _LONGEST_NAME else []
    except Unreadable:
        return []


def with_power(name: str, item: Item) -> str:
    """Return the name with the item's superscript. A power may have a definition of its own, as C² does."""
    return f"{name}^{flat(item.above)}"


class TextDefinitions:
    """A manuscript's definitions, by name. One with indices is also listed under its letter and an underscore."""

    def __init__(self, statements: Sequence[Statement], vocabulary: Vocabulary) -> None:
        self._found: dict[str, list[Definition]] = {}
        for statement in statements:
            items = short_items(statement.parts[0]) if statement.relations[0] in ("=", ":=") else []
            if items and (label := vocabulary.label(items)):
                self._add(statement, items, *label)

    def _add(self, statement: Statement, items: list[Item], name: str, used: int) -> None:
        if used == len(items):
            is_power = items[-1].above is not None and group_of(items[-1]) is not None or (used == 1 and items[0].above)
            self._found.setdefault(with_power(name, items[-1]) if is_power else name, []).append(Definition(statement))
            variables: Words = ()
        else:
            variables = tuple(map(flat, group_of(items[1]) or ())) if len(items) == 2 else ()
            is_plain = all(item.above is None for item in items)
            if not (variables and is_plain and all(map(_VARIABLE.fullmatch, variables))):
                return
            self._found.setdefault(name, []).append(Definition(statement, (), variables))
        indices = tuple(flat(items[0].below).split(",")) if items[0].below and not items[0].above else ()
        on_the_right = {word.lstrip("@\\") for part in statement.parts[1:] for word in part}
        is_general = all(index.isalpha() and not index.isupper() for index in indices)
        if indices and is_general and not on_the_right.isdisjoint(indices):
            self._found.setdefault(flat(items[0].atom) + "_", []).append(Definition(statement, indices, variables))

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def nearest(self, name: str, user: Statement, with_numbers: bool = True) -> list[Definition]:
        """Return the definitions of a name that are nearest to the statement that uses it.

        They are those in the same theorem or paragraph, or else in the same section, or else anywhere.
        """

        def distance(definition: Definition) -> int:
            place = definition.statement.place
            return 0 if place.is_beside(user.place) else 1 if place.section == user.place.section else 2

        candidates = [
            definition
            for definition in self._found.get(name, [])
            if definition.statement is not user and (with_numbers or not definition.is_a_plain_number)
        ]
        least = min(map(distance, candidates), default=0)
        return [definition for definition in candidates if distance(definition) == least]
