"""Judge one claim: prove a right one identical, and show a point at which a wrong one fails."""

import itertools
import random
from collections.abc import Iterator
from dataclasses import replace

import sympy

from symsm.algebra.integrals import Quadrature
from symsm.algebra.points import Point, find_point
from symsm.algebra.simplification import equal
from symsm.algebra.standard_terms import in_standard_terms
from symsm.algebra.strings import plain
from symsm.algebra.trees import fold, substitute, symbols_in, tree_size
from symsm.api.results import Subject
from symsm.checks.case import as_rational
from symsm.checks.report import Check, Verdict
from symsm.errors import InputError, LimitError, PoleError, PrecisionError, SymsmError
from symsm.formulas.core import Formula
from symsm.formulas.evaluation import require_conditions
from symsm.inputs.parsing import decimal_of
from symsm.numeric.constants import certified, sign
from symsm.proofread.claims import Claim
from symsm.proofread.quadrature import Integrated, estimates, needs_quadrature, variables_of_integration

_DIGITS, _POINTS = 30, 3
_SMALL = [sympy.Rational(text) for text in "1 2 3 4 5 1/2 1/4 3/4 1/3 2/3 1/5 1/10 1/20 1/100".split()]  # noqa: SIM905
# Written out, a formula longer than this takes too long to prove.
_LONGEST_PROOF = 400_000
# Quadrature passes a claim to so many digits, and fails one that is this many times its error away.
_NUMERIC_DIGITS, _MARGIN = 9, 30


def is_proved(claimed: sympy.Expr, true: sympy.Expr) -> bool:
    """Return whether the two expressions are proved identical within the limits on work."""
    try:
        return tree_size(claimed) + tree_size(true) < _LONGEST_PROOF and equal(*map(in_standard_terms, (claimed, true)))
    except (InputError, LimitError):
        return False


