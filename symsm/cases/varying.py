"""Cases made by varying a model's symbols over a grid."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.api import results
from symsm.api.model import SplitMerge, model_and_queue
from symsm.api.queue import Queue
from symsm.api.result_names import Headings
from symsm.api.results import Result, Subject
from symsm.cases.reading import Case
from symsm.cases.results import shared_models
from symsm.errors import InputError, LimitError
from symsm.inputs.values import bind, check_names, exact, is_one_value
from symsm.models.arrivals import AtRate
from symsm.symbols import nu

_RANGES = "give numbers such as 0.25,0.45, or a range start:stop:step such as 0.55:1:0.05"


def _range(name: str, text: str) -> tuple[sympy.Expr, sympy.Expr, int]:
    """Read start:stop:step as (start, step, number of values), with the stop included."""
    try:
        start, stop, step = (exact(part, name) for part in text.split(":"))
        is_valid = start.is_Rational and stop.is_Rational and step.is_Rational
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(f"cannot read the range {brief(text)} for {name}: {_RANGES}")
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"the range {text} for {name} never gets from its start to its stop: {_RANGES}")
    return start, step, int((stop - start) / step) + 1


def _listed(name: str, given: object) -> Collection[object]:
    if isinstance(given, str):
        return given.split(",")
    if isinstance(given, Mapping | set | frozenset) or (isinstance(given, np.ndarray) and given.ndim > 1):
        raise InputError(f"the values of {name} must be a list, not {brief(given)}")
    return given if isinstance(given, Collection) and (isinstance(given, range) or not is_one_value(given)) else [given]


def _count(name: str, given: object) -> int:
    if isinstance(given, str):
        return sum(_range(name, x)[2] if ":" in x else 1 for x in given.split(","))
    return len(_listed(name, given))


def _values(name: str, given: object) -> list[sympy.Expr]:
    values = []
    for item in _listed(name, given):
        if isinstance(given, str) and ":" in str(item):
            start, step, count = _range(name, str(item))
            values += [start + k * step for k in range(count)]
        elif (value := exact(item, f"a value of {name}")).is_number:
            values.append(value)
        else:
            raise InputError(f"{brief(item)} is no value for {name}: {_RANGES}")
    if not values:
        raise InputError(f"there are no values for {name}: {_RANGES}")
    return values


class Varied:
    """A model or a queue, and the values of its symbols. Varying nu makes a queue of a model."""

    def __init__(self, model_or_queue: SplitMerge | Queue, vary: object, caller: str) -> None:
        self.model, queue = model_and_queue(model_or_queue, caller)
        if not isinstance(vary, Mapping | None):
            raise InputError(f"vary must be a dict from names to lists of values, not {brief(vary)}")
        given = {str(getattr(name, "name", name)): values for name, values in (vary or {}).items()}
        self._model_for = shared_models()
        in_model = self.model.law.symbols
        self.arrivals = queue.mg1.arrivals if queue else AtRate(nu) if "nu" in given and "nu" not in in_model else None
        self._symbols = dict(
            queue.mg1.symbols if queue else in_model | ({"nu": nu} if self.arrivals is not None else {})
        )
        self._arguments = [letter for letter in "ts" if letter not in self._symbols]
        if unknown := [name for name in given if name not in (*self._symbols, *self._arguments)]:
            extra = ["nu", *self._arguments] if self.arrivals is None else self._arguments
            raise InputError(f"cannot vary {', '.join(unknown)}: choose from {', '.join([*self._symbols, *extra])}")
        check_names([name for name in given if name in self._symbols], self._symbols, complete=True)
        if (size := math.prod(_count(name, values) for name, values in given.items())) > limits.CASES:
            raise LimitError(f"the grid has {size:,} cases, past the limit of {limits.CASES:,}")
        self.values = {name: _values(name, values) for name, values in given.items()}

    def headings(self, names: Mapping[str, str] | None) -> Headings:
        return Headings(self.values, names, self.model.subtasks.servers)

    def result(self, name: object, what: str) -> Result:
        """Return the result called `name`, if this grid can give it. Errors call it a `what`, such as "column"."""
        servers = self.model.subtasks.servers
        if (result := results.find(name, servers)) is None:
            raise InputError(
                f"unknown {what} {brief(name)}: choose from {', '.join([*self.values, *results.names(servers)])}"
            )
        result.require_arrivals(self.arrivals, "vary nu, or ")
        if result.argument and (result.argument not in self.values or result.argument not in self._arguments):
            raise InputError(f"{name} is a function of {result.argument}, so {result.argument} must be varied too")
        return result

    def depends(self, result: Result, name: str) -> bool:
        """Tell whether a result can change with the varied symbol `name`."""
        if name in self._arguments:
            return result.argument == name
        return name in self.model.law.symbols or result.needs_arrivals

    def cases(self, names: Sequence[str]) -> list[Case]:
        """Return a case for each combination of these symbols' values, the last changing fastest."""
        points = (dict(zip(names, point, strict=True)) for point in itertools.product(*(self.values[x] for x in names)))
        return [
            Case(0, ", ".join(f"{x} = {value}" for x, value in point.items()) or "these values", point, {})
            for point in points
        ]

    def subject(self, point: Mapping[str, sympy.Expr]) -> Subject:
        """Return the model, the arrivals and the arguments t and s at one point of the grid."""
        model, given = self.model, {symbol: point[name] for name, symbol in self.model.law.symbols.items()}
        if given:
            kept = model.subtasks.without_vanishing(given)
            model = self._model_for(kept.subs(bind({x: point[x] for x in kept.symbols}, kept.symbols, complete=False)))
        values = {symbol: point[name] for name, symbol in self._symbols.items() if name in point}
        return Subject(
            model,
            self.arrivals and self.arrivals.subs(values),
            **{letter: point[letter] for letter in self._arguments if letter in point},
        )
