"""Expressions in named quantities: a symbol stands for an expression, an undefined function for a Lambda."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias, cast

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction

from symsm import limits
from symsm.algebra import unevaluated
from symsm.algebra.letters import stem
from symsm.algebra.strings import brief
from symsm.algebra.trees import fold, nodes, power, product, tree_size, with_parts
from symsm.algebra.variables import fresh_like
from symsm.errors import InputError, LimitError

Name: TypeAlias = sympy.Symbol | UndefinedFunction
# Each entry uses only earlier ones.
Definitions = Mapping[Name, sympy.Expr]

# One SymPy operation costs this many steps.
_STEP_COST = 12
_GROWING = (sympy.factorial, sympy.binomial, sympy.gamma, sympy.rf, sympy.beta)


class ResultSymbol(sympy.Symbol):
    """A symbol that stands for a result such as E[M], where others stand for a letter.

    Its name is the text of its `label`, with primes if a page needs to tell two such results apart.
    """

    __slots__ = ("label",)
    label: Any

    def __new__(cls, label: object, name: str | None = None) -> "ResultSymbol":
        symbol = sympy.Symbol.__xnew__(cls, name or str(label))
        symbol.label = label
        return cast(ResultSymbol, symbol)

    def __getnewargs_ex__(self) -> tuple[tuple[object, str], dict[str, bool]]:
        return (self.label, self.name), {}

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return sympy.Symbol.class_key()

    @property
    def primes(self) -> str:
        return str(self.name.removeprefix(str(self.label)))


def is_result(name: Name) -> bool:
    """Tell whether a name stands for a result, such as E[M] or ρ, and not for a letter that only shortens one."""
    return isinstance(name, ResultSymbol) or stem(name.name) in ("rho", "varrho")


def with_name(symbol: sympy.Symbol, name: str) -> sympy.Symbol:
    """Return a symbol of the same kind under another name."""
    return ResultSymbol(symbol.label, name) if isinstance(symbol, ResultSymbol) else sympy.Symbol(name)


def function(name: str, subscripts: int = 0) -> UndefinedFunction:
    """Return an undefined function whose first arguments are printed as subscripts."""
    return sympy.Function(name, subscripts=subscripts)


def needed(expressions: Sequence[sympy.Basic], definitions: Definitions) -> dict[Name, sympy.Expr]:
    """Return the definitions that these expressions use, directly or not, in their order."""
    if not definitions:
        return {}
    used, pending = set[Name](), list(expressions)
    while pending:
        keys = {node.func if isinstance(node, AppliedUndef) else node for node in nodes(*pending)}
        found = (keys & definitions.keys()) - used
        used |= found
        pending = [definitions[key] for key in found]
    return {key: body for key, body in definitions.items() if key in used}


def renamed(
    expression: sympy.Basic | UndefinedFunction, changes: Mapping[Name, str]
) -> sympy.Basic | UndefinedFunction:
    """Return an expression, or the name of a function, with some names changed."""

    def new(key: Name) -> Name:
        return with_name(key, changes[key]) if isinstance(key, sympy.Symbol) else function(changes[key], key.subscripts)

    def rebuilt(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        if node.func in changes:
            return new(node.func)(*parts)
        return new(node) if node in changes else node if tuple(parts) == node.args else with_parts(node, parts)

    if not isinstance(expression, sympy.Basic):
        return new(expression) if expression in changes else expression
    return fold(expression, rebuilt) if changes else expression


def applied(operation: Callable[..., sympy.Expr], parts: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return `operation(*parts)`. Raise LimitError if SymPy would work out a huge number for it."""
    most = limits.allowed(limits.RESULT_BITS)
    if operation is sympy.Mul:
        return product(*parts)
    if operation is sympy.Pow:
        base, exponent = parts
        numbers = [factor for factor in sympy.Mul.make_args(base) if not factor.free_symbols or factor.is_Rational]
        bits = sum(3 * tree_size(number) for number in numbers if number not in (0, 1, -1))
        # A power such as F(t)ⁿ or (1 − e^(−t))ⁿ stays as it is written.
        is_kept = not base.is_Mul and base.has(AppliedUndef, sympy.exp) and exponent.is_Integer
        size = abs(exponent) / 1000 if is_kept else max(bits / 8, 1) * abs(exponent)
        if exponent.is_Rational and size > most:
            raise LimitError(f"the power {brief(exponent)} of {brief(base)} is past the limit on the size of a number")
        return power(base, exponent)
    is_growing = isinstance(operation, type) and issubclass(operation, _GROWING)
    if is_growing and any(part.is_Rational and abs(part) > limits.FACTORIAL for part in parts):
        raise LimitError(f"{operation.__name__} of {brief(parts[0])} is past the limit on the size of a number")
    return operation(*parts)


