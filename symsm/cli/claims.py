"""An inequality as it is typed on the command line, in the names of results."""

import operator
from functools import reduce

import sympy

from symsm.algebra.strings import brief
from symsm.api import results
from symsm.api.results import Subject
from symsm.errors import InputError
from symsm.formulas.core import Formula, Inequality
from symsm.inputs.parsing import parse_formula
from symsm.reasoning.premises import COMPARISON, SPELLINGS

_DERIVATIVE = sympy.Function("diff")
_OPERATORS = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}


class _ResultName(sympy.Dummy):
    """This stands for one mention of a result. It has no sign and equals no other, so SymPy rewrites nothing."""

    def _sympystr(self, _: object) -> str:
        return str(self.name)


def _value(node: sympy.Expr, subject: Subject) -> Formula | sympy.Expr:
    if isinstance(node, _ResultName):
        return results.formula_of(node.name, subject)
    if node.func == _DERIVATIVE:
        formula = _value(node.args[0], subject)
        if not isinstance(formula, Formula) or len(node.args) not in (2, 3):
            raise InputError(f"diff takes a result, a symbol and perhaps an order, not {brief(node)}")
        return formula.diff(*node.args[1:])
    parts = [_value(part, subject) for part in node.args]
    if not any(isinstance(part, Formula) for part in parts):
        return node.func(*parts) if parts else node
    if isinstance(node, sympy.Abs):
        return (parts[0] ** 2) ** sympy.S.Half
    if node.func not in _OPERATORS:
        raise InputError(
            f"a claim may combine results with + - * / ** sqrt() Abs() and diff(), but not as in {brief(node)}"
        )
    return reduce(_OPERATORS[node.func], parts)


def inequality(text: str, subject: Subject) -> Inequality:
    """Parse a claim such as "diff(wait, nu) > 0" into an inequality between the subject's Formulas."""
    pieces = COMPARISON.split(text)
    if len(pieces) != 3 or (sign := SPELLINGS.get(pieces[1], pieces[1])) not in ("<", "<=", ">", ">="):
        raise InputError(f'the claim must be one inequality, as in "diff(wait, nu) > 0", not {brief(text)}')
    symbols = {x.name: x for x in map(subject.argument, "ts")} | subject.model.law.symbols
    symbols |= {x.name: x for x in (subject.arrivals.value.free_symbols if subject.arrivals else ())}

    def meaning(name: str) -> sympy.Symbol:
        return symbols[name] if name in symbols else _ResultName(name)

    sides = (parse_formula(side.strip(), "the claim", {"diff": _DERIVATIVE}, meaning) for side in pieces[::2])
    left, right = (_value(side, subject) for side in sides)
    return Inequality(left, sign, right)
