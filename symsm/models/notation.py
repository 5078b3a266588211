"""The letters by which the formulas of one law call its random variable and its servers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from symsm.algebra.letters import Letters
from symsm.formulas.quantities import COMPLETION, RandomVariable


class NamedParameter(NamedTuple):
    """This is a name for a long shape, rate or loading. It `replaces` a user's symbol, whose value is `solution`.

    It replaces none if it follows from the other names.
    """

    name: sympy.Symbol
    definition: sympy.Expr
    replaces: sympy.Symbol | None = None
    solution: sympy.Expr | None = None


@dataclass(frozen=True)
class Notation:
    """This holds the letters of one law. A subtask's law has one server, which is number `first` of `servers`."""

    letters: Letters
    servers: int
    first: int = 0
    variable: RandomVariable = COMPLETION
    # Whether some factors have been set aside, so that a server's time here is only a part of it.
    is_partial: bool = False
    parameters: tuple[NamedParameter, ...] = ()

    def number(self, server: int) -> int:
        """Return the number by which a page calls the server at this index."""
        return self.first + server + 1

    def server(self, server: int) -> RandomVariable:
        """Return the time of a subtask: X or Y, or X_i among more than two."""
        if self.servers <= 2:
            return RandomVariable("XY"[self.first + server])
        return RandomVariable("X", str(self.number(server)))

    def listed(self, servers: Sequence[int]) -> str:
        """Return some servers as a message names them."""
        numbers = [str(self.number(server)) for server in servers]
        noun = "servers" if len(numbers) > 1 else "server"
        more = ", …" if len(numbers) > 6 else ""
        return f"{noun} {', '.join(numbers[:6])}{more}"
