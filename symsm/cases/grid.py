"""From the bytes of a file to rows of text: encodings, delimiters, and where the header is."""

import codecs
import csv
import io
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from symsm import limits
from symsm.algebra.strings import brief
from symsm.cases.header import MODEL_COLUMNS, column_name, recognised
from symsm.errors import InputError, LimitError

# A row's number as an editor or spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Western first; the others only win if they turn Greek headings into known columns.
_CODE_PAGES = ("cp1252", "cp1253", "cp932", "gbk", "cp949", "cp950", "latin-1")


@dataclass
class Grid:
    """A table as text: its header, the rows below it, and notes for the user on how it was read."""

    header: Row
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    # Whether every row is known to be a case, and no title, unit or total.
    is_tidy: bool = False


class FileKind(NamedTuple):
    """What a file is read for. `header_of` scores some rows and finds their header; a score below 3 means none."""

    noun: str
    header_of: Callable[[Iterable[Row]], tuple[int, Row]]
    if_none: str
    most_bytes: int = limits.FILE_BYTES


def contents(source: object, most: int = limits.FILE_BYTES) -> bytes | str:
    """Return the contents of a path, "-" (standard input) or an open file. More than `most` bytes are refused."""
    try:
        if isinstance(source, str) and source == "-":
            source = getattr(sys.stdin, "buffer", sys.stdin)
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                data = file.read(most + 1)
        elif hasattr(source, "read"):
            data = source.read(most + 1)
        else:
            raise InputError(
                f"the cases must be a path, an open file, a list of dicts, a DataFrame or a model, not {brief(source)}"
            )
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"cannot decode the open file ({error}); open it in binary mode") from None
    if len(data) > most:
        raise LimitError(f"the file is past the limit of {most // 10**6} MB")
    return data


def best_header(rows: Iterable[Row]) -> tuple[int, Row]:
    """Find the first row that names the most known columns, and return (their number, the row)."""
    filled = (row for row in rows if any(cell.strip() for cell in row[1]))
    scored = [(recognised(row[1]), row) for row in itertools.islice(filled, limits.ROWS_ABOVE_HEADER)]
    return max(scored, key=lambda pair: pair[0], default=(0, (0, [])))


CASES = FileKind("cases", best_header, f"found no header row; it must name the columns {', '.join(MODEL_COLUMNS)}")


def _readings(data: bytes, encoding: str | None) -> Iterator[tuple[str, str | None]]:
    """Yield each text that the bytes may decode to, with a remark if the encoding is a guess."""
    known = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known is None and data[:200].count(0) > len(data[:200]) / 5:
        known = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        yield data.decode(known or "utf-8"), None
    except LookupError:
        raise InputError(f"unknown encoding {brief(encoding)}") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"the file is not {known} text: {error}") from None
        patched = data.decode("utf-8", "replace")
        if sum(character > "\x7f" for character in patched) > 3 * patched.count("\ufffd"):
            yield patched, "The file is UTF-8 with some damaged bytes, which are shown as \ufffd."
        for page in _CODE_PAGES:
            remark = f"The file is not UTF-8; it was read as {page}. If labels look wrong, use --encoding."
            try:
                yield data.removeprefix(codecs.BOM_UTF8).decode(page), remark
            except UnicodeError:
                continue


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and any(cell.count(delimiter) >= len(MODEL_COLUMNS) for cell in cells):
                raise InputError(f"row {line}: a quotation mark opens a cell that swallows the rows below it")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"row {line}: {error}; is a quotation mark left open?") from None


def delimited(data: bytes | str, encoding: str | None, kind: FileKind) -> Grid:
    """Read delimited text such as CSV, with the encoding and the delimiter that give the best header."""
    options = []
    for text, remark in [(data, None)] if isinstance(data, str) else _readings(data, encoding):
        text = re.sub("\r+\n", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))
        if not text.strip():
            raise InputError("the file is empty")
        for delimiter in ",;\t| ":
            options.append((*kind.header_of(_rows(text[:200_000], delimiter, False)), text, delimiter, remark))
    score, header, text, delimiter, remark = max(options, key=lambda option: option[0])
    if score < 3:
        raise InputError(kind.if_none)
    if (size := text.count(delimiter) + text.count("\n")) > limits.LOG_CELLS:
        raise LimitError(f"the file has about {size:,} cells, past the limit of {limits.LOG_CELLS:,}")
    rows = [row for row in _rows(text, delimiter, True) if row[0] > header[0]]
    notes = [remark] if remark else []
    is_one_longer = bool(header[1] and rows) and len(header[1]) + 1 in (len(cells) for _, cells in rows[:100])
    if is_one_longer and _has_row_names(header[1], rows, text.split("\n"), delimiter):
        rows = [(number, cells[1:]) for number, cells in rows]
        notes.append("Each row has one cell more than the header, so the first was taken as R's row name.")
    return Grid(header, rows, notes)


def _has_row_names(headings: list[str], rows: list[Row], lines: list[str], delimiter: str) -> bool:
    """Tell whether each row starts with a name that has no heading, as R's write.table writes it.

    A stray last cell in each row must not pass for that.
    """
    filled = [(number, cells) for number, cells in rows if any(cell.strip() for cell in cells)]
    names = [cells[0] for _, cells in filled]
    if not filled or len(set(names)) < len(names) or any(len(cells) != len(headings) + 1 for _, cells in filled):
        return False
    if not all(cells[-1].strip() for _, cells in filled):
        return False

    def is_number(cell: str) -> bool:
        return bool(re.fullmatch(r"[0-9.,/eE+\- ]*[0-9][0-9.,/eE+\- ]*", cell))

    if column_name(headings[0]) == "case":
        return not any(is_number(cells[1]) for _, cells in filled)
    is_quoted = all(lines[number - 1].startswith('"') and not lines[number - 1].endswith('"') for number, _ in filled)
    is_counting = delimiter != "," and len(names) > 1 and names == [str(n + 1) for n in range(len(names))]
    return is_quoted or is_counting or not any(map(is_number, names))
