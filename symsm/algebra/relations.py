"""Inequalities whose boundary matters.

Most results are continuous in the parameters, so a formula that holds for a > c is still right at a = c, or has a
pole there. A sharp inequality marks the others: stability, and results that jump at a tie.
"""

import sympy
from sympy.core.relational import Relational


class SharplyLess(sympy.StrictLessThan):
    """An inequality x < y whose result does not extend to x = y."""


class SharplyGreater(sympy.StrictGreaterThan):
    """An inequality x > y whose result does not extend to x = y."""


def relation(left: sympy.Expr, operator: str, right: sympy.Expr | int, is_sharp: bool = False) -> Relational:
    """Return the relation, unevaluated. SymPy can take minutes over the sign of a long formula."""
    if is_sharp and operator in ("<", ">"):
        return (SharplyLess if operator == "<" else SharplyGreater)(left, right, evaluate=False)
    return sympy.Rel(left, right, operator, evaluate=False)


def is_sharp(condition: Relational) -> bool:
    return isinstance(condition, SharplyLess | SharplyGreater)


def marked(condition: Relational, *, sharp: bool) -> Relational:
    """Return the same condition, marked as sharp or not."""
    return relation(condition.lhs, condition.rel_op, condition.rhs, sharp)
