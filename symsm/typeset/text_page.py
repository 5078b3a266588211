"""A sheet as text for a terminal."""

import textwrap
from collections.abc import Callable, Sequence

import sympy

from symsm.typeset.printers import Text
from symsm.typeset.series import IndexedSum
from symsm.typeset.sheet import Draft, Setting, Sheet
from symsm.typeset.terms import expression_of, summands

_COLUMNS = 100
_RELATIONS = {">": ">", "<": "<", ">=": "≥", "<=": "≤", "!=": "≠", "==": "="}


def equation(left: str, pieces: Sequence[str], decimal: str | None = None) -> list[str]:
    """Wrapped between terms. The decimal goes first if the exact value would bury it."""
    lines, margin = [f"  {left} = {pieces[0]}"], " " * (len(left) + 4)
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) >= _COLUMNS:
            lines.append(margin)
        lines[-1] += f" {piece}"
    if decimal is None:
        return lines
    if len(lines) == 1 and len(lines[0]) + len(decimal) < _COLUMNS:
        return [f"{lines[0]} {decimal}"]
    return [f"  {left} {decimal}", lines[0].replace(left, " " * len(left), 1), *lines[1:]]


def _indexed(series: IndexedSum, text: Text) -> list[str]:
    (r, n, c, i, k), x = series.letters, series.variable.name
    lead = "" if series.constant.number == 0 else text(series.constant) + (" - " if series.sign < 0 else " + ")
    return [
        f"{lead}sum of {c}[{i},{k}]*({r}[{i}]*{x})**{k}/{k}!*exp(-{r}[{i}]*{x})",
        f"over {i} = {series.first}..{series.last} and {k} = 0..{n}[{i}]",
    ]


def _setting(setting: Setting, draft: Draft, text: Text) -> list[str]:
    factors, servers = setting.factors, [text.base(name) for name in setting.servers]
    lines = [
        f"  {text.base(factor)} ~ Erlang({shape}, {text(draft.small[rate])})"
        for factor, shape, rate in zip(factors, setting.shapes, setting.rates, strict=True)
    ]
    for server, row in zip(servers, setting.loadings, strict=True):
        lines += equation(server, text.pieces(draft.load(row, factors)))
    listed = ", ".join(servers if len(servers) <= 3 else [servers[0], "...", servers[-1]])
    if setting.wait_for in (1, len(servers)):
        job = listed if len(servers) == 1 else f"{'min' if setting.wait_for == 1 else 'max'}({listed})"
    else:
        job = f"number {setting.wait_for} in rising order of {listed}"
    lines.append(f"  M = {job}")
    return lines + (
        []
        if setting.arrival_rate is None
        else [f"  arrival rate nu = {text(draft.small[setting.arrival_rate])}".removesuffix(" = nu")]
    )


def as_text(sheet: Sheet, decimal: Callable[[sympy.Expr], str | None], extra: Sequence[str] = ()) -> str:
    draft, text = Draft(sheet, for_text=True), Text()
    results, definitions = [], []
    for result, formula in zip(sheet.results, draft.formulas, strict=True):
        pieces = _indexed(formula.indexed, text) if formula.indexed else text.pieces(summands(formula.term))
        results += equation(result.text, [result.recipe[1]] if result.recipe else pieces, decimal(result.value))
    for name, value in draft.definitions:
        rounded = None if value.powers else decimal(expression_of(value))
        definitions += equation(text.base(name), text.pieces(summands(value)), rounded)

    def side(value: sympy.Expr) -> str:
        return text(draft.small[value]) if value in draft.small else draft.labels[value].text

    sections = {
        "Model": _setting(sheet.setting, draft, text) if sheet.setting else [],
        "Results": results,
        "where": definitions,
        "Conditions": [f"  {side(c.lhs)} {_RELATIONS[c.rel_op]} {side(c.rhs)}" for c in sheet.conditions],
    }
    paragraphs = ["\n".join([heading, *lines]) for heading, lines in sections.items() if lines]
    notes = [indented(textwrap.fill(note, _COLUMNS - 2)) for note in sheet.notes]
    return "\n\n".join([*paragraphs, *extra, *(["\n".join(["Notes", *notes])] if notes else [])])


def indented(text: str) -> str:
    return textwrap.indent(text, "  ")
