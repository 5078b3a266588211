"""The later or the earlier of two servers on any factors.

Let A_j and B_j be the mean stage lengths of factor j on X and on Y, and δ_j = B_j − A_j. Then max(X, Y) is X, but for
the jobs with D = Y − X > 0.

At integer shapes, race each factor k with δ_k > 0 against all the others. With p_j = δ_k/(δ_k − δ_j), it outlasts them
by n = α_k − Σ i_j > 0 stages with weight w = Π_j b(i_j; α_j, p_j). Until then the servers are level, for a time that is
a sum of Gamma(α_j + i_j) with scales m_j = p_j A_j + (1 − p_j) A_k. Only the α_k must be integers.

At any shapes, 1{D > 0} = 1/2 + (1/π) ∫ sin(yD) dy/y, and the weight e^(iyD) only stretches each factor by 1 − iyδ_j.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr

from symsm import limits
from symsm.algebra.fields import ExactField, Field
from symsm.algebra.integrals import Quadrature
from symsm.algebra.tail import Kind
from symsm.algebra.trees import effort, power
from symsm.algebra.unevaluated import Sum, im
from symsm.errors import LimitError
from symsm.formulas.named_quantities import NamedQuantities
from symsm.formulas.quantities import Moment
from symsm.inputs.values import Shape
from symsm.laws.part import Part
from symsm.laws.phases import gamma_moments, gamma_tilted
from symsm.numeric.curve import Curve

# Sums with more terms, and moments of a higher order, are too long to be of use.
_MOST_TERMS, _HIGHEST_ORDER = 50_000, 4


class _Expansion(NamedTuple):
    """An expansion is one way to write the sums.

    They start from the server `base`, and have a term for each factor that puts the `rival` behind it.
    """

    base: int
    rival: int
    leads: list[int]


class _RaceTerm(NamedTuple):
    """This is one term of one sum: the level time's shapes and scales, and the n stages of factor k that are left."""

    shapes: list[Shape]
    scales: list[Expr]
    left: Expr
    on_base: Expr
    on_rival: Expr
    delta: Expr


def _inverted(transform: Expr, y: sympy.Symbol) -> Expr:
    """Return (1/π) ∫₀^∞ Im transform(y) dy/y."""
    return Quadrature(im(transform) / y, (y, 0, sympy.oo)) / sympy.pi


