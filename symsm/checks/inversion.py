"""Tails of W and T by mpmath's numerical inversion of the Pollaczek–Khinchine transform."""

import math
from typing import Any

import mpmath
import sympy

from symsm.errors import PrecisionError


def _power(base: Any, exponent: int) -> Any:
    """By squaring: mpmath's own complex power expands exactly, which is far slower."""
    if exponent <= 1:
        return base if exponent == 1 else 1 / _power(base, -exponent)
    half = _power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _value(mp: Any, expression: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    if expression.is_Rational:
        return mp.mpf(expression.p) / expression.q
    if expression not in known:
        parts = [_value(mp, part, known) for part in expression.args]
        if expression.is_Pow:
            known[expression] = _power(parts[0], int(expression.exp))
        else:
            known[expression] = mp.fsum(parts) if expression.is_Add else mp.fprod(parts)
    return known[expression]


def inverted_tail(
    service_transform: sympy.Expr,
    s: sympy.Symbol,
    rate: sympy.Rational,
    load: sympy.Rational,
    sojourn: bool,
    t: sympy.Rational,
    digits: int,
) -> Any:
    """P(W > t) or P(T > t), with the degree raised until two runs agree.

    Cohen's method stays on a vertical line, so complex poles cannot fall outside its contour.
    """
    mp = mpmath.MPContext()

    def tail_transform(z: Any) -> Any:
        service, nu = _value(mp, service_transform, {s: z}), _value(mp, rate, {})
        wait = _value(mp, 1 - load, {}) * z / (z - nu + nu * service)
        return (1 - wait * (service if sojourn else 1)) / z

    previous, degree = None, math.ceil(1.5 * digits) + 20
    for _ in range(7):
        mp.dps = 2 * degree
        value = mp.invertlaplace(tail_transform, _value(mp, t, {}), method="cohen", degree=degree)
        if previous is not None and abs(value - previous) <= abs(value) / 10 ** (digits + 2):
            return value
        previous, degree = value, degree * 3 // 2
    raise PrecisionError("the numerical Laplace inversion does not converge")
