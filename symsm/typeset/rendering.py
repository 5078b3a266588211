"""A page as text for a terminal, as LaTeX for a manuscript, or as what KaTeX renders in Jupyter."""

import re
import textwrap
from collections.abc import Sequence

import sympy

from symsm.algebra.strings import brief
from symsm.errors import InputError
from symsm.formulas.core import Formula
from symsm.typeset.elements import DecimalForm, Display, Element, Entry, Sentence
from symsm.typeset.escape import in_math, in_text
from symsm.typeset.lines import BrokenLine, broken
from symsm.typeset.page import Page, PageContents
from symsm.typeset.printers import Latex, Piece, Printer, Text
from symsm.typeset.width import LAYOUTS, Layout, width

_COLUMNS = 100
_QUAD, _NUMBER_ROOM = 10.0, 24.0
_ROWS_THAT_STAY_TOGETHER = 6
# amsmath holds a whole environment in memory.
_ROWS_AN_ENVIRONMENT = 120
# Each size of type against a slide's own, and the height under a slide's title in those units.
_SLIDE_SIZES = {"": 1.0, r"\small": 0.92, r"\footnotesize": 0.85, r"\scriptsize": 0.77, r"\tiny": 0.64}
_SLIDE_HEIGHT = 185.0
_TALL = {r"\sum": 34, r"\int": 34, r"\frac": 28, r"\binom": 28}


def scientific(decimal: str) -> str:
    """Return a decimal as LaTeX, with a power of ten in place of an exponent such as e-7."""
    mantissa, _, exponent = decimal.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def decimal_pieces(decimal: str) -> list[Piece]:
    """Return a decimal such as "≈ 0.86" as pieces of LaTeX. A long one runs on in groups of ten digits."""
    sign, _, number = decimal.rpartition(" ")
    digits, times, scale = scientific(number).partition(r" \times")
    first, *others = [digits] if len(digits) <= 24 else re.findall(r"^-?\d{0,10}\.\d{1,10}|-?\d{1,10}\.?", digits)
    relation = sign.replace("≈", r"\approx") + " " if sign else ""
    pieces = [Piece(relation + first), *(Piece(x, 1, r"\,") for x in others)]
    if times:
        pieces.append(Piece(times.strip() + scale, 1))
    return pieces


def _form_pieces(form: DecimalForm, printer: Printer) -> list[Piece]:
    t, is_latex, pieces = printer(form.time), isinstance(printer, Latex), list[Piece]()
    for weight, power, decay, wave, frequency in form.terms:
        sign = ("- " if weight[0] == "-" else "+ ") if pieces else ("≈ -" if weight[0] == "-" else "≈ ")
        if is_latex:
            factors = [scientific(weight.lstrip("-"))]
            if power:
                factors.append(f"{t}^{{{power}}}" if power > 1 else t)
            factors += [rf"{printer.notation.euler}^{{-{scientific(decay)} \, {t}}}"] if decay != "0" else []
            factors += [rf"\{wave}({scientific(frequency)} \, {t})"] if wave else []
            first, *others = factors
            pieces += [Piece(sign.replace("≈", r"\approx") + first), *(Piece(x, 1, r"\, ", r"\times ") for x in others)]
        else:
            factors = [weight.lstrip("-")]
            if power:
                factors.append(f"{t}**{power}" if power > 1 else t)
            factors += [f"exp(-{decay}*{t})"] if decay != "0" else []
            factors += [f"{wave}({frequency}*{t})"] if wave else []
            pieces.append(Piece(sign + "*".join(factors)))
    return pieces


def _inline(entry: Entry, printer: Printer) -> str:
    relation = printer.relations.get(entry.relation, entry.relation)
    left = entry.left_text(printer) if entry.long_left is None else printer.slashed(entry.long_left)
    return " ".join(filter(None, [left, relation, "" if entry.right is None else printer.slashed(entry.right)]))


def _pieces(entry: Entry, printer: Printer, room: float) -> tuple[str, list[Piece]]:
    """Return an entry's left side, and the pieces that follow it."""
    relation, left = printer.relations.get(entry.relation, entry.relation), entry.left_text(printer)
    pieces = [] if entry.right is None else printer.pieces(entry.right, room)
    if relation:
        pieces = [Piece(f"{relation} {pieces[0].text}"), *pieces[1:]] if pieces else [Piece(relation)]
    if entry.long_left is not None:
        left, pieces = "", [*printer.pieces(entry.long_left, room), *pieces]
    if isinstance(entry.decimal, DecimalForm):
        pieces += _form_pieces(entry.decimal, printer)
    elif entry.decimal:
        pieces += decimal_pieces(entry.decimal) if isinstance(printer, Latex) else [Piece(entry.decimal)]
    return left, pieces or [Piece("")]


