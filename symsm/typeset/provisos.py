"""The conditions of a result as an author states them: bounds in a chain, and excluded values in one set."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy
from sympy import Expr

from symsm.algebra.trees import tree_size
from symsm.typeset.elements import Entry
from symsm.typeset.printers import IntegerRange, Members, Printer

# The ways to read a condition "left ≠ right" as "subject ≠ value".
Readings = Callable[[Expr, Expr], Iterable[tuple[Expr, Expr]]]
_REVERSED = {"<": ">", ">": "<"}
_SHORT, _SYMBOLS_A_LINE = 120, 9


def _relation(condition: sympy.Basic) -> Entry:
    if condition.rel_op == "==" and condition.lhs == sympy.floor(condition.rhs, evaluate=False):
        return Entry(condition.rhs, None, "integer")
    (left, right), operator = condition.args, condition.rel_op
    if left.is_Rational and operator in _REVERSED:
        left, right, operator = right, left, _REVERSED[operator]
    number, symbol = left.as_coeff_Mul()
    if symbol.is_Symbol and right.is_Rational and number > 0:
        left, right = symbol, right / number
    return Entry(left, right, operator)


def _chained(lower: Entry, upper: Entry) -> Entry:
    """Join two bounds: x > a and x < b as a < x < b, or x ≥ a and b ≥ x as a ≤ x ≤ b."""
    relation, end = ("<", upper.right) if lower.relation == ">" else ("<=", upper.left)

    def left(printer: Printer) -> str:
        return f"{printer.slashed(lower.right)} {printer.relations.get(relation, relation)} {printer(lower.left)}"

    return Entry(left, end, relation)


def _by_side(left: Expr, right: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield each side as the subject, unless it is a number or a symbol that the other side holds too."""
    for subject, value in ((left, right), (right, left)):
        if subject.free_symbols and not value.has(subject):
            yield subject, value


def _by_ratio(left: Expr, right: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield the condition A ≠ c x as A/x ≠ c, for each of its terms that is a number c times a positive x."""
    if tree_size(left) + tree_size(right) > _SHORT:
        return
    difference = left - right
    for term in sympy.Add.make_args(difference):
        number, divisor = term.as_coeff_Mul()
        rest = term - difference
        if divisor.is_Symbol and divisor.is_positive and rest.free_symbols:
            content, rest = rest.as_content_primitive()
            sign = 1 if number > 0 else -1
            yield sympy.factor_terms(sign * rest) / divisor, sign * number / content


def _gathered(entries: list[Entry], readings: Readings, least: int) -> list[Entry]:
    """Replace each group of at least `least` conditions "x ≠ …" on one x by "x ∉ {…}", the largest group first."""
    while True:
        groups: dict[Expr, dict[int, Expr]] = defaultdict(dict)
        for position, entry in enumerate(entries):
            if entry.relation == "!=":
                for subject, value in readings(entry.left, entry.right):
                    groups[subject][position] = value
        subject = max(groups, key=lambda x: len(groups[x]), default=None)
        if subject is None or len(group := groups[subject]) < least:
            return entries
        values = sorted(set(group.values()), key=lambda x: (len(x.free_symbols), sympy.default_sort_key(x)))
        entries[min(group)] = Entry(subject, Members(*values), "not in")
        entries = [entry for position, entry in enumerate(entries) if position not in group or position == min(group)]


def _with_bounds_joined(entries: list[Entry]) -> list[Entry]:
    """Join the bounds on each symbol: in a chain, or in a set of integers such as {1, …, n}."""
    numeric = [entry for entry in entries if isinstance(entry.right, sympy.Rational)]
    bounds = {(entry.left, entry.relation): entry for entry in numeric if isinstance(entry.left, sympy.Symbol)}
    for (symbol, operator), lower in bounds.items():
        at_least_it = next((x for x in entries if (x.right, x.relation) == (symbol, ">=")), None)
        upper = {">": bounds.get((symbol, "<")), ">=": at_least_it}.get(operator)
        integer = Entry(symbol, None, "integer")
        if operator == ">=" and integer in entries and isinstance(lower.right, sympy.Integer) and lower.right >= 0:
            joined = Entry(symbol, IntegerRange(lower.right, upper.left if upper else sympy.oo), "in")
            entries = [joined if x == integer else x for x in entries if x is not upper and x is not lower]
        elif upper:
            entries = [_chained(lower, upper) if x is lower else x for x in entries if x is not upper]
    return entries


def _with_signs_joined(entries: list[Entry]) -> list[Entry]:
    """Join a > 0, b > 0 and so on as a, b > 0, in runs that are short enough for a line."""
    positive = [x for x in entries if isinstance(x.left, sympy.Symbol) and (x.relation, x.right) == (">", 0)]

    def joined(run: list[Entry]) -> Entry:
        return Entry(lambda printer: ", ".join(printer(x.left) for x in run), sympy.S.Zero, ">")

    runs = [positive[start : start + _SYMBOLS_A_LINE] for start in range(0, len(positive), _SYMBOLS_A_LINE)]
    return [*map(joined, runs), *(x for x in entries if x not in positive)] if len(positive) > 1 else entries


def provisos(relations: Sequence[sympy.Basic]) -> list[Entry]:
    """Return the entries that state some conditions, and nothing more or less."""
    entries = _with_signs_joined(_with_bounds_joined(list(map(_relation, relations))))
    return _gathered(_gathered(entries, _by_side, 2), _by_ratio, 3)


def ceilings(relations: Iterable[sympy.Basic]) -> dict[Expr, sympy.Rational]:
    """Return the number that each symbol is stated to lie below, as ρ lies below 1."""
    bounds = (entry for entry in map(_relation, relations) if entry.relation in ("<", "<="))
    return {x.left: x.right for x in bounds if isinstance(x.left, sympy.Symbol) and isinstance(x.right, sympy.Rational)}
