"""The exact law of a job's completion time M, derived on first use and kept."""

from collections.abc import Mapping
from functools import cached_property

import sympy
from flint import fmpq, fmpq_poly

from symsm import limits
from symsm.algebra.fields import Budget, ExactField, Rationals
from symsm.algebra.mixture import Erlangs, Mixture, from_erlangs
from symsm.algebra.strings import brief
from symsm.algebra.symbolic import Formulas
from symsm.algebra.tail import Tail
from symsm.derive.completion import completion
from symsm.derive.parameters import Parameters
from symsm.errors import InputError, LimitError


class ServiceLaw:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._moments = {0: sympy.S.One}
        self._refusal: LimitError | None = None

    @property
    def service(self) -> "ServiceLaw":
        return self

    @cached_property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return self.parameters.symbols

    @cached_property
    def benchmark(self) -> "ServiceLaw":
        """The law with independent subtasks."""
        parameters = self.parameters.independent()
        return self if parameters is self.parameters else ServiceLaw(parameters)

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "ServiceLaw":
        """The law at a point, with irrational parameters rounded for floating-point use."""
        parameters = self.parameters.substituted(values).rounded()
        return self if parameters == self.parameters else ServiceLaw(parameters)

    def _check_shapes(self, limit: int, purpose: str, advice: str) -> None:
        used = [any(column) for column in zip(*self.parameters.loadings, strict=True)]
        largest = max((n for n, is_used in zip(self.parameters.shapes, used, strict=True) if is_used), default=0)
        if largest > limit:
            raise LimitError(f"shape {largest} is past the limit of {limit} {purpose}; {advice}")

    @cached_property
    def numbers(self) -> ExactField:
        parameters = self.parameters
        if parameters.is_rational:
            return Rationals()
        self._check_shapes(limits.SHAPE_WITH_SYMBOLS, "with symbols", "give every parameter a rational value")
        numbers = Formulas(parameters.entries, dict(parameters.near))
        for entry in parameters.entries:
            numbers.require_positive(numbers.number(entry))
        if parameters.is_two_by_two:
            (a, b), (c, d) = parameters.loadings
            numbers.prefer_positive(numbers.number(a - c))
            numbers.prefer_positive(numbers.number(d - b))
        return numbers

    @cached_property
    def mixture(self) -> Mixture:
        if self._refusal is not None:
            raise self._refusal
        numbers, parameters = self.numbers, self.parameters
        factors = []
        for j, (shape, rate) in enumerate(zip(parameters.shapes, parameters.rates, strict=True)):
            loads = {i: numbers.number(row[j]) for i, row in enumerate(parameters.loadings) if row[j] != 0}
            factors.append(({i: numbers.positive(load / numbers.number(rate)) for i, load in loads.items()}, shape))
        numbers.budget = Budget()
        try:
            return completion(numbers, factors, range(len(parameters.loadings)), parameters.wait_for)
        except LimitError as error:
            self._refusal = error.with_traceback(None)
        raise self._refusal

    @cached_property
    def erlangs(self) -> Erlangs:
        self._check_shapes(limits.SHAPE_FOR_CDF, "for a distribution function", "moments reach further")
        mixture = self.mixture
        self.numbers.budget = Budget()
        return mixture.erlangs()

    @property
    def ordering(self) -> tuple[sympy.Basic, ...]:
        """The inequalities that the derivation assumed."""
        if self.parameters.is_rational:
            return ()
        _ = self.mixture  # They are only known once it has run.
        return self.numbers.conditions()

    @cached_property
    def moment_conditions(self) -> tuple[sympy.Basic, ...]:
        """The ordering, and what keeps the moments and the transform finite."""
        if self.parameters.is_rational:
            return ()
        return self.numbers.conditions([weight for _, states in self.mixture.groups for weight in states.values()])

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        if self.parameters.is_rational:
            return ()
        return self.numbers.conditions([value for scale, weights in self.erlangs for value in (1 / scale, *weights)])

    def moment(self, order: int) -> sympy.Expr:
        if order not in self._moments:
            mixture = self.mixture
            if self.parameters.is_rational and order > 4 and mixture.moment_steps(order) > limits.STEPS / 10:
                mixture = from_erlangs(self.numbers, self.erlangs)
            self.numbers.budget = Budget()
            self._moments[order] = self.numbers.expression(mixture.moment(order))
        return self._moments[order]

    def laplace(self, z: sympy.Expr) -> sympy.Expr:
        """E[e^(−zM)] = Σ weight Π (1 + scale·z)^(−count)."""
        show, mixture = self.numbers.expression, self.mixture
        if self.parameters.is_rational and (len(mixture.groups) > 2 or z.is_negative):
            mixture = from_erlangs(self.numbers, self.erlangs) if self.erlangs else mixture
        terms = []
        for scales, states in mixture.groups:
            stages = [1 + show(scale) * z for scale in scales]
            if any(stage.is_nonpositive for stage in stages):
                raise diverges(z)
            for counts, weight in states.items():
                terms.append(sympy.Mul(show(weight), *(x**-n for x, n in zip(stages, counts, strict=True))))
        return sympy.Add(*terms)

    @cached_property
    def tail(self) -> Tail:
        numbers, erlangs = self.numbers, self.erlangs
        start_density = numbers.total(
            [states[(1,)] / scales[0] for scales, states in self.mixture.groups if (1,) in states]
        )
        if numbers.vanishes(start_density):
            start_density = 0 * numbers.one
        return Tail(numbers, erlangs, numbers.one * int(bool(erlangs)), start_density)

    @cached_property
    def transform(self) -> tuple[fmpq_poly, fmpq_poly]:
        """The numerator and denominator of E[e^(−sM)], for rational parameters."""
        degree = sum(len(weights) for _, weights in self.erlangs)
        if degree > limits.QUEUE_DEGREE:
            raise LimitError(
                f"the queue's distributions need the roots of a polynomial of degree {degree}, past the limit of "
                f"{limits.QUEUE_DEGREE}; its moments are still exact, and symsm.simulate gives percentiles"
            )
        numerator, denominator = fmpq_poly([fmpq(not self.erlangs)]), fmpq_poly([1])
        for scale, weights in self.erlangs:
            stage, part = fmpq_poly([1, scale]), fmpq_poly()
            for weight in weights:
                part = part * stage + weight
            power = stage ** len(weights)
            numerator, denominator = numerator * power + part * denominator, denominator * power
        return numerator, denominator


def diverges(z: sympy.Expr) -> InputError:
    return InputError(f"the Laplace transform diverges at {brief(z)}: e^(-zt) outgrows the tail")
