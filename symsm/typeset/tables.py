"""A grid of cells as terminal text, booktabs LaTeX, Markdown or CSV. Text stays text in each."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from rich.cells import cell_len

from symsm.typeset.escape import in_math, in_text
from symsm.typeset.latex_page import scientific
from symsm.typeset.width import LINE, width

_ROWS_A_PAGE = 40
_WIDEST_LABEL = 130.0
_PADDING = 8.0
# Against the 12pt that `width` assumes.
_SIZES = {"small": 0.92, "footnotesize": 0.85}


class Cell(NamedTuple):
    text: str
    # Mathematics to set in its place; None for text.
    math: str | None = None


Rows = Sequence[Sequence[Cell]]


def number_cell(text: str) -> Cell:
    return Cell(text, scientific(text).replace("≈", r"\approx").replace("%", r"\%"))


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    flat = re.sub(r"[\t\r\n]+", " ", text)
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in flat)


def _padded(lines: list[list[str]]) -> tuple[list[list[str]], list[int]]:
    widths = [max(3, *map(cell_len, column)) for column in zip(*lines, strict=True)]
    gaps = [[" " * (size - cell_len(text)) for text, size in zip(line, widths, strict=True)] for line in lines]
    return [
        [gap + text if i else text + gap for i, (text, gap) in enumerate(zip(line, own, strict=True))]
        for line, own in zip(lines, gaps, strict=True)
    ], widths


def as_text(header: Sequence[Cell], rows: Rows) -> str:
    lines, widths = _padded([[printable(cell.text) for cell in row] for row in (header, *rows)])
    lines.insert(1, ["-" * size for size in widths])
    return "\n".join("  ".join(line).rstrip() for line in lines)


def as_markdown(header: Sequence[Cell], rows: Rows) -> str:
    def escaped(cell: Cell) -> str:
        if cell.math is not None:
            return cell.text.replace("*", r"\*")
        text = printable(cell.text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"[\\`*_\[\]|~$]|:(?=//)", r"\\\g<0>", text)

    lines, widths = _padded([[escaped(cell) for cell in row] for row in (header, *rows)])
    lines.insert(1, ["-" * (size - 1) + ":" if i else ":" + "-" * (size - 1) for i, size in enumerate(widths)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_csv(header: Sequence[Cell], rows: Rows) -> str:
    def guarded(cell: Cell) -> str:
        is_formula = cell.math is None and cell.text.lstrip().startswith(("=", "+", "-", "@"))
        return "'" * is_formula + cell.text

    output = io.StringIO()
    for row in (header, *rows):
        texts = list(map(guarded, row))
        # Where a spreadsheet splits on semicolons or tabs, a bare label could start a new cell.
        quoting: Any = csv.QUOTE_ALL if re.search("[;\t\r]", "".join(texts)) else csv.QUOTE_MINIMAL
        csv.writer(output, lineterminator="\n", quoting=quoting).writerow(texts)
    return output.getvalue().removesuffix("\n")


def _latex(cell: Cell, wrapped: bool) -> str:
    if cell.math is None:
        return r"\raggedright " * wrapped + in_text(printable(cell.text))
    return rf"\raggedright ${re.sub('[0-9]{10}', _may_break, cell.math)}$" if wrapped else f"${cell.math}$"


def _may_break(digits: re.Match[str]) -> str:
    return digits.group() + r"\allowbreak "


def _layout(widths: Sequence[float], scale: float) -> tuple[list[float | None], list[list[int]]]:
    """Each column's width if its cells must wrap, and the columns after the first, by table."""
    sizes = [scale * size for size in widths]
    most = [_WIDEST_LABEL] + [LINE - min(sizes[0], _WIDEST_LABEL) - _PADDING] * (len(sizes) - 1)
    parts: list[list[int]] = [[]]
    for column in range(1, len(sizes)):
        if parts[-1] and sum(min(sizes[i], most[i]) + _PADDING for i in (0, *parts[-1], column)) > LINE + _PADDING:
            parts.append([])
        parts[-1].append(column)
    return [limit if size > limit else None for size, limit in zip(sizes, most, strict=True)], parts


def as_latex(header: Sequence[Cell], rows: Rows) -> str:
    """Columns that do not fit the page go to a further table below, with the first column repeated."""
    widths = [
        max(width(cell.math or in_math(cell.text).replace(" ", "i")) for cell in column)
        for column in zip(header, *rows, strict=True)
    ]
    size = min(_SIZES, key=lambda name: len(_layout(widths, _SIZES[name])[1]))
    wraps, parts = _layout(widths, _SIZES[size])
    is_long = len(rows) > _ROWS_A_PAGE
    environment = "longtable" if is_long else "tabular"
    lines = [f"% Needs amsmath, amssymb, booktabs{' and longtable' * is_long}."]
    lines.append(rf"\begingroup\{size}\setlength{{\tabcolsep}}{{4pt}}")
    for number, part in enumerate(parts):
        columns = [0, *part]
        layout = "".join(f"p{{{wraps[i]:.0f}pt}}" if wraps[i] else "r" if i else "l" for i in columns)
        end = r" \tabularnewline" if wraps[columns[-1]] else r" \\"
        heading, *body = (" & ".join(_latex(row[i], bool(wraps[i])) for i in columns) + end for row in (header, *rows))
        lines += [r"\par\medskip"] * bool(number) + [rf"\noindent\begin{{{environment}}}{{@{{}}{layout}@{{}}}}"]
        lines += [r"\toprule", heading, r"\midrule" + r"\endhead" * is_long, *body, r"\bottomrule"]
        lines.append(rf"\end{{{environment}}}")
    return "\n".join([*lines, r"\endgroup"])


def as_array(header: Sequence[Cell], rows: Rows) -> str:
    """A small table that needs no package."""
    heading, *body = (" & ".join(cell.math or in_math(cell.text) for cell in row) for row in (header, *rows))
    lines = [
        rf"\[ \begin{{array}}{{l{'r' * (len(header) - 1)}}}",
        rf"{heading} \\ \hline",
        " \\\\\n".join(body),
    ]
    return "\n".join([*lines, r"\end{array} \]"])


FORMATS = {"text": as_text, "latex": as_latex, "markdown": as_markdown, "csv": as_csv}
