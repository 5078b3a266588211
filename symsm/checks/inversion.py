"""The queue from the law of M alone: power series for its moments and counts, and Laplace inversion for its tails.

All start from the Pollaczek–Khinchine transform E[e^(−sW)] = (1 − ρ) s / (s − ν + ν E[e^(−sM)]), and T = W + M.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import mpmath
from flint import acb, acb_poly, arb, fmpq, fmpq_poly
from mpmath import MPContext

from symsm import progress
from symsm.algebra.binary import mantissa_and_exponent
from symsm.checks.quadrature import Real
from symsm.errors import PrecisionError
from symsm.numeric.precision import refined

# Given a context, s ↦ ∫ e^(−st) P(M > t) dt in it.
TailTransform = Callable[[MPContext], Callable[[mpmath.mpc], mpmath.mpc]]


def _quotient(top: list[Real], bottom: list[Real]) -> list[Real]:
    """Divide one power series by another."""
    result: list[Real] = []
    for n, coefficient in enumerate(top):
        result.append((coefficient - sum(result[k] * bottom[n - k] for k in range(n))) / bottom[0])
    return result


def queue_moments(moments: list[Real], rate: Real, sojourn: bool) -> list[Real]:
    """Return E[Wⁿ], or E[Tⁿ] if `sojourn`, for n < len(moments), given E[M], E[M²], …

    They come from the series in −s of the Pollaczek–Khinchine transform.
    """
    service = [1, *(moment / math.factorial(n) for n, moment in enumerate(moments, 1))]
    idle = 1 - rate * moments[0]
    top = [idle * x for x in service[:-1]] if sojourn else [idle] + [0] * (len(moments) - 1)
    return [x * math.factorial(n) for n, x in enumerate(_quotient(top, [idle, *(-rate * x for x in service[2:])]))]


def job_probabilities(arrivals: list[Real], idle: Real) -> list[Real]:
    """Return P(N = n) for n = 0, 1, …, given the probabilities of 0, 1, … arrivals during one service.

    They are the coefficients of (1 − ρ)(1 − z) A(z) / (A(z) − z), and `idle` is 1 − ρ.
    """
    top = [idle * (x - earlier) for x, earlier in zip(arrivals, [0, *arrivals], strict=False)]
    return _quotient(top, [x - (n == 1) for n, x in enumerate(arrivals)])


def from_fraction(top: fmpq_poly, bottom: fmpq_poly) -> TailTransform:
    """Return the transform of the tail of M, given E[e^(−sM)] = top / bottom.

    Ball arithmetic keeps track of the cancellation in a long fraction.
    """
    exact = (bottom - top) // fmpq_poly([0, 1]), bottom
    rounded = cache(lambda _: [acb_poly([acb(c) for c in part.coeffs()]) for part in exact])

    def in_context(mp: MPContext) -> Callable[[mpmath.mpc], mpmath.mpc]:
        def attempt(z: mpmath.mpc, bits: int) -> mpmath.mpc:
            point = acb(arb(mantissa_and_exponent(z.real)), arb(mantissa_and_exponent(z.imag)))
            above, below = (part(point) for part in rounded(bits))
            if (value := above / below).rel_accuracy_bits() < mp.prec:
                return None
            real, imaginary = (mp.ldexp(*map(int, part.mid().man_exp())) for part in (value.real, value.imag))
            return mp.mpc(real, imaginary) if imaginary else real

        return lambda z: refined(partial(attempt, z), 2 * mp.prec)

    return in_context


def inverted(
    tail_transform: TailTransform, rate: fmpq, t: Real, digits: int, lost: int
) -> dict[str, tuple[Real, Real]]:
    """Return the tail and the density of W and of T at t, with the precision raised until two runs agree.

    Cohen's method stays on a vertical line, so complex poles cannot fall outside its contour. `lost` digits
    cancel in the transform.
    """
    mp, previous, goal = mpmath.MPContext(), None, digits + 5
    service = tail_transform(mp)

    @cache
    def transforms(z: mpmath.mpc) -> list[mpmath.mpc]:
        with mp.extradps(lost):
            tail = service(z)
            wait = idle / (1 - nu * tail)
            sojourn = wait * (1 - z * tail)
            return [(1 - wait) / z, wait - idle, (1 - sojourn) / z, sojourn]

    for _ in range(8):
        # The line's distance sets the error of the discretization, and each term of the sum gains 0.76 digits.
        progress.announce(f"inverting the transform to {goal} digits")
        degree, alpha = 2 * goal + 6, 2.31 * goal
        mp.dps = 2 * degree + lost
        nu, time = mp.mpf(int(rate.p)) / int(rate.q), mp.mpf(t)
        idle, values = 1 - nu * service(mp.zero), []
        for index in range(4):
            mp.dps = 2 * degree
            values.append(
                mp.invertlaplace(lambda z, i=index: transforms(z)[i], time, method="cohen", degree=degree, alpha=alpha)
            )
        pairs = zip(values, previous, strict=True) if previous else ()
        if previous and all(abs(x - y) <= abs(x) / 10 ** (digits + 2) for x, y in pairs):
            return {"W": (values[0], values[1]), "T": (values[2], values[3])}
        previous, goal = values, goal + (4 if previous is None else goal // 2)
    raise PrecisionError("the numerical Laplace inversion does not converge")