class _Unfolding:
    """Replaces names by their definitions and writes out sums, within a limit on steps."""

    def __init__(self, definitions: Definitions, keep_sums: bool, steps: float) -> None:
        self._definitions = definitions
        self._keep_sums = keep_sums
        self._room = steps / _STEP_COST
        self._values: dict[Hashable, sympy.Expr] = {}
        for key, body in definitions.items():
            if isinstance(key, sympy.Symbol):
                self._values[key] = self(body, {})

    def _spend(self, operations: int) -> None:
        self._room -= operations
        if self._room < 0:
            raise LimitError(f"written out, the sums in this formula pass the limit on steps; {limits.WAY_ON}")

    def __call__(self, expression: sympy.Expr, bound: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
        def parts(node: sympy.Basic) -> Sequence[sympy.Basic]:
            is_opened = isinstance(node, sympy.Sum) or (bound and isinstance(node, sympy.Integral))
            return () if is_opened or isinstance(node, sympy.RootSum) else node.args

        def value(node: sympy.Basic, operands: list[sympy.Expr]) -> sympy.Expr:
            if node.is_Symbol:
                return bound.get(node, self._values.get(node, node))
            if isinstance(node, sympy.Sum):
                return self._sum(node.function, node.limits, bound)
            if isinstance(node, sympy.Integral) and bound:
                return self._integral(node, bound)
            if node.func in self._definitions:
                return self._call(node.func, tuple(operands))
            if all(new is old for new, old in zip(operands, node.args, strict=False)):
                return node
            self._spend(1)
            return applied(node.func, operands)

        return fold(expression, value, parts=parts)

    def _call(self, name: UndefinedFunction, arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
        if (name, arguments) not in self._values:
            body = self._definitions[name]
            if len(arguments) != len(body.variables):
                raise InputError(f"{name.name} takes {len(body.variables)} arguments, not {len(arguments)}")
            self._values[name, arguments] = self(body.expr, dict(zip(body.variables, arguments, strict=True)))
        return self._values[name, arguments]

    def _integral(self, node: sympy.Integral, bound: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
        inside = bound | {variable: fresh_like(variable) for variable in node.variables}
        return node.func(*(self(part, inside) for part in node.args))

    def _sum(
        self, term: sympy.Expr, ranges: Sequence[sympy.Tuple], bound: dict[sympy.Symbol, sympy.Expr]
    ) -> sympy.Expr:
        if not ranges:
            return self(term, bound)
        index = ranges[-1][0]
        low = self(ranges[-1][1], bound)
        high = self(ranges[-1][2], bound)
        if self._keep_sums or not (low.is_Integer and high.is_Integer):
            opened = fresh_like(index)
            return unevaluated.Sum(self._sum(term, ranges[:-1], bound | {index: opened}), (opened, low, high))
        self._spend(max(int(high - low), 0))
        steps = map(sympy.Integer, range(int(low), int(high) + 1))
        return sympy.Add(*(self._sum(term, ranges[:-1], bound | {index: step}) for step in steps))


def unfolded(
    expression: sympy.Expr, definitions: Definitions, *, keep_sums: bool = False, steps: float | None = None
) -> sympy.Expr:
    """Return the expression with every name replaced by its definition, and sums with integer limits written out."""
    unfolding = _Unfolding(needed([expression], definitions), keep_sums, steps or limits.allowed(limits.STEPS))
    return unfolding(expression, {})
