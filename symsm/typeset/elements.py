"""The elements of a page: sentences, displays, and the entries of mathematics in them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from symsm.typeset.printers import Printer

# What a printer makes of some mathematics that is no expression.
Math = Callable[[Printer], str]


class DecimalTerm(NamedTuple):
    """This is weight × t^power × e^(−decay × t), perhaps times the cos or sin of frequency × t, in decimals."""

    weight: str
    power: int
    decay: str
    wave: str = ""
    frequency: str = ""


class DecimalForm(NamedTuple):
    """A decimal form is a function of time written as a sum of decimal terms."""

    terms: Sequence[DecimalTerm]
    time: sympy.Symbol


class Entry(NamedTuple):
    """An entry reads "left relation right", perhaps with a decimal such as "≈ 0.86". `key` names a result's label."""

    left: sympy.Expr | Math
    right: sympy.Expr | None
    relation: str = "="
    decimal: str | DecimalForm | None = None
    key: str | None = None

    @property
    def long_left(self) -> sympy.Expr | None:
        """Return the left side if it may itself need line breaks, and otherwise None."""
        is_arithmetic = isinstance(self.left, sympy.Add | sympy.Mul | sympy.Pow)
        return self.left if is_arithmetic or (isinstance(self.left, sympy.Expr) and not self.relation) else None

    def left_text(self, printer: Printer) -> str:
        return printer(self.left) if isinstance(self.left, sympy.Expr) else self.left(printer)


class Display(NamedTuple):
    """A display is a group of entries set off from the text. `end` is the punctuation after the last."""

    entries: list[Entry]
    end: str = "."
    are_results: bool = False


# Words, and entries that run in with them.
Sentence = list[str | Entry]
Element = Sentence | Display
