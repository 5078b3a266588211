"""Certified digits: numbers that print only the digits on which every point of an enclosing ball agrees."""

import decimal
import math
import re
from collections.abc import Callable
from decimal import Decimal

import mpmath
from flint import arb, fmpq, fmpz

from symsm import limits
from symsm.algebra.binary import mantissa_and_exponent
from symsm.algebra.strings import integer_text
from symsm.errors import PrecisionError
from symsm.inputs.values import integer
from symsm.numeric.precision import refined, working

_SPECIFICATION = re.compile(r"(?P<layout>.*?)(?:\.(?P<precision>[0-9]+))?(?P<kind>[eEfFgGn%]?)", re.S)


def digit_count(digits: object) -> int:
    """Return a requested number of digits as an int, after checking that it is within the limits."""
    return integer(digits, "digits", 1, limits.DIGITS)


def bits_for(digits: int) -> int:
    """Return the relative accuracy in bits, guard bits included, that this many decimal digits need."""
    return max(math.ceil(digits * math.log2(10)), 53) + 24


def to_fmpq_exactly(point: arb) -> fmpq:
    """Return the midpoint of a ball as an exact fraction."""
    mantissa, exponent = point.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def nearest_integer(value: fmpq | arb, power: int) -> int | None:
    """Return value × 10^power rounded, halves away from zero, or None if the ball is too wide to tell."""
    if isinstance(value, fmpq):
        size: fmpz | None = (abs(value) * fmpq(10) ** power + fmpq(1, 2)).floor()
    else:
        size = (abs(value) * arb(10) ** power + 0.5).floor().unique_fmpz()
    return None if size is None else -int(size) if value < 0 else int(size)


def _magnitude(value: fmpq | arb) -> int:
    """Return the power of ten of the first digit, or one less."""
    if isinstance(value, fmpq) and value.height_bits() < 10**6:
        return math.floor(math.log10(abs(int(value.p))) - math.log10(int(value.q)) - 0.01)
    size = abs(arb(value)).mid()
    with working(64 + int(abs(size.man_exp()[1])).bit_length()):
        return int((size.log_base(10) - 0.01).mid().floor().unique_fmpz())  # type: ignore[arg-type]


def _significant(value: fmpq | arb, digits: int) -> tuple[int, int] | None:
    """Return (n, e) such that the value rounds to n × 10^e and n has `digits` digits, or None if unsettled."""
    lowest = _magnitude(value)
    for exponent in range(lowest - digits + 1, lowest - digits + 4):
        number = nearest_integer(value, -exponent)
        if number is None and abs(arb(value)) * arb(10) ** -exponent > 10**digits:
            continue
        if number is None:
            return None
        if abs(number) < 10**digits:
            return number, exponent
    return None


def decimal_text(number: int, exponent: int, *, fixed: bool = False) -> str:
    """Return number × 10^exponent as text. Unless it is `fixed`, a very small or large one gets an exponent."""
    digits, sign = integer_text(abs(number)), "-" if number < 0 else ""
    point = len(digits) + exponent
    if not fixed and not -5 < point <= len(digits):
        return f"{sign}{digits[0]}{'.' if len(digits) > 1 else ''}{digits[1:]}e{point - 1:+d}"
    if point <= 0:
        return f"{sign}0.{'0' * -point}{digits}"
    return sign + digits[:point] + (f".{digits[point:]}" if exponent < 0 else "0" * exponent if number else "")


class Certified(mpmath.mpf):
    """A certified number is an ``mpf`` that prints its proved digits, whatever mpmath's global precision is.

    It also keeps how many bits are right, or the fraction that it is, so that a format rounds only once.
    """

    __slots__ = ("_accuracy", "_fraction", "_text")

    def __new__(
        cls,
        text: str,
        mantissa: int = 0,
        exponent: int = 0,
        accuracy: int | None = None,
        fraction: tuple[int, int] | None = None,
    ) -> "Certified":
        number: Certified = super().__new__(cls, (mantissa, exponent), prec=mantissa.bit_length() + 1)
        number._text = text
        number._fraction = fraction if mantissa else (0, 1)
        number._accuracy = accuracy or bits_for(len(re.sub(r"\D", "", text.partition("e")[0]).lstrip("0")))
        return number

    def __reduce__(self) -> tuple[object, ...]:
        return Certified, (self._text, *mantissa_and_exponent(self), self._accuracy, self._fraction)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"mpf({self._text!r})"

    def _bounds(self, digits: int, counts_places: bool) -> list[Decimal]:
        """Return decimals on either side of the true value, with 30 more digits than are needed."""
        with working(self._accuracy + 4 * digits + 200):
            middle = arb(mantissa_and_exponent(self))
            lowest = _magnitude(middle) if self else 0
            power = digits + 30 - (min(lowest, 0) if counts_places else lowest)
            if self._fraction:
                low = high = fmpq(*self._fraction) * fmpq(10) ** power
            else:
                ball = (middle + middle * arb(0, (1, 1 - self._accuracy))) * arb(10) ** power
                low, high = to_fmpq_exactly(ball.lower()), to_fmpq_exactly(ball.upper())
        return [Decimal(f"{end}e{-power}") for end in (low.floor(), high.ceil())]

    def __format__(self, specification: str) -> str:
        match = _SPECIFICATION.fullmatch(specification)
        assert match is not None
        context = decimal.Context(decimal.MAX_PREC, decimal.ROUND_HALF_UP, decimal.MIN_EMIN, decimal.MAX_EMAX)
        with decimal.localcontext(context):
            shown, counts_places = Decimal(self._text), match["kind"] in ("f", "F", "%")
            if match["precision"] is None:
                if not counts_places or int(shown.as_tuple().exponent) <= -2 * (match["kind"] == "%"):
                    return format(shown, specification) if specification else self._text
                # Filling up to the decimal point with zeros would claim digits.
                specification = f"{match['layout']}.0{match['kind']}"
            if not self:
                return format(shown, specification)
            low, high = (format(x, specification) for x in self._bounds(int(match["precision"] or 0), counts_places))
        if low != high:
            raise PrecisionError(
                f"the format {specification!r} asks for more digits of {self._text} than are certified; "
                "ask for more with digits="
            )
        return low


def certify(compute: Callable[[int], fmpq | arb], digits: int) -> Certified:
    """Return the correctly rounded value of `compute(bits)`, which runs at that working precision."""
    needed = bits_for(digits)

    def attempt(bits: int) -> Certified | None:
        value = compute(bits)
        if isinstance(value, arb) and value.is_exact() and abs(value.man_exp()[1]) < bits:
            value = to_fmpq_exactly(value)
        if isinstance(value, fmpq) and not value:
            return Certified("0")
        ball = arb(value)
        if not ball.is_finite() or ball.rel_accuracy_bits() < needed:
            return None
        rounded = _significant(value, digits)
        # A value that still straddles a rounding boundary is a tie, and either way is right.
        if rounded is None and ball.rel_accuracy_bits() > 8 * needed + 4096:
            rounded = _significant(to_fmpq_exactly(ball), digits)
        if rounded is None:
            return None
        mantissa, exponent = map(int, ball.mid().man_exp())
        fraction = (int(value.p), int(value.q)) if isinstance(value, fmpq) else None
        return Certified(decimal_text(*rounded), mantissa, exponent, min(ball.rel_accuracy_bits(), bits), fraction)

    return refined(attempt, needed + 16)


def to_float(value: fmpq | arb) -> float:
    """Return a fraction or the midpoint of a ball as a float. An overflow gives ±∞."""
    if isinstance(value, arb):
        return float(value.mid())
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
