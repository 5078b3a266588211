"""Split a stretch of mathematics into statements, and attach to each its conditions."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from symsm import limits
from symsm.proofread import spelling
from symsm.proofread.displays import Place, Stretch
from symsm.proofread.spelling import (
    BREAK,
    CASES,
    CAVEAT,
    COLUMN,
    END_CASES,
    EQUALS,
    GAP,
    HAIR,
    OPERATORS,
    OTHERWISE,
    RELATIONS,
    ROW,
    SPACES,
    THIN,
    at_top,
)
from symsm.proofread.tokens import SourceLine, Token, joined

Words = tuple[str, ...]

_STOPS = {",", ".", BREAK}
_TAG = re.compile(r"\((\w?\.?[0-9]+(\.[0-9]+)*[a-z']?|\*+|\\(star|dagger))\)")
_WORDS = re.compile(r"@(?!(Var|Cov|Corr|exp|max|min)$)[^.]{3}|\\(eq|c|C|auto)?ref$")
# A row looks back over so many statements for the one that it carries on.
_BLOCK = 100


@dataclass(frozen=True)
class Statement:
    """A chain of parts with a relation between each two.

    With `trouble` it has no certain reading; with `doubt`, it may be meant for something narrower. It is claimed where
    its `conditions` hold and those in each of `unless` do not.
    """

    parts: tuple[Words, ...]
    relations: Words
    # Of its start, and then of each relation after the first.
    lines: tuple[SourceLine, ...]
    place: Place
    is_displayed: bool
    # The prose between the last stretch of mathematics and its own.
    prose_before: str
    trouble: str | None = None
    doubt: str | None = None
    conditions: tuple["Statement", ...] = ()
    unless: tuple[tuple["Statement", ...], ...] = ()

    @property
    def line(self) -> SourceLine:
        return self.lines[0]

    @property
    def is_equation(self) -> bool:
        return self.relations[0] in EQUALS


class _Chunk(NamedTuple):
    """The tokens between two separators, such as commas, wide spaces or line breaks."""

    tokens: list[Token]
    # What parts it from the chunk before.
    after: set[str]
    # An alignment has two cells to a column, one on each side of the relation.
    column: int = 0

    @property
    def has_relation(self) -> bool:
        return bool(at_top(self.tokens, RELATIONS))


def _opening(tokens: list[Token], closing: int) -> int:
    depth = 0
    for place in range(closing, -1, -1):
        if (depth := depth + spelling.depth_change(tokens[place].text)) == 0:
            return place
    return 0


@dataclass(eq=False)
class _Run:
    """The chunks that make one statement."""

    tokens: list[Token]
    after: set[str]
    trouble: str | None = None
    doubt: str | None = None
    # The column of the alignment that it starts in.
    column: int = 0
    has_relation: bool = field(init=False)

    def __post_init__(self) -> None:
        self.has_relation = bool(at_top(self.tokens, RELATIONS))

    @property
    def is_unfinished(self) -> bool:
        """Return whether it ends in a sign, or in a sum or an integral that has no term yet."""
        end = len(self.tokens)
        while self.tokens[end - 1].text == "}" and (start := _opening(self.tokens, end - 1)) > 1:
            if self.tokens[start - 1].text not in ("_", "^"):
                break
            end = start - 1
        return self.tokens[-1].text in RELATIONS | OPERATORS or self.tokens[end - 1].text in (
            r"\sum",
            r"\prod",
            r"\int",
        )

    def extend(self, chunk: _Chunk) -> None:
        # A sign may be repeated on the next line.
        is_repeated = ROW in chunk.after and chunk.tokens[0].text == self.tokens[-1].text in ("+", r"\cdot", "=")
        if ROW in chunk.after and chunk.tokens[0].text == self.tokens[-1].text == "-":
            self.trouble = "a minus sign on both sides of a line break may be one or two"
        self.tokens += chunk.tokens[is_repeated:]
        self.has_relation |= chunk.has_relation


def _is_within_a_number(tokens: list[Token], place: int) -> bool:
    """Return whether a point or a comma is part of a number.

    A comma between digits may be a decimal comma, which must not leave half a number to be judged.
    """
    is_before_digit = place + 1 < len(tokens) and tokens[place + 1].text.isdigit()
    is_after_digit = place > 0 and tokens[place - 1].text.isdigit()
    return is_before_digit and (tokens[place].text == "." or (tokens[place].text == "," and is_after_digit))


def _trimmed(tokens: list[Token]) -> list[Token]:
    kept = [place for place, token in enumerate(tokens) if token.text not in SPACES]
    return tokens[kept[0] : kept[-1] + 1] if kept else []


def _chunks(tokens: list[Token]) -> Iterator[_Chunk]:
    cuts = [x for x in at_top(tokens, {*_STOPS, GAP, COLUMN, ROW}) if not _is_within_a_number(tokens, x)]
    start, after, cell = 0, set[str](), 0
    for cut in [*cuts, len(tokens)]:
        if piece := _trimmed(tokens[start:cut]):
            yield from (chunk._replace(column=cell // 2) for chunk in _without_trailing_condition(piece, after))
            after = set()
        separator = joined(tokens[cut : cut + 1])
        start, after, cell = cut + 1, after | {separator}, 0 if separator == ROW else cell + (separator == COLUMN)


def _without_trailing_condition(tokens: list[Token], after: set[str]) -> Iterator[_Chunk]:
    """Yield the tokens as chunks, with a final relation in parentheses after a space split off as a condition."""
    start = next((x + 1 for x in reversed(at_top(tokens, (HAIR, THIN))) if tokens[x + 1].text == "("), 0)
    inside = tokens[start + 1 : -1]
    is_enclosed = tokens[start].text == "(" and tokens[-1].text == ")" and not at_top(tokens[start:-1], (")",))
    if not (is_enclosed and at_top(inside, RELATIONS)):
        yield _Chunk(tokens, after)
        return
    if start:
        yield _Chunk(_trimmed(tokens[:start]), after)
    for number, chunk in enumerate(_chunks(inside)):
        yield chunk if number else chunk._replace(after={BREAK} if start else after | {BREAK})


# ---- The rules that place a chunk. Each says whether it has dealt with it; the first that has ends the search.


def _is_a_tag(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    is_at_an_end = following is None or ROW in following.after or not runs or ROW in chunk.after
    is_factor = bool(runs) and runs[-1].is_unfinished
    return is_at_an_end and not is_factor and bool(_TAG.fullmatch(joined(chunk.tokens)))


def _qualifies_in_words(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    if chunk.tokens[0].text != CAVEAT:
        return False
    for run in runs[-1:]:
        run.doubt = "the words after it may narrow what it claims"
    return True


def _continues(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    """Join the chunk to the last run if it starts with a sign, or if that run ends with one."""
    if not runs:
        return False
    first, is_awaited = chunk.tokens[0].text, runs[-1].is_unfinished
    if first in OPERATORS and not is_awaited:
        if chunk.after & _STOPS:
            return False
        if chunk.has_relation and first in "+-" and COLUMN not in chunk.after:
            runs[-1].trouble = "the row after it may continue it or start anew"
            return False
    elif not (
        first in RELATIONS or is_awaited or (chunk.after == {GAP} and spelling.UNIT.fullmatch(joined(chunk.tokens)))
    ):
        return False
    runs[-1].extend(chunk)
    return True


def _is_a_remark(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    """Drop words or a reference that end a row of an alignment, in a column to the right of the formula."""
    is_beside = bool(runs) and runs[-1].has_relation and chunk.column > 0 and ROW not in chunk.after
    is_last = following is None or ROW in following.after
    is_words = BREAK in chunk.after or (COLUMN in chunk.after and any(_WORDS.match(x.text) for x in chunk.tokens[:2]))
    return is_beside and is_last and is_words and not any(token.text in RELATIONS for token in chunk.tokens)


def _starts_a_list(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    """Give the x of "x, y > 0" the relation of the next chunk."""
    is_one_name = len(chunk.tokens) == 1 and chunk.tokens[0].text.lstrip("\\").isalpha()
    if not (is_one_name and following and following.after == {","} and len(chunk.after - {","}) > 0):
        return False
    runs.append(
        _Run(chunk.tokens + following.tokens[min(at_top(following.tokens, RELATIONS), default=0) :], chunk.after)
    )
    return True


def _is_left_over(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    """Set aside a chunk that has no relation and is not the left side of the next chunk."""
    is_left_side = following is not None and following.tokens[0].text in RELATIONS and following.column >= chunk.column
    is_left_side = is_left_side or (following is not None and chunk.tokens[-1].text in OPERATORS and ROW in chunk.after)
    if chunk.has_relation or is_left_side or not runs or chunk.tokens[0].text == OTHERWISE:
        return False
    if not (len(chunk.tokens) == 1 and BREAK in chunk.after and chunk.tokens[0].text.isalpha()):
        runs[-1].trouble = "what follows it may be part of it"
    # It may hold a relation inside a wrapper, and so stays.
    runs.append(_Run(list(chunk.tokens), chunk.after))
    return True


def _starts_anew(runs: list[_Run], chunk: _Chunk, following: _Chunk | None) -> bool:
    is_after_a_fragment = bool(runs) and not runs[-1].has_relation and not chunk.after & _STOPS
    is_after_a_label = bool(runs) and re.fullmatch(r"\(\w{1,4}\)|@\S+:?|.*:", joined(runs[-1].tokens))
    is_uncertain = is_after_a_fragment and not is_after_a_label
    runs.append(_Run(list(chunk.tokens), chunk.after, "what precedes it may be part of it" if is_uncertain else None))
    return True


_RULES: list[Callable[[list[_Run], _Chunk, _Chunk | None], bool]] = [
    _is_a_tag,
    _qualifies_in_words,
    _continues,
    _is_a_remark,
    _starts_a_list,
    _is_left_over,
    _starts_anew,
]


def _above(block: list[_Run], chunk: _Chunk) -> _Run:
    """Return the run that a cell which starts with a sign carries on: the last one in its own column.

    An equals sign at the start of a row carries on an equation, and not a condition that follows that.
    """
    is_link = ROW in chunk.after and chunk.tokens[0].text in EQUALS

    def nearness(run: _Run) -> tuple[int, bool]:
        is_condition = is_link and run.has_relation and not at_top(run.tokens, EQUALS)
        return run.column if run.column <= chunk.column else -1, not is_condition

    return max(reversed(block), key=nearness)


def _runs(tokens: list[Token]) -> list[_Run]:
    # The block has the runs since the last row that began with one. The rules see last the run that is being read.
    runs, block, current, chunks = list[_Run](), list[_Run](), list[_Run](), list(_chunks(tokens))
    for chunk, following in zip(chunks, [*chunks[1:], None], strict=False):
        starts_a_cell = bool(chunk.after & {ROW, COLUMN})
        if block and starts_a_cell and chunk.tokens[0].text in RELATIONS | OPERATORS and not current[-1].is_unfinished:
            current = [_above(block, chunk)]
        before = len(current)
        next(rule for rule in _RULES if rule(current, chunk, following))
        for run in current[before:]:
            run.column = chunk.column if starts_a_cell or not before else current[0].column
            block = [run] if ROW in chunk.after else [*block, run][-_BLOCK:]
            runs.append(run)
        current = current[-1:]
    return runs


def _may_end_in_a_condition(part: list[Token]) -> bool:
    """Return whether "x \\; t" before an inequality may be x and the start of a condition, and not a product."""
    return len(part) > 2 and (part[-2].text == THIN or (part[-2].text == HAIR and part[-1].text in tuple("txy0")))


class _Splitter:
    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch

    def _statement(self, run: _Run) -> Statement | None:
        tokens = run.tokens
        trouble = self._stretch.trouble or run.trouble
        stretch = self._stretch
        cuts = at_top(tokens, RELATIONS)
        if not cuts and (cuts := [x for x, token in enumerate(tokens) if token.text in RELATIONS][-1:]):
            trouble = "it stands inside something that is not understood"
        if not cuts:
            return None
        parts = [tokens[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]
        relations = tuple(tokens[cut].text for cut in cuts)
        middles = zip(parts[1:], relations[1:], strict=False)
        if any(relation not in EQUALS and _may_end_in_a_condition(_trimmed(part)) for part, relation in middles):
            trouble = "its last letter may be a factor or start a condition"
        words = tuple(tuple(token.text for token in part if token.text not in SPACES) for part in parts)
        doubt, lines = stretch.doubt or run.doubt, tuple(tokens[place].line for place in (0, *cuts[1:]))
        place, prose = stretch.place, stretch.prose_before
        return Statement(words, relations, lines, place, stretch.is_displayed, prose, trouble, doubt)

    def _by_cases(self, run: _Run, start: int) -> Iterator[Statement]:
        """Yield a statement for each row of a cases environment. A row has a value and then its conditions."""
        inside, earlier = run.tokens[start + 1 : -1], list[tuple[Statement, ...]]()
        ends = [*at_top(inside, (ROW,)), len(inside)]
        for row in filter(None, (_trimmed(inside[a + 1 : b]) for a, b in zip([-1, *ends], ends, strict=False))):
            cut = min(at_top(row, (COLUMN,)), default=len(row))
            value, *rest = _runs(run.tokens[:start] + row[:cut]) + _runs(row[cut:])
            conditions = tuple(filter(None, map(self._statement, rest)))
            is_otherwise = [joined(part.tokens) for part in rest] == [OTHERWISE]
            is_understood = is_otherwise or (len(conditions) == len(rest) > 0 and CAVEAT not in joined(row))
            value.trouble = run.trouble or value.trouble or (None if is_understood else "a case has no clear condition")
            if statement := self._statement(value):
                yield replace(statement, conditions=conditions, unless=tuple(earlier) if is_otherwise else ())
            earlier.append(conditions)

    def statements(self, tokens: list[Token], depth: int = 0) -> list[Statement]:
        result, subjects = list[Statement](), list[int]()
        leading: tuple[Statement, ...] = ()
        for run in _runs(tokens):
            words = [token.text for token in run.tokens]
            start = words.index(CASES) if words[-1] == END_CASES and words.count(CASES) == 1 else None
            if start == 0 and depth == 0:
                found = self.statements(run.tokens[1:-1], depth + 1)  # A brace before a system of equations.
            elif start and words[start - 1] in EQUALS:
                found = list(self._by_cases(run, start))
            else:
                found = list(filter(None, [self._statement(run)]))
            if ROW in run.after and BREAK not in run.after:
                subjects, leading = [], ()
            if len(found) == 1 and not found[0].is_equation:
                if not subjects:
                    leading += (found[0],)
                for place in subjects:
                    result[place] = replace(result[place], conditions=(*result[place].conditions, found[0]))
                result.append(found[0])
            elif found:
                subjects = list(range(len(result), len(result) + len(found)))
                result += [replace(each, conditions=(*leading, *each.conditions)) for each in found]
            elif words == [OTHERWISE] and subjects:
                result[-1] = replace(result[-1], doubt="it holds otherwise than an earlier formula")
        return result


def statements(stretch: Stretch) -> list[Statement]:
    """Return the statements of a stretch, in order."""
    try:
        return _Splitter(stretch).statements(spelling.spelled(stretch.tokens))
    except spelling.TooDeep:
        # Its left side still says what it is about.
        end = next((place for place, token in enumerate(stretch.tokens) if token.text == "="), 0)
        left = [token for token in stretch.tokens[:end] if token.text not in "{}"][-limits.BRACKET_DEPTH // 2 :]
        tokens = [*spelling.spelled(left), Token("=", stretch.tokens[end].line)]
        trouble = f"it nests deeper than the limit of {limits.BRACKET_DEPTH}"
        return _Splitter(replace(stretch, trouble=trouble)).statements(tokens)
