"""The queueing formulas of the M/G/1 queue, each defined once from what it needs.

A queueing formula uses only + − × / and integer powers, so it works in any arithmetic: fractions, balls, arrays of
floats, SymPy expressions and the names of a Formula. Its inputs are the arrival rate ν and the moments
E[Mⁿ e^(−sM)] of the service time.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Generic, Literal, NamedTuple, Self, TypeVar

import sympy

from symsm.algebra.protocols import Arithmetic
from symsm.formulas.quantities import JOBS, Lettered, Moment, Probability, Quantity, RandomVariable, Variance, Worded
from symsm.laws.law import Law
from symsm.models.arrivals import Arrivals
from symsm.models.notation import Notation

N = TypeVar("N", bound=Arithmetic)
JobsFunction = Literal["pmf", "cdf", "sf"]
_KEPT = 4096


@dataclass(frozen=True)
class ArrivalRate:
    """This stands for the arrival rate ν, which the arrivals give."""


@dataclass(frozen=True)
class Given:
    """This stands for an exact value, such as the argument of a transform."""

    value: sympy.Expr


@dataclass(frozen=True)
class OfBenchmark:
    """This stands for the same measure with independent subtasks."""

    measure: "QueueingFormula"


@dataclass(frozen=True, eq=False)
class Step:
    """This is a queueing formula that is computed from others.

    `combine` takes the values of `needs`. A step with no label has no name in a Formula.
    """

    needs: tuple["QueueingFormula", ...]
    combine: Callable[..., Arithmetic]
    label: Callable[[Notation], Quantity] | None = None


QueueingFormula = Moment | ArrivalRate | Given | OfBenchmark | Step


class Evaluation(Generic[N]):
    """This computes and keeps the values of the queueing formulas of one queue, in one arithmetic.

    `moment` gives a moment of a law in that arithmetic, and `given` an exact value.
    """

    def __init__(
        self, service: Law, arrivals: Arrivals, moment: Callable[[Law, Moment], N], given: Callable[[sympy.Expr], N]
    ) -> None:
        self.service = service
        self._arrivals = arrivals
        self._moment = moment
        self._given = given
        self.known: dict[QueueingFormula, N] = {}

    @cached_property
    def benchmark(self) -> Self:
        """The evaluation of the queue with independent subtasks, at the same arrival rate."""
        if self.service.is_own_benchmark:
            return self
        other = copy.copy(self)
        other.service, other._arrivals = self.service.benchmark, self._arrivals.seen_by_benchmark(self.service)
        other.known = {}
        return other

    def __call__(self, measure: QueueingFormula) -> N:
        if (value := self.known.get(measure)) is None:
            value = self.known[measure] = self._computed(measure)
        return value

    def _mean(self, law: Law) -> N:
        return self(MEAN) if law is self.service else self._moment(law, MEAN)

    def _computed(self, measure: QueueingFormula) -> N:
        if isinstance(measure, Moment):
            return self._moment(self.service, measure)
        if isinstance(measure, Step):
            fixed = self._arrivals.utilization if measure is UTILIZATION else None
            return self.step(measure) if fixed is None else self._given(fixed)
        if isinstance(measure, ArrivalRate):
            return self._arrivals.rate(self.service, self._given, self._mean)
        return self.benchmark(measure.measure) if isinstance(measure, OfBenchmark) else self._given(measure.value)

    def step(self, step: Step) -> N:
        """Return the value of a step from the values that it needs."""
        return step.combine(*map(self, step.needs))  # type: ignore[return-value]


@lru_cache(_KEPT)
def _steps_in(measure: QueueingFormula) -> dict[QueueingFormula, None]:
    """Return everything that a queueing formula needs, earliest first, and then the formula itself."""
    if isinstance(measure, OfBenchmark):
        return dict.fromkeys(map(OfBenchmark, _steps_in(measure.measure)))
    found: dict[QueueingFormula, None] = {}
    for need in measure.needs if isinstance(measure, Step) else ():
        if need not in found:
            found |= _steps_in(need)
    return found | {measure: None}


class Leaf(NamedTuple):
    """This is a moment of the service time that a measure needs, of the queue itself or of its benchmark."""

    moment: Moment
    is_of_benchmark: bool


@lru_cache(_KEPT)
def leaves(measure: QueueingFormula) -> Sequence[Leaf]:
    """List the moments of the service time that a measure needs."""
    marked = ((x.measure, True) if isinstance(x, OfBenchmark) else (x, False) for x in _steps_in(measure))
    return [Leaf(x, is_of_benchmark) for x, is_of_benchmark in marked if isinstance(x, Moment)]


@lru_cache(_KEPT)
def utilizations(measure: QueueingFormula) -> Sequence[QueueingFormula]:
    """List the loads that must be below 1 for a measure to exist: the queue's own, its benchmark's, or both."""
    steps = _steps_in(measure)
    return [
        load for load, idle in ((UTILIZATION, IDLE), (OfBenchmark(UTILIZATION), OfBenchmark(IDLE))) if idle in steps
    ]


def _total(terms: Sequence[N]) -> N:
    """Return the sum of the terms. It adds in halves, since a SymPy sum is rebuilt with each term that is added."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]


