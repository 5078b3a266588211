"""Bound variables: the index of a sum, the variable of an integral, and the arguments of a named function.

No variable can capture another, whatever their letters are. Three rules see to that.

1. While a body is being built, its variable is a `fresh` symbol, which equals no other.
2. The constructor of the sum, the integral or the function replaces it by a `Bound` symbol, which equals no parameter.
3. That constructor also chooses the letter: one that nothing else in the body has. It runs again after every
   substitution, so an expression reads as it evaluates.

Code that puts an expression with bound variables under another binder first makes that binder's variable fresh again.
"""

import itertools
from collections.abc import Callable, Collection, Container, Iterable, Sequence
from functools import cmp_to_key

import sympy
from sympy.core.function import Application, AppliedUndef

from symsm.algebra.trees import bound_in, fold, nodes

_BINDERS = (sympy.Lambda, sympy.Sum, sympy.Integral)
_INDEX_LETTERS, _REAL_LETTERS = "klijmn", "uvzxyw"
_IN_ORDER = cmp_to_key(sympy.Basic.compare)
_serial_numbers = itertools.count()


class Bound(sympy.Symbol):
    """A symbol that a sum, an integral or a function binds. It differs from a parameter of the same name."""

    __slots__ = ()

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return sympy.Symbol.class_key()  # So it is printed in the place of an ordinary symbol.


class Fresh(sympy.Dummy):
    """The variable of a body that is still being built."""

    __slots__ = ()


def fresh(letter: str, **assumptions: bool) -> Fresh:
    """Return a variable that equals no other symbol. It will be printed as `letter` if that letter is free."""
    return Fresh(f"{letter}#{next(_serial_numbers)}", **assumptions)


def fresh_like(variable: sympy.Symbol) -> Fresh:
    """Return a fresh variable with the letter and the assumptions of this one."""
    return fresh(_letter(variable), **variable.assumptions0)


def _letter(variable: sympy.Symbol) -> str:
    return variable.name.partition("#")[0]


def _names(found: Iterable[sympy.Basic]) -> set[str]:
    return {node.name for node in found if node.is_Symbol or isinstance(node, AppliedUndef)}


def _unused_letter(variable: sympy.Symbol, taken: Container[str]) -> str:
    usual = _INDEX_LETTERS if variable.is_integer else _REAL_LETTERS
    numbered = (f"{usual[0]}_{number}" for number in itertools.count(1))
    return next(letter for letter in itertools.chain(usual, numbered) if letter not in taken)


def _with_parts(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
    """Rebuild a node whose parts differ only in the names of symbols, so that there is nothing to evaluate."""
    if all(new is old for new, old in zip(parts, node.args, strict=True)):
        return node
    if node.is_Add or node.is_Mul:
        start = int(parts[0].is_Number)
        return node.func(*parts[:start], *sorted(parts[start:], key=_IN_ORDER), evaluate=False)
    would_evaluate = isinstance(node, sympy.Pow | Application) and not isinstance(node, sympy.betainc_regularized)
    return node.func(*parts, evaluate=False) if would_evaluate else node.func(*parts)


def _renamed(expression: sympy.Basic, changes: dict[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    return fold(expression, _with_parts, dict(changes))


def _rank(variable: sympy.Symbol) -> tuple[int, str]:
    usual = _INDEX_LETTERS if variable.is_integer else _REAL_LETTERS
    return usual.find(variable.name), variable.name


def relettered(expression: sympy.Basic, letters: Collection[str], taken: Iterable[str] = ()) -> sympy.Basic:
    """Give another letter, and none of the `taken` ones, to each variable that is bound inside under these letters."""
    if not any(variable.name in letters for variable in bound_in(expression)):
        return expression
    avoided = {*letters, *taken}

    def rebuilt(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        if not isinstance(node, _BINDERS):
            return _with_parts(node, parts)
        variables, changes = bound_in(node), {}
        displaced, in_use = set(letters), avoided | _names(x for x in nodes(node) if x not in variables)
        # Each takes the next letter, so nested sums over k and l come to run over l and i.
        for variable in sorted(variables, key=_rank):
            letter = _unused_letter(variable, in_use) if variable.name in displaced else variable.name
            if letter != variable.name:
                changes[variable] = Bound(letter, **variable.assumptions0)
                displaced.add(letter)
            in_use.add(letter)
        return _renamed(node, changes)

    return fold(expression, rebuilt, parts=lambda node: () if isinstance(node, _BINDERS) else node.args)


def bind(
    variables: Sequence[sympy.Symbol], scope: Sequence[sympy.Basic], outside: Sequence[sympy.Basic] = ()
) -> tuple[list[Bound], list[sympy.Basic]]:
    """Return the `Bound` symbols for these variables, and the expressions of their scope in those symbols.

    `outside` holds the limits of a sum or an integral, which the variables do not reach but must not look like.
    """
    found = list(nodes(*scope))
    inner = {x.name for node in found if isinstance(node, _BINDERS) for x in node.variables}
    others = _names(node for node in found if node not in variables) | _names(nodes(*outside))
    letters = list(map(_letter, variables))
    if not inner.isdisjoint(letters):
        # The outer variable keeps its letter, as an author's would.
        scope = [relettered(part, letters, others - inner) for part in scope]
        others = _names(node for node in nodes(*scope) if node not in variables) | _names(nodes(*outside))
    bound: list[Bound] = []
    for variable, letter in zip(variables, letters, strict=True):
        if letter in others:
            letter = _unused_letter(variable, others | set(letters))
        others.add(letter)
        is_kept = isinstance(variable, Bound) and variable.name == letter
        bound.append(variable if is_kept else Bound(letter, **variable.assumptions0))
    changes = {old: new for old, new in zip(variables, bound, strict=True) if old is not new}
    return bound, [_renamed(part, changes) if changes else part for part in scope]


def with_bound_limits(
    make: Callable[..., sympy.Expr], body: sympy.Expr, ranges: Sequence[Sequence[sympy.Expr]]
) -> sympy.Expr:
    """Call SymPy's constructor of a sum or an integral, once each variable of its ranges is bound."""
    if not all(isinstance(limits, tuple | sympy.Tuple) and len(limits) == 3 for limits in ranges):
        return make(body, *ranges)  # An indefinite integral binds nothing.
    *inner, (variable, *ends) = ranges  # The first range is the innermost.
    body, ends = with_bound_limits(make, body, inner) if inner else sympy.S(body), sympy.Tuple(*ends)
    (variable,), (body,) = bind([variable], [body], ends.args)
    return make(body, (variable, *ends))


class Lambda(sympy.Lambda):
    """The definition of a named function, whose arguments are bound variables."""

    def __new__(cls, signature: Sequence[sympy.Symbol] | sympy.Symbol, expr: sympy.Expr) -> sympy.Lambda:
        variables, (body,) = bind([signature] if isinstance(signature, sympy.Symbol) else signature, [sympy.S(expr)])
        return super().__new__(cls, tuple(variables), body)


def has_fresh_variables(expression: sympy.Basic) -> bool:
    """Tell whether an expression refers to a variable of some body that is still being built."""
    return any(isinstance(node, Fresh) for node in nodes(expression))
