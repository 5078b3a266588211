"""The variance of a law as a Formula, from the formulas of its first two moments."""

import sympy
from sympy import Expr

from symsm.algebra.definitions import Definitions, needed, unfolded
from symsm.formulas.composition import conditions_of, merged_definitions, reduced_if_shorter
from symsm.formulas.conditions import pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, arranged
from symsm.formulas.names import sharing_names
from symsm.formulas.quantities import Moment, Variance
from symsm.formulas.tidy import tidied
from symsm.laws.law import Law


def variance_formula(law: Law) -> Formula:
    """Return Var[Z] = E[Z²] − E[Z]², or one reduced expression if that is shorter."""
    moments = sharing_names([law.unabridged_formula(Moment(order)) for order in (1, 2)])
    quantities = NamedQuantities(law.notation.letters, merged_definitions(moments))
    mean, second = (quantities.put(x.label, x.rhs) if x.label and x.rhs != 0 else x.rhs for x in moments)
    body = second - mean**2
    rhs = _in_harmonic_numbers(body, needed([body], quantities.where))
    if rhs is None:
        rhs = reduced_if_shorter(body, quantities, moments)
    stated = pruned(conditions_of(moments, rhs, quantities.where), quantities.where)
    formula = tidied(Formula(Variance(of=law.notation.variable), rhs, quantities.where, stated))
    return formula.written_as(formula.rhs, arranged(formula.where), formula.stated)


def _in_harmonic_numbers(body: Expr, names: Definitions) -> Expr | None:
    """Return the variance with the squares of the mean cancelled, if the law is one of harmonic numbers."""
    if not any(value.has(sympy.harmonic) for value in names.values()):
        return None
    terms = sympy.Add.make_args(sympy.expand(unfolded(body, names), func=False))
    with_numbers, others = sympy.sift(terms, lambda term: term.has(sympy.harmonic), binary=True)
    return sympy.Add(*others, sympy.factor_terms(sympy.Add(*with_numbers)))
