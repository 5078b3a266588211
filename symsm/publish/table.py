"""A table of results from a file of cases."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from symsm import limits
from symsm.algebra.inputs import sequence, whole
from symsm.algebra.strings import brief, integer_text, plain
from symsm.cases.header import HEADINGS, PARAMETER_COLUMNS, RESULT_COLUMNS, column_name
from symsm.cases.reading import Case, read_cases
from symsm.cases.results import NEED_ARRIVALS, Exact, Outcome, each_case, outcomes, require_arrivals
from symsm.errors import InputError
from symsm.numeric.balls import digit_count
from symsm.typeset.tables import FORMATS, Cell, number_cell


@dataclass(frozen=True)
class Table:
    """The result of ``table``: `columns` by name, and `notes` on how the file was read.

    >>> import io
    >>> cases = io.StringIO("alpha1,lambda1,alpha2,lambda2,a,b,c,d\\n1,1,1,2,1,0,0,1")
    >>> table(cases, ["mean"], exact=True).rows
    ({'case': '1', 'mean': '7/6'},)
    """

    columns: tuple[str, ...]
    notes: tuple[str, ...]
    _cells: tuple[tuple[Cell, ...], ...] = field(repr=False)
    # Parameters that nobody asked for. Only CSV shows them, so that ``check`` can read it back.
    _unasked: tuple[str, ...] = field(default=(), repr=False)

    @property
    def rows(self) -> tuple[dict[str, str], ...]:
        """The text of each cell, by column name."""
        return tuple({name: cell.text for name, cell in zip(self.columns, row, strict=True)} for row in self._cells)

    def render(self, format: str = "text") -> str:
        """The table as "text", "latex" (booktabs), "markdown" or "csv"."""
        if format not in FORMATS:
            raise InputError(f"unknown format {brief(format)}: the formats are {', '.join(FORMATS)}")
        shown = [i for i, name in enumerate(self.columns) if format == "csv" or name not in self._unasked]
        header = [Cell(self.columns[i], HEADINGS[self.columns[i]]) for i in shown]
        return FORMATS[format](header, [[row[i] for i in shown] for row in self._cells])

    def __str__(self) -> str:
        return self.render()

    def _repr_markdown_(self) -> str:
        shown = replace(self, _cells=self._cells[:50]).render("markdown")
        return shown + (f"\n\n… and {len(self._cells) - 50:,} more rows" if len(self._cells) > 50 else "")


def _exact_cell(value: sympy.Expr) -> Cell:
    def math(part: sympy.Expr) -> str:
        if part.is_Rational:
            return integer_text(part.p) + (f"/{integer_text(part.q)}" if part.q != 1 else "")
        number, rest = part.as_coeff_Mul()
        if rest.is_Pow and rest.exp == sympy.S.Half:
            above = integer_text(number.p) if number.p != 1 else ""
            return rf"{above}\sqrt{{{math(rest.base)}}}" + (f"/{integer_text(number.q)}" if number.q != 1 else "")
        return str(sympy.latex(part))

    return Cell(plain(value), math(value))


def _parameter_cell(value: sympy.Expr) -> Cell:
    """A decimal if one is exact."""
    places = next((n for n in range(25) if value.is_Rational and 10**n % value.q == 0), None)
    return _exact_cell(value) if places is None else number_cell(Exact(value).fixed(places))


def table(
    cases: Any,
    columns: Sequence[str] | None = None,
    *,
    digits: int | None = None,
    decimals: int | None = None,
    exact: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Compute `columns` for each case in a CSV or .xlsx file, given as a path or an open file.

    Values are correctly rounded to `digits` significant digits (6 by default) or to `decimals`
    places, or are `exact`. `columns` may name parameters too; the default is every result but
    sojourn_p99, with the file's parameters in CSV. An unstable case is marked in its row.

    >>> import io
    >>> cases = io.StringIO("case,alpha1,lambda1,alpha2,lambda2,a,b,c,d,nu\\nbase,2,2,2,2,3/4,1/4,1/4,3/4,0.45")
    >>> print(table(cases, ["wait", "gap_percent"], digits=3))
    case   wait  gap_percent
    ----  -----  -----------
    base  0.861         27.1
    """
    if (digits is not None) + (decimals is not None) + bool(exact) > 1:
        raise InputError("choose only one of digits, decimals and exact")
    count = digit_count(digits if digits is not None else 15 if exact else 6)
    places = None if decimals is None else whole(decimals, "decimals", 0, limits.NUMBER_DIGITS)
    chosen = None if columns is None else [_known(name) for name in sequence(columns, "columns")]
    file = read_cases(cases, with_claims=False, encoding=encoding, sheet=sheet)
    if chosen is None:
        results = [name for name in RESULT_COLUMNS[:-1] if "nu" in file.columns or name not in NEED_ARRIVALS]
        chosen = [*(name for name in PARAMETER_COLUMNS if name in file.columns), *results]
    names = tuple(dict.fromkeys(["case", *chosen]))
    require_arrivals(file.columns, names)

    def cell(outcome: Outcome) -> Cell:
        if isinstance(outcome, str):
            return Cell(outcome)
        if exact and isinstance(outcome, Exact):
            return _exact_cell(outcome.value)
        return number_cell("≈" * exact + (str(outcome.significant(count)) if places is None else outcome.fixed(places)))

    def row(case: Case) -> tuple[Cell, ...]:
        found = outcomes(case, [name for name in names if name in RESULT_COLUMNS])
        cells = (cell(found[name]) if name in found else _parameter_cell(case.parameters[name]) for name in names[1:])
        return Cell(case.label), *cells

    notes = [*file.notes, *file.convention.notes]
    if exact and "sojourn_p99" in names:
        notes.append("sojourn_p99 has no closed form; it is given to 15 certified digits.")
    return Table(names, tuple(notes), tuple(each_case(file.cases, row)), PARAMETER_COLUMNS if columns is None else ())


def _known(name: Any) -> str:
    known = column_name(name) if isinstance(name, str) else None
    if known is None:
        raise InputError(
            f"unknown column {brief(name)}: choose from {', '.join((*RESULT_COLUMNS, *PARAMETER_COLUMNS))}"
        )
    return known
