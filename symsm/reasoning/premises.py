"""What a proof assumes: the range of each symbol, the conditions of the claim, and the relations that are given."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

import sympy
from sympy.core.relational import Relational

from symsm.algebra.definitions import needed
from symsm.algebra.points import Point
from symsm.algebra.relations import relation
from symsm.algebra.strings import brief, plain
from symsm.algebra.trees import substitute
from symsm.errors import InputError, PrecisionError
from symsm.formulas.conditions import in_parameters
from symsm.formulas.core import Formula
from symsm.formulas.ranges import Range
from symsm.inputs.values import exact, formula_value
from symsm.numeric.constants import certified

GivenRelations: TypeAlias = str | Relational | Iterable[str | Relational] | None

COMPARISON = re.compile(r"(<=|>=|==|!=|<|>|=|≤|≥|≠)")
SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}


def _relations_in(text: str, symbols: Mapping[str, sympy.Symbol]) -> Iterator[Relational]:
    for part in re.split(r"\band\b|&|;|,(?![^()]*\))", text):
        pieces = COMPARISON.split(part)
        if len(pieces) < 3:
            raise InputError(f"given takes relations such as nu <= 0.65, not {brief(part.strip())}")
        sides = [formula_value(side.strip(), "a side of given", symbols) for side in pieces[::2]]
        for sign, left, right in zip(pieces[1::2], sides, sides[1:], strict=False):
            yield relation(left, SPELLINGS.get(sign, sign), right)


def _given_relations(given: GivenRelations, symbols: Mapping[str, sympy.Symbol]) -> list[Relational]:
    """Read `given` as relations in the claim's symbols, which are found by name."""
    is_several = isinstance(given, list | tuple | set)
    found: list[Relational] = []
    for item in () if given is None else given if is_several else [given]:
        if isinstance(item, str):
            found += _relations_in(item, symbols)
        elif isinstance(item, sympy.And | Relational):
            found += sympy.And.make_args(item)
        elif item is sympy.false or item is False:
            raise InputError("no point meets the conditions: a relation in given is never true")
        elif item is not sympy.true and item is not True:
            raise InputError(f"given takes relations, as text or from SymPy, not {brief(item)}")
    if not all(isinstance(each, Relational) for each in found):
        raise InputError("given takes relations that must all hold; prove each alternative by itself")
    used = {x for each in found for x in each.free_symbols}
    if unknown := sorted(x.name for x in used if x.name not in symbols):
        raise InputError(f"given has {', '.join(unknown)}, but the claim's symbols are {', '.join(symbols) or 'none'}")
    # SymPy has already rewritten a relation by the assumptions of its own symbols.
    if narrower := sorted(x.name for x in used if not x.assumptions0.items() <= symbols[x.name].assumptions0.items()):
        raise InputError(
            f"the symbol {narrower[0]} in given has assumptions that the claim's {narrower[0]} lacks; "
            "use the claim's own Symbol, or write the relation as text"
        )
    by_name = {x: symbols[x.name] for x in used}
    sides = [[substitute(exact(side, "a side of given"), by_name) for side in each.args] for each in found]
    return [relation(left, each.rel_op, right) for each, (left, right) in zip(found, sides, strict=True)]


def _says_integer(condition: Relational) -> bool:
    return bool(condition.rel_op == "==" and condition.lhs == sympy.floor(condition.rhs, evaluate=False))


def written(condition: Relational) -> str:
    """Write a relation in full, as text."""
    if _says_integer(condition):
        return f"{plain(condition.rhs)} is an integer"
    return f"{plain(condition.lhs)} {'=' if condition.rel_op == '==' else condition.rel_op} {plain(condition.rhs)}"


def holds(condition: Relational, point: Point, formula: Formula) -> bool:
    """Decide a relation between a formula's quantities at a point, by certified evaluation."""
    value = certified(sympy.Add(condition.lhs, -condition.rhs, evaluate=False), point, 1, formula.where)
    return bool(sympy.Rel((value > 0) - (value < 0), 0, condition.rel_op))


class Premises:
    """All that a verdict assumes. `conditions` is a Formula that states the premises beyond the symbols' `ranges`."""

    def __init__(self, claimed: Formula, given: GivenRelations) -> None:
        self.given = _given_relations(given, claimed.symbols)
        stated = list(dict.fromkeys([*claimed.stated, *self.given]))
        counts = {x: x.rhs for x in stated if _says_integer(x) and x.rhs in claimed.symbols.values()}
        self.ranges = [Range.of(x, is_count=x in counts.values()) for x in claimed.symbols.values()]
        integers = {each.symbol for each in self.ranges if each.is_discrete}
        others = [each for each in stated if counts.get(each) not in integers]
        self.conditions = Formula(None, sympy.S.Zero, claimed.where, others)

    def __str__(self) -> str:
        """List every premise, and then define the named quantities that the list uses."""
        where = self.conditions.where
        stated = [in_parameters(x, where) if x.rel_op != "==" else x for x in self.conditions.stated]
        listing = ", ".join(dict.fromkeys([*map(str, self.ranges), *map(written, stated)]))
        names = ", ".join(f"{key.name} = {plain(body)}" for key, body in needed(stated, where).items())
        return f"{listing}, where {names}" if names else listing

    def are_met_at(self, point: Point) -> bool:
        """Return whether certified evaluation shows that every premise holds at a point."""
        try:
            return all(point[each.symbol] in each for each in self.ranges) and all(
                holds(each, point, self.conditions) for each in self.conditions.stated
            )
        except (InputError, PrecisionError):
            return False  # A condition has no value there.
