"""One meaning for each name, among formulas that share a page or a result."""

from collections.abc import Iterable, Mapping, Sequence

from sympy import Expr

from symsm.algebra.definitions import Definitions, Name, ResultSymbol, is_result, renamed
from symsm.algebra.fingerprints import Fingerprints
from symsm.algebra.letters import NAMING_LETTERS, SUBJECTS, spare, stem
from symsm.algebra.trees import symbols_in
from symsm.algebra.variables import relettered
from symsm.formulas.core import Formula


def sharing_names(formulas: Sequence[Formula], reserved: Iterable[str] = ()) -> list[Formula]:
    """Return the same formulas, renamed where needed so that no name has two meanings among them.

    One that uses the result of another, as E[W] uses E[M], defines it as that other does.
    """
    users = {*reserved, *(name for formula in formulas for name in formula.symbols)}
    names = {key.name for formula in formulas for key in formula.where}
    taken = {*map(stem, users | names), *NAMING_LETTERS, *SUBJECTS}
    # A function may be defined in the letter of the argument at which it is then taken.
    arguments = symbols_in(*(formula.argument for formula in formulas if formula.argument is not None))
    formulas = [_without_bound_letters(formula, users - arguments.keys(), users | names) for formula in formulas]
    stating = _stating(formulas)
    meanings = {name.name: _meaning(formulas[number]) for name, number in stating.items()}
    renamed_before: dict[int, str] = {}
    result = []
    for formula in formulas:
        changes: dict[Name, str] = {}
        stand_ins: dict[str, str] = {}
        fingerprints = Fingerprints()
        for key, body in formula.where.items():
            meaning = fingerprints.define(key, body)
            name = key.name
            letter = stem(key.name)
            is_labelled = isinstance(key, ResultSymbol)
            is_a_stand_in = letter not in NAMING_LETTERS and name not in meanings
            if not is_labelled and (is_a_stand_in or meanings.get(name, meaning) != meaning):
                earlier = renamed_before.get(meaning, name)
                name = name if earlier in (*changes.values(), *(x.name for x in formula.where)) else earlier
            while name in users or meanings.get(name, meaning) != meaning:
                if is_labelled or letter in stand_ins and name != key.name:
                    name += "'"
                    continue
                taken.add(stand_ins.setdefault(letter, spare(letter, taken)))
                name = stand_ins[letter] + key.name[len(letter) :]
            meanings[name] = meaning
            if name != key.name:
                changes[key] = name
                if not is_labelled:
                    renamed_before[meaning] = name
        result.append(_with_names(formula, changes) if changes else formula)
    stated = {name: result[number] for name, number in stating.items()}
    return [_as_stated(formula, stated) for formula in result]


def _stating(formulas: Sequence[Formula]) -> dict[Name, int]:
    """Return, for each result that some formula uses by name, the position of the first formula that states it."""
    used = {key for formula in formulas for key in formula.where if is_result(key)}
    positions: dict[Name, int] = {}
    for number, formula in enumerate(formulas if used else ()):
        # No result of 0 is ever named, and a page puts 0 for one that it shows as a decimal alone.
        if formula.label and formula.rhs != 0 and (name := formula.label.symbol) in used - formula.where.keys():
            positions.setdefault(name, number)
    return positions


def _meaning(formula: Formula) -> int:
    fingerprints = Fingerprints()
    for key, body in formula.where.items():
        fingerprints.define(key, body)
    return fingerprints(formula.rhs)


def _as_stated(formula: Formula, stated: Mapping[Name, Formula]) -> Formula:
    """Return a formula with each stated result in its stated form, and so without the letters of any other form."""
    if stated.keys().isdisjoint(formula.where):
        return formula
    where: dict[Name, Expr] = {}

    def adopt(definitions: Definitions, entered: set[Name]) -> None:
        for key, body in definitions.items():
            if key in stated and key not in where and entered.isdisjoint({key, *stated[key].where}):
                adopt(stated[key].where, entered | {key})
                where.setdefault(key, stated[key].rhs)
            where.setdefault(key, body)

    adopt(formula.where, {formula.label.symbol} if formula.label else set())
    return formula.written_as(formula.rhs, where, formula.stated)


def _without_bound_letters(formula: Formula, letters: set[str], taken: set[str]) -> Formula:
    rhs, *bodies = (relettered(part, letters, taken) for part in (formula.rhs, *formula.where.values()))
    if all(new is old for new, old in zip((rhs, *bodies), (formula.rhs, *formula.where.values()), strict=True)):
        return formula
    return formula.written_as(rhs, dict(zip(formula.where, bodies, strict=True)), formula.stated)


def _with_names(formula: Formula, changes: Mapping[Name, str]) -> Formula:
    where = {renamed(key, changes): renamed(body, changes) for key, body in formula.where.items()}
    stated = [r.func(*(renamed(side, changes) for side in r.args), evaluate=False) for r in formula.stated]
    return Formula(formula.label, renamed(formula.rhs, changes), where, stated, lambda: formula.expr)
