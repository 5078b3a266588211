"""The queue from the law of M alone: power series for its moments and counts, and Laplace inversion for its tails."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath
import sympy

from symsm.checks.quadrature import Real
from symsm.errors import PrecisionError

# Given a context, s ↦ ∫ e^(−st) P(M > t) dt in it.
TailTransform = Callable[[Any], Callable[[Any], Any]]


def _quotient(top: list[Real], bottom: list[Real]) -> list[Real]:
    result: list[Real] = []
    for n, coefficient in enumerate(top):
        result.append((coefficient - sum(result[k] * bottom[n - k] for k in range(n))) / bottom[0])
    return result


def queue_moments(moments: list[Real], rate: Real, sojourn: bool) -> list[Real]:
    """E[Z^n] for n < len(moments), from the series in −s of (1 − ρ) s / (s − ν + ν E[e^(−sM)]), given E[M], E[M²], …"""
    service = [1, *(moment / math.factorial(n) for n, moment in enumerate(moments, 1))]
    idle = 1 - rate * moments[0]
    top = [idle * x for x in service[:-1]] if sojourn else [idle] + [0] * (len(moments) - 1)
    return [x * math.factorial(n) for n, x in enumerate(_quotient(top, [idle, *(-rate * x for x in service[2:])]))]


def job_chances(arrivals: list[Real], idle: Real) -> list[Real]:
    """P(N = n) from (1 − ρ)(1 − z) A(z) / (A(z) − z), given the chances of 0, 1, … arrivals during one service."""
    top = [idle * (x - earlier) for x, earlier in zip(arrivals, [0, *arrivals], strict=False)]
    return _quotient(top, [x - (n == 1) for n, x in enumerate(arrivals)])


def _value(mp: Any, expression: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    if expression.is_Rational:
        return mp.mpf(expression.p) / expression.q
    if expression not in known:
        parts = [_value(mp, part, known) for part in expression.args]
        if expression.is_Pow:
            # mpmath's own complex power expands exactly, which is far slower.
            known[expression] = mp.exp(int(expression.exp) * mp.log(parts[0]))
        else:
            known[expression] = mp.fsum(parts) if expression.is_Add else mp.fprod(parts)
    return known[expression]


def from_expression(transform: sympy.Expr, s: sympy.Symbol, mean: sympy.Expr) -> TailTransform:
    return lambda mp: lambda z: (1 - _value(mp, transform, {s: z})) / z if z else _value(mp, mean, {})


def inverted(
    tail_transform: TailTransform, rate: Any, sojourn: bool, t: Real, digits: int, lost: int
) -> tuple[Real, Real]:
    """The tail and the density of W or T at t, with the degree raised until two runs agree.

    Cohen's method stays on a vertical line, so complex poles cannot fall outside its contour. `lost` digits
    cancel in the transform.
    """
    mp, previous, degree = mpmath.MPContext(), None, math.ceil(1.4 * digits) + 16
    service = tail_transform(mp)

    @cache
    def transform(z: Any) -> Any:
        with mp.extradps(lost):
            tail = service(z)
            return idle / (1 - nu * tail) * (1 - z * tail if sojourn else 1)

    for _ in range(8):
        mp.dps = 2 * degree + lost
        nu, time = mp.mpf(int(rate.p)) / int(rate.q), mp.mpf(t)
        idle = 1 - nu * service(mp.zero)
        values = []
        for function in (lambda z: (1 - transform(z)) / z, lambda z: transform(z) - (0 if sojourn else idle)):  # noqa: B023
            mp.dps = 2 * degree
            values.append(mp.invertlaplace(function, time, method="cohen", degree=degree))
        if previous is not None and all(
            abs(x - y) <= abs(x) / 10 ** (digits + 2) for x, y in zip(values, previous, strict=True)
        ):
            return values[0], values[1]
        previous, degree = values, degree + (12 if previous is None else degree // 2)
    raise PrecisionError("the numerical Laplace inversion does not converge")
