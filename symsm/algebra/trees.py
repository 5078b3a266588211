"""Walks over SymPy expressions that visit each shared subexpression once, however deep it lies.

Derived formulas reuse subexpressions heavily, and SymPy's own walks revisit them each time.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import sympy
from flint import fmpq

from symsm.algebra.exponents import wrapped
from symsm.errors import InputError

_LONG = 400
_Value = TypeVar("_Value")


def nodes(*expressions: sympy.Basic) -> Iterator[sympy.Basic]:
    """Yield each subexpression, a shared one only once."""
    seen, stack = {}, list(expressions)
    while stack:
        node = stack.pop()
        if id(node) not in seen:
            seen[id(node)] = node
            yield node
            stack.extend(node.args)


def fold(
    expression: sympy.Basic,
    combine: Callable[[sympy.Basic, list[_Value]], _Value],
    done: dict[sympy.Basic, _Value] | None = None,
    parts: Callable[[sympy.Basic], Sequence[sympy.Basic]] = lambda node: node.args,
) -> _Value:
    """Apply `combine(node, the values of its parts)`, innermost first, and return the expression's value.

    `done` holds the values known so far.
    """
    done, stack = {} if done is None else done, [expression]
    while stack:
        node = stack[-1]
        if node not in done:
            operands = parts(node)
            if waiting := [part for part in operands if part not in done]:
                stack += waiting
                continue
            done[node] = combine(node, [done[part] for part in operands])
        stack.pop()
    return done[expression]


def bound_in(*expressions: sympy.Basic) -> set[sympy.Symbol]:
    """Return the variables that the sums, integrals and Lambdas in these expressions bind."""
    binders = (sympy.Lambda, sympy.Sum, sympy.Integral)
    return {variable for node in nodes(*expressions) if isinstance(node, binders) for variable in node.variables}


def symbols_in(*expressions: sympy.Basic) -> dict[str, sympy.Symbol]:
    """Return the free symbols by name, in order. Two different symbols with one name are refused."""
    free, bound, seen, stack = [], [], set(), list(expressions)
    while stack:
        node = stack.pop()
        if node.is_Symbol:
            free.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, sympy.Lambda | sympy.Sum | sympy.Integral):
                bound.append(node)
            elif not isinstance(node, sympy.CRootOf):
                stack.extend([node.fun] if isinstance(node, sympy.RootSum) else node.args)
    for node in bound:
        free += [x for x in symbols_in(*node.args).values() if x not in node.variables]
    found: dict[str, sympy.Symbol] = {}
    for symbol in free:
        if found.setdefault(symbol.name, symbol) != symbol:
            raise InputError(
                f"two different symbols are named {symbol.name}; use one Symbol object for both "
                "(a name in text, or from symsm.symbols, is the positive symbol)"
            )
    return dict(sorted(found.items()))


def is_multiple_of_a_sum(node: sympy.Basic) -> bool:
    """Tell whether a node is a number times a sum, which SymPy keeps only if it is told to."""
    return bool(node.is_Mul and len(node.args) == 2 and node.args[0].is_Rational and node.args[1].is_Add)


def with_parts(node: sympy.Basic, parts: Sequence[sympy.Basic]) -> sympy.Basic:
    """Return a node with these parts in place of its own.

    A number times a sum, such as 2(1 − w), stays a product. SymPy would spread the number over the sum.
    """
    if all(new is old for new, old in zip(parts, node.args, strict=False)):
        return node
    if is_multiple_of_a_sum(node) and parts[0] == node.args[0] and parts[1].is_Add:
        return sympy.Mul(*parts, evaluate=False)
    return parts[0] ** wrapped(parts[1]) if node.is_Pow else node.func(*parts)


def rewritten(
    expression: sympy.Basic,
    rule: Callable[[sympy.Basic, list[sympy.Basic]], sympy.Basic | None],
    replacements: Mapping[sympy.Basic, sympy.Basic] | None = None,
) -> sympy.Basic:
    """Return the expression rewritten by `rule(node, its new parts)`, innermost first.

    Where the rule gives None, the node keeps its kind. A RootSum is not entered.
    """

    def rebuilt(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        if (changed := rule(node, parts)) is not None:
            return changed
        return with_parts(node, parts)

    return fold(expression, rebuilt, dict(replacements or {}), lambda x: () if isinstance(x, sympy.RootSum) else x.args)


def substitute(expression: sympy.Basic, replacements: Mapping[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    """Replace symbols, all at once."""
    return rewritten(expression, lambda *_: None, replacements) if replacements else expression


def is_long(expression: sympy.Basic) -> bool:
    """Tell whether an expression takes more than a few lines, or holds an integral. The walk stops once it does."""
    room, stack = _LONG, [expression]
    while stack and room > 0:
        node = stack.pop()
        room -= tree_size(node) if node.is_Rational else _LONG if isinstance(node, sympy.Integral) else 3
        stack.extend(node.args)
    return room <= 0


def power(base: sympy.Expr, exponent: sympy.Expr | int) -> sympy.Expr:
    """Return base^exponent without SymPy's slow work on it.

    SymPy would first factor a long number, look for the sign of a long sum or an integral, or take a high root.
    """
    exponent = wrapped(sympy.S(exponent))
    if exponent in (0, 1) or (base.is_Rational and exponent.is_Integer) or not is_long(base):
        return base**exponent
    return sympy.Pow(base, exponent, evaluate=False)


def product(*factors: sympy.Expr) -> sympy.Expr:
    """Return the product of the factors, leaving each `power` of a long base unevaluated."""
    parts = [part for factor in factors for part in sympy.Mul.make_args(factor)]
    unevaluated = [part for part in parts if part.is_Pow and is_long(part.base)]
    if not unevaluated:
        return sympy.Mul(*factors)
    rest = sympy.Mul(*(part for part in parts if not any(part is other for other in unevaluated)))
    return (
        rest
        if rest == 0
        else sympy.Mul(*(() if rest == 1 else sympy.Mul.make_args(rest)), *unevaluated, evaluate=False)
    )


def slope(expression: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Return the derivative in x. SymPy's own asks at each level whether the result is 0, which is slow."""

    def rule(node: sympy.Expr, slopes: list[sympy.Expr]) -> sympy.Expr:
        if not slopes:
            return node.diff(x) if node.has(x) else sympy.S.Zero
        if node.is_Add:
            return sympy.Add(*slopes)
        if node.is_Mul:
            factors = node.args
            return sympy.Add(
                *(product(*factors[:i], part, *factors[i + 1 :]) for i, part in enumerate(slopes) if part != 0)
            )
        return product(node.exp, power(node.base, node.exp - 1), slopes[0]) if slopes[0] != 0 else sympy.S.Zero

    return fold(expression, rule, parts=arithmetic_parts)


