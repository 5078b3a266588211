"""One meaning for each name, among formulas that share a page or a result."""

from collections.abc import Iterable, Mapping, Sequence

from symsm.algebra.definitions import Name, ResultSymbol, renamed
from symsm.algebra.fingerprints import Fingerprints
from symsm.algebra.letters import NAMING_LETTERS, SUBJECTS, spare, stem
from symsm.algebra.trees import symbols_in
from symsm.algebra.variables import relettered
from symsm.formulas.core import Formula


def sharing_names(formulas: Sequence[Formula], reserved: Iterable[str] = ()) -> list[Formula]:
    """Return the same formulas, renamed where needed so that no name has two meanings among them."""
    users = {*reserved, *(name for formula in formulas for name in formula.symbols)}
    names = {key.name for formula in formulas for key in formula.where}
    taken = {*map(stem, users | names), *NAMING_LETTERS, *SUBJECTS}
    # A function may be defined in the letter of the argument at which it is then taken.
    arguments = symbols_in(*(formula.argument for formula in formulas if formula.argument is not None))
    formulas = [_without_bound_letters(formula, users - arguments.keys(), users | names) for formula in formulas]
    meanings: dict[str, int] = {}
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
            is_result = isinstance(key, ResultSymbol)
            is_a_stand_in = letter not in NAMING_LETTERS and name not in meanings
            if not is_result and (is_a_stand_in or meanings.get(name, meaning) != meaning):
                earlier = renamed_before.get(meaning, name)
                name = name if earlier in (*changes.values(), *(x.name for x in formula.where)) else earlier
            while name in users or meanings.get(name, meaning) != meaning:
                if is_result or letter in stand_ins and name != key.name:
                    name += "'"
                    continue
                taken.add(stand_ins.setdefault(letter, spare(letter, taken)))
                name = stand_ins[letter] + key.name[len(letter) :]
            meanings[name] = meaning
            if name != key.name:
                changes[key] = name
                if not is_result:
                    renamed_before[meaning] = name
        result.append(_with_names(formula, changes) if changes else formula)
    return result


def _without_bound_letters(formula: Formula, letters: set[str], taken: set[str]) -> Formula:
    rhs, *bodies = (relettered(part, letters, taken) for part in (formula.rhs, *formula.where.values()))
    if all(new is old for new, old in zip((rhs, *bodies), (formula.rhs, *formula.where.values()), strict=True)):
        return formula
    return formula.written_as(rhs, dict(zip(formula.where, bodies, strict=True)), formula.stated)


def _with_names(formula: Formula, changes: Mapping[Name, str]) -> Formula:
    where = {renamed(key, changes): renamed(body, changes) for key, body in formula.where.items()}
    stated = [r.func(*(renamed(side, changes) for side in r.args), evaluate=False) for r in formula.stated]
    return Formula(formula.label, renamed(formula.rhs, changes), where, stated, lambda: formula.expr)
