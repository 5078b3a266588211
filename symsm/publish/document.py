"""The appendix that an author would attach: the model, a theorem, its proof, and the checks."""

import re
from collections.abc import Sequence
from typing import Any

import sympy

from symsm.algebra.letters import spare
from symsm.derive.laws.cones import Cones
from symsm.derive.laws.duel import Duel
from symsm.derive.laws.envelope import Envelope
from symsm.derive.laws.gamma import Gamma, NoTime
from symsm.derive.laws.order import Order
from symsm.derive.laws.part import Part
from symsm.derive.laws.shared import Shared
from symsm.derive.laws.sum import Sum
from symsm.publish import pages, reports
from symsm.publish.summary import Summary
from symsm.typeset.page import Display, Entry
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
_PAPER = (
    "The model with two servers on two factors, and the Theorem~1, Corollary~1, Lemma~1 and Proposition~1 named below, "
    "are from D.~Zerom, \\emph{Exact analysis of a split--merge queue with latent Erlang-factor dependent subtask "
    "times}."
)
_RULES = {
    "idle": "Servers whose loadings are all zero are done at time $0$, and are counted first.",
    "common": "A factor with the same loading on every server adds the same time to each, so it is added at the end.",
    "independent": (
        "The servers fall into groups that share no factor. The groups are independent, so the chance that enough "
        "servers are done by a given time is a sum of products of the groups' distribution functions."
    ),
    "conditioned": (
        "Given the shared factors, the private parts are independent and their distribution functions multiply. "
        "The product is then integrated over the shared factors, term by term."
    ),
    "race": (
        "An Erlang factor is a run of exponential stages. Take two servers, one factor that puts the first ahead and "
        "one that puts it behind, and use the two factors up together at speeds that keep the servers level. Each "
        "stage "
        "then belongs to the first factor with a fixed probability, so the number of stages that one factor has left "
        "when the other runs out is negative binomial. Repeating this race settles the order of the servers, and makes "
        "$<M>$ a mixture of sums of independent Erlang variables."
    ),
    "vertices": (
        "The event that the job is done by a given time is a union of polytopes in the space of the factors, whose "
        "density is a polynomial times an exponential. Its integral is a sum over the vertices, by the formula of "
        "Brion and Lawrence."
    ),
}
_BETA_AND_GAMMA = (
    "Put $<S> = {total}$ and $<Z> = {first}/<S>$. Then $<S>$ is gamma with shape ${shapes[2]}$ and rate~$1$, $<Z>$ is "
    "beta with shapes ${shapes[0]}$ and ${shapes[1]}$, and the two are independent. Each subtask time is $<S>$ times a "
    "linear function of $<Z>$, so $<M> = <S> \\, <g>(<Z>)$ with $<g>$ piecewise linear. As $<Z>$ runs from $0$ to $1$, "
    "the job is ended by {servers} in turn, and $<g>$ turns at"
)
_MOMENTS = (
    r"By independence, $\mathbb{E}[<M>^{<nth>}] = \mathbb{E}[<S>^{<nth>}] \, \mathbb{E}[<g>(<Z>)^{<nth>}]$ for each "
    "order $<nth>$. On each piece of $<g>$ the last factor is a sum of incomplete beta functions, which are "
    "polynomials at whole shapes. Adding the pieces gives the moments"
)
_AVERAGE = "Given $<Z>$, the time $<M>$ is gamma with scale $<g>(<Z>)$. Averaging over $<Z>$ gives its distribution."
_POLYGON = (
    "The factors that finish the job by a given time form a polygon. Condition on the first factor, as in Theorem~1, "
    "and integrate by parts along each edge. At whole shapes the integrand is a polynomial times an exponential, so "
    "only the ends of the edges contribute: one exponential term for each corner."
)


_ONE_SERVER = (
    "The order of the servers is the same for every job, so $<M>$ is {}, a sum of independent gamma variables."
)
_PHASES = "Each phase has known moments, and partial fractions of its transform give the distribution."
_STEPS = {
    NoTime: ["Enough servers have nothing to do, so every job is done at time $0$."],
    Sum: [_RULES["common"]],
    Envelope: [_RULES["race"]],
    Duel: [_RULES["race"]],
    Order: [_RULES["independent"], "The moments are integrals of the tail, as in Corollary~1."],
    Shared: [_RULES["conditioned"], _RULES["race"], _PHASES],
    Cones: [_RULES["race"], _PHASES],
}


def _steps_of(part: Part) -> list[str]:
    return (
        [_RULES["vertices"], _PHASES] if isinstance(part, Cones) and part.took_vertices else _STEPS.get(type(part), [])
    )