def _variable(letter: str, notation: Notation) -> RandomVariable:
    """Return W, T or N, with the subscript that the service time has."""
    return notation.variable._replace(letter=letter)


def label_of(measure: QueueingFormula, notation: Notation) -> Quantity:
    """Return the left side of a queueing formula, in the notation of the service time."""
    if isinstance(measure, OfBenchmark):
        return label_of(measure.measure, replace(notation, variable=notation.variable.for_benchmark()))
    if isinstance(measure, Moment):
        return measure.about(notation.variable)
    assert isinstance(measure, Step) and measure.label is not None
    return measure.label(notation)


def _utilization(notation: Notation) -> Quantity:
    return Lettered(notation.letters.name("rho", notation.variable.subscript))


def _queue_length(notation: Notation) -> Quantity:
    return Lettered(notation.letters.name("L", "_".join(filter(None, ["q", notation.variable.subscript]))))


RATE, MEAN = ArrivalRate(), Moment(1)
UTILIZATION = Step((RATE, MEAN), lambda rate, mean: mean * rate, _utilization)
# 1 − ρ, the probability that the system is empty.
IDLE = Step((UTILIZATION,), lambda utilization: 1 - utilization)
GAIN = Step((RATE, IDLE), lambda rate, idle: rate / idle)


@cache
def wait(order: int) -> Step:
    """Return Takács' recurrence: E[Wⁿ] = ν/(1 − ρ) Σ_{i=1…n} C(n, i) E[M^(i+1)] E[W^(n−i)] / (i + 1)."""

    def combine(gain: N, *moments: N) -> N:
        service, waits = moments[:order], moments[order:]
        terms = [service[i - 1] * waits[order - i - 1] * math.comb(order, i) / (i + 1) for i in range(1, order)]
        return gain * _total([*terms, service[-1] / (order + 1)])

    needs: tuple[QueueingFormula, ...] = GAIN, *(Moment(n + 2) for n in range(order)), *map(wait, range(1, order))
    return Step(needs, combine, lambda notation: Moment(order, of=_variable("W", notation)))


@cache
def sojourn(order: int) -> Step:
    """Return E[Tⁿ] = E[(W + M)ⁿ], for independent W and M."""

    def combine(*moments: N) -> N:
        waits, service = moments[:order], moments[order:]
        mixed = [service[i - 1] * waits[order - i - 1] * math.comb(order, i) for i in range(1, order)]
        return _total([waits[-1], *mixed, service[-1]])

    orders = range(1, order + 1)
    return Step(
        (*map(wait, orders), *map(Moment, orders)), combine, lambda notation: Moment(order, of=_variable("T", notation))
    )


@dataclass(frozen=True)
class RandomTime:
    """This gives the queueing formulas of one time. `letter` is W or T, or empty for the service time."""

    letter: str = ""

    def variable(self, notation: Notation) -> RandomVariable:
        return _variable(self.letter, notation) if self.letter else notation.variable

    def moment(self, order: int) -> QueueingFormula:
        return wait(order) if self.letter == "W" else sojourn(order) if self.letter == "T" else Moment(order)

    @cached_property
    def variance(self) -> Step:
        moments = self.moment(1), self.moment(2)
        return Step(
            moments, lambda mean, second: second - mean**2, lambda notation: Variance(of=self.variable(notation))
        )

    def transform(self, s: sympy.Expr) -> Step:
        """Return the Pollaczek–Khinchine transform of W or T: E[e^(−sW)] = (1 − ρ) s / (s − ν + ν E[e^(−sM)])."""

        def combine(idle: N, s: N, rate: N, service: N) -> N:
            return (idle * service if self.letter == "T" else idle) * s / (s - rate * (1 - service))

        needs = IDLE, Given(s), RATE, service_transform(s)
        return Step(needs, combine, lambda notation: Moment(0, s, of=self.variable(notation)))


