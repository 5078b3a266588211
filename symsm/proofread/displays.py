"""Find the stretches of mathematics in a list of tokens, with where they stand and the prose before them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from symsm.proofread.spelling import is_a_relation
from symsm.proofread.tokens import Token, argument, is_conditional, joined, optional

_DISPLAY = re.compile(
    r"\\begin\{(?!subequations)(\w*(?:equation|align|gather|eqn|eqnarray)\w*|multline|displaymath|dmath|empheq|numcases"
    r"|eq)\*?\}"
)
# These only stand inside mathematics.
_INNER = re.compile(r"\\begin\{(aligned|alignedat|gathered|IEEEeqnarraybox)\}")
_WITH_ARGUMENT = re.compile(r"\\begin\{(x*alignat|IEEEeqnarray|empheq)\*?\}")
_CLOSERS = {r"\[": r"\]", r"\(": r"\)", "$": "$", "$$": "$$", r"\begin{math}": r"\end{math}"}
_THEOREM = re.compile(
    r"\\(begin|end)\{(theorem|lemma|proposition|corollary|definition|remark|example|claim|thm|lem|prop|cor)\*?\}"
)
_SECTIONS = (r"\section", r"\chapter", r"\appendix")
_NO_PROSE = re.compile(r"\\(label|vspace|hspace)\*?\{[^{}]*\}|\\[A-Za-z]+|[\s{}~]")
_CARRIES_ON = re.compile(
    r"(\s|[&{}~]|\\q?quad|\\[,;! ]|\\hspace\{[^{}]*\})*([-+=]|\\(times|cdot|approx|overset|stackrel)\b)"
)


class Place(NamedTuple):
    """Where a stretch stands in the manuscript. `number` counts the stretches."""

    section: int
    theorem: int | None
    paragraph: int
    number: int

    def is_beside(self, other: "Place") -> bool:
        """Return whether both are in the same paragraph or theorem."""
        return self.paragraph == other.paragraph or (self.theorem is not None and self.theorem == other.theorem)


@dataclass
class Stretch:
    """One display, or one piece of inline mathematics with a relation.

    `trouble` says why it cannot be read, and `doubt` why TeX may not show it.
    """

    tokens: list[Token]
    is_displayed: bool
    place: Place
    prose_before: str
    trouble: str | None = None
    doubt: str | None = None


def _opens_display(word: str) -> bool:
    return word in (r"\[", "$$") or bool(_DISPLAY.fullmatch(word) and not _INNER.fullmatch(word))


def _inline(stack: list[Token], closer: str) -> list[Token]:
    """Pop the tokens of inline mathematics.

    It ends at the latest with its paragraph, or where a display begins: a lone $ may be money.
    """
    found, depth = list[Token](), 0
    while stack and stack[-1].text != r"\par":
        word = stack[-1].text
        is_two_dollars = word == "$$" and closer == "$" and bool(found) and found[-1].text != " "
        if is_two_dollars:
            stack[-1] = stack[-1]._replace(text="$")
        if _opens_display(word):
            break
        depth += (word == "{") - (word == "}")
        token = stack.pop()
        if word == closer and depth <= 0:
            break
        found.append(token)
    return found


def _displayed(stack: list[Token], opener: str) -> tuple[list[Token], bool]:
    """Pop the tokens of a display, and say whether it is closed. In Markdown, $$ may wrap an environment."""
    closer, found = _CLOSERS.get(opener) or opener.replace("begin", "end", 1), list[Token]()
    while stack:
        word = stack[-1].text
        if word == closer:
            stack.pop()
            return found, True
        if _opens_display(word) and not (opener == "$$" and word.startswith(r"\begin")):
            break
        token = stack.pop()
        if _WITH_ARGUMENT.fullmatch(word):
            argument(stack)
        elif not _opens_display(word.replace(r"\end", r"\begin", 1)):
            found.append(token._replace(text=" ") if word == r"\par" else token)
    return found, False


def _stretches(tokens: list[Token]) -> Iterator[Stretch]:
    stack, prose = tokens[::-1], list[Token]()
    section = theorems = paragraph = number = conditionals = 0
    is_in_theorem = False
    while stack:
        token = stack.pop()
        word = token.text
        if word[0] not in "\\$":
            prose.append(token)
        elif word in _CLOSERS or _opens_display(word):
            number += 1
            place = Place(section, theorems if is_in_theorem else None, paragraph, number)
            stretch = Stretch([], _opens_display(word), place, joined(prose))
            if _WITH_ARGUMENT.fullmatch(word):
                optional(stack)
                argument(stack)
            if stretch.is_displayed:
                stretch.tokens, is_closed = _displayed(stack, word)
                stretch.trouble = None if is_closed else "its display is never closed"
            else:
                stretch.tokens = _inline(stack, _CLOSERS[word])
                if not any(is_a_relation(x.text) for x in stretch.tokens):
                    # A mere mention of a symbol is a word of its sentence.
                    prose.append(token._replace(text=f"${joined(stretch.tokens)}$"))
                    continue
            stretch.doubt = "it stands in a conditional that TeX may skip" if conditionals > 0 else None
            prose = []
            yield stretch
        else:
            prose.append(token)
            conditionals += is_conditional(word) - (word == r"\fi" and conditionals > 0)
            if theorem := _THEOREM.fullmatch(word):
                theorems, is_in_theorem = theorems + 1, theorem[1] == "begin"
            section += word in _SECTIONS
            paragraph += word in (*_SECTIONS, r"\par", r"\begingroup")


def stretches(tokens: list[Token]) -> list[Stretch]:
    """Return the stretches of mathematics, in order.

    A display that starts with a sign is a further row of the one before it, if no prose lies between.
    """
    result: list[Stretch] = []
    for stretch in _stretches(tokens):
        is_adjacent = stretch.is_displayed and result and result[-1].is_displayed
        if is_adjacent and not _NO_PROSE.sub("", stretch.prose_before) and _CARRIES_ON.match(joined(stretch.tokens)):
            result[-1].tokens += [Token(r"\\", stretch.tokens[0].line), *stretch.tokens]
            result[-1].trouble = result[-1].trouble or stretch.trouble
        else:
            result.append(stretch)
    return result
