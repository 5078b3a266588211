"""Any servers on two factors: M = S·g(Z), with S gamma, Z beta and g piecewise linear.

So E[Mⁿ] = (α₁ + α₂)_n E[g(Z)ⁿ], and G_M(t) = E[P(α₁ + α₂, t/g(Z))]. envelope.py finds g.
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
from symsm.formulas.named_quantities import NamedQuantities
from symsm.laws.part import FEW_STAGES, Context, Fallback, Part, SplitMoment
from symsm.laws.poisson_terms import Terms
from symsm.laws.subsystem import Subsystem
from symsm.laws.two_factors import distribution, moments
from symsm.laws.two_factors import envelope as envelopes
from symsm.laws.two_factors.corner_sums import corner_terms
from symsm.laws.two_factors.corners import FEW_TERMS, Corners
from symsm.laws.two_factors.envelope import Envelope
from symsm.laws.two_factors.independent import IndependentPair

# With more stages than this, a deciding probability is never shorter written out.
_STAGES_WRITTEN_OUT = 8


class TwoFactors(Part):
    """This part is any number of servers on two factors.

    `numbers` is the field in which the envelope was found, and holds the signs that it rests on.
    """

    def __init__(
        self, subsystem: Subsystem, context: Context, envelope: Envelope, numbers: Field, fallback: Fallback
    ) -> None:
        super().__init__(subsystem, context, fallback)
        self.envelope = envelope
        self.numbers = numbers

    @property
    def comparisons(self) -> list[ExactField]:
        return [self.numbers.exact]

    def _corners(self, quantities: NamedQuantities) -> Corners:
        return Corners(self.subsystem.factors, self.envelope, self.context, quantities)

    @cached_property
    def _pair(self) -> IndependentPair | None:
        """The two servers, if they are independent."""
        are_independent = len(self.subsystem.servers) == len(self.subsystem.groups) == 2 and self.envelope.corners
        return IndependentPair(self.subsystem, self.context) if are_independent else None

    @cached_property
    def _leads(self) -> list[Value]:
        if isinstance(self.numbers, Rationals):
            check_length(sum(corner.p.height_bits() for corner in self.envelope.corners) * self.subsystem.stages)
        return envelopes.leads(self.numbers.fork(), self.subsystem.shapes, self.envelope)

    def moment(self, order: int) -> SplitMoment:
        if self.subsystem.counts is None:
            return super().moment(order)
        base, excesses = envelopes.moment(self.numbers, self.subsystem.counts, self.envelope, self._leads, order)
        return SplitMoment(base, self.numbers.total(excesses or [self.numbers.zero]))

    def closed_forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        g = self._corners(quantities)
        if self._pair is None or (g.is_symmetric and s == 0 and order <= 2):
            return moments.forms(g, order, s)
        forms = list(self._pair.forms(quantities, order, s))
        # Other forms may be shorter, but single out a server. They serve where the shapes or the rates do so too.
        integers = [shape for shape in g.shapes if isinstance(shape, int)]
        if not forms or len(integers) == 1 or (integers and g.is_symmetric):
            forms += moments.forms(g, order, s)
        return iter(forms)

    def written(self, quantities: NamedQuantities, order: int, s: Expr) -> Expr:
        form = super().written(quantities, order, s)
        if self._pair and self.subsystem.symbols and (order or s != 0) and form is self.reduced(order, s):
            # The fraction may start from one server's moment, so it must be the shorter to win.
            return min([*self.closed_forms(quantities, order, s), form], key=quantities.effort)
        return form

    def tail(self, quantities: NamedQuantities, terms: Terms) -> Expr:
        quantities.require_integers(self.subsystem.shapes)
        return distribution.tail(self._corners(quantities), terms)

    def finite_sums(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> list[Expr]:
        is_small = self.subsystem.counts and math.prod(self.subsystem.counts) <= FEW_TERMS
        written_out = [distribution.written_out(self._corners(quantities), kind, x)] if is_small else []
        return [*written_out, *super().finite_sums(quantities, kind, x)]

    def function(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        if self._pair is None:
            return super().function(quantities, kind, x)
        from_servers = self._pair.function(quantities, kind, x)
        if self.subsystem.counts is None or kind == self._pair.product_kind == "cdf":
            return from_servers
        return quantities.shortest([super().function(quantities, kind, x), from_servers])

    def integral(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        if self._pair:
            return self._pair.function(quantities, kind, x, at_any_shapes=True)
        return distribution.integral(self._corners(quantities), kind, x)

    def slowest_stages(self) -> list[Expr]:
        """Return the values of g at its ends and corners. Non-integer powers need every stage length on it."""
        g = self._corners(quantities := NamedQuantities(self.context.notation.letters))
        if g.has_polynomials:
            heights = (quantities.unnamed(1 / g.named(corner).r) for corner in g.corners)
            scales = [g.line(0)[1], g.line(-1)[0], *heights]
        else:
            scales = [scale for piece in g.pieces for scale in g.line(piece)]
        return [scale for scale in scales if scale != 0]

    def deciding_probabilities(self, quantities: NamedQuantities) -> dict[int, list[Expr]]:
        g = self._corners(quantities)
        ways = [g.deciding_probabilities()]
        if g.has_polynomials and self.subsystem.stages <= _STAGES_WRITTEN_OUT:
            ways.append(g.deciding_probabilities(written_out=True))

        def share(server: int, way: list[Expr]) -> Expr:
            pieces = zip(self.envelope.servers, way, strict=True)
            return sympy.Add(*(probability / len(tied) for tied, probability in pieces if server in tied))

        return {server: [share(server, way) for way in ways] for server in self.subsystem.servers}

    def expression(self, kind: Kind, x: Expr) -> Expr:
        subsystem = self.subsystem
        if (
            subsystem.counts is None
            or not subsystem.symbols
            or subsystem.stages <= FEW_STAGES
            or kind == "pdf"
            or x == 0
        ):
            return super().expression(kind, x)
        if terms := corner_terms(self.numbers.exact.fork(), subsystem.counts, self.envelope, x):
            sign = -1 if kind == "cdf" else 1
            return total([sympy.Integer(kind == "cdf"), *(monomial(sign, (x, 1), (y, 1)) for x, y in terms)])
        return super().expression(kind, x)
