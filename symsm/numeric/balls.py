"""Certified digits: raise the precision of ball arithmetic until every digit asked for is settled."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import mpmath
from flint import arb, ctx, fmpq, fmpz

from symsm import limits
from symsm.algebra.inputs import whole
from symsm.algebra.strings import integer_text
from symsm.errors import PrecisionError

# FLINT keeps one precision for the whole process.
_precision_lock = threading.RLock()


@contextmanager
def working(bits: int) -> Iterator[None]:
    with _precision_lock, ctx.workprec(bits):
        yield


def precisions(first: int) -> Iterator[int]:
    """Powers of two from about `first`; going past the cap is an error."""
    bits = 1 << max(first - 1, 127).bit_length()
    while bits <= limits.WORKING_BITS:
        yield bits
        bits *= 2
    raise PrecisionError(
        f"the value is not settled at the cap of {limits.WORKING_BITS:,} bits of working precision; "
        "it cancels further than that, or is a zero or a pole that symsm cannot prove"
    )


def digit_count(digits: Any) -> int:
    return whole(digits, "digits", 1, limits.DIGITS)


def bits_for(digits: int) -> int:
    return max(math.ceil(digits * math.log2(10)), 53) + 24


def to_fmpq_exactly(point: arb) -> fmpq:
    mantissa, exponent = point.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def nearest_integer(value: fmpq | arb, power: int) -> int | None:
    """value × 10^power rounded, halves away from zero; None if the ball leaves it open."""
    if isinstance(value, fmpq):
        size: fmpz | None = (abs(value) * fmpq(10) ** power + fmpq(1, 2)).floor()
    else:
        size = (abs(value) * arb(10) ** power + 0.5).floor().unique_fmpz()
    return None if size is None else -int(size) if value < 0 else int(size)


def _significant(value: fmpq | arb, digits: int) -> tuple[int, int] | None:
    """(n, e) such that the value rounds to n × 10^e, and n has `digits` digits."""
    size = abs(arb(value)).mid()
    with working(64 + int(abs(size.man_exp()[1])).bit_length()):
        lowest = int((size.log_base(10) - 0.01).mid().floor().unique_fmpz())  # type: ignore[arg-type]
    for exponent in range(lowest - digits + 1, lowest - digits + 4):
        number = nearest_integer(value, -exponent)
        if number is None and abs(arb(value)) * arb(10) ** -exponent > 10**digits:
            continue
        if number is None:
            return None
        if abs(number) < 10**digits:
            return number, exponent
    return None


def _written(number: int, exponent: int) -> str:
    digits, sign = integer_text(abs(number)), "-" * (number < 0)
    point = len(digits) + exponent
    if not -5 < point <= len(digits):
        return f"{sign}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{point - 1:+d}"
    if point <= 0:
        return f"{sign}0.{'0' * -point}{digits}"
    return sign + digits[:point] + (f".{digits[point:]}" if exponent else "")


class Certified(mpmath.mpf):
    """An ``mpf`` that prints as its certified digits, whatever mpmath's global precision is."""

    __slots__ = ("_text",)

    def __new__(cls, text: str, mantissa: int = 0, exponent: int = 0) -> "Certified":
        number = object.__new__(cls)
        number._mpf_ = mpmath.libmp.from_man_exp(mantissa, exponent)
        number._text = text
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        sign, mantissa, exponent, _ = self._mpf_
        return Certified, (self._text, int(-mantissa if sign else mantissa), exponent)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"mpf({self._text!r})"

    def __format__(self, specification: str) -> str:
        return format(Decimal(self._text), specification) if specification else self._text


def certify(compute: Callable[[int], fmpq | arb], digits: int) -> Certified:
    """The correctly rounded value of `compute(bits)`, which runs at that working precision."""
    needed = bits_for(digits)
    for bits in precisions(needed + 16):
        with working(bits):
            value = compute(bits)
            if isinstance(value, arb) and value.is_exact() and abs(value.man_exp()[1]) < bits:
                value = to_fmpq_exactly(value)
            if isinstance(value, fmpq) and not value:
                return Certified("0")
            ball = arb(value)
            if not ball.is_finite() or ball.rel_accuracy_bits() < needed:
                continue
            rounded = _significant(value, digits)
            # A value that still straddles a rounding boundary is a tie, and either way is right.
            if rounded is None and ball.rel_accuracy_bits() > 8 * needed + 4096:
                rounded = _significant(to_fmpq_exactly(ball), digits)
            if rounded is not None:
                mantissa, exponent = ball.mid().man_exp()
                return Certified(_written(*rounded), int(mantissa), int(exponent))
    raise AssertionError("precisions() raises at the cap")


def to_float(value: fmpq | arb) -> float:
    if isinstance(value, arb):
        return float(value.mid())
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf
