"""Collect the author's own definitions, and find which of them a formula means.

There is one rule of scope. A name means what the claim's own "where" clause says, or else its nearest definition before
the claim. A plain value, such as m = 1, holds only in its own section. A clause may leave the formulas for later:
after "where each J_i is one term", J_1 has the next definition in the section.
"""

import bisect
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from symsm.proofread.grammar import Item, Unreadable, flat, group_of, only_items, parsed
from symsm.proofread.names import Vocabulary
from symsm.proofread.statements import Statement, Words

_LONGEST_NAME = 40
_LONGEST_CHAIN = 50
_VARIABLE = re.compile(r"[A-Za-z]+(_[0-9]+)?")
_NUMERAL = re.compile(r"[-+0-9.{}()/^]|\\(frac|sqrt|cdot|%)")
# To quote the digits of a constant is not to define its letter anew.
_QUOTED = re.compile(r"e=2\.7.*|\\pi=3\.14.*")
_NO_WORDS = re.compile(
    r"\\(label|ref|eqref|cite\w*|begin|end|vspace)\*?\{[^{}]*\}|\\(?!item)[A-Za-z]+|[{}~*]|\b(i\.e|e\.g|cf|Eq)\."
)
_FULL_STOP = re.compile(r"[.?!]\s|\\item")
_STARTS_SENTENCE = re.compile(r"[\s,;:]*([.?!]|[A-Z])")
_OPENS_CLAUSE = re.compile(r"\W*([Ww]here|[Hh]ere|with)\b")
_WHERE = re.compile(r"\b(where|in which)\b")


class Definition(NamedTuple):
    """A name in a chain of equations, with the sides that follow it."""

    statement: Statement
    right_sides: tuple[Words, ...]
    # The letters in its subscript that its right side uses, and those in its parentheses.
    indices: Words = ()
    variables: Words = ()


def _is_a_plain_value(words: Words) -> bool:
    return all(map(_NUMERAL.fullmatch, words))


def _first_explained(statements: Sequence[Statement]) -> Iterator[int]:
    """Yield for each statement the position of the first formula that it explains.

    That is the start of its sentence if it stands in a "where" clause, and otherwise the start of its own display.
    """
    sentence = display = 0
    is_in_clause = False
    for position, statement in enumerate(statements):
        before = statements[max(position - 1, 0)]
        if statement.place != before.place:
            display, prose = position, _NO_WORDS.sub(" ", statement.prose_before)
            *ended, current = _FULL_STOP.split(prose.strip(" \n\t,.;:"))
            opens_clause = _OPENS_CLAUSE.match(current) and not ended
            is_new = ended or (not opens_clause and _STARTS_SENTENCE.match(prose))
            if is_new or statement.place.section != before.place.section:
                sentence, is_in_clause = position, False
            else:
                is_in_clause = is_in_clause or bool(opens_clause or _WHERE.search(current))
        yield sentence if is_in_clause else display


def short_items(words: Words) -> list[Item]:
    """Return the items of words that could be a name, and otherwise an empty list."""
    try:
        return (only_items(parsed(words)) or []) if 0 < len(words) < _LONGEST_NAME else []
    except Unreadable:
        return []


def with_power(name: str, item: Item) -> str:
    """Return the name with the item's superscript. A power may have a definition of its own, as C² does."""
    return f"{name}^{flat(item.above)}"


def general_name(item: Item) -> str:
    """Return the name under which an item such as S_k is defined for every index."""
    return f"{flat(item.atom)}{item.marks.replace('!', '')}_"


def with_primes(label: str, used: Sequence[Item]) -> str:
    """Return the label with the primes after its bracket. E[M]′ is not E[M], and may have a definition of its own."""
    return label + "".join(item.marks.replace("!", "") for item in used[1:])


