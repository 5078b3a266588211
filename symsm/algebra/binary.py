"""The exact value of a finite mpmath number, of any context."""

import mpmath
import sympy


def mantissa_and_exponent(number: mpmath.mpf) -> tuple[int, int]:
    """Return (m, e) with number = m × 2^e. mpmath's `man_exp` leaves the sign out."""
    size, exponent = map(int, number.man_exp)
    return -abs(size) if number < 0 else size, exponent


def as_fraction(number: mpmath.mpf) -> sympy.Rational:
    """Return the exact value of the number as a fraction."""
    mantissa, exponent = mantissa_and_exponent(number)
    return mantissa * sympy.Integer(2) ** exponent
