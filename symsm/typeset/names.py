"""The "where" list: abbreviations, with letters that no symbol of the formula uses."""

from collections import Counter
from collections.abc import Iterable

import sympy

from symsm.typeset.terms import Base, Name, Sum, Term, children, expression_of

_SPARE_LETTERS = "BDEFHJKLOhgvwxy"


class Names:
    def __init__(self, symbols: Iterable[str]) -> None:
        self.definitions: dict[Name, Term] = {}
        # Time and bound variables: a name that depends on one shows it as an argument.
        self.variables: set[sympy.Symbol] = set()
        self._taken = {name.rstrip("0123456789").split("_")[0] for name in symbols}
        self._letters: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def letter(self, wanted: str) -> str:
        if wanted not in self._letters:
            candidates = [wanted, *_SPARE_LETTERS, *(wanted * n for n in range(2, len(self._taken) + 3))]
            self._letters[wanted] = next(letter for letter in candidates if letter not in self._taken)
            self._taken.add(self._letters[wanted])
        return self._letters[wanted]

    def next_index(self, wanted: str) -> int:
        self._counts[wanted] += 1
        return self._counts[wanted]

    def define(self, name: Name, value: Term) -> Name:
        self.definitions[name] = value
        return name

    def new(self, wanted: str, value: Term) -> Name:
        arguments = tuple(sorted(self._variables_in(value), key=str, reverse=True)) if self.variables else ()
        return self.define(Name(self.letter(wanted), (self.next_index(wanted),), arguments), value)

    def _variables_in(self, term: Term) -> set[sympy.Symbol]:
        def of(base: Base) -> set[sympy.Symbol]:
            if isinstance(base, Name):
                return set(base.arguments)
            if isinstance(base, sympy.Symbol):
                return {base} & self.variables
            return set().union(*map(self._variables_in, children(base))) - {getattr(base, "variable", None)}

        return set().union(*(of(base) for base, _ in term.powers))

    def spelled_out(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression with every abbreviation put back."""
        values = {name.symbol: value for name, value in self.definitions.items()}
        done: dict[sympy.Symbol, sympy.Expr] = {}

        def restore(part: sympy.Expr) -> sympy.Expr:
            for symbol in part.free_symbols & values.keys() - done.keys():
                done[symbol] = restore(expression_of(values[symbol]))
            return part.xreplace(done)

        return restore(expression)


def usage(terms: Iterable[Term], definitions: dict[Name, Term]) -> Counter[Base]:
    """How often each base is printed if every sum and name is written out once, in order of first use."""
    counts: Counter[Base] = Counter()

    def visit(term: Term) -> None:
        for base, _ in term.powers:
            counts[base] += 1
            if counts[base] == 1 or not isinstance(base, Sum | Name):
                for inner in [definitions[base]] if base in definitions else children(base):
                    visit(inner)

    for term in terms:
        visit(term)
    return counts
