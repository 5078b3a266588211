"""P(M > t) on two factors as a plain expression: the sums of the printed formula, with each partial sum built once.

With Q_n = Σ_{k<n} π_k, every sum over k of the printed form is one over the terms of I:

    Σ_{k<α} π_k I_x(m, α − k) = x^m Σ_{j<α} C(m − 1 + j, j) (1 − x)^j Q_(α−j).

The race gives the same function, but builds many times as many terms on the way.
"""

import math
from collections.abc import Sequence
from functools import cache

import sympy

from symsm.algebra.canonical import decay, monomial, total
from symsm.algebra.fields import ExactField
from symsm.laws.two_factors.envelope import Envelope


def _edge_sum(share: sympy.Expr, rest: sympy.Expr, m: int, partial_sums: list[sympy.Expr]) -> sympy.Expr:
    """Return Σ_{k<α} π_k I_x(m, α − k), for x = `share` and 1 − x = `rest`."""
    if share == 0 or rest == 0:
        return partial_sums[-1] if rest == 0 else sympy.S.Zero
    terms = [
        monomial(math.comb(m - 1 + j, j), (rest, j), (partial_sum, 1))
        for j, partial_sum in enumerate(reversed(partial_sums))
    ]
    return monomial(1, (share, m), (total(terms), 1))


def corner_terms(
    numbers: ExactField, shapes: Sequence[int], envelope: Envelope, t: sympy.Expr
) -> list[tuple[sympy.Expr, sympy.Expr]] | None:
    """Return the pairs (polynomial, exponential) whose products add up to the tail, or None if g has a level piece."""
    if any(numbers.vanishes(long - short) for long, short in envelope.lines):
        return None
    first, second = shapes
    terms = []
    ratio = numbers.quotient

    @cache
    def shown(value: sympy.Expr) -> sympy.Expr:
        return numbers.expression(numbers.reduce(value))

    def powers(rate: sympy.Expr, count: int) -> list[sympy.Expr]:
        mean = monomial(1, (shown(rate), 1), (t, 1))
        return [monomial(sympy.Rational(1, math.factorial(k)), (mean, k)) for k in range(count)]

    def partial_sums(rate: sympy.Expr, count: int) -> list[sympy.Expr]:
        poisson = powers(rate, count)
        return [total(poisson[:n]) for n in range(1, count + 1)]

    edges = [(shown(ratio(long, long - short)), shown(ratio(short, short - long))) for long, short in envelope.lines]
    for scale, edge, (count, other) in (
        (envelope.lines[-1][0], edges[-1], shapes),
        (envelope.lines[0][1], edges[0][::-1], shapes[::-1]),
    ):
        if scale != 0:
            rate = ratio(sympy.S.One, scale)
            terms.append((_edge_sum(edge[0], edge[1], other, partial_sums(rate, count)), decay(shown(rate), t)))
    for corner, left, right in zip(envelope.corners, edges, edges[1:], strict=False):
        sums, parts = partial_sums(ratio(corner.p, corner.height), first), []
        for count, weight in enumerate(powers(ratio(corner.q, corner.height), second)):
            sides = [
                monomial(sign, (_edge_sum(*edge, second - count, sums), 1)) for sign, edge in ((1, left), (-1, right))
            ]
            parts.append(monomial(1, (weight, 1), (total(sides), 1)))
        terms.append((total(parts), decay(shown(ratio(sympy.S.One, corner.height)), t)))
    return terms
