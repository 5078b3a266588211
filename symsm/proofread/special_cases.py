"""Narrow a model to the special case that some equations between its parameters describe."""

from collections.abc import Iterable

import sympy

from symsm.algebra.strings import brief
from symsm.algebra.trees import substitute, tree_size
from symsm.api.results import Subject
from symsm.errors import InputError

SetValues = dict[sympy.Symbol, sympy.Expr]

_SHORT = 400


def gap(equation: sympy.Basic, values: SetValues) -> sympy.Expr:
    """Return an expression that is zero where the equation holds, with these values put in."""
    difference = substitute(equation.lhs - equation.rhs, values)
    is_plain = tree_size(difference) < _SHORT and difference.is_rational_function()
    return sympy.cancel(difference).as_numer_denom()[0] if is_plain else difference


def solved(equations: Iterable[sympy.Basic], subject: Subject) -> SetValues:
    """Return the values that the equations set. Each fixes a symbol in which it is linear, the arrival rate if it can.

    It is an InputError if one has no such symbol, or contradicts those before it.
    """
    of_rate = subject.arrivals.value.free_symbols if subject.arrivals else set()
    values: SetValues = {}
    for equation in equations:
        if (difference := gap(equation, values)) == 0:
            continue
        symbols = sorted(difference.free_symbols, key=lambda x: (x != equation.lhs, x not in of_rate, x.name))
        if (symbol := next((x for x in symbols if root(difference, x) is not None), None)) is None:
            trouble = (
                "cannot be solved for a symbol" if symbols else "does not hold for this model and the other values"
            )
            raise InputError(f"it is claimed at {brief(equation.lhs)} = {brief(equation.rhs)}, which {trouble}")
        value = {symbol: root(difference, symbol)}
        values = {key: substitute(old, value) for key, old in values.items()} | value
    return values


def root(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr | None:
    """Return the value of the symbol at which a short expression is zero, or None if it is not linear in it."""
    if tree_size(expression) >= _SHORT or (slope := expression.diff(symbol)).has(symbol) or slope == 0:
        return None
    return -expression.xreplace({symbol: sympy.S.Zero}) / slope


def narrowed(subject: Subject, values: SetValues) -> Subject:
    """Return the subject at these values. It is derived anew, so ties and other orderings come out right."""
    model = subject.model.subs(**{x.name: value for x, value in values.items() if x.name in subject.model.law.symbols})
    return Subject(model, subject.arrivals and subject.arrivals.subs(values))
