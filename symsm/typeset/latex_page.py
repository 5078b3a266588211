"""A sheet as LaTeX: lines that fit the page, in amsmath's align* or in what KaTeX renders."""

import re
import textwrap
from collections.abc import Callable, Sequence

import sympy

from symsm.typeset.escape import in_math, symbol_name
from symsm.typeset.outline import LEFT_SIDE, Formula
from symsm.typeset.printers import Latex
from symsm.typeset.series import IndexedSum
from symsm.typeset.sheet import Draft, Setting, Sheet
from symsm.typeset.terms import summands
from symsm.typeset.width import LINE, width

# A heading in words, and rows with one alignment point each.
Block = tuple[str, list[str]]
Decimal = Callable[[sympy.Expr], str | None]

_RIGHT_SIDE = LINE - LEFT_SIDE
_RELATIONS = {">": ">", "<": "<", ">=": r"\ge", "<=": r"\le", "!=": r"\ne", "==": "="}
_ROWS_THAT_STAY_TOGETHER = 8
# amsmath holds a whole environment in memory.
_ROWS_AN_ENVIRONMENT = 120


def broken(lead: str, pieces: Sequence[str]) -> list[str]:
    """`lead` and the pieces, on as few lines as fit."""
    lines = [f"{lead} {pieces[0]}".lstrip()]
    used = width(lines[0])
    for piece in pieces[1:]:
        if used + width(piece) > _RIGHT_SIDE - 5:
            lines.append(r"\quad {}")
            used = 12.0
        lines[-1] += f" {piece}"
        used += width(piece)
    return lines


def rows_of(entries: Sequence[tuple[str, list[str]]], end: str, pack: bool) -> list[str]:
    """Entries (left side, lines) with commas between them; short ones may share a row."""
    rows: list[str] = []
    room = 0.0
    for number, (left, lines) in enumerate(entries, 1):
        lines = [*lines[:-1], lines[-1] + ("," if number < len(entries) else end)]
        needed = width(f"{left} {lines[0]}") + 24 if pack and len(lines) == 1 else LINE
        if needed <= room:
            rows[-1] += rf" \qquad {left} {lines[0]}"
            room -= needed
            continue
        if width(left) > LEFT_SIDE:
            rows.append(f"&{left}")
            left = ""
        rows += [f"{left} &{lines[0]}".lstrip(), *(f"&{line}" for line in lines[1:])]
        room = _RIGHT_SIDE - width(lines[0]) if len(lines) == 1 else 0
    return rows


def _indexed(series: IndexedSum, latex: Latex) -> str:
    r, n, c, i, k = map(symbol_name, series.letters)
    x = latex.base(series.variable)
    lead = "" if series.constant.number == 0 else latex(series.constant) + (" - " if series.sign < 0 else " + ")
    return (
        rf"{lead}\sum_{{{i}={series.first}}}^{{{series.last}}} e^{{-{r}_{{{i}}} {x}}} "
        rf"\sum_{{{k}=0}}^{{{n}_{{{i}}}}} {c}_{{{i},{k}}} \frac{{({r}_{{{i}}} {x})^{{{k}}}}}{{{k}!}}"
    )


def _pieces(formula: Formula, latex: Latex) -> list[str]:
    return [_indexed(formula.indexed, latex)] if formula.indexed else latex.pieces(summands(formula.term))


def _setting(setting: Setting, draft: Draft, latex: Latex) -> list[tuple[str, list[str]]]:
    factors, servers = setting.factors, [latex.base(name) for name in setting.servers]
    entries = [
        (server, broken("=", latex.pieces(draft.load(row, factors))))
        for server, row in zip(servers, setting.loadings, strict=True)
    ]
    listed = ", ".join(servers if len(servers) <= 3 else [servers[0], r"\dots", servers[-1]])
    if setting.wait_for in (1, len(servers)):
        job = listed if len(servers) == 1 else rf"\{'min' if setting.wait_for == 1 else 'max'}({listed})"
    else:
        job = rf"X_{{({setting.wait_for})}} \text{{ among }} {listed}"
    entries.append(("M", [f"= {job}"]))
    for factor, shape, rate in zip(factors, setting.shapes, setting.rates, strict=True):
        entries.append(
            (latex.base(factor), [rf"\sim \mathrm{{Erlang}}{{\left({shape}, {latex(draft.small[rate])}\right)}}"])
        )
    if setting.arrival_rate is not None and str(setting.arrival_rate.is_Symbol and setting.arrival_rate) != "nu":
        entries.append((r"\nu", [f"= {latex(draft.small[setting.arrival_rate])}"]))
    return entries


