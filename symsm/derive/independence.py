"""Order statistics of independent groups, from the exponential polynomials that their tails are."""

import math
from collections.abc import Callable, Sequence

from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Value
from symsm.algebra.mixture import Erlangs

# A group's size, and P(fewer than j of the group have finished) for j = 1 … size.
Group = tuple[int, Callable[[int], ExponentialPolynomial]]


def _counts(
    one: ExponentialPolynomial, groups: Sequence[Group], most: int, finished: bool
) -> list[ExponentialPolynomial]:
    """P(exactly 0, 1, … `most` servers have finished), or have not, over independent groups."""
    zero = one - one
    result = [one]
    for size, fewer_than in groups:
        edges = [j if finished else size + 1 - j for j in range(min(size, most) + 2)]
        below = [zero if j == 0 else one if j > size else fewer_than(j) for j in edges]
        own = [y - x if finished else x - y for x, y in zip(below, below[1:], strict=False)]
        result = [
            sum((result[n - m] * own[m] for m in range(len(own)) if 0 <= n - m < len(result)), zero)
            for n in range(min(len(result) + len(own) - 1, most + 1))
        ]
    return result


def exactly_finished(
    one: ExponentialPolynomial, tails: Sequence[ExponentialPolynomial], count: int
) -> ExponentialPolynomial:
    """P(exactly `count` of these independent servers have finished), counted from the nearer end."""
    groups: list[Group] = [(1, lambda _, tail=tail: tail) for tail in tails]  # type: ignore[misc]
    wanted = min(count, len(tails) - count)
    return _counts(one, groups, wanted, wanted == count)[wanted]


def _like_servers(tail: ExponentialPolynomial, servers: int, place: int) -> ExponentialPolynomial:
    """P(at least m of n are unfinished) = Σ_{j ≥ m} (−1)^(j − m) C(j − 1, m − 1) C(n, j) tail^j."""
    least = servers - place + 1
    power, result = tail**least, tail - tail
    for j in range(least, servers + 1):
        result.add(power, (-1) ** (j - least) * math.comb(j - 1, least - 1) * math.comb(servers, j))
        power = power * tail if j < servers else power
    return result


def independent_groups(numbers: ExactField, groups: Sequence[Group], place: int) -> ExponentialPolynomial:
    """The tail of the place-th finish among independent groups. For the last, the CDFs simply multiply."""
    one, servers = ExponentialPolynomial.one(numbers, 1), sum(size for size, _ in groups)
    if servers == len(groups) and all(group is groups[0] for group in groups):
        survival = _like_servers(groups[0][1](1), servers, place)
    elif place == servers:
        first, *others = (one - fewer_than(size) for size, fewer_than in groups)
        survival = one - math.prod(others, start=first)
    elif place - 1 < servers - place:
        survival = sum(_counts(one, groups, place - 1, True), one - one)
    else:
        survival = one - sum(_counts(one, groups, servers - place, False), one - one)
    return survival


def deciding_chance(numbers: ExactField, law: Erlangs, others: Sequence[Erlangs], place: int) -> Value:
    """∫ f(t) P(exactly place − 1 of the other servers are done by t) dt, for a server with this law."""
    tails = [ExponentialPolynomial.survival(numbers, other, [numbers.one]) for other in others]
    terms = []
    for (rate,), coefficients in exactly_finished(ExponentialPolynomial.one(numbers, 1), tails, place - 1).modes():
        for scale, weights in law:
            shrink = numbers.positive(1 / (1 + rate * scale), "u")
            for (k,), c in coefficients.items():
                terms += [
                    c * w * math.perm(n + k - 1, k) * scale**k * shrink ** (n + k) for n, w in enumerate(weights, 1)
                ]
    return numbers.total(terms)
