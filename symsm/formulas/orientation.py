"""The way round in which a difference is written: 2(1 − ρ)(3 − w) where w < 1 and ρ < 1, and not 2(ρ − 1)(w − 3)."""

from functools import cache, lru_cache

import sympy
from sympy import Expr

from symsm.algebra.implication import is_never_positive
from symsm.algebra.trees import arithmetic_parts, effort, fold, nodes, power, product, substitute, with_parts
from symsm.formulas.core import Formula

# The sign of a longer factor tells a reader nothing.
_LONGEST = 30


def oriented(formula: Formula) -> Formula:
    """Return the formula with each factor turned round that its conditions prove to be negative."""
    bounds = tuple(each for each in formula.stated if each.rel_op in ("<", ">"))
    if not bounds:
        return formula
    bounded = {node for node in nodes(*bounds) if node.is_Symbol}
    known = {*bounded, *formula.symbols.values()}

    @cache
    def is_negative(factor: Expr) -> bool:
        if not (factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args)):
            return False
        leaves = {node for node in nodes(factor) if not arithmetic_parts(node) and not node.is_Rational}
        is_decided = leaves <= known and not leaves.isdisjoint(bounded) and effort(factor) <= _LONGEST
        return is_decided and _is_negative(factor, bounds)

    def turned(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        if node.is_Pow and node.exp.is_Integer and is_negative(parts[0]):
            return product(sympy.S.NegativeOne**node.exp, power(-parts[0], node.exp))
        if node.is_Mul and (negative := list(filter(is_negative, parts))):
            return product(sympy.S.NegativeOne ** len(negative), *(-x if x in negative else x for x in parts))
        return with_parts(node, parts)

    def parts_of(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
        # An integral is recognised by the form of its integrand.
        return () if isinstance(node, sympy.RootSum | sympy.Integral) else node.args

    done: dict[sympy.Basic, sympy.Basic] = {}
    where = {key: fold(body, turned, done, parts_of) for key, body in formula.where.items()}
    return formula.written_as(fold(formula.rhs, turned, done, parts_of), where, formula.stated)


@lru_cache(4096)
def _is_negative(factor: Expr, bounds: tuple[sympy.Basic, ...]) -> bool:
    """Tell whether the bounds make a factor negative, if a name such as ρ is positive. The answer changes no value."""
    names = {x: sympy.Dummy(positive=True) for x in nodes(factor, *bounds) if x.is_Symbol and not x.is_positive}
    given = [each.func(*(substitute(side, names) for side in each.args), evaluate=False) for each in bounds]
    return is_never_positive(substitute(factor, names), given)
