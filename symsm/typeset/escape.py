"""Users' text as LaTeX that prints that text and does nothing else."""

import re
import unicodedata

from symsm.algebra.letters import GREEK

_MATH = {
    **{letter: f"\\{name}" for letter, name in GREEK.items()},
    **{digit: f"{{}}_{n}" for n, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"{{}}^{n}" for n, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"{{{sign}}}" for sign in "<>|"},
    **{"≤": r"{\le}", "≥": r"{\ge}", "≠": r"{\ne}", "≈": r"{\approx}", "±": r"{\pm}", "×": r"{\times}"},
    **{"−": "{-}", "∫": r"{\textstyle\int}", "∞": r"\infty", "→": r"{\to}", "·": r"{\cdot}"},
    **{"µ": r"\mu", "\\": r"\backslash"},
}
_TEXT = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}"},
    **{'"': "''", "–": "--", "—": "---", "…": "...", "’": "'", "‘": "{`}", "“": "``", "”": "''"},
}
# Accents and letters that pdflatex's default fonts can set.
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327\u030b\u0307")
_LETTERS = set("ßøØæÆœŒłŁıĞğ£€°§")


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character.isspace():
        return " "
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_latin = " " <= letter <= "~" and len(accents) <= 1 and set(accents) <= _ACCENTS and character < "\u0180"
    return character if is_latin or character in _LETTERS else f"{{[}}U+{ord(character):04X}{{]}}"


def _runs(text: str, subscripts: bool) -> list[str]:
    """Split text into runs of words and of mathematics, by turns, each as LaTeX.

    `subscripts` is for symsm's own words, where G_M has a subscript.
    """
    signs = f"[{re.escape(''.join(_MATH))}]"
    pattern = rf"((?:{signs}|\b[A-Z]_(?:M|ind))+)" if subscripts else f"({signs}+)"

    def words(part: str) -> str:
        # TeX would join two hyphens into a dash.
        return "{}".join("".join(map(_character, piece)) for piece in re.split(r"(?<=-)(?=-)", part))

    def mathematics(part: str) -> str:
        tokens = re.findall(r"[A-Z]_(?:M|ind)|.", part)
        return " ".join(_MATH.get(token) or token.replace("ind", r"{\mathrm{ind}}") for token in tokens)

    parts = re.split(pattern, unicodedata.normalize("NFC", text))
    return [mathematics(part) if i % 2 else words(part) for i, part in enumerate(parts)]


def in_text(text: str, *, subscripts: bool = False) -> str:
    """Return text escaped for LaTeX's text mode."""
    return "".join(f"${run}$" if i % 2 else run for i, run in enumerate(_runs(text, subscripts)))


def in_math(text: str, *, subscripts: bool = False) -> str:
    """Return text escaped for LaTeX's math mode."""
    return "".join(run if i % 2 else rf"\text{{{run}}}" for i, run in enumerate(_runs(text, subscripts)) if run)
