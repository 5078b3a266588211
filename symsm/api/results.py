"""The one table of named results. The command line, JSON, tables, plots and claims all read it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy

from symsm.algebra.strings import brief
from symsm.api.distribution import Distribution
from symsm.api.jobs import Jobs
from symsm.api.model import SplitMerge
from symsm.api.queue import Queue
from symsm.errors import InputError
from symsm.formulas.core import Formula
from symsm.laws import dependence
from symsm.models.arrivals import NONE, Arrivals
from symsm.queueing import formulas
from symsm.queueing.measures import QueueMeasures


class Subject:
    """A model, with an arrival rate or a load if it has one, and the arguments of its functions."""

    def __init__(
        self, model: SplitMerge, arrivals: Arrivals | sympy.Expr | None = None, **arguments: sympy.Expr
    ) -> None:
        self.model = model
        self.arrivals = Arrivals(arrivals) if isinstance(arrivals, sympy.Expr) else arrivals
        self._arguments = arguments

    @classmethod
    def of(cls, model: SplitMerge, queue: Queue | None) -> "Subject":
        subject = cls(model, queue.law.arrivals if queue else None)
        if queue:
            subject.queue = queue
            subject.measures = queue.law.measures
        return subject

    @property
    def rate(self) -> sympy.Expr | None:
        return None if self.arrivals is None else self.measures.arrival_rate

    def argument(self, letter: str) -> sympy.Expr:
        """t or s, or the letter that stands in for it."""
        taken = self.arrivals is not None and letter in map(str, self.arrivals.value.free_symbols)
        usual = sympy.Symbol(letter * 2, positive=True) if taken else self.model.law.notation.letters.argument(letter)
        return self._arguments.get(letter, usual)

    @cached_property
    def queue(self) -> Queue:
        assert self.arrivals is not None
        return self.model.queue(load=self.arrivals.load) if self.arrivals.is_load else self.model.queue(self.rate)

    @cached_property
    def measures(self) -> QueueMeasures:
        """It needs no stable queue until a result does."""
        return QueueMeasures(self.model.law, self.arrivals or NONE)

    @cached_property
    def benchmark(self) -> "Subject":
        subject = Subject(self.model.benchmark, self.arrivals and self.measures.benchmark.arrivals, **self._arguments)
        subject.measures = self.measures.benchmark
        return subject


@dataclass(frozen=True)
class Percentile:
    """A quantile of a time, which has no closed form."""

    distribution: Distribution
    level: sympy.Rational


@dataclass(frozen=True)
class Result:
    name: str
    # How a table heads it, as a label like a Formula's.
    heading: str
    # Its value for numeric parameters.
    value: Callable[[Subject], sympy.Expr | Percentile]
    formula: Callable[[Subject], Formula] | None = None
    needs_arrivals: bool = False
    # The letter of its argument, if it is a function.
    argument: str | None = None
    measure: formulas.QueueingFormula | None = None

    def require_arrivals(self, arrivals: Arrivals | None, another_way: str = "") -> None:
        if self.needs_arrivals and arrivals is None:
            raise InputError(
                f"{self.name} needs an arrival rate: {another_way}pass model.queue(rate), or --arrival-rate or --load"
            )

    def for_benchmark(self) -> "Result":
        heading = re.sub(r"\b([MWTN]|rho)(?=[\]^]|$)", r"\1_ind", self.heading).replace("_0.", "_ind,0.")
        measure = self.measure
        formula = None if measure is None else lambda x: x.measures.formula(formulas.OfBenchmark(measure))
        return Result(
            f"{self.name}_independent", heading, lambda x: self.value(x.benchmark), formula, self.needs_arrivals
        )


def _by_recipe(name: str, heading: str, measure: formulas.QueueingFormula, needs_arrivals: bool = True) -> Result:
    value, formula = lambda x: x.measures.number(measure), lambda x: x.measures.formula(measure)
    return Result(name, heading, value, formula, needs_arrivals, measure=measure)


def _function(name: str, heading: str, letter: str = "t") -> Result:
    def value(subject: Subject) -> sympy.Expr:
        return getattr(subject.model.completion_time, name)(subject.argument(letter))

    return Result(
        name, heading, value, lambda x: x.model.completion_time.formula(name, x.argument(letter)), argument=letter
    )


def _queue_tail(name: str) -> Result:
    letter, distribution = _DISTRIBUTIONS[name]
    return Result(
        f"{name}_sf",
        f"P({letter} > t)",
        lambda x: distribution(x).sf(x.argument("t")),
        lambda x: distribution(x).formula("sf", x.argument("t")),
        needs_arrivals=True,
        argument="t",
    )


def _correlation(subject: Subject) -> sympy.Expr:
    if subject.model.subtasks.servers < 2:
        raise InputError("the correlation needs two servers")
    return dependence.correlation(subject.model.subtasks, 0, 1)


def _deciding(server: int) -> Result:
    def formula(subject: Subject) -> Formula:
        return subject.model.formula("deciding_probabilities")[server]

    return Result(f"deciding_{server + 1}", f"P(X_{server + 1} decides)", lambda x: formula(x).expr, formula)


_DISTRIBUTIONS: dict[str, tuple[str, Callable[[Subject], Distribution | Jobs]]] = {
    "completion": ("M", lambda x: x.model.completion_time),
    "wait": ("W", lambda x: x.queue.waiting_time),
    "sojourn": ("T", lambda x: x.queue.sojourn_time),
    "jobs": ("N", lambda x: x.queue.jobs),
}
_PERCENTILE = re.compile(rf"({'|'.join(_DISTRIBUTIONS)})_p([0-9]{{1,2}}(?:\.[0-9]{{1,20}})?)(_independent)?")


@lru_cache(maxsize=256)
def percentile(name: str) -> Result | None:
    """The result of a name such as wait_p99.9 or sojourn_p95_independent."""
    match = _PERCENTILE.fullmatch(name)
    if match is None or not (level := sympy.Rational(match[2]) / 100):
        return None
    letter, distribution = _DISTRIBUTIONS[match[1]]

    def value(subject: Subject) -> Percentile | sympy.Integer:
        law = distribution(subject)
        return sympy.Integer(law.ppf(level)) if isinstance(law, Jobs) else Percentile(law, level)

    units, _, places = match[2].partition(".")
    heading = f"{letter}_0.{(units.zfill(2) + places).rstrip('0')}"
    result = Result(name.removesuffix("_independent"), heading, value, needs_arrivals=letter != "M")
    return result.for_benchmark() if match[3] else result


_OF_THE_MODEL = [
    Result("corr", "Corr", _correlation, lambda x: x.model.formula("correlation")),
    _by_recipe("mean", "E[M]", formulas.SERVICE.moment(1), needs_arrivals=False),
    _by_recipe("second_moment", "E[M^2]", formulas.SERVICE.moment(2), needs_arrivals=False),
    _by_recipe("variance", "Var[M]", formulas.SERVICE.variance, needs_arrivals=False),
    _function("cdf", "G_M(t)"),
    _function("sf", "P(M > t)"),
    _function("pdf", "f_M(t)"),
    _function("laplace", "E[exp(-s*M)]", "s"),
    _by_recipe("utilization", "rho", formulas.LOAD),
    _by_recipe("wait", "E[W]", formulas.WAIT.moment(1)),
    _by_recipe("sojourn", "E[T]", formulas.SOJOURN.moment(1)),
    _queue_tail("wait"),
    _queue_tail("sojourn"),
    _by_recipe("mean_jobs", "E[N]", formulas.MEAN_JOBS),
    _by_recipe("jobs_variance", "Var[N]", formulas.JOBS_VARIANCE),
]
BENCHMARKED = ("mean", "second_moment", "utilization", "wait", "sojourn")
RESULTS = {
    result.name: result
    for result in (
        *_OF_THE_MODEL,
        *(result.for_benchmark() for result in _OF_THE_MODEL if result.name in BENCHMARKED),
        _by_recipe("independence_gap", "gap", formulas.GAP),
        _by_recipe("gap_percent", "gap%", formulas.GAP_PERCENT),
    )
}
# Examples: any other level is a result too.
PERCENTILES = ("completion_p50", "wait_p99.9", "sojourn_p99", "sojourn_p99_independent", "jobs_p99")
_OTHER_NAMES = {"correlation": "corr", "var": "variance", "gap": "independence_gap"}


def find(name: object, servers: int = 2) -> Result | None:
    """deciding_1, deciding_2, … are the servers' deciding probabilities."""
    if not isinstance(name, str):
        return None
    if result := RESULTS.get(_OTHER_NAMES.get(name, name)):
        return result
    if match := re.fullmatch(r"deciding_([1-9][0-9]{0,3})", name):
        return _deciding(int(match[1]) - 1) if int(match[1]) <= servers else None
    return percentile(name)


def names(servers: int = 2, *, with_formula: bool = False) -> list[str]:
    deciding = ["deciding_1", *["…"] * (servers > 2), *[f"deciding_{servers}"] * (servers > 1)]
    return [*RESULTS, *deciding, *(() if with_formula else PERCENTILES)]


def formula_of(name: object, subject: Subject) -> Formula:
    servers = subject.model.subtasks.servers
    result = find(name, servers)
    if result is None or result.formula is None:
        problem = f"unknown result {brief(name)}" if result is None else f"{name} has no closed form"
        raise InputError(f"{problem}: choose from {', '.join(names(servers, with_formula=True))}")
    result.require_arrivals(subject.arrivals)
    return result.formula(subject)