class TwoServers(Part):
    """This part is max(X, Y) or min(X, Y), by finite sums where they exist and otherwise by Fourier inversion."""

    @property
    def _sign(self) -> int:
        """The sign of max(D, 0) in M."""
        return 1 if self.subsystem.rank == 2 else -1

    @cached_property
    def _compared(self) -> tuple[list[int], Field]:
        """The sign of each δ, and the field that holds what they assume."""
        first, second = self.subsystem.servers
        numbers = self.context.numbers.fork()
        loadings = (
            (numbers.number(f.loading(second)), numbers.number(f.loading(first))) for f in self.subsystem.factors
        )
        return [numbers.sign(numbers.difference(*pair)) for pair in loadings], numbers

    @property
    def _has_a_leader(self) -> bool:
        """Whether one server is plainly never the earlier, so that no sum or integral is needed."""
        first, second = self.subsystem.servers
        gaps = [factor.loading(second) - factor.loading(first) for factor in self.subsystem.factors]
        return all(gap.is_nonnegative for gap in gaps) or all(gap.is_nonpositive for gap in gaps)

    @cached_property
    def _sides(self) -> list[_Expansion]:
        """The expansions whose sums exist and are of use, the one with the fewest sums first."""
        subsystem = self.subsystem
        if not (any(sympy.S(shape).is_integer for shape in subsystem.shapes) or self._has_a_leader):
            return []
        sides = []
        for sign, (base, rival) in ((1, subsystem.servers), (-1, subsystem.servers[::-1])):
            leads = [k for k, lead in enumerate(self._compared[0]) if lead == sign]
            counts = [subsystem.shapes[k] for k in leads]
            if all(sympy.S(count).is_integer for count in counts):
                others = len(subsystem.factors) - 1
                if sum(math.comb(n - 1 + others, others) for n in counts if isinstance(n, int)) <= _MOST_TERMS:
                    sides.append(_Expansion(base, rival, leads))
        return sorted(sides, key=lambda side: len(side.leads))

    @property
    def comparisons(self) -> list[ExactField]:
        return [self._compared[1].exact] if self._sides or self.subsystem.counts else []

    def _deltas(self, quantities: NamedQuantities) -> list[Expr]:
        first, second = self.subsystem.servers
        tag = self.context.tag
        values = [(factor.loading(second) - factor.loading(first)) / factor.rate for factor in self.subsystem.factors]
        return [x if effort(x) <= 1 else quantities.name("delta", x, f"{tag}{j}") for j, x in enumerate(values, 1)]

    def _raced(
        self, quantities: NamedQuantities, side: _Expansion, term: Callable[[_RaceTerm], Expr | None]
    ) -> Expr | None:
        """Return Σ_k Σ_i w × term, or None if two factors lead by the same δ or there is no term."""
        factors, sums = self.subsystem.factors, []
        gains = [factor.loading(side.rival) - factor.loading(side.base) for factor in factors]
        deltas = [gain / factor.rate for gain, factor in zip(gains, factors, strict=True)]
        for k in side.leads:
            if any(quantities.are_equal(deltas[k], deltas[j]) for j in side.leads if j != k):
                return None
            others = [j for j in range(len(factors)) if j != k]
            left, indices = sympy.S(factors[k].shape), quantities.counters(len(others))
            on_base, on_rival = factors[k].scale(side.base), factors[k].scale(side.rival)
            weights, shapes, scales, ranges = [], [], [], []
            for j, index in zip(others, indices if left != 1 else [sympy.S.Zero] * len(others), strict=True):
                label = f"{self.context.tag}{j + 1}" + (f"_{k + 1}" if len(side.leads) > 1 else "")
                lead, lag = sympy.Mul(gains[k], factors[j].rate), sympy.Mul(-gains[j], factors[k].rate)
                p = quantities.name("p", lead / (lead + lag), label)
                weights.append(quantities.weight(index, factors[j].shape, p))
                shapes.append(factors[j].shape + index)
                scales.append(quantities.name("m", p * factors[j].scale(side.base) + (1 - p) * on_base, label))
                if index.is_Symbol:
                    ranges.append((index, 0, left - 1))
                left -= index
            if (unweighted := term(_RaceTerm(shapes, scales, left, on_base, on_rival, deltas[k]))) is None:
                return None
            value = sympy.Mul(*weights, unweighted)
            outside, inside = value.as_independent(*indices, as_Add=False)
            sums.append(outside * Sum(inside, *reversed(ranges)) if ranges else value)
        return sympy.Add(*sums)

    def _tilted(self, server: int, order: int, s: Expr, turns: list[Expr] | None = None) -> Expr:
        """Return E[Xⁿ e^(−sX)] of one server. `turns` adds to each factor's stretch."""
        scales = [factor.scale(server) for factor in self.subsystem.factors]
        stretches = [1 + s * scale + turn for scale, turn in zip(scales, turns or [0] * len(scales), strict=True)]
        return gamma_tilted(self.subsystem.shapes, scales, order, stretches)

    def closed_forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        def excess(race: _RaceTerm) -> Expr | None:
            if s != 0 and any(quantities.unnamed(scale).is_negative for scale in race.scales):
                return None  # The terms would have poles at some s > 0, which cancel only in their sum.
            if s == 0 and order <= 2:
                level = sympy.Add(*(shape * scale for shape, scale in zip(race.shapes, race.scales, strict=True)))
                spread = 1 if order == 1 else 2 * level + (race.left + 1) * (race.on_base + race.on_rival)
                return sympy.Mul(race.delta, race.left, spread)
            with_rest = ([*race.scales, last] for last in (race.on_rival, race.on_base))
            later, earlier = (
                gamma_tilted([*race.shapes, race.left], x, order, [1 + s * m for m in x]) for x in with_rest
            )
            return later - earlier

        for side in (side for side in self._sides if order <= _HIGHEST_ORDER or not side.leads):
            if (sums := self._raced(quantities, side, excess)) is not None:
                # min(X, Y) = Y − max(D, 0).
                start = self._tilted(side.base if self._sign > 0 else side.rival, order, s)
                return iter([start + self._sign * form for form in quantities.with_written_out(sums)])
        return super().closed_forms(quantities, order, s) if self.subsystem.counts else iter(())

    def _turns(self, quantities: NamedQuantities, y: Expr) -> list[Expr]:
        """Return what e^(iyD) adds to each factor's stretch."""
        return [-sympy.I * y * delta for delta in self._deltas(quantities)]

    def _by_inversion(self, quantities: NamedQuantities, s: Expr, weight: Callable[[sympy.Symbol], Expr]) -> Expr:
        """Return E[h × sign(D)] / 2.

        `weight` gives E[h e^(iyD)] at y; at s = 0, without its factor φ(y) = E[e^(iyD)].
        """
        y = quantities.letters.variable("v")
        turns, integrand = self._turns(quantities, y), weight(y)
        if s == 0:
            transform = sympy.Mul(*((1 + turn) ** -n for turn, n in zip(turns, self.subsystem.shapes, strict=True)))
            integrand *= quantities.function("phi", [y], transform, index=self.context.tag.removesuffix("_"))(y)
        return _inverted(integrand, y)

    def long_form(self, quantities: NamedQuantities, order: int, s: Expr) -> Expr:
        groups = self.subsystem.groups
        if self.subsystem.counts or (len(groups) == 2 and all(len(group.factors) <= 2 for group in groups)):
            return self.fallback.long_form(quantities, order, s)
        if order > (most := limits.allowed(limits.ORDER_BY_INVERSION)):
            raise LimitError(
                f"the order {order} is past the limit of {most} for two servers at these shapes; {limits.WAY_ON}"
            )
        if order == 0:
            return self._transform_by_inversion(quantities, s)
        first, second = self.subsystem.servers

        def difference(y: sympy.Symbol) -> Expr:
            if s == 0:
                return self._turned_difference(quantities, order, y)
            turns = self._turns(quantities, y)
            return self._tilted(second, order, s, turns) - self._tilted(first, order, s, turns)

        own = (self._own_moment(quantities, i, order) if s == 0 else self._tilted(i, order, s) for i in (first, second))
        return sympy.Add(*own) / 2 + self._sign * self._by_inversion(quantities, s, difference)

    def _own_moment(self, quantities: NamedQuantities, server: int, order: int) -> Expr:
        """Return E[Xⁿ] of one server, by that name if it is a formula for the server's whole time."""
        value, notation = self._tilted(server, order, sympy.S.Zero), self.context.notation
        if notation.is_partial or value.is_number:
            return value
        if order == 2:
            variance = sympy.Add(*(factor.shape * factor.scale(server) ** 2 for factor in self.subsystem.factors))
            value = self._own_moment(quantities, server, 1) ** 2 + variance
        return quantities.define(Moment(order, of=notation.server(server)), value)

    def _turned_difference(self, quantities: NamedQuantities, order: int, y: sympy.Symbol) -> Expr:
        """Return E[(Yⁿ − Xⁿ) e^(iyD)]/φ(y). The second order is written as that of the product D(X + Y)."""
        shapes, deltas, turns = self.subsystem.shapes, self._deltas(quantities), self._turns(quantities, y)
        columns = [[factor.scale(i) for factor in self.subsystem.factors] for i in self.subsystem.servers]

        def shortened(scales: Iterable[Expr]) -> list[Expr]:
            return [scale / (1 + turn) for scale, turn in zip(scales, turns, strict=True)]

        if order > 2:
            earlier, later = (gamma_moments(shapes, shortened(scales), order)[-1] for scales in columns)
            return later - earlier

        def mean(scales: Iterable[Expr], index: int) -> Expr:
            body = gamma_moments(shapes, shortened(scales), 1)[-1]
            return quantities.function("psi", [y], body, index=f"{self.context.tag}{index}")(y)

        if order == 1:
            return mean(deltas, 1)
        totals = [sympy.factor_terms(a + b) for a, b in zip(*columns, strict=True)]
        covariances = map(sympy.Mul, shapes, shortened(deltas), shortened(totals))
        return sympy.Add(mean(deltas, 1) * mean(totals, 2), *covariances)

    def _transform_by_inversion(self, quantities: NamedQuantities, s: Expr) -> Expr:
        """Return E[e^(−sM)] from the joint transform L(x, y) = E[e^(−xX − yY)]."""
        letters, (first, second) = quantities.letters, self.subsystem.servers
        x, y, v = letters.signed_variable("x"), letters.signed_variable("y"), letters.variable("v")
        powers = (power(1 + x * f.scale(first) + y * f.scale(second), -f.shape) for f in self.subsystem.factors)
        joint = quantities.function("L", [x, y], sympy.Mul(*powers), index=self.context.tag.removesuffix("_"))
        turn = sympy.I * v
        excess = _inverted(joint(turn, s - turn) - joint(s + turn, -turn), v)
        return (joint(s, 0) + joint(0, s)) / 2 + self._sign * excess

    def finite_sums(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> list[Expr]:
        return self.fallback.finite_sums(quantities, kind, x)

    def curve(self) -> Curve:
        return self.fallback.curve()

    @cached_property
    def quick_curve(self) -> Curve:
        return self.fallback.quick_curve

    def slowest_stages(self) -> list[Expr]:
        return self.fallback.slowest_stages() if self.subsystem.counts else self.subsystem.scales

    def deciding_probabilities(self, quantities: NamedQuantities) -> dict[int, list[Expr]]:
        for side in self._sides if any(self._sides and self._compared[0]) else ():
            if (later := self._raced(quantities, side, lambda _: sympy.S.One)) is not None:
                base, rival, forms = side.base, side.rival, quantities.with_written_out(later)
                break
        else:
            if self.subsystem.counts:
                return super().deciding_probabilities(quantities)
            base, rival = self.subsystem.servers
            forms = [sympy.S.Half + self._by_inversion(quantities, sympy.S.Zero, lambda _: sympy.S.One)]
        wins, loses = (rival, base) if self._sign > 0 else (base, rival)
        return {wins: forms, loses: [1 - form for form in forms]}
