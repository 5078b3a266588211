"""A complete LaTeX article that derives the user's model step by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from symsm.derive.race import Step
from symsm.display import decimal
from symsm.publish.summary import Summary
from symsm.typeset.escape import in_text
from symsm.typeset.latex_page import Entries, broken, for_paper, rows_of
from symsm.typeset.sheet import Result

_MOST_STEPS = 6
_MOST_COMPONENTS = 24
_PREAMBLE = r"""\documentclass[12pt]{article}
\usepackage[margin=1in]{geometry}
\usepackage{amsmath,amssymb}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\emergencystretch}{3em}
\begin{document}
\begin{center}\Large\bfseries Exact completion time of a split--merge job\end{center}
"""
_RULES = {
    "idle": "Zero loadings leave {servers} with nothing to do, so they are done at time $0$.",
    "common": (
        "A factor with the same loading on {servers} adds the same time to each. It is set aside, and its "
        "stages are added to every component found for the rest."
    ),
    "independent": (
        "The factors split {servers} into groups that share none. The groups are independent, so the chance that "
        "a given number have finished by time $t$ is a sum of products of their distribution functions, each a "
        "polynomial times an exponential. Collecting terms gives Erlang components, some with negative weights."
    ),
    "conditioned": (
        "Given the shared factors, the private parts of {servers} are independent, so their distribution functions "
        "multiply. Integrating that product over the shared factors turns each term $u^n e^{{-\\sigma u}}$ into an "
        "Erlang component, some with negative weights."
    ),
}


def _servers(indices: Sequence[int]) -> str:
    numbers = [str(i + 1) for i in indices]
    if len(numbers) > 6:
        return f"{len(numbers)} servers"
    return f"server {numbers[0]}" if len(numbers) == 1 else f"servers {', '.join(numbers[:-1])} and {numbers[-1]}"


def _set(entries: Sequence[tuple[str, list[str]]], end: str = ".", pack: bool = True) -> str:
    return for_paper([("", rows_of(entries, end, pack))])


class _Writer:
    """Every formula of the document shares one list of abbreviations."""

    def __init__(self, summary: Summary) -> None:
        self._summary, self._law = summary, summary.model._law
        taken = {name.rstrip("0123456789_") for name in self._law.symbols}
        self.p, self.q, self.w, self.m = (rf"\mathsf{{{x}}}" if x in taken else x for x in "pqwm")
        show, mixture = self._law.numbers.expression, self._law.mixture
        self._steps = self._law.numbers.steps[:_MOST_STEPS]
        self._count = sum(len(states) for _, states in mixture.groups)
        extra: list[tuple[str, sympy.Expr]] = []
        for number, step in enumerate((step for step in self._steps if step.rule == "race"), 1):
            extra += [
                (f"{x}_{{{number}}}", show(value)) for x, value in zip((self.p, self.q), step.chances, strict=True)
            ]
        self._components: list[list[str]] = []
        if self._count <= _MOST_COMPONENTS:
            rates = list(dict.fromkeys(show(1 / scale) for scales, _ in mixture.groups for scale in scales))
            extra += [(rf"\theta_{{{j}}}", rate) for j, rate in enumerate(rates, 1)]
            for scales, states in mixture.groups:
                for counts, weight in states.items():
                    self._components.append(
                        [
                            rf"{'+ ' * bool(slot)}\mathrm{{Erlang}}({n}, \theta_{{{rates.index(show(1 / scale)) + 1}}})"
                            for slot, (n, scale) in enumerate(zip(counts, scales, strict=True))
                        ]
                        or ["0"]
                    )
                    extra.append((f"{self.w}_{{{len(self._components)}}}", show(weight)))
        own = summary.sheet.results
        self._entries = Entries(replace(summary.sheet, results=[*own, *(Result(x, "", v) for x, v in extra)]), decimal)
        self._by_left = dict(self._entries.results)
        self._own = [str(result.latex) for result in own]

    def _display(self, lefts: Sequence[str], pack: bool = False) -> str:
        return _set([(left, self._by_left[left]) for left in lefts], pack=pack)

    def model(self) -> list[str]:
        text = [
            r"\section{The model}",
            "A job splits into one subtask for each server. The subtask times are sums of independent latent "
            "factors, and the job is done at time $M$:" + "\n" + _set(self._entries.setting),
        ]
        if self._entries.conditions:
            text.append("The formulas below hold where\n" + _set(self._entries.conditions))
        if self._entries.definitions:
            text.append("Abbreviations are defined at the end of the section on results.")
        return text

    def _race(self, step: Step, number: int) -> str:
        p, q = f"{self.p}_{{{number}}}", f"{self.q}_{{{number}}}"
        first, second = (i + 1 for i in step.servers)
        opening = f"Race {number} compares {_servers(step.servers)} on one of the regions left so far, with chances"
        if number == 1:
            m, w = self.m, self.w
            opening = (
                rf"A stage of one factor puts server {first} ahead of server {second} by $\delta_u$ on average, and a "
                r"stage of another puts it behind by $\delta_v$. Use the two factors up together, at speeds that keep "
                "the two servers level. Stages still end at a constant rate, and each belongs to the first factor "
                rf"with probability ${self.p} = \delta_v / (\delta_u + \delta_v)$ and to the second with "
                rf"${self.q} = 1 - {self.p}$. If the first factor has ${m}$ stages, it runs out after exactly $j$ "
                rf"stages of the second with probability \[ {w} = \binom{{{m} - 1 + j}}{{j}} {self.p}^{{{m}}} "
                rf"{self.q}^{{j}}. \] By then both servers have worked through the same ${m} + j$ stages, and what is "
                "left of the second factor decides which of them is later. The same holds with the factors "
                "exchanged. In this first race the two probabilities are"
            )
        return f"{opening}\n{self._display([p, q], True)}"

    def mixture(self) -> list[str]:
        text = [
            r"\section{From the factors to a mixture}",
            "An Erlang factor is a run of exponential stages. The steps below turn $M$ into a mixture of sums of "
            "independent Erlang variables.",
        ]
        races = 0
        for step in self._steps:
            races += step.rule == "race"
            text.append(
                self._race(step, races)
                if step.rule == "race"
                else _RULES[step.rule].format(servers=_servers(step.servers))
            )
        if len(self._law.numbers.steps) > len(self._steps):
            text.append(
                f"The remaining {len(self._law.numbers.steps) - len(self._steps):,} steps apply the same rules."
            )
        if not self._law.numbers.steps:
            text.append("Here the servers finish in the same order for every job, so $M$ is one subtask time.")
        if not self._components:
            return [
                *text,
                f"The mixture has {self._count:,} components $M_i$ with weights ${self.w}_i$, too many to list.",
            ]
        listed = [(f"M_{{{i}}}", broken(r"\sim", parts)) for i, parts in enumerate(self._components, 1)]
        values = [left for left in self._by_left if left.startswith((r"\theta", f"{self.w}_"))]
        return [
            *text,
            f"So $M$ is distributed as $M_i$ with weight ${self.w}_i$, where\n"
            + _set(listed, end=",")
            + f"\nwith rates and weights\n{self._display(values, True)}",
        ]

    def results(self) -> list[str]:
        moments = [left for left in self._own if left in (r"\mathbb{E}[M]", r"\mathbb{E}[M^2]")]
        text = [
            r"\section{Results}",
            rf"A component made of $n_j$ stages at rate $\theta_j$ has mean $\sum_j n_j / \theta_j$ and variance "
            rf"$\sum_j n_j / \theta_j^2$. Weighting the components' moments by ${self.w}_i$ gives"
            + "\n"
            + self._display(moments),
        ]
        if "G_{M}(t)" in self._own:
            text.append(
                r"A component has the Laplace transform $\prod_j (\theta_j / (\theta_j + s))^{n_j}$. "
                "Partial fractions, "
                "with equal rates merged first, write it as a sum over single Erlang laws, and so\n"
                + self._display(["G_{M}(t)"])
            )
        if correlation := [left for left in self._own if "Corr" in left]:
            text.append(
                "The factors are independent, so their variances add, and the subtasks have correlation\n"
                + self._display(correlation)
            )
        rest = [left for left in self._own if left not in (*moments, *correlation, "G_{M}(t)")]
        if own := [left for left in rest if "ind" not in left and "gap" not in left]:
            text.append(
                r"With Poisson arrivals at rate $\nu$ the system is an $M/G/1$ queue with utilization "
                r"$\rho = \nu\,\mathbb{E}[M]$. "
                "The Pollaczek--Khinchine formula gives the mean wait and the mean sojourn time:\n" + self._display(own)
            )
        if benchmark := [left for left in rest if left not in own]:
            text.append(
                "The same steps, with a private copy of each factor for each server, give the benchmark with "
                "independent subtasks, and the relative gap between the two mean waits:\n" + self._display(benchmark)
            )
        if comparison := self._summary.comparison_latex():
            text.append(
                "The quantiles come from inverting the transform of the sojourn time over the roots of its "
                f"denominator. Every digit shown is certified.\n{comparison}"
            )
        if self._entries.definitions:
            text.append("The abbreviations are\n" + _set(self._entries.definitions))
        return text + [in_text(note, subscripts=True) for note in self._summary.sheet.notes]


def _checks(report: Any) -> list[str]:
    items = []
    for entry in report._entries():
        title, how, *values = (in_text(line.strip(), subscripts=True) for line in entry)
        items.append(r"\\ ".join([rf"\item[$\bullet$] \textbf{{{title}}}", how, *values]))
    return [
        r"\section{Checks}",
        f"Each check sets a derived value against a reference, by the method shown. {in_text(report._conclusion())}",
        "\n".join([r"\begin{itemize}\small\raggedright", *items, r"\end{itemize}"]),
    ]


def document(summary: Summary, report: Any) -> str:
    """`report` is the result of verifying the summary's model or queue."""
    writer = _Writer(summary)
    body = [*writer.model(), *writer.mixture(), *writer.results(), *_checks(report)]
    return _PREAMBLE + "\n\n".join(body) + "\n\\end{document}"
