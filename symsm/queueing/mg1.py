"""The M/G/1 queue: Poisson arrivals, one server, and service in order of arrival for a time of any law."""

from collections.abc import Mapping
from functools import cached_property
from typing import Generic, TypeVar

import sympy

from symsm.laws.law import Law
from symsm.models.arrivals import NO_ARRIVALS, Arrivals
from symsm.queueing import formulas
from symsm.queueing.formulas import RandomTime
from symsm.queueing.jobs import JobsLaw
from symsm.queueing.measures import QueueMeasures
from symsm.queueing.waiting import QueueLaw

ServiceLaw = TypeVar("ServiceLaw", bound=Law)


class MG1Queue(Generic[ServiceLaw]):
    """This holds the measures of a queue, and the laws of its waiting time, its sojourn time and its number of jobs."""

    def __init__(
        self, service: ServiceLaw, arrivals: Arrivals = NO_ARRIVALS, measures: QueueMeasures | None = None
    ) -> None:
        self.service = service
        self.arrivals = arrivals
        self.measures = measures or QueueMeasures(service, arrivals)

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        return self.measures.symbols

    @cached_property
    def waiting_time(self) -> QueueLaw:
        return QueueLaw(self.measures, formulas.WAIT)

    @cached_property
    def sojourn_time(self) -> QueueLaw:
        return QueueLaw(self.measures, formulas.SOJOURN)

    @cached_property
    def jobs(self) -> JobsLaw:
        return JobsLaw(self.sojourn_time)

    def law(self, time: RandomTime) -> Law:
        """Return the law of the service time, the waiting time or the sojourn time."""
        if time is formulas.SERVICE:
            return self.service
        return self.waiting_time if time is formulas.WAIT else self.sojourn_time

    @cached_property
    def benchmark(self) -> "MG1Queue[ServiceLaw]":
        """The queue with independent subtasks, at the same arrival rate."""
        return MG1Queue(self.service.benchmark, self.measures.benchmark.arrivals, self.measures.benchmark)

    def subs(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "MG1Queue[ServiceLaw]":
        """Return the queue at these values of its symbols, derived anew."""
        return self._with(self.service.subs(values), self.arrivals.subs(values))

    def rounded(self) -> "MG1Queue[ServiceLaw]":
        """Return the queue with its irrational parameters rounded, for use in floats."""
        return self._with(self.service.rounded(), self.arrivals.rounded())

    def _with(self, service: ServiceLaw, arrivals: Arrivals) -> "MG1Queue[ServiceLaw]":
        return self if service is self.service and arrivals == self.arrivals else MG1Queue(service, arrivals)
