"""The letters by which the formulas of one law call its servers and its random variable."""

from collections.abc import Sequence
from dataclasses import dataclass

from symsm.algebra.letters import Letters


@dataclass(frozen=True)
class Notation:
    """What one law calls things. A subtask's law has one server, which is number `first` of `servers`."""

    letters: Letters
    servers: int
    first: int = 0
    subject: str = "M"
    # Whether some factors have been set aside, so that a server's time here is only a part of it.
    is_partial: bool = False

    def number(self, server: int) -> int:
        return self.first + server + 1

    def server(self, server: int) -> str:
        return "XY"[self.first + server] if self.servers <= 2 else f"X_{self.number(server)}"

    def listed(self, servers: Sequence[int]) -> str:
        numbers = [str(self.number(server)) for server in servers]
        return f"server{'s' * (len(numbers) > 1)} {', '.join(numbers[:6])}{', …' * (len(numbers) > 6)}"
