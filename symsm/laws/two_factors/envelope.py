"""Two factors: which server ends the job, for each share Z that the first factor has of the stages.

S = λ₁U + λ₂V is Gamma(α₁ + α₂) and independent of Z = λ₁U/S, which is Beta(α₁, α₂). A server whose stages
take A and B on average needs S·(AZ + B(1 − Z)). So M = S·g(Z), where g follows one server's line after
another, and turns at a corner wherever two of them cross.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cmp_to_key, lru_cache
from typing import Generic, NamedTuple

from symsm.algebra.fields import Field
from symsm.algebra.protocols import V, Value
from symsm.errors import InputError
from symsm.inputs.values import Shape

# A server's mean stage lengths (A, B) on the two factors.
ServerLine = tuple[V, V]


class Corner(NamedTuple, Generic[V]):
    """A corner is a point at which g passes from one server's line to another's."""

    # Z = p = 1 − q there, and g is `height`.
    p: V
    q: V
    height: V
    # 1 where g turns upwards, −1 where it turns downwards.
    turn: int


@dataclass(frozen=True)
class Envelope:
    """An envelope is the function g, piece by piece from Z = 0 to Z = 1. Servers with the same line share a piece."""

    servers: tuple[tuple[int, ...], ...]
    lines: tuple[ServerLine, ...]
    corners: tuple[Corner, ...]


def _at(numbers: Field, line: ServerLine, p: Value, q: Value) -> Value:
    return numbers.total([numbers.monomial(1, (line[0], 1), (p, 1)), numbers.monomial(1, (line[1], 1), (q, 1))])


def envelope_of(numbers: Field, lines: dict[int, ServerLine], rank: int) -> Envelope:
    """Return the envelope that follows the `rank`-th lowest of the servers' lines.

    The signs relied on are those of each server against g, at the corners and at the two ends.
    """

    known: dict[tuple[int, int], ServerLine] = {}

    def difference(i: int, j: int) -> ServerLine:
        if (i, j) not in known:
            known[i, j] = numbers.difference(lines[i][0], lines[j][0]), numbers.difference(lines[i][1], lines[j][1])
        return known[i, j]

    def at_start(i: int, j: int) -> int:
        first, second = difference(i, j)
        return numbers.lean(second) or numbers.lean(first)

    def by_slope(i: int, j: int) -> int:
        """Compare the slopes of two lines that meet inside: the steeper ends higher."""
        return numbers.lean(difference(i, j)[0])

    def side(gap: ServerLine, p: Value | None, q: Value | None) -> int:
        if p is None or q is None:
            return numbers.sign(gap[p is None])
        return numbers.sign(_at(numbers, gap, p, q))

    def sides(current: int, p: Value | None, q: Value | None, level: int | None = None) -> dict[int, int]:
        """Return the side of the current line that each other server is on, at (p, q).

        None stands for 0. The server `level` is known to cross there.
        """
        return {i: 0 if i == level else side(difference(i, current), p, q) for i in lines if i != current}

    current = sorted(lines, key=cmp_to_key(at_start))[rank - 1]
    before = sides(current, None, numbers.one)
    pieces = list[tuple[int, ...]]()
    corners = list[Corner]()
    while True:
        numbers.spend(8 * len(lines), "comparing servers")
        rival, crossing = _next_crossing(numbers, {i: difference(i, current) for i in before if before[i]}, before)
        after = sides(current, *crossing, level=rival) if crossing else sides(current, numbers.one, None)
        if any(before[i] * after[i] < 0 for i in before):
            raise InputError("cannot settle the order of the servers; give `near` a value for every loading")
        alike = tuple(sorted([current, *(i for i in before if before[i] == after[i] == 0)]))
        if crossing is None:
            servers = (*pieces, alike)
            return Envelope(servers, tuple(lines[tied[0]] for tied in servers), tuple(corners))
        meeting = sorted([current, *(i for i in after if not after[i])], key=cmp_to_key(by_slope))
        following = meeting[rank - 1 - sum(sign < 0 for sign in after.values())]
        if following not in alike:
            for part in crossing:
                numbers.sign(part)  # That the two lines cross at all is a condition too.
            total = numbers.positive(numbers.total(crossing))
            p, q = (numbers.positive(numbers.quotient(part, total)) for part in crossing)
            height = numbers.positive(_at(numbers, lines[current], p, q))
            pieces.append(alike)
            corners.append(Corner(p, q, height, by_slope(following, current)))
        before = {i: sign for i, sign in (after | {current: 0}).items() if i != following}
        current = following


def _next_crossing(
    numbers: Field, gaps: dict[int, ServerLine], sides: dict[int, int]
) -> tuple[int | None, ServerLine | None]:
    """Return the first server to change sides, and its (p, q) up to a positive factor."""
    rival, first = None, None
    for i, (x, y) in gaps.items():
        if numbers.lean(x) == -sides[i]:
            p, q = (y, -x) if sides[i] > 0 else (-y, x)
            if first is None or numbers.lean(p * first[1] - first[0] * q) < 0:
                rival, first = i, (p, q)
    return rival, first


def rising(start: Shape, count: int) -> Shape:
    """Return the rising factorial start (start + 1) … (start + count − 1)."""
    return math.perm(start + count - 1, count) if isinstance(start, int) else math.prod(start + i for i in range(count))


def line_moment(shapes: Sequence[Shape], line: ServerLine, order: int, product: Callable[..., Value]) -> list[Value]:
    """Return the terms of E[Xⁿ] = Σ_k C(n, k) (α₁)_k (α₂)_(n−k) A^k B^(n−k)."""
    return [
        product(
            math.comb(order, k) * rising(shapes[0], k) * rising(shapes[1], order - k),
            (line[0], k),
            (line[1], order - k),
        )
        for k in range(order + 1)
    ]


@lru_cache(maxsize=16)
def race_counts(shapes: tuple[int, ...], order: int, leftover: int) -> tuple[int, ...]:
    """Return the c_j with E[Yⁿ − Xⁿ; Z < p] = Σ_i height^(n−i) (B_Y^i − B_X^i) p^α₁ Σ_j c_j q^j, for i = `leftover`.

    The first factor runs out after j stages of the second with probability C(α₁ − 1 + j, j) p^α₁ q^j. Until then the
    two servers are level, and the α₂ − j stages that are left set them apart.
    """
    first, second = shapes
    counts, ways = [], math.comb(order, leftover)
    for j in range(second):
        counts.append(ways * rising(first + j, order - leftover) * rising(second - j, leftover))
        ways = ways * (first + j) // (j + 1)
    return tuple(counts)


def leads(numbers: Field, shapes: tuple[int, ...], envelope: Envelope) -> list[Value]:
    """Return, for each corner, p^α₁ (B_Y − B_X): the factor that all the moments share."""
    return [
        numbers.monomial(1, (corner.p, shapes[0]), (numbers.reduce(numbers.difference(left[1], right[1])), 1))
        for corner, left, right in zip(envelope.corners, envelope.lines, envelope.lines[1:], strict=False)
    ]


def moment(
    numbers: Field, shapes: tuple[int, ...], envelope: Envelope, corner_leads: list[Value], order: int
) -> tuple[Value, list[Value]]:
    """Return E[Mⁿ] at integer shapes, as the last server's moment and the terms that the corners add to it."""
    product, excesses = numbers.monomial, []
    for corner, lead, left, right in zip(
        envelope.corners, corner_leads, envelope.lines, envelope.lines[1:], strict=False
    ):
        # B_Y^i − B_X^i as their difference times a sum of positive terms, so that floats lose nothing.
        spread = left[1]
        for i in range(1, order + 1):
            if i > 1:
                spread = numbers.total([spread if i == 2 else spread * left[1], product(1, (right[1], i - 1))])
            race_sum = numbers.polynomial_at(race_counts(shapes, order, i), corner.q)
            excesses.append(product(1, (lead, 1), (race_sum, 1), (spread, int(i > 1)), (corner.height, order - i)))
    return numbers.total(line_moment(shapes, envelope.lines[-1], order, product)), excesses
