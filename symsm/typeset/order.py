"""The order in which a person writes the terms of a sum and the factors of a product."""

import re
from collections.abc import Collection, Container, Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from symsm.algebra.by_hand import OverRoots
from symsm.algebra.definitions import ResultSymbol
from symsm.algebra.exponents import unwrapped
from symsm.algebra.kernels import PoissonTerm
from symsm.algebra.letters import GREEK, stem
from symsm.algebra.trees import effort

ARGUMENTS = ("t", "s")

# The kinds of factor, in the order in which they are written.
FactorKind = IntEnum(
    "FactorKind",
    "NUMBER LATIN GREEK PLAIN_SUM NAMED ARGUMENT SHORT_SUM WEIGHT RESULT FUNCTION LONG_SUM EXPONENTIAL BIG",
)


class Rank(NamedTuple):
    """A rank is the key by which the factors of a product are sorted."""

    kind: FactorKind
    name: str = ""
    number: float = 0


def is_big(base: Expr) -> bool:
    """Tell whether a factor is written with a large operator, which reaches to the end of its product."""
    return isinstance(base, sympy.Sum | sympy.Integral | sympy.RootSum | OverRoots)


class WrittenProduct(NamedTuple):
    """This is the product sign × top/bottom × Π above / Π below. Each factor is a base and an exponent."""

    sign: int
    top: int
    bottom: int
    above: list[tuple[Expr, Expr]]
    below: list[tuple[Expr, Expr]]

    @property
    def is_fraction(self) -> bool:
        return self.bottom != 1 or bool(self.below)


def _factors(term: Expr) -> Iterator[Expr]:
    """Yield the factors of a product, with those of a Poisson term among them."""
    for factor in sympy.Mul.make_args(term):
        yield from sympy.Mul.make_args(factor.standard()) if isinstance(factor, PoissonTerm) else [factor]


def _as_power(factor: Expr) -> tuple[Expr, Expr]:
    base, exponent = factor.as_base_exp()
    return base, unwrapped(exponent)


def _powers(term: Expr) -> list[tuple[Expr, Expr]]:
    return [_as_power(factor) for factor in _factors(term) if not factor.is_Number]


def _is_negative(exponent: Expr) -> bool:
    return all(term.could_extract_minus_sign() for term in sympy.Add.make_args(exponent))


def _is_multiple_of_a_symbol(term: Expr) -> bool:
    number, rest = term.as_coeff_Mul()
    return bool(number.is_Integer and rest.is_Symbol)


def _complement(total: Expr) -> tuple[sympy.Rational, Expr] | None:
    """Return c and 1 − w if a sum holds c − c w, which is what SymPy makes of c (1 − w), and no other power of w."""
    constant, terms = total.as_coeff_add()
    if not constant.is_Rational or constant <= 0 or constant == 1:
        return None
    monomials = [term.as_coeff_Mul()[1] for term in terms]
    for term, symbol in zip(terms, monomials, strict=True):
        is_mirrored = symbol.is_Symbol and term == -constant * symbol
        if is_mirrored and sum(other.as_base_exp()[0] == symbol for other in monomials) == 1:
            return constant, 1 - symbol
    return None


def _operands(term: Expr) -> tuple[int, list[tuple[bool, str, sympy.Rational]]]:
    """Return a key that puts h(a) before h(b) before h(a + b), and h(2) before h(10). Likewise for 1/a and exp(−a)."""
    inner = [
        operand
        for base, exponent in _powers(term)
        for operand in ([exponent] if base is sympy.E else base.args if base.is_Function else [base])
    ]
    names = [(x.is_Rational, " ".join(sorted(y.name for y in x.free_symbols)), x) for x in inner]
    key = [(not is_number, name, x if is_number else sympy.S.Zero) for is_number, name, x in names]
    return len(term.free_symbols), key


