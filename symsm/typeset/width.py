"""How wide a piece of LaTeX mathematics is in 10pt Computer Modern, erring on the wide side, and how wide a page is."""

import re
from dataclasses import dataclass
from functools import lru_cache

from symsm.algebra.strings import brief
from symsm.errors import InputError

_TOKEN = re.compile(r"\\(?:text|mathrm)\{[^{}]*\}|\\[A-Za-z]+|\\.|[0-9]+|\S")
_WIDTHS = {
    **dict.fromkeys([r"\mathbb", r"\mathbf", r"\mathrm", r"\mathit", r"\operatorname", r"\textstyle", r"\!"], 0.0),
    **dict.fromkeys(["+", "-", r"\times"], 12.3),
    **dict.fromkeys(["=", "<", ">", r"\le", r"\ge", r"\ne", r"\sim", r"\approx", r"\in"], 13.4),
    **dict.fromkeys("[]!'.|", 2.8),
    **dict.fromkeys("ilt", 3.6),
    **dict.fromkeys("()", 3.9),
    **dict.fromkeys(",;bc", 4.5),
    **dict.fromkeys("adegjkopqrsvyz/", 5.3),
    **dict.fromkeys("MW", 10.8),
    **dict.fromkeys("HKNXm", 9.2),
    **dict.fromkeys([r"\left", r"\right", r"\biggl", r"\biggr"], 4.8),
    **dict.fromkeys([r"\bigl", r"\bigr"], 1.5),
    **dict.fromkeys([r"\max", r"\min", r"\log", r"\exp", r"\sin", r"\cos", r"\tan", r"\dots"], 19.0),
    **{r"\quad": 10.0, r"\qquad": 20.0, r"\,": 1.7, r"\sqrt": 10.5, r"\cdot": 7.3, r"\int": 12.0, r"\infty": 10.0},
    **{"w": 7.4, r"\%": 8.4},
}


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    """Estimate the width of some LaTeX mathematics, in points."""
    tokens = _TOKEN.findall(latex)[::-1]

    def script() -> float:
        # Scripts have no space round their signs, and small type is relatively wide.
        start = tokens[:]
        size = item()
        signs = sum(token in ("+", "-", "=") for token in start[len(tokens) :])
        return 0.82 * (size - 4.5 * signs) + 0.5

    def scripts() -> float:
        size = 0.0
        while tokens and tokens[-1] in ("^", "_"):
            tokens.pop()
            size = max(size, script())
        return size

    def item() -> float:
        token = tokens.pop() if tokens else ""
        if token == "{":
            total = 0.0
            while tokens and tokens[-1] != "}":
                total += item()
            del tokens[-1:]
            return total
        if token in (r"\frac", r"\binom"):
            return max(item(), item()) + (2.4 if token == r"\frac" else 16.5)
        if token in ("^", "_"):
            tokens.append(token)
            return scripts()
        if token == r"\sum":
            return max(scripts(), 14.5) + 3.4
        if token.isdigit():
            return 5.0 * len(token)
        if token.endswith("}") and len(token) > 2:
            words = token[token.index("{") + 1 : -1]
            return sum(7.7 if c.isupper() or c in "mw%" else 3.6 if c in " iltfjr.,:;()" else 5.3 for c in words)
        return _WIDTHS.get(token, 8.3 if token[-1:].isupper() or token[1:2].isupper() else 6.3)

    total = 0.0
    while tokens:
        total += item()
    return total


@dataclass(frozen=True)
class Layout:
    """A layout gives a page's widths, in points at 10pt type. `across` is that of a table over both columns."""

    line: float
    across: float | None = None
    is_slide: bool = False


# An article's line is 345pt at 10pt and, in proportion, 332pt at 12pt. elsarticle's 3p has the narrowest column.
LAYOUTS = {"article": Layout(330), "twocolumn": Layout(220, 464), "slide": Layout(268, is_slide=True)}
_POINTS = {"pt": 1.0, "mm": 72.27 / 25.4, "cm": 72.27 / 2.54, "in": 72.27}


def layout_named(name: object) -> Layout:
    """Return the layout with this name, or with a line of this width, such as "252pt"."""
    if isinstance(name, str) and name in LAYOUTS:
        return LAYOUTS[name]
    match = re.fullmatch(r"\s*([0-9]{1,5}(?:\.[0-9]*)?)\s*(pt|mm|cm|in)\s*", name) if isinstance(name, str) else None
    if match is None:
        raise InputError(f"unknown layout {brief(name)}: choose from {', '.join(LAYOUTS)}, or a width such as 252pt")
    if not 150 <= (points := float(match[1]) * _POINTS[match[2]]) <= 2000:
        raise InputError(f"the width {name} is outside the range from 150pt to 2000pt that formulas can be set in")
    return Layout(points - 2)
