"""Formulas with their repeated and overwide parts named, so that every term fits on a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from symsm.algebra.strings import chunks, integer_text
from symsm.algebra.trees import nodes, symbols_in
from symsm.typeset.names import Names, usage
from symsm.typeset.printers import Latex, Text, has_fraction, spread
from symsm.typeset.reader import Reader
from symsm.typeset.series import IndexedSum, grouped
from symsm.typeset.terms import (
    Base,
    Exponential,
    Name,
    Other,
    OverRoots,
    Sum,
    Term,
    added,
    power,
    product,
    scaled,
    single,
    summands,
)
from symsm.typeset.width import LINE, width

# What is left of a line beside a left-hand side of up to LEFT_SIDE, a relation and a sign.
LEFT_SIDE = 62.0
_ROOM = LINE - LEFT_SIDE - 42
_COLUMNS = 78
_WORTH_A_NAME = 48.0
_DIGITS_A_LINE = 48


@dataclass(frozen=True)
class Formula:
    term: Term
    indexed: IndexedSum | None = None


class Outline:
    """`formulas` and the short `inline` terms mirror the expressions given; `definitions` serves both."""

    def __init__(
        self,
        displayed: Sequence[sympy.Expr],
        inline: Sequence[sympy.Expr] = (),
        *,
        for_text: bool = False,
    ) -> None:
        expressions = [*displayed, *inline]
        bound = [x.name for node in nodes(*expressions) if isinstance(node, sympy.Lambda) for x in node.variables]
        self.names = names = Names([*symbols_in(*expressions), *bound])
        self._latex, self._text, self._for_text = Latex(), Text(), for_text
        read = Reader(expressions, names)
        drafts = [grouped(e, read, names) or (spread(read(e)), None) for e in displayed]
        asides = [spread(read(e)) for e in inline]
        self._uses = usage([*(term for term, _ in drafts), *asides], names.definitions)
        self._finished: dict[Base, Base] = {}
        self._named: dict[Base, Name] = {}
        earlier = [name for name in names.definitions if name in self._uses]
        self.formulas = [Formula(term if indexed else self._lines(term), indexed) for term, indexed in drafts]
        self.inline = [self._short(term, _ROOM / 2) for term in asides]
        for name in earlier:
            names.define(name, self._lines(spread(names.definitions[name])))
        used = usage([*(formula.term for formula in self.formulas), *self.inline], names.definitions)
        degrees = {name for formula in self.formulas if formula.indexed for name in formula.indexed.degrees}
        order = ["Delta", "mu", "kappa", *(names.letter(letter) for letter in "rnzACQN")]
        listed = sorted(
            (n for n in names.definitions if n in used or n in degrees),
            key=lambda n: (order.index(n.letter), n.indices),
        )
        self.definitions = [(name, names.definitions[name]) for name in listed]

    def _lines(self, term: Term) -> Term:
        """A term that heads its own lines: a sum may break between its parts."""
        return added(self._fitted(self._finish(part)) for part in summands(term))

    def _finish(self, term: Term) -> Term:
        return product([Term(term.number), *(self._base(base, n) for base, n in term.powers)])

    def _base(self, base: Base, exponent: sympy.Rational) -> Term:
        if base not in self._finished:
            self._finished[base] = self._rebuilt(base)
        finished = self._finished[base]
        if isinstance(finished, Sum):
            is_repeated = self._uses[base] > 1 and self._width(finished) > _WORTH_A_NAME
            if is_repeated or (exponent < 0 and has_fraction(finished)):
                finished = self._name(finished)
        return single(finished, exponent)

    def _rebuilt(self, base: Base) -> Base:
        if isinstance(base, Sum):
            terms = [self._finish(term) for term in base.terms]
            return Sum(tuple(Term(t.number, tuple((self._unnested(x), n) for x, n in t.powers)) for t in terms))
        if isinstance(base, Exponential):
            return Exponential(self._short(base.argument, _ROOM / 3))
        if isinstance(base, OverRoots):
            polynomial = single(self.names.new("Q", self._lines(spread(base.polynomial))))
            return OverRoots(base.variable, polynomial, self._fitted(self._finish(base.body), _ROOM - 80))
        if isinstance(base, Other):
            room = 0.7 * _ROOM / max(len(base.parts), 2)
            return Other(base.template, tuple((slot, self._short(part, room)) for slot, part in base.parts))
        return base

    def _unnested(self, base: Base) -> Base:
        """Parentheses round fractions do not nest."""
        return self._name(base) if isinstance(base, Sum) and has_fraction(base) else base

    def _short(self, term: Term, room: float) -> Term:
        parts = tuple(map(self._finish, summands(term)))
        return added(parts) if width(self._latex(added(parts))) <= room else single(self._name(Sum(parts)))

    def _width(self, base: Base) -> float:
        return width(self._latex.base(base))

    def _name(self, base: Base) -> Name:
        if base not in self._named:
            parts = base.terms if isinstance(base, Sum) else (single(base),)
            self._named[base] = self.names.new("A", added(map(self._fitted, parts)))
        return self._named[base]

    def _fitted(self, term: Term, room: float = _ROOM) -> Term:
        """Name the widest part of a term until it fits."""
        while self._term_width(term) > room:
            bases = [x for x, _ in term.powers if isinstance(x, Sum | Exponential | OverRoots)]
            widest = max(bases, key=self._width, default=None)
            longest = max(abs(term.number.p), term.number.q)
            digits_width = 1.77 * longest.bit_length() if not self._for_text else 0
            if digits_width > max(60, self._width(widest) if widest else 0):
                name = single(self._integer(longest))
                is_below = longest == term.number.q
                rest = Term(term.number * longest if is_below else term.number / longest, term.powers)
                term = product([rest, power(name, -1) if is_below else name])
            elif (
                widest is not None and self._width(widest) > 40 and (isinstance(widest, Sum) or term != single(widest))
            ):
                term = Term(term.number, tuple((self._name(x) if x is widest else x, n) for x, n in term.powers))
            elif len(term.powers) > 2:
                half = len(term.powers) // 2 + 1
                packed = self._name(Sum((Term(sympy.S.One, term.powers[:half]),)))
                term = Term(term.number, ((packed, sympy.S.One), *term.powers[half:]))
            else:
                break
        return term

    def _term_width(self, term: Term) -> float:
        if self._for_text:
            # A terminal wraps a long integer by itself.
            return len(self._text.magnitude(Term(sympy.S.One, term.powers))) * _ROOM / _COLUMNS
        return width(self._latex.magnitude(term))

    def _integer(self, number: int) -> Name:
        """An integer too long for a line, as a sum of blocks of digits times powers of ten."""
        if number not in self._named:
            blocks = chunks(integer_text(number), _DIGITS_A_LINE)
            parts = [scaled(power(single(sympy.Integer(10)), shift), sympy.Integer(part)) for part, shift in blocks]
            self._named[number] = self.names.new("N", added(parts))
        return self._named[number]
