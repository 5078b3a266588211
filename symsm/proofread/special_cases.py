"""Decide whether a formula that is wrong in general may be meant for values that the text has just set."""

import itertools
from dataclasses import replace

import sympy

from symsm.algebra.strings import plain
from symsm.algebra.trees import substitute, tree_size
from symsm.api.results import Subject
from symsm.errors import SymsmError
from symsm.proofread.claims import Claim, Reader
from symsm.proofread.verdict import holds, judged

SetValues = dict[sympy.Symbol, sympy.Expr]

_NEAREST = 8
_SHORT = 400


def _solved(equation: sympy.Basic, values: SetValues, subject: Subject) -> SetValues:
    """Return the values, with one more symbol fixed if the equation is linear in it.

    The arrival rate is tried first.
    """
    difference = substitute(equation.lhs - equation.rhs, values)
    of_rate = subject.arrivals.value.free_symbols if subject.arrivals else set()
    candidates = sorted(difference.free_symbols, key=lambda x: (x != equation.lhs, x not in of_rate, x.name))
    for symbol in candidates if tree_size(difference) < _SHORT else ():
        if not (slope := difference.diff(symbol)).has(symbol) and slope != 0:
            value = -difference.xreplace({symbol: sympy.S.Zero}) / slope
            return {key: substitute(old, {symbol: value}) for key, old in values.items()} | {symbol: value}
    return values


def _is_right_at(claim: Claim, subject: Subject, values: SetValues) -> bool:
    assert claim.value is not None and subject.arrivals is not None
    try:
        model = subject.model.subs(**{x.name: v for x, v in values.items() if x.name in subject.model.law.symbols})
        conditions = tuple(condition for condition in claim.conditions if not condition.has(*values))
        narrowed = replace(claim, value=substitute(claim.value, values), conditions=conditions)
        return judged(narrowed, Subject(model, subject.arrivals.subs(values))).verdict == "passed"
    except SymsmError:
        return False


def excuse(claim: Claim, reader: Reader) -> str | None:
    """Return a reason from the nearby text not to call a failed claim wrong, or None if there is none."""
    assert claim.statement is not None
    subject, place = reader.reading.subject, claim.statement.place
    nearby = list(itertools.islice(reader.nearby(claim.statement), 4 * _NEAREST))
    equations = [relation for _, relation in nearby if relation.rel_op == "==" and relation.free_symbols][:_NEAREST]
    together: SetValues = {}
    for equation in equations:
        together = _solved(equation, together, subject)
        for values in filter(None, (together, _solved(equation, {}, subject))):
            if _is_right_at(claim, subject, values):
                return (
                    f"it is right at {', '.join(f'{x} = {plain(v)}' for x, v in values.items())}, which the text sets"
                )
    for statement, relation in nearby:
        is_close = statement.place.is_beside(place) or statement.place.paragraph == place.paragraph - 1
        if not is_close or (
            statement.is_displayed and statement.is_equation and statement.place != place and relation.free_symbols
        ):
            continue
        if not relation.free_symbols and not holds(relation, {}):
            return f"line {statement.line} sets values that are not this model's"
        is_narrowing = (
            relation.free_symbols and relation.rel_op not in ("==", "!=") and statement.place.is_beside(place)
        )
        if (
            is_narrowing
            and judged(replace(claim, conditions=(*claim.conditions, relation)), subject).verdict != "failed"
        ):
            return f"it may be meant only where the condition on line {statement.line} holds"
    return None
