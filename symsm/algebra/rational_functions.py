"""Rational functions in FLINT, kept partly factored.

A derived formula is a sum of products of a few small polynomials to high powers. Keeping those
powers apart, and expanding only what the terms of a sum do not share, avoids every polynomial gcd.
"""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symsm import limits
from symsm.algebra.canonical import monomial, total
from symsm.algebra.strings import brief
from symsm.algebra.trees import arithmetic_parts, fold
from symsm.errors import InputError, LimitError

_SMALL_TERMS = 24


def fixed_sign(polynomial: fmpq_mpoly) -> int:
    """Return the sign that all coefficients share, or 0 if they differ. It is the sign at all positive values."""
    signs = {coefficient > 0 for coefficient in polynomial.coeffs()}
    return 0 if len(signs) != 1 else 1 if True in signs else -1


def to_fmpq(number: sympy.Rational | Fraction | int) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def to_rational(number: fmpq) -> sympy.Rational:
    if number.q == 1:
        return sympy.Integer(int(number.p))
    return sympy.Rational.from_coprime_ints(int(number.p), int(number.q))


def polynomial_in(x: sympy.Expr, coefficients: Iterable[fmpq]) -> sympy.Expr:
    """Return Σ c_k x^k."""
    return sympy.Add(*(to_rational(coefficient) * x**k for k, coefficient in enumerate(coefficients)))


@dataclass(frozen=True)
class FactoredPolynomial:
    """A rational function as polynomial × Π factor^power. A factor is an index into its ring's irreducibles."""

    polynomial: fmpq_mpoly
    powers: dict[int, int]


