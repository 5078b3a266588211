"""Independent times added: M = U₁ + … + U_m + M′, for gamma times U that every server has in common.

Moments follow from the binomial theorem, and transforms multiply, at any shapes. At whole shapes each U delays the
Poisson terms of the tail of M′. Otherwise the distribution is the convolution ∫ f_U(t − u) G_M′(u) du.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import sympy

from symsm import limits
from symsm.algebra.fields import Field, Value
from symsm.algebra.integrals import Quadrature
from symsm.algebra.mixture import Mixture
from symsm.algebra.tail import Kind
from symsm.derive.block import Block
from symsm.derive.drafting import Draft
from symsm.derive.laws.gamma import Gamma
from symsm.derive.laws.part import Context, Expr, Moment, Part
from symsm.derive.laws.phases import gamma_tilted, moments_of_sum
from symsm.derive.laws.terms import Delayed, Terms
from symsm.errors import OutOfReach

# Each delay nests one more definition, and doubles the work of evaluating it.
_MOST_DELAYS = 3


class Sum(Part):
    def __init__(self, block: Block, context: Context, addends: Sequence[Gamma], rest: Part) -> None:
        super().__init__(block, context)
        self._addends = addends
        self._rest = rest

    @property
    def children(self) -> list[Part]:
        return [*self._addends, self._rest]

    def _added_moments(self, addends: Sequence[Gamma], order: int) -> list[Value]:
        if len(addends) == 1:
            return addends[0].moments(order)
        half = len(addends) // 2
        first, second = (self._added_moments(part, order) for part in (addends[:half], addends[half:]))
        return moments_of_sum(first, second, self.context.numbers.total)

    def moment(self, order: int) -> Moment:
        numbers, added = self.context.numbers, self._added_moments(self._addends, order)
        rest = {n: self._rest.moment(n) for n in range(1, order + 1)}
        terms = [added[order - n] * numbers.total(moment[:2]) * math.comb(order, n) for n, moment in rest.items()]
        # Every term is positive, so its roundings are at most those of the rest and a few for each stage added.
        return Moment(0 * numbers.one, numbers.total([added[order], *terms]), rest[order].roundings + 2 * order)

    def _added(self, mixture: Mixture) -> Mixture:
        stages = [stage for addend in self._addends for stage in addend.stages(mixture.numbers)]
        return mixture.plus([scale for scale, _ in stages], tuple(count for _, count in stages))

    def mixture(self, numbers: Field) -> Mixture:
        return self._added(self._rest.mixture(numbers))

    @cached_property
    def phases(self) -> Mixture:
        return self._added(self._rest.phases.on(self._rest.phases.numbers.fork()))

    def closed_forms(self, draft: Draft, order: int, s: Expr) -> Iterator[Expr]:
        shapes, scales = [addend.shape for addend in self._addends], [addend.scale for addend in self._addends]
        stretches, terms = [1 + s * scale for scale in scales], []
        for n in range(order + 1):
            rest = self._rest.written(draft, n, s)
            if order > 1 or (order and s != 0):
                rest = draft.name("mu" if s == 0 else "phi", rest, f"{self.context.tag}{n}")
            terms.append(sympy.Mul(math.comb(order, n), gamma_tilted(shapes, scales, order - n, stretches), rest))
        yield sympy.Add(*terms)

    def tail(self, draft: Draft, terms: Terms) -> Expr:
        if len(self._addends) > _MOST_DELAYS or not all(sympy.S(shape).is_integer for shape in self.block.shapes):
            raise OutOfReach("this sum's tail is no short finite sum")
        sizes = (x.shape for x in self._addends if isinstance(x.shape, int))
        limits.check_shape(
            max(sizes, default=0), limits.SHAPE_IN_A_RACE, "for a distribution", "the moments reach further"
        )
        tails = []
        for level, addend in enumerate(self._addends, 1):
            tails.append(addend.tail(draft, terms))
            terms = Delayed(draft, terms.argument, terms, addend.shape, 1 / addend.scale, level)
        return sympy.Add(*tails, self._rest.tail(draft, terms))

    def integral(self, draft: Draft, kind: Kind, x: Expr) -> Expr:
        if len(self._addends) > 1:
            raise OutOfReach(
                "at shapes that are not whole, the distribution of a sum is certified for one common factor, or for "
                f"one server on three factors, but {self.context.cast.listed(self.block.servers)} would need "
                "integrals inside each other; its moments and its transform work, and so does symsm.simulate"
            )
        sizes = (x.shape for x in self._addends if sympy.S(x.shape).is_number)
        limits.check_shape(
            max(sizes, default=0), limits.SHAPE_IN_A_RACE, "for a convolution", "the moments reach further"
        )
        (addend,), t, u = self._addends, draft.letters.variable("t"), draft.letters.variable("u")
        letter = {"cdf": "F", "sf": "S", "pdf": "f"}[kind]
        rest = draft.function(letter, [t], self._rest.at_any_shapes(draft, kind, t), index=f"{self.context.tag}0")
        constant, density = addend.integral(draft, "pdf", t).as_independent(t, as_Add=False)
        convolution = constant * Quadrature(density.xreplace({t: x - u}) * rest(u), (u, 0, x))
        return addend.integral(draft, "sf", x) + convolution if kind == "sf" else convolution

    def slowest_stages(self) -> list[Expr]:
        return [scale for child in self.children for scale in child.slowest_stages()]

    def chances(self, draft: Draft) -> dict[int, list[Expr]]:
        return self._rest.chances(draft)
