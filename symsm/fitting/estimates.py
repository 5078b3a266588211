"""The moments of a log as short exact numbers, and a note for each way in which the model misfits it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.log import Log
from symsm.laws.one_shared_factor.quadrature import Server, SharedFactor
from symsm.models.from_moments import correlation_of_unit_shape
from symsm.numeric.arrays import Array

_FEW_ROWS = 100
# A misfit is noted from this size on, and only if sampling would rarely give it.
_PAIR_MISS, _GAMMA_DISTANCE, _SERIAL_CORRELATION = 0.15, 0.05, 0.1


class Moments(NamedTuple):
    """This holds the mean and the variance of each server's time, and the mean correlation over the pairs."""

    means: list[sympy.Rational]
    variances: list[sympy.Rational]
    correlation: sympy.Rational

    @property
    def shapes(self) -> list[sympy.Rational]:
        return [mean**2 / variance for mean, variance in zip(self.means, self.variances, strict=True)]

    @property
    def shared_shape(self) -> sympy.Rational:
        return (
            self.correlation / correlation_of_unit_shape(self.means, self.variances)
            if self.correlation
            else sympy.S.Zero
        )

    @property
    def short_correlation(self) -> sympy.Rational:
        """The correlation in four digits that `from_moments` accepts. One cut to its bound is rounded down."""
        if _rounded(float(self.correlation), 4) == self.correlation:
            return self.correlation
        unit, least = correlation_of_unit_shape(self.means, self.variances), sympy.Rational(limits.SMALLEST_SHAPE)
        highest = unit * (min(self.shapes) - least)
        if highest <= 0:
            return sympy.S.Zero
        step = sympy.Integer(10) ** (math.floor(math.log10(highest)) - 3)
        short = sympy.floor(highest / step) * step
        return short if short / unit >= least else sympy.S.Zero

    def law(self, rank: int) -> SharedFactor:
        """Return the law, in floats, of the subtask time of this rank under Cheriyan's model."""
        shared, scales = self.shared_shape, (float(v / m) for m, v in zip(self.means, self.variances, strict=True))
        servers = (
            Server(scale, float(shape - shared), scale) for shape, scale in zip(self.shapes, scales, strict=True)
        )
        return SharedFactor(float(shared), tuple(servers), rank)


def _rounded(value: float, digits: int) -> sympy.Rational:
    return sympy.Rational(f"{value:.{digits}g}")


def _pairs(times: Array) -> Array:
    return np.atleast_2d(np.corrcoef(times / times.max(axis=0), rowvar=False))


def estimated(log: Log) -> tuple[Moments, list[str]]:
    """Return the moments of a log, and a note if the correlation had to be changed.

    A variance is the square of a rounded deviation, so that every shape is a fraction.
    """
    sizes, count = log.times.max(axis=0), len(log.names)
    means = [_rounded(x, 6) for x in (log.times / sizes).mean(axis=0) * sizes]
    variances = [_rounded(x, 5) ** 2 for x in (log.times / sizes).std(axis=0, ddof=1) * sizes]
    moments = Moments(means, variances, sympy.S.Zero)
    if count == 1:
        return moments, []
    found = float(_pairs(log.times)[np.triu_indices(count, 1)].mean())
    unit, least = correlation_of_unit_shape(means, variances), sympy.Rational(limits.SMALLEST_SHAPE)
    correlation, shapes = _rounded(found, 4), moments.shapes
    if correlation / unit < least:
        reason = "negative, which a shared factor cannot give" if found < 0 else "too small for a shared factor"
        return moments, [f"The mean correlation is {found:.3f}: {reason}. The model has independent servers."]
    if correlation / unit <= min(shapes) - least:
        return moments._replace(correlation=correlation), []
    # No private shape may lie between 0 and the least that a model takes.
    has_near_tie = any(0 < shape - min(shapes) < least for shape in shapes)
    highest = unit * (min(shapes) - (least if has_near_tie else 0))
    bound = f"these marginals allow at most {float(highest):.3f}"
    note = f"The mean correlation is {found:.3f}, and was cut to its bound: {bound}."
    return moments._replace(correlation=highest), [note]


def _distance_from_gamma(times: Array, shape: float, scale: float) -> float:
    """Return the Kolmogorov distance between the times and a gamma distribution."""
    from scipy import special

    fitted, ranks = special.gammainc(shape, np.sort(times) / scale), np.arange(len(times) + 1) / len(times)
    return float(max((ranks[1:] - fitted).max(), (fitted - ranks[:-1]).max()))


def misfits(log: Log, moments: Moments, completions: Array) -> Iterator[str]:
    """Yield a note for each way in which the log departs from the model's assumptions."""
    rows, shapes = len(log.times), np.array(moments.shapes, dtype=float)
    noise = 1 / math.sqrt(rows)
    if rows < _FEW_ROWS:
        yield f"There are few rows: with {rows}, the moments are rough and the 99% point is hardly seen."
    seen, fitted = _pairs(log.times), float(moments.shared_shape) / np.sqrt(np.outer(shapes, shapes))
    misses = np.triu(np.abs(seen - fitted), 1)
    if len(shapes) > 2 and (count := int((misses > max(_PAIR_MISS, 3 * noise)).sum())):
        i, j = np.unravel_index(misses.argmax(), misses.shape)
        yield (
            f"One correlation does not describe all pairs: {count} {'differs' if count == 1 else 'differ'} much. For "
            f"{brief(log.names[i])} and {brief(log.names[j])} it is {seen[i, j]:.2f}, "
            f"where the model has {fitted[i, j]:.2f}."
        )
    scales = (float(v / m) for m, v in zip(moments.means, moments.variances, strict=True))
    distances = map(_distance_from_gamma, log.times.T, shapes, scales)
    far = [
        f"{brief(name)} ({x:.2f})"
        for name, x in zip(log.names, distances, strict=True)
        if x > max(_GAMMA_DISTANCE, 1.4 * noise)
    ]
    if far:
        yield f"These times are far from gamma, by the largest gap between the two CDFs: {', '.join(far)}."
    ranks = completions.argsort().argsort()
    serial = float(np.corrcoef(ranks[:-1], ranks[1:])[0, 1]) if np.ptp(completions) else 0
    if abs(serial) > max(_SERIAL_CORRELATION, 3 * noise):
        yield (
            f"Jobs are correlated in time: successive ones have a rank correlation of {serial:.2f}. The M/G/1 formulas "
            "assume that they are independent, so the true wait may be far from any shown here."
        )
