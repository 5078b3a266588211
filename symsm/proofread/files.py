"""Read a manuscript into one list of tokens, with the files that it includes spliced in.

Only .tex and .sty files in the manuscript's own folder, or below it, are opened, and the main file that a chapter of
the subfiles class names, if that lies in a folder above.
"""

import codecs
import os
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import IO, TypeAlias

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.grid import contents
from symsm.errors import InputError, LimitError
from symsm.proofread.tokens import Conditionals, Token, argument, joined, next_word, optional, tokens_of

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_INCLUDES = {r"\input", r"\include", r"\subfile"}
_PACKAGES = {r"\usepackage", r"\RequirePackage"}
# These take a folder and a file, and change what the names inside that file mean.
_IMPORTS = {r"\import", r"\subimport"}
_ENDS = {r"\endinput", r"\end{document}"}
_MARKDOWN_SUFFIXES = (".md", ".markdown", ".rmd", ".qmd")


def _text(source: Source) -> str:
    data = contents(source)
    if isinstance(data, str):
        return data
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_wide else "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    try:
        return data.decode(encoding)
    except UnicodeError:
        return data.decode("latin-1")


def _is_markdown(name: str, text: str) -> bool:
    """Return whether a text is Markdown, by its file name if that tells.

    Otherwise it must display with $$, and have a heading or a percentage but nothing of a LaTeX file.
    """
    if name.lower().endswith((".tex", *_MARKDOWN_SUFFIXES)):
        return not name.lower().endswith(".tex")
    is_latex = re.search(r"\\(documentclass|section|begin\{document\})|^\s*%", text, re.M)
    return "$$" in text and not is_latex and bool(re.search(r"^#+ |[0-9] ?%", text, re.M))


def _file_name(stack: list[Token]) -> str:
    """Pop a file name: in braces, or up to the next space as in plain TeX."""
    if next_word(stack) == "{":
        return joined(argument(stack)).strip().strip('"')
    name = list(takewhile(lambda token: len(token.text) == 1 and token.text not in " {}$", reversed(stack)))
    del stack[len(stack) - len(name) :]
    return joined(name)


class Files:
    """The tokens of a manuscript and of the files that it includes.

    `unread` names the included files that were not opened.
    """

    def __init__(self, source: Source) -> None:
        if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
            raise InputError(
                f"claims must be the path of a LaTeX file, or a dict from results to formulas, not {brief(source)}"
            )
        text = _text(source)
        path = Path(os.fsdecode(source)) if isinstance(source, str | os.PathLike) and source != "-" else None
        self.name = path.name if path else ""
        self.unread: dict[str, None] = {}
        self.included: set[str] = set()
        self._folder = path.parent.resolve() if path else None
        # Where the names of included files start, from that folder.
        self._start = Path()
        self._characters = len(text)
        self._count = 0
        self._conditionals = Conditionals()
        tokens = tokens_of(text, is_markdown=_is_markdown(self.name or str(getattr(source, "name", "")), text))
        self.tokens = list(self._spliced(tokens, (path.resolve(),) if path else ()))
        if self._conditionals.is_left_open:
            raise InputError(r"the manuscript has a conditional, such as \iffalse, that no \fi closes")

    def _spliced(self, tokens: list[Token], open_files: tuple[Path, ...]) -> Iterator[Token]:
        stack, depth = tokens[::-1], 0
        for token in self._conditionals.shown(stack):
            depth += (token.text == "{") - (token.text == "}")
            # An end inside a macro's body, or in a branch that may be skipped, does not count.
            if token.text in _ENDS and depth <= 0 and not self._conditionals.is_undecided:
                return
            if token.text in _PACKAGES:
                optional(stack)
                for package in joined(argument(stack)).split(","):
                    yield from self._included(package.strip() + ".sty", token, open_files) or ()
                continue
            if token.text == r"\documentclass" and len(open_files) <= 1:
                main = joined(optional(stack) or []).strip()
                if joined(argument(stack)).strip() == "subfiles":
                    yield from self._preamble(main, token, open_files)
                continue
            if token.text in _IMPORTS:
                self.unread[_file_name(stack) + _file_name(stack)] = None
            elif token.text in _INCLUDES and (wanted := _file_name(stack)):
                file = wanted if wanted.endswith((".tex", ".sty")) else wanted + ".tex"
                if (included := self._included(file, token, open_files)) is not None:
                    yield from included
                    continue
                self.unread[wanted] = None
            # A command that was not followed stays, so a formula that contains it is not judged as complete.
            yield token

    def _preamble(self, main: str, command: Token, open_files: tuple[Path, ...]) -> Iterator[Token]:
        """Yield the preamble of a chapter's main file. The names in it start from that file's folder."""
        file = main.removesuffix(".tex") + ".tex"
        if (tokens := self._included(file, command, open_files, is_main=True)) is None:
            self.unread[main] = None
            return
        self._start = Path(file).parent
        yield from tokens
        self._start = Path()

    def _find(self, name: str, is_main: bool) -> Path | None:
        if self._folder is None:
            return None
        try:
            path = (self._folder / self._start / name).resolve()
            is_near = path.is_relative_to(self._folder) or (is_main and path.parent in self._folder.parents)
            return path if is_near and path.suffix in (".tex", ".sty") and path.is_file() else None
        except (OSError, RuntimeError, ValueError):
            return None

    def _included(
        self, name: str, command: Token, open_files: tuple[Path, ...], is_main: bool = False
    ) -> Iterator[Token] | None:
        path = self._find(name, is_main)
        if path is None or path in open_files or len(open_files) >= limits.INPUT_DEPTH:
            return None
        text = _text(path)
        self._characters = self._characters + len(text)
        self._count = self._count + 1
        if self._characters > limits.FILE_BYTES or self._count > limits.MANUSCRIPT_FILES:
            raise LimitError(
                f"line {command.line}: with what it includes, the manuscript is past the limit of "
                f"{limits.FILE_BYTES // 10**6} MB or {limits.MANUSCRIPT_FILES:,} files"
            )
        self.included.add(name)
        tokens = takewhile(lambda token: not is_main or token.text != r"\begin{document}", tokens_of(text, name))
        return self._spliced(list(tokens), (*open_files, path))
