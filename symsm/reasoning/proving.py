"""Deciding an inequality for all values of its symbols. A pass is a proof; a failure has a confirmed point."""

import itertools
import math
import numbers
import random
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

import sympy
from sympy.core.relational import Relational

from symsm import limits, progress
from symsm.algebra.points import Point, find_point
from symsm.algebra.relations import relation
from symsm.algebra.strings import brief, plain
from symsm.algebra.trees import substitute
from symsm.checks.report import Check, Verdict
from symsm.errors import InputError, LimitError, PrecisionError
from symsm.formula.core import Formula, Inequality
from symsm.inputs.values import exact, formula_value
from symsm.numeric.evaluate import certified
from symsm.reasoning.arithmetic import as_formula, merged
from symsm.reasoning.solver import NotAlgebraic, Problem, Term, installed_z3

Given: TypeAlias = str | Relational | Iterable[str | Relational] | None

COMPARISON = re.compile(r"(<=|>=|==|!=|<|>|=|≤|≥|≠)")
SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_SMALL = [sympy.Rational(text) for text in "1 2 1/2 3 1/4 3/4 4 1/3 2/3 5 3/2 1/5 4/5 10 1/10 9/10 1/100".split()]  # noqa: SIM905
_DENOMINATORS = [1, 2, 4, *(10**k for k in (1, 2, 3, 4, 6, 9, 15, 30, 55))]
_SAMPLES, _FIRST_SAMPLES = 400, 60


def _relations_in(text: str) -> Iterator[Relational]:
    for part in re.split(r"\band\b|&|;|,(?![^()]*\))", text):
        pieces = COMPARISON.split(part)
        if len(pieces) < 3:
            raise InputError(f"given takes relations such as nu <= 0.65, not {brief(part.strip())}")
        sides = [formula_value(side.strip(), "a side of given") for side in pieces[::2]]
        for sign, left, right in zip(pieces[1::2], sides, sides[1:], strict=False):
            yield relation(left, SPELLINGS.get(sign, sign), right)


def _assumptions(given: Given, symbols: Mapping[str, sympy.Symbol]) -> list[Relational]:
    """Symbols are found by name."""
    is_several = isinstance(given, list | tuple | set)
    found: list[Relational] = []
    for item in () if given is None else given if is_several else [given]:
        if isinstance(item, str):
            found += _relations_in(item)
        elif isinstance(item, sympy.And | Relational):
            found += sympy.And.make_args(item)
        elif item is sympy.false or item is False:
            raise InputError("no point meets the conditions: a relation in given is never true")
        elif item is not sympy.true and item is not True:
            raise InputError(f"given takes relations, as text or from SymPy, not {brief(item)}")
    if not all(isinstance(each, Relational) for each in found):
        raise InputError("given takes relations that must all hold; prove each alternative by itself")
    used = {x for each in found for x in each.free_symbols}
    if unknown := sorted(x.name for x in used if x.name not in symbols):
        raise InputError(f"given has {', '.join(unknown)}, but the claim's symbols are {', '.join(symbols) or 'none'}")
    by_name = {x: symbols[x.name] for x in used}
    sides = [[substitute(exact(side, "a side of given"), by_name) for side in each.args] for each in found]
    return [relation(left, each.rel_op, right) for each, (left, right) in zip(found, sides, strict=True)]


