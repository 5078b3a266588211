"""The law of a job's completion time M: each result as a plain expression, and as a Formula."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq, fmpq_poly

from symsm import limits
from symsm.algebra.canonical import monomial, total
from symsm.algebra.definitions import needed, unfolded
from symsm.algebra.fields import ExactField, Rationals, Value, check_length
from symsm.algebra.identities import FEW_SYMBOLS, short_fraction
from symsm.algebra.letters import Letters
from symsm.algebra.mixture import Mixture, from_erlangs
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind, Tail
from symsm.algebra.trees import effort
from symsm.derive import envelope
from symsm.derive.corner_sums import corner_terms
from symsm.derive.derivation import Derivation
from symsm.derive.drafting import Cast, Draft, apart, arranged, function_label, moment_label, pruned
from symsm.derive.group_forms import GroupForms
from symsm.derive.pair_forms import PairForms
from symsm.derive.parameters import Parameters
from symsm.derive.stage_grid import grid_moments, suits_grid
from symsm.errors import InputError, LimitError
from symsm.formula.core import Formula

# With more stages than this, a distribution is never shorter term by term.
_FEW_STAGES = 12
# With more terms than this in the exact distribution of independent groups, numbers come from quadrature.
_MANY_TERMS = 5000


class ServiceLaw:
    def __init__(self, parameters: Parameters, cast: Cast | None = None, tag: str = "") -> None:
        self.parameters, self.symbols = parameters, parameters.symbols
        self.cast = cast or Cast(Letters(self.symbols), parameters.servers)
        self.derivation = Derivation(parameters, self.cast.letters, tag)
        self.is_rational, self._by_quadrature = parameters.is_rational, False
        self._results: dict[tuple[str, int], Any] = {}

    @property
    def service(self) -> "ServiceLaw":
        return self

    @property
    def subject(self) -> str:
        return self.cast.subject

    @cached_property
    def benchmark(self) -> "ServiceLaw":
        """The law with independent subtasks."""
        return ServiceLaw(self.parameters.independent(), replace(self.cast, subject="M_ind"), "ind_")

    def subtask(self, server: int) -> "ServiceLaw":
        cast = replace(self.cast, first=server, subject=self.cast.server(server))
        return ServiceLaw(self.parameters.server(server), cast, f"{server + 1}_")

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> "ServiceLaw":
        """The law at a point, with irrational parameters rounded for floating-point use."""
        parameters = self.parameters.substituted(values).rounded()
        return self if parameters == self.parameters else ServiceLaw(parameters)

    # ---- Which route applies.

    @property
    def is_pair(self) -> bool:
        return len(self.parameters.used) <= 2

    @cached_property
    def takes_no_time(self) -> bool:
        busy = {i for column in self.parameters.columns for i, _ in column}
        return self.parameters.wait_for <= self.parameters.servers - len(busy)

    @cached_property
    def prefers_quadrature(self) -> bool:
        """Whether numbers come from the integral forms: there are no others, or the exact law is very long."""
        parameters, layout = self.parameters, self.derivation.layout
        if not parameters.is_whole or layout is None or len(layout) <= 2:
            return not parameters.is_whole
        kinds = Counter(
            (len(servers), *((parameters.shapes[j], parameters.rates[j], parameters.columns[j][0][1]) for j in used))
            for servers, used in layout
        )
        rates = math.prod(math.comb(copies + len(kind) - 1, copies) for kind, copies in kinds.items())
        return rates * (1 + sum(parameters.shapes[j] - 1 for j in parameters.used) // 2) > _MANY_TERMS

    def forms(self, draft: Draft) -> PairForms | GroupForms | None:
        if self.derivation.layout is None:
            if not self.parameters.is_whole:
                raise InputError(
                    "shapes that are not whole numbers need a model whose independent groups of servers have at most "
                    "two factors each; for this one, whole shapes give exact results, and symsm.simulate and the "
                    "twin's rvs work for any numeric shapes"
                )
            return None
        pairs = self.derivation.pairs
        if self.is_pair:
            return PairForms(pairs.groups[0], pairs.place, self.cast, draft)
        return GroupForms(pairs, self.cast, draft)

    def _field(self) -> ExactField:
        """The one that holds the comparisons on which the results rest."""
        if self.takes_no_time:
            return self.derivation.domain
        if self.derivation.layout is not None or not self.parameters.is_whole:
            self.forms(Draft(self.cast.letters))
            return self.derivation.pairs.numbers
        return self.derivation.mixture.numbers  # type: ignore[return-value]

    @cached_property
    def ordering(self) -> tuple[sympy.Basic, ...]:
        """The inequalities that the derivation assumed."""
        shapes = [x for x in self.parameters.shapes if not isinstance(x, int) and not x.is_positive]
        positive = [sympy.Gt(shape, 0, evaluate=False) for shape in shapes]
        return pruned([*(() if self.parameters.has_rational_entries else self._field().assumed), *positive])

    @cached_property
    def moment_conditions(self) -> tuple[sympy.Basic, ...]:
        """The ordering, and what keeps the moments and the transform finite."""
        if self.is_pair or not self.symbols or not self.parameters.is_whole:
            return self.ordering
        return self.moment_formula(2).conditions

    @cached_property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        return self.function_formula("cdf", self.cast.letters.variable("t")).conditions if self.symbols else ()

    # ---- Plain expressions.

    def _kept(self, kind: str, order: int, compute: Callable[[int], Any]) -> Any:
        if (kind, order) not in self._results:
            self._results[kind, order] = compute(order)
        return self._results[kind, order]

    def rational_moment(self, order: int) -> fmpq:
        return fmpq(order == 0) if self.takes_no_time else self._kept("value", order, self._whole_moment)[0]

    def moment(self, order: int) -> sympy.Expr:
        return self._kept("expression", order, self._moment)

    def moment_formula(self, order: int) -> Formula:
        return self._kept("formula", order, self._moment_formula)

    @cached_property
    def _on_grid(self) -> tuple[fmpq, fmpq] | None:
        if not (self.parameters.is_rational and suits_grid(self.parameters)):
            return None
        return grid_moments(self.derivation.factors(self.derivation.domain))

    def _whole_moment(self, order: int) -> tuple[Value, ExactField]:
        if self.is_pair:
            pairs = self.derivation.pairs
            (pair,), numbers = pairs.groups, pairs.numbers
            outline = pair.envelopes[pairs.place]
            if isinstance(numbers, Rationals):
                check_length(sum(corner.p.height_bits() for corner in outline.corners) * sum(pair.shapes))
            work = numbers.fork()
            base, excesses = envelope.moment(
                work, pair.shapes, outline, envelope.leads(work, pair.shapes, outline), order
            )
            return numbers.total([base, *excesses]), numbers
        if order <= 2 and self._on_grid:
            return self._on_grid[order - 1], self.derivation.domain
        if self.is_rational and self.derivation.layout is not None:
            return self.derivation.independent_tail.moment(order), self.derivation.domain
        mixture = self.derivation.mixture
        is_long = order > 4 and mixture.moment_steps(order) > limits.STEPS / 10
        if is_long and self.parameters.is_rational and self.parameters.largest_shape <= limits.SHAPE_FOR_CDF:
            mixture = from_erlangs(self.tail.numbers, self.tail.erlangs)
        return mixture.on(mixture.numbers.fork()).moment(order), mixture.numbers  # type: ignore[return-value]

    def _moment(self, order: int) -> sympy.Expr:
        if order == 0 or self.takes_no_time:
            return sympy.Integer(order == 0)
        if not self.parameters.is_whole:
            return self.moment_formula(order).expr
        if self._by_quadrature:
            return self.in_integrals(lambda forms: forms.tilted(order, sympy.S.Zero))
        value, numbers = self._kept("value", order, self._whole_moment)
        expression = numbers.expression(value)
        short = short_fraction(expression) if 0 < len(self.symbols) <= FEW_SYMBOLS else None
        return expression if short is None or effort(short) > 2 * effort(expression) else short

    @cached_property
    def for_numbers(self) -> "ServiceLaw":
        """This law, or one whose moments are integrals where those give a number much sooner."""
        if self._by_quadrature or not (self.parameters.is_whole and self.prefers_quadrature):
            return self
        law = copy.copy(self)
        law.is_rational, law._by_quadrature, law._results = False, True, {}
        return law

    def in_integrals(self, write: Callable[[PairForms | GroupForms], sympy.Expr]) -> sympy.Expr:
        draft = Draft(self.cast.letters)
        forms = self.forms(draft)
        assert forms is not None
        return unfolded(write(forms), draft.where)

    @property
    def tail(self) -> Tail:
        return self.derivation.tail

    def function(self, kind: Kind, x: sympy.Expr) -> sympy.Expr:
        if not self.parameters.is_whole:
            return self.function_formula(kind, x).expr
        is_long = self.symbols and self.parameters.stages > _FEW_STAGES
        if is_long and self.is_pair and kind != "pdf" and x != 0 and not self.takes_no_time:
            pairs = self.derivation.pairs
            (pair,) = pairs.groups
            if terms := corner_terms(pairs.numbers.fork(), pair.shapes, pair.envelopes[pairs.place], x):
                sign = -1 if kind == "cdf" else 1
                return total([sympy.Integer(kind == "cdf"), *(monomial(sign, (x, 1), (y, 1)) for x, y in terms)])
        return self.tail.expression(kind, x)

    def laplace(self, z: sympy.Expr) -> sympy.Expr:
        return self.tilted(0, z)

    def tilted(self, order: int, z: sympy.Expr) -> sympy.Expr:
        """E[Mⁿ e^(−zM)]."""
        if not self.parameters.is_whole:
            return self.laplace_formula(z, order).expr
        mixture = self._for_transform(z)
        return _tilted(mixture, order, z, mixture.numbers.expression)  # type: ignore[attr-defined]

    def _for_transform(self, z: sympy.Expr) -> Mixture:
        mixture = self.derivation.mixture
        if self.parameters.is_rational and (len(mixture.groups) > 2 or not z.is_nonnegative) and self.tail.erlangs:
            is_short = len(mixture.groups) <= 2 and not z.is_number
            return mixture if is_short else from_erlangs(self.tail.numbers, self.tail.erlangs)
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

    @property
    def lowest_power(self) -> sympy.Expr:
        """γ such that G_M(t) is of the order of t^γ near 0, for numeric shapes."""
        least = {0: sympy.S.Zero}
        for pair in self.derivation.pairs.groups:
            own = {0: sympy.S.Zero}
            for place, outline in pair.envelopes.items():
                free = [pair.loadings[outline.servers[end][0]][1 + end] == 0 for end in (0, -1)]
                options = [shape for shape, is_free in zip(pair.shapes, free, strict=True) if is_free]
                own[place] = min(options, default=sum(pair.shapes))
            counts = {done + more for done in least for more in own}
            least = {n: min(least[n - more] + own[more] for more in own if n - more in least) for n in counts}
        return min(power for count, power in least.items() if count >= self.derivation.pairs.place)

    # ---- Formulas.

    def finished(
        self,
        label: str,
        draft: Draft,
        forms: Iterable[sympy.Expr],
        plain: sympy.Expr | None = None,
        argument: sympy.Expr | None = None,
        more: Iterable[sympy.Basic] = (),
        numbers: ExactField | None = None,
    ) -> Formula:
        """The shortest form, with the conditions that it needs. `numbers` is the field of a derivation of its own."""
        rhs = draft.shortest(forms, plain)
        has_poles = self.symbols and (rhs is not plain or argument is not None)
        poles = apart([rhs], draft.where, numbers or self._field(), set(self.symbols.values())) if has_poles else []
        extra = [*(numbers.assumed if numbers else ()), *poles, *more]
        stated = pruned([*self.ordering, *extra], draft.where) if extra else self.ordering
        return Formula(label, rhs, arranged(needed([rhs, *stated], draft.where)), stated, argument)

    def _raced(self, draft: Draft, forms: list[sympy.Expr], write: Callable[[], tuple[sympy.Expr, ExactField]]) -> None:
        """Add the form in the race's own names. Past the limit it is missed only if there is no other."""
        try:
            written, numbers = write()
        except LimitError:
            if not forms:
                raise
        else:
            draft.where |= numbers.definitions
            forms.append(written)

    def _moment_formula(self, order: int) -> Formula:
        label, draft = moment_label(self.subject, order), Draft(self.cast.letters)
        if order == 0 or self.takes_no_time:
            return Formula(label, self.moment(order))
        writer = self.forms(draft)
        forms, plain = list(writer.moments(order)) if writer else [], None
        if isinstance(writer, GroupForms) and self.parameters.is_whole and self.prefers_quadrature:
            is_small = all(sum(pair.shapes) <= _FEW_STAGES for pair in self.derivation.pairs.groups)
            forms = [writer.tilted(order, sympy.S.Zero, in_finite_sums=is_small)]
        elif self.parameters.is_whole:
            stages = self.parameters.stages
            is_affordable = self.is_pair or not forms or stages <= (2 if self.symbols else 40) * _FEW_STAGES

            def in_names() -> tuple[sympy.Expr, ExactField]:
                value, numbers = self._kept("value", order, self._whole_moment)
                return numbers.written(value), numbers

            if self.symbols and not self.is_pair and (not forms or stages <= _FEW_STAGES // 2):
                self._raced(draft, forms, in_names)
            if len(self.symbols) <= FEW_SYMBOLS and is_affordable:
                plain = self.moment(order)
                plain = plain if not self.symbols else short_fraction(plain)
        return self.finished(label, draft, forms, plain)

    def function_formula(self, kind: Kind, x: sympy.Expr) -> Formula:
        """For x ≥ 0."""
        label, draft = function_label(self.subject, kind), Draft(self.cast.letters)
        if self.takes_no_time or (x == 0 and kind != "pdf"):
            return Formula(label, sympy.Integer(kind == ("cdf" if self.takes_no_time else "sf")), argument=x)
        writer = self.forms(draft)
        if x == 0:
            return self.finished(label, draft, [self._density_at_zero()], argument=x).refusing_boundaries()
        if writer and (whole_shapes := writer.whole_shapes) is None:
            return self.finished(label, draft, [writer.integral(kind, x)], argument=x)
        forms, plain = list(writer.finite_sums(kind, x)) if writer else [], None
        is_small = self.parameters.is_whole and self.parameters.stages <= _FEW_STAGES
        if not forms and self.symbols:
            self._raced(draft, forms, lambda: (self.tail.written(kind, x), self.tail.numbers))
        if not forms or (is_small and len(self.symbols) < FEW_SYMBOLS and not self.prefers_quadrature):
            plain = self.tail.collected(kind, x)
        return self.finished(label, draft, forms, plain, x, whole_shapes or () if writer else ())

    def _density_at_zero(self) -> sympy.Expr:
        if self.parameters.is_whole:
            return self.tail.expression("pdf", sympy.S.Zero)
        if self.symbols or self.lowest_power <= 1:
            raise InputError("at these shapes the density at 0 is infinite, or only a limit; ask for it at some t > 0")
        return sympy.S.Zero

    def laplace_formula(self, z: sympy.Expr, order: int = 0) -> Formula:
        label, draft = function_label(self.subject, "laplace"), Draft(self.cast.letters)
        if z == 0 or self.takes_no_time:
            return Formula(label, sympy.Integer(order == 0), argument=z)
        writer, is_whole = self.forms(draft), self.parameters.is_whole
        if isinstance(writer, PairForms):
            forms = list(writer.transforms(order, z))
        else:
            forms = [writer.tilted(order, z)] if writer and not is_whole else []
        if writer and forms:
            scales = writer.scales(at_corners=is_whole)
        else:
            mixture = self._for_transform(z)
            numbers: ExactField = mixture.numbers  # type: ignore[assignment]
            draft.where |= numbers.definitions
            forms = [_tilted(mixture, order, z, numbers.written)]
            scales = [numbers.written(scale) for own, _ in mixture.groups for scale in own]
        is_small = self.parameters.is_rational and self.is_pair and self.parameters.stages <= _FEW_STAGES
        plain = short_fraction(self.tilted(order, z)) if is_small else None
        if isinstance(writer, GroupForms) and not is_whole and not z.is_nonnegative:
            raise InputError(f"at these shapes the transform has a certified route only from 0 up, not at {brief(z)}")
        return self.finished(label, draft, forms, plain, z, _right_of_abscissa(z, scales, draft))


def _right_of_abscissa(z: sympy.Expr, scales: list[sympy.Expr], draft: Draft) -> list[sympy.Basic]:
    """The conditions under which e^(−zt) does not outgrow a stage of any of these lengths."""
    if z.is_nonnegative:
        return []
    lengths = [unfolded(scale, draft.where) for scale in dict.fromkeys(scales)]
    numbers = [length for length in lengths if length.is_number]
    stages = [1 + z * x for x in (*([max(numbers)] if numbers else []), *(x for x in lengths if not x.is_number))]
    if any(stage.is_nonpositive for stage in stages):
        raise diverges(z)
    return [sympy.Gt(stage, 0, evaluate=False) for stage in stages if stage.free_symbols]


def _tilted(mixture: Mixture, order: int, z: sympy.Expr, show: Callable[[Value], sympy.Expr]) -> sympy.Expr:
    """Σ weight Π (1 + scale·z)^(−count), times the moment of the component with its stages so shortened."""
    terms = []
    for scales, states in mixture.groups:
        stages = [1 + show(scale) * z for scale in scales]
        if any(stage.is_nonpositive for stage in stages):
            raise diverges(z)
        for counts, weight in states.items():
            moments = [sympy.S.One] + [sympy.S.Zero] * order
            for scale, stage, count in zip(scales, stages, counts, strict=True) if order else ():
                own = [envelope.rising(count, k) * (show(scale) / stage) ** k for k in range(order + 1)]
                moments = [
                    sum(math.comb(n, k) * own[k] * moments[n - k] for k in range(n + 1)) for n in range(order + 1)
                ]
            terms.append(sympy.Mul(show(weight), moments[-1], *(x**-n for x, n in zip(stages, counts, strict=True))))
    return sympy.Add(*terms)


def diverges(z: sympy.Expr) -> InputError:
    return InputError(f"the Laplace transform diverges at {brief(z)}: e^(-zt) outgrows the tail")
