"""Values for the symbols that fix a model's structure: its shapes, its number of servers and its rank k."""

import itertools
from collections.abc import Sequence

import sympy

from symsm.algebra.points import Point
from symsm.algebra.trees import symbols_in
from symsm.api.model import SplitMerge
from symsm.errors import InputError

# A middle rank, the last, the first, one server alone, and larger ones.
_SIZES = [(5, 3), (3, 3), (4, 1), (1, 1), (7, 2), (2, 2), (8, 7), (2, 1), (6, 4), (12, 12), (30, 20), (1000, 500)]
_COUNTED_POINTS = 6


def _counts(model: SplitMerge) -> list[Point]:
    """Return values of the number of servers and the rank at which the model exists.

    A count that is a symbol takes the value; any other symbol tries each.
    """
    servers, rank = model.subtasks.size
    symbols = list(symbols_in(servers, rank).values())
    sizes = [*_SIZES, *((x + more, x + more) for x in (servers, rank) if x.is_Integer for more in (0, 1, 3))]
    found = []
    for n, k in sizes:
        point = {x: sympy.Integer(n if x in servers.free_symbols and x != rank else k) for x in symbols}
        try:
            model.subtasks.subs(point)
        except InputError:
            continue  # No model lies there.
        if point not in found:
            found.append(point)
    if not found:
        raise InputError(f"no small integer values of {', '.join(map(str, symbols))} give a model to check")
    return found[:_COUNTED_POINTS]


def integer_points(model: SplitMerge, shapes: Sequence[tuple[int | str, int | str]]) -> list[Point]:
    """Return the grid of values for the structure's symbols. It is empty if the structure has none."""
    names = model.subtasks.shape_symbols
    of_shapes = [dict(zip(names, itertools.cycle(map(sympy.Rational, pair)), strict=False)) for pair in shapes]
    if not model.subtasks.symbolic_size:
        return of_shapes if names else []
    counts = _counts(model)
    pairs = zip(of_shapes if names else [{}] * len(counts), itertools.cycle(counts), strict=False)
    return [shape | count for shape, count in pairs]
