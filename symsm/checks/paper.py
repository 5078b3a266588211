"""The paper's Tables 1–4, recomputed from their parameters and set against the printed values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from symsm import progress
from symsm.cases.header import PARAMETER_COLUMNS
from symsm.cases.numerals import Convention
from symsm.cases.reading import Case
from symsm.cases.results import ExactValue, Outcome, heading, outcomes, subject_of
from symsm.checks import printed
from symsm.checks.case import as_mpf
from symsm.checks.claims import judge
from symsm.checks.description import Description
from symsm.checks.lemma import lemma1
from symsm.checks.quadrature import TailQuadrature
from symsm.checks.theorem import LatentFactors
from symsm.inputs.values import exact
from symsm.typeset.tables import Cell, as_latex, as_text, number_cell

_WAITS = ("corr", "wait", "wait_independent", "gap_percent")
_FAMILY = Cell("(a, c)", "(a, c)")


@dataclass(frozen=True)
class TableEntry:
    """One result of a table, as printed and as recomputed at the same precision."""

    printed: str
    recomputed: str
    agrees: bool


@dataclass(frozen=True)
class Reproduction:
    """One of the paper's tables, with each printed result beside the recomputed one."""

    title: str
    header: list[Cell]
    # Each row's parameters, and its results.
    rows: list[tuple[list[Cell], list[TableEntry]]]

    @property
    def entries(self) -> list[TableEntry]:
        return [entry for _, entries in self.rows for entry in entries]

    def text(self) -> str:
        rows = []
        for given, entries in self.rows:
            marked = (entry.recomputed + ("  " if entry.agrees else " *") for entry in entries)
            rows.append([*given, Cell("printed"), *(Cell(f"{entry.printed}  ") for entry in entries)])
            rows.append([*[Cell("")] * len(given), Cell("recomputed"), *map(Cell, marked)])
        split = len(self.rows[0][0])
        header = [*self.header[:split], Cell(""), *self.header[split:]]
        return f"{self.title}\n\n{as_text(header, rows)}"

    def latex(self) -> str:
        rows = []
        for given, entries in self.rows:
            rows.append([*given, *(number_cell(entry.recomputed) for entry in entries)])
            if not all(entry.agrees for entry in entries):
                originals = (Cell("") if entry.agrees else _pair(entry.printed) for entry in entries)
                rows.append([*[Cell("")] * len(given), *originals])
        note = r"\par\smallskip\noindent{\small In parentheses: the printed value, where it differs.}"
        lines = [f"% {self.title}", as_latex(self.header, rows)]
        if len(rows) > len(self.rows):
            lines.append(note)
        return "\n".join(lines)


def _lines(block: str) -> Iterator[list[str]]:
    return (line.split() for line in block.strip().splitlines())


def _case(values: Sequence[object]) -> Case:
    return Case(0, "", {name: exact(value, name) for name, value in zip(PARAMETER_COLUMNS, values, strict=False)}, {})


def _family(a: str, c: str, *arrival_rate: str) -> Case:
    """Return a case of the symmetric family of Tables 1–3."""
    return _case([2, 2, 2, 2, a, f"1 - {a}", c, f"1 - {c}", *arrival_rate])


def _pair(*values: str) -> Cell:
    return Cell(f"({', '.join(values)})", f"({', '.join(values)})")


def _entry(text: str, outcome: Outcome) -> TableEntry:
    agrees, correct = judge(Convention([]).read(text, "the printed table"), outcome, True)
    return TableEntry(text, correct, agrees)


def _entries(case: Case, columns: Sequence[str], texts: Sequence[str]) -> list[TableEntry]:
    return [
        _entry(text, outcome) for text, outcome in zip(texts, outcomes(subject_of(case), columns).values(), strict=True)
    ]


def _headings(*columns: str) -> list[Cell]:
    return [heading(name) for name in columns]


def _integrated(case: Case) -> list[sympy.Expr]:
    """Return E[M] and E[M²] as tail integrals of Theorem 1, with both integrals by quadrature."""
    factors = LatentFactors(Description.of(subject_of(case).model, 15), 15)
    with progress.listening(None):
        tail = TailQuadrature(factors.mp, factors.cdf, factors.mp.one, factors.finest)
        moments = [tail.tilted(order, 0) for order in (1, 2)]
    return [exact(as_mpf(moment), "a moment") for moment in moments]


def _table_1() -> Reproduction:
    rows = []
    for a, c, corr, *moments, bound in _lines(printed.TABLE_1):
        progress.announce(f"Table 1 by quadrature, a = {a}")
        case = _family(a, c)
        pairs = list(zip(lemma1(subject_of(case).model), _integrated(case), strict=True))
        values = [ExactValue(value) for pair in pairs for value in pair]
        error = max(abs(closed - integrated) for closed, integrated in pairs)
        last = TableEntry(f"<{bound}", str(ExactValue(error).significant(1)), bool(error < sympy.Rational(bound)))
        rows.append(([_pair(a, c)], [*_entries(case, ["corr"], [corr]), *map(_entry, moments, values), last]))
    moments_header = [
        Cell(f"{name} {method}", rf"{heading(name).math}_{{\mathrm{{{method}}}}}")
        for name in ("mean", "second_moment")
        for method in ("CF", "Q")
    ]
    header = [_FAMILY, *_headings("corr"), *moments_header, Cell("error", r"\text{Error}")]
    return Reproduction("Table 1: Lemma 1 (CF) against quadrature (Q)", header, rows)


def _table_2() -> Reproduction:
    rate = printed.TABLE_2_ARRIVAL_RATE
    rows = [([_pair(a, c)], _entries(_family(a, c, rate), _WAITS, texts)) for a, c, *texts in _lines(printed.TABLE_2)]
    return Reproduction(f"Table 2: the symmetric family at nu = {rate}", [_FAMILY, *_headings(*_WAITS)], rows)


def _table_3() -> Reproduction:
    rates, rows = printed.TABLE_3_ARRIVAL_RATES, []
    for a, c, corr, *gaps in _lines(printed.TABLE_3):
        entries = _entries(_family(a, c), ["corr"], [corr])
        for rate, gap in zip(rates, gaps, strict=True):
            entries += _entries(_family(a, c, rate), ["gap_percent"], [gap])
        rows.append(([_pair(a, c)], entries))
    header = [_FAMILY, *_headings("corr"), *(Cell(f"nu = {rate}", rf"\nu = {rate}") for rate in rates)]
    return Reproduction("Table 3: the gap in per cent at three arrival rates", header, rows)


def _table_4() -> Reproduction:
    rows = [
        ([Cell(label), _pair(*v[:4]), _pair(*v[4:8]), number_cell(v[8])], _entries(_case(v[:9]), _WAITS, v[9:]))
        for label, *v in _lines(printed.TABLE_4)
    ]
    factors = Cell("(α1, λ1, α2, λ2)", r"(\alpha_1, \lambda_1, \alpha_2, \lambda_2)")
    header = [*_headings("case"), factors, _pair(*"abcd"), *_headings("nu", *_WAITS)]
    return Reproduction("Table 4: asymmetric cases", header, rows)


def reproduce() -> list[Reproduction]:
    """Recompute the paper's Tables 1–4."""
    return [_table_1(), _table_2(), _table_3(), _table_4()]