def as_text(page: Page, extra: Sequence[str] = ()) -> str:
    """Return a page as text for a terminal. The `extra` sections come between its results and its notes."""
    contents = PageContents(page, is_latex=False)
    printer, is_alone = Text(contents.notation, contents.order), len(page.formulas) == 1 and not page.setting

    def lines(element: Element) -> list[str]:
        if not isinstance(element, Display):
            words = "".join(x if isinstance(x, str) else _inline(x, printer).replace(" ", "\0") for x in element)
            wrapped = textwrap.wrap(words.removesuffix("." if is_alone else ""), _COLUMNS, break_long_words=False)
            return [line.replace("\0", " ") for line in wrapped]
        result, margin = [], "" if is_alone and element.are_results else "  "
        for entry in element.entries:
            left, pieces = _pieces(entry, printer, _COLUMNS - 24)
            hang = min(len(left), 12) + len(margin)
            first, *others = broken(pieces, len, _COLUMNS - len(margin + left) - 1, _COLUMNS - hang - 2, 2)
            result.append(margin + f"{left} {first.text}".strip())
            result += [" " * (hang + 1 + 2 * x.indent) + x.text for x in others]
        return result

    def section(elements: Sequence[Element]) -> str:
        return "\n".join(line for element in elements for line in lines(element))

    return "\n\n".join(
        filter(None, [section(contents.setting), section(contents.results), *extra, section(contents.notes)])
    )


class _Displays:
    """This breaks displays into rows for amsmath's align, or for KaTeX's aligned."""

    def __init__(self, printer: Latex, line: float) -> None:
        self._printer = printer
        self._line = line

    def _lines(self, entry: Entry, line: float, indent: float, is_aligned: bool) -> tuple[str, list[BrokenLine]]:
        """Return an entry's left side and its lines.

        It is aligned at its relation, `indent` from the margin, or else flush left with the left side in its first
        line.
        """

        def with_room(room: float) -> tuple[str, list[BrokenLine]]:
            left, pieces = _pieces(entry, self._printer, room)
            if not is_aligned and left:
                left, pieces = "", [Piece(left), *pieces]
            return left, broken(pieces, self._printer.measure, line - indent - 4, line - indent - 6, _QUAD)

        def starts_bare(lines: list[BrokenLine]) -> bool:
            return len(lines) > 1 and lines[0].text.endswith("= 1")

        room = line - indent - 3.4 * _QUAD
        usual = with_room(room)
        if not starts_bare(usual[1]):
            return usual
        # With less room the term after the 1 comes in parts, of which the first may follow it.
        tighter = (with_room(share * room) for share in (0.75, 0.55))
        return next((way for way in tighter if not starts_bare(way[1])), usual)

    def _best(self, entries: Sequence[Entry], line: float) -> list[tuple[str, list[BrokenLine]]]:
        indent = max(width(entry.left_text(self._printer)) for entry in entries)
        flush = [self._lines(entry, line, 0, False) for entry in entries]
        if indent > line / 3:
            return flush
        aligned = [self._lines(entry, line, indent, True) for entry in entries]
        # A break inside a term costs half a line more.
        counts = [sum(1 + (x.indent > 1) / 2 for _, lines in way for x in lines) for way in (aligned, flush)]
        widest = max(self._printer.measure(x.text) + indent + _QUAD * x.indent for _, lines in aligned for x in lines)
        return aligned if widest <= line and counts[0] <= 1.2 * counts[1] else flush

    def rows(self, display: Display, is_numbered: bool = False) -> list[list[str]]:
        """Return each entry's rows. Short definitions share a row, which then has no alignment point."""
        line, entries = self._line - _NUMBER_ROOM * is_numbered, display.entries
        ends = [","] * (len(entries) - 1) + [display.end]
        if display.are_results:
            parts = self._best(entries, line)
        else:
            parts = [self._lines(entry, line, 0, False) for entry in entries]
        rows, used = list[list[str]](), line
        for (left, lines), end in zip(parts, ends, strict=True):
            starts = [f"{left} &".lstrip(), r"&\quad {}", r"&\qquad {}"]
            of_entry = [starts[x.indent] + x.text for x in lines]
            of_entry[-1] += end
            size = self._printer.measure(of_entry[0][1:]) if len(of_entry) == 1 and not display.are_results else line
            if used + 2 * _QUAD + size <= line:
                rows[-1][-1] += r" \qquad " + of_entry[0][1:]
                used += 2 * _QUAD + size
            else:
                rows.append(of_entry)
                used = size
        return rows


def _stacked(rows: Sequence[str]) -> str:
    """Join rows with line breaks. A row with a fraction gets extra space, or it would nearly touch the next."""
    ends = [r" \\[2pt]" if r"\frac" in row else r" \\" for row in rows[:-1]]
    return "\n".join(row + end for row, end in zip(rows, [*ends, ""], strict=True))


def _environments(groups: list[list[str]], labels: Sequence[str] | None, is_centred: bool) -> list[str]:
    if labels is None and is_centred and all(len(rows) == 1 for rows in groups):
        name, rows = "gather*", [rows[0][1:] for rows in groups]
    elif labels is None:
        name, rows = "align*", [row for group in groups for row in group]
    else:
        name, rows = "align", []
        for group, label in zip(groups, labels, strict=True):
            rows += [*(rf"{row} \notag" for row in group[:-1]), rf"{group[-1]} \label{{{label}}}"]
    starts = range(0, len(rows), _ROWS_AN_ENVIRONMENT)
    return [f"\\begin{{{name}}}\n{_stacked(rows[i : i + _ROWS_AN_ENVIRONMENT])}\n\\end{{{name}}}" for i in starts]


