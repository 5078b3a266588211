"""Any servers on two factors: M = S·g(Z), with S gamma, Z beta and g piecewise linear.

So E[Mⁿ] = (α₁ + α₂)_n E[g(Z)ⁿ], and G_M(t) = E[P(α₁ + α₂, t/g(Z))]. derive/outline.py finds g.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import sympy
from sympy import Expr

from symsm.algebra.canonical import monomial, total
from symsm.algebra.fields import ExactField, Field, Rationals, check_length
from symsm.algebra.protocols import Value
from symsm.algebra.tail import Kind
from symsm.formulas.named_quantities import Draft
from symsm.laws.part import FEW_STAGES, Context, Fallback, Moment, Part
from symsm.laws.poisson_terms import Terms
from symsm.laws.subsystem import Block
from symsm.laws.two_factors import distribution, moments
from symsm.laws.two_factors import envelope as outlines
from symsm.laws.two_factors.corner_sums import corner_terms
from symsm.laws.two_factors.corners import FEW_TERMS, Corners
from symsm.laws.two_factors.envelope import Outline

# With more stages than this, a deciding probability is never shorter written out.
_STAGES_WRITTEN_OUT = 8


class Envelope(Part):
    """`numbers` is the field in which the outline was found, and holds the signs that it rests on."""

    def __init__(self, block: Block, context: Context, outline: Outline, numbers: Field, fallback: Fallback) -> None:
        super().__init__(block, context, fallback)
        self.outline = outline
        self.numbers = numbers

    @property
    def comparisons(self) -> list[ExactField]:
        return [self.numbers.exact]

    def _corners(self, draft: Draft) -> Corners:
        return Corners(self.block.factors, self.outline, self.context, draft)

    @cached_property
    def _leads(self) -> list[Value]:
        if isinstance(self.numbers, Rationals):
            check_length(sum(corner.p.height_bits() for corner in self.outline.corners) * self.block.stages)
        return outlines.leads(self.numbers.fork(), self.block.shapes, self.outline)

    def moment(self, order: int) -> Moment:
        if self.block.counts is None:
            return super().moment(order)
        base, excesses = outlines.moment(self.numbers, self.block.counts, self.outline, self._leads, order)
        return Moment(base, self.numbers.total(excesses or [self.numbers.zero]))

    def closed_forms(self, draft: Draft, order: int, s: Expr) -> Iterator[Expr]:
        return moments.forms(self._corners(draft), order, s)

    def tail(self, draft: Draft, terms: Terms) -> Expr:
        draft.require_whole(self.block.shapes)
        return distribution.tail(self._corners(draft), terms)

    def finite_sums(self, draft: Draft, kind: Kind, x: Expr) -> list[Expr]:
        is_small = self.block.counts and math.prod(self.block.counts) <= FEW_TERMS
        written_out = [distribution.written_out(self._corners(draft), kind, x)] if is_small else []
        return [*written_out, *super().finite_sums(draft, kind, x)]

    def integral(self, draft: Draft, kind: Kind, x: Expr) -> Expr:
        return distribution.integral(self._corners(draft), kind, x)

    def slowest_stages(self) -> list[Expr]:
        """The values of g at its ends and corners. Powers that are not whole need every stage length on it."""
        g = self._corners(draft := Draft(self.context.cast.letters))
        if g.has_polynomials:
            heights = (draft.unnamed(1 / g.named(corner).r) for corner in g.corners)
            scales = [g.line(0)[1], g.line(-1)[0], *heights]
        else:
            scales = [scale for piece in g.pieces for scale in g.line(piece)]
        return [scale for scale in scales if scale != 0]

    def chances(self, draft: Draft) -> dict[int, list[Expr]]:
        g = self._corners(draft)
        ways = [g.chances()]
        if g.has_polynomials and self.block.stages <= _STAGES_WRITTEN_OUT:
            ways.append(g.chances(written_out=True))

        def share(server: int, way: list[Expr]) -> Expr:
            pieces = zip(self.outline.servers, way, strict=True)
            return sympy.Add(*(chance / len(tied) for tied, chance in pieces if server in tied))

        return {server: [share(server, way) for way in ways] for server in self.block.servers}

    def expression(self, kind: Kind, x: Expr) -> Expr:
        block = self.block
        if block.counts is None or not block.symbols or block.stages <= FEW_STAGES or kind == "pdf" or x == 0:
            return super().expression(kind, x)
        if terms := corner_terms(self.numbers.exact.fork(), block.counts, self.outline, x):
            sign = -1 if kind == "cdf" else 1
            return total([sympy.Integer(kind == "cdf"), *(monomial(sign, (x, 1), (y, 1)) for x, y in terms)])
        return super().expression(kind, x)
