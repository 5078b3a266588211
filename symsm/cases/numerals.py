"""Numbers as people print them, each with the size of its last digit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import InvalidOperation

import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.number_formats import FormattedNumber
from symsm.errors import InputError, LimitError
from symsm.inputs.parsing import decimal_of, from_decimal, parse

# NFKC would also turn 10² into 102, so only these are mapped.
_PLAIN = str.maketrans(
    {
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
        **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060"),
        **{"−": "-", "–": "-", "⁄": "/", "’": "'", "½": " 1/2", "¼": " 1/4", "¾": " 3/4"},
    }
)
EMPTY = {"", "-", "--", "—"}
# What spreadsheets, R and pandas write where they have no result.
NO_RESULT = {"n/a", "na", "nan", "<na>", "#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
NO_VALUE = {*EMPTY, *NO_RESULT, "null", "none", "?", "\\n"}
_NUMERAL = re.compile(r"([+-]?)\s*([0-9.,' ]*[0-9][.,]?)(?:[eE]([+-]?[0-9]+))?\s*(%?)")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Numeral:
    """The exact value of a printed number, and the precision to which it was printed."""

    value: sympy.Expr
    # The power of ten of the last printed digit; None for a fraction or a radical.
    last_digit: int | None
    is_percentage: bool = False


def tidy(text: str) -> str:
    """Return a cell's text without the padding and quoting that spreadsheets add."""
    text = text.translate(_PLAIN).strip()
    return re.sub(r"""^=?"(.*)"$|^'(.*?)'?$|^[≈=]\s*(.*)""", lambda match: match[match.lastindex or 0], text).strip()


def _decimal_mark(digits: str) -> str | None:
    """Return the decimal mark that these digits prove, if any."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]


class Convention:
    """A reader for the numbers of one file.

    It infers the decimal mark, point or comma, from cells that leave no doubt.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        texts = {cell[:100] for cell in cells if not isinstance(cell, FormattedNumber)}
        matches = (_NUMERAL.fullmatch(tidy(text)) for text in texts)
        self.marks = {mark for match in matches if match and (mark := _decimal_mark(match[2]))}
        self.notes: list[str] = []

    def read(self, cell: str, where: str) -> Numeral:
        """Read a cell as a decimal, a percentage, a fraction or a radical.

        `where` names the cell in errors and notes.
        """
        if len(cell) > limits.NUMBER_DIGITS * 10:
            raise LimitError(f"{where}: the cell has {len(cell):,} characters, too many for a number")
        text = tidy(cell)
        if mixed := re.fullmatch(r"([0-9]+) +([0-9]+/[0-9]+)", text):
            text = f"{mixed[1]}+{mixed[2]}"
        elif match := _NUMERAL.fullmatch(text):
            return self._decimal(match, isinstance(cell, FormattedNumber), where)
        elif re.search(r"^\(the date|^[0-9]{1,4}([/.-])[0-9]{1,2}\1[0-9]{1,4}|^[0-9]+[-. ]+[A-Za-z]{3}$", text):
            raise InputError(f"{where}: {brief(cell)} is a date; a spreadsheet may have made it from a fraction")
        elif not re.fullmatch(r"[+-]?(?:[0-9./* ]|sqrt\([0-9/]+\)|\([0-9*]*sqrt\([0-9/]+\)\))+", text):
            raise InputError(f"{where}: {brief(cell)} is not a number" if text else f"{where}: the cell is empty")
        if not (value := parse(text, where)).is_finite:
            raise InputError(f"{where}: {brief(cell)} divides by zero")
        return Numeral(value, None)

    def _decimal(self, match: re.Match[str], is_from_workbook: bool, where: str) -> Numeral:
        sign, digits, exponent, percent = match.groups()
        mark = "." if is_from_workbook else _decimal_mark(digits) or self._settled(digits, where)
        integer_part, _, fraction = digits.partition(mark)
        if not re.fullmatch(r"[0-9]*|[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*", integer_part) or re.search(
            r"\D", fraction
        ):
            raise InputError(f"{where}: {brief(match.group())} is not a number")
        try:
            number = decimal_of(f"{sign}{re.sub(r'[^0-9]', '', integer_part) or 0}.{fraction}e{exponent or 0}")
        except InvalidOperation:
            raise LimitError(
                f"{where}: {brief(match.group())} is past the limit of {limits.NUMBER_DIGITS} digits"
            ) from None
        return Numeral(from_decimal(number, where), int(number.as_tuple().exponent), bool(percent))

    def _settled(self, digits: str, where: str) -> str:
        """Decide the decimal mark of digits such as 1,234, which could be a thousand times larger."""
        if not _EITHER.fullmatch(digits) or (digits[-4] == "." and "," not in self.marks):
            return "."
        if len(self.marks) != 1:
            as_decimal, as_integer = digits.replace(",", "."), re.sub("[.,]", "", digits)
            raise InputError(
                f"{where}: {digits!r} could mean {as_decimal} or {as_integer}, and the file's other numbers "
                f"do not settle it; write {as_integer}, or use one decimal mark throughout, as in {as_decimal}0"
            )
        (mark,) = self.marks
        if digits[-4] != mark:
            if mark == ",":
                raise InputError(
                    f"{where}: {digits!r} has a point, but other numbers have decimal commas; "
                    f"write {digits.replace('.', '')} or {digits.replace('.', ',')}"
                )
            self.notes.append(f"{where.capitalize()}: {digits} was read as {digits.replace(',', '')}.")
        return mark
