"""What a page of results holds, before it is set as LaTeX or as text."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy

from symsm.typeset.outline import Formula, Outline
from symsm.typeset.terms import Name, Term, added, product, single, summands


@dataclass(frozen=True)
class Result:
    latex: str | None
    text: str
    value: sympy.Expr
    # (LaTeX, text) to print in place of the value, in terms of earlier results.
    recipe: tuple[str, str] | None = None


@dataclass(frozen=True)
class Setting:
    """The model that the results are about."""

    shapes: Sequence[int]
    rates: Sequence[sympy.Expr]
    loadings: Sequence[Sequence[sympy.Expr]]
    wait_for: int
    arrival_rate: sympy.Expr | None = None

    @property
    def factors(self) -> list[Name]:
        count = len(self.shapes)
        return [Name(letter) for letter in "UV"[:count]] if count <= 2 else [Name("U", (j + 1,)) for j in range(count)]

    @property
    def servers(self) -> list[Name]:
        count = len(self.loadings)
        return [Name(letter) for letter in "XY"[:count]] if count <= 2 else [Name("X", (i + 1,)) for i in range(count)]


@dataclass
class Sheet:
    setting: Setting | None = None
    results: list[Result] = field(default_factory=list)
    conditions: Sequence[sympy.Basic] = ()
    notes: list[str] = field(default_factory=list)


class Draft:
    """A sheet with every formula in it outlined against one "where" list."""

    def __init__(self, sheet: Sheet, *, for_text: bool) -> None:
        setting = sheet.setting
        entries = [] if setting is None else [*setting.rates, *(x for row in setting.loadings for x in row)]
        entries += [] if setting is None or setting.arrival_rate is None else [setting.arrival_rate]
        sides = [side for relation in sheet.conditions for side in (relation.lhs, relation.rhs)]
        # A condition on a result, such as ρ < 1, refers to it by name.
        self.labels = {result.value: result for result in sheet.results if not result.value.is_Atom}
        small = list(dict.fromkeys(x for x in (*entries, *sides) if x in entries or x not in self.labels))
        values = [sympy.S.Zero if result.recipe else result.value for result in sheet.results]
        outline = Outline(values, small, for_text=for_text)
        self.formulas: list[Formula] = outline.formulas
        self.definitions = outline.definitions
        self.small: dict[sympy.Expr, Term] = dict(zip(small, outline.inline, strict=True))

    def load(self, row: Sequence[sympy.Expr], factors: Sequence[Name]) -> tuple[Term, ...]:
        """One server's time, as terms."""
        return summands(added(product([self.small[x], single(u)]) for x, u in zip(row, factors, strict=True)))