def in_certified_form(expression: sympy.Expr) -> sympy.Expr:
    """Return the expression with integrals of the kind that ``evaluate`` certifies.

    It certifies only those in a form that symsm derives.
    """

    def rebuilt(node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        if not isinstance(node, Integrated):
            return node if tuple(parts) == node.args else node.func(*parts)
        function, x, low, high = parts
        outside, inside = function.as_independent(x, as_Add=False)
        return outside * Quadrature(inside, (x, low, high))

    return fold(expression, rebuilt)


def holds(condition: sympy.Basic, point: Point) -> bool:
    """Return whether a condition is true at the point."""
    if isinstance(condition, sympy.Not):
        return not holds(condition.args[0], point)
    if not condition.is_Relational:
        return all(holds(part, point) for part in condition.args) and condition is not sympy.false
    gap = certified(condition.lhs - condition.rhs, point, 1)
    return bool(condition.func((gap > 0) - (gap < 0), 0))


def _shown(value: sympy.Expr, point: Point) -> object:
    """Return the value at the point for a report: exactly if it is a short fraction, and otherwise to 20 digits."""
    number = substitute(value, point) if tree_size(value) < 20_000 else value
    return number if number.is_Rational and tree_size(number) < 40 else certified(value, point, 20)


def _differs(difference: sympy.Expr, point: Point) -> bool:
    try:
        return sign(substitute(difference, point)) != 0
    except PrecisionError:
        return False


def _where(point: Point) -> str:
    return ", ".join(f"{x.name} = {plain(value)}" for x, value in point.items())


class _Trial:
    """A comparison of a claim's value with the true formula."""

    def __init__(self, claim: Claim, claimed: sympy.Expr, truth: Formula, subject: Subject) -> None:
        self._claim = claim
        self._claimed = claimed
        self._truth = truth
        self._subject = subject
        found = symbols_in(claimed, *truth.symbols.values(), *claim.conditions).values()
        self._symbols = [symbol for symbol in found if symbol not in variables_of_integration(claimed)]

    def _check(self, method: str, verdict: Verdict = "passed", **values: object) -> Check:
        check = Check(name_of(self._claim), method, verdict, self._claimed, self._truth.expr, line=line_of(self._claim))
        return replace(check, **values)  # type: ignore[arg-type]

    def _wrong(self, point: Point, mine: object, true: object, digits: int, how: str = "") -> Check:
        method = (f"wrong at {_where(point)}" if point else "wrong") + how
        return self._check(method, "failed", derived=mine, reference=true, digits=digits, point=_where(point))

    # ---- Where to look.

    def _is_inside(self, point: Point) -> bool:
        truth = self._truth
        try:
            require_conditions(truth, point)
            strict = (certified(c.lhs - c.rhs, point, 1, truth.where) != 0 for c in truth.stated if c.rel_op != "==")
            return all(strict) and all(holds(condition, point) for condition in self._claim.conditions)
        except InputError:
            return False

    def _points(self) -> Iterator[Point]:
        """Yield points strictly inside the conditions, those with small numbers first."""
        rng = random.Random(0)
        symbols = self._symbols
        near = dict(self._subject.model.subtasks.near)
        draws = ({x: rng.choice(_SMALL[: 4 + n // 12]) for x in symbols} for n in range(300 if symbols else 1))
        yield from filter(self._is_inside, draws)
        searched = (
            find_point(self._truth.conditions, symbols, seed, near) for seed in range(_POINTS if symbols else 0)
        )
        yield from filter(self._is_inside, filter(None, searched))

    def _general_points(self) -> Iterator[Point]:
        """Yield the points moved at random, since small numbers could agree by accident."""
        rng = random.Random(1)
        for point in self._points():
            moved = {x: value * sympy.Rational(rng.randrange(101, 120), 100) for x, value in point.items()}
            if self._is_inside(moved):
                yield moved

    def _true(self, point: Point, digits: int) -> sympy.Rational:
        return as_rational(certified(self._truth.rhs, point, digits, self._truth.where))

    # ---- The three ways to judge.

    def decimal(self, text: str) -> Check:
        """Judge a decimal, which must be right to its last digit."""
        half = sympy.Integer(10) ** int(decimal_of(text).as_tuple().exponent) / 2
        true = sympy.Rational(str(certified(self._truth.rhs, {}, len(text) + 20, self._truth.where)))
        if abs(true - self._claimed) <= half:
            return self._check("right to its last digit", derived=text, reference=true)
        return self._check("its digits are wrong", "failed", derived=text, reference=certified(true, {}, len(text) + 3))

    def exactly(self) -> Check:
        """Judge the claim by a proof, or else by certified values at several points."""
        claimed, true, agreed = self._claimed, self._truth.expr, 0
        has_integral = claimed.has(sympy.Integral)
        is_special = has_integral or any(
            x.has(sympy.Integral, sympy.betainc_regularized, sympy.beta, sympy.gamma) for x in (claimed, true)
        )
        is_decidable = not is_special and tree_size(claimed) + tree_size(true) < _LONGEST_PROOF
        for point in itertools.chain(
            itertools.islice(self._points(), _POINTS), itertools.islice(self._general_points(), 3 * _POINTS)
        ):
            try:
                mine, value = as_rational(certified(claimed, point, _DIGITS + 5)), self._true(point, _DIGITS + 5)
            except PoleError:
                continue
            except (InputError, PrecisionError):
                if has_integral or not is_proved(claimed, true):
                    raise
                return self._check("proved identical")
            is_close = abs(mine - value) <= abs(value) / 10**_DIGITS
            if is_close and not agreed and is_proved(claimed, true):
                return self._check("proved identical")
            if not is_close or (is_decidable and _differs(claimed - true, point)):
                return self._wrong(point, _shown(claimed, point), _shown(true, point), 20)
            agreed += 1
            if agreed >= (2 * _POINTS if self._symbols else 1):
                method = f"no proof was found, but it agrees at {agreed} point{'s' if agreed > 1 else ''}"
                return self._check(method, digits=_DIGITS)
        raise InputError("no point was found that meets its conditions and the model's, and gives it a value")

    def numerically(self) -> Check | None:
        """Judge the claim by quadrature in floats. Return None if the quadrature does not settle."""
        agreed, subtasks = 0, self._subject.model.subtasks
        unit = sympy.Max(*map(subtasks.mean_of, subtasks.loadings[:8]), evaluate=False)
        for point in itertools.islice(self._general_points(), 2 * _POINTS):
            try:
                true = float(self._true(point, 17))
                typical = float(certified(unit, dict.fromkeys(unit.free_symbols, sympy.S.One) | point, 3)) or 1.0
            except PoleError:
                continue
            values = estimates(self._claimed, point, typical)
            errors, spread = [abs(value - true) for value in values], max(values) - min(values)
            if all(error <= abs(true) / 10**_NUMERIC_DIGITS for error in errors[1:]):
                agreed += 1
            elif all(error > _MARGIN * spread + 1e-7 * abs(true) for error in errors):
                return self._wrong(point, values[-1], true, 0, ", by numeric quadrature")
            elif 10 * abs(true) < errors[0] < errors[1] / 3 < errors[2] / 9:
                return self._wrong(point, "an integral that diverges", true, 0, ", by numeric quadrature")
            if agreed >= (_POINTS if self._symbols else 1):
                method = f"numeric: by quadrature it agrees at {agreed} point{'s' if agreed > 1 else ''}"
                return self._check(method, derived=values[-1], reference=true, digits=_NUMERIC_DIGITS)
        return None


def name_of(claim: Claim) -> str:
    return f"line {claim.line}, {claim.heading}" if claim.line else claim.heading


def line_of(claim: Claim) -> int:
    return claim.line.number if claim.line else 0


def unjudged(claim: Claim, reason: object) -> Check:
    """Return the check of a claim that gets no verdict, with the reason."""
    return Check(name_of(claim), str(reason), "not applicable", line=line_of(claim))


def _truth(claim: Claim, subject: Subject) -> tuple[Claim, Formula]:
    """Return the claim as it is to be judged, and the true formula.

    A function that is claimed only for negative times is a constant there.
    """
    target = claim.target
    assert target is not None
    time = claim.arguments[0] if target.before_zero is not None else None
    on_time = [condition for condition in claim.conditions if time is not None and condition.free_symbols == {time}]
    times = (sympy.Rational(1, 10**9), sympy.S.One, sympy.Integer(10**9))
    is_only_before = on_time and all(holds(condition, {time: -sympy.S.One}) for condition in on_time)
    if is_only_before and not any(all(holds(condition, {time: x}) for condition in on_time) for x in times):
        others = tuple(condition for condition in claim.conditions if condition not in on_time)
        return replace(claim, conditions=others), Formula(None, sympy.Integer(target.before_zero))
    if time is not None and time.free_symbols and subject.model.law.start != 0:
        # Before the least time any formula with an indicator would agree.
        claim = replace(claim, conditions=(*claim.conditions, sympy.Gt(time, subject.model.law.start, evaluate=False)))
    return claim, target.formula(subject, *claim.arguments)


def _by_quadrature(claim: Claim, claimed: sympy.Expr, truth: Formula, subject: Subject) -> Check:
    try:
        reason: object = "its quadrature does not settle"
        if check := _Trial(claim, claimed, truth, subject).numerically():
            return check
    except InputError as error:
        reason = error
    try:
        return _Trial(claim, in_certified_form(claimed), truth, subject).exactly()
    except (InputError, PrecisionError):
        return unjudged(claim, reason)


def judged(claim: Claim, subject: Subject) -> Check:
    """Return the verdict on a claim. One that differs but may have been misread is not called wrong."""
    if claim.value is None:
        return unjudged(claim, claim.doubt)
    try:
        narrowed, truth = _truth(claim, subject)
        if claim.decimal and not truth.symbols:
            check = _Trial(narrowed, claim.value, truth, subject).decimal(claim.decimal)
        elif needs_quadrature(claim.value):
            check = _by_quadrature(narrowed, claim.value, truth, subject)
        else:
            check = _Trial(narrowed, claim.value, truth, subject).exactly()
    except SymsmError as error:
        return unjudged(claim, error)
    doubt = claim.doubt or (_other_meaning(claim, claim.value, truth, subject) if check.verdict == "failed" else None)
    return (
        unjudged(claim, f"it differs from symsm's result, but {doubt}")
        if check.verdict == "failed" and doubt
        else check
    )


def _other_meaning(claim: Claim, value: sympy.Expr, truth: Formula, subject: Subject) -> str | None:
    """Return why a failed claim may be about another quantity, or None."""
    model = subject.model
    if claim.line and not value.free_symbols and truth.symbols:
        return "it is a number, but the result depends on the model's symbols"
    if claim.line and claim.heading == "ρ" and model.subtasks.servers > 1 and all(map(any, model.loadings[:2])):
        return "here ρ seems to be the correlation" if is_proved(value, model.correlation()) else None
    return None