class TextDefinitions:
    """A manuscript's definitions, by name. One with indices is also listed under its letter and an underscore."""

    def __init__(self, statements: Sequence[Statement], vocabulary: Vocabulary) -> None:
        self._statements = statements
        self._positions = {id(statement): position for position, statement in enumerate(statements)}
        self._explained = list(_first_explained(statements))
        self._found: dict[str, list[Definition]] = {}
        for statement in statements:
            sides: tuple[Words, ...] = ()
            links = zip(statement.parts, statement.relations, statement.parts[1:], strict=False)
            for left, sign, right in reversed(list(links)):
                sides = (right, *sides[:_LONGEST_CHAIN]) if sign in ("=", ":=") else ()
                items = short_items(left) if sides and not _QUOTED.fullmatch("".join((*left, "=", *right))) else []
                if items and (label := vocabulary.label(items)):
                    self._add(Definition(statement, sides), items, *label)

    def _add(self, definition: Definition, items: list[Item], name: str, used: int) -> None:
        if used == len(items):
            is_power = items[-1].above is not None and group_of(items[-1]) is not None or (used == 1 and items[0].above)
            name = with_power(name, items[-1]) if is_power else with_primes(name, items)
        else:
            variables = tuple(map(flat, group_of(items[1]) or ())) if len(items) == 2 else ()
            is_plain = all(item.above is None for item in items) and not items[-1].marks
            if not (variables and is_plain and all(map(_VARIABLE.fullmatch, variables))):
                return
            definition = definition._replace(variables=variables)
        self._found.setdefault(name, []).append(definition)
        indices = tuple(flat(items[0].below).split(",")) if items[0].below and not items[0].above else ()
        on_the_right = {word.lstrip("@\\") for side in definition.right_sides for word in side}
        is_general = all(index.isalpha() and not index.isupper() for index in indices)
        if indices and is_general and not on_the_right.isdisjoint(indices):
            self._found.setdefault(general_name(items[0]), []).append(definition._replace(indices=indices))

    def _position(self, statement: Statement) -> int:
        """Return the statement's place in the order of the text. A case's condition stands where its display starts."""
        if id(statement) in self._positions:
            return self._positions[id(statement)]
        return bisect.bisect_left(self._statements, statement.place.number, key=lambda x: x.place.number)

    def _is_announced(self, name: str, position: int) -> bool:
        """Return whether a "where" clause announces the family of a name, as "where each J_i is a term" does J_1."""
        letter, mark, _ = name.partition("_")
        place = self._statements[position].place if position < len(self._statements) else None
        prose = next((x.prose_before for x in self._statements[position:] if x.place != place), "")
        clause = _FULL_STOP.split(prose.lstrip(" \n\t,.;:"))[0]
        is_named = re.search(rf"\$\\?{re.escape(letter)}_\{{?[a-z]\}}?\$", clause)
        return bool(mark and is_named and _OPENS_CLAUSE.match(_NO_WORDS.sub(" ", clause)))

    def meant(self, name: str, claim: Statement, with_values: bool = True) -> list[Definition]:
        """Return the definition that a name has at a claim, as a list of its cases. It is empty if there is none.

        Without `with_values`, no plain value counts as a definition.
        """

        def in_force(definitions: Iterable[Definition]) -> Iterator[Definition]:
            for definition in definitions:
                has_values = with_values and definition.statement.place.section == claim.place.section
                sides = tuple(side for side in definition.right_sides if has_values or not _is_a_plain_value(side))
                if sides and definition.statement is not claim:
                    yield definition._replace(right_sides=sides)

        found = self._found.get(name, [])
        position = self._position(claim)
        cut = bisect.bisect_left(found, position, key=lambda x: self._position(x.statement))
        chosen = next(in_force(found[index] for index in reversed(range(cut))), None)
        if chosen is None or chosen.statement.place != claim.place:
            clause = (x for x in found[cut:] if self._explained[self._position(x.statement)] <= position)
            chosen = next(in_force(clause), chosen)
        if chosen is None and found and self._is_announced(name, position):
            later = (x for x in found[cut:] if x.statement.place.section == claim.place.section)
            chosen = next((x for x in in_force(later) if not all(map(_is_a_plain_value, x.right_sides))), None)
        if chosen is None or not (chosen.statement.conditions or chosen.statement.unless):
            return [chosen] if chosen else []
        cases = (x for x in found if x.statement.place == chosen.statement.place and x.statement is not claim)
        return [x for x in cases if x.statement.conditions or x.statement.unless]
