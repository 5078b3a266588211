"""Values that are known only in floats, and the digits of them that their error bound settles."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

import sympy

from symsm.errors import LimitError, NotCertified, OutOfReach, PrecisionError
from symsm.numeric.balls import decimal_text

# What the NumPy versions promise, and the significant digits that this can settle.
RELATIVE_ERROR, FLOAT_DIGITS = 1e-10, 9
_Reading = TypeVar("_Reading")


@dataclass(frozen=True)
class FloatValue:
    """A value in floats is within `error` of the truth but is not certified.

    It prints only correctly rounded digits, so it may print fewer than were asked for.

    >>> FloatValue.of(2 / 3).significant(15), FloatValue.of(2000 / 3).fixed(12)
    ('0.666666667', '666.666667')
    """

    value: float
    error: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.value + self.error):
            raise PrecisionError(f"this value is known only in floats, where it is {self.value}")

    @classmethod
    def of(cls, value: object, error: float = 0) -> "FloatValue":
        """Return the value for a float of a NumPy version. Its error is what they promise, or `error` if larger."""
        number = float(value)  # type: ignore[arg-type]
        return cls(number, max(error, RELATIVE_ERROR * abs(number)))

    @property
    def _ends(self) -> tuple[Fraction, Fraction]:
        return Fraction(self.value) - Fraction(self.error), Fraction(self.value) + Fraction(self.error)

    def _rounded(self, places: int) -> int | None:
        """Return the value times 10^places, rounded, or None if the error leaves that open."""
        low, high = (math.floor(end * Fraction(10) ** places + Fraction(1, 2)) for end in self._ends)
        return low if low == high else None

    def significant(self, digits: int) -> str:
        """Return at most `digits` significant digits, or one more for a value too near a tie to round."""
        if not self.error:
            return str(int(self.value))
        first, most = Decimal(self.value).adjusted(), min(digits, FLOAT_DIGITS)
        for count in (most, min(most + 1, FLOAT_DIGITS), *range(most - 1, 0, -1)):
            if number := self._rounded(places := count - 1 - first):
                has_carried = abs(number) == 10**count
                return decimal_text(number // 10, 1 - places) if has_carried else decimal_text(number, -places)
        raise PrecisionError(
            f"floats give this value only as {self.value:.2g} ± {self.error:.2g}, which settles no significant "
            "digit; a table can give it to a number of decimals"
        )

    def fixed(self, places: int) -> str:
        """Return `places` decimal places if they are settled, and otherwise the significant digits that are."""
        digits = Decimal(self.value).adjusted() + 1 + places
        if (digits <= FLOAT_DIGITS or not (self.value and self.error)) and (n := self._rounded(places)) is not None:
            return decimal_text(n, -places, fixed=True)
        return self.significant(max(digits + 1, 1))

    def side_of(self, number: sympy.Expr) -> int:
        """Return the sign of this value minus `number`, or 0 if they differ by no more than the error."""
        low, high = map(sympy.Rational, self._ends)
        return 1 if number < low else -1 if number > high else 0


def certified_or_in_floats(certified: Callable[[], _Reading], in_floats: Callable[[], _Reading]) -> _Reading:
    """Return what the certified method gives, or where that is out of reach what floats give."""
    try:
        return certified()
    except (OutOfReach, LimitError) as refusal:
        try:
            return in_floats()
        except (OutOfReach, LimitError) as second:
            # NotCertified points to floats, which have just refused too.
            raise (second if isinstance(refusal, NotCertified) else refusal) from None


def uncertified_note(names: Iterable[str]) -> list[str]:
    """Return the one note that says which values come from floats, or no note if none does."""
    listed = "; ".join(dict.fromkeys(names))
    opening = f"These values are computed in floats, to at most {FLOAT_DIGITS} digits, and are not certified"
    return [f"{opening}: {listed}."] if listed else []
