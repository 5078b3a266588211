"""The one interface to the distribution of a time: of M, of one subtask, of the wait W or of the sojourn time T.

A caller asks a `Law` for a `Quantity`, as a Formula or as a plain expression, or asks for its `numbers`. A law gives
what it knows, and raises `OutOfReach`, with the reason, for the rest. No caller looks at a model's parameters to guess
what it may ask.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Literal, Self, TypeAlias

import mpmath
import numpy as np
import sympy
from flint import arb, ctx, fmpq
from sympy import Expr

from symsm.algebra.mixture import Erlangs
from symsm.algebra.rational_functions import to_rational
from symsm.errors import OutOfReach
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities
from symsm.formulas.quantities import DistributionFunction, Moment, Quantity, Variance
from symsm.models.notation import Notation
from symsm.numeric.arrays import Array, Reals
from symsm.numeric.balls import Certified, to_float, to_fmpq_exactly
from symsm.numeric.constants import certified
from symsm.numeric.curve import Curve
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.log_tables import TabulatedTime
from symsm.numeric.precision import refined
from symsm.numeric.solve import quantile

# What every law may be asked for.
Question: TypeAlias = Moment | Variance | DistributionFunction

_FREQUENCY = sympy.Symbol("s_", positive=True)


class Law(ABC):
    """The law of a time Z ≥ 0. A subclass needs only a `notation` and its `formula`."""

    notation: Notation
    # The symbols of its parameters, by name.
    symbols: dict[str, sympy.Symbol] = {}
    # Its least value.
    start: Expr = sympy.S.Zero

    # ---- Exact results.

    @abstractmethod
    def formula(self, quantity: Question) -> Formula:
        """Return the quantity as an author would write it. A distribution function is given for x ≥ 0."""

    def expression(self, quantity: Question) -> Expr:
        """Return the quantity as a plain expression in the parameters."""
        return self.formula(quantity).expr

    def quick_expression(self, moment: Moment) -> Expr:
        """Return the expression for a moment that gives its digits soonest."""
        return self.expression(moment)

    def unabridged_formula(self, moment: Moment) -> Formula:
        """Return a moment with the names that it uses only once, which a result of several moments may use again."""
        return self.formula(moment)

    def moments_of_summands(self) -> list[tuple[Formula, Formula]]:
        """Return the first two moments of each of the independent times that add up to it, beside a constant.

        They have labels only if the time is a single summand.
        """
        return [(self.unabridged_formula(Moment(1)), self.unabridged_formula(Moment(2)))]

    @property
    def is_constant(self) -> bool:
        """Whether it always takes its least value."""
        return False

    @property
    def is_zero(self) -> bool:
        """Whether it is always 0."""
        return self.is_constant and self.start == 0

    # ---- Where its formulas hold.

    @property
    def validity(self) -> tuple[sympy.Basic, ...]:
        """The relations without which the parameters describe no time at all."""
        return ()

    @property
    def ordering(self) -> tuple[sympy.Basic, ...]:
        """The inequalities that the derivation assumed, with those of `validity`."""
        return self.validity

    @property
    def moment_conditions(self) -> tuple[sympy.Basic, ...]:
        """The ordering, and what keeps the formulas of the moments and the transform finite."""
        return self.ordering

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """The ordering, and what keeps the formula of the distribution finite."""
        return self.moment_conditions

    def with_conditions(
        self, label: Quantity, quantities: NamedQuantities, rhs: Expr, has_poles: bool = True
    ) -> Formula:
        """Return the Formula for an expression in the law's parameters, with the conditions that it needs."""
        return Formula(label, rhs, quantities.where, [*self.ordering, *quantities.conditions])

    # ---- A rational transform.

    @property
    def has_rational_moments(self) -> bool:
        """Whether it is known that every moment is a fraction."""
        return False

    @property
    def stages(self) -> int | None:
        """The number of exponential stages that make up the time; None unless its transform is rational."""
        return None

    def phases(self) -> Erlangs[fmpq]:
        """Return the time as a signed mixture of Erlang times with rational weights and scales."""
        raise OutOfReach("its transform is not a ratio of polynomials")

    # ---- Numbers.

    @cached_property
    def numbers(self) -> "Numbers":
        """Its moments and its distribution as numbers, once no symbol is left."""
        return Numbers(self)

    def subs(self, values: Mapping[sympy.Symbol, Expr]) -> Self:
        """Return the law at these values of its symbols, derived anew."""
        return self

    def rounded(self) -> Self:
        """Return the law with its irrational parameters rounded, for use in floats."""
        return self

    def draw(self, rng: np.random.Generator, count: int, values: Mapping[str, Reals]) -> Array:
        """Return independent draws. `values` gives each symbol one float, or one for each draw."""
        raise OutOfReach("this time is drawn by inverting its distribution")

    # ---- What a queue needs beside the moments.

    def mean_bounds(self) -> tuple[list[Expr], Expr | None]:
        """Return some lower bounds on the mean, and an upper bound if there is one, that need no derivation."""
        return [], None

    @property
    def benchmark(self) -> Self:
        """The law with independent subtasks."""
        return self

    @property
    def is_own_benchmark(self) -> bool:
        """Whether its subtasks are independent already."""
        return True

    @property
    def effect_of_independence(self) -> Literal["slower", "quicker"] | None:
        """How the benchmark's mean compares with its own at all values of the parameters, if that is known."""
        return None


