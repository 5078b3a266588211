"""Work out the sums, products, powers and integrals of a parsed formula, within a budget of work."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import sympy

from symsm import limits
from symsm.algebra import unevaluated
from symsm.algebra.definitions import applied
from symsm.algebra.trees import fold
from symsm.inputs.parsing import parse_formula
from symsm.proofread.grammar import Item, Node, Unreadable, flat, group_of, is_a, items, name_of
from symsm.proofread.quadrature import Integrated, Summed

BoundNames = Mapping[str, sympy.Expr]

_DEEPEST_POWER = 5
_INEQUALITIES = {"<": sympy.Lt, ">": sympy.Gt, "`le": sympy.Le, "`ge": sympy.Ge}


class OverBudget(Exception):
    """A formula has used up its budget of work. No other reading of it is tried."""


class Operand(NamedTuple):
    """The value of the first few items of a product."""

    value: sympy.Expr
    # How many items it takes, and whether it has used the superscript and the primes of the last.
    length: int = 1
    has_power: bool = False
    has_primes: bool = False


def _power_depth(expression: sympy.Expr, known: dict[sympy.Basic, int]) -> int:
    """Return how deep squares and higher powers of sums nest. Each level at least doubles the degree."""

    def depth(node: sympy.Basic, parts: list[int]) -> int:
        is_raised = node.is_Pow and node.base.is_Add and node.exp.is_Rational and abs(node.exp) >= 2
        return max(parts, default=0) + bool(is_raised)

    return fold(expression, depth, known)


class RightSideReader(ABC):
    """An evaluator of everything in a formula but its names. `parameters` are the letters that the model has taken."""

    def __init__(self, parameters: Collection[str]) -> None:
        self._parameters = parameters
        self._binders = itertools.count(1)
        self._operations = 0
        self._repeats = 1
        self._depths: dict[sympy.Basic, int] = {}
        # Why the value may not be what the author means.
        self.doubts: list[str] = []

    @abstractmethod
    def _named(self, text: str, row: Sequence[Item], bound: BoundNames) -> Operand:
        """Return the value of the name that these items start with."""

    def _spend(self, operations: int) -> None:
        self._operations += operations
        if self._operations > (most := limits.allowed(limits.FORMULA_OPERATIONS)):
            raise OverBudget(f"written out, it passes the limit of {most:,.0f} operations; {limits.WAY_ON}")

    def _apply(self, operation: Callable[..., sympy.Expr], *parts: sympy.Expr) -> sympy.Expr:
        self._spend(1)
        if operation is sympy.Pow and _power_depth(parts[0], self._depths) >= _DEEPEST_POWER:
            raise OverBudget(f"its powers of sums nest deeper than the limit of {_DEEPEST_POWER}")
        return applied(operation, parts)

    def _value(self, node: Node, bound: BoundNames) -> sympy.Expr:
        if isinstance(node, str):
            if not is_a(node, "NUMBER"):
                raise Unreadable(f"it cannot be read at {node}")
            # A short decimal such as 0.6 or 0.75 is taken as exact.
            if "." in node and len(node.replace(".", "").lstrip("0")) > 2:
                self.doubts.append("its decimals may be rounded")
            return parse_formula(str(node), "a number")
        if node.data == "product":
            return self._product(items(node), bound)
        if node.data == "sum":
            return self._sum(node.children, bound)
        if node.data == "relation" or (node.data == "list" and len(node.children) > 1):
            raise Unreadable("it holds a list or a relation where a value belongs")
        parts = [self._value(child, bound) for child in node.children if not is_a(child, "INFIX")]
        if node.data == "binomial" or (node.data == "infix" and flat(node.children[1]) == "choose"):
            return self._apply(sympy.binomial, *parts)
        if node.data in ("fraction", "infix"):
            return self._apply(sympy.Mul, parts[0], self._apply(sympy.Pow, parts[1], -sympy.S.One))
        if node.data == "root":
            return self._apply(sympy.Pow, parts[-1], 1 / parts[0] if len(parts) == 2 else sympy.S.Half)
        return parts[0]

    def _sum(self, children: Sequence[Node], bound: BoundNames) -> sympy.Expr:
        terms = [
            -self._value(child, bound) if before == "-" else self._value(child, bound)
            for before, child in itertools.pairwise(["+", *children])
            if not isinstance(child, str)
        ]
        return self._apply(sympy.Add, *terms)

    def _product(self, row: Sequence[Item], bound: BoundNames) -> sympy.Expr:
        factors, position, is_divided = [], 0, False
        while position < len(row):
            item = row[position]
            if is_divided and not item.operator:
                raise Unreadable("a/bc is ambiguous: it may mean a/(bc) or (a/b)c")
            before = row[position - 1] if position and not item.operator else None
            is_after_number = before and is_a(before.atom, "NUMBER") and before.above is None
            if is_after_number and is_a(item.atom, "fraction") and flat(item.atom).isdigit():
                raise Unreadable("an integer before a fraction is ambiguous: it may be a mixed number")
            if (event := self._indicated(row[position : position + 2], bound)) is not None:
                others = [*row[:position], *row[position + 2 :]]
                return sympy.Piecewise((self._product(others, bound) if others else 1, event), (0, True))
            value, length, *_ = self._factor(row[position:], bound)
            is_divided = item.operator == "/"
            factors.append(self._apply(sympy.Pow, value, -sympy.S.One) if is_divided else value)
            position += length
        if not factors:
            raise Unreadable("a factor is missing")
        return factors[0] if len(factors) == 1 else self._apply(sympy.Mul, *factors)

    def _indicated(self, pair: Sequence[Item], bound: BoundNames) -> sympy.Basic | None:
        """Return the inequality of an indicator such as 1{t ≥ τ}, or None if the pair is no indicator."""
        is_plain = len(pair) == 2 and not any(x.operator == "/" or x.above or x.below or x.marks for x in pair)
        entries = group_of(pair[1]) if is_plain and pair[0].atom == "1" else None
        if not entries or len(entries) != 1 or not is_a(entries[0], "relation") or len(entries[0].children) != 3:
            return None
        left, sign, right = entries[0].children
        return _INEQUALITIES[sign](self._value(left, bound), self._value(right, bound)) if sign != "=" else None

    def _factor(self, row: Sequence[Item], bound: BoundNames) -> Operand:
        """Return the value of the first of these items, with its factorial and its power."""
        first, name = row[0], name_of(row[0])
        if first.atom in ("`sum", "`prod"):
            return Operand(self._series(first, row[1:], bound), len(row))
        if first.atom == "`int":
            return self._integral(row, bound)
        value, length, has_power, has_primes = self._named(name, row, bound) if name else self._unnamed(first, bound)
        last = row[length - 1]
        if length > 1 and (first.above is not None or "!" in first.marks):
            raise Unreadable(f"a power on the name of the function {name} is ambiguous")
        is_read = bool(name) and (length == 1 or has_power or has_primes)
        if not is_read and (
            last.marks.strip("!")
            or (last.below is not None and length > 1 and not has_power and "ind" not in flat(last.below))
        ):
            raise Unreadable("it has a prime, a star or a subscript that is not on a name")
        value = self._apply(sympy.factorial, value) if "!" in last.marks else value
        if last.above is not None and not has_power:
            exponent = self._value(last.above, bound)
            value = self._apply(sympy.exp, exponent) if value is sympy.E else self._apply(sympy.Pow, value, exponent)
        return Operand(value, length)

    def _unnamed(self, item: Item, bound: BoundNames) -> Operand:
        value = self._value(item.atom, bound)
        if item.below is not None and not is_a(item.atom, "round"):
            raise Unreadable("it has a subscript that is not on a name")
        return Operand(value if item.below is None else self._apply(sympy.rf, value, self._value(item.below, bound)))

    def _series(self, sign: Item, term: Sequence[Item], bound: BoundNames) -> sympy.Expr:
        start = sign.below.children[0].children if sign.below and is_a(sign.below.children[0], "list") else []
        is_range = len(start) == 1 and is_a(start[0], "relation") and start[0].children[1:-1] == ["="]
        if not (is_range and sign.above is not None and term):
            raise Unreadable("a sum needs a term, and limits of the form k = first, last")
        index = flat(start[0].children[0])
        low, high = self._value(start[0].children[2], bound), self._value(sign.above, bound)
        row = [term[0]._replace(operator=""), *term[1:]]
        is_series = high is sympy.oo and sign.atom == "`sum" and low.is_integer and low.is_nonnegative
        if is_series or (high - low).free_symbols:
            counter = sympy.Symbol(f"{index}#{next(self._binders)}", integer=True, nonnegative=True)
            general = self._product(row, {**bound, index: counter})
            if is_series:
                return Summed(general, counter, low)
            if sign.atom == "`sum":
                return unevaluated.Sum(general, (counter, low, high))
            fixed, varying = general.as_independent(counter, as_Add=False)
            logarithm = unevaluated.Sum(sympy.log(varying), (counter, low, high)) if varying != 1 else 0
            return self._apply(sympy.Pow, fixed, high - low + 1) * sympy.exp(logarithm)
        if not (low.is_Integer and high.is_Integer):
            raise Unreadable(f"the sum over {index} does not run between two integers")
        # A sum inside others is worked out once for each of their terms.
        repeats, count = self._repeats, max(int(high - low) + 1, 1)
        if repeats * count > limits.SUM_TERMS:
            raise Unreadable(f"the sum over {index} is past the limit of {limits.SUM_TERMS:,} terms")
        self._spend(count)
        self._repeats *= count
        try:
            terms = [self._product(row, {**bound, index: sympy.Integer(k)}) for k in range(low, high + 1)]
            return self._apply(sympy.Add if sign.atom == "`sum" else sympy.Mul, *terms)
        finally:
            self._repeats = repeats

    def _differential(self, row: Sequence[Item], bound: BoundNames) -> int:
        """Return the index of the dx that closes the first integral.

        Before a parameter, a plain d is a parameter too.
        """
        still_open = 0
        for index, (item, following) in enumerate(itertools.pairwise(row)):
            variable = name_of(following) if following.above is None and not following.operator else None
            is_free = variable not in (None, "d", "int", *self._parameters)
            is_d = item.atom == "@d" or (item.atom == "d" and is_free)
            still_open += (item.atom == "`int") - bool(is_d and variable and not (item.below or item.above))
            if still_open == 0:
                return index
        raise Unreadable("an integral has no differential, such as dx, at the end of its term")

    def _integral(self, row: Sequence[Item], bound: BoundNames) -> Operand:
        sign, end = row[0], self._differential(row, bound)
        if sign.below is None or sign.above is None:
            raise Unreadable("an integral needs both its limits")
        # A definition may be used inside an integral over the same letter as its own.
        name = str(name_of(row[end + 1]))
        variable = sympy.Symbol(f"{name}#{next(self._binders)}", positive=True)
        low, high = self._value(sign.below, bound), self._value(sign.above, bound)
        if low.is_negative or high.is_negative:
            variable = sympy.Symbol(variable.name, real=True)
        integrand = self._product(row[1:end], {**bound, name: variable}) if end > 1 else sympy.S.One
        return Operand(Integrated(integrand, variable, low, high), end + 2)
