"""The distribution of a time Z ≥ 0 with numeric parameters, as a function that gives numbers.

Every curve gives floats. A `CertifiedCurve`, in certified_curves.py, also gives balls of any precision, and takes its
floats from them. A `FloatCurve` works in floats, and may know a certified curve of the same distribution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from flint import arb, fmpq

from symsm.errors import NotCertified, OutOfReach, PrecisionError
from symsm.numeric.arrays import Array

# "rise" is P(0 < Z ≤ x): the distribution function without its atom at zero.
Side = Literal["cdf", "sf", "pdf", "rise"]
Time: TypeAlias = float | fmpq | arb

# Above this time, a density with a pole at 0 still fits a float.
SHORTEST_TIME = 1e-290
_LIMITS: dict[Side, tuple[float, float]] = {"cdf": (0, 1), "sf": (1, 0), "pdf": (0, 0), "rise": (0, 1)}


def limit_values(side: Side, x: Array) -> Array:
    """Return the values below 0, at infinity and at NaN."""
    below, above = _LIMITS[side]
    return np.where(np.isnan(x), np.nan, np.where(x < 0, below, above))


class Curve(ABC):
    """A curve gives the distribution function, the tail and the density. `positive` is P(Z > 0)."""

    # False for the wait in an unstable queue.
    is_finite = True

    def __init__(self, positive: fmpq) -> None:
        self.positive = positive

    @abstractmethod
    def floats(self, side: Side, x: Array) -> Array:
        """Return the function at any real times."""

    @abstractmethod
    def float_quantile(self, upper_tail: fmpq, guess: fmpq) -> float:
        """Return the x with P(Z > x) = upper_tail, for 0 < upper_tail < P(Z > 0)."""

    @property
    def certified(self) -> "Curve":
        """The same distribution in ball arithmetic, or a refusal."""
        raise NotCertified(
            "this distribution is known only in floats, with no error bound; the NumPy version from lambdify() gives it"
        )

    def ball(self, side: Side, x: Time, accuracy: int, negligible: arb | None = None) -> arb:
        """Return the value at an exact x ≥ 0 to `accuracy` bits, or as a ball below `negligible`."""
        return self.certified.ball(side, x, accuracy, negligible)

    def log_density(self, log_time: float) -> float:
        """Return log f(x) from log x, also where x or f(x) is outside the range of floats."""
        time = math.exp(log_time)
        if time >= SHORTEST_TIME and 1e-300 < (density := float(self.floats("pdf", np.array(time)))) < math.inf:
            return math.log(density)
        return self._extreme_log_density(log_time)

    def _extreme_log_density(self, log_time: float) -> float:
        if not math.log(SHORTEST_TIME) <= log_time < math.log(1e250):
            raise PrecisionError("this result needs the density beyond the range of the quadrature in floats")
        return -math.inf


class FloatCurve(Curve):
    """A curve from quadrature in floats, whose error is estimated and not proved."""

    def __init__(self, positive: fmpq, certified: Callable[[], Curve] | None = None) -> None:
        super().__init__(positive)
        self._certified = certified

    @cached_property
    def certified(self) -> Curve:
        return super().certified if self._certified is None else self._certified().certified

    def _extreme_log_density(self, log_time: float) -> float:
        try:
            return self.certified.log_density(log_time)
        except OutOfReach:
            return super()._extreme_log_density(log_time)

    @abstractmethod
    def _inside(self, side: Side, x: Array) -> Array:
        """Return the function at finite x > 0."""

    @abstractmethod
    def _density_at_zero(self) -> float: ...

    def floats(self, side: Side, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        result, is_inside = limit_values(side, x).astype(float), (x > 0) & (x < math.inf)
        if is_inside.any():
            result[is_inside] = self._inside(side, x[is_inside])
        if (x == 0).any():
            at_zero = {"cdf": 1 - self.positive, "sf": self.positive, "rise": fmpq(0)}
            result[x == 0] = self._density_at_zero() if side == "pdf" else float(at_zero[side])
        return result

    def float_quantile(self, upper_tail: fmpq, guess: fmpq) -> float:
        from scipy.optimize import brentq

        side: Side = "sf" if 2 * upper_tail < self.positive else "rise"
        target, unit = float(upper_tail if side == "sf" else self.positive - upper_tail), float(guess)

        def excess(logarithm: float) -> float:
            ratio = max(float(self.floats(side, np.array(unit * math.exp(logarithm)))) / target, 1e-300)
            return math.log(ratio) * (1 if side == "rise" else -1)

        reach = next((x for x in 2.0 ** np.arange(-1, 10) if excess(-x) < 0 < excess(x)), None)
        if reach is None:
            raise PrecisionError("this quantile lies outside the range of floats")
        return unit * math.exp(brentq(excess, -reach, reach, xtol=1e-15, rtol=1e-15))