class FunctionRing:
    """Rational functions of the symbols, and of anything else non-rational, in some expressions."""

    def __init__(self, expressions: Iterable[sympy.Expr], most_terms: int | None = None) -> None:
        self._most_terms = most_terms or limits.allowed(limits.POLYNOMIAL_TERMS)
        found, seen, stack = set(), set(), list(expressions)
        while stack:
            node = stack.pop()
            if id(node) in seen or node.is_Rational:
                continue
            seen.add(id(node))
            if arithmetic_parts(node):
                stack.extend(node.args)
            else:
                found.add(node)
        self.generators = sorted(found, key=sympy.default_sort_key)
        # Generators such as sqrt(2) obey relations that a polynomial ring does not know.
        self.is_free = all(generator.is_Symbol for generator in self.generators)
        self._context = fmpq_mpoly_ctx.get(("x", max(len(found), 1)), "lex")
        self._one = self._context.constant(1)
        self._factors: list[fmpq_mpoly] = []
        self._index: dict[str, int] = {}
        self._converted = {
            generator: FactoredPolynomial(self._one, {self._intern(variable): 1})
            for generator, variable in zip(self.generators, self._context.gens(), strict=False)
        }

    def _intern(self, polynomial: fmpq_mpoly) -> int:
        index = self._index.setdefault(str(polynomial), len(self._factors))
        if index == len(self._factors):
            self._factors.append(polynomial)
        return index

    def fork(self) -> "FunctionRing":
        """Return a copy that can learn new factors without changing this ring."""
        ring = copy.copy(self)
        ring._factors = list(self._factors)
        ring._index = dict(self._index)
        ring._converted = dict(self._converted)
        return ring

    def alias(self, name: sympy.Symbol, expression: sympy.Expr) -> None:
        self._converted[name] = self.factor(self.convert(expression))

    def convert(self, expression: sympy.Expr) -> FactoredPolynomial:
        return fold(expression, self._convert, self._converted, arithmetic_parts)

    def _convert(self, node: sympy.Expr, parts: list[FactoredPolynomial]) -> FactoredPolynomial:
        if node.is_Rational:
            return FactoredPolynomial(self._context.constant(to_fmpq(node)), {})
        if node.is_Add:
            result = self._sum(parts)
            return self.factor(result) if len(result.polynomial) <= _SMALL_TERMS else result
        if node.is_Mul:
            polynomial = self._one
            powers: dict[int, int] = {}
            for part in parts:
                polynomial = self._times(polynomial, part.polynomial)
                for index, power in part.powers.items():
                    powers[index] = powers.get(index, 0) + power
            return FactoredPolynomial(polynomial, powers)
        base, exponent = self.factor(parts[0]), int(node.exp)
        if base.polynomial.is_zero():
            if exponent < 0:
                raise InputError(f"the denominator {brief(node.base)} is zero")
            return base
        leading = base.polynomial.leading_coefficient()
        if (leading.height_bits() - 1) * abs(exponent) > 8 * limits.allowed(limits.RESULT_BITS):
            raise self._too_large()
        powers = {index: power * exponent for index, power in base.powers.items()}
        return FactoredPolynomial(self._context.constant(leading**exponent), powers)

    def _too_large(self) -> LimitError:
        return LimitError(f"the expanded polynomial would pass the limit of {self._most_terms:,} terms")

    def _times(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        if len(left) * len(right) > 400 * self._most_terms:
            raise self._too_large()
        product = left * right
        if len(product) > self._most_terms:
            raise self._too_large()
        return product

    def _power(self, index: int, power: int) -> fmpq_mpoly:
        factor = self._factors[index]
        if power > 1 and len(factor) > 1:
            dense = math.prod(int(degree) * power + 1 for degree in factor.degrees())
            terms = min(math.comb(len(factor) + power - 1, len(factor) - 1), dense)
            if terms > self._most_terms or power > 10 * limits.SHAPE_IN_A_RACE:
                raise self._too_large()
        return factor**power

    def _sum(self, terms: list[FactoredPolynomial]) -> FactoredPolynomial:
        # Neighbours in this order share most factors, so pairwise sums expand little.
        indices = sorted({index for term in terms for index in term.powers}, reverse=True)
        terms.sort(key=lambda term: [term.powers.get(index, 0) for index in indices])
        while len(terms) > 1:
            pairs = [self._add(x, y) for x, y in zip(terms[::2], terms[1::2], strict=False)]
            terms = pairs + terms[2 * len(pairs) :]
        return terms[0]

    def _add(self, x: FactoredPolynomial, y: FactoredPolynomial) -> FactoredPolynomial:
        left, right, shared = x.polynomial, y.polynomial, {}
        for index in x.powers.keys() | y.powers.keys():
            in_x, in_y = x.powers.get(index, 0), y.powers.get(index, 0)
            shared[index] = min(in_x, in_y)
            if in_x > in_y:
                left = self._times(left, self._power(index, in_x - in_y))
            elif in_y > in_x:
                right = self._times(right, self._power(index, in_y - in_x))
        added = left + right
        if len(added) > self._most_terms:
            raise self._too_large()
        return FactoredPolynomial(added, shared)

    def factor(self, value: FactoredPolynomial) -> FactoredPolynomial:
        """Return the same function as a constant times powers of irreducibles, which is a canonical form."""
        if value.polynomial.is_zero():
            return FactoredPolynomial(value.polynomial, {})
        polynomial, powers = value.polynomial, dict(value.powers)
        if not polynomial.is_constant():
            constant, factors = polynomial.factor()
            polynomial = self._context.constant(constant)
            for factor, power in factors:
                index = self._intern(factor)
                powers[index] = powers.get(index, 0) + int(power)
        return FactoredPolynomial(polynomial, {index: power for index, power in sorted(powers.items()) if power})

    def canonical(self, expression: sympy.Expr) -> tuple[sympy.Rational, tuple[tuple[int, int], ...]]:
        """Return (constant, ((factor, power), …)). Two of these are equal exactly when the functions are."""
        value = self.factor(self.convert(expression))
        if value.polynomial.is_zero():
            return sympy.S.Zero, ()
        return to_rational(value.polynomial.leading_coefficient()), tuple(value.powers.items())

    def numerator_factors(self, expression: sympy.Expr) -> list[sympy.Expr]:
        constant, powers = self.canonical(expression)
        return [constant, *(self.factor_expression(index) for index, power in powers if power > 0)]

    def fraction(self, expression: sympy.Expr) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """Return the numerator and the denominator in lowest terms, each expanded."""
        value = self.factor(self.convert(expression))
        parts = [value.polynomial, self._one]
        for index, power in value.powers.items():
            parts[power < 0] = self._times(parts[power < 0], self._power(index, abs(power)))
        return parts[0], parts[1]

    def irreducible(self, index: int) -> fmpq_mpoly:
        return self._factors[index]

    def factor_expression(self, index: int) -> sympy.Expr:
        return self.expression(self._factors[index])

    def expression(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        terms = ((to_rational(c), zip(self.generators, map(int, n), strict=False)) for n, c in polynomial.terms())
        return total(monomial(coefficient, *powers) for coefficient, powers in terms)
