"""The appendix that an author would attach: the model, a theorem, its proof, and the checks."""

from dataclasses import replace

from symsm.api import pages
from symsm.checks.report import Report
from symsm.publish import reports
from symsm.publish.proof import Proof, listed
from symsm.publish.summary import Summary
from symsm.typeset.rendering import LatexPage
from symsm.typeset.width import Layout

# On the narrower of A4 and letter paper.
_LAYOUT = Layout(445)
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{amsmath,amssymb,amsthm}
\theoremstyle{definition}
\newtheorem*{theorem}{Theorem}
\allowdisplaybreaks
\setlength{\emergencystretch}{3em}
\begin{document}
\section*{Appendix: the exact completion time of a split--merge job}
"""
_PAPER = r"D.~Zerom, \emph{Exact analysis of a split--merge queue with latent Erlang-factor dependent subtask times}"
_ITS_RESULTS = ("Theorem~1", "Corollary~1", "Lemma~1", "Proposition~1")


def _credit(text: str) -> str:
    """Return a sentence that credits the paper for those of its results that `text` names, if any."""
    used = [name for name in _ITS_RESULTS if name in text or name.replace("~", " ") in text]
    return f"{listed(used)}, named below, {'are' if used[1:] else 'is'} from {_PAPER}." if used else ""


def _introduction(summary: Summary, page: LatexPage) -> str:
    subject, count = page.outline.notation.subject, summary.model.subtasks
    waiting = (
        "all of them are"
        if count.waits_for_all
        else f"${page.printer(count.size.rank)}$ of them {'is' if count.size.rank == 1 else 'are'}"
    )
    words = [
        f"A job splits into ${page.printer(count.size.servers)}$ subtasks, and ends at time ${subject('M')}$, "
        f"when {waiting} done."
        if count.servers > 1
        else f"A job is done at time ${subject('M')}$.",
        page.blocks(page.outline.setting),
    ]
    if summary.queue is not None:
        words.append(
            f"The arrivals are Poisson, and jobs are served in order. In the steady state a job waits for a time "
            f"${subject('W')}$ and stays for a time ${subject('T')}$."
        )
    if "cdf" in summary.formulas:
        words.append(f"The distribution function of ${subject('M')}$ is ${subject('G')}_{{{subject('M')}}}$.")
    if summary.has_benchmark:
        words.append(pages.LEGEND)
    return "\n".join(words)


def document(summary: Summary, report: Report, label: str | None = None) -> str:
    """Return the appendix as a complete LaTeX document.

    `report` is the result of verifying the summary's model or queue.
    """
    summary.page.setting = summary.setting
    page = LatexPage(summary.page, _LAYOUT, label or "eq")
    introduction, theorem = _introduction(summary, page), page.blocks(page.outline.results).removeprefix("Then\n")
    opening = "In this model,\n" if theorem.startswith(r"\begin") else ""
    proof = "\n\n".join(Proof(summary, page, introduction + theorem).steps())
    report = replace(report, checks=tuple(check for check in report.checks if check.verdict != "not applicable"))
    checks = reports.table(report, _LAYOUT)
    body = [
        r"\subsection*{The model}",
        introduction,
        _credit(proof + checks),
        r"\subsection*{Results}",
        f"\\begin{{theorem}}\n{opening}{theorem}\n\\end{{theorem}}",
        *summary.comparison_latex(_LAYOUT),
        page.blocks(page.outline.notes),
        "\\begin{proof}\n" + proof + "\n\\end{proof}",
        r"\subsection*{Checks}",
        f"Each result was computed again by a method that shares no derivation with it. {reports.conclusion(report)}",
        "\\medskip\n" + checks,
    ]
    return _PREAMBLE + "\n\n".join(filter(None, body)) + "\n\\end{document}"
