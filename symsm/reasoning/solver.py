"""Relations between algebraic functions as polynomial constraints for z3, and one search under a deadline."""

import time
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import sympy

from symsm.algebra.points import Point
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.strings import brief
from symsm.algebra.trees import arithmetic_parts, fold, substitute
from symsm.errors import SymsmError
from symsm.formulas.ranges import Range

if TYPE_CHECKING:
    import z3

# A term or a formula.
Term: TypeAlias = "z3.ExprRef"

# A polynomial with more terms than this would outlast any deadline, and could not be interrupted while it is made.
_MOST_TERMS = 20_000
_HIGHEST_ROOT = 12
_APPROXIMATION_DIGITS = 60
# How often one search may cut out the gap between two integers, and begin again.
_MOST_CUTS = 100


class NotAlgebraic(Exception):
    """A relation has a part that z3 cannot be given exactly; the message names it."""


class Answer(NamedTuple):
    """The result of one search. For "sat", `points` holds what z3 found: rounded to fractions, and then exactly.

    They are real, and need not lie in the symbols' ranges. "unsat" shows that no point in those ranges exists.
    """

    status: Literal["sat", "unsat", "unknown"]
    points: Sequence[Point] = ()


class Requirement(NamedTuple):
    """A condition for a relation to have a value: a radicand is at least 0, or a factor of a denominator is not 0.

    `term` says so of `expression`. It rests on the first `position` constraints of the domain.
    """

    kind: Literal["radicand", "denominator"]
    expression: sympy.Expr
    term: Term
    position: int


def installed_z3() -> ModuleType:
    """Return the z3 module, or raise an error that says how to install it."""
    try:
        import z3
    except ImportError:
        raise SymsmError(
            'proofs need z3: run `pip install z3-solver`, or `pip install ".[prove]"` in symsm\'s folder'
        ) from None
    module: ModuleType = z3
    return module


