"""Servers that are independent given their shared factors: each adds a private time to its shared load.

Given the shared factors, rank the servers by that load. Once time passes the load of the j-th, the CDF gains
F_j × P(exactly rank − 1 of those before it have finished). The race gives the cones on which the j-th is fixed,
and on each the gain is an exponential polynomial.
"""

import math

from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Field
from symsm.algebra.mixture import Counts, Erlangs, Mixture, States
from symsm.algebra.protocols import Value
from symsm.laws.independent_groups.order_statistics import exactly_finished
from symsm.laws.stage_race.part import StageRace
from symsm.laws.stage_race.race import Cone, Race


class PrivateFactors(StageRace):
    """This part races only the shared factors, and integrates the private times on each cone."""

    def mixture(self, numbers: Field) -> Mixture:
        servers, rank = self.subsystem.servers, self.subsystem.rank
        factors = list(zip(self.counts, self.subsystem.columns(numbers), strict=True))
        counts, shared = zip(*((count, column) for count, column in factors if len(column) > 1), strict=True)
        private = {}
        for server in servers:
            stages = [(count, column[server]) for count, column in factors if list(column) == [server]]
            if stages:
                private_counts, scales = zip(*stages, strict=True)
                private[server] = Mixture(numbers).add(scales, {private_counts: numbers.one}).erlangs()
        mixture = Mixture(numbers)
        for position in range(rank, len(servers) + 1):
            for cone, states in Race(numbers, keep_earlier=True).cones(shared, counts, servers, position):
                _integrate(
                    mixture, _gain(numbers.exact, cone, private, rank), cone, states, cone.contenders[0] in private
                )
        return mixture


def _gain(numbers: ExactField, cone: Cone, private: dict[int, Erlangs], rank: int) -> ExponentialPolynomial:
    """Return what the CDF gains on a cone, in the variables (time past the leader's shared load, its factors)."""
    leader, zero = cone.contenders[0], 0 * numbers.one
    one = ExponentialPolynomial.one(numbers, 1 + len(cone.columns))

    def unfinished(server: int) -> ExponentialPolynomial:
        head_start = [numbers.reduce(column.get(leader, zero) - column.get(server, zero)) for column in cone.columns]
        return ExponentialPolynomial.survival(numbers, private.get(server, []), [numbers.one, *head_start])

    return (one - unfinished(leader)) * exactly_finished(one, list(map(unfinished, cone.earlier)), rank - 1)


def _integrate(mixture: Mixture, gain: ExponentialPolynomial, cone: Cone, states: States, has_private: bool) -> None:
    """Integrate a gain over the cone's factors, and add the result to the mixture.

    A term uⁿ e^(−σu) turns an Erlang(m) factor into Erlang(m + n) at 1 + σ times its rate.
    """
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
