"""Line breaking for formulas: as few lines as fit, broken at the outermost signs, and of even length."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from symsm.typeset.printers import Piece

_LINE_COST, _DEPTH_COST, _STRAY_COST, _BARE_COST = 10.0, 2.5, 12.0, 20.0


class BrokenLine(NamedTuple):
    """This is one line of a formula after line breaking."""

    text: str
    # In units of the printer's indentation; the first line has none.
    indent: int


def _starts_outer_term(piece: Piece, inner: Piece) -> bool:
    return piece.depth < inner.depth and (piece.depth == 0 or piece.text.startswith(("+ ", "- ")))


def broken(
    pieces: Sequence[Piece], measure: Callable[[str], float], first: float, room: float, unit: float
) -> list[BrokenLine]:
    """Return the pieces as lines, choosing the breaks of least total cost by dynamic programming.

    `first` is the room on the first line, `room` that on the others, and `unit` one indentation.
    """
    sizes = [measure(piece.joint + piece.text) for piece in pieces]
    indents = [0, *(1 + (piece.depth > 0) for piece in pieces[1:])]
    # cheapest[i] is the cost of the lines before piece i, and where the last of them starts.
    cheapest = [(0.0, 0)] + [(float("inf"), 0)] * len(pieces)
    for start, piece in enumerate(pieces):
        left = (room - unit * indents[start] if start else first) - measure(piece.carry if start else "")
        strays = 0
        for end in range(start + 1, len(pieces) + 1):
            # A line that finishes one long term should not start another.
            strays += _starts_outer_term(pieces[end - 1], piece)
            left -= sizes[end - 1]
            if left < 0 and end > start + 1:
                break
            slack = 0 if end == len(pieces) else (left / room) ** 2 + _DEPTH_COST * pieces[end].depth
            # Nor should a long term start in the middle of a line.
            late = pieces[start + 1 + (sizes[start] < room / 3) : end] if end < len(pieces) else []
            slack += _STRAY_COST * any(_starts_outer_term(x, pieces[end]) for x in late)
            # Nor should "= 1" be all that the first line says.
            slack += _BARE_COST * (end < len(pieces) and pieces[end - 1].text == "= 1")
            cost = cheapest[start][0] + _LINE_COST + slack + 100 * (left < 0) + _STRAY_COST * bool(strays)
            cheapest[end] = min(cheapest[end], (cost, start))
    lines, end = [], len(pieces)
    while end:
        start = cheapest[end][1]
        rest = "".join(piece.joint + piece.text for piece in pieces[start + 1 : end])
        carry = pieces[start].carry if start else ""
        lines.append(BrokenLine(carry + pieces[start].text + rest, indents[start]))
        end = start
    return lines[::-1]
