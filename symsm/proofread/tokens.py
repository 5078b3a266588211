"""From the text of a manuscript to its stretches of mathematics, as tokens with the author's macros expanded."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from symsm import limits
from symsm.algebra.letters import GREEK
from symsm.errors import LimitError

DISPLAYS = "equation align multline gather flalign alignat eqnarray displaymath dmath IEEEeqnarray"
_HIDDEN = re.compile(
    r"\\begin\{(verbatim|lstlisting|minted|comment)(\*?)\}.*?\\end\{\1\2\}|\\verb\*?([^\w\s*])[^\n]*?\3"
    r"|\\iffalse\b.*?\\(?:fi|else)\b|\\[\\%]|%[^\n]*",
    re.S,
)
_TOKEN = re.compile(r"\\(?:begin|end)\s*\{[A-Za-z]+\*?\}|\\[A-Za-z]+|\\.|#[1-9]|\n[ \t]*(?=\n)|\s|.", re.S)
_UNICODE = {
    **{letter: f"\\{name}" for letter, name in GREEK.items()},
    "µ": r"\mu",
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
}
_DEFINERS = {r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand"}
_THEOREMS = re.compile(
    r"\\(begin|end)\{(theorem|lemma|proposition|corollary|definition|remark|example|claim|thm|lem|prop|cor)\*?\}"
)


class Line(NamedTuple):
    number: int
    # The included file that it is in; empty for the manuscript itself.
    file: str = ""

    def __str__(self) -> str:
        return f"{self.number} of {self.file}" if self.file else str(self.number)


class Token(NamedTuple):
    text: str
    line: Line


class Place(NamedTuple):
    """Where a stretch stands: definitions that are nearer to a formula come before those farther off."""

    section: int
    theorem: int | None
    paragraph: int


@dataclass
class Stretch:
    """`trouble` says why its macros could not be expanded; it then holds the tokens up to there."""

    tokens: list[Token]
    is_displayed: bool
    place: Place
    trouble: str | None = None


class _Macro(NamedTuple):
    arguments: int
    default: list[Token] | None
    body: list[Token]


def tokens_of(text: str, file: str = "") -> list[Token]:
    """Without comments and verbatim text. A blank line is the token \\par."""

    def hidden(match: re.Match[str]) -> str:
        # A comment leaves a mark, so that its line does not become a blank one.
        return (
            match.group()
            if len(match.group()) == 2 and match.group()[0] == "\\"
            else "\0" + "\n\0" * match.group().count("\n")
        )

    text = _HIDDEN.sub(hidden, re.sub(r"\r\n?", "\n", text))
    breaks, result = [match.start() for match in re.finditer("\n", text)], []
    lines = [Line(number, file) for number in range(1, len(breaks) + 2)]
    for match in _TOKEN.finditer(text):
        word = match.group()
        word = (
            r"\par"
            if word[0] == "\n" and text[match.end() : match.end() + 1] == "\n"
            else " "
            if word.isspace()
            else word
        )
        if word != "\0":
            word = re.sub(r"\s", "", word) if word.startswith((r"\begin", r"\end")) else _UNICODE.get(word, word)
            result.append(Token(word, lines[bisect.bisect_left(breaks, match.start())]))
    return result


def next_word(stack: list[Token]) -> str | None:
    """The text at the end of a reversed list, once the spaces there are dropped."""
    while stack and stack[-1].text == " ":
        stack.pop()
    return stack[-1].text if stack else None


def argument(stack: list[Token], opening: str = "{", closing: str = "}") -> list[Token]:
    """One argument from the end of a reversed list: a group without its braces, or a single token."""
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
    if next_word(stack) != opening:
        return None
    return argument(stack, "[", "]") if opening == "[" else [stack.pop()]


def joined(tokens: list[Token]) -> str:
    return "".join(token.text for token in tokens)


class _Reader:
    def __init__(self, tokens: list[Token]) -> None:
        self._stack, self._macros, self._work = tokens[::-1], dict[str, _Macro](), 0

    def _define(self, word: str) -> None:
        stack = self._stack
        optional(stack, "*")
        name, count, default = joined(argument(stack)).strip(), 0, None
        if word == r"\def":
            while stack and re.fullmatch("#[1-9]", stack[-1].text):
                count = int(stack.pop().text[1])
        elif word in _DEFINERS and (given := optional(stack)) is not None:
            count, default = (
                int(joined(given).strip()) if re.fullmatch(r"\s*[0-9]\s*", joined(given)) else 0,
                optional(stack),
            )
        if word == r"\let":
            optional(stack, "=")
        body = argument(stack)
        if word == r"\DeclareMathOperator":
            body = [*tokens_of(r"\operatorname{"), *body, *tokens_of("}")]
        elif word == r"\DeclarePairedDelimiter":
            count, default, body = 2, [], [*body, *tokens_of("#2"), *argument(stack)]
        if word == r"\let" and joined(body) in self._macros:
            self._macros[name] = self._macros[joined(body)]
        elif word != r"\providecommand" or name not in self._macros:
            self._macros[name] = _Macro(count, default, body)

    def _expand(self, token: Token) -> None:
        macro, stack = self._macros[token.text], self._stack
        given = []
        if macro.default is not None:
            optional(stack, "*")
            given.append(macro.default if (own := optional(stack)) is None else own)
        given += [argument(stack) for _ in range(macro.arguments - len(given))]
        for part in reversed(macro.body):
            is_argument = len(part.text) == 2 and part.text[0] == "#" and int(part.text[1]) <= len(given)
            added = given[int(part.text[1]) - 1][::-1] if is_argument else [Token(part.text, token.line)]
            stack += added
            self._work += len(added)
        if self._work > limits.MANUSCRIPT_TOKENS:
            most = limits.MANUSCRIPT_TOKENS
            raise LimitError(f"line {token.line}: the manuscript's macros expand past the limit of {most:,} tokens")

    def _mathematics(self, closing: str) -> tuple[list[Token], str | None]:
        found, stack, expansions, trouble, depth = list[Token](), self._stack, 0, None, 0
        while stack and stack[-1].text != r"\par":
            token = stack.pop()
            depth += (token.text == "{") - (token.text == "}")
            if token.text == closing and (closing != "$" or depth <= 0):
                break
            if trouble is None and token.text in self._macros:
                expansions += 1
                if (
                    expansions > limits.MACRO_EXPANSIONS
                    or len(found) > limits.FORMULA_TOKENS
                    or len(stack) > self._size + limits.FORMULA_TOKENS
                ):
                    trouble = f"its macro {token.text} expands past the limit; is it recursive?"
                else:
                    self._expand(token)
            elif trouble is None:
                found.append(token)
        return found[:200] if trouble else found, trouble

    def _opens_mathematics(self, word: str) -> bool:
        body = self._macros[word].body if word in self._macros else []
        return bool(body) and (
            body[0].text == r"\["
            or body[0].text[7:].rstrip("*}") in DISPLAYS.split()
            and body[0].text.startswith(r"\begin")
        )

    def stretches(self) -> Iterator[Stretch]:
        stack, self._size = self._stack, len(self._stack)
        section, theorems, paragraph, inside = 0, 0, 0, False
        while stack:
            token, closing = stack.pop(), None
            word, environment = token.text, token.text[7:].rstrip("*}") if token.text.startswith(r"\begin") else None
            if word in _DEFINERS or word in (r"\def", r"\let", r"\DeclareMathOperator", r"\DeclarePairedDelimiter"):
                self._define(word)
            elif self._opens_mathematics(word):
                self._expand(token)
            elif match := _THEOREMS.fullmatch(word):
                theorems, inside = theorems + 1, match[1] == "begin"
            elif word in (r"\section", r"\chapter", r"\appendix", r"\par", r"\begingroup"):
                section, paragraph = section + (word not in (r"\par", r"\begingroup")), paragraph + 1
            elif environment in DISPLAYS.split() or environment == "math":
                closing = word.replace("begin", "end", 1)
                if environment in ("alignat", "IEEEeqnarray"):
                    argument(stack)
            elif word in (r"\[", r"\(", "$"):
                closing = {r"\[": r"\]", r"\(": r"\)", "$": "$"}[word]
            if closing is not None:
                is_double = word == "$" and bool(stack) and stack[-1].text == "$"
                del stack[len(stack) - is_double :]
                tokens, trouble = self._mathematics(closing)
                del stack[len(stack) - (is_double and bool(stack)) :]
                is_displayed = is_double or (word not in ("$", r"\(") and environment != "math")
                yield Stretch(tokens, is_displayed, Place(section, theorems if inside else None, paragraph), trouble)


def stretches(tokens: list[Token]) -> list[Stretch]:
    """A display that starts with a sign carries on the display before it."""
    result: list[Stretch] = []
    for stretch in _Reader(tokens).stretches():
        first = next(
            (token.text for token in stretch.tokens if token.text not in (" ", "&", r"\quad", r"\qquad", "{", "}")), ""
        )
        if (
            stretch.is_displayed
            and result
            and result[-1].is_displayed
            and first in ("=", "+", "-", r"\times", r"\cdot")
        ):
            result[-1].tokens += stretch.tokens
            result[-1].trouble = result[-1].trouble or stretch.trouble
        else:
            result.append(stretch)
    return result
