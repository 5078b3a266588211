"""How jobs arrive: at a given rate, or at the rate that makes a given load."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy

from symsm.algebra.strings import brief
from symsm.inputs.values import parameter


class Arrivals(NamedTuple):
    value: sympy.Expr = sympy.S.Zero
    is_load: bool = False

    @classmethod
    def checked(cls, value: object, is_load: bool, formula: sympy.Expr = sympy.S.Zero) -> "Arrivals":
        what = ("the load" if is_load else "the arrival rate") + ("" if formula.is_Atom else f" ({brief(formula)})")
        return cls(parameter(value, what, zero_allowed=True), is_load)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "Arrivals":
        return self.checked(self.value.xreplace(values), self.is_load, self.value)

    @property
    def load(self) -> sympy.Expr | None:
        return self.value if self.is_load else None


NONE = Arrivals()