def tree_size(expression: sympy.Basic) -> int:
    """Return about how many characters the expression takes when written out in full."""

    def size(node: sympy.Basic, parts: list[int]) -> int:
        return 1 + (node.p.bit_length() + node.q.bit_length()) * 3 // 10 if node.is_Rational else 3 + sum(parts)

    return int(size(expression, []) if expression.is_Atom else fold(expression, size))


def effort(expression: sympy.Basic) -> float:
    """Return how much there is to read: about one for each operation, and for every three digits of a long number."""

    def count(node: sympy.Basic, parts: list[float]) -> float:
        if node.is_Rational:
            return (node.q != 1) + max(node.p.bit_length() + node.q.bit_length() - 12, 0) / 10
        if node.is_Add or node.is_Mul:
            return sum(parts) + len(parts) - 1 - (node.is_Mul and node.args[0] == -1)
        if node.is_Atom or isinstance(node, sympy.Tuple) or (node.is_Pow and node.exp == -1):
            return sum(parts)
        return sum(parts) + (5 if isinstance(node, sympy.Sum | sympy.Lambda) else 1)

    return float(fold(expression, count))


def value_at(expression: sympy.Expr, known: dict[sympy.Expr, fmpq]) -> fmpq:
    """Return the value at a rational point, with irrational parts rounded to 60 digits.

    `known` holds the symbols' values and collects those of subexpressions. Raises
    ZeroDivisionError at a pole, and ArithmeticError where the value is not real.
    """

    def value(node: sympy.Expr, parts: list[fmpq]) -> fmpq:
        if node.is_Rational:
            return fmpq(node.p, node.q)
        if node.is_Add:
            return sum(parts[1:], parts[0])
        if node.is_Mul:
            result = parts[0]
            for part in parts[1:]:
                result = result * part
            return result
        if parts:
            return parts[0] ** int(node.exp)
        point = {x: sympy.Rational(int(known[x].p), int(known[x].q)) for x in node.free_symbols}
        number = node.xreplace(point).evalf(60)
        if not (number.is_Float or number.is_zero):
            raise ArithmeticError(f"{node} is not real here")
        return value(sympy.Rational(number), [])

    return fold(expression, value, known, arithmetic_parts)


def arithmetic_parts(node: sympy.Basic) -> Sequence[sympy.Basic]:
    """Return the operands of a sum, a product or an integer power, and none for anything else."""
    return node.args if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer) else ()
