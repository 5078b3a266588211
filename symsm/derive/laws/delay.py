"""A constant added to every subtask, and so to the job: M = τ + M₀."""

import math
from collections.abc import Iterator

import sympy

from symsm.algebra.tail import Kind
from symsm.derive.block import Block
from symsm.derive.drafting import Draft
from symsm.derive.laws.part import Context, Expr, Moment, Part
from symsm.numeric.evaluate import sign

_FUNCTION_LETTERS = {"cdf": "F", "sf": "S", "pdf": "f"}


class Delay(Part):
    def __init__(self, block: Block, context: Context, rest: Part) -> None:
        super().__init__(block, context)
        self.rest = rest
        self.is_long = rest.is_long

    @property
    def children(self) -> list[Part]:
        return [self.rest]

    def moment(self, order: int) -> Moment:
        numbers, delay = self.context.numbers, self.context.numbers.number(self.block.delay)
        rest = {n: self.rest.moment(n) for n in range(1, order + 1)}
        terms = [delay ** (order - n) * numbers.total(moment[:2]) * math.comb(order, n) for n, moment in rest.items()]
        return Moment(0 * numbers.one, numbers.total([delay**order, *terms]), rest[order].roundings + 2 * order)

    def _shifted(self, order: int, s: Expr, rest: list[Expr]) -> Expr:
        """From E[M₀ⁿ e^(−sM₀)] for each n up to the order."""
        delay = self.block.delay
        terms = (sympy.Mul(math.comb(order, n), delay ** (order - n), value) for n, value in enumerate(rest))
        return sympy.exp(-s * delay) * sympy.Add(*terms)

    def closed_forms(self, draft: Draft, order: int, s: Expr) -> Iterator[Expr]:
        rest = [self.rest.written(draft, n, s) for n in range(order + 1)]
        if order > 1 or (order and s != 0):
            rest = [draft.name("m" if s == 0 else "L", value, n) for n, value in enumerate(rest)]
        yield self._shifted(order, s, rest)

    def by_quadrature(self, draft: Draft, order: int, s: Expr) -> Expr:
        rest = [self.rest.by_quadrature(draft, n, s) if n or s != 0 else sympy.S.One for n in range(order + 1)]
        return self._shifted(order, s, rest)

    def distribution(self, draft: Draft, kind: Kind, x: Expr) -> Expr:
        elapsed, before, t = x - self.block.delay, sympy.Integer(kind == "sf"), draft.letters.variable("t")
        if elapsed.is_number:
            side = sign(elapsed)
            return before if side < 0 else self.rest.distribution(draft, kind, elapsed if side else sympy.S.Zero)
        body = self.rest.distribution(draft, kind, t)
        after = draft.function(_FUNCTION_LETTERS[kind], [t], body, index=0)(elapsed) if body.has(t) else body
        return sympy.Piecewise((after, x >= self.block.delay), (before, True))

    def slowest_stages(self) -> list[Expr]:
        return self.rest.slowest_stages()

    def chances(self, draft: Draft) -> dict[int, list[Expr]]:
        return self.rest.chances(draft)
