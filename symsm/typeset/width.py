"""How wide a piece of LaTeX mathematics is in 12pt Computer Modern, erring on the wide side."""

import re
from functools import lru_cache

# The text block of an A4 page with 1-inch margins is 452pt; that of a letter page is wider.
LINE = 445.0

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|[0-9]+|\S")
_INVISIBLE = {r"\mathbb", r"\mathrm", r"\mathit", r"\text", r"\operatorname", r"\displaystyle", r"\textstyle"}
_WIDTHS = {
    **dict.fromkeys("+-", 14.6),
    **dict.fromkeys(["=", "<", ">", r"\le", r"\ge", r"\ne", r"\sim", r"\approx"], 16.0),
    **dict.fromkeys("[]|,;!'", 5.3),
    **{"(": 4.7, ")": 4.7, ".": 3.4},
    **dict.fromkeys("mwMW", 13.0),
    **{
        r"\left": 4.8,
        r"\right": 4.8,
        r"\quad": 12.0,
        r"\qquad": 24.0,
        r"\,": 2.0,
        r"\sum": 20.0,
        r"\sqrt": 12.0,
    },
    **{r"\cdot": 9.0, r"\Delta": 10.0, "t": 4.4},
}


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    tokens = _TOKEN.findall(latex)[::-1]

    def group() -> float:
        total = 0.0
        while tokens and tokens[-1] != "}":
            total += item()
        return total

    def item() -> float:
        token = tokens.pop() if tokens else ""
        if token == "{":
            inner = group()
            del tokens[-1:]
            return inner
        if token in (r"\frac", r"\binom"):
            return max(item(), item()) + 2.6
        if token in ("^", "_"):
            size = 0.73 * item() + 0.5
            if tokens and tokens[-1] in ("^", "_"):
                return max(size, item())
            return size
        if token.isdigit():
            return 5.88 * len(token)
        if token in _WIDTHS or token in _INVISIBLE:
            return _WIDTHS.get(token, 0.0)
        if token.startswith("\\"):
            return 7.5 if len(token) < 8 and token[1:] not in ("max", "min", "log", "exp", "sin", "cos") else 24.0
        return 10.0 if token.isupper() else 6.6

    total = 0.0
    while tokens:
        total += item()
    return total
