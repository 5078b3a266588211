"""The variance of a law as a Formula: a sum over its independent parts, each from its first two moments."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from symsm.algebra.definitions import Definitions, needed, unfolded
from symsm.algebra.simplification import short_fraction
from symsm.algebra.trees import arithmetic_parts, effort, fold, nodes, substitute
from symsm.formulas.composition import conditions_of, merged_definitions, reduced_if_shorter
from symsm.formulas.conditions import pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, arranged
from symsm.formulas.names import sharing_names
from symsm.formulas.quantities import Moment, Quantity, Variance
from symsm.formulas.tidy import tidied
from symsm.laws.law import Law

# Moments that take more effort than this to read are never the shorter for being multiplied out.
_FEW_OPERATIONS = 40
# An expression of at most this effort reads better in its place than under a name.
_SHORT = 8


def variance_formula(law: Law) -> Formula:
    """Return Var[Z] as the sum of the variances of its independent parts.

    Each is E[Z²] − E[Z]², multiplied out or as one fraction if that is no longer than its second moment.
    """
    moments = sharing_names([moment for pair in law.moments_of_summands() for moment in pair])
    quantities = NamedQuantities(law.notation.letters, merged_definitions(moments))
    rhs = sympy.Add(*(_of_a_summand(quantities, *pair) for pair in zip(moments[::2], moments[1::2], strict=True)))
    return _finished(Variance(of=law.notation.variable), rhs, quantities, moments, law.ordering)


def second_moment_formula(law: Law, direct: Formula) -> Formula:
    """Return E[Z²] = Var[Z] + E[Z]² for a sum of independent parts, unless the `direct` formula is short.

    The direct one also serves if it is much shorter than the mean and the variance together, or has integrals, which
    it takes fewer of.
    """
    direct_effort = NamedQuantities(law.notation.letters, direct.where).effort(direct.rhs)
    has_integrals = any(part.has(sympy.Integral) for part in (direct.rhs, *direct.where.values()))
    if direct.rhs.is_Rational or direct_effort <= _SHORT or has_integrals:
        return direct
    parts = sharing_names([law.unabridged_formula(Moment(1)), law.formula(Variance())])
    quantities = NamedQuantities(law.notation.letters, merged_definitions(parts))
    mean, variance = (_by_its_label(quantities, part) for part in parts)
    if quantities.effort(variance + mean**2) > direct_effort + _SHORT:
        return direct
    return _finished(Moment(2, of=law.notation.variable), variance + mean**2, quantities, parts, law.ordering)


def _finished(
    label: Quantity, rhs: Expr, quantities: NamedQuantities, parts: Sequence[Formula], ordering: Sequence[sympy.Basic]
) -> Formula:
    stated = [relation for part in parts for relation in part.stated] if parts else list(ordering)
    # Only a fraction in lowest terms is sure to be free of the poles of its parts.
    if any(relation.rel_op == "!=" for relation in stated) and _is_rational(rhs) and short_fraction(rhs) == rhs:
        stated = conditions_of(parts, rhs, quantities.where)
    formula = tidied(Formula(label, rhs, quantities.where, pruned(stated, quantities.where)))
    return formula.written_as(formula.rhs, arranged(formula.where), formula.stated)


def _by_its_label(quantities: NamedQuantities, part: Formula) -> Expr:
    return quantities.put(part.label, part.rhs) if part.label and part.rhs != 0 else part.rhs


def _of_a_summand(quantities: NamedQuantities, mean: Formula, second: Formula) -> Expr:
    """Return the variance of one part. Its moments have labels only if it is the whole."""
    if mean.label is None and effort(mean.rhs) > _SHORT:
        body = -(quantities.name("m", mean.rhs, 1) ** 2) + quantities.name("m", second.rhs, 2)
    else:
        body = -(_by_its_label(quantities, mean) ** 2) + _by_its_label(quantities, second)
    best = min(_multiplied_out(mean.rhs, second.rhs, quantities.where), key=quantities.effort, default=None)
    # A reader has the two moments of the whole at hand, so only a form as short as they are tells more.
    most = quantities.effort(second.rhs) + 2 if mean.label else quantities.effort(body)
    fraction = reduced_if_shorter(body, quantities, (mean, second))
    if best is None or quantities.effort(best) > max(most, _SHORT):
        return fraction
    return best if fraction is body else min(best, fraction, key=quantities.effort)


def _multiplied_out(mean: Expr, second: Expr, where: Definitions) -> Iterator[Expr]:
    """Yield forms of second − mean² in which like terms have cancelled, with more and more names written out."""
    rational = {name: body for name, body in needed([mean, second], where).items() if _is_rational(body)}
    of_the_second = {name: body for name, body in rational.items() if not mean.has(name)}
    moments = (tuple(unfolded(x, names) for x in (mean, second)) for names in ({}, of_the_second, rational))
    for first, square in dict.fromkeys(moments) if effort(mean) + effort(second) <= _FEW_OPERATIONS else ():
        if effort(first) + effort(square) > _FEW_OPERATIONS:
            continue
        terms = _terms(first, square)
        yield sympy.Add(*terms)
        yield sympy.factor_terms(sympy.Add(*terms))
        # The cross terms of a square may cancel only over their common denominator.
        crossed, others = sympy.sift(terms, lambda term: len(term.as_coeff_mul()[1]) > 1, binary=True)
        if _is_rational(cross := sympy.Add(*crossed)) and (short := short_fraction(cross)) is not None:
            yield sympy.Add(*others, short)
        special, plain = sympy.sift(terms, lambda term: term.has(sympy.Function), binary=True)
        yield sympy.Add(*plain, sympy.factor_terms(sympy.Add(*special)))


def _is_rational(expression: sympy.Basic) -> bool:
    return all(node.is_Atom or arithmetic_parts(node) for node in nodes(expression))


def _terms(mean: Expr, second: Expr) -> list[Expr]:
    """Return the terms of second − mean². Functions, denominators and a sum that scales the whole time stay whole."""
    scales = {factor for factor in sympy.Mul.make_args(mean) if factor**2 in sympy.Mul.make_args(second)}
    letters: dict[sympy.Basic, sympy.Dummy] = {}

    def parts(node: sympy.Basic) -> Sequence[sympy.Basic]:
        return () if node in scales else arithmetic_parts(node)

    def in_letters(node: sympy.Basic, inner: list[Expr]) -> Expr:
        if not inner:
            return node if node.is_Atom else letters.setdefault(node, sympy.Dummy())
        if not node.is_Pow:
            return node.func(*inner)
        is_denominator = node.exp < 0 and node.base.is_Add
        return (letters.setdefault(node.base, sympy.Dummy()) if is_denominator else inner[0]) ** node.exp

    first, square = (fold(moment, in_letters, {}, parts) for moment in (mean, second))
    meanings = {letter: node for node, letter in letters.items()}
    return [substitute(term, meanings) for term in sympy.Add.make_args(sympy.expand(square - first**2))]
