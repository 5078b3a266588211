"""The parameter values of one call to a NumPy version: checked, and broadcast against each other."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias, cast

import numpy as np
import sympy
from flint import fmpq
from numpy.typing import ArrayLike

from symsm.algebra.rational_functions import to_fmpq
from symsm.algebra.strings import brief
from symsm.algebra.trees import substitute, symbols_in
from symsm.errors import InputError
from symsm.inputs.values import Scalar, bind, check_names, exact, is_one_value, rounded
from symsm.laws.completion_time import CompletionLaw
from symsm.laws.law import Law
from symsm.numeric.arrays import Array, FloatType, Indices, Reals
from symsm.numeric.bounded import bounded_value
from symsm.queueing.mg1 import MG1Queue

# One number, or an array of them.
Numeric: TypeAlias = ArrayLike | Scalar
# The keywords of a call, by the name of the symbol.
Keywords: TypeAlias = dict[str, Numeric]
ModelQueue: TypeAlias = MG1Queue[CompletionLaw]
# It gives a queue or a law at a point, and keeps the most recent ones.
AtPoint: TypeAlias = Callable[[Any, tuple[tuple[sympy.Symbol, sympy.Expr], ...]], Any]


def _widened(values: object) -> object:
    """Widen narrow floats to float64. Each means the decimal that it prints as, in an array as much as alone."""
    if isinstance(values, list | tuple):
        is_plain = set(map(type, values)) <= {int, float, str}
        return values if is_plain else [_widened(value) for value in values]
    if getattr(values, "dtype", None) in (np.float16, np.float32):
        return _as_decimals(np.asarray(values), np.float64)
    return values


def _as_decimals(array: Array, dtype: FloatType) -> Array:
    with np.printoptions(legacy=False):
        return array.astype(str).astype(dtype)


def real_array(values: object, what: str) -> Array:
    """Return the values as an array of real numbers, not copied if they already are one."""
    try:
        array = np.asarray(_widened(values))
        if array.dtype.kind in "OU":
            flat = [v if isinstance(v, float) else float(exact(v, what)) for v in array.ravel().tolist()]
            return np.array(flat, dtype=float).reshape(array.shape)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a real number or an array of them, not {brief(values)}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be a real number or an array of them, not {brief(values)}")
    return array


def joint_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """Return the shape that these named shapes broadcast to, or refuse them."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast: {listing}") from None


