"""A formula that is written in terms of other formulas, as a mean wait is in terms of two moments."""

from collections.abc import Collection, Iterable

import sympy
from sympy import Expr

from symsm.algebra.definitions import Definitions, Name, needed, unfolded
from symsm.algebra.simplification import FEW_SYMBOLS, short_fraction
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities


def merged_definitions(formulas: Iterable[Formula]) -> dict[Name, Expr]:
    """Return the definitions of some formulas that share their names."""
    where: dict[Name, Expr] = {}
    for formula in formulas:
        # An equal definition that comes later may use names that come later too.
        where |= {key: body for key, body in formula.where.items() if key not in where}
    return where


def reduced_if_shorter(
    body: Expr, quantities: NamedQuantities, parts: Collection[Formula], symbols: Iterable[str] = ()
) -> Expr:
    """Return an expression in the names of some `parts`, or one fraction if they are fractions and that is shorter.

    `symbols` are any that the expression has beside those of the parts.
    """
    names = needed([body], quantities.where)
    has_few_symbols = len({*symbols, *(name for part in parts for name in part.symbols)}) <= FEW_SYMBOLS
    is_plain = (
        has_few_symbols
        and not any(key in part.where for part in parts for key in names)
        and not any(x.has(sympy.Function, sympy.Integral, sympy.Sum) for x in (body, *names.values()))
    )
    return quantities.shortest([body], short_fraction(unfolded(body, names)) if is_plain else None)


def conditions_of(parts: Iterable[Formula], rhs: Expr, where: Definitions) -> list[sympy.Basic]:
    """List the conditions that a formula takes over from its parts."""
    stated = [relation for part in parts for relation in part.stated]
    if needed([rhs], where) or rhs.has(sympy.Function, sympy.Sum):
        return stated
    # A fraction in lowest terms has no pole where its value is finite.
    return [relation for relation in stated if relation.rel_op != "!="]
