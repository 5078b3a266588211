"""Walks over SymPy expressions that visit each shared subexpression once.

Derived formulas reuse subexpressions heavily, and SymPy's own walks revisit them each time.
"""

from collections.abc import Callable, Iterator, Mapping

import sympy
from flint import fmpq

from symsm.errors import InputError


def nodes(*expressions: sympy.Basic) -> Iterator[sympy.Basic]:
    seen, stack = {}, list(expressions)
    while stack:
        node = stack.pop()
        if id(node) not in seen:
            seen[id(node)] = node
            yield node
            stack.extend(node.args)


def symbols_in(*expressions: sympy.Basic) -> dict[str, sympy.Symbol]:
    """The free symbols by name, in order; two different symbols with one name are refused."""
    everything = list(nodes(*expressions))
    bound = {variable for node in everything if isinstance(node, sympy.Lambda) for variable in node.variables}
    found: dict[str, sympy.Symbol] = {}
    for node in everything:
        if node.is_Symbol and node not in bound and found.setdefault(node.name, node) != node:
            raise InputError(
                f"two different symbols are named {node.name}; use one Symbol object for both "
                "(a name in text, or from symsm.symbols, is the positive symbol)"
            )
    return dict(sorted(found.items()))


def rewriter(rule: Callable[[sympy.Basic], sympy.Basic]) -> Callable[[sympy.Basic], sympy.Basic]:
    """A function that applies `rule` to every node, innermost first. A RootSum is one node."""
    done: dict[sympy.Basic, sympy.Basic] = {}

    def rewrite(node: sympy.Basic) -> sympy.Basic:
        if node not in done:
            old = () if isinstance(node, sympy.RootSum | sympy.CRootOf) else node.args
            new = tuple(map(rewrite, old))
            done[node] = rule(node if new == old else node.func(*new))
        return done[node]

    return rewrite


def substitute(expression: sympy.Basic, replacements: Mapping[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    """Replace symbols, all at once."""
    if not replacements:
        return expression
    return rewriter(lambda node: replacements.get(node, node) if node.is_Symbol else node)(expression)


def leave_signs_open(expression: sympy.Expr) -> sympy.Expr:
    """Record the signs of the nested sums in an expression as unknown, which is always true to say.

    Merely dividing by a formula in one symbol makes SymPy expand it to find its sign, which can take minutes.
    """
    for node in nodes(expression):
        if node.is_Add and any(part.is_Add for term in node.args for part in nodes(*term.args)):
            if node._assumptions is node.default_assumptions:
                node._assumptions = node.default_assumptions.copy()
            for fact in ("positive", "negative", "nonpositive", "nonnegative"):
                node._assumptions.setdefault(f"extended_{fact}", None)
    return expression


def tree_size(expression: sympy.Basic) -> int:
    """About the characters that the expression takes when written out in full."""
    sizes: dict[sympy.Basic, int] = {}

    def size(node: sympy.Basic) -> int:
        if node.is_Rational:
            return 1 + (node.p.bit_length() + node.q.bit_length()) * 3 // 10
        if node not in sizes:
            sizes[node] = 3 + sum(map(size, node.args))
        return sizes[node]

    return size(expression)


def value_at(expression: sympy.Expr, known: dict[sympy.Expr, fmpq]) -> fmpq:
    """The value at a rational point, with irrational parts rounded to 60 digits.

    `known` holds the symbols' values and collects those of subexpressions. Raises
    ZeroDivisionError at a pole, and ArithmeticError where the value is not real.
    """
    if expression.is_Rational:
        return fmpq(expression.p, expression.q)
    if expression not in known:
        if expression.is_Add:
            value = sum((value_at(term, known) for term in expression.args), fmpq(0))
        elif expression.is_Mul:
            value = fmpq(1)
            for factor in expression.args:
                value *= value_at(factor, known)
        elif expression.is_Pow and expression.exp.is_Integer:
            value = value_at(expression.base, known) ** int(expression.exp)
        else:
            point = {x: sympy.Rational(int(known[x].p), int(known[x].q)) for x in expression.free_symbols}
            number = expression.xreplace(point).evalf(60)
            if not (number.is_Float or number.is_zero):
                raise ArithmeticError(f"{expression} is not real here")
            value = value_at(sympy.Rational(number), known)
        known[expression] = value
    return known[expression]