class WritingOrder:
    """This orders terms and factors.

    `ours` holds the names that symsm gave, which follow the parameters. `arguments` are the names of the variables of
    functions, such as the time. `ceilings` maps a symbol to a number that it is known not to exceed.
    """

    def __init__(
        self,
        ours: Container[str],
        arguments: Collection[str] = ARGUMENTS,
        ceilings: Mapping[Expr, sympy.Rational] | None = None,
    ) -> None:
        self._ours = ours
        self._arguments = arguments
        self._ceilings = ceilings or {}

    def is_named(self, expression: Expr) -> bool:
        """Tell whether an expression uses a result or a quantity that symsm named."""
        return any(isinstance(x, ResultSymbol) or x.name in self._ours for x in expression.free_symbols)

    def _letter_kind(self, name: str, letter: str) -> FactorKind:
        if name in self._ours and stem(letter) in ("U", "V"):
            return FactorKind.RESULT
        if letter in self._arguments:
            return FactorKind.ARGUMENT
        return (
            FactorKind.NAMED
            if name in self._ours
            else FactorKind.GREEK
            if letter in GREEK.values()
            else FactorKind.LATIN
        )

    def rank(self, base: Expr) -> Rank:
        """Return the sort key of a factor with this base."""
        if isinstance(base, ResultSymbol):
            return Rank(FactorKind.RESULT, base.name)
        if base.is_Symbol:
            letter, digits = re.fullmatch(r"(.*?)([0-9]{0,9})", base.name, re.S).groups()  # type: ignore[union-attr]
            return Rank(self._letter_kind(base.name, letter), letter, int(digits or 0))
        if base.is_Add:
            size, names = effort(base), sorted(x.name for x in base.free_symbols)
            is_plain = not self.is_named(base) and set(names).isdisjoint(self._arguments)
            kind = FactorKind.LONG_SUM if size > 5 else FactorKind.PLAIN_SUM if is_plain else FactorKind.SHORT_SUM
            return Rank(kind, " ".join(names), size)
        if base is sympy.I or base is sympy.pi:
            return Rank(FactorKind.NUMBER, "~")
        if base.is_Number or isinstance(base, sympy.binomial | sympy.rf | sympy.factorial):
            return Rank(FactorKind.NUMBER, base.func.__name__, effort(base))
        if base is sympy.E or is_big(base):
            return Rank(FactorKind.EXPONENTIAL if base is sympy.E else FactorKind.BIG)
        is_weight = getattr(base.func, "subscripts", 0) == 1 and len(base.args) == 2
        has_many_arguments = len(base.args) > 3 and isinstance(base, AppliedUndef)
        return Rank(FactorKind.WEIGHT if is_weight else FactorKind.FUNCTION, "", has_many_arguments)

    def product(self, term: Expr) -> WrittenProduct:
        """Split a term into its sign, its number, and its ordered factors above and below the bar."""
        number, factors = sympy.S.One, []
        for factor in _factors(term):
            base, exponent = (factor, sympy.S.One) if factor.is_Rational or factor is sympy.I else _as_power(factor)
            if factor.is_Rational:
                number *= factor
                continue
            if base.is_Add and exponent.is_Integer:
                content, base = self._normalised(base)
                number *= content**exponent
            factors.append((base, exponent))
        factors.sort(key=lambda pair: self.rank(pair[0]))
        is_below = [base is not sympy.E and _is_negative(exponent) for base, exponent in factors]
        above = [pair for pair, low in zip(factors, is_below, strict=True) if not low]
        below = [(base, -exponent) for (base, exponent), low in zip(factors, is_below, strict=True) if low]
        return WrittenProduct(-1 if number < 0 else 1, abs(number.p), number.q, above, below)

    def common_denominator(self, total: Expr) -> int:
        """Return the denominator to take out of a sum, or 1 if there is none.

        A polynomial has one if most of its coefficients are fractions over divisors of one number.
        """
        coefficients = [term.as_coeff_Mul()[0] for term in total.args]
        powers = [power for term in total.args for power in _powers(term)]
        if not all(base.is_Atom and n.is_Integer and n > 0 and str(base) not in self._arguments for base, n in powers):
            return 1
        largest = max(c.q for c in coefficients)
        is_worth_it = 2 * sum(c.q > 1 for c in coefficients) > len(coefficients) and not self.is_named(total)
        return largest if is_worth_it and all(largest % c.q == 0 for c in coefficients) else 1

    def _normalised(self, total: Expr) -> tuple[sympy.Rational, Expr]:
        """Split a sum inside a product into a number, and a sum with a leading plus and no common denominator."""
        is_turned = self.terms(total)[0].could_extract_minus_sign() or self._is_below_zero(total)
        unit = self.common_denominator(total) * (-1 if is_turned else 1)
        scaled = total if unit == 1 else sympy.Add(*(unit * term for term in total.args))
        content, rest = (len(scaled.args) == 2 and _complement(scaled)) or (sympy.S.One, scaled)
        return content / unit, rest

    def _is_below_zero(self, total: Expr) -> bool:
        """Tell whether a sum is one such as ρ − 1 that the ceiling of its symbol keeps from being positive."""
        constant, rest = total.as_coeff_Add()
        slope, symbol = rest.as_coeff_Mul()
        return symbol in self._ceilings and bool(slope > 0 and constant + slope * self._ceilings[symbol] <= 0)

    def _key(self, term: Expr) -> tuple[Any, ...]:
        """Return the sort key of a term.

        Plain terms come first, then rising powers of time. Exponentials and big sums come last, the simplest first.
        """
        powers = _powers(term)
        in_time = sum(n for base, n in powers if base.is_Symbol and base.name in self._arguments and n.is_Integer)
        decays = [abs(n.as_coeff_Mul()[0]) for base, n in powers if base is sympy.E]
        results = [base.name for base, _ in powers if isinstance(base, ResultSymbol)]
        size, is_numeric = effort(term), all(x.name in self._arguments for x in term.free_symbols)
        is_heavy = any(is_big(base) or (size > 5 and self.is_named(base)) for base, _ in powers) or bool(decays)
        weight = (bool(decays), 0 if is_numeric else size // 16, decays) if is_heavy else (False, -1, [])
        above = [(base, n) for base, n in powers if not _is_negative(n)] or powers
        letters = sorted((self.rank(base), -n if n.is_Integer else 0) for base, n in above)
        return weight[0], in_time, weight, not results, results, letters, _operands(term)

    def terms(self, total: Expr) -> list[Expr]:
        """Return the terms of a sum in the order in which they are written. One with a plus leads, if there is one."""
        if complement := _complement(total):
            number, factor = complement
            others = [term for term in total.args if term not in (number * factor).args]
            rest = self.terms(sympy.Add(*others)) if others else []
            return [sympy.Mul(number, factor, evaluate=False), *rest]
        constant, rest = total.as_coeff_Add()
        terms = list(sympy.Add.make_args(rest)) if rest != 0 else []
        bases = {base for term in terms for base, _ in _powers(term)}
        if len(bases) == 1 and len(terms) > 1 and all(_powers(term)[0][1].is_Integer for term in terms):
            rising = ([constant] if constant != 0 else []) + sorted(terms, key=lambda term: _powers(term)[0][1])
            is_falling = rising[0].could_extract_minus_sign() and not rising[-1].could_extract_minus_sign()
            return rising[::-1] if is_falling else rising
        is_simple = all(base.is_Symbol and base.name not in self._arguments for base in bases)
        terms.sort(key=lambda term: (is_simple and term.could_extract_minus_sign(), self._key(term)))
        positive = [term for term in terms if not term.could_extract_minus_sign()]
        is_series = any(x.name in self._arguments for x in total.free_symbols)
        if constant != 0:
            # An offset follows its letters, as in n − k + 1.
            is_whole = all(term.as_numer_denom()[1] == 1 for term in terms) and len(positive) == len(terms)
            is_offset = is_simple and bool(positive) and (is_whole or all(map(_is_multiple_of_a_symbol, terms)))
            terms.insert(0 if is_series or (constant > 0 and not is_offset) else len(terms), constant)
        first = self._leader(terms)
        if first is not None:
            terms.insert(0, terms.pop(terms.index(first)))
        return terms or [constant]

    def _leader(self, terms: list[Expr]) -> Expr | None:
        """Return the term to write first: a parameter among fractions, as in τ + 1/μ, or else the first with a plus."""
        whole = [term for term in terms if not any(_is_negative(n) for base, n in _powers(term) if base is not sympy.E)]
        if len(whole) == 1 and whole[0].is_Symbol and self.rank(whole[0]).kind < FactorKind.NAMED:
            return whole[0]
        return next((term for term in terms if not term.could_extract_minus_sign()), None)
