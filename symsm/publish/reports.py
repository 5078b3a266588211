"""A report as one table, or as a few lines for Jupyter."""

import re
from typing import Any

from symsm.typeset.escape import in_text
from symsm.typeset.width import Layout

_SHARES = (0.4, 0.36, 0.24)
# A tabular cannot break across pages, so a long one is set in parts of about this many characters.
_CHARACTERS_A_PART = 1800


def _mathematical(name: str) -> str:
    """A check's name, with its symbols set as mathematics."""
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


def _rows(report: Any) -> list[tuple[str, str, str]]:
    """Checks that share a method and a verdict share a row, whatever their point."""
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for check in report.checks:
        outcome = check.verdict + (f", {check.digits} digits" if check.digits else "")
        name = re.sub(r" at point [0-9]+$", "", check.name)
        name = (
            re.sub(r"(?<=[(>−\-] )[0-9][0-9.e+\-]*(?=\))|(?<=\()[0-9][0-9.e+\-]*(?=\))", "t", name)
            if check.line is None
            else name
        )
        groups.setdefault((check.method, outcome), {})[name] = None
    return [(", ".join(names), method, outcome) for (method, outcome), names in groups.items()]


def table(report: Any) -> str:
    """It needs no package, and takes the width of the line that it is set on."""
    columns = "".join(
        rf"p{{\dimexpr {share}\linewidth-6pt\relax}}" + r"@{\hspace{8pt}}" * (i < 2) for i, share in enumerate(_SHARES)
    )
    parts: list[list[str]] = [[]]
    for names, method, outcome in _rows(report):
        if sum(map(len, parts[-1])) > 2 * _CHARACTERS_A_PART:
            parts.append([])
        cells = _mathematical(names), _mathematical(method), in_text(outcome)
        parts[-1].append(" & ".join(rf"\raggedright\hspace{{0pt}}{cell}" for cell in cells) + r" \tabularnewline[3pt]")
    heading = r"\hline \rule{0pt}{2.4ex}Result & Checked against & Verdict \\ \hline \noalign{\smallskip}"
    tables = [
        "\n".join(
            [rf"\noindent\begin{{tabular}}{{@{{}}{columns}@{{}}}}", heading, *rows, r"\hline", r"\end{tabular}\par"]
        )
        for rows in parts
    ]
    return "\n".join([r"\begingroup\footnotesize", *tables, r"\endgroup"])


def conclusion(report: Any) -> str:
    return _mathematical(report.conclusion)


def as_latex(report: Any, _: Layout) -> str:
    return "\n".join([rf"{{\raggedright\noindent {conclusion(report)}\par}}\smallskip", table(report)])


def glance(report: Any) -> list[str]:
    worst_first = sorted(report.checks, key=lambda check: check.verdict not in ("failed", "inconclusive"))
    rest = "print(report) gives every check with its method, and report.text(verbose=True) its values."
    return [report.conclusion, *(check.title[:150] for check in worst_first[:12]), rest]
