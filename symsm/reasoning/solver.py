"""Relations between algebraic functions as polynomial constraints for z3, and one search under a deadline."""

import threading
import time
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import sympy

from symsm.algebra.points import Point
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.strings import brief
from symsm.algebra.trees import arithmetic_parts, fold
from symsm.errors import SymsmError

if TYPE_CHECKING:
    import z3

# A term or a formula.
Term: TypeAlias = "z3.ExprRef"

# A polynomial with more terms than this would outlast any deadline, and could not be interrupted while it is made.
_MOST_TERMS = 20_000
_HIGHEST_ROOT = 12
_APPROXIMATION_DIGITS = 60


class NotAlgebraic(Exception):
    """The message names the part that z3 cannot be given exactly."""


class Answer(NamedTuple):
    """For "sat", `points` holds what z3 found: rounded to fractions, and then exactly."""

    status: Literal["sat", "unsat", "unknown"]
    points: Sequence[Point] = ()


def installed_z3() -> ModuleType:
    try:
        import z3
    except ImportError:
        raise SymsmError(
            'proofs need z3: run `pip install z3-solver`, or `pip install ".[prove]"` in symsm\'s folder'
        ) from None
    module: ModuleType = z3
    return module


class Problem:
    """Each root or absolute value becomes one more variable, with the constraint that defines it."""

    def __init__(self, symbols: Sequence[sympy.Symbol]) -> None:
        self._z3 = installed_z3()
        self._context = self._z3.Context()
        self._symbols = list(symbols)
        self._variables: dict[sympy.Symbol, Term] = {}
        self._stand_ins: dict[sympy.Expr, sympy.Symbol] = {}
        # What holds wherever the relations so far have a value.
        self.domain: list[Term] = []
        for symbol in symbols:
            self._declare(symbol)

    def _declare(self, symbol: sympy.Symbol) -> None:
        self._variables[symbol] = x = self._z3.Real(f"x{len(self._variables)}", self._context)
        self.domain += [x > 0] if symbol.is_positive else [x >= 0] if symbol.is_nonnegative else []

    def _root(self, radicand: sympy.Expr, degree: int) -> sympy.Symbol:
        if (key := sympy.Tuple(radicand, degree)) not in self._stand_ins:
            root = self._stand_ins[key] = sympy.Dummy(nonnegative=True)
            self._declare(root)
            self.domain.append(self._compared(root**degree - radicand, "=="))
        return self._stand_ins[key]

    def _rational(self, node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        if node.is_Rational or node.is_Symbol:
            return node
        if arithmetic_parts(node):
            return node if tuple(parts) == node.args else node.func(*parts)
        if node.is_Pow and node.exp.is_Rational and node.exp.q <= _HIGHEST_ROOT:
            return self._root(parts[0], node.exp.q) ** node.exp.p
        if isinstance(node, sympy.Abs):
            return self._root(parts[0] ** 2, 2)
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
        """value `operator` 0, factor by factor. Where the value has a pole it is outside the domain."""
        z3, ring = self._z3, FunctionRing([value], most_terms=_MOST_TERMS)
        constant, powers = ring.canonical(value)
        factors = [(self._polynomial(ring, index), power) for index, power in powers]
        self.domain += [factor != 0 for factor, power in factors if power < 0]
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

    def constraint(self, difference: sympy.Expr, operator: str) -> Term:
        """Raises NotAlgebraic, or LimitError if its polynomials are too long."""

        def parts(node: sympy.Basic) -> Sequence[sympy.Basic]:
            return node.args if node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sympy.Abs) else ()

        return self._compared(fold(difference, self._rational, parts=parts), operator)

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

    def search(self, constraints: Sequence[Term], deadline: float) -> Answer:
        """z3 runs in a thread, so that neither the deadline nor Ctrl-C has to wait for it."""
        if (left := deadline - time.monotonic()) <= 0:
            return Answer("unknown")
        solver, outcome = self._z3.SolverFor("QF_NRA", ctx=self._context), []
        solver.set(timeout=max(int(1000 * left), 1), ctrl_c=False)
        solver.add(*self.domain, *constraints)
        worker = threading.Thread(target=lambda: outcome.append(str(solver.check())), daemon=True)
        worker.start()
        try:
            worker.join(left)
        finally:
            if worker.is_alive():
                self._context.interrupt()
                worker.join(0.1)
        if outcome != ["sat"]:
            return Answer("unsat" if outcome == ["unsat"] else "unknown")
        pairs = {symbol: self._values(solver.model(), symbol) for symbol in self._symbols}
        return Answer("sat", [{symbol: pair[k] for symbol, pair in pairs.items()} for k in (0, 1)])