class ParameterSets:
    """This holds the parameter sets of one call, numbered in the flat order of their broadcast shape."""

    def __init__(
        self, queue: ModelQueue, allowed: Mapping[str, sympy.Symbol], values: Keywords, at_point: AtPoint
    ) -> None:
        check_names(values, allowed, complete=False)
        check_names([name for name in values if name in queue.symbols], queue.symbols, complete=True)
        self._given = self.queue = queue
        self._at_point = at_point
        self.scalars: dict[str, sympy.Expr] = {}
        arrays = {}
        self._least = {}
        self._most = {}
        for name, value in values.items():
            if is_one_value(value):
                self.scalars[name] = bind({name: value}, {name: allowed[name]}, complete=True)[allowed[name]]
            else:
                arrays[name] = real_array(value, name).astype(float, copy=False)
                self._least[name], self._most[name] = _checked_range(allowed[name], arrays[name])
        self.shape = joint_shape({name: array.shape for name, array in arrays.items()})
        self.size = math.prod(self.shape)
        self._arrays = {name: np.broadcast_to(array, self.shape).reshape(-1) for name, array in arrays.items()}
        # With its shapes known, a sweep over the other parameters can run in floats.
        known = queue.service.subtasks.shape_symbols
        if arrays and (shapes := {x: self.scalars[x.name] for x in known if x.name in self.scalars}):
            self.queue = at_point(queue, tuple(shapes.items()))
        self.varies_service = not arrays.keys().isdisjoint(queue.service.symbols)
        if self.size > 1:
            self._check_entries()

    def _check_entries(self) -> None:
        """Refuse a rate or a loading that is out of range. Floats find the suspects, and exact arithmetic decides."""
        subtasks, arrays = self.queue.service.subtasks, self.floats(slice(None), np.float64)
        strict = [*subtasks.rates, *(shape for shape in subtasks.shapes if not isinstance(shape, int))]
        for entry in {*subtasks.entries, *strict, self.queue.arrivals.value}:
            if entry.is_number or (entry.is_Symbol and entry.is_nonnegative and entry not in strict):
                continue
            if entry.is_Symbol and self._least.get(entry.name, 0) > 0:
                continue
            with np.errstate(all="ignore"):
                value = np.broadcast_to(bounded_value(entry, arrays, np.float64).value, self.size)
            valid = (value > 0 if entry in strict else value >= 0) & (value < np.inf)
            for index in np.flatnonzero(~valid).tolist():
                self.require_in_range(index)

    @property
    def is_of_ordinary_size(self) -> bool:
        """Whether no product of a few parameters can leave the range of floats."""
        sizes = [*map(abs, self.scalars.values()), *self._most.values(), *self._least.values()]
        numbers = [entry for entry in self.queue.service.subtasks.entries if entry.is_number]
        return all(size == 0 or 1e-25 < size < 1e25 for size in (*sizes, *numbers))

    def _point(self, symbols: Mapping[str, sympy.Symbol], index: int) -> tuple[tuple[sympy.Symbol, sympy.Expr], ...]:
        return tuple(
            (symbol, self.scalars[name] if name in self.scalars else exact(self._arrays[name][index], name))
            for name, symbol in symbols.items()
        )

    def queue_at(self, index: int) -> ModelQueue:
        """Return the queue at one parameter set. It refuses a value that is out of range, and names the entry."""
        return cast(ModelQueue, self._at_point(self._given, self._point(self._given.symbols, index)))

    def require_in_range(self, index: int) -> None:
        """Refuse a parameter set that has a value out of range, and name the entry."""
        self.queue_at(index)

    def law_at(self, law: Law, index: int) -> Law:
        """Return a law at one parameter set."""
        return cast(Law, self._at_point(law, self._point(law.symbols, index)))

    def floats(self, which: Indices | slice, dtype: FloatType) -> dict[str, Reals]:
        """Return some parameter sets, each value rounded once from the decimal that it means."""
        scalars = {name: bounded_value(value, {}, dtype).value for name, value in self.scalars.items()}
        if dtype is np.float64:
            return scalars | {name: array[which] for name, array in self._arrays.items()}
        return scalars | {name: _as_decimals(array[which], dtype) for name, array in self._arrays.items()}

    def exactly(self, entry: sympy.Expr) -> tuple[list[fmpq], Indices]:
        """Return the distinct values of an entry as fractions, and which of them each parameter set has."""
        symbols = symbols_in(entry)
        entry = substitute(entry, {x: self.scalars[name] for name, x in symbols.items() if name in self.scalars})
        swept = {name: self._arrays[name] for name in symbols if name in self._arrays}
        first, which = np.zeros(min(self.size, 1), dtype=np.intp), np.zeros(self.size, dtype=np.intp)
        for array in swept.values():
            ranks = np.unique(array, return_inverse=True)[1]
            _, first, which = np.unique(which * self.size + ranks, return_index=True, return_inverse=True)
        values = []
        for index in first.tolist():
            value = entry.xreplace({symbols[name]: exact(array[index], name) for name, array in swept.items()})
            if not (value.p >= 0 if value.is_Rational else value.is_nonnegative):
                self.require_in_range(index)
            values.append(to_fmpq(rounded(value)))
        return values, which.reshape(self.shape)

    def spread(self, shape: tuple[int, ...]) -> Indices:
        """Return the number of the parameter set at each element of a result of this shape, flattened."""
        return np.broadcast_to(np.arange(self.size).reshape(self.shape), shape).reshape(-1)


def by_set(sets: Indices) -> Iterator[tuple[int, Indices]]:
    """Yield the number of each parameter set, with the positions that have it."""
    order = np.argsort(sets, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
        if positions.size:
            yield int(sets[positions[0]]), positions


def _checked_range(symbol: sympy.Symbol, array: Array) -> tuple[float, float]:
    # Block by block, the second pass finds its numbers in the cache.
    blocks = np.array_split(array, max(min(array.size // 2**15, len(array)), 1)) if array.size else [np.ones(1)]
    lows, highs = zip(*((block.min(), block.max()) for block in blocks), strict=True)
    extremes = float(np.min(lows)), float(np.max(highs))
    for extreme in extremes:
        if not np.isfinite(extreme) or extreme < 0:
            bind({symbol.name: extreme}, {symbol.name: symbol}, complete=True)
    return extremes