class _Proof:
    def __init__(self, claim: Inequality, given: Given, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._seconds = seconds
        self._claim = claim
        self._sides = as_formula(claim.left), as_formula(claim.right)
        (left, right), where, stated = merged(self._sides)
        whole = Formula("", sympy.Add(left, -right, evaluate=False), where, stated)
        self._difference = whole
        self._symbols = list(whole.symbols.values())
        assumptions = _assumptions(given, whole.symbols)
        self._conditions = whole.written_as(whole.rhs, where, [*stated, *assumptions])
        self._name = str(claim) + "".join(
            f", given {plain(each)}" if not i else f" and {plain(each)}" for i, each in enumerate(assumptions)
        )

    def _check(self, verdict: Verdict, method: str) -> Check:
        return Check(self._name, method, verdict)

    # ---- Points, by certified evaluation alone.

    def _holds(self, difference: sympy.Expr, operator: str, point: Point) -> bool:
        value = certified(difference, point, 1, self._conditions.where)
        return bool(sympy.Rel((value > 0) - (value < 0), 0, operator))

    def _is_inside(self, point: Point) -> bool:
        if any((x.is_positive and value <= 0) or (x.is_nonnegative and value < 0) for x, value in point.items()):
            return False
        try:
            return all(self._holds(each.lhs - each.rhs, each.rel_op, point) for each in self._conditions.stated)
        except (InputError, PrecisionError):
            return False  # A condition has no value there.

    def _refutation(self, point: Point) -> Check | None:
        try:
            if not self._is_inside(point) or self._holds(self._difference.rhs, self._claim.operator, point):
                return None
            values = [certified(side.rhs, point, 15, side.where) for side in self._sides]
        except (InputError, PrecisionError):
            return None  # It has no certified value there, so that point refutes nothing.
        where = ", ".join(f"{x.name} = {plain(value)}" for x, value in point.items())
        method = f"false at {where}" if where else "false"
        named = {x.name: value for x, value in point.items()}
        return Check(self._name, method, "failed", values[0], values[1], point=where, counterexample=named)

    def _in_time(self, points: Iterable[Point]) -> Iterator[Point]:
        return itertools.takewhile(lambda _: time.monotonic() < self._deadline, points)

    def _samples(self, count: int) -> Iterator[Point]:
        rng = random.Random(0)
        for number in range(count if self._symbols else 1):
            yield {x: rng.choice(_SMALL[: 3 + number // 4]) for x in self._symbols}

    def _refuted_among(self, points: Iterable[Point]) -> Check | None:
        return next(filter(None, map(self._refutation, self._in_time(points))), None)

    def _roundings(self, points: Iterable[Point]) -> Iterator[Point]:
        near, exactly = points
        yield from ({x: value.limit_denominator(most) for x, value in near.items()} for most in _DENOMINATORS)
        yield exactly

    def _has_a_point(self, found: Iterable[Point]) -> bool:
        bounds = [each for each in self._conditions.conditions if each.rel_op != "=="]
        searched = (find_point(bounds, self._symbols, seed) for seed in range(2))
        return any(
            map(self._is_inside, self._in_time(itertools.chain(found, self._samples(_SAMPLES), filter(None, searched))))
        )

    # ---- The decision.

    def _without_a_proof(self, reason: str) -> Check:
        return self._refuted_among(self._samples(_SAMPLES)) or self._check("inconclusive", reason)

    def _constraints(self, problem: Problem) -> tuple[list[Term], bool]:
        """Leaving a condition out widens the region, so a proof still holds. Also whether any was left out."""
        constraints = []
        for condition in self._conditions.conditions:
            try:
                constraints.append(problem.constraint(condition.lhs - condition.rhs, condition.rel_op))
            except NotAlgebraic:
                continue
        return constraints, len(constraints) < len(self._conditions.stated)

    def _by_z3(self) -> Check:
        problem, too_slow = Problem(self._symbols), f"z3 did not decide it in {self._seconds:g} s"
        region, is_wider = self._constraints(problem)
        room = problem.search(region, self._deadline)
        if room.status == "unsat":
            listing = " and ".join(brief(each) for each in self._conditions.stated) or "positive symbols"
            raise InputError(f"no point meets the conditions, so there is nothing to prove: {listing}")
        if not self._symbols:
            return self._refutation({}) or self._by_value()
        claim = problem.constraint(self._sides[0].expr - self._sides[1].expr, self._claim.operator)
        # A few small points go first, since z3 may take all the time that there is.
        if refuted := self._refuted_among(self._samples(_FIRST_SAMPLES)):
            return refuted
        progress.announce("searching for a counterexample")
        # Where the claim has no value at all, finding no counterexample would show nothing.
        room = problem.search(region, self._deadline)
        answer = problem.search([*region, problem.negated(claim)], self._deadline)
        if answer.status == "sat":
            reason = "z3 found a point against it that could not be confirmed inside all the conditions"
            return self._refuted_among(self._roundings(answer.points)) or self._without_a_proof(reason)
        if room.status == "unsat":
            raise InputError("the claim has no real value at any point that meets its conditions")
        if answer.status == "unknown" or room.status == "unknown":
            return self._check("inconclusive", too_slow)
        if is_wider and not self._has_a_point(self._roundings(room.points)):
            return self._check("inconclusive", "no point was found that meets all the conditions")
        names = ", ".join(x.name for x in self._symbols)
        return self._check("passed", f"proved by z3 for all {names} within the conditions")

    def _by_value(self) -> Check:
        if not self._is_inside({}):
            raise InputError("the conditions of this claim do not hold, so there is nothing to prove")
        is_true = self._holds(self._difference.rhs, self._claim.operator, {})
        return self._check("passed" if is_true else "inconclusive", "by certified values, since it has no symbols")

    def decided(self) -> Check:
        try:
            return self._by_z3()
        except NotAlgebraic as part:
            return self._without_a_proof(f"it holds {part}, which z3 cannot be given exactly")
        except (LimitError, PrecisionError):
            return self._without_a_proof("written out, it is too long or too close to decide")


def prove(claim: Inequality | Relational, given: Given = None, seconds: float = 10) -> Check:
    """Decide an inequality for all values of its symbols that meet its conditions and those `given`.

    The verdict is "passed" only for a proof. It is "failed" with a `counterexample` that certified evaluation has
    confirmed, and otherwise "inconclusive", with the reason, within `seconds`. It needs z3-solver.

    >>> from symsm import SplitMerge
    >>> wait = SplitMerge([1], ["mu"], [[1]]).queue().waiting_time.formula("mean")
    >>> prove(wait.diff("nu", 2) > 0).verdict, prove(wait < 1, given="mu = 2").verdict
    ('passed', 'failed')
    """
    installed_z3()
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"seconds must be a positive number, not {brief(seconds)}")
    if isinstance(claim, Relational) and claim.rel_op in ("<", "<=", ">", ">="):
        claim = Inequality(claim.lhs, claim.rel_op, claim.rhs)
    if not isinstance(claim, Inequality):
        raise InputError(f"prove takes an inequality between Formulas, such as gap > 0, not {brief(claim)}")
    return _Proof(claim, given, min(float(seconds), limits.PROOF_SECONDS)).decided()