def service_transform(s: sympy.Expr) -> Step:
    """Return E[e^(−sM)] as a step, which a Formula names L."""
    return Step(
        (Moment(0, s),), lambda value: value, lambda notation: Lettered(notation.letters.name("L", notation.variable))
    )


SERVICE, WAIT, SOJOURN = RandomTime(), RandomTime("W"), RandomTime("T")

# Little's law. N counts the arrivals during T, so E[N(N − 1)] = ν² E[T²].
MEAN_JOBS = Step(
    (RATE, sojourn(1)), lambda rate, mean: mean * rate, lambda notation: Moment(1, of=_variable("N", notation))
)
MEAN_JOBS_WAITING = Step((RATE, wait(1)), lambda rate, mean: mean * rate, _queue_length)
JOBS_VARIANCE = Step(
    (RATE, sojourn(1), sojourn(2)),
    lambda rate, mean, second: mean * rate + rate**2 * (second - mean**2),
    lambda notation: Variance(of=_variable("N", notation)),
)


def _gap(dependent: N, independent: N) -> N:
    # One value less itself is exactly 0, which no ball would show.
    return (dependent * 0 if independent is dependent else independent - dependent) / dependent


GAP = Step((wait(1), OfBenchmark(wait(1))), _gap, lambda _: Worded("gap"))
GAP_PERCENT = Step((Step(GAP.needs, _gap),), lambda gap: gap * 100, lambda _: Worded("gap", is_percent=True))


class JobProbabilities:
    """This gives P(N = n), from the balance equations of the Markov chain embedded at departures."""

    def __init__(self, rate: sympy.Expr) -> None:
        self._rate = rate
        self._arrivals: list[Step] = []
        self._probabilities: list[QueueingFormula] = [IDLE]

    def arrivals(self, count: int) -> Step:
        """Return A_j for j = `count`: the probability of j arrivals during one service."""
        for j in range(len(self._arrivals), count + 1):

            def combine(rate: N, tilted: N, j: int = j) -> N:
                return tilted * rate**j / math.factorial(j)

            self._arrivals.append(Step((RATE, Moment(j, self._rate)), combine, _indexed("A", j)))
        return self._arrivals[count]

    def _following(self, n: int, label: Callable[[Notation], Quantity] | None) -> Step:
        """Return P(N = n) for n ≥ 1."""

        def combine(*values: N) -> N:
            arrivals = values[:n]
            *earlier, last = values[n:]
            # A job that leaves none behind is followed by one service, just as a job that leaves one.
            overtaken = [probability * arrivals[n - max(i, 1)] * -1 for i, probability in enumerate(earlier)]
            return _total([last * (1 - arrivals[min(n - 1, 1)]), *overtaken]) / arrivals[0]

        while len(self._probabilities) < n:
            self._probabilities.append(
                self._following(len(self._probabilities), _indexed("psi", len(self._probabilities)))
            )
        return Step((*map(self.arrivals, range(n)), *self._probabilities[:n]), combine, label)

    def probability(self, side: JobsFunction, n: int) -> Step:
        """Return the queueing formula of P(N = n), P(N ≤ n) or P(N > n)."""
        last = self._following(n, None) if n else IDLE

        def combine(*probabilities: N) -> N:
            if side == "pmf":
                return probabilities[-1]
            return _total(probabilities) if side == "cdf" else 1 - _total(probabilities)

        return Step((*self._probabilities[:n], last), combine, lambda _: jobs_label(side, sympy.Integer(n)))


def jobs_label(side: JobsFunction, n: sympy.Expr) -> Quantity:
    """Return P(N = n), P(N ≤ n) or P(N > n) as a left side."""
    return Probability(n, {"pmf": "=", "cdf": "<=", "sf": ">"}[side], of=JOBS)


def _indexed(letter: str, index: int) -> Callable[[Notation], Quantity]:
    return lambda notation: Lettered(notation.letters.name(letter, index))
