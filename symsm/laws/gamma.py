"""One gamma time, with E[Mⁿ e^(−sM)] = (α)_n θⁿ / (1 + sθ)^(α + n); or no time at all."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import sympy
from sympy import Expr

from symsm import limits
from symsm.algebra.fields import ExactField, Field
from symsm.algebra.kernels import GammaCdf, GammaTail, PoissonTerm
from symsm.algebra.mixture import Mixture
from symsm.algebra.protocols import Value
from symsm.algebra.tail import Kind, Tail
from symsm.algebra.trees import power
from symsm.algebra.unevaluated import RisingFactorial, gamma
from symsm.errors import OutOfReach, TooManyPhases
from symsm.formulas.named_quantities import NamedQuantities, summed
from symsm.laws import phases
from symsm.laws.part import Context, Part, SplitMoment
from symsm.laws.poisson_terms import Stage, Terms
from symsm.laws.subsystem import Subsystem
from symsm.laws.two_factors.envelope import rising

# No product of more factors than this is shorter written out.
_LOW_ORDER = 4
_SMALL_SHAPE = 20


def _shared_equally(servers: Sequence[int]) -> dict[int, list[Expr]]:
    return {server: [sympy.Rational(1, len(servers))] for server in servers}


class NoTime(Part):
    """This part is the time 0: enough servers are idle to end the job at once."""

    def moment(self, order: int) -> SplitMoment:
        zero = self.context.numbers.zero
        return SplitMoment(zero, zero)

    def mixture(self, numbers: Field) -> Mixture:
        return Mixture(numbers).add((), {(): numbers.one})

    def closed_forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        yield sympy.Integer(order == 0)

    def slowest_stages(self) -> list[Expr]:
        return []

    def tail(self, quantities: NamedQuantities, terms: Terms) -> Expr:
        return sympy.S.Zero

    def integral(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        return sympy.Integer(kind == "cdf")

    def deciding_probabilities(self, quantities: NamedQuantities) -> dict[int, list[Expr]]:
        return _shared_equally(self.subsystem.idle)


class GammaTime(Part):
    """This part is one gamma time.

    `subsystem` has one factor, on the servers that tie for the rank that the job waits for. `comparisons` say why they
    hold that rank.
    """

    def __init__(self, subsystem: Subsystem, context: Context, comparisons: Sequence[ExactField] = ()) -> None:
        super().__init__(subsystem, context)
        (self._factor,) = subsystem.factors
        self.shape = self._factor.shape
        self._comparisons = list(comparisons)

    @property
    def scale(self) -> Expr:
        """The mean length θ of a stage."""
        return self._factor.scale(self.subsystem.servers[0])

    @property
    def comparisons(self) -> list[ExactField]:
        return self._comparisons

    def _count(self) -> int:
        if not isinstance(self.shape, int):
            raise OutOfReach("a gamma time has Erlang phases only at an integer shape")
        return self.shape

    def moments(self, order: int) -> list[Value]:
        """Return E[Mⁿ] in the field, for each n from 0 to the order."""
        numbers, loading = self.context.numbers, self._factor.loading(self.subsystem.servers[0])
        scale = numbers.quotient(numbers.number(loading), numbers.number(self._factor.rate))
        return [numbers.one, *(numbers.monomial(rising(self._count(), n), (scale, n)) for n in range(1, order + 1))]

    def moment(self, order: int) -> SplitMoment:
        return SplitMoment(self.moments(order)[-1], self.context.numbers.zero)

    def stages(self, numbers: Field) -> list[tuple[Value, int]]:
        """Return [(mean stage length, number of stages)], or [] if a sweep has set the loading to 0."""
        (column,) = self.subsystem.columns(numbers)
        return [(scale, self._count()) for scale in list(column.values())[:1]]

    def mixture(self, numbers: Field) -> Mixture:
        stages = self.stages(numbers)
        return Mixture(numbers).add([scale for scale, _ in stages], {tuple(n for _, n in stages): numbers.one})

    def closed_forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        is_short = isinstance(self.shape, int) or order <= _LOW_ORDER
        ways = rising(self.shape, order) if is_short else RisingFactorial(self.shape, order)
        rate = 1 / self.scale
        # A number raised to a large shape would be worked out, or would overflow.
        if rate.is_Symbol and not (sympy.S(self.shape).is_number and self.shape > _SMALL_SHAPE):
            yield ways * power(rate / (rate + s), self.shape) / (rate + s) ** order
        else:
            yield ways * self.scale**order * power(1 + s * self.scale, -self.shape - order)

    def tail(self, quantities: NamedQuantities, terms: Terms) -> Expr:
        # Its incomplete gamma function serves a symbolic shape at every value, so the sum is for integers alone.
        if not sympy.S(self.shape).is_integer:
            raise OutOfReach("a gamma time's tail is a finite sum only at an integer shape")
        return gamma_tail(terms, self.shape, 1 / self.scale)

    def integral(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        rate = 1 / self.scale
        if kind == "pdf":
            return gamma_density(self.shape, rate, x)
        return (GammaCdf if kind == "cdf" else GammaTail)(self.shape, rate * x)

    @property
    def _is_large(self) -> bool:
        return isinstance(self.shape, int) and self.shape > limits.allowed(limits.SHAPE_FOR_CDF)

    @cached_property
    def exact_tail(self) -> Tail:
        if self._is_large:
            raise TooManyPhases(
                f"shape {self.shape} is past the limit of {limits.allowed(limits.SHAPE_FOR_CDF)} for a distribution "
                f"term by term; {limits.WAY_ON}"
            )
        return phases.tail(self.phases)

    def function(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        return self.integral(quantities, kind, x) if self._is_large else super().function(quantities, kind, x)

    def slowest_stages(self) -> list[Expr]:
        return [self.scale]

    def deciding_probabilities(self, quantities: NamedQuantities) -> dict[int, list[Expr]]:
        return _shared_equally(self.subsystem.servers)


def is_exponential(part: Part) -> bool:
    """Tell whether a part is one exponential time."""
    return isinstance(part, GammaTime) and part.shape == 1


def gamma_density(shape: Expr | int, rate: Expr, x: Expr) -> Expr:
    """Return a gamma density. Unless the shape is small it is a Poisson term, whose code cannot overflow."""
    if sympy.S(shape).is_number and shape <= _SMALL_SHAPE:
        return gamma_density_in_powers(shape, rate, x)
    return rate * PoissonTerm(shape - 1, rate * x)


def gamma_density_in_powers(shape: Expr | int, rate: Expr, x: Expr) -> Expr:
    """Return λ^α x^(α − 1) e^(−λx) / Γ(α)."""
    return power(rate, shape) * power(x, shape - 1) * sympy.exp(-rate * x) / gamma(shape)


def gamma_tail(terms: Terms, count: Expr | int, rate: Expr) -> Expr:
    """Return the Erlang tail Σ_{k < count} π_k(rate × t), with `terms` in place of the π_k."""
    return summed(lambda k: terms([Stage(k, rate)], rate), terms.quantities.counters(1)[0], count)
