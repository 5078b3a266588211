"""SymPy expressions in ball arithmetic. Whatever is rational stays exact, so zeros and poles are proved."""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq

from symsm import limits
from symsm.algebra.identities import identical
from symsm.algebra.inputs import bind, exact
from symsm.algebra.provenance import Conditions, conditions_of
from symsm.algebra.root_sums import rational_sum, to_fmpq_poly
from symsm.algebra.strings import brief
from symsm.algebra.trees import substitute, symbols_in
from symsm.errors import InputError
from symsm.numeric.balls import Certified, certify, digit_count
from symsm.numeric.roots import roots

_FUNCTIONS = {
    getattr(sympy, name): name for name in ("log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "gamma")
}
_CONSTANTS: dict[sympy.Expr, Callable[[], arb]] = {sympy.pi: arb.pi, sympy.E: arb.const_e}
# Below this precision a ball round zero is more often cancellation than a zero, and proofs are slow.
_PROOF_BITS = 4096


class _Unsettled(Exception):
    """More precision is needed."""


class Evaluator:
    def __init__(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        self._values = values
        self._exact: dict[sympy.Basic, fmpq] = {}
        self._zeros: dict[sympy.Basic, bool] = {}

    def __call__(self, expression: sympy.Expr) -> fmpq | arb:
        """An exact value, or a ball at the working precision."""
        try:
            return self._sharp(expression, {})
        except _Unsettled:
            return arb.nan()

    def _sharp(self, node: sympy.Expr, balls: dict[sympy.Basic, Any]) -> Any:
        value = self._value(node, balls)
        if isinstance(value, arb) and value.contains(0) and ctx.prec >= _PROOF_BITS:
            if node not in self._zeros:
                try:
                    self._zeros[node] = identical(substitute(node, self._values), 0)
                except InputError:
                    self._zeros[node] = False
            if self._zeros[node]:
                return fmpq(0)
        return value

    def _value(self, node: sympy.Expr, balls: dict[sympy.Basic, Any]) -> Any:
        if node.is_Rational:
            return fmpq(node.p, node.q)
        value = self._exact.get(node)
        if value is None and (value := balls.get(node)) is None:
            value = self._compute(node, balls)
            (self._exact if isinstance(value, fmpq) else balls)[node] = value
        return value

    def _compute(self, node: sympy.Expr, balls: dict[sympy.Basic, Any]) -> Any:
        if node.is_Symbol:
            return self._value(self._values[node], balls)
        if node.is_Pow:
            return self._power(node, balls)
        if isinstance(node, sympy.RootSum):
            return self._root_sum(node)
        if isinstance(node, sympy.Piecewise):
            for piece, condition in node.args:
                if self._holds(condition, balls):
                    return self._value(piece, balls)
            raise InputError(f"no piece of {brief(node)} applies at these values")
        if node in _CONSTANTS:
            return _CONSTANTS[node]()
        if not (node.is_Add or node.is_Mul or node.func in (sympy.exp, sympy.Abs, sympy.Max, sympy.Min, *_FUNCTIONS)):
            raise InputError(f"cannot certify the digits of {brief(node)}: it is not a real function that symsm knows")
        parts = [self._value(part, balls) for part in node.args]
        if node.is_Add or node.is_Mul:
            parts.sort(key=lambda part: not isinstance(part, fmpq))
            if node.is_Add:
                return sum(parts[1:], parts[0])
            is_zero = any(isinstance(part, fmpq) and not part for part in parts)
            if is_zero and all(isinstance(part, fmpq) or part.is_finite() for part in parts):
                return fmpq(0)
            return reduce(lambda x, y: x * y, parts)
        return self._function(node, parts)

    def _function(self, node: sympy.Expr, parts: list[Any]) -> Any:
        is_exact, argument = all(isinstance(part, fmpq) for part in parts), parts[0]
        if node.func in (sympy.Max, sympy.Min):
            if is_exact:
                return max(parts) if node.func is sympy.Max else min(parts)
            return reduce(arb.max if node.func is sympy.Max else arb.min, map(arb, parts))
        if node.func is sympy.Abs:
            return abs(argument)
        if node.func is sympy.exp and is_exact and not argument:
            return fmpq(1)
        if node.func is sympy.log and not isinstance(argument, acb) and argument <= 0:
            raise InputError(f"{brief(node)} is not real and finite at these values")
        return getattr(arb(argument) if is_exact else argument, _FUNCTIONS.get(node.func, "exp"))()

    def _power(self, node: sympy.Pow, balls: dict[sympy.Basic, Any]) -> Any:
        base, exponent = self._sharp(node.base, balls), self._value(node.exp, balls)
        if isinstance(base, fmpq) and not base:
            if exponent < 0:
                raise InputError(
                    f"the expression has a pole at these values: {brief(node.base)} is 0. If that is a tie between "
                    "rates, use model.subs(...), which derives the formula anew for them"
                )
            if exponent > 0:
                return base
        if isinstance(exponent, fmpq) and exponent.q == 1:
            if isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) > 8 * limits.RESULT_BITS:
                base = arb(base)
            if isinstance(base, arb) and base.contains(0) and 0 < exponent <= limits.SHAPE:
                return reduce(lambda x, y: x * y, [base] * int(exponent.p))
            return base ** int(exponent.p)
        if isinstance(base, acb) or base < 0:
            raise InputError(f"{brief(node)} is not real at these values")
        if isinstance(base, fmpq) and isinstance(exponent, fmpq) and exponent.q < 100 and abs(exponent.p) < 100:
            root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
            if root ** int(exponent.q) == base:
                return root ** int(exponent.p)
        return arb(base) ** exponent

    def _holds(self, condition: sympy.Basic, balls: dict[sympy.Basic, Any]) -> bool:
        if isinstance(condition, sympy.And | sympy.Or):
            verdicts = (self._holds(part, balls) for part in condition.args)
            return all(verdicts) if isinstance(condition, sympy.And) else any(verdicts)
        if condition in (sympy.true, sympy.false):
            return bool(condition)
        if not condition.is_Relational:
            raise InputError(f"cannot decide the condition {brief(condition)}")
        gap = self._sharp(condition.lhs - condition.rhs, balls)
        if not (gap > 0 or gap < 0 or gap == 0):
            raise _Unsettled
        return bool(condition.func(1 if gap > 0 else -1 if gap < 0 else 0, 0))

    def _root_sum(self, node: sympy.RootSum) -> fmpq | arb:
        (z,), body = node.fun.variables, node.fun.expr
        if not all(c.is_Rational for c in node.poly.all_coeffs()):
            raise InputError("a sum over roots needs a polynomial with rational coefficients")
        values = {symbol: value for symbol, value in self._values.items() if symbol != z}
        is_rational = all(power.exp.xreplace(values) == 0 for power in body.atoms(sympy.exp))
        if is_rational and (exactly := rational_sum(node.poly, z, body.xreplace(values))) is not None:
            return exactly
        inner, total = Evaluator(values), acb(0)
        for root in roots(tuple(map(int, to_fmpq_poly(node.poly).numer().coeffs())), ctx.prec):
            total += inner._value(body, {z: root})
        return total.real


@lru_cache(maxsize=8)
def _prepared(expression: sympy.Expr) -> tuple[sympy.Expr, dict[str, sympy.Symbol]]:
    return exact(expression, "the expression"), symbols_in(expression)


def evaluate(expr: Any, digits: int = 15, **values: Any) -> Certified:
    """The value of an expression as an ``mpmath.mpf``, correctly rounded to `digits` digits.

    Keywords give the symbols their values. The precision rises until a ball that must hold the
    value settles every digit. The result prints those digits and holds a few more.

    >>> from symsm import SplitMerge
    >>> M = SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]).completion_time
    >>> evaluate(M.cdf(), digits=40, t=1)
    mpf('0.4409331686573942870574409303703200282344')
    >>> evaluate("1/(a - c)", a=1, c=1)
    Traceback (most recent call last):
    symsm.errors.InputError: the expression has a pole at these values: a - c is 0. ...
    """
    count = digit_count(digits)
    expression, symbols = _prepared(
        expr if isinstance(expr, sympy.Expr) and expr.is_commutative else exact(expr, "the expression")
    )
    point = bind(values, symbols, complete=True)
    if isinstance(expr, sympy.Expr):
        _require(conditions_of(expr), point)
    return certified(expression, point, count)


def _require(conditions: Conditions, point: Mapping[sympy.Symbol, sympy.Expr]) -> None:
    """On the boundary of its region a formula is either still right or has a pole, so only beyond it is refused."""
    for condition in conditions:
        if condition.rel_op != "!=" and all(symbol in point for symbol in symbols_in(condition).values()):
            slack = certified(sympy.Add(condition.gts, -condition.lts, evaluate=False), point, 1)
            if slack < 0:
                raise InputError(
                    f"this formula holds where {brief(condition)}, which these values do not meet; "
                    "use model.subs(...), which derives it anew for them"
                )


def certified(expression: sympy.Expr, point: Mapping[sympy.Symbol, sympy.Expr], digits: int) -> Certified:
    evaluator = Evaluator(point)
    return certify(lambda _: evaluator(expression), digits)


def sign(constant: sympy.Expr) -> int:
    value = constant.p if constant.is_Rational else evaluate(constant, 1)
    return (value > 0) - (value < 0)
