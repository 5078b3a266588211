"""A law's closed form as a function of time, in ball arithmetic."""

from functools import cache, cached_property
from typing import Any, Literal

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from symsm.algebra.tail import Tail
from symsm.numeric.balls import precisions, working
from symsm.numeric.evaluate import Evaluator
from symsm.numeric.roots import roots

# "rise" is P(0 < Z ≤ x): the CDF without its atom at zero.
Side = Literal["cdf", "sf", "pdf", "rise"]


class Curve:
    def __init__(self, tail: Tail) -> None:
        self.tail = tail
        self._evaluator = Evaluator({})
        self._modes = cache(self._rounded_modes)
        self._last_bits = 0

    @cached_property
    def start(self) -> fmpq:
        """P(Z > 0)."""
        return self._number(self.tail.start)

    def _number(self, value: Any) -> Any:
        return value if isinstance(value, fmpq) else self._evaluator(self.tail.numbers.expression(value))

    def _rounded_modes(self, density: bool, bits: int) -> list[tuple[Any, Any]]:
        """(z, P) such that the function is the real part of Σ P(x) e^(zx)."""
        modes: list[tuple[Any, Any]] = []
        for scale, weights in self.tail.erlangs:
            length, balls = arb(self._number(scale)), [arb(self._number(weight)) for weight in weights]
            modes.append((-1 / length, arb_poly(self.tail.coefficients(length, balls, density))))
        for terms in self.tail.roots:
            numerators = terms.density_numerators() if density else terms.numerators
            bottom, *tops = (_rounded(part) for part in (terms.denominator, *numerators))
            for root in roots(tuple(map(int, terms.polynomial.coeffs())), bits):
                if root.imag < 0:
                    continue
                coefficients = [top(root) / bottom(root) for top in tops]
                if root.imag.is_zero():
                    modes.append((root.real, arb_poly([c.real for c in coefficients])))
                else:
                    modes.append((root, acb_poly([2 * c for c in coefficients])))
        return modes

    def _ball(self, side: Side, x: arb) -> arb:
        if x.is_zero():
            total = arb(self._number(self.tail.start_density) if side == "pdf" else self.start)
            if side == "rise":
                return arb(0)
        else:
            total = arb(0)
            for exponent, polynomial in self._modes(side == "pdf", ctx.prec):
                total += (polynomial(x) * (exponent * x).exp()).real
        return 1 - total if side == "cdf" else self.start - total if side == "rise" else total

    def ball(self, side: Side, x: Any, accuracy: int, negligible: arb | None = None) -> arb:
        """The value at an exact x ≥ 0 to `accuracy` bits, or as a ball below `negligible`."""
        for bits in precisions(max(accuracy + 32, self._last_bits // 2)):
            with working(bits):
                value = self._ball(side, arb(x))
                if value.rel_accuracy_bits() >= accuracy or (negligible is not None and abs(value) < negligible):
                    self._last_bits = bits
                    return value
        raise AssertionError("precisions() raises at the cap")


def _rounded(polynomial: fmpq_poly) -> acb_poly:
    denominator = arb(polynomial.denom())
    return acb_poly([acb(arb(c) / denominator) for c in polynomial.numer().coeffs()])
