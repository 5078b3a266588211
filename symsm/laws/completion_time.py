"""The law of a job's completion time M. Its tree of parts gives each result; here they get their conditions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import sympy
from flint import fmpq, fmpq_poly
from sympy import Expr

from symsm import limits
from symsm.algebra.definitions import needed
from symsm.algebra.fields import ExactField, Rationals
from symsm.algebra.letters import Letters
from symsm.algebra.mixture import Mixture, from_erlangs
from symsm.algebra.simplification import FEW_SYMBOLS, short_fraction
from symsm.algebra.symbolic import Formulas
from symsm.algebra.tail import Kind, Tail
from symsm.algebra.trees import effort
from symsm.errors import OutOfReach
from symsm.formulas.conditions import apart, pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import NamedQuantities, arranged, function_label, moment_label
from symsm.formulas.tidy import reduced, without_idle_names
from symsm.laws import phases
from symsm.laws.choose import choose
from symsm.laws.part import Context, Part
from symsm.laws.subsystem import Subsystem
from symsm.models.notation import Notation
from symsm.models.subtasks import Subtasks

_Result = TypeVar("_Result")


class CompletionLaw:
    def __init__(self, subtasks: Subtasks, notation: Notation | None = None, tag: str = "") -> None:
        self.subtasks = subtasks
        self.symbols = subtasks.symbols
        self.notation = notation or Notation(
            Letters(self.symbols), limits.SERVERS if subtasks.symbolic_size else subtasks.servers
        )
        self._tag = tag
        self._results: dict[tuple[str, int], object] = {}

    @property
    def service(self) -> "CompletionLaw":
        return self

    @property
    def subject(self) -> str:
        return self.notation.subject

    @cached_property
    def benchmark(self) -> "CompletionLaw":
        """The law with independent subtasks."""
        return CompletionLaw(self.subtasks.independent(), replace(self.notation, subject="M_ind"), "ind_")

    def subtask(self, server: int) -> "CompletionLaw":
        notation = replace(self.notation, first=server, subject=self.notation.server(server))
        return CompletionLaw(self.subtasks.server(server), notation, f"{server + 1}_")

    @cached_property
    def undelayed(self) -> "CompletionLaw":
        subtasks = replace(self.subtasks, delay=sympy.S.Zero).without_idle_near()
        return self if subtasks == self.subtasks else CompletionLaw(subtasks)

    def at(self, values: Mapping[sympy.Symbol, Expr]) -> "CompletionLaw":
        """The law at a point, with irrational parameters rounded for floating-point use."""
        subtasks = self.subtasks.substituted(values).rounded()
        return self if subtasks == self.subtasks else CompletionLaw(subtasks)

    # ---- The tree, and what it assumes.

    @cached_property
    def subsystem(self) -> Subsystem:
        return Subsystem.of(self.subtasks)

    @property
    def takes_no_time(self) -> bool:
        return self.subsystem.takes_no_time

    @cached_property
    def domain(self) -> ExactField:
        """The field with nothing assumed but that the parameters are positive."""
        subtasks = self.subtasks
        if subtasks.has_rational_entries:
            return Rationals()
        numbers = Formulas(subtasks.entries, dict(subtasks.near), self.notation.letters, self._tag)
        for entry in dict.fromkeys(subtasks.entries):
            if not (entry.is_Atom and entry.is_positive):
                numbers.require_positive(numbers.number(entry))
        return numbers

    @cached_property
    def numbers(self) -> ExactField:
        """The field that comparisons start from: the paper's ordering holds wherever the signs are open."""
        numbers = self.domain.fork()
        if isinstance(numbers, Formulas) and not self.takes_no_time:
            # The work does not grow with the shape of a factor that is common to all servers.
            if counts := self.subsystem.without_common().counts:
                limits.check_shape(
                    max(counts), limits.SHAPE_WITH_SYMBOLS, "with symbols", "give the shapes as symbols too"
                )
            for larger, smaller in self._usual_order():
                numbers.prefer_positive(numbers.number(numbers.difference(larger, smaller)))
        return numbers

    def _usual_order(self) -> list[tuple[Expr, Expr]]:
        """a > c and d > b; and a > c for two servers that share just one of their factors."""
        subtasks = self.subtasks
        if subtasks.is_two_by_two:
            (a, b), (c, d) = subtasks.loadings
            return [(a, c), (d, b)]
        shared = [column for column in subtasks.columns if len(column) > 1] if subtasks.servers == 2 else []
        return [(shared[0][0][1], shared[0][1][1])] if len(shared) == 1 < len(subtasks.used) - 1 else []

    @cached_property
    def tree(self) -> Part:
        return choose(self.subsystem, Context(self.numbers, self.notation))

    @cached_property
    def ordering(self) -> tuple[sympy.Basic, ...]:
        """The inequalities that the derivation assumed."""
        shapes = [x for x in self.subtasks.shapes if not isinstance(x, int) and not x.is_positive]
        fields = [] if self.subtasks.has_rational_entries else [self.numbers, *self.tree.comparisons]
        assumed = [relation for field in fields for relation in field.assumed]
        counted = self.subtasks.symbolic_size.conditions if self.subtasks.symbolic_size else []
        return pruned([*counted, *assumed, *(sympy.Gt(shape, 0, evaluate=False) for shape in shapes)])

    @cached_property
    def moment_conditions(self) -> tuple[sympy.Basic, ...]:
        """The ordering, and what keeps the moments and the transform finite."""
        return self.moment_formula(2).conditions if self.symbols else ()

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        if not self.symbols:
            return ()
        try:
            return self.function_formula("cdf", self.notation.letters.argument("t")).conditions
        except OutOfReach:
            return self.moment_conditions  # It has moments, and no distribution.

    # ---- Plain expressions.

    def _kept(self, kind: str, order: int, compute: Callable[[], _Result]) -> _Result:
        if (kind, order) not in self._results:
            self._results[kind, order] = compute()
        return self._results[kind, order]  # type: ignore[return-value]

    def rational_moment(self, order: int) -> fmpq:
        return self.tree.exact_moment(order) if order else fmpq(1)

    def moment(self, order: int) -> Expr:
        return self._kept("expression", order, lambda: self._moment(order)) if order else sympy.S.One

    def _moment(self, order: int) -> Expr:
        try:
            expression = self.numbers.expression(self.tree.exact_moment(order))
        except OutOfReach:
            return self.moment_formula(order).expr
        short = short_fraction(expression) if 0 < len(self.symbols) <= FEW_SYMBOLS else None
        return expression if short is None or effort(short) > 2 * effort(expression) else short

    def quick_moment(self, order: int) -> Expr:
        """The form that gives a number soonest."""
        return self._kept("quick", order, lambda: self._quick_moment(order))

    def _quick_moment(self, order: int) -> Expr:
        quantities = NamedQuantities(self.notation.letters)
        try:
            return quantities.unnamed(self.tree.quick_moment(quantities, order))
        except OutOfReach:
            return self.moment(order)

    def float_moment(self, order: int) -> float | None:
        """None unless the law is numeric and its moments have no certified route."""
        try:
            return self.tree.float_moment(order)
        except OutOfReach:
            return None

    @property
    def tail(self) -> Tail:
        return self.tree.exact_tail

    def function(self, kind: Kind, x: Expr) -> Expr:
        try:
            return self.tree.expression(kind, x)
        except OutOfReach:
            return self.function_formula(kind, x).expr

    def laplace(self, z: Expr) -> Expr:
        return self.tilted(0, z)

    def laplace_formula(self, z: Expr) -> Formula:
        return self.tilted_formula(0, z)

    def tilted(self, order: int, z: Expr) -> Expr:
        """E[Mⁿ e^(−zM)]."""
        if z == 0:
            return self.moment(order)
        try:
            return phases.tilted(self._phases_at(z), order, z)
        except OutOfReach:
            return self.tilted_formula(order, z).expr

    def _phases_at(self, z: Expr) -> Mixture:
        """Single Erlangs, where they are fewer or the point could lie between two poles that cancel."""
        mixture = self.tree.phases
        is_wide = len(mixture.groups) > 2 or (z.is_number and not z.is_nonnegative)
        is_wide = is_wide and (max(self.subsystem.counts or [0]) <= limits.allowed(limits.SHAPE_FOR_CDF))
        if isinstance(mixture.numbers, Rationals) and is_wide and self.tail.erlangs:
            return from_erlangs(self.tail.numbers, self.tail.erlangs)
        return mixture

    @cached_property
    def transform(self) -> tuple[fmpq_poly, fmpq_poly]:
        """The numerator and denominator of E[e^(−sM)], for rational parameters."""
        numerator, denominator = fmpq_poly([fmpq(not self.tail.erlangs)]), fmpq_poly([1])
        for scale, weights in self.tail.erlangs:
            stage, part = fmpq_poly([1, scale]), fmpq_poly()
            for weight in weights:
                part = part * stage + weight
            power = stage ** len(weights)
            numerator, denominator = numerator * power + part * denominator, denominator * power
        return numerator, denominator

    @property
    def degree(self) -> int:
        """The number of terms t^k e^(−rt) in the distribution."""
        return sum(len(weights) for _, weights in self.tail.erlangs)

    # ---- Formulas.

    def finished(
        self, label: str, quantities: NamedQuantities, rhs: Expr, argument: Expr | None = None, has_poles: bool = True
    ) -> Formula:
        """Tidied, and with the conditions that it needs."""
        return without_idle_names(self._with_conditions(label, quantities, rhs, argument, has_poles))

    def _with_conditions(
        self, label: str, quantities: NamedQuantities, rhs: Expr, argument: Expr | None, has_poles: bool
    ) -> Formula:
        formula = reduced(Formula(label, rhs, quantities.where, argument=argument))
        extra = [*(relation for field in quantities.fields for relation in field.assumed), *quantities.conditions]
        if self.symbols and has_poles and not self.subtasks.has_rational_entries:
            hidden = [1 / quantities.unnamed(denominator) for denominator in quantities.denominators]
            fields = [self.numbers, *self.tree.comparisons, *quantities.fields]
            extra[:0] = apart([formula.rhs, *hidden], formula.where, fields, set(self.symbols.values()))
        stated = pruned([*self.ordering, *extra]) if extra else self.ordering
        return Formula(label, formula.rhs, arranged(needed([formula.rhs], formula.where)), stated, argument)

    def moment_formula(self, order: int) -> Formula:
        return self._kept("formula", order, lambda: without_idle_names(self.moment_in_names(order)))

    def moment_in_names(self, order: int) -> Formula:
        """With the names that it uses once, which a result of several moments may use again."""
        return self._kept("names", order, lambda: self._moment_formula(order))

    def _moment_formula(self, order: int) -> Formula:
        label, quantities = moment_label(self.subject, order), NamedQuantities(self.notation.letters)
        if order == 0 or self.takes_no_time:
            return Formula(label, sympy.Integer(order == 0))
        rhs = self.tree.written(quantities, order, sympy.S.Zero)
        # A moment in lowest terms has no pole where it is finite.
        return self._with_conditions(label, quantities, rhs, None, rhs is not self.tree.reduced(order, sympy.S.Zero))

    def tilted_formula(self, order: int, z: Expr) -> Formula:
        label, quantities = function_label(self.subject, "laplace"), NamedQuantities(self.notation.letters)
        if z == 0 or self.takes_no_time:
            return Formula(label, sympy.Integer(order == 0), argument=z)
        if not z.is_nonnegative:
            quantities.conditions += _right_of_abscissa(z, self.tree.slowest_stages())
        return self.finished(label, quantities, self.tree.written(quantities, order, z), z)

    def function_formula(self, kind: Kind, x: Expr) -> Formula:
        """For x ≥ 0."""
        label, quantities = function_label(self.subject, kind), NamedQuantities(self.notation.letters)
        rhs = self.tree.distribution(quantities, kind, x)
        if self.takes_no_time or (x == 0 and kind != "pdf" and rhs.is_Integer):
            return Formula(label, rhs, argument=x)
        formula = self.finished(label, quantities, rhs, x)
        return formula.refusing_boundaries() if x == 0 else formula

    @cached_property
    def deciding_formulas(self) -> tuple[Formula, ...]:
        """For each server, the chance that its subtask ends the job."""
        if self.subtasks.symbolic_size:
            raise OutOfReach("each of n like servers decides with chance 1/n; for a tuple, give n and k with subs")
        quantities = NamedQuantities(self.notation.letters)
        kinds = self.subsystem.kinds
        if self.subsystem.rank >= 1 and len(set(kinds.values())) == 1:
            deciding_probabilities = {server: [sympy.Rational(1, len(kinds))] for server in kinds}
        else:
            deciding_probabilities = self.tree.deciding_probabilities(quantities)

        def formula(server: int) -> Formula:
            label, forms = (
                f"P({self.notation.server(server)} decides)",
                deciding_probabilities.get(server, [sympy.S.Zero]),
            )
            is_quick = self.subsystem.counts is not None and len(self.symbols) <= 2
            plain = short_fraction(quantities.unnamed(forms[0])) if is_quick else None
            rhs = quantities.shortest(forms, plain)
            return self.finished(label, quantities, rhs, has_poles=rhs is not plain).refusing_boundaries()

        return tuple(map(formula, range(self.subtasks.servers)))


def _right_of_abscissa(z: Expr, scales: list[Expr]) -> list[sympy.Basic]:
    """The conditions under which e^(−zt) does not outgrow a stage of any of these lengths."""
    numbers, formulas = sympy.sift(dict.fromkeys(scales), lambda scale: scale.is_number, binary=True)
    stretches = [1 + z * scale for scale in (*([max(numbers)] if numbers else []), *formulas)]
    if any(stretch.is_nonpositive for stretch in stretches):
        raise phases.diverges(z)
    return [sympy.Gt(stretch, 0, evaluate=False) for stretch in stretches if stretch.free_symbols]
