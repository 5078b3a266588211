"""Seeded rational points that meet a set of conditions."""

import math
import random
from collections.abc import Mapping, Sequence

import sympy
from flint import fmpq

from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.trees import value_at

Point = dict[sympy.Symbol, sympy.Rational]

# How far to look for the next integer of a kind, such as a prime.
_WIDEST_GAP = 1000


def admits(symbol: sympy.Symbol, value: sympy.Rational) -> bool:
    """Decide whether a rational number meets every assumption of a symbol."""
    return all(getattr(value, f"is_{fact}", None) is truth for fact, truth in symbol.assumptions0.items())


def _violation(conditions: Sequence[sympy.Basic], point: Point) -> float:
    """Return how far a point is from meeting the conditions. It is 0 where every condition holds."""
    known = {symbol: to_fmpq(value) for symbol, value in point.items()}
    result = 0.0
    for condition in conditions:
        try:
            left, right = value_at(condition.lhs, known), value_at(condition.rhs, known)
        except ArithmeticError:
            return math.inf
        holds = {">": left > right, ">=": left >= right, "<": left < right, "<=": left <= right}
        if not holds.get(condition.rel_op, left != right):
            result += 1e-3 + float(abs(left - right) / (abs(left) + abs(right) + fmpq(1, 10**60)))
    return result


def _draw(symbol: sympy.Symbol, centre: float, spread: float, rng: random.Random) -> sympy.Rational:
    value = abs(centre) * math.exp(rng.uniform(-spread, spread))
    if symbol.is_integer:
        size, sign = max(round(value), 1), -1 if symbol.is_nonpositive else 1
        nearby = (sympy.Integer(sign * n) for n in range(size, size + _WIDEST_GAP))
        return next((n for n in nearby if admits(symbol, n)), sympy.Integer(sign * size))
    digits = 2 + max(0, round(-math.log10(spread)))
    flipped = not symbol.is_nonnegative and rng.random() < 0.1
    negative = symbol.is_nonpositive or (not symbol.is_nonnegative and centre < 0) != flipped
    return sympy.Rational(f"{-value if negative else value:.{digits}e}")


def find_point(
    conditions: Sequence[sympy.Basic],
    symbols: Sequence[sympy.Symbol],
    seed: int = 0,
    start: Mapping[sympy.Symbol, sympy.Rational] | None = None,
) -> Point | None:
    """Return a point that meets the conditions, or None if none is found.

    The search is a random descent on the violation, from `start` or from about 1.

    With an odd seed, a symbol that may be negative starts from about −1.
    """
    rng, start = random.Random(seed), start or {}
    best = {x: _draw(x, float(start.get(x) or (-1) ** seed), 0.05 if x in start else 1, rng) for x in symbols}
    worst = _violation(conditions, best)
    for _ in range(1500):
        if not worst:
            return best
        spread = 10 ** rng.uniform(-3, 0.7)
        trial = {x: _draw(x, float(value), spread, rng) if rng.random() < 0.6 else value for x, value in best.items()}
        if all(1e-30 < abs(value) < 1e30 for value in trial.values()):
            violation = _violation(conditions, trial)
            if violation < worst:
                best, worst = trial, violation
    return None
