"""From SymPy to terms: pull out common factors, use the paper's notation, and spot geometric runs."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import sympy

from symsm.algebra.identities import simplify
from symsm.algebra.trees import nodes, symbols_in
from symsm.typeset.names import Names
from symsm.typeset.printers import base_order, spread
from symsm.typeset.terms import (
    ONE,
    Base,
    Exponential,
    Name,
    Other,
    OverRoots,
    Sum,
    Term,
    added,
    expression_of,
    power,
    product,
    scaled,
    single,
    summands,
)

_LONGEST_SUM = 24


def _fingerprint(terms: Sequence[Term]) -> frozenset[Any]:
    return frozenset((term.number, frozenset(term.powers)) for term in terms)


def _content(numbers: Sequence[sympy.Rational]) -> sympy.Rational:
    return sympy.Rational(math.gcd(*(n.p for n in numbers)), math.lcm(*(n.q for n in numbers)))


class Reader:
    def __init__(self, expressions: Sequence[sympy.Basic], names: Names) -> None:
        self._names = names
        self._read: dict[sympy.Basic, Term] = {}
        self._sums: dict[frozenset[Any], Term] = {}
        self._ratios: dict[frozenset[Any], Term] = {}
        self._ranks: dict[Base, int] = {}
        self._polynomials = {
            node.primitive()[1]
            for node in nodes(*expressions)
            if node.is_Add and len(node.args) <= 8 and not any(part.is_Add for part in nodes(*node.args))
        }
        self._adopt_paper_notation(symbols_in(*expressions))

    def _occurs(self, polynomial: sympy.Expr) -> bool:
        return polynomial in self._polynomials or -polynomial in self._polynomials

    def _adopt_paper_notation(self, symbols: dict[str, sympy.Symbol]) -> None:
        if not {"a", "b", "c", "d"} <= symbols.keys() or {"Delta", "mu", "kappa", "Δ", "μ", "κ"} & symbols.keys():
            return
        a, b, c, d = (symbols[name] for name in "abcd")

        def define(letter: str, value: Term) -> Term:
            return single(self._names.define(Name(letter), value))

        def stands_for(polynomial: sympy.Expr, meaning: Term) -> None:
            terms = [self(part) for part in polynomial.args]
            self._sums[_fingerprint(terms)] = meaning
            self._read.pop(polynomial, None)

        if self._occurs(a * d - b * c):
            stands_for(a * d - b * c, define("Delta", self(a * d - b * c)))
        if {"lambda1", "lambda2"} <= symbols.keys():
            first, second = symbols["lambda1"], symbols["lambda2"]
            if self._occurs(combined := sympy.expand(first * (d - b) + second * (a - c))):
                mu = define("mu", product([self(a - c), power(self(d - b), -1)]))
                kappa = define("kappa", added([single(first), product([single(second), mu])]))
                stands_for(a - c, product([mu, self(d - b)]))
                stands_for(combined, product([kappa, self(d - b)]))

    def __call__(self, node: sympy.Basic) -> Term:
        if node.is_Rational:
            return Term(node)
        if node not in self._read:
            self._read[node] = self._convert(node)
        return self._read[node]

    def _convert(self, node: sympy.Basic) -> Term:
        if node.is_Symbol:
            return single(node)
        if node.is_Add:
            return self.sum([self(part) for part in node.args])
        if node.is_Mul:
            return product(map(self, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return power(self(node.base), int(node.exp))
        if node.is_Pow and node.exp.is_Rational:
            is_atom = node.base.is_Symbol or (node.base.is_Integer and 0 < node.base < 10**20)
            return single(node.base if is_atom else Sum(summands(spread(self(node.base)))), node.exp)
        if isinstance(node, sympy.exp):
            return single(Exponential(self(node.exp)))
        if isinstance(node, sympy.RootSum):
            (z,) = node.fun.variables
            self._names.variables.add(z)
            return single(OverRoots(z, self(node.poly.as_expr(z)), self(node.fun.expr)))
        parts: list[tuple[sympy.Dummy, Term]] = []

        def with_slots(part: sympy.Basic) -> sympy.Basic:
            if part is not node and isinstance(part, sympy.Expr):
                if part.is_Symbol or part.is_Integer and abs(part) < 10**9:
                    return part
                parts.append((sympy.Dummy(), self(part)))
                return parts[-1][0]
            return part.func(*map(with_slots, part.args)) if part.args else part

        is_plain = isinstance(node, sympy.Function | sympy.Pow | sympy.Max | sympy.Min)
        return single(Other(with_slots(node) if is_plain else node, tuple(parts)))

    def sum(self, terms: Sequence[Term]) -> Term:
        """A common factor times one sum; equal sums, and their negatives, become the same object."""
        if len(terms) > _LONGEST_SUM:
            terms = self._collected(terms)
        if len(terms) == 1:
            return terms[0]
        exponents = [dict(term.powers) for term in terms]
        if (run := self._geometric(terms, exponents)) is not None:
            return run
        shared = []
        for base in exponents[0]:
            values = [own.get(base, 0) for own in exponents]
            if all(value > 0 for value in values) or all(value < 0 for value in values):
                shared.append((base, min(values, key=abs)))
        numbers = [term.number for term in terms]
        is_short = all(number.q < 10**6 for number in numbers)
        common = Term(_content(numbers) if is_short else sympy.S.One, tuple(shared))
        return product([common, self._interned([product([term, power(common, -1)]) for term in terms])])

    def _interned(self, terms: list[Term]) -> Term:
        if (key := _fingerprint(terms)) in self._sums:
            return self._sums[key]
        negated = [scaled(term, sympy.S.NegativeOne) for term in terms]
        if _fingerprint(negated) in self._sums or all(term.number < 0 for term in terms):
            return scaled(self._interned(negated), sympy.S.NegativeOne)
        self._sums[key] = self._collapsed(terms) or single(Sum(self._ordered(terms)))
        return self._sums[key]

    def _collapsed(self, terms: list[Term]) -> Term | None:
        """A short sum of products of polynomials may itself be such a product."""
        bases = {base for term in terms for base, _ in term.powers}
        size = sum(abs(n) for term in terms for _, n in term.powers)
        if len(terms) > 3 or size > 16 or all(isinstance(base, sympy.Symbol) for base in bases):
            return None
        if not all(map(self._is_simple, bases)):
            return None
        factored = simplify(self._names.spelled_out(expression_of(added(terms))))
        sums = [base for base in (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(factored)) if base.is_Add]
        return self(factored) if all(map(self._occurs, sums)) else None

    def _is_simple(self, base: Base) -> bool:
        if isinstance(base, Sum):
            return all(isinstance(inner, sympy.Symbol) for term in base.terms for inner, _ in term.powers)
        return isinstance(base, sympy.Symbol) or (isinstance(base, Name) and not base.indices)

    def _ordered(self, terms: Sequence[Term]) -> tuple[Term, ...]:
        """By rising power if there is one variable; otherwise with the positive terms first."""
        variables = {base for term in terms for base, _ in term.powers}

        def key(term: Term) -> tuple[Any, ...]:
            powers = sorted((base_order(base), -n) for base, n in term.powers)
            if len(variables) == 1 and len(terms) > 2:
                return (sum(n for _, n in term.powers),)
            return bool(term.number < 0), powers

        return tuple(sorted(terms, key=key))

    def _geometric(self, terms: Sequence[Term], exponents: list[dict[Base, Any]]) -> Term | None:
        """If the terms are a first one times powers of one ratio z, that term times a polynomial in z."""
        bases = sorted({base for own in exponents for base in own}, key=lambda x: self._rank(x, exponents))
        steps = [[own.get(base, 0) - exponents[0].get(base, 0) for base in bases] for own in exponents]
        if len(terms) < 3 or not all(sympy.S(n).is_Integer for step in steps for n in step) or not any(steps[1]):
            return None
        lead = next(i for i, n in enumerate(steps[1]) if n)
        unit = math.gcd(*map(int, steps[1])) * (1 if steps[1][lead] > 0 else -1)
        direction = [n // unit for n in steps[1]]
        places = [step[lead] // direction[lead] for step in steps]
        on_line = all(step == [place * n for n in direction] for step, place in zip(steps, places, strict=True))
        if not on_line or sum(map(bool, direction)) < 2 or len(set(places)) < len(places):
            return None
        if any(isinstance(base, Exponential) or base in self._names.variables for base in bases):
            return None
        ratio = Term(sympy.S.One, tuple((x, sympy.S(n)) for x, n in zip(bases, direction, strict=True) if n))
        ordered = [term for _, term in sorted(zip(places, terms, strict=True), key=lambda pair: pair[0])]
        degree, first = len(terms) - 1, ordered[0]
        slope = ordered[1].number / first.number / degree
        if max(places) - min(places) == degree and all(
            term.number == first.number * math.comb(degree, k) * slope**k for k, term in enumerate(ordered)
        ):
            return product([first, power(self.sum([ONE, scaled(ratio, slope)]), degree)])
        if frozenset(ratio.powers) not in self._ratios:
            self._ratios[frozenset(ratio.powers)] = single(self._names.new("z", ratio))
        z = self._ratios[frozenset(ratio.powers)]
        parts = [scaled(power(z, int(place - min(places))), t.number) for place, t in zip(places, terms, strict=True)]
        return product([Term(sympy.S.One, first.powers), self.sum(parts)])

    def _rank(self, base: Base, exponents: list[dict[Base, Any]]) -> tuple[Any, ...]:
        # Sums have no order of their own; first come, first ranked keeps the output the same on every run.
        for own in exponents if base not in self._ranks else ():
            for seen in own:
                self._ranks.setdefault(seen, len(self._ranks))
        return base_order(base), self._ranks[base]

    def _collected(self, terms: Sequence[Term]) -> Sequence[Term]:
        """A long sum as a polynomial in one of its bases, so that the coefficients can be listed."""
        variety = Counter(base for base, _ in dict.fromkeys(pair for term in terms for pair in term.powers))
        for base, _ in variety.most_common(3):
            groups: dict[Any, list[Term]] = {}
            for term in terms:
                groups.setdefault(dict(term.powers).get(base, 0), []).append(term)
            if 2 < len(groups) <= len(terms) / 2:
                return [self.sum(group) for _, group in sorted(groups.items())]
        return terms
