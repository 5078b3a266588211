"""Certified roots of a square-free integer polynomial.

FLINT's isolation is quick at low degree, but a queue's roots gather in rings round the poles of
the service transform, where it takes minutes from degree 200 or so. There, Aberth's iteration finds
them in floats, with only the Newton ratio p/p′ taken in ball arithmetic. The disc of radius
n |p/p′| round any point holds a root, so n disjoint discs certify them all. If that fails, FLINT decides.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpz_poly

from symsm import progress
from symsm.numeric.arrays import Array
from symsm.numeric.precision import refined, working

_LOW_DEGREE = 20


@lru_cache(maxsize=64)
def roots(coefficients: tuple[int, ...], bits: int) -> list[acb]:
    """Return every root, to about `bits` bits. A real one has an imaginary part of exactly 0."""
    progress.announce(f"isolating the roots of a polynomial of degree {len(coefficients) - 1}")
    if len(coefficients) - 1 > _LOW_DEGREE and coefficients[0]:
        with np.errstate(all="ignore"), working(128):
            found = _isolator(coefficients).certified(bits)
        if found is not None:
            return found
    with working(bits):
        with_multiplicities: Any = fmpz_poly(list(coefficients)).complex_roots()
        return [root for root, _ in with_multiplicities]


class _Isolator:
    """This finds the roots of one polynomial by Aberth's iteration, and refines them on demand."""

    def __init__(self, coefficients: tuple[int, ...]) -> None:
        self._degree = len(coefficients) - 1
        exact = fmpz_poly(list(coefficients))
        self._polynomials = (exact, exact.derivative())
        self._bits = 128
        self._rounded: dict[int, list[acb_poly]] = {}
        self._centres = self._aberth([math.log2(abs(c)) if c else -math.inf for c in coefficients])

    def _newton_ratio(self, z: acb, accuracy: int) -> acb:
        """Return p/p′ at an exact point, with an error below 2^−accuracy |z|."""

        def attempt(bits: int) -> acb | None:
            if bits not in self._rounded:
                self._rounded[bits] = [acb_poly([+acb(c) for c in p.coeffs()]) for p in self._polynomials]
            polynomial, derivative = self._rounded[bits]
            ratio = polynomial(z) / derivative(z)
            self._bits = bits
            return ratio if ratio.rad() < abs(z) * arb((1, -accuracy)) else None

        return refined(attempt, max(self._bits, accuracy))

    def _aberth(self, logs: list[float]) -> list[acb] | None:
        degree = self._degree
        unit = arb((1, round((logs[0] - logs[-1]) / degree)))
        z = np.exp2(_moduli(logs) - round((logs[0] - logs[-1]) / degree)) * np.exp(2.399963j * np.arange(1, degree + 1))
        moving = set(range(degree))
        for _ in range(10 * degree):
            progress.announce(f"isolating roots: {degree - len(moving)} of {degree} found")
            for i in sorted(moving):
                with working(128):
                    ratio = complex(self._newton_ratio(acb(z[i].real, z[i].imag) * unit, 56) / unit)
                gaps = z[i] - z
                gaps[i] = np.inf
                z[i] -= ratio / (1 - ratio * (1 / gaps).sum())
                if not np.isfinite(z[i]):
                    return None
                if abs(ratio) < 1e-14 * abs(z[i]):
                    moving.remove(i)
            if not moving:
                with working(128):
                    return [acb(w.real, w.imag * (abs(w.imag) > 1e-13 * abs(w))) * unit for w in z.tolist()]
        return None

    def certified(self, bits: int) -> list[acb] | None:
        """Return disjoint balls that each hold one root, or None if they cannot be certified."""
        if self._centres is None:
            return None
        discs, centres = [], list(self._centres)
        with working(bits + 32):
            for i, z in enumerate(centres):
                for _ in range(bits.bit_length() + 4):
                    ratio = self._newton_ratio(z, bits + 16)
                    radius = (self._degree * abs(ratio)).upper()
                    if radius < abs(z) * arb((1, -bits)):
                        break
                    z = centres[i] = (z - ratio).mid()
                else:
                    return None
                discs.append((z, acb(arb(z.real, radius), arb(z.imag, radius))))
            boxes = [box for _, box in discs]
            if any(box.overlaps(other) for i, box in enumerate(boxes) for other in boxes[:i]):
                return None
            if any(box.imag.contains(0) and not z.imag.is_zero() for z, box in discs):
                return None
            self._centres = centres
            # A disc on the real axis holds its root's conjugate too, so its one root is real.
            return [acb(box.real) if z.imag.is_zero() else box for z, box in discs]


_isolator = lru_cache(maxsize=16)(_Isolator)


def _moduli(logs: list[float]) -> Array:
    """Return log₂ of the roots' rough sizes: minus the slopes of the upper hull of the coefficients' logarithms."""
    sizes: list[float] = []
    while len(sizes) < len(logs) - 1:
        i = len(sizes)
        slope, j = max(((logs[j] - logs[i]) / (j - i), j) for j in range(i + 1, len(logs)))
        sizes += [-slope] * (j - i)
    return np.array(sizes)


def real_roots(coefficients: tuple[int, ...]) -> list[arb]:
    """Return the real roots of an irreducible polynomial, in rising order, at the working precision."""
    found = (root.real for root in roots(coefficients, ctx.prec) if root.imag.is_zero())
    return sorted(found, key=lambda root: root.mid())
