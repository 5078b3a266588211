"""The split-merge model: the object that users start from."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import mpmath
import sympy

from symsm.algebra.inputs import bind, exact, whole
from symsm.algebra.strings import brief, plain
from symsm.algebra.trees import symbols_in
from symsm.capacity import largest_arrival_rate
from symsm.derive import dependence
from symsm.derive.parameters import Parameters
from symsm.derive.service import ServiceLaw
from symsm.display import Displayable, glances, setting_of
from symsm.distribution import Distribution
from symsm.errors import InputError
from symsm.queue import Queue
from symsm.symbols import nu
from symsm.typeset.sheet import Sheet


class SplitMerge(Displayable):
    """A job that splits into dependent subtasks and ends when `wait_for` of them are done.

    Factor j is Erlang(shapes[j], rates[j]), independent of the others, and server i takes
    Σ_j loadings[i][j] × factor j. The defaults give the paper's model, X = aU + bV and
    Y = cU + dV with M = max(X, Y). Nothing is derived until a result is asked for.

    Formulas with symbolic loadings depend on how the servers compare. Two servers on two factors
    assume a > c and d > b where the signs are open; otherwise `near` gives a sample point.

    >>> SplitMerge(shapes=(2, 2)).conditions
    (a > c, d > b)
    >>> SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]]).subs(a=0.75).completion_time.mean()
    19/16
    """

    _law: ServiceLaw

    def __init__(
        self,
        shapes: Any,
        rates: Any = None,
        loadings: Any = None,
        *,
        wait_for: int | None = None,
        near: Mapping[Any, Any] | None = None,
        **unknown: Any,
    ) -> None:
        if unknown:
            raise InputError(
                f"unknown keyword {', '.join(unknown)}: SplitMerge takes shapes, rates, loadings, wait_for and near"
            )
        self.__dict__["_law"] = ServiceLaw(Parameters.checked(shapes, rates, loadings, wait_for, near))

    def _with(self, law: ServiceLaw) -> "SplitMerge":
        if law.parameters == self._parameters:
            return self
        model = object.__new__(SplitMerge)
        model.__dict__["_law"] = law
        return model

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a SplitMerge is immutable; use subs() or build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SplitMerge) and self._parameters == other._parameters

    def __hash__(self) -> int:
        return hash(self._parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        # Only public names go into a pickle, so it outlives any change inside.
        rebuild = partial(SplitMerge, wait_for=self.wait_for, near=dict(self._parameters.near) or None)
        return rebuild, (self.shapes, self.rates, self.loadings)

    def __repr__(self) -> str:
        parameters = self._parameters
        parts = [f"shapes={self.shapes}", f"rates={plain(self.rates)}", f"loadings={plain(self.loadings)}"]
        parts += [] if parameters.waits_for_all else [f"wait_for={self.wait_for}"]
        parts += [f"near={plain(dict(parameters.near))}"] if parameters.near else []
        return f"SplitMerge({', '.join(parts)})"

    @property
    def _parameters(self) -> Parameters:
        return self._law.parameters

    @property
    def shapes(self) -> tuple[int, ...]:
        """The number of stages of each factor."""
        return self._parameters.shapes

    @property
    def rates(self) -> tuple[sympy.Expr, ...]:
        """The stage rate of each factor, exactly."""
        return self._parameters.rates

    @property
    def loadings(self) -> tuple[tuple[sympy.Expr, ...], ...]:
        """One row for each server, exactly."""
        return self._parameters.loadings

    @property
    def wait_for(self) -> int:
        """How many subtasks end a job."""
        return self._parameters.wait_for

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """The relations under which the model's formulas hold; none for numeric parameters.

        >>> SplitMerge((1, 1), near={"a": 1, "b": 2, "c": 2, "d": 1}).conditions
        (c > a, b > d)
        """
        return self._law.ordering

    @cached_property
    def completion_time(self) -> Distribution:
        """M, the `wait_for`-th smallest subtask time.

        >>> SplitMerge((1, 1), (1, 2), [[1, 0], [0, 1]], wait_for=1).completion_time.sf()
        exp(-3*t)
        """
        return Distribution(self, self._law, "M", self, "completion_time")

    @cached_property
    def subtask_times(self) -> tuple[Distribution, ...]:
        """The marginal law of each server's time, Σ_j loadings[i][j] × factor j.

        >>> SplitMerge((2, 3)).subtask_times[0].mean()
        2*a/lambda1 + 3*b/lambda2
        """
        letters = ["X", "Y"] if len(self.loadings) == 2 else [f"X_{{{i + 1}}}" for i in range(len(self.loadings))]
        return tuple(
            Distribution(self, ServiceLaw(self._parameters.server(i)), letter, self, "subtask_times", i)
            for i, letter in enumerate(letters)
        )

    def _server(self, index: Any) -> int:
        number = whole(index, "a server's index", 0)
        if number >= len(self.loadings):
            raise InputError(f"there is no server {number}: the indices run from 0 to {len(self.loadings) - 1}")
        return number

    def covariance(self, i: int = 0, j: int = 1) -> sympy.Expr:
        """Cov(X_i, X_j) = Σ_k loadings[i][k] loadings[j][k] shapes[k] / rates[k]².

        >>> SplitMerge((2, 3)).covariance()
        2*a*c/lambda1**2 + 3*b*d/lambda2**2
        """
        return dependence.covariance(self._parameters, self._server(i), self._server(j))

    def correlation(self, i: int = 0, j: int = 1) -> sympy.Expr:
        """Cov(X_i, X_j) / √(Var X_i · Var X_j).

        >>> SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]).correlation()
        3/5
        """
        return dependence.correlation(self._parameters, self._server(i), self._server(j))

    def joint_pdf(self, x: Any, y: Any) -> sympy.Expr:
        """f(x, y) = f_U(u) f_V(v) / |Δ| with u = (dx − by)/Δ and v = (ay − cx)/Δ; 0 off that wedge.

        >>> model = SplitMerge((1, 1), (1, 1), [[2, 1], [1, 2]])
        >>> model.joint_pdf(3, 3), model.joint_pdf(1, 3)
        (exp(-2)/3, 0)
        """
        if not self._parameters.is_two_by_two:
            raise InputError(f"joint_pdf needs 2 servers on 2 factors, not {len(self.loadings)} on {len(self.shapes)}")
        point = exact(x, "x"), exact(y, "y")
        symbols_in(*point, *self._law.symbols.values())
        return dependence.joint_density(self._parameters, *point)

    def subs(self, /, **values: Any) -> "SplitMerge":
        """The model at these values, derived anew, so ties and other orderings come out right.

        >>> SplitMerge((1, 1)).subs(a=1, b=0.5, c=0.5, d=1, lambda1=1, lambda2=2).completion_time.mean()
        4/3
        """
        return self._with(ServiceLaw(self._parameters.substituted(bind(values, self._law.symbols, complete=False))))

    def independent(self) -> "SplitMerge":
        """The benchmark with the same marginals and independent subtasks: G(t) = F_X(t) F_Y(t).

        >>> SplitMerge([1], [1], [[1], [1]]).independent().completion_time.mean()
        3/2
        """
        return self._independent

    @cached_property
    def _independent(self) -> "SplitMerge":
        return self._with(self._law.benchmark)

    def queue(self, arrival_rate: Any = nu) -> Queue:
        """The M/G/1 queue with this service time; an error unless ρ = ν E[M] < 1.

        >>> SplitMerge([1], [5], [[1]]).queue(3).waiting_time.mean()
        3/10
        """
        return Queue(self, arrival_rate)

    def max_arrival_rate(self, sojourn: Any, probability: Any, digits: int = 15) -> mpmath.mpf:
        """The largest ν with P(T ≤ sojourn) ≥ probability, every digit certified.

        >>> SplitMerge([1], [5], [[1]]).max_arrival_rate(sojourn=1, probability=0.95)
        mpf('2.00426772644601')
        """
        return largest_arrival_rate(self._law, sojourn, probability, digits)

    def _sheet(self) -> Sheet:
        return replace(self.completion_time._sheet(), setting=setting_of(self._parameters))

    def _glances(self) -> list[Callable[[], Sheet]]:
        return glances(self, self._parameters, "A split-merge model", setting_of(self._parameters))


def model_and_queue(subject: Any, caller: str) -> tuple[SplitMerge, Queue | None]:
    """For a function that takes either."""
    if isinstance(subject, Queue):
        return subject.model, subject
    if isinstance(subject, SplitMerge):
        return subject, None
    raise InputError(f"{caller} takes a SplitMerge or a Queue, not {brief(subject)}")
