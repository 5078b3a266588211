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


_lock = threading.Lock()
_recent: dict[sympy.Expr, _Origins] = {}
# For each expression that was dropped, the hashes of the results that had it.
_dropped: dict[int, set[int]] = {}


def remember(
    expression: sympy.Expr,
    result: Hashable,
    formula: Maker,
    may_have_conditions: bool = True,
    guard: Maker | None = None,
) -> sympy.Expr:
    """`guard` makes a formula with the same conditions, where that is much less work."""
    # Something as simple as 3*a may well be the user's own.
    if not (any(part.args for part in expression.args) or is_long(expression)):
        return expression
    with _lock:
        origins = _recent[expression] = _recent.pop(expression, _Origins())
        kept = cache(formula)
        origins.formulas.setdefault(hash(result), (kept, guard or kept))
        origins.may_have_conditions |= may_have_conditions
        origins.is_incomplete = not _dropped.get(hash(expression), set()) <= origins.formulas.keys()
        for old in list(_recent)[: -limits.ORIGINS]:
            if (gone := _recent.pop(old)).may_have_conditions:
                _dropped.setdefault(hash(old), set()).update(gone.formulas)
    return expression


def origin(expression: sympy.Expr, *, for_conditions: bool = False) -> Formula | None:
    """`for_conditions` asks only for a formula with the right conditions, and for none if there are none."""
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
    if origins.is_incomplete or any(set(other.conditions) != set(first.conditions) for other in others):
        warnings.warn(
            "this expression is the value of several results that may hold under different conditions, so none is "
            'stated or enforced; use .formula, as in M.formula("mean"), which carries its own',
            stacklevel=3,
        )
        return None
    if any(other.label != first.label for other in others):
        return Formula("", first.rhs, first.where, first.stated, expand=lambda: expression)
    return first
