"""The names that pickles of a Formula looked up in e443314 and in c6db53b."""

import itertools
from collections.abc import Callable, Iterable

import sympy

from symsm.algebra.definitions import Definitions
from symsm.algebra.relations import relation
from symsm.formulas import core
from symsm.legacy.labels import with_text_label
from symsm.legacy.relations import ReleasedFormula

Inequality = core.Inequality


def restored(
    label: str,
    rhs: sympy.Expr,
    where: Definitions,
    conditions: Iterable[tuple[sympy.Expr, str, sympy.Expr, bool]],
    argument: sympy.Expr | None,
    expand: Callable[[], sympy.Expr] | None,
) -> core.Formula:
    """Return the Formula that c6db53b pickled with these arguments."""
    return with_text_label(label, rhs, where, itertools.starmap(relation, conditions), argument, expand)


def __getattr__(name: str) -> ReleasedFormula:
    if name == "Formula":
        return ReleasedFormula()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
