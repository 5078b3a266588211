"""Order statistics of parts that are independent, outright or given the shared factors."""

import math
from collections.abc import Callable, Sequence

from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Value
from symsm.algebra.mixture import Counts, Erlangs, Mixture, States
from symsm.derive.race import Column, Cone, Race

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


def conditioned(
    numbers: ExactField,
    shared: Sequence[Column],
    counts: Counts,
    private: dict[int, Erlangs],
    servers: Sequence[int],
    place: int,
) -> Mixture:
    """The place-th finish when each server adds a private time to its load from the shared factors.

    Given the shared factors, rank the servers by that load. Once time passes the load of the j-th,
    the CDF gains F_j × P(exactly place − 1 of those before it have finished). The race gives the
    cones on which the j-th is fixed, and on each the gain is an exponential polynomial.
    """
    mixture = Mixture(numbers)
    for rank in range(place, len(servers) + 1):
        for cone, states in Race(numbers, keep_earlier=True).cones(shared, counts, servers, rank):
            _integrate(mixture, _gain(numbers, cone, private, place), cone, states, cone.contenders[0] in private)
    return mixture


def _gain(numbers: ExactField, cone: Cone, private: dict[int, Erlangs], place: int) -> ExponentialPolynomial:
    """In the variables (time past the leader's shared load, the cone's factors)."""
    leader, zero = cone.contenders[0], 0 * numbers.one
    one = ExponentialPolynomial.one(numbers, 1 + len(cone.columns))

    def unfinished(server: int) -> ExponentialPolynomial:
        head_start = [numbers.reduce(column.get(leader, zero) - column.get(server, zero)) for column in cone.columns]
        return ExponentialPolynomial.survival(numbers, private.get(server, []), [numbers.one, *head_start])

    return (one - unfinished(leader)) * exactly_finished(one, list(map(unfinished, cone.earlier)), place - 1)


def _integrate(mixture: Mixture, gain: ExponentialPolynomial, cone: Cone, states: States, has_private: bool) -> None:
    """A term uⁿ e^(−σu) turns an Erlang(m) factor into Erlang(m + n) at 1 + σ times its rate."""
    numbers = gain.numbers
    loaded = [column.get(cone.contenders[0]) for column in cone.columns]
    for (rate, *tilts), terms in gain.modes():
        numbers.spend(6 * len(terms) * len(states), "integrating over the shared factors")
        shrinks = [numbers.positive(1 / (1 + tilt), "u") for tilt in tilts]
        scales = [
            numbers.positive(load * shrink, "m")
            for load, shrink in zip(loaded, shrinks, strict=True)
            if load is not None
        ]
        parts: dict[tuple[int, Counts], list[Value]] = {}
        for (power, *powers), coefficient in terms.items():
            for counts, weight in states.items():
                factors = [
                    math.perm(m + n - 1, n) * shrink ** (m + n)
                    for m, n, shrink in zip(counts, powers, shrinks, strict=True)
                ]
                stages = tuple(m + n for m, n, load in zip(counts, powers, loaded, strict=True) if load is not None)
                parts.setdefault((power, stages), []).append(math.prod(factors, start=coefficient * weight))
        for (power, stages), values in parts.items():
            value = numbers.total(values)
            if power == 0 and not has_private:
                mixture.add(scales, {stages: value})
            if rate != 0:
                # The derivative of τ^k e^(−τ/scale) is a difference of two Erlang densities.
                scale = numbers.positive(1 / rate, "m")
                value = value * scale**power * math.factorial(power)
                densities = {(power + 1, *stages): -value} | ({(power, *stages): value} if power else {})
                mixture.add([scale, *scales], densities)
