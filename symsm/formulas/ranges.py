"""The values that a symbol may take, by its SymPy assumptions. An assumption that is not listed here is refused."""

import itertools
from dataclasses import dataclass
from functools import cache

import sympy

from symsm.algebra.points import admits
from symsm.algebra.relations import relation
from symsm.errors import InputError

_KINDS = {
    "real": "real number",
    "rational": "rational number",
    "noninteger": "number that is no integer",
    "integer": "integer",
    "even": "even integer",
    "odd": "odd integer",
    "prime": "prime",
    "composite": "composite number",
}
_SIGNS = {"positive": ">", "nonnegative": ">=", "negative": "<", "nonpositive": "<=", "nonzero": "!="}


@cache
def _known() -> dict[frozenset[tuple[str, bool]], tuple[str, str]]:
    """Give the kind and the sign for each set of assumptions, with the sign left out where the kind implies it."""
    known: dict[frozenset[tuple[str, bool]], tuple[str, str]] = {}
    for sign, kind in itertools.product(["", *_SIGNS], _KINDS):
        if not (sign and kind in ("prime", "composite")):
            example = sympy.Dummy(**dict.fromkeys(filter(None, ["real", kind, sign]), True))
            known.setdefault(frozenset(example.assumptions0.items()), (kind, sign))
    return known


@dataclass(frozen=True)
class Range:
    """A Range holds the real numbers of one kind and sign. `typical` is a symbol with just those assumptions."""

    symbol: sympy.Symbol
    typical: sympy.Symbol
    kind: str
    sign: str

    @classmethod
    def of(cls, symbol: sympy.Symbol, *, is_count: bool = False) -> "Range":
        """Read a symbol's assumptions. One that may be complex is taken as real, and a count as an integer."""
        if symbol.is_real is not False:
            integer = {"integer": True} if is_count else {}
            typical = sympy.Dummy(**integer | symbol.assumptions0 | {"real": True})
            if found := _known().get(frozenset(typical.assumptions0.items())):
                return cls(symbol, typical, *found)
        raise InputError(
            f"symsm cannot heed the assumptions of the symbol {symbol.name}: declare it as one of "
            f"{', '.join(_KINDS)}, and at most one of {', '.join(_SIGNS)}"
        )

    def __str__(self) -> str:
        if self.kind == "real" and self.sign:
            return f"{self.symbol.name} {_SIGNS[self.sign]} 0"
        words = f"{self.sign} {_KINDS[self.kind]}".strip()
        return f"{self.symbol.name} is {'an' if words[0] in 'aeiou' else 'a'} {words}"

    @property
    def is_discrete(self) -> bool:
        return bool(self.typical.is_integer)

    @property
    def bounds(self) -> list[sympy.Basic]:
        """List the comparison with 0 that every value meets, if there is one."""
        signs = [operator for sign, operator in _SIGNS.items() if getattr(self.typical, f"is_{sign}")]
        return [relation(self.symbol, operator, 0) for operator in signs[:1]]

    def __contains__(self, value: sympy.Expr) -> bool:
        """Decide on a Rational, or on an irrational root of a polynomial."""
        if value.is_Rational:
            return admits(self.typical, value)
        return not self.typical.is_rational and all(bound.func(value, 0) for bound in self.bounds)

    def first_from(self, start: int, step: int) -> int | None:
        """Find the first value of a discrete range among start, start + step, …, where the step is 1 or −1."""
        side = 1 if self.typical.is_nonnegative else -1 if self.typical.is_nonpositive else 0
        value = 0 if side == step and side * start < 0 else start
        while side * value >= 0:
            if sympy.Integer(value) in self:
                return value
            value += step
        return None
