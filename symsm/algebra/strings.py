"""Exact values as plain text, whatever their size.

Python refuses to print or read integers past 4,300 digits, so FLINT prints them.
"""

import builtins
import keyword

import sympy
from flint import fmpz
from sympy.printing.str import StrPrinter

_READABLE_DIGITS = 4000
# In text a name is a symbol, unless a closing sentence says that it is one of these.
CONSTANTS = {sympy.pi: "the usual constant", sympy.I: "the imaginary unit"}


def integer_text(number: int) -> str:
    return str(fmpz(number))


class PlainPrinter(StrPrinter):
    """SymPy's text printer, extended to integers of any length."""

    def integer(self, number: int) -> str:
        return integer_text(number)

    def _print_Rational(self, number: sympy.Rational) -> str:
        numerator = ("-" if number.p < 0 else "") + self.integer(abs(number.p))
        return numerator if number.q == 1 else f"{numerator}/{self.integer(number.q)}"

    _print_Integer = _print_Rational

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "sqrt(-1)"

    def _print_int(self, number: int) -> str:
        return integer_text(number)


class _SourcePrinter(PlainPrinter):
    def integer(self, number: int) -> str:
        digits = integer_text(number)
        if len(digits) <= _READABLE_DIGITS:
            return digits
        return "(" + " + ".join(f"{part}*10**{shift}" for part, shift in chunks(digits, _READABLE_DIGITS)) + ")"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "acos(-1)"  # symsm's own parser takes every name for a symbol.

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        name = symbol.name
        taken = keyword.iskeyword(name) or hasattr(sympy, name) or hasattr(builtins, name)
        return name if name.isascii() and name.isidentifier() and not taken else f"Symbol({name!r})"


def chunks(digits: str, length: int) -> list[tuple[str, int]]:
    """Split digits into (part, shift) with number = Σ part × 10^shift, leading part first."""
    ends = reversed(range(len(digits), 0, -length))
    parts = [(digits[max(end - length, 0) : end].lstrip("0"), len(digits) - end) for end in ends]
    return [(part, shift) for part, shift in parts if part]


def plain(expression: object) -> str:
    """Return an expression as plain text."""
    return str(PlainPrinter().doprint(expression))


def source(expression: sympy.Basic) -> str:
    """Return text that ``sympy.sympify`` reads back."""
    return str(_SourcePrinter({"order": "none"}).doprint(expression))


def brief(value: object, length: int = 60) -> str:
    """Return a value as an error message quotes it, cut to `length` characters."""
    try:
        text = plain(value) if isinstance(value, sympy.Basic) or type(value) is int else repr(value)
    except ValueError:
        text = f"a very long {type(value).__name__}"
    return text if len(text) <= length else text[: length - 1] + "…"
