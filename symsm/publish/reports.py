"""A verification report as a LaTeX table."""

import re

from symsm.checks.report import Report
from symsm.typeset.escape import in_text
from symsm.typeset.width import Layout

# The last column is as wide as the longest word of a verdict, or wider where there is room.
_COLUMNS = r"@{\hspace{8pt}}".join(
    rf"p{{\dimexpr {size}\relax}}" for size in (r"0.42\linewidth-22pt", r"0.48\linewidth-22pt", r"0.1\linewidth+27pt")
)
_SHARED_WORDS = ("the NumPy version of ", "Proposition 1: ")
# A tabular cannot break across pages, so a long one is set in parts of this many characters for each point of width.
_CHARACTERS_A_POINT = 6.5


def _mathematical(name: str) -> str:
    """Return a check's name in LaTeX, with its symbols set as mathematics."""
    parts = re.split(
        r"((?:\b(?:E|Var|SD)\[[^\]]*\]|\b(?:P|Cov|Corr|[GFf]_\w+)\([^)]*\))|\b[MWTNXY](?:_(?:ind|[0-9]+))?\b)", name
    )

    def mathematics(part: str) -> str:
        part = re.sub(r"^(E|P)(?=[\[(])", r"\\mathbb{\1}", re.sub(r"^(Var|SD|Cov|Corr)", r"\\mathrm{\1}", part))
        part = re.sub(r"_([MWTXY](?:_\w+)?|[0-9]+)", r"_{\1}", part).replace("_ind", r"_{\mathrm{ind}}")
        part = re.sub(r"exp\((.*)\)", r"e^{\1}", part).replace(" decides", r"\text{ decides}")
        return part.translate({ord("²"): "^2", ord("³"): "^3", ord("≤"): r"\le ", ord("−"): "-", ord("*"): " "})

    is_safe = [
        re.fullmatch(r"[\w\[\]()^²³≤−*.,=> +\-/]*", part, re.A | re.I)
        or part.isascii() is False
        and not re.search(r"[\\{}$%&#~]", part)
        for part in parts
    ]
    return "".join(f"${mathematics(part)}$" if i % 2 and is_safe[i] else in_text(part) for i, part in enumerate(parts))


def _listed(names: list[str]) -> str:
    """Join names with commas. Words that all of them start with are said once."""
    start = next((words for words in _SHARED_WORDS if all(name.startswith(words) for name in names)), "")
    return start + ", ".join(name.removeprefix(start) for name in names)


def _rows(report: Report) -> list[tuple[str, str, str]]:
    """Return (names, method, verdict) for each row.

    Checks that share a method and a verdict share a row, at any point.
    """
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for check in report.checks:
        outcome = check.outcome + (f", {check.digits} digits" if check.digits else "")
        name = re.sub(r" at point [0-9]+$", "", check.name)
        name = (
            re.sub(r"(?<=[(>−\-] )(?<!N > )[0-9][0-9.e+\-]*(?=\))|(?<=\()[0-9][0-9.e+\-]*(?=\))", "t", name)
            if check.line is None
            else name
        )
        method = re.sub(r"^exact identity in .*", "an exact identity in all the symbols", check.method)
        groups.setdefault((method, outcome), {})[name] = None
    return [(_listed(list(names)), method, outcome) for (method, outcome), names in groups.items()]


def table(report: Report, layout: Layout) -> str:
    """Return the checks as a LaTeX table. It needs no package, and takes the width of the line that it is set on."""
    parts: list[list[str]] = [[]]
    used = 0
    for names, method, outcome in _rows(report):
        used += (size := 2 * max(len(names), len(method)))
        if parts[-1] and used > _CHARACTERS_A_POINT * layout.line:
            parts.append([])
            used = size
        cells = _mathematical(names), _mathematical(method), in_text(outcome)
        parts[-1].append(" & ".join(rf"\raggedright\hspace{{0pt}}{cell}" for cell in cells) + r" \tabularnewline[3pt]")
    heading = r"\hline \rule{0pt}{2.4ex}Result & Checked against & Verdict \\ \hline \noalign{\smallskip}"
    tables = [
        "\n".join(
            [rf"\noindent\begin{{tabular}}{{@{{}}{_COLUMNS}@{{}}}}", heading, *rows, r"\hline", r"\end{tabular}\par"]
        )
        for rows in parts
    ]
    return "\n".join([r"\begingroup\footnotesize", *tables, r"\endgroup"])


def conclusion(report: Report) -> str:
    """Return the report's conclusion in LaTeX."""
    return _mathematical(report.conclusion)


def as_latex(report: Report, layout: Layout) -> str:
    """Return the report's conclusion and the table of its checks in LaTeX."""
    return "\n".join([rf"{{\raggedright\noindent {conclusion(report)}\par}}\smallskip", table(report, layout)])
