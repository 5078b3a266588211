"""The least value of a time as the sum of two floats, so that a time just above it loses no digits."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy
from flint import fmpq

from symsm.numeric.arrays import Array
from symsm.numeric.balls import to_float
from symsm.vectorized.parameter_sets import ParameterSets, joint_shape

# The relative step over which a function's slope is taken.
_STEP = 2.0**-30


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded sum and its rounding error, which add up to a + b exactly (Knuth's TwoSum)."""
    total = a + b
    part = total - a
    return total, np.where(np.isfinite(total), (a - (total - part)) + (b - part), 0)


@dataclass(frozen=True)
class Offset:
    """This holds the least value of a time at each parameter set, as `nearest` + `rest`, to 106 bits."""

    nearest: Array
    rest: Array

    @classmethod
    def of(cls, parameters: ParameterSets, start: sympy.Expr) -> "Offset":
        """Return the offset whose exact value is `start`, at each parameter set."""
        starts, which = parameters.exactly(start)
        parts = np.zeros((2, len(starts)))
        for i, least in enumerate(starts):
            parts[0, i] = nearest = to_float(least)
            if nearest < math.inf:
                parts[1, i] = to_float(least - fmpq(*nearest.as_integer_ratio()))
        return cls(parts[0, which], parts[1, which])

    def added_to(self, elapsed: Array) -> Array:
        """Return the least value plus `elapsed`."""
        return np.where(elapsed == 0, self.nearest, elapsed + self.rest + self.nearest)[()]

    def elapsed(self, x: Array) -> tuple[Array, Array]:
        """Return x less the least value, and the error of its rounding. The nearest float means that value itself."""
        joint_shape({"x": x.shape, "the parameters": self.nearest.shape})
        x = x.astype(float, copy=False)
        difference, error = _two_sum(x, -self.nearest)
        return _two_sum(difference, np.where(difference == 0, 0, error - self.rest))

    def shifted(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Return a nonnegative function at x less the least value.

        A steep function magnifies even the one rounding of that difference, so its slope makes up for it.
        """
        elapsed, error = self.elapsed(x)
        value = function(elapsed)
        if not np.any((error != 0) & (elapsed > 0)):
            return value
        further = elapsed * (1 + _STEP)
        change = np.log(function(further) / value) * (error / (further - elapsed))
        return np.where(np.isfinite(change), value + value * change, value)[()]
