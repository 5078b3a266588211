"""A queueing formula written out as a Formula: each labelled step is defined from earlier ones."""

from collections.abc import Sequence
from dataclasses import replace

import sympy
from sympy import Expr

from symsm.algebra.definitions import is_result, needed
from symsm.algebra.relations import SharplyLess
from symsm.algebra.trees import effort
from symsm.errors import Undefined
from symsm.formulas.composition import conditions_of, merged_definitions, reduced_if_shorter
from symsm.formulas.conditions import in_parameters, pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, arranged
from symsm.formulas.names import sharing_names
from symsm.formulas.quantities import Moment, Quantity
from symsm.formulas.tidy import in_its_special_case, tidied
from symsm.laws.law import Law
from symsm.models.arrivals import Arrivals
from symsm.models.notation import Notation
from symsm.queueing import formulas
from symsm.queueing.formulas import Evaluation, QueueingFormula, Step

# A result that needs more moments than this is not reduced, step by step, to a fraction in its symbols.
FEW_MOMENTS = 7
# The effort of looking up a result that is stated elsewhere, and that of a full line.
_STATED, _ONE_LINE = 3.5, 16
NO_GAP = "the independence gap is undefined: no job waits, so E[W] is 0"


def moments_needed(service: Law, arrivals: Arrivals, measure: QueueingFormula) -> list[tuple[Law, Moment]]:
    """List each moment that a measure needs, with the law that gives it."""
    benchmark = service if service.is_own_benchmark else None
    wanted = [
        ((benchmark or service.benchmark) if leaf.is_of_benchmark else service, leaf.moment)
        for leaf in formulas.leaves(measure)
    ]
    return list(dict.fromkeys([*wanted, *((law, formulas.MEAN) for law in arrivals.means_used(service))]))


def rate_conditions(arrivals: Arrivals) -> list[sympy.Basic]:
    """List what keeps the arrival rate positive."""
    return [] if arrivals.value.is_nonnegative else [sympy.Gt(arrivals.value, 0, evaluate=False)]


class _InNames(Evaluation[Expr]):
    """This evaluates one measure in named quantities. A step is one fraction instead where that is shorter."""

    def __init__(self, service: Law, arrivals: Arrivals, notation: Notation, measure: Step) -> None:
        super().__init__(service, arrivals, self._named_moment, lambda value: value)
        self._notation = notation
        self._measure = measure
        wanted = moments_needed(service, arrivals, measure)
        # Each moment is specialized by itself, so that it has one form in every measure.
        moments = [in_its_special_case(law.unabridged_formula(x)) for law, x in wanted]
        self.parts = dict(zip(wanted, sharing_names(moments), strict=True))
        self.quantities = NamedQuantities(notation.letters, merged_definitions(self.parts.values()))
        has_symbols = arrivals.symbols or any(part.symbols for part in self.parts.values())
        self._may_reduce = not has_symbols or len(wanted) <= FEW_MOMENTS

    def _named_moment(self, law: Law, moment: Moment) -> Expr:
        part = self.parts[law, moment]
        return self._named(moment.about(law.notation.variable), part.rhs) if moment.s == 0 else part.rhs

    def _named(self, label: Quantity, body: Expr) -> Expr:
        return self.quantities.put(label, body) if body != 0 else body

    def _room_for_a_fraction(self, body: Expr) -> float:
        """Return the effort up to which a fraction is shorter on a page than the same step in named results.

        A page has mostly stated those results already, so their definitions count for little. A fraction of one line
        also wins if it halves the whole formula, as in the M/M/1 queue.
        """
        names = {x: self.quantities.effort(x) for x in body.free_symbols if x in self.quantities.where}
        on_a_page = effort(body) + sum(min(size, _STATED) if is_result(x) else size for x, size in names.items())
        return max(on_a_page + 1, min(self.quantities.effort(body) / 2, _ONE_LINE))

    def step(self, step: Step) -> Expr:
        body = super().step(step)
        if step.label is None:
            return body
        if body.has(sympy.zoo, sympy.nan):
            raise Undefined(NO_GAP)
        if self._may_reduce:
            fraction = reduced_if_shorter(body, self.quantities, self.parts.values(), self._arrivals.symbols)
            if fraction is not body and (fraction.is_Rational or effort(fraction) <= self._room_for_a_fraction(body)):
                body = fraction
        if step is self._measure:
            return body
        return self._named(step.label(replace(self._notation, variable=self.service.notation.variable)), body)


def _binding_utilizations(service: Law, measure: QueueingFormula) -> Sequence[QueueingFormula]:
    """List the utilizations that must be stated to be below 1. Of two, the larger one is enough if it is known."""
    utilizations, effect = formulas.utilizations(measure), service.effect_of_independence
    if len(utilizations) == 2 and effect is not None:
        return [utilizations[1] if effect == "slower" else utilizations[0]]
    return utilizations


def written_measure(service: Law, arrivals: Arrivals, notation: Notation, measure: Step) -> Formula:
    """Return the Formula of a measure, with the conditions of its moments and of stability."""
    in_names = _InNames(service, arrivals, notation, measure)
    rhs, where = in_names(measure), in_names.quantities.where
    used, stated = needed([rhs], where), conditions_of(in_names.parts.values(), rhs, where)
    if formulas.RATE in in_names.known or formulas.UTILIZATION in in_names.known:
        stated += rate_conditions(arrivals)
    for utilization in map(in_names, _binding_utilizations(service, measure)):
        if Formula(None, utilization, where).symbols:
            below_one = SharplyLess(utilization, 1, evaluate=False)
            stated.append(below_one if utilization in used else in_parameters(below_one, where))
    formula = tidied(Formula(formulas.label_of(measure, notation), rhs, where, pruned(stated, where)))
    return formula.written_as(formula.rhs, arranged(formula.where), formula.stated)
