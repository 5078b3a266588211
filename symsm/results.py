"""The one table of named results. The command line, JSON, tables, plots and claims all read it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from symsm.algebra.strings import brief
from symsm.derive import dependence
from symsm.derive.jobs import variance_of_jobs
from symsm.derive.service import ServiceLaw
from symsm.derive.waiting import QueueLaw
from symsm.errors import InputError, Undefined
from symsm.formula.core import Formula
from symsm.model import SplitMerge
from symsm.queue import Queue


class Subject:
    """A model, with an arrival rate if it has one, and the arguments of its functions."""

    def __init__(self, model: SplitMerge, rate: sympy.Expr | None = None, **arguments: sympy.Expr) -> None:
        self.model, self.rate, self._arguments = model, rate, arguments

    @classmethod
    def of(cls, model: SplitMerge, queue: Queue | None) -> "Subject":
        subject = cls(model, queue.arrival_rate if queue else None)
        if queue:
            subject.queue = queue
        return subject

    def argument(self, letter: str) -> sympy.Expr:
        """t or s, or the letter that stands in for it."""
        taken = self.rate is not None and letter in map(str, self.rate.free_symbols)
        own = sympy.Symbol(letter * 2, positive=True) if taken else self.model.law.cast.letters.variable(letter)
        return self._arguments.get(letter, own)

    @cached_property
    def queue(self) -> Queue:
        return self.model.queue(self.rate)

    @cached_property
    def benchmark(self) -> "Subject":
        return Subject(self.model.benchmark, self.rate, **self._arguments)

    @property
    def service(self) -> ServiceLaw:
        """For numbers: the law whose moments are quickest to evaluate."""
        return self.model.law.for_numbers

    @cached_property
    def wait(self) -> QueueLaw:
        """For numbers, like `service`."""
        return QueueLaw(self.service, self.rate, sojourn=False)

    def gap(self) -> sympy.Expr:
        if (wait := self.wait.moment(1)) == 0:
            raise Undefined("the independence gap is undefined: no job waits, so E[W] is 0")
        return self.benchmark.wait.moment(1) / wait - 1


@dataclass(frozen=True)
class Percentile:
    """A quantile of a distribution or of the number of jobs, which has no closed form."""

    distribution: Any
    level: sympy.Rational


@dataclass(frozen=True)
class Result:
    name: str
    # How a table heads it, as a label like a Formula's.
    heading: str
    # Its value for numeric parameters.
    value: Callable[[Subject], Any]
    formula: Callable[[Subject], Formula] | None = None
    needs_arrivals: bool = False
    # The letter of its argument, if it is a function.
    argument: str | None = None

    def for_benchmark(self) -> "Result":
        heading = re.sub(r"\b([MWT]|rho)(?=[\]^]|$)", r"\1_ind", self.heading)
        formula = self.formula
        return Result(
            f"{self.name}_independent",
            heading,
            lambda subject: self.value(subject.benchmark),
            (lambda subject: formula(subject.benchmark)) if formula else None,
            self.needs_arrivals,
        )


def _of_completion(name: str, heading: str, value: Callable[[ServiceLaw], sympy.Expr], *member: Any) -> Result:
    return Result(name, heading, lambda x: value(x.service), lambda x: x.model.completion_time.formula(*member))


def _function(name: str, heading: str, letter: str = "t") -> Result:
    def value(subject: Subject) -> sympy.Expr:
        return getattr(subject.model.completion_time, name)(subject.argument(letter))

    return Result(
        name, heading, value, lambda x: x.model.completion_time.formula(name, x.argument(letter)), argument=letter
    )


def _of_queue(
    name: str, heading: str, value: Callable[[Subject], Any], formula: Callable[[Queue], Formula] | None
) -> Result:
    return Result(name, heading, value, (lambda x: formula(x.queue)) if formula else None, needs_arrivals=True)


def _correlation(subject: Subject) -> sympy.Expr:
    if subject.model.parameters.servers < 2:
        raise InputError("the correlation needs two servers")
    return dependence.correlation(subject.model.parameters, 0, 1)


def _in_percent(gap: Formula) -> Formula:
    return Formula("gap%", 100 * gap.rhs, gap.where, gap.stated, expand=lambda: 100 * gap.expr)


def _jobs_variance(subject: Subject) -> sympy.Expr:
    mean, second = (subject.wait.with_service.moment(n) for n in (1, 2))
    return variance_of_jobs(subject.wait.arrival_rate, mean, second)


def _deciding(server: int) -> Result:
    def formula(subject: Subject) -> Formula:
        return subject.model.formula("deciding_probabilities")[server]

    return Result(f"deciding_{server + 1}", f"P(X_{server + 1} decides)", lambda x: formula(x).expr, formula)


_P99 = sympy.Rational(99, 100)
_OWN = [
    Result("corr", "Corr", _correlation, lambda x: x.model.formula("correlation")),
    _of_completion("mean", "E[M]", lambda law: law.moment(1), "mean"),
    _of_completion("second_moment", "E[M^2]", lambda law: law.moment(2), "moment", 2),
    _of_completion("variance", "Var[M]", lambda law: law.moment(2) - law.moment(1) ** 2, "var"),
    _function("cdf", "G_M(t)"),
    _function("sf", "P(M > t)"),
    _function("pdf", "f_M(t)"),
    _function("laplace", "E[exp(-s*M)]", "s"),
    _of_queue("utilization", "rho", lambda x: x.rate * x.service.moment(1), lambda q: q.formula("utilization")),
    _of_queue("wait", "E[W]", lambda x: x.wait.moment(1), lambda q: q.waiting_time.formula("mean")),
    _of_queue("sojourn", "E[T]", lambda x: x.wait.with_service.moment(1), lambda q: q.sojourn_time.formula("mean")),
    _of_queue("sojourn_p99", "T_0.99", lambda x: Percentile(x.queue.sojourn_time, _P99), None),
    _of_queue("mean_jobs", "E[N]", lambda x: x.rate * x.wait.with_service.moment(1), lambda q: q.formula("mean_jobs")),
    _of_queue("jobs_variance", "Var[N]", _jobs_variance, lambda q: q.jobs.formula("var")),
    _of_queue("jobs_p99", "N_0.99", lambda x: sympy.Integer(x.queue.jobs.ppf(_P99)), None),
]
BENCHMARKED = ("mean", "second_moment", "utilization", "wait", "sojourn")
RESULTS = {
    result.name: result
    for result in (
        *_OWN,
        *(result.for_benchmark() for result in _OWN if result.name in BENCHMARKED),
        _of_queue("independence_gap", "gap", Subject.gap, lambda q: q.formula("independence_gap")),
        _of_queue("gap_percent", "gap%", lambda x: 100 * x.gap(), lambda q: _in_percent(q.formula("independence_gap"))),
    )
}
_OTHER_NAMES = {"correlation": "corr", "var": "variance", "gap": "independence_gap"}


def find(name: Any, servers: int = 2) -> Result | None:
    """deciding_1, deciding_2, … are the servers' deciding probabilities."""
    if not isinstance(name, str):
        return None
    if match := re.fullmatch(r"deciding_([1-9][0-9]{0,3})", name):
        return _deciding(int(match[1]) - 1) if int(match[1]) <= servers else None
    return RESULTS.get(_OTHER_NAMES.get(name, name))


def names(servers: int = 2, *, with_formula: bool = False) -> list[str]:
    deciding = ["deciding_1", *["…"] * (servers > 2), *[f"deciding_{servers}"] * (servers > 1)]
    return [*(name for name, result in RESULTS.items() if result.formula or not with_formula), *deciding]


def formula_of(name: Any, subject: Subject) -> Formula:
    servers = subject.model.parameters.servers
    result = find(name, servers)
    if result is None or result.formula is None:
        problem = f"unknown result {brief(name)}" if result is None else f"{name} has no closed form"
        raise InputError(f"{problem}: choose from {', '.join(names(servers, with_formula=True))}")
    if result.needs_arrivals and subject.rate is None:
        raise InputError(f"{name} needs an arrival rate: pass model.queue(rate), or --arrival-rate")
    return result.formula(subject)
