"""The number N of jobs in the system. Its generating function is E[e^(−ν(1 − z)T)]."""

import math
from functools import cache, cached_property, partial
from typing import Any, Literal

import sympy
from flint import fmpq, fmpq_poly

from symsm import limits
from symsm.algebra.fields import check_length
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.trees import power, product
from symsm.derive.drafting import composed
from symsm.derive.waiting import QueueLaw
from symsm.errors import LimitError
from symsm.formula.core import Formula

Side = Literal["pmf", "cdf", "sf"]

_LABELS = {"pmf": "P(N = #)", "cdf": "P(N <= #)", "sf": "P(N > #)"}


def series_coefficient(top: fmpq_poly, bottom: fmpq_poly, n: int) -> fmpq:
    """[zⁿ] top/bottom, halving n at each step (Bostan and Mori): bottom(z) bottom(−z) is even."""
    numerator, denominator, unit = top.numer(), bottom.numer(), fmpq(bottom.denom(), top.denom())
    while n:
        mirrored = type(denominator)([-c if k % 2 else c for k, c in enumerate(denominator.coeffs()[: n + 1])])
        numerator = type(denominator)((numerator * mirrored).coeffs()[n % 2 : n + 1 : 2])
        denominator = type(denominator)((denominator * mirrored).coeffs()[: n + 1 : 2])
        n //= 2
    return unit * numerator[0] / denominator[0]


def next_chance(chances: list[Any], arrivals: list[Any]) -> list[Any]:
    """The terms of A₀ P(N = n + 1), where A_j is the chance of j arrivals during one service."""
    *earlier, last = chances
    n = len(earlier)
    # A job that leaves none behind is followed by one service, just as a job that leaves one.
    overtaken = (sympy.Mul(-1, chance, arrivals[n + 1 - max(i, 1)]) for i, chance in enumerate(earlier))
    return [last * (1 - arrivals[min(n, 1)]), *overtaken]


def variance_of_jobs(rate: sympy.Expr, mean: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """Var[N] = ν E[T] + ν² Var[T], from E[T] and E[T²]."""
    return rate * mean + rate**2 * (second - mean**2)


class JobsLaw:
    def __init__(self, sojourn: QueueLaw) -> None:
        self.sojourn, self._service, self._rate = sojourn, sojourn.service, sojourn.arrival_rate
        # The chance of j arrivals during one service.
        self.arrivals = cache(lambda j: self._rate**j / math.factorial(j) * self._service.tilted(j, self._rate))

    @cached_property
    def generating_function(self) -> tuple[fmpq_poly, fmpq_poly]:
        """For rational parameters."""
        rate = to_fmpq(self._rate)
        top, bottom = (part(fmpq_poly([rate, -rate])) for part in self.sojourn.transform)
        return top, bottom

    def _check_count(self, n: int) -> None:
        if n > (most := limits.allowed(limits.JOBS_BY_RECURRENCE)):
            raise LimitError(
                f"{n} jobs is past the limit of {most} with symbols, or with shapes that are not whole; rational "
                f"parameters at whole shapes reach much further; {limits.WAY_ON}"
            )

    def _side(self, side: Side, chances: list[sympy.Expr]) -> sympy.Expr:
        return chances[-1] if side == "pmf" else sympy.Add(*chances) if side == "cdf" else 1 - sympy.Add(*chances)

    def probability(self, side: Side, n: int) -> sympy.Expr:
        if n < 0 or self._rate == 0:
            return sympy.Integer({"pmf": n == 0, "cdf": n >= 0, "sf": n < 0}[side])
        self.sojourn.stability.require()
        if self.sojourn.is_rational:
            top, bottom = self.generating_function
            check_length(n * bottom.numer()[0].bit_length() if bottom.degree() > 0 else 0)
            value = series_coefficient(top, bottom if side == "pmf" else bottom * fmpq_poly([1, -1]), n)
            return to_rational(1 - value if side == "sf" else value)
        self._check_count(n)
        chances = [1 - self.sojourn.utilization]
        for count in range(n):
            terms = next_chance(chances, [self.arrivals(j) for j in range(count + 1)])
            chances.append(product(sympy.Add(*terms), power(self.arrivals(0), -1)))
        return self._side(side, chances)

    def probability_formula(self, side: Side, n: int) -> Formula:
        label, letters = _LABELS[side], self._service.cast.letters
        if n < 0 or self._rate == 0 or self.sojourn.is_rational:
            return Formula(label, self.probability(side, n), argument=sympy.Integer(n))
        self._check_count(n)
        self.sojourn.stability.require()
        parts = [self.sojourn.utilization_formula]
        for j in range(n):
            own = self._service.laplace_formula(self._rate, j)
            parts.append(
                Formula(letters.name("A", j), self._rate**j / math.factorial(j) * own.rhs, own.where, own.stated)
            )
        earlier: dict[Any, sympy.Expr] = {}

        def recipe(load: sympy.Expr, *arrivals: sympy.Expr) -> sympy.Expr:
            chances = [1 - load]
            for count in range(1, n + 1):
                chances.append(sympy.Add(*next_chance(chances, list(arrivals))) / arrivals[0])
                if count < n:
                    earlier[letters.symbol("psi", count)], chances[-1] = chances[-1], letters.symbol("psi", count)
            return self._side(side, chances)

        exact = self.sojourn.exactly(lambda: self.probability(side, n)) if n <= 6 else None
        return composed(label, parts, recipe, exact, below_one=[0], argument=sympy.Integer(n), steps=earlier)

    def mean(self) -> sympy.Expr:
        """Little's law."""
        return self._rate * self.sojourn.moment(1)

    def variance(self) -> sympy.Expr:
        """N counts the arrivals during T, so E[N(N − 1)] = ν² E[T²]."""
        return self._rate**2 * self.sojourn.moment(2) + self.mean() - power(self.mean(), 2)

    def mean_formula(self) -> Formula:
        return composed(
            "E[N]", [self.sojourn.moment_formula(1)], lambda mean: self._rate * mean, self.sojourn.exactly(self.mean)
        )

    def variance_formula(self) -> Formula:
        recipe = partial(variance_of_jobs, self._rate)
        return composed(
            "Var[N]", [self.sojourn.moment_formula(n) for n in (1, 2)], recipe, self.sojourn.exactly(self.variance)
        )
