"""New Formulas from old: arithmetic and substitution, with the definitions and conditions carried along."""

from collections.abc import Callable, Mapping, Sequence

import sympy

from symsm.algebra.definitions import Name, ResultSymbol, applied, needed, unfolded
from symsm.algebra.implication import is_never_positive
from symsm.algebra.relations import is_sharp, relation
from symsm.algebra.simplification import FEW_SYMBOLS, short_fraction
from symsm.algebra.standard_terms import in_unevaluated_terms
from symsm.algebra.strings import brief
from symsm.algebra.trees import arithmetic_parts, effort, fold, nodes, symbols_in
from symsm.errors import InputError, LimitError, PoleError
from symsm.formulas.composition import merged_definitions
from symsm.formulas.conditions import in_parameters, pruned
from symsm.formulas.core import Formula
from symsm.formulas.evaluation import require_conditions
from symsm.formulas.names import sharing_names
from symsm.formulas.origins import origin
from symsm.formulas.quantities import Combination
from symsm.formulas.tidy import tidied
from symsm.inputs.values import bind, exact
from symsm.numeric.constants import sign

# A formula that takes more steps than this to write out is never the shorter for it.
_FEW_STEPS = 50_000
_PLAIN_NUMBER = 20

_OPERATIONS: dict[str, Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    "+": lambda x, y: x + y,
    "-": lambda x, y: x - y,
    "*": lambda x, y: applied(sympy.Mul, [x, y]),
    "/": lambda x, y: applied(sympy.Mul, [x, applied(sympy.Pow, [y, -sympy.S.One])]),
    "**": lambda x, y: applied(sympy.Pow, [x, y]),
}


def as_formula(value: object) -> Formula:
    """Return a value as a Formula. An expression that symsm returned brings its conditions with it."""
    if isinstance(value, Formula):
        return value
    expression = exact(value, "the other operand")
    source_formula = origin(expression) if isinstance(value, sympy.Expr) and expression.free_symbols else None
    return (
        source_formula
        if source_formula is not None and source_formula.stated
        else Formula(None, in_unevaluated_terms(expression))
    )


def merged(formulas: Sequence[Formula]) -> tuple[list[sympy.Expr], dict[Name, sympy.Expr], list[sympy.Basic]]:
    """Return the formulas' right sides, one set of definitions for them all, and all their conditions."""
    symbols_in(*(symbol for formula in formulas for symbol in formula.symbols.values()))
    shared = sharing_names(formulas)
    stated = [each for formula in shared for each in formula.stated]
    return [formula.rhs for formula in shared], merged_definitions(shared), stated


def shortened(formula: Formula) -> Formula:
    """Return the formula tidied, or as one fraction in its symbols if that is shorter."""
    formula = tidied(formula)
    used = needed([formula.rhs], formula.where)
    try:
        is_small = len(formula.symbols) <= FEW_SYMBOLS
        plain = short_fraction(unfolded(formula.rhs, used, steps=_FEW_STEPS)) if is_small else None
    except LimitError:
        plain = None  # Then it is not short.
    length = effort(formula.rhs) + sum(effort(body) + 0.5 for body in used.values())
    if plain is None or effort(plain) > max(length, _PLAIN_NUMBER * plain.is_Rational):
        return formula
    stated = [in_parameters(each, formula.where) for each in formula.stated]
    return formula.written_as(plain, formula.where, stated)


def _as_operand(formula: Formula) -> sympy.Expr | None:
    """Return what stands for a formula in the left side of another, or None if nothing can."""
    if formula.label is None:
        return None if formula.where else formula.rhs
    return formula.label.expression if isinstance(formula.label, Combination) else ResultSymbol(formula.label)


def combined(operator: str, left: object, right: object) -> Formula:
    """Return the Formula for `left operator right`, under the conditions of both operands."""
    operands = as_formula(left), as_formula(right)
    (x, y), where, stated = merged(operands)
    is_dividing = operator == "/" or (operator == "**" and y.is_negative)
    if is_dividing and shortened(operands[operator == "/"]).rhs == 0:
        raise InputError("this divides by a formula that is 0")
    first, second = map(_as_operand, operands)
    has_label = first is not None and second is not None and any(operand.label for operand in operands)
    label = Combination(_OPERATIONS[operator](first, second)) if has_label else None
    return shortened(Formula(label, _OPERATIONS[operator](x, y), where, pruned(stated, where)))


def _with_values(expression: sympy.Basic, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Basic:
    def rebuilt(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        return node if all(new is old for new, old in zip(parts, node.args, strict=True)) else applied(node.func, parts)

    return fold(expression, rebuilt, dict(values))


def _still_open(formula: Formula) -> list[sympy.Basic]:
    """Return the conditions that still have a symbol. Raise if a pole is hit, or if no point can meet them."""
    closed = [each for each in formula.stated if not Formula(None, each.lhs - each.rhs, formula.where).symbols]
    for each in closed:
        if each.rel_op == "!=" and sign(unfolded(each.lhs - each.rhs, formula.where)) == 0:
            raise PoleError("this formula has a pole at these values; use model.subs(...), which derives it anew")
    remaining = [each for each in formula.stated if each not in closed]
    plain = [in_parameters(each, formula.where) for each in remaining]
    is_rational = [
        not needed([x], formula.where) and all(n.is_Atom or arithmetic_parts(n) for n in nodes(*x.args)) for x in plain
    ]
    bounds = [x for x, is_plain in zip(plain, is_rational, strict=True) if is_plain and x.rel_op in ("<", ">")]
    for bound in bounds:
        if is_sharp(bound) and is_never_positive(bound.gts - bound.lts, [x for x in bounds if x is not bound]):
            raise InputError(f"these values leave no point where {brief(bound)}, which this formula needs")
    return list(pruned(remaining, formula.where))


def substituted(formula: Formula, given: Mapping[str, object]) -> Formula:
    """Return the formula with values for some of its symbols. Values outside its conditions are refused."""
    values = bind(given, formula.symbols, complete=False)
    require_conditions(formula, {x: value for x, value in values.items() if value.is_number})
    kept = [x for x in formula.symbols.values() if x not in values]
    brought = symbols_in(*values.values(), *kept)
    (formula,) = sharing_names([formula], brought)
    where = {key: _with_values(body, values) for key, body in formula.where.items()}
    rhs = _with_values(formula.rhs, values)
    if any(node in (sympy.zoo, sympy.nan) for node in nodes(rhs, *where.values())):
        raise PoleError("this formula has a pole at these values; use model.subs(...), which derives it anew")
    stated = [
        relation(_with_values(each.lhs, values), each.rel_op, _with_values(each.rhs, values), is_sharp(each))
        for each in formula.stated
    ]
    # A value that is a formula must be positive too.
    stated += [
        relation(value, ">", 0)
        for x, value in values.items()
        if x.is_positive and value.free_symbols and not value.is_positive
    ]
    label = formula.label and formula.label.changed(lambda part: _with_values(part, values))
    changed = Formula(label, rhs, where, stated)
    require_conditions(changed, {})
    result = shortened(changed.written_as(rhs, where, _still_open(changed)))
    if any(node in (sympy.zoo, sympy.nan) for node in nodes(result.rhs, *result.where.values())):
        raise PoleError("this formula has a pole at these values; use model.subs(...), which derives it anew")
    return result
