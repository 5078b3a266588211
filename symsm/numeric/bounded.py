"""Float arrays that carry a first-order bound on their rounding error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symsm.numeric.arrays import FloatType, Reals


def unit_roundoff(dtype: FloatType) -> float:
    """Return the largest relative error of one rounding in this float type."""
    return float(np.finfo(dtype).eps) / 2


@dataclass(frozen=True)
class Bounded:
    """This pairs a float or an array with a running bound on its relative rounding error."""

    value: Any
    # The relative error, in units of the roundoff of the value's type.
    units: Any

    def __add__(self, other: "Bounded | int") -> "Bounded":
        other = _bounded(other)
        return _with_bound(self.value + other.value, self, other)

    def __sub__(self, other: "Bounded | int") -> "Bounded":
        other = _bounded(other)
        return _with_bound(self.value - other.value, self, other)

    def __rsub__(self, other: "Bounded | int") -> "Bounded":
        return _bounded(other) - self

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.units)

    def __mul__(self, other: "Bounded | int") -> "Bounded":
        if isinstance(other, int) and other == 1:
            return self
        other = _bounded(other)
        return Bounded(self.value * other.value, self.units + (other.units + 1))

    def __truediv__(self, other: "Bounded | int") -> "Bounded":
        other = _bounded(other)
        return Bounded(self.value / other.value, self.units + (other.units + 1))

    def __pow__(self, exponent: float) -> "Bounded":
        return Bounded(self.value**exponent, abs(exponent) * self.units + 2)


def _with_bound(total: Any, first: Bounded, second: Bounded) -> Bounded:
    """Return `total`, the sum or difference of two values, with its error bound."""
    error = abs(first.value) * first.units + abs(second.value) * second.units
    if np.ndim(total) and total.size and total.min() > 0:
        return Bounded(total, error / total + 1)
    # A sum of exactly 0 gets a huge relative error; any other, however small, is its own measure.
    return Bounded(total, error / np.where(total == 0, 1e-290, abs(total)) + 1)


def _bounded(value: "Bounded | int") -> Bounded:
    return value if isinstance(value, Bounded) else Bounded(float(value), int(abs(value) > 2**53))


def bounded_value(expression: sympy.Expr, arrays: Mapping[str, Reals], dtype: FloatType) -> Bounded:
    """Evaluate a parameter's formula on arrays, with an error bound.

    Each input is one rounding away from the decimal that it means.
    """
    if expression.is_Symbol:
        return Bounded(arrays[expression.name], 1)
    if expression.is_number:
        if dtype is np.float64 and expression.is_Rational and max(abs(expression.p), expression.q) < 2**1000:
            return Bounded(dtype(expression.p / expression.q), 1)
        return Bounded(dtype(str(expression.evalf(40))), 1)
    if expression.is_Add or expression.is_Mul:
        first, *others = (bounded_value(part, arrays, dtype) for part in expression.args)
        for other in others:
            first = first + other if expression.is_Add else first * other
        return first
    if expression.is_Pow and expression.exp.is_Rational and expression.exp.q <= 2:
        return bounded_value(expression.base, arrays, dtype) ** float(expression.exp)
    # Any other function gets a value but no bound, which sends its points to exact arithmetic.
    symbols = list(expression.free_symbols)
    function = sympy.lambdify(symbols, expression, ["scipy", "numpy"], dummify=True)
    return Bounded(function(*(np.asarray(arrays[symbol.name], dtype=float) for symbol in symbols)), np.inf)