class _Proof:
    """Its steps use letters of their own, which the theorem has not taken."""

    def __init__(self, summary: Summary, page: LatexPage, theorem: str) -> None:
        self._summary, self._law, self._page = summary, summary.model.law, page
        formulas = " ".join(map("".join, re.findall(r"(?s)\$(.*?)\$|\\begin\{[a-z*]+\}(.*?)\\end\{", theorem)))
        letters = re.sub(r"\\(mathrm|mathbb|operatorname|label|begin|text)\{[^}]*\}|\[[0-9]+pt\]", "", formulas)
        taken = set(re.findall(r"\\[A-Za-z]+|[A-Za-z]", letters))
        taken |= {name.lstrip("\\") for name in taken}
        self._letters = {x: page.outline.notation.subject(x) for x in "MWTXYUV"}
        for letter, wanted in {"S": "S", "Z": "Z", "g": "g", "zeta": "zeta", "nth": "h"}.items():
            own = wanted if wanted not in taken else spare(wanted, taken)
            taken.add(own)
            self._letters[letter] = f"\\{own}" if len(own) > 1 else own

    def _filled(self, text: str) -> str:
        return re.sub(r"<(\w+)>", lambda match: self._letters[match[1]], text)

    def _shown(self, left: str, right: sympy.Expr) -> Entry:
        return Entry(lambda _: self._filled(left), right)

    def _pair(self, part: Envelope) -> list[str]:
        law, printer, outline = self._law, self._page.printer, part.outline
        names = [name for name, *_ in self._summary.setting.factors]
        order = [f"${printer(sympy.Symbol(law.cast.server(servers[0])))}$" for servers in outline.servers]
        if not outline.corners:
            return [_ONE_SERVER.format(order[0])]
        first, second = (law.parameters.rates[j] * sympy.Symbol(names[j]) for j in law.parameters.used)
        shapes = [printer(sympy.S(shape)) for shape in (*law.block.shapes, law.block.stages)]
        corners = [
            self._shown("<zeta>" + f"_{{{i}}}" * (len(outline.corners) > 1), law.numbers.expression(corner.p))
            for i, corner in enumerate(outline.corners, 1)
        ]
        listed = f"{', '.join(order[:-1])} and {order[-1]}" if len(order) <= 6 else f"{len(order)} servers"
        opening = _BETA_AND_GAMMA.format(
            total=printer(first + second), first=printer.slashed(first), shapes=shapes, servers=listed
        )
        named = {key.name: key for formula in self._summary.formulas.values() for key in formula.where}
        if len(corners) == 1 and "p" in named:
            opening += f" $<Z> = {printer(named['p'])}$."
        else:
            opening += "\n" + self._page.blocks([Display(corners)])
        is_the_papers = law.parameters.is_two_by_two and law.parameters.waits_for_all and law.block.counts is not None
        steps = [opening, _MOMENTS + ", which are those of Lemma~1" * is_the_papers + "."]
        if "cdf" in self._summary.formulas:
            steps.append(_AVERAGE if self._summary.formulas["cdf"].rhs.has(sympy.Integral) else _POLYGON)
        return steps

    def steps(self) -> list[str]:
        law, shown = self._law, self._summary.formulas
        tree = law.tree
        if isinstance(tree, Envelope) and len(law.block.factors) == 2:
            steps = self._pair(tree)
        elif isinstance(tree, Gamma):
            steps = [
                _ONE_SERVER.format(f"${self._page.printer(sympy.Symbol(law.cast.server(tree.block.servers[0])))}$")
            ]
        else:
            steps = [_RULES["idle"]] * bool(law.block.idle and not law.takes_no_time)
            steps += dict.fromkeys(text for part in tree.walk() for text in _steps_of(part))
        if "corr" in shown:
            steps.append("The factors are independent, so their variances add, and this gives the correlation.")
        if self._summary.queue is not None:
            steps.append(
                "Jobs are served one at a time, so the system is an M/G/1 queue with service time $<M>$. The "
                "Pollaczek--Khinchine formula gives the mean wait, and the sojourn time is the wait plus the "
                "service (Corollary~1)."
            )
        if self._summary.has_benchmark:
            steps.append(
                "In the benchmark each server has its own copy of each factor, so the servers' distribution functions "
                "multiply, and the moments are integrals of the tail."
                + " By Proposition~1 its wait is never the shorter."
                * law.parameters.waits_for_all
            )
        return [self._filled(step) for step in steps]


def _introduction(summary: Summary, page: LatexPage) -> str:
    subject, count = page.outline.notation.subject, summary.model.parameters
    waiting = (
        "all of them are"
        if count.waits_for_all
        else f"${page.printer(count.size.place)}$ of them {'is' if count.size.place == 1 else 'are'}"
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
    return "\n".join([*words, *[pages.LEGEND] * summary.has_benchmark, _PAPER])


def document(summary: Summary, report: Any, label: str | None = None) -> str:
    """`report` is the result of verifying the summary's model or queue."""
    summary.page.setting = summary.setting
    page = LatexPage(summary.page, _LAYOUT, label or "eq")
    introduction, theorem = _introduction(summary, page), page.blocks(page.outline.results).removeprefix("Then\n")
    opening = "In this model,\n" if theorem.startswith(r"\begin") else ""
    steps: Sequence[str] = _Proof(
        summary, page, introduction[introduction.index("Let") : introduction.index(_PAPER[:20])] + theorem
    ).steps()
    body = [
        r"\subsection*{The model}",
        introduction,
        r"\subsection*{Results}",
        f"\\begin{{theorem}}\n{opening}{theorem}\n\\end{{theorem}}",
        *summary.comparison_latex(_LAYOUT),
        page.blocks(page.outline.notes),
        "\\begin{proof}\n" + "\n\n".join(steps) + "\n\\end{proof}",
        r"\subsection*{Checks}",
        f"Each result was computed again by a route that shares no derivation with it. {reports.conclusion(report)}",
        "\\medskip\n" + reports.table(report, _LAYOUT),
    ]
    return _PREAMBLE + "\n\n".join(filter(None, body)) + "\n\\end{document}"
