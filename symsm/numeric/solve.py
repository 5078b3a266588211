"""Certified roots of monotone functions, and quantiles from them."""

from collections.abc import Callable

import sympy
from flint import arb, fmpq

from symsm import limits
from symsm.errors import PrecisionError
from symsm.numeric.balls import Certified, bits_for, certify, to_fmpq_exactly
from symsm.numeric.curve import Curve, Side
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined, working

# A positive, monotone function of an exact x > 0, to a given number of bits.
Monotone = Callable[[fmpq, int], arb]


def _towards_a_bracket(history: list[tuple[arb, arb]], last_step: arb) -> arb:
    """Return the length of the next step while the root is not yet bracketed.

    It is twice the last, unless the secant shows the root to be nearer: far values can cost much more.
    """
    if len(history) < 2 or not abs(history[-1][1]) < abs(history[-2][1]):
        return 2 * last_step
    (_, earlier), (_, value) = history[-2:]
    just_past_the_root = 1.1 * last_step * abs(value / (value - earlier))
    return just_past_the_root.mid().max(last_step / 8).min(2 * last_step)


def crossing(function: Monotone, target: fmpq, rising: bool, guess: fmpq, bits: int) -> arb:
    """Return a ball of relative radius about 2^−bits round the x at which the function meets the target.

    It takes secant steps on a log–log scale, inside a bracket whose two signs are certified.
    """

    def excess(y: arb) -> tuple[fmpq, arb]:
        x = to_fmpq_exactly(y.exp())

        def attempt(accuracy: int) -> arb | None:
            ratio = (function(x, accuracy - 44) / target).log()
            return ratio if ratio.rel_accuracy_bits() > 4 else None

        ratio = refined(attempt, bits + 24)
        return x, (ratio if rising else -ratio).mid()

    with working(bits + 24):
        tolerance, y = arb(2) ** -bits, arb(guess).log().mid()
        ends: dict[bool, tuple[arb, fmpq]] = {}
        history: list[tuple[arb, arb]] = []
        steps = [arb(0.125)]
        while abs(y) < limits.QUANTILE_LOG:
            x, value = excess(y)
            ends[value > 0] = y, x
            history.append((y, value))
            direction = -1 if value > 0 else 1
            if len(ends) == 1:
                step = _towards_a_bracket(history, abs(steps[-1])) * direction
            else:
                width = abs(ends[True][0] - ends[False][0])
                if width < 2 * tolerance:
                    return arb(ends[False][1]).union(arb(ends[True][1]))
                old_y, old_value = history[-2]
                # It aims just past the root, because the sign at the root itself needs a higher precision.
                step = (value * (old_y - y) / (value - old_value) + 0.75 * tolerance * direction).mid()
                is_shrinking = len(steps) == 2 or abs(step) < abs(steps[-2]) / 2
                if abs(step) < tolerance and abs(steps[-2]) > tolerance:
                    step = tolerance * direction
                elif not (tolerance < step * direction < width and is_shrinking):
                    step = width * direction / 2
            steps.append(step.mid())
            y = (y + step).mid()
    raise PrecisionError("the root lies outside the range 1e-56000 … 1e+56000 that symsm searches")


def quantile(curve: Curve, upper_tail: fmpq, guess: fmpq, digits: int, shift: sympy.Expr) -> Certified:
    """Return the shift plus the x with P(Z > x) = upper_tail, for 0 < upper_tail < P(Z > 0)."""
    side: Side = "sf" if 2 * upper_tail < curve.positive else "rise"
    target = upper_tail if side == "sf" else curve.positive - upper_tail

    def function(x: fmpq, accuracy: int) -> arb:
        return curve.ball(side, x, accuracy)

    def root(bits: int) -> arb:
        """Return a ball no sharper than the digits need, since an integral's cost grows fast with precision."""
        sharpness = max(bits_for(digits) + 4, bits // 2)
        return crossing(function, target, side == "rise", guess, sharpness) + Evaluator({})(shift)

    return certify(root, digits)