class Problem:
    """A system of polynomial constraints over the symbols' ranges, in a z3 context of its own.

    Each root or absolute value becomes one more variable, with the constraint that defines it.
    """

    def __init__(self, ranges: Sequence[Range]) -> None:
        self._z3 = installed_z3()
        self._context = self._z3.Context()
        self._ranges = list(ranges)
        self._variables: dict[sympy.Symbol, Term] = {}
        self._stand_ins: dict[sympy.Expr, sympy.Symbol] = {}
        self._meanings: dict[sympy.Symbol, sympy.Expr] = {}
        self._denominators: set[sympy.Expr] = set()
        self._cuts: list[Term] = []
        # What holds wherever the relations so far have a value, and the part of it that may leave points out.
        self._domain: list[Term] = []
        self.requirements: list[Requirement] = []
        for each in ranges:
            self._declare(each.symbol)
            self._domain += [self._compared(each.symbol, bound.rel_op) for bound in each.bounds]

    def _declare(self, symbol: sympy.Symbol) -> None:
        self._variables[symbol] = self._z3.Real(f"x{len(self._variables)}", self._context)

    def _require(self, kind: Literal["radicand", "denominator"], value: sympy.Expr) -> None:
        term = self._compared(value, ">=" if kind == "radicand" else "!=")
        self.requirements.append(Requirement(kind, substitute(value, self._meanings), term, len(self._domain)))
        self._domain.append(term)

    def _root(self, radicand: sympy.Expr, degree: int, *, is_real: bool = False) -> sympy.Symbol:
        if (key := sympy.Tuple(radicand, degree)) not in self._stand_ins:
            if not is_real:
                self._require("radicand", radicand)
            root = self._stand_ins[key] = sympy.Dummy(nonnegative=True)
            self._meanings[root] = sympy.Pow(substitute(radicand, self._meanings), sympy.S.One / degree, evaluate=False)
            self._declare(root)
            self._domain += [self._variables[root] >= 0, self._compared(root**degree - radicand, "==")]
        return self._stand_ins[key]

    def _divide_by(self, value: sympy.Expr) -> None:
        """Require each factor to be other than 0, even one that the numerator would cancel."""
        for factor in FunctionRing([value], most_terms=_MOST_TERMS).numerator_factors(value):
            if not factor.is_Rational and factor not in self._denominators:
                self._denominators.add(factor)
                self._require("denominator", factor)

    def _rational(self, node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        if node.is_Rational or node.is_Symbol:
            return node
        if node.is_Pow and node.exp.is_Rational and node.exp.q <= _HIGHEST_ROOT:
            base = parts[0] if node.exp.q == 1 else self._root(parts[0], node.exp.q)
            if node.exp.p < 0:
                self._divide_by(base)
            return node if node.exp.q == 1 and base == node.base else base**node.exp.p
        if arithmetic_parts(node):
            return node if tuple(parts) == node.args else node.func(*parts)
        if isinstance(node, sympy.Abs):
            return self._root(parts[0] ** 2, 2, is_real=True)
        raise NotAlgebraic(brief(node))

    def _polynomial(self, ring: FunctionRing, index: int) -> Term:
        variables, terms = [self._variables[generator] for generator in ring.generators], []
        for powers, coefficient in ring.irreducible(index).terms():
            factors = [
                x**power if power > 1 else x for x, power in zip(variables, map(int, powers), strict=False) if power
            ]
            terms.append(self._z3.Product(self._z3.RealVal(str(coefficient), self._context), *factors))
        return self._z3.Sum(terms)

    def _compared(self, value: sympy.Expr, operator: str) -> Term:
        """Return the constraint `value operator 0`, factor by factor. The domain must already exclude its poles."""
        z3, ring = self._z3, FunctionRing([value], most_terms=_MOST_TERMS)
        constant, powers = ring.canonical(value)
        factors = [(self._polynomial(ring, index), power) for index, power in powers]
        false = z3.BoolVal(False, self._context)
        is_zero = z3.Or(
            z3.BoolVal(constant == 0, self._context), *(factor == 0 for factor, power in factors if power > 0)
        )
        is_negative = z3.Not(false) if constant < 0 else false
        for factor, power in factors:
            is_negative = z3.Xor(is_negative, factor < 0) if power % 2 else is_negative
        below, above = z3.And(is_negative, z3.Not(is_zero)), z3.And(z3.Not(is_negative), z3.Not(is_zero))
        sides = {"<": below, ">": above, "==": is_zero}
        return sides[operator] if operator in sides else z3.Not(sides[{">=": "<", "<=": ">", "!=": "=="}[operator]])

    def constraint(self, left: sympy.Expr, operator: str, right: sympy.Expr) -> Term:
        """Translate a relation, and add its requirements. Raise NotAlgebraic, or LimitError if it is too long."""

        def parts(node: sympy.Basic) -> Sequence[sympy.Basic]:
            return node.args if node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sympy.Abs) else ()

        # Each side is read alone, since a root or a pole that both have would cancel from their difference.
        first, second = (fold(side, self._rational, parts=parts) for side in (left, right))
        return self._compared(first - second, operator)

    def negated(self, constraint: Term) -> Term:
        return self._z3.Not(constraint)

    def _values(self, model: Term, symbol: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
        value = model.eval(self._variables[symbol], model_completion=True)
        is_rational = self._z3.is_rational_value(value)
        near = sympy.Rational((value if is_rational else value.approx(_APPROXIMATION_DIGITS)).as_fraction())
        if is_rational:
            return near, near
        polynomial = sympy.Poly([sympy.Rational(c.as_fraction()) for c in reversed(value.poly())], sympy.Symbol("z"))
        return near, min(polynomial.real_roots(), key=lambda root: abs((root - near).evalf(30)))

    def _solve(self, constraints: Sequence[Term], deadline: float) -> Answer:
        if (left := deadline - time.monotonic()) <= 0:
            return Answer("unknown")
        solver = self._z3.SolverFor("QF_NRA", ctx=self._context)
        solver.set(timeout=max(int(1000 * left), 1), ctrl_c=False)
        solver.add(*self._cuts, *constraints)
        if (outcome := str(solver.check())) != "sat":
            return Answer("unsat" if outcome == "unsat" else "unknown")
        pairs = {each.symbol: self._values(solver.model(), each.symbol) for each in self._ranges}
        return Answer("sat", [{symbol: pair[k] for symbol, pair in pairs.items()} for k in (0, 1)])

    def _split(self, values: Range, near: sympy.Rational) -> tuple[Term, Term]:
        """Return two constraints on the gap round `near` in a discrete range: to be at an end of it, and not in it."""
        x, floor = self._variables[values.symbol], near.p // near.q
        ends = {step: end for step in (-1, 1) if (end := values.first_from(floor + max(step, 0), step)) is not None}
        at_an_end = self._z3.Or([x == end for end in ends.values()])
        return at_an_end, self._z3.Or([step * (x - end) >= 0 for step, end in ends.items()])

    def _search(self, constraints: Sequence[Term], deadline: float) -> Answer:
        """Search by branch and bound: while z3's point lies between two integers, try those, then cut the gap out."""
        discrete = [each for each in self._ranges if each.is_discrete]
        for _ in range(_MOST_CUTS):
            answer = self._solve(constraints, deadline)
            if answer.status != "sat" or all(answer.points[1][each.symbol] in each for each in discrete):
                break
            ends, cuts = zip(*(self._split(each, answer.points[0][each.symbol]) for each in discrete), strict=True)
            if (rounded := self._solve([*constraints, *ends], deadline)).status == "sat":
                return rounded
            self._cuts += cuts
        return answer

    def search(self, constraints: Sequence[Term], deadline: float) -> Answer:
        """Look for a point that meets these constraints and every requirement."""
        return self._search([*self._domain, *constraints], deadline)

    def search_against(self, requirement: Requirement, constraints: Sequence[Term], deadline: float) -> Answer:
        """Look for a point that meets these constraints and the earlier requirements, but not this one."""
        earlier = self._domain[: requirement.position]
        return self._search([*earlier, *constraints, self.negated(requirement.term)], deadline)

    def interrupt(self) -> None:
        """Stop the search that another thread is making."""
        self._context.interrupt()
