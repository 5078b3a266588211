"""A constant added to every subtask, and so to the job: M = τ + M₀, with G_M(t) = G_M₀(t − τ)."""

import sympy
from sympy import Expr

from symsm.algebra.protocols import Value
from symsm.algebra.tail import Kind
from symsm.algebra.trees import substitute
from symsm.formulas.named_quantities import FUNCTION_LETTERS, NamedQuantities
from symsm.laws.added import Added
from symsm.laws.part import Part
from symsm.numeric.constants import sign

# A function in which t occurs at most this often is written at t − τ, without a name.
_FEW_USES = 2


class Delay(Added):
    """This part adds the constant delay τ to the time of `rest`."""

    _tilted_letter = "L"

    def _added_moments(self, order: int) -> list[Value]:
        numbers = self.context.numbers
        return [numbers.one, *(numbers.number(self.subsystem.delay) ** n for n in range(1, order + 1))]

    def _added_tilted(self, order: int, s: Expr) -> tuple[Expr, list[Expr]]:
        return sympy.exp(-s * self.subsystem.delay), [self.subsystem.delay**n for n in range(order + 1)]

    def distribution(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        elapsed = x - self.subsystem.delay
        before = sympy.Integer(kind == "sf")
        t = quantities.letters.variable("t")
        if elapsed.is_number:
            side = sign(elapsed)
            return before if side < 0 else self.rest.distribution(quantities, kind, elapsed if side else sympy.S.Zero)
        body = self.rest.distribution(quantities, kind, t)
        if body.count(t) <= _FEW_USES and not body.has(sympy.Integral):
            after = substitute(body, {t: elapsed})
        else:
            after = quantities.function(FUNCTION_LETTERS[kind], [t], body, index=0)(elapsed)
        return sympy.Piecewise((after, x >= self.subsystem.delay), (before, True))

    @property
    def beyond_start(self) -> Part:
        return self.rest
