"""Each result of a queue, defined once from what it needs.

A recipe uses only + − × / and whole powers, so it works in any arithmetic: fractions, balls, float arrays, SymPy
expressions and the names of a Formula. Its leaves are the arrival rate ν and the values E[Mⁿ e^(−sM)].
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Generic, Literal, NamedTuple, TypeVar

import sympy

from symsm.algebra.protocols import Arithmetic
from symsm.formulas.named_quantities import function_label, moment_label
from symsm.models.notation import Notation

N = TypeVar("N", bound=Arithmetic)
JobsFunction = Literal["pmf", "cdf", "sf"]
_KEPT_RECIPES = 4096


@dataclass(frozen=True)
class Tilted:
    """E[Mⁿ e^(−sM)], which the law of M gives."""

    order: int
    s: sympy.Expr = field(default=sympy.S.Zero, hash=False)


@dataclass(frozen=True)
class Given:
    """An exact value, or the arrival rate if it is None."""

    value: sympy.Expr | None = None


@dataclass(frozen=True)
class OfBenchmark:
    """The same result with independent subtasks."""

    measure: "QueueingFormula"


@dataclass(frozen=True, eq=False)
class Step:
    """`combine` takes the values of `needs`. A step with no label has no name in a Formula."""

    needs: tuple["QueueingFormula", ...]
    combine: Callable[..., Arithmetic]
    label: Callable[[Notation], str] | None = None


QueueingFormula = Tilted | Given | OfBenchmark | Step


class Inputs(Generic[N]):
    """The leaves in one arithmetic, and the values that have followed from them."""

    def __init__(
        self,
        leaf: Callable[[Tilted | Given], N],
        benchmark: Callable[[], "Inputs[N]"] | None = None,
        load: sympy.Expr | None = None,
    ) -> None:
        """Without `benchmark`, the subtasks are independent already. A `load` sets the arrival rate of both."""
        self._leaf = leaf
        self._make_benchmark = benchmark
        self.known: dict[QueueingFormula, N] = {}
        self._instead: dict[QueueingFormula, Callable[[], N]] = {}
        if load is not None:
            self._instead = {LOAD: lambda: leaf(Given(load)), RATE: lambda: self(LOAD) / self(Tilted(1))}

    @cached_property
    def benchmark(self) -> "Inputs[N]":
        if self._make_benchmark is None:
            return self
        inputs = self._make_benchmark()
        inputs._instead = {RATE: lambda: self(RATE)} if self._instead else {}
        return inputs

    def __call__(self, measure: QueueingFormula) -> N:
        if (value := self.known.get(measure)) is None:
            value = self.known[measure] = self._computed(measure)
        return value

    def _computed(self, measure: QueueingFormula) -> N:
        if isinstance(measure, OfBenchmark):
            return self.benchmark(measure.measure)
        if self._instead and measure in self._instead:
            return self._instead[measure]()
        return self.step(measure) if isinstance(measure, Step) else self._leaf(measure)

    def step(self, step: Step) -> N:
        return step.combine(*map(self, step.needs))  # type: ignore[return-value]


@lru_cache(_KEPT_RECIPES)
def _steps_in(measure: QueueingFormula) -> dict[QueueingFormula, None]:
    """Everything that a recipe needs, earliest first, and then itself."""
    if isinstance(measure, OfBenchmark):
        return dict.fromkeys(map(OfBenchmark, _steps_in(measure.measure)))
    found: dict[QueueingFormula, None] = {}
    for need in measure.needs if isinstance(measure, Step) else ():
        if need not in found:
            found |= _steps_in(need)
    return found | {measure: None}


class Leaf(NamedTuple):
    tilted: Tilted
    is_of_benchmark: bool


@lru_cache(_KEPT_RECIPES)
def leaves(measure: QueueingFormula) -> Sequence[Leaf]:
    marked = ((x.measure, True) if isinstance(x, OfBenchmark) else (x, False) for x in _steps_in(measure))
    return [Leaf(x, is_of_benchmark) for x, is_of_benchmark in marked if isinstance(x, Tilted)]


@lru_cache(_KEPT_RECIPES)
def loads(measure: QueueingFormula) -> Sequence[QueueingFormula]:
    """The loads that must be below 1 for the result to exist: the queue's own, its benchmark's, or both."""
    steps = _steps_in(measure)
    return [load for load, idle in ((LOAD, IDLE), (OfBenchmark(LOAD), OfBenchmark(IDLE))) if idle in steps]


def _total(terms: Sequence[N]) -> N:
    """In halves, since a SymPy sum is rebuilt with each term that is added."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]


def _mark(notation: Notation) -> str:
    return notation.subject.removeprefix("M")


RATE = Given()
LOAD = Step(
    (RATE, Tilted(1)), lambda rate, mean: mean * rate, lambda notation: notation.letters.name("rho") + _mark(notation)
)
IDLE = Step((LOAD,), lambda load: 1 - load)
GAIN = Step((RATE, IDLE), lambda rate, idle: rate / idle)


