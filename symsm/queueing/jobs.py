"""The number N of jobs in the system. Its generating function is E[e^(−ν(1 − z)T)]."""

from functools import cached_property

import sympy
from flint import fmpq, fmpq_poly

from symsm import limits
from symsm.algebra.fields import check_length
from symsm.algebra.letters import spare, stem
from symsm.algebra.rational_functions import polynomial_in, to_rational
from symsm.algebra.simplification import short_fraction
from symsm.algebra.strings import brief
from symsm.algebra.trees import symbols_in
from symsm.errors import InputError, LimitError
from symsm.formulas.core import Formula
from symsm.queueing.formulas import IDLE, JOB_LABELS, Given, JobProbabilities, JobsFunction, Step, service_transform
from symsm.queueing.waiting import QueueLaw

_PGF = "E[#^N]"


def series_coefficient(top: fmpq_poly, bottom: fmpq_poly, n: int) -> fmpq:
    """[zⁿ] top/bottom, halving n at each step (Bostan and Mori): bottom(z) bottom(−z) is even."""
    numerator = top.numer()
    denominator = bottom.numer()
    unit = fmpq(bottom.denom(), top.denom())
    while n:
        mirrored = type(denominator)([-c if k % 2 else c for k, c in enumerate(denominator.coeffs()[: n + 1])])
        numerator = type(denominator)((numerator * mirrored).coeffs()[n % 2 : n + 1 : 2])
        denominator = type(denominator)((denominator * mirrored).coeffs()[: n + 1 : 2])
        n //= 2
    return unit * numerator[0] / denominator[0]


class JobsLaw:
    def __init__(self, sojourn: QueueLaw) -> None:
        self.sojourn = sojourn
        self._rate = sojourn.arrival_rate
        self._chances = JobProbabilities(self._rate)

    def arrivals(self, count: int) -> sympy.Expr:
        """The chance of so many arrivals during one service."""
        return self.sojourn.measures.expression(self._chances.arrivals(count))

    @cached_property
    def generating_function(self) -> tuple[fmpq_poly, fmpq_poly]:
        """For rational parameters."""
        rate = self.sojourn.exact_rate
        top, bottom = (part(fmpq_poly([rate, -rate])) for part in self.sojourn.transform)
        return top, bottom

    def _measure(self, side: JobsFunction, n: int) -> Step:
        if n > (most := limits.allowed(limits.JOBS_BY_RECURRENCE)):
            raise LimitError(
                f"{n} jobs is past the limit of {most} with symbols, or with shapes that are not whole; rational "
                f"parameters at whole shapes reach much further; {limits.WAY_ON}"
            )
        return self._chances.probability(side, n)

    def probability(self, side: JobsFunction, n: int) -> sympy.Expr:
        if n < 0 or self._rate == 0:
            return sympy.Integer({"pmf": n == 0, "cdf": n >= 0, "sf": n < 0}[side])
        if not self.sojourn.is_rational:
            return self.sojourn.measures.expression(self._measure(side, n))
        self.sojourn.require_rational()
        top, bottom = self.generating_function
        check_length(n * bottom.numer()[0].bit_length() if bottom.degree() > 0 else 0)
        value = series_coefficient(top, bottom if side == "pmf" else bottom * fmpq_poly([1, -1]), n)
        return to_rational(1 - value if side == "sf" else value)

    def probability_formula(self, side: JobsFunction, n: int) -> Formula:
        if n < 0 or self._rate == 0 or self.sojourn.is_rational:
            return Formula(JOB_LABELS[side], self.probability(side, n), argument=sympy.Integer(n))
        return self.sojourn.measures.formula(self._measure(side, n), sympy.Integer(n))

    def generating_formula(self, z: sympy.Expr) -> Formula:
        """E[z^N] = E[e^(−σT)] with σ = ν(1 − z), for z from −1 to 1."""
        if (z - 1).is_positive or (z + 1).is_negative:
            raise InputError(f"the generating function is given for z from -1 to 1, not {brief(z)}")
        if z == 1 or self._rate == 0 or self.sojourn.service.takes_no_time:
            return Formula(_PGF, sympy.S.One, argument=z)
        within = [sympy.Le(z, 1, evaluate=False)] * (not (z - 1).is_nonpositive)
        within += [sympy.Ge(z, -1, evaluate=False)] * (not (z + 1).is_nonnegative)
        if self.sojourn.is_rational and self.sojourn.has_few_phases:
            self.sojourn.require_rational()
            top, bottom = (polynomial_in(z, part.coeffs()) for part in self.generating_function)
            return Formula(_PGF, short_fraction(top / bottom) or top / bottom, stated=within, argument=z)
        taken = {*map(stem, {*self.sojourn.symbols, *symbols_in(z)})}
        sigma = sympy.Symbol("sigma" if "sigma" not in taken else spare("sigma", taken), positive=True)
        service = service_transform(sigma)
        measure = Step(
            (IDLE, Given(z), service),
            lambda idle, z, arrivals: idle * (1 - z) * arrivals / (arrivals - z),
            lambda _: _PGF,
        )
        formula = self.sojourn.measures.formula(measure, z)
        where = {sigma: self._rate * (1 - z), **formula.where}
        return Formula(_PGF, formula.rhs, where, [*formula.stated, *within], z)
