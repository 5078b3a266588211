"""The conditions of the formulas that were handed out most recently.

Results are plain SymPy expressions, which cannot carry their conditions. Remembering them here
lets ``latex`` state them, and ``evaluate`` refuse values at which the formula would be wrong.
"""

from collections.abc import Callable

import sympy

Conditions = tuple[sympy.Basic, ...]

_KEPT = 256
_recent: dict[int, tuple[sympy.Expr, Callable[[], Conditions]]] = {}


def remember(formula: sympy.Expr, conditions: Callable[[], Conditions]) -> sympy.Expr:
    # SymPy shares equal objects, so a formula as simple as 3*a may also be the user's own.
    if any(part.args for part in formula.args):
        _recent.pop(id(formula), None)
        _recent[id(formula)] = formula, conditions
        for key in list(_recent)[:-_KEPT]:
            _recent.pop(key, None)
    return formula


def conditions_of(formula: sympy.Expr) -> Conditions:
    entry = _recent.get(id(formula))
    return entry[1]() if entry else ()
