"""The parameter values of one call to a twin: checked, and broadcast against each other."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from symsm.algebra.inputs import bind, check_names, exact
from symsm.algebra.strings import brief
from symsm.derive.waiting import Law, QueueLaw
from symsm.errors import InputError
from symsm.numeric.bounded import bounded_value


def real_array(values: Any, what: str) -> Any:
    """An array of real numbers, not copied if it already is one."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "OU":
            flat = [v if isinstance(v, float) else float(exact(v, what)) for v in array.ravel().tolist()]
            return np.array(flat, dtype=float).reshape(array.shape)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a real number or an array of them, not {brief(values)}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be a real number or an array of them, not {brief(values)}")
    return array


def joint_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast: {listing}") from None


class Settings:
    """Parameter sets, numbered in the flat order of their broadcast shape."""

    def __init__(self, law: Law, allowed: Mapping[str, sympy.Symbol], values: Mapping[str, Any]) -> None:
        check_names(values, allowed, complete=False)
        check_names([name for name in values if name in law.symbols], law.symbols, complete=True)
        self.law = law
        self.scalars: dict[str, sympy.Expr] = {}
        arrays = {}
        for name, value in values.items():
            if not isinstance(value, list | tuple) and np.ndim(value) == 0:
                self.scalars[name] = bind({name: value}, {name: allowed[name]}, complete=True)[allowed[name]]
            else:
                arrays[name] = real_array(value, name).astype(float, copy=False)
                _check_range(allowed[name], arrays[name])
        self.shape = joint_shape({name: array.shape for name, array in arrays.items()})
        self.size = math.prod(self.shape)
        self._arrays = {name: np.broadcast_to(array, self.shape).reshape(-1) for name, array in arrays.items()}
        self.varies_service = not arrays.keys().isdisjoint(law.service.symbols)
        if self.size > 1:
            self._check_entries()

    def _check_entries(self) -> None:
        """Where floats find a rate or loading out of range, exact arithmetic has the last word."""
        parameters, arrays = self.law.service.parameters, self.floats(slice(None), np.float64)
        strict = [*parameters.rates, *([self.law.arrival_rate] if isinstance(self.law, QueueLaw) else [])]
        for entry in {*parameters.entries, *strict}:
            if entry.is_number or (entry.is_Symbol and entry.is_nonnegative and entry not in strict):
                continue
            with np.errstate(all="ignore"):
                value = np.broadcast_to(bounded_value(entry, arrays, np.float64).value, self.size)
            valid = (value > 0 if entry in strict else value >= 0) & (value < np.inf)
            for index in np.flatnonzero(~valid).tolist():
                self.law.at(dict(self.point(index)))

    def point(self, index: int) -> tuple[tuple[sympy.Symbol, sympy.Expr], ...]:
        """One parameter set, exactly."""
        return tuple(
            (symbol, self.scalars[name] if name in self.scalars else exact(self._arrays[name][index], name))
            for name, symbol in self.law.symbols.items()
        )

    def floats(self, which: Any, dtype: Any) -> dict[str, Any]:
        """Some parameter sets, each value rounded once from the decimal that it means."""
        scalars = {name: bounded_value(value, {}, dtype).value for name, value in self.scalars.items()}
        if dtype is np.float64:
            return scalars | {name: array[which] for name, array in self._arrays.items()}
        return scalars | {name: array[which].astype(str).astype(dtype) for name, array in self._arrays.items()}

    def spread(self, shape: tuple[int, ...]) -> Any:
        """The number of the parameter set at each element of a result of this shape, flattened."""
        return np.broadcast_to(np.arange(self.size).reshape(self.shape), shape).reshape(-1)


def by_set(sets: Any) -> Iterator[tuple[int, Any]]:
    """(number of a parameter set, the positions that have it)."""
    order = np.argsort(sets, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
        if positions.size:
            yield int(sets[positions[0]]), positions


def _check_range(symbol: sympy.Symbol, array: Any) -> None:
    if array.size:
        for extreme in (array.min(), array.max()):
            if not np.isfinite(extreme) or extreme < 0:
                bind({symbol.name: float(extreme)}, {symbol.name: symbol}, complete=True)
