"""The tails and densities of W and T for any service time, by a Fourier series in floats.

The transform of M's tail is a quadrature, and the Pollaczek–Khinchine formula gives those of W and T. Each function,
damped by e^(−ax), is summed as a Fourier series of period 8t. A smooth filter makes that series converge quickly
wherever the function is smooth, which with a delay is between the multiples of the delay.
"""

import math

import numpy as np
from numpy.typing import NDArray

from symsm.checks.nested import Tail
from symsm.checks.quadrature import gauss_panels

# The number of terms and the damping over one period, for the result and for a second run that shows its error.
FINE, COARSE = (6144, 36.0), (3072, 33.0)
_PERIOD = 8


def smooth_time(near: float, delay: float) -> float:
    """Return a time close to `near` that lies halfway between two multiples of the delay."""
    return delay * (math.floor(near / delay) + 0.5) if 0 < near < 1000 * delay else near


class FourierSeries:
    """W and T at the time t. `tail` is that of M less its delay, or None if M is constant, and `mean` is E[M]."""

    def __init__(self, tail: Tail | None, delay: float, mean: float, t: float, rule: tuple[int, float] = FINE) -> None:
        from scipy import special

        terms, damping = rule
        # Time is counted in periods.
        self._period = period = _PERIOD * t
        self._mean = mean / period
        k = np.arange(terms)
        s: NDArray[np.complex128] = damping + 2j * np.pi * k.astype(complex)
        self._s = s
        self._transform = -np.expm1(-s * (delay / period)) / s
        if tail:
            # The first panel is graded towards 0. The others are even, so their sum is a discrete Fourier transform.
            x, weights = gauss_panels(4.0 ** np.arange(-24, 1) / terms)
            beyond = np.exp(-np.outer(s, x)) @ (weights * tail(x * period))
            x, weights = gauss_panels(np.array([0, 1 / terms]))
            starts = k[:, None] / terms
            values = tail((starts + x) * period) * np.exp(-damping * starts) * (starts > 0)
            beyond = beyond + (np.fft.fft(values, axis=0) * np.exp(-np.outer(s, x))) @ weights
            self._transform = self._transform + np.exp(-s * (delay / period)) * beyond
        turns = np.exp(2j * np.pi * (k % _PERIOD) / _PERIOD)
        self._weights = math.exp(damping / _PERIOD) * turns * special.erfc(12 * (k / terms - 0.5)) / np.where(k, 1, 2)

    def at_rate(self, rate: float) -> dict[str, tuple[float, float]]:
        """Return the tail and the density of W and of T."""
        nu, s, service = rate * self._period, self._s, self._transform
        idle, renewals = 1 - nu * self._mean, 1 / (1 - nu * service)
        waiting = nu * (self._mean - service) / s * renewals
        transforms = {
            "W": (waiting, idle * nu * service * renewals),
            "T": (waiting + idle * service * renewals, idle * renewals * (1 - s * service)),
        }
        return {
            letter: (float((tail @ self._weights).real), float((density @ self._weights).real) / self._period)
            for letter, (tail, density) in transforms.items()
        }
