"""The field of formulas: SymPy expressions, with the signs that a derivation has learned or assumed.

Weights stay unexpanded, which keeps results compact. Only the few values that are compared are
factored, so a sign belongs to an irreducible polynomial and is settled once. Those values also get
names, in which the rest of the derivation is written.
"""

import math
import random
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any, Self

import sympy
from flint import fmpq
from sympy.polys.rings import PolyRing

from symsm.algebra import canonical
from symsm.algebra.fields import ExactField
from symsm.algebra.letters import Letters
from symsm.algebra.points import find_point
from symsm.algebra.rational_functions import FunctionRing, fixed_sign, to_fmpq
from symsm.algebra.strings import brief
from symsm.algebra.trees import effort, nodes, substitute, symbols_in, value_at
from symsm.errors import InputError

# A power of a sum that expands to more terms than this is treated as a symbol of its own.
_MOST_TERMS = 200


def sides(difference: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return (x, y) with difference = x − y and no minus sign on either."""
    terms = sympy.Add.make_args(difference)
    negative = [term for term in terms if term.could_extract_minus_sign()]
    positive = [term for term in terms if not term.could_extract_minus_sign()]
    return canonical.total(positive), canonical.total(canonical.monomial(-1, (term, 1)) for term in negative)


def _expands_far(node: sympy.Basic) -> bool:
    is_power_of_sum = node.is_Pow and node.base.is_Add and node.exp.is_Integer
    return bool(is_power_of_sum and math.comb(len(node.base.args) + abs(node.exp) - 1, abs(node.exp)) > _MOST_TERMS)


@cache
def _polynomial_ring(variables: int) -> PolyRing:
    return PolyRing([f"x{i}" for i in range(variables)], sympy.EXRAW)


class Formulas(ExactField[sympy.Expr]):
    """The field of SymPy expressions in a model's parameters. It records the names given and the signs assumed."""

    one = sympy.S.One
    step_cost = 12

    def __init__(
        self, parameters: Sequence[sympy.Expr], near: Mapping[sympy.Symbol, sympy.Expr], letters: Letters, tag: str = ""
    ) -> None:
        """Set up the field of these parameters. The sample point `near` settles signs that are otherwise open.

        `tag` starts the index of each name, to keep it apart from those of a related derivation.
        """
        super().__init__()
        self._letters = letters
        self._tag = tag
        self._counts = Counter[str]()
        self._definitions: dict[sympy.Symbol, sympy.Expr] = {}
        self._meanings: dict[sympy.Symbol, sympy.Expr] = {}
        # Parts such as sqrt(2) hide behind symbols, or SymPy would fold them into new radicals. So do long powers.
        parts = [x for x in FunctionRing(parameters).generators if not x.is_Symbol]
        parts += dict.fromkeys(filter(_expands_far, nodes(*parameters)))
        self._hidden = {
            part: sympy.Dummy(positive=True) if part.is_positive else sympy.Dummy(real=True) for part in parts
        }
        self._shown = {dummy: part for part, dummy in self._hidden.items()}
        self._ring = FunctionRing(map(self.number, parameters))
        self._symbols = list(symbols_in(*parameters).values())
        self._is_plain = not self._hidden and all(symbol.is_positive for symbol in self._symbols)
        self._near = dict(near)
        self._assumed: list[sympy.Basic] = []
        # The sign of a product of irreducibles, by their indices.
        self._signs: dict[frozenset[int], int] = {}
        self._factors: dict[int, sympy.Expr] = {}
        self._reduced: dict[Hashable, sympy.Expr] = {}
        rng = random.Random(0)
        self._generic = {x: fmpq(rng.randrange(2**30, 2**31), 2**31) for x in self._ring.generators}
        self._witness = {x: fmpq(rng.randrange(2**30, 2**31), 2**31) for x in self._symbols}
        self._inside: dict[sympy.Expr, fmpq] = {}
        self._sizes: dict[sympy.Expr, fmpq | None] = {}
        self._guide = self._generic | {x: to_fmpq(value) for x, value in near.items() if value.is_Rational}

    def number(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self._hidden) if self._hidden else expression

    def fork(self) -> Self:
        field = super().fork()
        for name, value in vars(field).items():
            if isinstance(value, dict | list):
                setattr(field, name, value.copy())
        field._ring = self._ring.fork()
        return field

    def tagged(self, tag: str) -> Self:
        self._tag += tag
        return self

    def plain(self, value: sympy.Expr) -> sympy.Expr:
        return self.expression(value)

    def expression(self, value: sympy.Expr) -> sympy.Expr:
        return substitute(value, self._shown | self._meanings)

    def written(self, value: sympy.Expr) -> sympy.Expr:
        return substitute(value, self._shown)

    @property
    def definitions(self) -> dict[sympy.Symbol, sympy.Expr]:
        return {name: self.written(value) for name, value in self._definitions.items()}

    @property
    def assumed(self) -> tuple[sympy.Basic, ...]:
        return tuple(self._assumed)

    def key(self, value: sympy.Expr) -> Hashable:
        return value

    def estimate(self, value: sympy.Expr) -> fmpq:
        try:
            return value_at(value, self._guide)
        except ZeroDivisionError:
            return fmpq(0)

    def total(self, values: Sequence[sympy.Expr]) -> sympy.Expr:
        return canonical.total(values)

    def difference(self, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
        return canonical.total([first, canonical.monomial(-1, (second, 1))])

    def quotient(self, top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr:
        return canonical.monomial(1, (top, 1), (bottom, -1))

    def monomial(self, coefficient: int, *powers: tuple[sympy.Expr, int]) -> sympy.Expr:
        return canonical.monomial(coefficient, *powers)

    def polynomial_at(self, coefficients: Sequence[int], value: sympy.Expr) -> sympy.Expr:
        return self.total([self.monomial(coefficient, (value, k)) for k, coefficient in enumerate(coefficients)])

    def combine(self, rows: Sequence[Sequence[int]], values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        return [self.total([self.monomial(c, (x, 1)) for c, x in zip(row, values, strict=True) if c]) for row in rows]

    def polynomial(self, terms: dict[tuple[int, ...], sympy.Expr], variables: int) -> Any:
        return _polynomial_ring(variables).from_dict(terms)

    def vanishes(self, value: sympy.Expr) -> bool:
        return not value_at(value, self._generic) and self._ring.convert(value).polynomial.is_zero()

    def _factor(self, index: int) -> sympy.Expr:
        """Return an irreducible factor as a formula. Its sign is noted if it is evident."""
        if index not in self._factors:
            self._factors[index] = self._ring.factor_expression(index)
            if self._is_plain:
                if sign := fixed_sign(self._ring.irreducible(index)):
                    self._signs[frozenset([index])] = sign
                if sign or len(self._factors[index].free_symbols) > 1:
                    return self._factors[index]
            shown = self.expression(self._factors[index])
            if not any(map(_expands_far, nodes(shown))) or not value_at(shown, dict(self._witness)):
                shown = sympy.expand(shown)
            if shown.is_positive or shown.is_negative:
                self._signs[frozenset([index])] = 1 if shown.is_positive else -1
            elif self._hidden and (shown.is_zero or (shown.is_number and shown.equals(0))):
                self._signs[frozenset([index])] = 0
            elif shown.is_number:
                raise InputError(f"cannot tell whether {brief(shown)} is zero; write the parameters more simply")
        return self._factors[index]

    def _known_sign(self, index: int) -> int | None:
        self._factor(index)
        return self._signs.get(frozenset([index]))

    def _split_sign(self, value: sympy.Expr) -> tuple[int, frozenset[int]]:
        """Return (sign, factors): the value has that sign times the sign of those factors' product."""
        constant, powers = self._ring.canonical(value)
        sign, unknown = (constant.p > 0) - (constant.p < 0), set()
        for index, power in powers:
            known = self._known_sign(index)
            if known is not None:
                sign *= known ** abs(power)
            elif power % 2:
                unknown.add(index)
        if frozenset(unknown) in self._signs:
            return sign * self._signs[frozenset(unknown)], frozenset()
        return sign, frozenset(unknown if sign else ())

    def _relation(self, factors: frozenset[int], sign: int) -> sympy.Basic:
        larger, smaller = sides(self.monomial(sign, *((self.expression(self._factor(i)), 1) for i in factors)))
        if larger.is_number:
            return sympy.Lt(smaller, larger, evaluate=False)
        return sympy.Gt(larger, smaller, evaluate=False)

    def _assume(self, factors: frozenset[int], sign: int) -> None:
        self._signs[factors] = sign
        self._assumed.append(self._relation(factors, sign))

    def _consult_near(self, value: sympy.Expr) -> None:
        for index in sorted(self._split_sign(value)[1]) if self._near or not self._is_plain else ():
            there = self.expression(self._factor(index)).xreplace(self._near)
            if there.is_positive or there.is_negative:
                self._assume(frozenset([index]), 1 if there.is_positive else -1)
            elif there.is_zero:
                left, right = map(brief, sides(self.expression(self._factor(index))))
                raise InputError(
                    f"the point `near` has {left} = {right}, so it does not say which is larger; "
                    "move it a little, or write the tie into the loadings"
                )

    def require_positive(self, value: sympy.Expr) -> None:
        """Make value > 0 a condition, unless its sign is already settled."""
        sign, unknown = self._split_sign(value)
        if unknown:
            self._assume(unknown, sign)

    def prefer_positive(self, value: sympy.Expr) -> None:
        """Settle an open sign as positive, or as negative if the conditions so far leave no room."""
        self._consult_near(value)
        sign, unknown = self._split_sign(value)
        if unknown:
            new = self._relation(unknown, sign)
            symbols = set().union(*(relation.free_symbols for relation in self._assumed))
            is_free = new.gts.is_Symbol and new.gts not in symbols | new.lts.free_symbols
            has_room = is_free or find_point([*self._assumed, new], sorted(symbols | new.free_symbols, key=str))
            self._assume(unknown, sign if has_room else -sign)

    def sign(self, value: sympy.Expr) -> int:
        self._consult_near(value)
        sign, unknown = self._split_sign(value)
        if unknown:
            relation = self._relation(unknown, 1)
            names = sorted(x.name for x in relation.free_symbols if x not in self._near)
            raise InputError(
                f"cannot settle whether {brief(relation, 200)}, and the formula depends on it; give a sample "
                f"point with near= (or --near) that has a value for {', '.join(names)}"
            )
        return sign

    def lean(self, value: sympy.Expr) -> int:
        sign, unknown = self._split_sign(value)
        if not unknown:
            return sign
        if not self._inside:
            self._inside = self._point_inside()
        number = value_at(self.expression(value), self._inside)
        return (number > 0) - (number < 0)

    def _point_inside(self) -> dict[sympy.Expr, fmpq]:
        """Return a point that meets what is assumed, close to `near`, and on no boundary by accident."""
        fixed = [relation.xreplace(self._near) for relation in self._assumed]
        free = [symbol for symbol in self._symbols if symbol not in self._near]
        found = find_point([relation for relation in fixed if relation.is_Relational], free) or {}
        point = dict.fromkeys(self._symbols, sympy.S.One) | found | self._near
        return {x: value_at(value, {}) + self._witness[x] / 2**300 for x, value in point.items()}

    def positive(self, value: sympy.Expr, letter: str | None = None) -> sympy.Expr:
        sign, unknown = self._split_sign(value)
        if unknown:
            self._signs[unknown] = sign
        return self.reduce(value, letter)

    def shares(self, first: sympy.Expr, second: sympy.Expr, letters: str) -> tuple[sympy.Expr, sympy.Expr]:
        share = self.reduce(first / (first + second), letters[0])
        return share, self.reduce(1 - share, letters[1])

    def reduce(self, value: sympy.Expr, letter: str | None = None) -> sympy.Expr:
        key = constant, powers = self._ring.canonical(value)
        if key not in self._reduced:
            factors = []
            for index, power in powers:
                known = self._known_sign(index)
                turn = -1 if known == -1 else 1
                constant *= turn ** abs(power)
                factors.append((self.monomial(turn * (known != 0), (self._factor(index), 1)), power))
            form = self._same_as_earlier(self.monomial(constant, *factors))
            if form not in self._reduced:
                is_worth_a_name = letter is not None and effort(form) > 1 and form.free_symbols
                self._reduced[form] = self._named(str(letter), value, form) if is_worth_a_name else form
            self._reduced[key] = self._reduced[form]
        return self._reduced[key]

    def _named(self, letter: str, value: sympy.Expr, form: sympy.Expr) -> sympy.Symbol:
        self._counts[letter] += 1
        name = self._letters.symbol(letter, f"{self._tag}{self._counts[letter]}")
        self._definitions[name], self._meanings[name] = min(form, value, key=effort), self.written(form)
        self._ring.alias(name, form)
        self._generic[name], self._guide[name] = value_at(form, self._generic), self.estimate(form)
        return name

    def _same_as_earlier(self, value: sympy.Expr) -> sympy.Expr:
        """Return an earlier value that equals this one, or else the value itself.

        Hidden radicals can make two values equal that differ as rational functions.
        """
        if not self._hidden:
            return value
        try:
            for dummy, part in self._shown.items():
                self._witness[dummy] = value_at(part, self._witness)
            size: fmpq | None = value_at(value, self._witness)
        except ArithmeticError:
            size = None
        # Only values that are close at one point are worth the exact test.
        for earlier, other in self._sizes.items():
            is_close = size is None or other is None or abs(size - other) * 10**40 <= abs(size)
            if is_close and self._split_sign(value - earlier)[0] == 0:
                return earlier
        self._sizes[value] = size
        return value

    @property
    def settled(self) -> set[sympy.Expr]:
        return {self.expression(self._factors[index]) for indices in self._signs for index in indices}
