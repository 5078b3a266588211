"""Formulas as they will be printed. SymPy would regroup them, so they get a small tree of their own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy


@dataclass(frozen=True, eq=False)
class Name:
    """An abbreviation: a letter, its indices, and the variables that it depends on."""

    letter: str
    indices: tuple[int, ...] = ()
    arguments: tuple[sympy.Symbol, ...] = ()
    symbol: sympy.Dummy = field(default_factory=sympy.Dummy)


@dataclass(frozen=True, eq=False)
class Sum:
    terms: tuple["Term", ...]


@dataclass(frozen=True)
class Exponential:
    argument: "Term"


@dataclass(frozen=True)
class OverRoots:
    variable: sympy.Symbol
    polynomial: "Term"
    body: "Term"


@dataclass(frozen=True)
class Other:
    """Any other function, left to SymPy's printer, with `parts` in place of its placeholders."""

    template: sympy.Basic
    parts: tuple[tuple[sympy.Dummy, "Term"], ...]


Base = Any


class Term(NamedTuple):
    """number × Π base^exponent."""

    number: sympy.Rational
    powers: tuple[tuple[Base, sympy.Rational], ...] = ()


ONE = Term(sympy.S.One)


def single(base: Base, exponent: Any = 1) -> Term:
    return Term(sympy.S.One, ((base, sympy.S(exponent)),))


def product(terms: Iterable[Term]) -> Term:
    number, powers = sympy.S.One, {}  # type: ignore[var-annotated]
    for term in terms:
        number *= term.number
        for base, exponent in term.powers:
            powers[base] = powers[base] + exponent if base in powers else exponent
    return Term(number, tuple((base, exponent) for base, exponent in powers.items() if exponent != 0))


def power(term: Term, exponent: int) -> Term:
    return Term(term.number**exponent, tuple((base, own * exponent) for base, own in term.powers if exponent))


def scaled(term: Term, number: sympy.Rational) -> Term:
    return Term(term.number * number, term.powers)


def added(terms: Iterable[Term]) -> Term:
    parts = tuple(term for term in terms if term.number != 0)
    return single(Sum(parts)) if len(parts) > 1 else parts[0] if parts else Term(sympy.S.Zero)


def summands(term: Term) -> tuple[Term, ...]:
    """The terms of a bare sum or its negative; otherwise the term alone."""
    if len(term.powers) == 1 and isinstance(term.powers[0][0], Sum) and term.powers[0][1] == abs(term.number) == 1:
        return tuple(scaled(part, term.number) for part in term.powers[0][0].terms)
    return (term,)


def children(base: Base) -> Iterator[Term]:
    if isinstance(base, Sum):
        yield from base.terms
    elif isinstance(base, Exponential):
        yield base.argument
    elif isinstance(base, OverRoots):
        yield from (base.polynomial, base.body)
    elif isinstance(base, Other):
        yield from (part for _, part in base.parts)


def expression_of(term: Term) -> sympy.Expr:
    """Back to SymPy, with each name as its symbol."""

    def of_base(base: Base) -> sympy.Expr:
        if isinstance(base, Sum):
            return sympy.Add(*map(expression_of, base.terms))
        if isinstance(base, Exponential):
            return sympy.exp(expression_of(base.argument))
        if isinstance(base, Other):
            return base.template.xreplace({slot: expression_of(part) for slot, part in base.parts})
        if isinstance(base, OverRoots):
            return sympy.Function("sum_over_roots")(expression_of(base.polynomial), expression_of(base.body))
        return base.symbol if isinstance(base, Name) else base

    return sympy.Mul(term.number, *(of_base(base) ** exponent for base, exponent in term.powers))