def scientific(decimal: str) -> str:
    mantissa, _, exponent = decimal.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def decimal_block(left: str | None, decimal: str) -> Block:
    """A rounded number; a long one runs on in groups of ten digits."""
    digits, times, scale = scientific(decimal).partition(r" \times")
    pieces = (
        [digits] if len(digits) <= 40 else [rf"{group}\," for group in re.findall(r"^.*?\.\d{1,10}|\d{1,10}", digits)]
    )
    lines = broken(r"\approx" if left else "", pieces + [times + scale] * bool(times))
    return "", rows_of([(left or "", lines)], "", False)


class Entries:
    """Each part of a sheet as (left side, lines), all against one "where" list."""

    def __init__(self, sheet: Sheet, decimal: Decimal | None) -> None:
        draft, latex = Draft(sheet, for_text=False), Latex()
        self.setting = _setting(sheet.setting, draft, latex) if sheet.setting else []
        self.results = []
        for result, formula in zip(sheet.results, draft.formulas, strict=True):
            pieces = [result.recipe[0]] if result.recipe else _pieces(formula, latex)
            if decimal is not None and (rounded := decimal(result.value)) is not None:
                pieces.append(scientific(rounded).replace("≈", r"\approx"))
            self.results.append((result.latex or "", broken("=" if result.latex else "", pieces)))
        self.definitions = [
            (latex.base(name), broken("=", latex.pieces(summands(value)))) for name, value in draft.definitions
        ]

        def side(value: sympy.Expr) -> str:
            return latex(draft.small[value]) if value in draft.small else str(draft.labels[value].latex)

        self.conditions = [("", [f"{side(c.lhs)} {_RELATIONS[c.rel_op]} {side(c.rhs)}"]) for c in sheet.conditions]


def blocks(sheet: Sheet, decimal: Decimal | None = None) -> list[Block]:
    own = Entries(sheet, decimal)
    parts = [
        ("The model", own.setting, True),
        ("with independent factors, has" if sheet.setting else "", own.results, False),
        ("where", own.definitions, True),
        ("provided that", own.conditions, True),
    ]
    parts = [part for part in parts if part[1]]
    last = "." if len(parts) > 1 else ""
    page = [
        (heading, rows_of(entries, last if number == len(parts) else ",", pack))
        for number, (heading, entries, pack) in enumerate(parts, 1)
    ]
    if sheet.notes:
        page.append(("", [f"&{line}" for note in sheet.notes for line in _wrapped(note)]))
    return page


def _wrapped(note: str) -> list[str]:
    # Capitals and digits are wider than running text.
    length = 76 if sum(c.islower() or c == " " for c in note) > 0.8 * len(note) else 60
    return [
        r"\quad " * note.startswith(" ") + in_math(line, subscripts=True)
        for line in textwrap.wrap(note.strip(), length)
    ]


def _stacked(rows: Sequence[str]) -> str:
    """Fractions on neighbouring rows would nearly touch without the extra space."""
    ends = [r" \\[3pt]" if r"\frac" in row else r" \\" for row in rows[:-1]]
    return "\n".join(row + end for row, end in zip(rows, [*ends, ""], strict=True))


def _runs_in(rows: Sequence[str]) -> bool:
    """A short list with at most one fraction reads well inside the sentence."""
    parts = rows[0].split(r"\qquad")
    return len(rows) == 1 and rows[0].count(r"\frac") <= 1 and max(map(width, parts)) < LINE / 4


def for_paper(page: Sequence[Block]) -> str:
    lines = []
    for heading, rows in page:
        if heading in ("where", "provided that") and _runs_in(rows):
            *others, last = (f"${part.replace('&', '').strip(' ,.')}$" for part in rows[0].split(r"\qquad"))
            lines.append(f"{heading} {', '.join(others)}{' and ' * bool(others)}{last}{rows[0][-1]}")
            continue
        lines += [heading] if heading else []
        for start in range(0, len(rows), _ROWS_AN_ENVIRONMENT):
            lines += [
                r"\begin{align*}",
                _stacked(rows[start : start + _ROWS_AN_ENVIRONMENT]),
                r"\end{align*}",
            ]
    if max(len(rows) for _, rows in page) > _ROWS_THAT_STAY_TOGETHER:
        lines = [r"\begingroup\allowdisplaybreaks", *lines, r"\endgroup"]
    return "\n".join(lines)


def for_notebook(page: Sequence[Block]) -> str:
    rows = [row for heading, own in page for row in ([rf"&\text{{{heading}}}"] if heading else []) + own]
    return "$$\\begin{aligned}\n" + _stacked(rows) + "\n\\end{aligned}$$"
