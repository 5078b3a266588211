"""A manuscript as one run of tokens, with the files that it includes in their places.

Only .tex files in the manuscript's own folder, or below it, are opened.
"""

import codecs
import os
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.grid import contents
from symsm.errors import InputError, LimitError
from symsm.proofread.tokens import Token, argument, joined, next_word, tokens_of

_INCLUDES = {r"\input", r"\include", r"\subfile"}
# These take a folder and a file, and change what the names inside that file mean.
_IMPORTS = {r"\import", r"\subimport"}
_ENDS = {r"\endinput", r"\end{document}"}


def _text(source: Any) -> str:
    data = contents(source)
    if isinstance(data, str):
        return data
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeError:
        return data.decode("latin-1")


def _before_end(tokens: list[Token]) -> list[Token]:
    """An end inside a macro's body, or at the close of a conditional, does not count."""
    depth = 0
    for place, (word, _) in enumerate(tokens):
        depth += (word == "{") - (word == "}")
        if word in _ENDS and depth <= 0:
            following = joined(tokens[place + 1 : place + 20]).lstrip()
            if not re.match(r"\\(fi|else)\b", following):
                return tokens[:place]
    return tokens


def _file_name(stack: list[Token]) -> str:
    """In braces, or up to the next space as in plain TeX."""
    if next_word(stack) == "{":
        return joined(argument(stack)).strip().strip('"')
    name = list(takewhile(lambda token: len(token.text) == 1 and token.text not in " {}$", reversed(stack)))
    del stack[len(stack) - len(name) :]
    return joined(name)


class Files:
    """`source` is a path or an open file. `unread` names the included files that were not opened."""

    def __init__(self, source: Any) -> None:
        is_path = isinstance(source, str | os.PathLike)
        if not is_path and not hasattr(source, "read"):
            raise InputError(
                f"claims must be the path of a LaTeX file, or a dict from results to formulas, not {brief(source)}"
            )
        text = _text(source)
        path = Path(os.fsdecode(source)) if is_path and source != "-" else None
        self._folder = path.parent.resolve() if path else None
        self._characters, self._count = len(text), 0
        self.unread: dict[str, None] = {}
        self.tokens = list(self._spliced(text, "", (path.resolve(),) if path else ()))

    def _spliced(self, text: str, name: str, open_files: tuple[Path, ...]) -> Iterator[Token]:
        stack = _before_end(tokens_of(text, name))[::-1]
        while stack:
            token = stack.pop()
            if token.text in _IMPORTS:
                self.unread[_file_name(stack) + _file_name(stack)] = None
            elif token.text in _INCLUDES and (wanted := _file_name(stack)):
                file = wanted.removesuffix(".tex") + ".tex"
                path = self._find(file)
                if path is not None and path not in open_files and len(open_files) < limits.INPUT_DEPTH:
                    yield from self._spliced(self._included(path, token), file, (*open_files, path))
                    continue
                self.unread[wanted] = None
            # A command that was not followed stays, so a formula that holds it is not judged as if it were whole.
            yield token

    def _find(self, name: str) -> Path | None:
        if self._folder is None:
            return None
        try:
            path = (self._folder / name).resolve()
            return path if path.is_relative_to(self._folder) and path.suffix == ".tex" and path.is_file() else None
        except (OSError, RuntimeError, ValueError):
            return None

    def _included(self, path: Path, token: Token) -> str:
        text = _text(path)
        self._characters, self._count = self._characters + len(text), self._count + 1
        if self._characters > limits.FILE_BYTES or self._count > limits.MANUSCRIPT_FILES:
            raise LimitError(
                f"line {token.line}: with what it includes, the manuscript is past the limit of "
                f"{limits.FILE_BYTES // 10**6} MB or {limits.MANUSCRIPT_FILES:,} files"
            )
        return text