def checked_label(label: object) -> str:
    """Return a LaTeX label, after checking that it holds only safe characters."""
    if not isinstance(label, str) or not re.fullmatch(r"[A-Za-z0-9:._+\-]+", label):
        raise InputError(f"a label may hold letters, digits and : . _ + -, but not {brief(label)}")
    return label


class LatexPage:
    """This sets a page as LaTeX in one layout. With a `label`, its results are numbered equations."""

    def __init__(self, page: Page, layout: Layout = LAYOUTS["article"], label: str | None = None) -> None:
        self.outline = PageContents(page, is_latex=True)
        self._page = page
        self._layout = layout
        self.printer = Latex(self.outline.notation, self.outline.order)
        self._label = None if label is None else checked_label(label)

    def sentence(self, words: Sentence) -> str:
        """Return a sentence as LaTeX, with its entries as inline mathematics."""
        parts = (in_text(x, subscripts=True) if isinstance(x, str) else f"${_inline(x, self.printer)}$" for x in words)
        return "".join(parts)

    def blocks(self, elements: Sequence[Element], scale: float = 1) -> str:
        """Return sentences and displays as LaTeX, broken for type of this relative size."""
        displays, lines = _Displays(self.printer, self._layout.line / scale), []
        for element in elements:
            if not isinstance(element, Display):
                lines.append(self.sentence(element))
                continue
            labels = None
            if self._label is not None and element.are_results:
                # No label of the user's holds a slash, so those of two fragments cannot meet.
                is_alone = len(self._page.formulas) + len(self._page.numbers) == 1
                labels = [self._label if is_alone else f"{self._label}/{entry.key}" for entry in element.entries]
            lines += _environments(displays.rows(element, labels is not None), labels, not element.are_results)
        return "\n".join(lines)

    def fragment(self, extra: Sequence[str] = ()) -> str:
        """Return the page as LaTeX to put in a manuscript. Its notes are for the author, and become comments."""
        comments = (line for note in self._page.notes for line in textwrap.wrap(note, _COLUMNS))
        return "".join(f"% {line}\n" for line in comments) + self._typeset(extra)

    def _typeset(self, extra: Sequence[str]) -> str:
        """Return the setting, the results and some extra LaTeX. On a slide the type shrinks to fit."""
        elements, settings = [*self.outline.setting, *self.outline.results], ""
        body = self.blocks(elements)
        if self._layout.is_slide:
            for size, scale in _SLIDE_SIZES.items():
                body, settings = self.blocks(elements, scale), size
                if sum(map(_height, body.splitlines())) * scale <= _SLIDE_HEIGHT:
                    break
            settings += r"\setlength{\abovedisplayskip}{4pt}\setlength{\belowdisplayskip}{4pt}"
        text = "\n".join(filter(None, [body, *extra]))
        if any(display.count(r" \\") >= _ROWS_THAT_STAY_TOGETHER for display in body.split(r"\begin{")):
            settings += r"\allowdisplaybreaks"
        if "$" in text:
            # Mathematics in a sentence leaves TeX few places to break a narrow line.
            return rf"\begingroup{settings}\emergencystretch=4em\relax" + f"\n{text}\n" + r"\par\endgroup"
        return rf"\begingroup{settings}" + f"\n{text}\n" + r"\endgroup" if settings else text


def _height(row: str) -> float:
    """Estimate the height of a row of a display or a sentence, in points at 10pt type."""
    if row.startswith((r"\begin", r"\end")):
        return 5
    tall = [height for command, height in _TALL.items() if command in row]
    return max(tall, default=15 + len(row) // 90 * 12 * ("$" in row))


def for_notebook(page: Page) -> str:
    """Return a page as one aligned environment, which KaTeX renders in Jupyter."""
    contents = PageContents(page, is_latex=True)
    printer = Latex(contents.notation, contents.order)
    displays, rows = _Displays(printer, 440), []
    for element in (*contents.setting, *contents.results, *contents.notes):
        if isinstance(element, Display):
            rows += [r"&\quad " + row.replace("&", "", 1) for group in displays.rows(element) for row in group]
        elif len(element) == 1 and isinstance(element[0], str):
            rows += [f"&{in_math(line, subscripts=True)}" for line in textwrap.wrap(element[0], 90)]
        else:
            rows.append("&" + "".join(in_math(x) if isinstance(x, str) else _inline(x, printer) for x in element))
    return "$$\\begin{aligned}\n" + _stacked(rows) + "\n\\end{aligned}$$"


def number_alone(lhs: str | None, decimal: str, layout: Layout, label: str | None) -> str:
    """Return a LaTeX display of one decimal, after its left side if it has one."""
    page = LatexPage(Page([Formula(None, sympy.S.Zero)]), layout, label)
    return page.blocks([Display([Entry(lambda _: lhs or "", None, "", f"≈ {decimal}" if lhs else decimal)], "", True)])
