"""The M/G/1 queue that a model makes with Poisson arrivals."""

from collections.abc import Callable
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import sympy

from symsm.algebra.inputs import parameter
from symsm.algebra.provenance import remember
from symsm.algebra.strings import brief, plain
from symsm.derive.parameters import Parameters
from symsm.derive.waiting import QueueLaw
from symsm.display import Displayable, Quantity, gather, glances, setting_of
from symsm.distribution import Distribution
from symsm.errors import InputError, LimitError, UnstableQueueError
from symsm.numeric.evaluate import evaluate, sign
from symsm.twin.queue import QueueTwin
from symsm.typeset.sheet import Sheet

if TYPE_CHECKING:
    from symsm.model import SplitMerge


class Queue(Displayable):
    """Jobs arrive at rate ν and are served one at a time, in order. Made by ``model.queue(rate)``.

    The mean wait is E[W] = ν E[M²] / (2 (1 − ρ)), and E[T] = E[W] + E[M].

    >>> from symsm import SplitMerge
    >>> queue = SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]).queue(0.45)
    >>> queue.waiting_time.mean(), queue.sojourn_time.ppf(0.99)
    (513/596, mpf('7.24850997575493'))
    """

    def __init__(self, model: "SplitMerge", arrival_rate: Any) -> None:
        self._model, self._arrival_rate = model, parameter(arrival_rate, "the arrival rate")
        self._wait = QueueLaw(model._law, self._arrival_rate, sojourn=False)
        self._is_proved_stable = not self._wait.symbols
        if self._is_proved_stable and sign(self._arrival_rate * _mean_bound(model._parameters) - 1) >= 0:
            try:
                self._require_stable()
            except LimitError:
                # Simulation still works. Every exact result meets the same limit, and says so.
                self._is_proved_stable = False

    def _require_stable(self) -> None:
        load = self._wait.utilization
        if sign(load - 1) >= 0:
            raise UnstableQueueError(
                f"the queue is unstable at arrival rate {_quoted(self._arrival_rate)}: ρ = {_quoted(load)} is not "
                f"below 1; the largest stable rate is just under 1/E[M] = {_quoted(self._arrival_rate / load)}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("queue", self._arrival_rate), (self._model,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Queue) and (self.model, self.arrival_rate) == (
            other.model,
            other.arrival_rate,
        )

    def __hash__(self) -> int:
        return hash((self._model, self._arrival_rate))

    def __repr__(self) -> str:
        return f"{self._model!r}.queue({plain(self._arrival_rate)})"

    @property
    def model(self) -> "SplitMerge":
        """The model that gives the service time M."""
        return self._model

    @property
    def arrival_rate(self) -> sympy.Expr:
        """ν, exactly."""
        return self._arrival_rate

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """Where the queue's formulas hold: the model's conditions, and ρ < 1.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue().conditions
        (nu/5 < 1,)
        """
        return self._wait.conditions

    @cached_property
    def waiting_time(self) -> Distribution:
        """W, from arrival to the start of service: E[e^(−sW)] = (1 − ρ) s / (s − ν + ν E[e^(−sM)]).

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue(3).waiting_time.cdf(0)
        2/5
        """
        return Distribution(self._model, self._wait, "W", self, "waiting_time")

    @cached_property
    def sojourn_time(self) -> Distribution:
        """T = W + M, from arrival to departure.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue(3).sojourn_time.sf()
        exp(-2*t)
        """
        law = QueueLaw(self._model._law, self._arrival_rate, sojourn=True)
        return Distribution(self._model, law, "T", self, "sojourn_time")

    def utilization(self) -> sympy.Expr:
        """ρ = ν E[M].

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue().utilization()
        nu/5
        """
        return self._model.completion_time._noted(self._wait.utilization)

    def mean_jobs(self) -> sympy.Expr:
        """The mean number of jobs waiting or in service, E[N] = ν E[T].

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue(3).mean_jobs()
        3/2
        """
        return self.sojourn_time._noted(self._arrival_rate * self.sojourn_time.mean())

    def independence_gap(self) -> sympy.Expr:
        """(E[W_ind] − E[W]) / E[W]: the relative error of assuming independent subtasks.

        With symbols it holds where ``model.independent().queue(rate).conditions`` do too.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1], [1]]).queue(0.5).independence_gap()
        5/2
        """
        wait = self.waiting_time.mean()
        if wait == 0:
            raise InputError("the independence gap is undefined: jobs take no time, so E[W] is 0")
        try:
            benchmark = self._model.independent().queue(self._arrival_rate)
        except UnstableQueueError as error:
            raise UnstableQueueError(
                f"only the independence benchmark is unstable; with independent subtasks {error}"
            ) from None
        gap = benchmark.waiting_time.mean() / wait - 1
        return remember(gap, lambda: tuple(dict.fromkeys((*self.conditions, *benchmark.conditions))))

    def lambdify(self) -> QueueTwin:
        """The NumPy twin: the same members in float64, with each free symbol as a keyword.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue().lambdify().utilization(nu=[1, 2])
        array([0.2, 0.4])
        """
        return QueueTwin(self, self._wait, self._wait.symbols)

    def _quantities(self, mark: str = "") -> list[Quantity]:
        """`mark` is a subscript that tells this queue's results from another's."""
        low, tag = (rf"_{{\mathrm{{{mark}}}}}", f"_{mark}") if mark else ("", "")
        completion = self._model.completion_time
        mean = Quantity(rf"\mathbb{{E}}[M{low}]", f"E[M{tag}]", completion.mean)
        second = Quantity(rf"\mathbb{{E}}[M{low}^2]", f"E[M{tag}^2]", lambda: completion.moment(2))
        load = Quantity(rf"\rho{low}", f"rho{tag}", self.utilization)
        wait = Quantity(rf"\mathbb{{E}}[W{low}]", f"E[W{tag}]", self.waiting_time.mean)
        sojourn = Quantity(rf"\mathbb{{E}}[T{low}]", f"E[T{tag}]", self.sojourn_time.mean)
        symbols = self._model._law.symbols
        if not symbols or {"nu", "rho"} & symbols.keys():
            return [mean, second, load, wait, sojourn]
        return [
            mean,
            second,
            load._replace(recipe=(rf"\nu \, {mean.latex}", f"nu*{mean.text}")),
            wait._replace(
                recipe=(
                    rf"\frac{{\nu \, {second.latex}}}{{2 (1 - {load.latex})}}",
                    f"nu*{second.text}/(2*(1 - {load.text}))",
                )
            ),
            sojourn._replace(recipe=(f"{wait.latex} + {mean.latex}", f"{wait.text} + {mean.text}")),
        ]

    def _sheet(self) -> Sheet:
        sheet = gather(self._quantities(), setting_of(self._model._parameters, self._arrival_rate))
        sheet.conditions = self.conditions
        return sheet

    def _glances(self) -> list[Callable[[], Sheet]]:
        parameters = self._model._parameters
        return glances(self, parameters, "A split-merge queue", setting_of(parameters, self._arrival_rate))


def _mean_bound(parameters: Parameters) -> sympy.Expr:
    """At least E[M], without a derivation: the mean of a server with every factor's largest loading."""
    columns = zip(parameters.shapes, parameters.rates, zip(*parameters.loadings, strict=True), strict=True)
    return sympy.Add(*(shape * max(column) / rate for shape, rate, column in columns))


def _quoted(number: sympy.Expr) -> str:
    written = brief(number)
    if number.is_Integer and len(written) <= 20:
        return written
    return f"{written} ≈ {evaluate(number, 6)}" if len(written) <= 20 else str(evaluate(number, 12))
