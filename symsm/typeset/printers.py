"""One term as LaTeX, or as plain text."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from symsm.algebra.strings import integer_text, plain
from symsm.typeset.escape import GREEK, symbol_name
from symsm.typeset.terms import (
    Base,
    Exponential,
    Name,
    Other,
    OverRoots,
    Sum,
    Term,
    added,
    product,
    single,
    summands,
)

Powers = list[tuple[Base, sympy.Rational]]


def base_order(base: Base) -> tuple[Any, ...]:
    """Numbers, coefficients, Greek, Latin, other names, time, sums, functions."""
    if isinstance(base, Name):
        rank = {"C": 1, "N": 1, "U": 9, "V": 9}.get(base.letter, 3 if base.letter in GREEK.values() else 5)
        return rank, base.letter, base.indices
    if isinstance(base, sympy.Symbol):
        stem, digits = re.fullmatch(r"(.*?)([0-9]{0,9})", base.name, re.S).groups()  # type: ignore[union-attr]
        rank = 6 if stem in ("t", "s", "z") else 2 if stem in GREEK.values() else 4
        return rank, stem, (int(digits or 0),)
    return (0 if isinstance(base, sympy.Integer) else 7 if isinstance(base, Sum) else 8, "", ())


def has_fraction(base: Base) -> bool:
    if not isinstance(base, Sum):
        return isinstance(base, OverRoots)
    return any(t.number.q != 1 or any(n < 0 or has_fraction(inner) for inner, n in t.powers) for t in base.terms)


def spread(term: Term) -> Term:
    """A sum that has lines to itself reads better with its factor multiplied in, unless it is a plain polynomial."""
    for base, exponent in term.powers:
        if isinstance(base, Sum) and exponent == 1:
            factor = product([term, single(base, -1)])
            is_plain = not any(has_fraction(other) or isinstance(other, Exponential) for other, _ in factor.powers)
            if not factor.powers or (is_plain and has_fraction(base)):
                return added(product([factor, part]) for part in base.terms)
    return term


class Printer(ABC):
    def __init__(self) -> None:
        self._printed: dict[Base, str] = {}

    @abstractmethod
    def _base(self, base: Base) -> str: ...

    @abstractmethod
    def _product(self, numerator: int, denominator: int, above: Powers, below: Powers) -> str: ...

    def base(self, base: Base) -> str:
        if base not in self._printed:
            self._printed[base] = self._base(base)
        return self._printed[base]

    def magnitude(self, term: Term) -> str:
        powers = sorted(term.powers, key=lambda pair: base_order(pair[0]))
        above, below = [(x, n) for x, n in powers if n > 0], [(x, -n) for x, n in powers if n < 0]
        return self._product(abs(term.number.p), term.number.q, above, below)

    def pieces(self, terms: Sequence[Term]) -> list[str]:
        """Each term with its sign; a line may break between any two."""
        signs = [("- " if i else "-") if term.number < 0 else "+ " * bool(i) for i, term in enumerate(terms)]
        return [sign + self.magnitude(term) for sign, term in zip(signs, terms, strict=True)]

    def __call__(self, term: Term) -> str:
        return " ".join(self.pieces(summands(term)))


class Text(Printer):
    def _base(self, base: Base) -> str:
        if isinstance(base, Name):
            arguments = f"({', '.join(x.name for x in base.arguments)})" if base.arguments else ""
            indices = ",".join(map(str, base.indices))
            return base.letter + (f"[{indices}]" if indices else "") + arguments
        if isinstance(base, Sum):
            return f"({' '.join(self.pieces(base.terms))})"
        if isinstance(base, Exponential):
            return f"exp({self(base.argument)})"
        if isinstance(base, OverRoots):
            return f"sum({self(base.body)} over the roots {base.variable} of {self(base.polynomial)})"
        if isinstance(base, Other):
            return plain(base.template.xreplace({slot: sympy.Symbol(f"({self(part)})") for slot, part in base.parts}))
        return plain(base)

    def _factor(self, base: Base, exponent: sympy.Rational) -> str:
        text = self.base(base)
        if exponent == sympy.S.Half:
            return f"sqrt{text}" if isinstance(base, Sum) else f"sqrt({text})"
        return text if exponent == 1 else f"{text}**{exponent}" if exponent.is_Integer else f"{text}**({exponent})"

    def _product(self, numerator: int, denominator: int, above: Powers, below: Powers) -> str:
        top = [integer_text(numerator)] * (numerator != 1 or not above) + [self._factor(*pair) for pair in above]
        bottom = [integer_text(denominator)] * (denominator != 1) + [self._factor(*pair) for pair in below]
        if not bottom:
            return "*".join(top)
        return "*".join(top) + (f"/{bottom[0]}" if len(bottom) == 1 else f"/({'*'.join(bottom)})")


class _OtherPrinter(LatexPrinter):
    def __init__(self, parts: dict[sympy.Dummy, str]) -> None:
        super().__init__()
        self._parts = parts

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        return self._parts.get(symbol) or symbol_name(symbol.name)

    _print_Dummy = _print_Symbol

    def _hprint_Function(self, name: str) -> str:
        return super()._hprint_Function(name) if name.isalnum() else symbol_name(name)


class Latex(Printer):
    def _base(self, base: Base) -> str:
        if isinstance(base, Name):
            indices = f"_{{{','.join(map(str, base.indices))}}}" if base.indices else ""
            arguments = f"({', '.join(map(self.base, base.arguments))})" if base.arguments else ""
            return symbol_name(base.letter) + indices + arguments
        if isinstance(base, Sum):
            inner = " ".join(self.pieces(base.terms))
            return rf"\left({inner}\right)" if has_fraction(base) else f"({inner})"
        if isinstance(base, Exponential):
            return f"e^{{{self._slashed(base.argument)}}}"
        if isinstance(base, OverRoots):
            return rf"\sum_{{{self(base.polynomial)} = 0}} {self._grouped(base.body)}"
        if isinstance(base, Other):
            bare = isinstance(base.template, sympy.Function | sympy.core.relational.Relational)
            parts = {slot: self(part) if bare else self._grouped(part) for slot, part in base.parts}
            return str(_OtherPrinter(parts).doprint(base.template))
        return symbol_name(base.name) if base.is_Symbol else integer_text(int(base))

    def _grouped(self, term: Term) -> str:
        return rf"\left({self(term)}\right)" if len(summands(term)) > 1 or term.number < 0 else self(term)

    def _slashed(self, term: Term) -> str:
        """An exponent reads better as x/y than as a stacked fraction."""
        below = Term(sympy.Integer(term.number.q), tuple((x, -n) for x, n in term.powers if n < 0))
        if below == Term(sympy.S.One):
            return self(term)
        above = Term(sympy.Integer(term.number.p), tuple((x, n) for x, n in term.powers if n > 0))
        is_one_factor = len(below.powers) + (below.number != 1) == 1
        bottom = self.magnitude(below) if is_one_factor else f"({self.magnitude(below)})"
        return f"{self.pieces([above])[0]}/{bottom}"

    def _factor(self, base: Base, exponent: sympy.Rational, alone: bool) -> str:
        if exponent == sympy.S.Half or (alone and exponent == 1):
            inner = " ".join(self.pieces(base.terms)) if isinstance(base, Sum) else self.base(base)
            return inner if exponent == 1 else rf"\sqrt{{{inner}}}"
        text = self.base(base)
        if exponent == 1:
            return text
        wrapped = rf"\left({text}\right)" if isinstance(base, Exponential | Other | OverRoots) else text
        return f"{wrapped}^{{{exponent}}}"

    def _row(self, number: int, powers: Powers, in_fraction: bool) -> str:
        text = integer_text(number) if number != 1 or not powers else ""
        for base, exponent in powers:
            factor = self._factor(base, exponent, in_fraction and number == 1 and len(powers) == 1)
            text += (r" \cdot " if factor[0].isdigit() else " ") + factor if text else factor
        return text

    def _product(self, numerator: int, denominator: int, above: Powers, below: Powers) -> str:
        if denominator == 1 and not below:
            return self._row(numerator, above, False)

        has_sum_below = any(isinstance(base, Sum) and len(base.terms) > 2 for base, _ in below)

        def stands_beside(base: Base) -> bool:
            is_long = isinstance(base, Sum) and len(base.terms) > 2 and len(above) > 1 and not has_sum_below
            return is_long or has_fraction(base) or isinstance(base, Exponential) or base_order(base)[0] == 9

        inside, beside = (
            [p for p in above if not stands_beside(p[0])],
            [p for p in above if stands_beside(p[0])],
        )
        fraction = rf"\frac{{{self._row(numerator, inside, True)}}}{{{self._row(denominator, below, True)}}}"
        return f"{fraction} {self._row(1, beside, False)}" if beside else fraction
