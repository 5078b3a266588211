"""A fitted completion time as a law that the queues take. It is tabulated once, and every answer reads that table."""

import math
from functools import cached_property, lru_cache

import numpy as np
import sympy
from flint import arb, fmpq

from symsm.algebra.letters import Letters
from symsm.errors import MissedTarget, OutOfReach
from symsm.formulas.core import Formula
from symsm.inputs.values import Scalar
from symsm.laws.law import Law, Numbers, Question
from symsm.laws.one_shared_factor.quadrature import SharedFactor, SharedFactorCurve
from symsm.models.arrivals import AtLoad
from symsm.models.notation import Notation
from symsm.numeric.chebyshev import gauss_rule
from symsm.numeric.curve import Curve
from symsm.queueing.capacity import largest_rate_in_floats
from symsm.queueing.mg1 import MG1Queue

# The moments follow the tail down to e^−this, which is as deep as a queue first needs it.
_DEPTH = 72.0


class _TabulatedNumbers(Numbers):
    """The moments and the distribution of a `SharedFactor`."""

    def __init__(self, law: Law, servers: SharedFactor) -> None:
        super().__init__(law)
        self._servers = servers

    @property
    def has_certified_moments(self) -> bool:
        return False

    @np.errstate(all="ignore")
    def _moment(self, order: int) -> arb:
        edges = self.table.tail_pieces(_DEPTH)
        x, weights = gauss_rule(edges[:-1], edges[1:])
        value = float((weights * order * x ** (order - 1) * np.exp(self.table.log_sf(x))).sum())
        return arb(value, 1e-13 * value)

    def _curve(self) -> Curve:
        return SharedFactorCurve(self._servers, lambda: 0)

    def _typical(self) -> fmpq:
        return fmpq(*self._servers.typical.as_integer_ratio())


class FittedLaw(Law):
    """The completion time of servers on one shared factor, in floats alone, with the answers that a fit shows."""

    def __init__(self, servers: SharedFactor) -> None:
        self.notation = Notation(Letters([]), len(servers.servers))
        self._servers = servers

    def formula(self, quantity: Question) -> Formula:
        raise OutOfReach("a fit keeps only numbers; its model has the formulas")

    @cached_property
    def numbers(self) -> Numbers:
        return _TabulatedNumbers(self, self._servers)

    def moment(self, order: int) -> float:
        """Return E[Mⁿ]."""
        return float(self.numbers.moment(order))

    @np.errstate(all="ignore")
    def quantile(self, upper_tail: float) -> float:
        """Return the x with P(M > x) = upper_tail."""
        from scipy.optimize import brentq

        table = self.numbers.table
        low, high = np.log(table.tail_pieces(_DEPTH)[[1, -1]] / table.unit)

        def excess(v: float) -> float:
            return float(table.log_sf(np.array(table.unit * math.exp(v)))) - math.log(upper_tail)

        while excess(low) < 0 and low > -640:
            low -= 32
        return table.unit * math.exp(brentq(excess, low, high, xtol=1e-14)) if excess(low) >= 0 else 0.0

    def sojourn_quantiles(self, rate: float, upper_tails: list[fmpq]) -> list[float]:
        """Return the t with P(T > t) at each of these values. They are infinite if the queue is unstable."""
        if (load := rate * self.moment(1)) >= 1:
            return [math.inf] * len(upper_tails)
        sojourn = MG1Queue(self, AtLoad(sympy.Rational(load))).sojourn_time.numbers
        return [sojourn.float_quantile(tail) for tail in upper_tails]

    def largest_rate(self, sojourn: Scalar, probability: Scalar) -> float:
        """Return the largest ν with P(T ≤ sojourn) ≥ probability, or 0 if there is none."""
        try:
            return largest_rate_in_floats(self, sojourn, probability)
        except MissedTarget:
            return 0.0


@lru_cache(maxsize=8)
def fitted_law(servers: SharedFactor) -> FittedLaw:
    """Return the one law of these servers, so that a later question finds its table."""
    return FittedLaw(servers)
