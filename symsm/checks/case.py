"""A model at one rational point, and the ways in which its values are compared."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy

from symsm import progress
from symsm.algebra.inputs import exact
from symsm.checks.report import Check, verdict_of
from symsm.distribution import Distribution
from symsm.errors import InputError, LimitError, PrecisionError
from symsm.model import SplitMerge
from symsm.numeric.evaluate import certified
from symsm.symbols import t

DRAWS = 200_000
_TWIN_DIGITS = 12


class NotApplicable(Exception):
    """A check does not cover this model; the message says why."""


def attempted(name: str, run: Callable[[], Iterator[Check]]) -> Iterator[Check]:
    progress.announce(f"checking {name}")
    try:
        yield from run()
    except (NotApplicable, LimitError) as reason:
        yield Check(name, str(reason), "not applicable")
    except (PrecisionError, InputError) as reason:
        yield Check(name, str(reason), "inconclusive")


def short(value: float) -> sympy.Rational:
    return sympy.Rational(f"{value:.3g}")


def as_mpf(value: Any) -> mpmath.mpf:
    """A number from a private mpmath context, with every bit kept."""
    return mpmath.mp.make_mpf(value._mpf_)


@dataclass
class Case:
    """`model` keeps its symbols, so its formulas are what is checked; `point` gives them values."""

    model: SplitMerge
    point: dict[sympy.Symbol, sympy.Rational]
    digits: int
    number: int

    @cached_property
    def values(self) -> dict[str, sympy.Rational]:
        return {symbol.name: self.point[symbol] for symbol in self.model._law.symbols.values()}

    @cached_property
    def numeric(self) -> SplitMerge:
        return self.model.subs(**self.values)

    @cached_property
    def time(self) -> sympy.Symbol:
        return sympy.Dummy(positive=True) if "t" in (symbol.name for symbol in self.point) else t

    @cached_property
    def draws(self) -> Any:
        return self.numeric.completion_time.lambdify().rvs(DRAWS, rng=self.number)

    @cached_property
    def times(self) -> list[sympy.Rational]:
        """The 10%, 50% and 95% points, from the draws rather than from what is being checked."""
        if not self.draws.any():
            raise NotApplicable("jobs take no time in this model")
        return [short(value) for value in np.quantile(self.draws, [0.1, 0.5, 0.95])]

    def marked(self, checks: Iterable[Check]) -> Iterator[Check]:
        """The same checks, each saying at which point it ran."""
        # The points are short decimals, so a float prints them exactly.
        values = ", ".join(f"{symbol.name} = {float(value):.12g}" for symbol, value in self.point.items())
        for check in checks:
            yield replace(check, name=f"{check.name} at point {self.number}", point=values) if values else check

    def value(self, formula: sympy.Expr, time: sympy.Rational | None = None, digits: int | None = None) -> Any:
        return certified(formula, self.point | {self.time: time}, digits or self.digits + 5)

    def compared(self, name: str, method: str, derived: Any, reference: Any, digits: int | None = None) -> Check:
        digits = digits or self.digits
        agrees = relative_error(derived, reference) <= sympy.Rational(1, 10**digits)
        verdict = verdict_of(agrees)
        return Check(name, method, verdict, as_mpf(derived), as_mpf(reference), digits)

    def twin_check(self, name: str, twin_of: Distribution, formulas_of: Distribution, scale: float) -> Check:
        """The worst of the twin's values, from both its small-array and its large-array routes."""
        twin, x = twin_of.lambdify(), np.geomspace(scale / 8, scale * 8, 161)
        values = {symbol.name: value for symbol, value in self.point.items() if symbol.name in twin_of._symbols}
        pairs = [(twin.mean(**values), self.value(formulas_of.mean(), digits=17))]
        for kind in ("cdf", "sf", "pdf"):
            formula, function = getattr(formulas_of, kind)(self.time), getattr(twin, kind)
            for time, *found in zip(x[::40], function(x[::40], **values), function(x, **values)[::40], strict=True):
                true = self.value(formula, sympy.Rational(float(time)), 17)
                pairs += [(value, true) for value in found if true > 1e-300]
        floats = [(mpmath.mp.make_mpf(mpmath.libmp.from_float(float(value))), true) for value, true in pairs]
        worst = max(floats, key=lambda pair: relative_error(*pair))
        method = "the worst of mean, cdf, sf and pdf at 5 times, against certified values of the formulas"
        return self.compared(name, method, *worst, _TWIN_DIGITS)


def relative_error(value: Any, reference: Any) -> sympy.Expr:
    if not mpmath.isfinite(as_mpf(value)):
        return sympy.oo
    x, y = (sympy.Rational(*map(int, mpmath.libmp.to_rational(number._mpf_))) for number in (value, reference))
    return abs(x - y) / abs(y) if y else sympy.oo if x else sympy.S.Zero


def to_rational_near(number: sympy.Expr, digits: int) -> sympy.Rational:
    return number if number.is_Rational else exact(certified(number, {}, digits + 20), "a parameter")
