"""The Formula that a bare expression came from.

``M.mean()`` is a plain SymPy expression and cannot carry its short form or its conditions. The most
recent ones are looked up by value. An expression that two results share has no one origin.
"""

import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache

import sympy

from symsm import limits
from symsm.algebra.trees import is_long
from symsm.formulas.core import Formula

Maker = Callable[[], Formula]


@dataclass
class _Origins:
    # By the hash of what was asked of whom: its formula, and one with the same conditions.
    formulas: dict[int, tuple[Maker, Maker]] = field(default_factory=dict)
    may_have_conditions: bool = False
    # Another result had this value, and its formula is no longer kept.
    is_incomplete: bool = False
    # More results with conditions have had this value than are kept.
    has_overflowed: bool = False


_lock = threading.Lock()
_recent: dict[sympy.Expr, _Origins] = {}
# For each expression that was dropped, the hashes of the results that had it.
_dropped: dict[int, set[int]] = {}
# Python gives no object this hash, so it stands for results that cannot be listed.
_NO_RESULT = -1


def remember(
    expression: sympy.Expr,
    result: Hashable,
    formula: Maker,
    may_have_conditions: bool = True,
    guard: Maker | None = None,
) -> sympy.Expr:
    """Record that `formula()` is the Formula of an expression, and return the expression.

    `guard` makes a formula with the same conditions, where that is much less work.
    """
    # Something as simple as 3*a may well be the user's own.
    if not (any(part.args for part in expression.args) or is_long(expression)):
        return expression
    with _lock:
        origins = _recent[expression] = _recent.pop(expression, _Origins())
        if len(origins.formulas) < limits.RESULTS_OF_AN_ORIGIN:
            kept = cache(formula)
            origins.formulas.setdefault(hash(result), (kept, guard or kept))
        origins.has_overflowed |= may_have_conditions and hash(result) not in origins.formulas
        origins.may_have_conditions |= may_have_conditions
        origins.is_incomplete = not _dropped.get(hash(expression), set()) <= origins.formulas.keys()
        for old in list(_recent)[: -limits.ORIGINS]:
            if (gone := _recent.pop(old)).may_have_conditions:
                _forget(old, gone)
    return expression


def _forget(expression: sympy.Expr, origins: _Origins) -> None:
    """Keep only hashes, which are enough to warn that the expression's conditions are no longer known."""
    results = _dropped.pop(hash(expression), set()) | origins.formulas.keys()
    is_too_many = origins.has_overflowed or len(results) > limits.RESULTS_OF_AN_ORIGIN
    _dropped[hash(expression)] = {_NO_RESULT} if is_too_many else results
    if len(_dropped) > limits.FORGOTTEN_ORIGINS:
        del _dropped[next(iter(_dropped))]


def origin(expression: sympy.Expr, *, for_conditions: bool = False) -> Formula | None:
    """Return the Formula that an expression came from, or None if it is unknown or its conditions are ambiguous.

    `for_conditions` asks only for a formula with the right conditions, and for none if there are none.
    """
    with _lock:
        origins = _recent.get(expression)
        makers = [pair[for_conditions] for pair in origins.formulas.values()] if origins else []
    if origins is None and hash(expression) in _dropped:
        warnings.warn(
            f"symsm keeps the conditions of its last {limits.ORIGINS} expressions, and this one is older, so "
            'none is stated or enforced; use .formula, as in M.formula("mean"), which carries its own',
            stacklevel=3,
        )
    if origins is None or (for_conditions and not origins.may_have_conditions):
        return None
    first, *others = (make() for make in makers)
    is_unknown = origins.is_incomplete or origins.has_overflowed
    if is_unknown or any(set(other.conditions) != set(first.conditions) for other in others):
        warnings.warn(
            "this expression is the value of several results that may hold under different conditions, so none is "
            'stated or enforced; use .formula, as in M.formula("mean"), which carries its own',
            stacklevel=3,
        )
        return None
    if any(other.label != first.label for other in others):
        return Formula(None, first.rhs, first.where, first.stated, expand=lambda: expression)
    return first