@cache
def wait(order: int) -> Step:
    """Takács: E[Wⁿ] = ν/(1 − ρ) Σ_{i=1…n} C(n, i) E[M^(i+1)] E[W^(n−i)] / (i + 1)."""

    def combine(gain: N, *moments: N) -> N:
        service, waits = moments[:order], moments[order:]
        terms = [service[i - 1] * waits[order - i - 1] * math.comb(order, i) / (i + 1) for i in range(1, order)]
        return gain * _total([*terms, service[-1] / (order + 1)])

    needs: tuple[QueueingFormula, ...] = GAIN, *(Tilted(n + 2) for n in range(order)), *map(wait, range(1, order))
    return Step(needs, combine, lambda notation: moment_label(f"W{_mark(notation)}", order))


@cache
def sojourn(order: int) -> Step:
    """E[Tⁿ] = E[(W + M)ⁿ], for independent W and M."""

    def combine(*moments: N) -> N:
        waits, service = moments[:order], moments[order:]
        mixed = [service[i - 1] * waits[order - i - 1] * math.comb(order, i) for i in range(1, order)]
        return _total([waits[-1], *mixed, service[-1]])

    orders = range(1, order + 1)
    return Step(
        (*map(wait, orders), *map(Tilted, orders)), combine, lambda notation: moment_label(f"T{_mark(notation)}", order)
    )


@dataclass(frozen=True)
class RandomTime:
    """The recipes of one time. `letter` is W or T, or empty for the law's own."""

    letter: str = ""

    def subject(self, notation: Notation) -> str:
        return self.letter + _mark(notation) if self.letter else notation.subject

    def moment(self, order: int) -> QueueingFormula:
        return wait(order) if self.letter == "W" else sojourn(order) if self.letter == "T" else Tilted(order)

    @cached_property
    def variance(self) -> Step:
        moments = self.moment(1), self.moment(2)
        return Step(moments, lambda mean, second: second - mean**2, lambda notation: f"Var[{self.subject(notation)}]")

    def transform(self, s: sympy.Expr) -> Step:
        """Pollaczek and Khinchine: E[e^(−sW)] = (1 − ρ) s / (s − ν + ν E[e^(−sM)])."""

        def combine(idle: N, s: N, rate: N, service: N) -> N:
            return (idle * service if self.letter == "T" else idle) * s / (s - rate * (1 - service))

        needs = IDLE, Given(s), RATE, service_transform(s)
        return Step(needs, combine, lambda notation: function_label(self.subject(notation), "laplace"))


def service_transform(s: sympy.Expr) -> Step:
    return Step((Tilted(0, s),), lambda value: value, lambda notation: notation.letters.name("L", notation.subject))


SERVICE, WAIT, SOJOURN = RandomTime(), RandomTime("W"), RandomTime("T")

# Little's law. N counts the arrivals during T, so E[N(N − 1)] = ν² E[T²].
MEAN_JOBS = Step((RATE, sojourn(1)), lambda rate, mean: mean * rate, lambda _: "E[N]")
JOBS_VARIANCE = Step(
    (RATE, sojourn(1), sojourn(2)),
    lambda rate, mean, second: mean * rate + rate**2 * (second - mean**2),
    lambda _: "Var[N]",
)


def _gap(dependent: N, independent: N) -> N:
    # One value less itself is exactly 0, which no ball would show.
    return (dependent * 0 if independent is dependent else independent - dependent) / dependent


GAP = Step((wait(1), OfBenchmark(wait(1))), _gap, lambda _: "gap")
GAP_PERCENT = Step((Step(GAP.needs, _gap),), lambda gap: gap * 100, lambda _: "gap%")


class JobProbabilities:
    """P(N = n), from the balance of the chain at departures. A_j is the chance of j arrivals during one service."""

    def __init__(self, rate: sympy.Expr) -> None:
        self._rate = rate
        self._arrivals: list[Step] = []
        self._chances: list[QueueingFormula] = [IDLE]

    def arrivals(self, count: int) -> Step:
        for j in range(len(self._arrivals), count + 1):

            def combine(rate: N, tilted: N, j: int = j) -> N:
                return tilted * rate**j / math.factorial(j)

            self._arrivals.append(Step((RATE, Tilted(j, self._rate)), combine, _indexed("A", j)))
        return self._arrivals[count]

    def _following(self, n: int, label: Callable[[Notation], str] | None) -> Step:
        """P(N = n) for n ≥ 1."""

        def combine(*values: N) -> N:
            arrivals = values[:n]
            *earlier, last = values[n:]
            # A job that leaves none behind is followed by one service, just as a job that leaves one.
            overtaken = [chance * arrivals[n - max(i, 1)] * -1 for i, chance in enumerate(earlier)]
            return _total([last * (1 - arrivals[min(n - 1, 1)]), *overtaken]) / arrivals[0]

        while len(self._chances) < n:
            self._chances.append(self._following(len(self._chances), _indexed("psi", len(self._chances))))
        return Step((*map(self.arrivals, range(n)), *self._chances[:n]), combine, label)

    def probability(self, side: JobsFunction, n: int) -> Step:
        last = self._following(n, None) if n else IDLE

        def combine(*deciding_probabilities: N) -> N:
            return (
                deciding_probabilities[-1]
                if side == "pmf"
                else _total(deciding_probabilities)
                if side == "cdf"
                else 1 - _total(deciding_probabilities)
            )

        return Step((*self._chances[:n], last), combine, lambda _: JOB_LABELS[side])


JOB_LABELS = {"pmf": "P(N = #)", "cdf": "P(N <= #)", "sf": "P(N > #)"}


def _indexed(letter: str, index: int) -> Callable[[Notation], str]:
    return lambda notation: notation.letters.name(letter, index)
