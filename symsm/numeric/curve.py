"""A law as a function of time, in ball arithmetic."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Literal, TypeAlias

import sympy
from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.tail import Kind, Tail
from symsm.inputs.values import rounded
from symsm.numeric.balls import to_fmpq_exactly
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.gamma_functions import kernel
from symsm.numeric.precision import refined, working
from symsm.numeric.roots import roots

# "rise" is P(0 < Z ≤ x): the CDF without its atom at zero.
Side = Literal["cdf", "sf", "pdf", "rise"]
Time: TypeAlias = float | fmpq | arb
_RoundedMode: TypeAlias = tuple[arb, arb_poly] | tuple[acb, acb_poly]


class Curve(ABC):
    shift: sympy.Expr = sympy.S.Zero

    def __init__(self, start: fmpq) -> None:
        """`start` is P(Z > 0)."""
        self.start = start
        self._last_bits = 0

    @property
    def unshifted(self) -> "Curve":
        """Of the time less its `shift`."""
        return self

    @abstractmethod
    def _ball(self, side: Side, x: arb) -> arb: ...

    def ball(self, side: Side, x: Time, accuracy: int, negligible: arb | None = None) -> arb:
        """The value at an exact x ≥ 0 to `accuracy` bits, or as a ball below `negligible`."""

        def attempt(bits: int) -> arb | None:
            value = self._ball(side, arb(x))
            if (
                value.is_exact()
                or value.rel_accuracy_bits() >= accuracy
                or (negligible is not None and abs(value) < negligible)
            ):
                self._last_bits = bits
                return value
            return None

        return refined(attempt, max(accuracy + 32, self._last_bits // 2))


class IntegralCurve(Curve):
    """From expressions in `time` for a law whose CDF starts like t^`lowest_power`.

    The time is Gamma(`shape`) times an independent scale of at most `longest`, which bounds its far tail.
    """

    def __init__(
        self,
        function: Callable[[Kind], sympy.Expr],
        time: sympy.Symbol,
        lowest_power: Callable[[], sympy.Expr],
        shape: fmpq,
        longest: fmpq,
    ) -> None:
        super().__init__(fmpq(1))
        self._function = cache(function)
        self._function("cdf")  # A law that has no distribution says so now.
        self._time = time
        self._lowest_power = lowest_power
        self._evaluator = Evaluator({})
        self._shape = shape
        self._longest = longest

    def ball(self, side: Side, x: Time, accuracy: int, negligible: arb | None = None) -> arb:
        with working(accuracy + 64):
            shape, stages = arb(self._shape), arb(x) / self._longest
            if stages > 2 * shape + 50:
                bound = kernel("poisson", shape, stages) * shape / x if side == "pdf" else kernel("sf", shape, stages)
                value = int(side in ("cdf", "rise")) + arb(0, bound.upper())
                if value.rel_accuracy_bits() >= accuracy or (negligible is not None and abs(value) < negligible):
                    return value
        return super().ball(side, x, accuracy, negligible)

    def _ball(self, side: Side, x: arb) -> arb:
        if x.is_zero():
            if side != "pdf" or self._lowest_power() != 1:
                return arb.pos_inf() if side == "pdf" and self._lowest_power() < 1 else arb(side == "sf")
            # The density has a limit, and even with a factor of shape 0.01 it is within 2^−80 of it here.
            x = arb((1, -9000))
        return arb(self._evaluator(self._function("cdf" if side == "rise" else side), {self._time: x}))


class ShiftedCurve(Curve):
    """Of a time plus a constant."""

    def __init__(self, unshifted: Curve, shift: sympy.Expr) -> None:
        super().__init__(fmpq(1))
        self._unshifted = unshifted
        self.shift = shift

    @property
    def unshifted(self) -> Curve:
        return self._unshifted

    def ball(self, side: Side, x: Time, accuracy: int, negligible: arb | None = None) -> arb:
        elapsed = (fmpq(*x.as_integer_ratio()) if isinstance(x, float) else x) - to_fmpq(rounded(self.shift))
        if elapsed < 0:
            return arb(side == "sf")
        return self.unshifted.ball("cdf" if side == "rise" else side, elapsed, accuracy, negligible)

    def _ball(self, side: Side, x: arb) -> arb:
        return self.ball(side, to_fmpq_exactly(x), ctx.prec // 2)


class TailCurve(Curve):
    """From a closed form."""

    def __init__(self, tail: Tail) -> None:
        super().__init__(tail.start if isinstance(tail.start, fmpq) else to_fmpq(tail.start))
        self.tail = tail
        self._evaluator = Evaluator({})
        self._modes = cache(self._rounded_modes)

    def _number(self, value: fmpq | sympy.Expr) -> fmpq | arb:
        return value if isinstance(value, fmpq) else self._evaluator(self.tail.numbers.expression(value))

    def _rounded_modes(self, density: bool, bits: int) -> list[_RoundedMode]:
        """(z, P) such that the function is the real part of Σ P(x) e^(zx)."""
        modes: list[_RoundedMode] = []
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


def _rounded(polynomial: fmpq_poly) -> acb_poly:
    denominator = arb(polynomial.denom())
    return acb_poly([acb(arb(c) / denominator) for c in polynomial.numer().coeffs()])