class Numbers:
    """The moments and the distribution of a law with numeric parameters.

    The `curve` is that of the time beyond the law's least value, so that no digit is lost just above a delay.
    """

    def __init__(self, law: Law) -> None:
        self._law = law
        self._evaluator = Evaluator({})
        self._kept = cache(lambda order, _: self._moment(order))

    @property
    def has_certified_moments(self) -> bool:
        """Whether a moment's ball surely holds it, and shrinks as the precision rises."""
        return True

    def moment(self, order: int) -> fmpq | arb:
        """Return E[Zⁿ] as a fraction, or as a ball at the working precision."""
        return self._kept(order, ctx.prec)

    def _moment(self, order: int) -> fmpq | arb:
        return self._evaluator(self._law.quick_expression(Moment(order)))

    def tilted(self, order: int, s: fmpq | arb) -> fmpq | arb:
        """Return E[Zⁿ e^(−sZ)] for s > 0, as a fraction or as a ball."""
        if isinstance(s, fmpq):
            return self._evaluator(self._law.expression(Moment(order, to_rational(s))))
        return self._evaluator(self._law.expression(Moment(order, _FREQUENCY)), {_FREQUENCY: s})

    @cached_property
    def curve(self) -> Curve:
        """The distribution of the time less its least value."""
        return self._curve()

    def _curve(self) -> Curve:
        raise OutOfReach("this law has moments, and no distribution")

    @cached_property
    def table(self) -> TabulatedTime:
        """The same distribution in tables of floats, for a time that has no atom."""
        return TabulatedTime(self.curve, to_float(self.typical))

    @cached_property
    def typical(self) -> fmpq:
        """A time of the order of those beyond the least value, from which a search for a quantile starts."""

        def attempt(_: int) -> fmpq | None:
            size = self._typical()
            return size if isinstance(size, fmpq) else to_fmpq_exactly(size) if size.rel_accuracy_bits() > 8 else None

        return refined(attempt)

    def _typical(self) -> fmpq | arb:
        return self.moment(1) - self._evaluator(self._law.start)

    def quantile(self, upper_tail: fmpq, digits: int) -> Certified:
        """Return the least x with P(Z > x) ≤ upper_tail, with every digit certified."""
        curve = self.curve.certified
        if upper_tail >= curve.positive:
            return certified(self._law.start, {}, digits)
        if upper_tail == 0:
            return mpmath.inf
        return quantile(curve, upper_tail, self.typical, digits, self._law.start)

    def float_quantile(self, upper_tail: fmpq) -> float:
        """Return how far beyond the least value that x lies, as a float."""
        if upper_tail >= self.curve.positive:
            return 0.0
        return self.curve.float_quantile(upper_tail, self.typical) if upper_tail and self.curve.is_finite else math.inf
