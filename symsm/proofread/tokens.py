"""Turn text into the tokens that TeX would show."""

import bisect
import re
from collections.abc import Iterator
from typing import NamedTuple

from symsm.algebra.letters import GREEK

_HIDDEN_IN_LATEX = re.compile(
    r"\\begin\{(verbatim|Verbatim|lstlisting|minted|comment|filecontents)(\*?)\}.*?(?:\\end\{\1\2\}|\Z)"
    r"|\\verb\*?([^\w\s*])[^\n]*?\3|\\(?:url|href)\{[^{}\n]*\}|(?P<escape>\\[\\%])|%[^\n]*",
    re.S,
)
_MATH_FENCE = re.compile(r"^```+ *math *\n(.*?)^```+", re.S | re.M)
_HIDDEN_IN_MARKDOWN = re.compile(r"^(```|~~~).*?(?:^\1|\Z)|<!--.*?(?:-->|\Z)|`[^`\n]*`|(?P<escape>\\\\)", re.S | re.M)
_TOKEN = re.compile(r"\\(?:begin|end)\s*\{[A-Za-z]+\*?\}|\\[A-Za-z]+|\\.|#[1-9]|\n[ \t]*(?=\n)|\$\$|\s|.", re.S)
_UNICODE = {
    **{letter: f"\\{name}" for letter, name in GREEK.items()},
    **{"µ": r"\mu", "−": "-", "×": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx"},
    **{"∞": r"\infty", "∑": r"\sum", "∫": r"\int", "⇒": r"\implies", "＝": "=", "\u200b": " ", "\ufeff": " "},
}
# These start with "if", and are no conditionals.
_NOT_CONDITIONALS = (r"\iff", r"\ifthenelse", r"\iftoggle", r"\ifbool", r"\ifdef", r"\ifstrempty", r"\ifblank")


class SourceLine(NamedTuple):
    """A line of the manuscript, or of a file that it includes."""

    number: int
    # The included file that it is in; empty for the manuscript itself.
    file: str = ""

    def __str__(self) -> str:
        return f"{self.number} of {self.file}" if self.file else str(self.number)


class Token(NamedTuple):
    text: str
    line: SourceLine


def _blanked(match: re.Match[str]) -> str:
    """Replace hidden text by a mark on each of its lines, so that none becomes a blank line."""
    return match["escape"] or "\0" + "\n\0" * match.group().count("\n")


def _spelling(word: str, following: str) -> str:
    if word.isspace():
        return r"\par" if word[0] == "\n" == following else " "
    return re.sub(r"\s", "", word) if word.startswith((r"\begin", r"\end")) else _UNICODE.get(word, word)


def tokens_of(text: str, file: str = "", is_markdown: bool = False) -> list[Token]:
    """Return the tokens of a text, without comments and verbatim text. A blank line is the token \\par."""
    text = re.sub(r"\r\n?", "\n", text)
    if is_markdown:
        text = _HIDDEN_IN_MARKDOWN.sub(_blanked, _MATH_FENCE.sub("$$\n\\1$$", text))
    else:
        text = _HIDDEN_IN_LATEX.sub(_blanked, text)
    breaks = [match.start() for match in re.finditer("\n", text)]
    lines = [SourceLine(number, file) for number in range(1, len(breaks) + 2)]
    return [
        Token(
            _spelling(match.group(), text[match.end() : match.end() + 1]),
            lines[bisect.bisect_left(breaks, match.start())],
        )
        for match in _TOKEN.finditer(text)
        if match.group() != "\0"
    ]


# ---- A stack is a reversed list of tokens: the next one is at its end.


def next_word(stack: list[Token]) -> str | None:
    """Drop leading spaces from the stack, and return the text of the next token."""
    while stack and stack[-1].text == " ":
        stack.pop()
    return stack[-1].text if stack else None


def argument(stack: list[Token], opening: str = "{", closing: str = "}") -> list[Token]:
    """Pop a group and return it without its braces, or pop a single token."""
    if next_word(stack) != opening:
        return [stack.pop()] if stack else []
    stack.pop()
    depth, inside = 0, []
    while stack and (depth or stack[-1].text != closing):
        depth += (stack[-1].text == "{") - (stack[-1].text == "}")
        inside.append(stack.pop())
    del stack[-1:]
    return inside


def optional(stack: list[Token], opening: str = "[") -> list[Token] | None:
    """Pop an optional argument in brackets, or the single token `opening`. Return None if it is absent."""
    if next_word(stack) != opening:
        return None
    return argument(stack, "[", "]") if opening == "[" else [stack.pop()]


def joined(tokens: list[Token]) -> str:
    return "".join(token.text for token in tokens)


def is_conditional(word: str) -> bool:
    return word.startswith(r"\if") and word not in _NOT_CONDITIONALS


class Conditionals:
    """A filter that drops the branches that TeX would skip.

    A conditional that cannot be decided stays, with both its branches.
    """

    def __init__(self) -> None:
        self._flags = {r"\iftrue": True, r"\iffalse": False}
        # For each one that is open, whether its present branch is shown; None if that is not decided.
        self._open: list[bool | None] = []

    def _outcome(self, word: str, stack: list[Token]) -> bool | None:
        if word != r"\if" or next_word(stack) not in ("0", "1") or len(stack) < 2:
            return self._flags.get(word)
        is_equal = stack[-1].text == stack[-2].text
        del stack[-1 - is_equal :]
        return is_equal

    def _set_flag(self, word: str) -> None:
        for ending, value in (("true", True), ("false", False)):
            if word.endswith(ending) and (flag := r"\if" + word[1 : -len(ending)]) in self._flags:
                if self._open.count(None):
                    del self._flags[flag]
                else:
                    self._flags[flag] = value

    def shown(self, stack: list[Token]) -> Iterator[Token]:
        """Pop and yield the tokens that TeX may show. The caller may pop further tokens between two of these."""
        while stack:
            token = stack.pop()
            word, is_shown = token.text, False not in self._open
            if word == r"\newif" and is_shown:
                self._flags[joined(argument(stack))] = False
            elif word == r"\let" and is_shown:
                name = argument(stack)
                optional(stack, "=")
                yield from (token, *name, *argument(stack))
            elif is_conditional(word):
                self._open.append(self._outcome(word, stack))
                if is_shown and self._open[-1] is None:
                    yield token
            elif word in (r"\else", r"\fi") and self._open:
                outcome = self._open.pop()
                if word == r"\else":
                    self._open.append(None if outcome is None else not outcome)
                if is_shown and outcome is None:
                    yield token
            elif is_shown:
                self._set_flag(word)
                yield token

    @property
    def is_undecided(self) -> bool:
        return None in self._open

    @property
    def is_left_open(self) -> bool:
        """Return whether the text ended in a branch that is skipped."""
        return False in self._open
