"""What was compared, how, and with what result."""

import itertools
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import mpmath
import sympy

from symsm.algebra.strings import plain
from symsm.algebra.trees import symbols_in, tree_size
from symsm.display import Displayable
from symsm.numeric.evaluate import evaluate
from symsm.typeset.sheet import Sheet

Verdict = Literal["passed", "failed", "not applicable", "inconclusive"]


def verdict_of(holds: Any) -> Verdict:
    return "passed" if holds else "failed"


@dataclass(frozen=True)
class Check:
    """One comparison of symsm's `derived` value with a `reference` found by `method`.

    `digits` is how many significant digits had to agree; it is None for an exact or a statistical
    check. A check that did not run has no values, and its `method` says why. `point` gives the
    values that the symbols took, if any.

    >>> Check("E[M]", "by hand", "passed", 1, 1).verdict
    'passed'
    """

    name: str
    method: str
    verdict: Verdict
    derived: Any = None
    reference: Any = None
    digits: int | None = None
    point: str = ""

    def _shown(self, value: Any) -> str:
        if not isinstance(value, sympy.Expr):
            return str(
                mpmath.nstr(value, self.digits or 6, strip_zeros=False) if isinstance(value, mpmath.mpf) else value
            )
        if tree_size(value) < 60:
            return plain(value)
        symbols = symbols_in(value)
        return f"a formula in {', '.join(symbols)}" if symbols else f"≈ {evaluate(value, 30)} (held exactly)"

    def _lines(self) -> list[str]:
        how = self.method + (f", to {self.digits} digits" if self.digits else "")
        lines = [
            f"{self.verdict if self.verdict == 'passed' else self.verdict.upper()}: {self.name}",
            f"  {how}",
        ]
        if self.derived is not None:
            lines += [
                f"  derived:   {self._shown(self.derived)}",
                f"  reference: {self._shown(self.reference)}",
            ]
        return lines


@dataclass(frozen=True, repr=False)
class Report(Displayable):
    """The result of ``verify``. Printing it lists every check.

    >>> Report((Check("E[M]", "by hand", "passed", 1, 1), Check("E[W]", "no queue", "not applicable")))
    <Report: 1 passed, 1 not applicable>
    """

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether some check passed, and none failed or was inconclusive."""
        return {check.verdict for check in self.checks} - {"not applicable"} == {"passed"}

    def _tally(self) -> str:
        verdicts = [check.verdict for check in self.checks]
        kinds = ("passed", "failed", "inconclusive", "not applicable")
        return ", ".join(f"{verdicts.count(kind)} {kind}" for kind in kinds if kind in verdicts)

    def _conclusion(self) -> str:
        return f"{'Verified' if self.ok else 'NOT VERIFIED'}: {self._tally()}."

    def _entries(self) -> Iterator[list[str]]:
        """A title and its lines for each check, and for each point before its first check."""
        numbers = itertools.count(1)
        for point, checks in itertools.groupby(self.checks, lambda check: check.point):
            if point:
                yield [f"Point {next(numbers)}", f"  {point}"]
            yield from (check._lines() for check in checks)

    def __repr__(self) -> str:
        return f"<Report: {self._tally()}>"

    def __str__(self) -> str:
        lines = []
        for title, how, *values in self._entries():
            lines += [title, textwrap.fill(how, 100, subsequent_indent="    ", break_long_words=False), *values]
        return "\n".join([*lines, "", self._conclusion()])

    def _sheet(self) -> Sheet:
        return Sheet(notes=[self._conclusion(), *(line for entry in self._entries() for line in entry)])

    def _glances(self) -> list[Callable[[], Sheet]]:
        worst_first = sorted(self.checks, key=lambda check: check.verdict not in ("failed", "inconclusive"))
        lines = [f" {check._lines()[0]}"[:150] for check in worst_first[:12]]
        rest = ["print(report) gives every check, with its method and values."]
        return [lambda: Sheet(notes=[self._conclusion(), *lines, *rest])]
