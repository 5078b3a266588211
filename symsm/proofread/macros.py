"""Expand the author's macros.

One that cannot be expanded stays as a marked token, and only the claims that use it are not judged.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from symsm import limits
from symsm.errors import LimitError
from symsm.proofread.tokens import Token, argument, joined, next_word, optional, tokens_of

# In front of the name of a macro that could not be expanded.
UNEXPANDED = "\0"
_PARAMETER = re.compile("#[1-9]")


class _Macro(NamedTuple):
    """A macro's definition. `default` is the value of an optional first argument."""

    body: list[Token]
    arguments: int = 0
    default: list[Token] | None = None


class _Expander:
    def __init__(self, tokens: list[Token]) -> None:
        self._source = tokens[::-1]
        self._stack = tokens[::-1]
        # None for one that cannot be expanded.
        self._macros: dict[str, _Macro | None] = {}
        self._work = 0
        # The stack is still the source up to this height.
        self._untouched = 0

    # ---- The ways to define one.

    def _name(self) -> str:
        optional(self._stack, "*")
        return joined(argument(self._stack)).strip()

    def _with_signature(self) -> _Macro:
        count = joined(optional(self._stack) or []).strip()
        default = optional(self._stack)
        return _Macro(argument(self._stack), int(count) if re.fullmatch("[0-9]", count) else 0, default)

    def command(self) -> None:
        name = self._name()
        self._macros[name] = self._with_signature()

    def provided_command(self) -> None:
        self._macros.setdefault(self._name(), self._with_signature())

    def environment(self) -> None:
        name = self._name()
        self._macros[rf"\begin{{{name}}}"] = self._with_signature()
        self._macros[rf"\end{{{name}}}"] = _Macro(argument(self._stack))

    def plain_definition(self) -> None:
        name, pattern = self._name(), []
        while next_word(self._stack) not in ("{", None):
            pattern.append(self._stack.pop().text)
        body = argument(self._stack)
        # \def\name@inner defines another name than \name.
        if pattern[:1] != ["@"]:
            self._macros[name] = _Macro(body, len(pattern)) if all(map(_PARAMETER.fullmatch, pattern)) else None

    def alias(self) -> None:
        name, body = self._name(), argument(self._stack)
        self._macros[name] = self._macros.get(joined(body), _Macro(body))

    def operator(self) -> None:
        name = self._name()
        self._macros[name] = _Macro([*tokens_of(r"\operatorname{"), *argument(self._stack), *tokens_of("}")])

    def paired_delimiter(self) -> None:
        name, opening = self._name(), argument(self._stack)
        self._macros[name] = _Macro([*opening, *tokens_of("#2"), *argument(self._stack)], 2, [])

    def document_command(self) -> None:
        name, kinds = self._name(), joined(argument(self._stack)).replace(" ", "")
        body = argument(self._stack)
        self._macros[name] = _Macro(body, len(kinds)) if set(kinds) <= {"m"} else None

    # ---- Expansion.

    def _expand(self, call: Token, macro: _Macro) -> None:
        stack, given = self._stack, []
        if macro.default is not None:
            optional(stack, "*")
            chosen = optional(stack)
            given.append(macro.default if chosen is None else chosen)
        given += [argument(stack) for _ in range(macro.arguments - len(given))]
        self._untouched = min(self._untouched, len(stack))
        for part in reversed(macro.body):
            is_argument = _PARAMETER.fullmatch(part.text) and int(part.text[1]) <= len(given)
            added = given[int(part.text[1]) - 1][::-1] if is_argument else [Token(part.text, call.line)]
            stack += added
            self._work += len(added)
        if self._work > (most := limits.MANUSCRIPT_TOKENS + 4 * len(self._source)):
            raise LimitError(f"line {call.line}: the manuscript's macros expand past the limit of {most:,} tokens")

    def _step(self, calls: Counter[str]) -> list[Token]:
        token = self._stack.pop()
        if token.text in _DEFINERS:
            _DEFINERS[token.text](self)
            return []
        if token.text not in self._macros:
            return [token]
        if (macro := self._macros[token.text]) is None:
            return [token._replace(text=UNEXPANDED + token.text)]
        calls[token.text] += 1
        self._expand(token, macro)
        return []

    def _next_of_the_source(self) -> list[Token]:
        """Return all that the next token expands to. If that runs away, the most used macro is given up."""
        height, result, calls = len(self._stack), [], Counter[str]()
        self._untouched = height - 1
        while True:
            result += self._step(calls)
            self._untouched = min(self._untouched, len(self._stack))
            if len(self._stack) == self._untouched:
                return result
            if calls.total() > limits.MACRO_EXPANSIONS or len(self._stack) > height + limits.FORMULA_TOKENS:
                self._macros[calls.most_common(1)[0][0]] = None
                self._stack[self._untouched :] = self._source[self._untouched : height]
                return []

    def run(self) -> list[Token]:
        result = []
        while self._stack:
            is_plain = self._stack[-1].text[0] != "\\"
            result += [self._stack.pop()] if is_plain else self._next_of_the_source()
        return result


_DEFINERS: dict[str, Callable[[_Expander], None]] = {
    **dict.fromkeys([r"\newcommand", r"\renewcommand", r"\DeclareRobustCommand"], _Expander.command),
    r"\providecommand": _Expander.provided_command,
    **dict.fromkeys([r"\newenvironment", r"\renewenvironment"], _Expander.environment),
    **dict.fromkeys([r"\def", r"\gdef", r"\edef", r"\xdef"], _Expander.plain_definition),
    r"\let": _Expander.alias,
    r"\DeclareMathOperator": _Expander.operator,
    r"\DeclarePairedDelimiter": _Expander.paired_delimiter,
    **dict.fromkeys([r"\NewDocumentCommand", r"\RenewDocumentCommand"], _Expander.document_command),
}


def expanded(tokens: list[Token]) -> list[Token]:
    """Return the tokens with the author's macros expanded and their definitions removed."""
    return _Expander(tokens).run()
