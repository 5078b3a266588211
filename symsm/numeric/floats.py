"""The field of float arrays: one derivation for many parameter sets at once."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Self, cast

import numpy as np
import sympy
from numpy.typing import NDArray

from symsm.algebra.fields import Budget, Field
from symsm.numeric.arrays import Array, FloatType


class MixedSigns(Exception):
    """The parameter sets disagree on a comparison; each sign needs a derivation of its own."""

    def __init__(self, signs: NDArray[np.int8]) -> None:
        self.signs = signs


class Floats(Field[Array]):
    """This field computes on arrays, one element a parameter set. `entries` holds each rate and loading."""

    def __init__(self, entries: Mapping[sympy.Expr, Array], dtype: FloatType, steps: int) -> None:
        self.one = cast(Array, dtype(1))  # A NumPy scalar serves wherever an array does.
        self.budget = Budget(steps)
        self._entries = entries
        self._dtype = dtype

    def fork(self) -> Self:
        """Return this same field. It learns nothing as it goes, and one budget serves the whole batch."""
        return self

    def number(self, expression: sympy.Expr) -> Array:
        return self._entries[expression] if expression != 0 else 0 * self.one

    def is_present(self, loading: sympy.Expr) -> bool:
        return bool(self.sign(self._entries[loading]))

    def sign(self, value: Array) -> int:
        first = value.flat[0]
        if first > 0 and value.min() > 0:
            return 1
        if first < 0 and value.max() < 0:
            return -1
        if first == 0 and not value.any():
            return 0
        raise MixedSigns((value > 0).astype(np.int8) - (value < 0))

    def power(self, value: Array, exponent: int) -> Array:
        """Return a positive integer power by squaring, which is several times quicker than NumPy's power."""
        if exponent <= 2:
            return value if exponent == 1 else value * value
        half = self.power(value * value, exponent // 2)
        return half * value if exponent % 2 else half

    def polynomial_at(self, coefficients: Sequence[int], value: Array) -> Array:
        *lower, result = np.array(coefficients, dtype=self._dtype)
        for coefficient in reversed(lower):
            result *= value  # The first product makes the array that the others reuse.
            result += coefficient
        return result

    def monomial(self, coefficient: int, *powers: tuple[Array, int]) -> Array:
        """Return coefficient × Π base^n. Each product but the first is taken in place."""
        factors = [self.power(base, n) for base, n in powers if n]
        if coefficient != 1:
            factors.append(self.one * self._dtype(coefficient))
        result = factors[0] * factors[1] if len(factors) > 1 else factors[0]
        for factor in factors[2:]:
            result *= factor
        return result

    def key(self, value: Array) -> Hashable:
        # Nothing merges: only partial fractions need that, and floats never take them.
        return object()

    def estimate(self, value: Array) -> Array:
        return cast(Array, value.flat[0])

    def total(self, values: Sequence[Array]) -> Array:
        return sum(values[1:], values[0]) if values else 0 * self.one

    def combine(self, rows: Sequence[Sequence[int]], values: Sequence[Array]) -> list[Array]:
        matrix = np.array(rows, dtype=self._dtype).reshape(len(rows), len(values))
        if len({value.shape for value in values}) > 1:
            values = np.broadcast_arrays(*values)
        return list(matrix @ np.array(values))
