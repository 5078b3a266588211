"""The appendix's proof: a step for each part of the law, in the model's own variables."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import singledispatchmethod

import sympy

from symsm.algebra.definitions import ResultSymbol
from symsm.algebra.letters import spare
from symsm.laws.common_factors import CommonFactors
from symsm.laws.delay import Delay
from symsm.laws.gamma import GammaTime, NoTime
from symsm.laws.independent_groups.part import IndependentGroups
from symsm.laws.k_of_n import KOfN
from symsm.laws.one_shared_factor.part import OneSharedFactor
from symsm.laws.part import Part
from symsm.laws.stage_race.part import StageRace
from symsm.laws.stage_race.private_factors import PrivateFactors
from symsm.laws.subsystem import Factor, Subsystem
from symsm.laws.two_factors.part import TwoFactors
from symsm.laws.two_servers.part import TwoServers
from symsm.publish.summary import Summary
from symsm.typeset.notation import subscripted
from symsm.typeset.page import Display, Entry, in_a_list
from symsm.typeset.printers import Job
from symsm.typeset.rendering import LatexPage

# In these texts <x> is a letter of the proof's own, and <time> is the time that the step is about.
_LETTERS = ("S", "Z", "g", "zeta", "h", "j", "u", "C", "A", "f")
_MOMENT = r"\mathbb{E}[<time>^{<h>}]"
_FROM_THE_TAIL = rf"{_MOMENT} = \int_0^\infty <h> \, <t>^{{<h>-1}} \bigl(1 - <G>_{{<time>}}(<t>)\bigr) \, d<t>"
_RACE = (
    "An Erlang factor is a run of exponential stages. Take two servers, one factor that puts the first ahead and "
    "one that puts it behind, and use the two factors up together at speeds that keep the servers level. Each stage "
    "then belongs to the first factor with a fixed probability, so the number of stages that one factor has left "
    "when the other runs out is negative binomial. Repeating this race settles the order of the servers, and makes "
    "$<time>$ a mixture of sums of independent Erlang variables. Each has known moments, and partial fractions of its "
    "transform give the distribution."
)
_VERTICES = (
    r"The event $<time> \le <t>$ is a union of polytopes in the space of the factors, whose density is a polynomial "
    "times an exponential. Its integral is a sum over the vertices, by the formula of Brion and Lawrence."
)
_POLYGON = (
    r"The factors with $<time> \le <t>$ form a polygon. Condition on the first factor, as in Theorem~1, "
    "and integrate by parts along each edge. At integer shapes the integrand is a polynomial times an exponential, so "
    "only the ends of the edges contribute: one exponential term for each corner."
)
_AVERAGE = "Given $<Z>$, the time $<time>$ is gamma with scale $<g>(<Z>)$. Averaging over $<Z>$ gives its distribution."
_CLOSES = "At integer shapes the integrand is a sum of powers times exponentials, and closes term by term."
# Longer lists of names, or of similar steps, are given in words.
_FEW = 4


def _displayed(*formulas: str) -> str:
    return "\n\\[ " + r", \qquad ".join(formulas) + ". \\]\n"


def _binomial_theorem(added: str, rest: str) -> str:
    terms = rf"\binom{{<h>}}{{<j>}} {added} \, \mathbb{{E}}[{rest}^{{<j>}}]"
    return rf"{_MOMENT} = \sum_{{<j>=0}}^{{<h>}} {terms}"


def listed(words: Sequence[str]) -> str:
    """Join words as a list in a sentence, with commas and "and"."""
    return "".join(map(str, in_a_list([[word] for word in words])))


class Proof:
    """The proof of the appendix's theorem, in LaTeX.

    Its steps use letters of their own, which the theorem has not taken.
    """

    def __init__(self, summary: Summary, page: LatexPage, theorem: str) -> None:
        self._summary = summary
        self._law = summary.model.law
        self._page = page
        self._print = page.printer
        formulas = " ".join(map("".join, re.findall(r"(?s)\$(.*?)\$|\\begin\{[a-z*]+\}(.*?)\\end\{", theorem)))
        letters = re.sub(r"\\(mathrm|mathbb|operatorname|label|begin|text)\{[^}]*\}|\[[0-9]+pt\]", "", formulas)
        taken = set(re.findall(r"\\[A-Za-z]+|[A-Za-z]", letters))
        taken |= {name.lstrip("\\") for name in taken}
        self._letters = {x: page.outline.notation.subject(x) for x in "MG"}
        self._letters["t"] = self._print(summary.subject.argument("t"))
        # A variable of a sum or an integral may be used again.
        defined = {
            key.name
            for formula in summary.formulas.values()
            for key in formula.where
            if not isinstance(key, ResultSymbol)
        }
        written = " ".join(map(page.outline.notation.latex, [*defined, *(summary.queue or summary.model).mg1.symbols]))
        taken -= set("ju") - set(re.findall(r"\\[A-Za-z]+|[A-Za-z]", written))
        for wanted in _LETTERS:
            letter = wanted if wanted not in taken else spare(wanted, taken)
            taken.add(letter)
            self._letters[wanted] = f"\\{letter}" if len(letter) > 1 else letter
        self._times = (subscripted(self._letters["M"], str(number)) for number in itertools.count(1))

    def _filled(self, text: str, time: str = "") -> str:
        letters = self._letters | {"time": time}
        return re.sub(r"<(\w+)>", lambda match: letters[match[1]], text)

    def _server(self, number: int) -> str:
        return self._print(sympy.Symbol(str(self._law.notation.server(number))))

    def _factor(self, factor: Factor) -> sympy.Symbol:
        names, subtasks = [name for name, *_ in self._summary.setting.factors], self._law.subtasks
        if names[0] == "U_i":
            return sympy.Symbol(names[-1] if len(factor.loadings) > 1 else names[0])
        declared = zip(names, subtasks.shapes, subtasks.rates, subtasks.columns, strict=True)
        law, loadings = (factor.shape, factor.rate), set(factor.loadings.items())
        matches = [name for name, shape, rate, column in declared if (shape, rate) == law and loadings <= set(column)]
        # Factors that are alike in everything differ only in their position.
        equals = [x for x in self._law.subsystem.factors if x == factor]
        return sympy.Symbol(matches[next((i for i, x in enumerate(equals) if x is factor), 0)])

    def _time_of(self, subsystem: Subsystem, server: int) -> sympy.Expr:
        return sympy.Add(*(x.loading(server) * self._factor(x) for x in subsystem.factors if server in x.loadings))

    def _defined(self, time: str, subsystem: Subsystem, without: str) -> str:
        """Return a clause that defines `time` as the subsystem's completion time, by a formula where that is short."""
        count = len(subsystem.servers)
        is_spelled_out = len(self._summary.setting.servers) == self._summary.setting.count == count <= 3
        if not is_spelled_out or subsystem.rank not in (1, count) or len(subsystem.factors) > _FEW:
            return f"${time}$ is the completion time without {without}"
        job = Job(subsystem.rank, count, *(self._time_of(subsystem, server) for server in subsystem.servers))
        return f"${time} = {self._print(job)}$"

    def _of(self, part: Part, time: str) -> Iterator[str]:
        return (self._filled(step, time) for step in self._step(part, time))

    @singledispatchmethod
    def _step(self, part: Part, time: str) -> Iterator[str]:
        raise NotImplementedError(f"the appendix has no step for {type(part).__name__}")

    @_step.register
    def _no_time(self, part: NoTime, time: str) -> Iterator[str]:
        yield "Enough servers have nothing to do, so $<time> = 0$."

    @_step.register
    def _gamma(self, part: GammaTime, time: str) -> Iterator[str]:
        shape, scale = (self._print.slashed(sympy.S(x)) for x in (part.shape, part.scale))
        yield (
            f"The time $<time>$ is gamma with shape ${shape}$ and scale ${scale}$, so ${_MOMENT} = "
            rf"({scale})^{{<h>}} \, \Gamma({shape} + <h>) / \Gamma({shape})$."
        )

    @_step.register
    def _delay(self, part: Delay, time: str) -> Iterator[str]:
        rest, delay = next(self._times), self._print.slashed(part.subsystem.delay)
        grouped = delay if part.subsystem.delay.is_Symbol or part.subsystem.delay.is_Integer else f"({delay})"
        moved = f"<G>_{{<time>}}(<t>) = <G>_{{{rest}}}(<t> - {grouped})"
        yield (
            f"Every subtask holds the constant ${delay}$, so $<time> = {delay} + {rest}$, where "
            f"{self._defined(rest, part.rest.subsystem, 'it')}. For each order $<h>$,"
            + _displayed(_binomial_theorem(f"{{{grouped}}}^{{<h>-<j>}}", rest), moved)
        )
        yield from self._of(part.rest, rest)

    @_step.register
    def _common_factors(self, part: CommonFactors, time: str) -> Iterator[str]:
        addends, others, rest = part.addends, part.rest, next(self._times)
        added = sympy.Add(*(self._time_of(x.subsystem, min(x.subsystem.factors[0].loadings)) for x in addends))
        convolution = rf"<G>_{{<time>}}(<t>) = \int_0^{{<t>}} <f>(<u>) \, <G>_{{{rest}}}(<t> - <u>) \, d<u>"
        yield (
            f"Every subtask holds $<C> = {self._print.slashed(added)}$, so $<time> = <C> + {rest}$, where "
            f"{self._defined(rest, others.subsystem, 'it')}. The two terms share no factor, so they are independent. "
            "With $<f>$ the density of $<C>$, and for each order $<h>$,"
            + _displayed(_binomial_theorem(r"\mathbb{E}[<C>^{<h>-<j>}]", rest), convolution)
            + (_CLOSES if part.subsystem.counts is not None else "")
        )
        if len(addends) == 1:
            yield from self._of(addends[0], self._letters["C"])
        yield from self._of(others, rest)

    @_step.register
    def _k_of_n(self, part: KOfN, time: str) -> Iterator[str]:
        assert part.subsystem.symbolic_size is not None
        count, rank = part.subsystem.symbolic_size
        n, k, late = (self._print.slashed(sympy.S(x)) for x in (count, rank, count - rank + 1))
        if part.is_exponential:
            scale = self._print.slashed(part.server.subsystem.scales[0])
            cumulant = rf"(<h> - 1)! \, ({scale})^{{<h>}} \sum_{{<j>={late}}}^{{{n}}} <j>^{{-<h>}}"
            yield (
                f"The servers' times in $<time>$ are exponential with mean ${scale}$. While $<j>$ servers are at work, "
                f"the next is done after an exponential time with mean $({scale})/<j>$, whatever went before "
                r"(R\'enyi's representation). Cumulants of independent times add, so that of order $<h>$ of $<time>$ is"
                + _displayed(cumulant)
                + "The first is the mean, and the second the variance."
            )
        probability = (
            rf"<G>_{{<time>}}(<t>) = \sum_{{<j>={k}}}^{{{n}}} \binom{{{n}}}{{<j>}} <A>^{{<j>}} (1 - <A>)^{{{n}-<j>}}"
        )
        yield (
            "Let $<A>$ be the probability that one server is done by time $<t>$. "
            "The number that are done is binomial, so"
            + (_displayed(probability) if part.is_exponential else _displayed(probability, _FROM_THE_TAIL))
            + "The sum is an incomplete beta function of $<A>$."
        )

    @_step.register
    def _two_factors(self, part: TwoFactors, time: str) -> Iterator[str]:
        subsystem, envelope = part.subsystem, part.envelope
        is_outermost = time == self._letters["M"]
        order = [
            f"${self._server(tied[0]) if is_outermost else self._print.slashed(self._time_of(subsystem, tied[0]))}$"
            for tied in envelope.servers
        ]
        if not envelope.corners:
            yield f"The order is the same for every job, so $<time>$ is {order[0]}, a sum of independent gamma times."
            return
        first, second = (factor.rate * self._factor(factor) for factor in subsystem.factors)
        shapes = [self._print(sympy.S(shape)) for shape in (*subsystem.shapes, subsystem.stages)]
        in_turn = listed(order) if len(order) <= 6 else f"the times of {len(order)} servers"
        zeta, numbers, count = self._letters["zeta"], self._law.field, len(envelope.corners)
        names = [subscripted(zeta, str(i) if count > 1 else "") for i in range(1, count + 1)]
        corners = [
            Entry(lambda _, name=name: name, numbers.expression(corner.p))  # type: ignore[misc]
            for name, corner in zip(names, envelope.corners, strict=True)
        ]
        yield (
            f"Put $<S> = {self._print(first + second)}$ and $<Z> = {self._print.slashed(first)}/<S>$. Then $<S>$ is "
            f"gamma with shape ${shapes[2]}$ and rate~$1$, $<Z>$ is beta with shapes ${shapes[0]}$ and ${shapes[1]}$, "
            "and the two are independent. Each factor is $<S>$ times a linear function of $<Z>$, so "
            r"$<time> = <S> \, <g>(<Z>)$ with $<g>$ piecewise linear. As $<Z>$ runs from $0$ to $1$, $<time>$ equals "
            f"{in_turn} in turn, and $<g>$ turns at\n" + self._page.blocks([Display(corners)])
        )
        yield (
            rf"By independence, ${_MOMENT} = \mathbb{{E}}[<S>^{{<h>}}] \, \mathbb{{E}}[<g>(<Z>)^{{<h>}}]$ for each "
            "order $<h>$. On each piece of $<g>$ the last factor is a sum of incomplete beta functions, which are "
            "polynomials at integer shapes. Adding the pieces gives the moments"
            + (", which are those of Lemma~1" if is_outermost and self._is_the_papers else "")
            + "."
        )
        if "cdf" in self._summary.formulas:
            yield _AVERAGE if self._summary.formulas["cdf"].rhs.has(sympy.Integral) else _POLYGON

    @property
    def _is_the_papers(self) -> bool:
        """Whether this is the paper's model: two servers, two Erlang factors, and a job that waits for both."""
        subtasks = self._law.subtasks
        return subtasks.is_two_by_two and subtasks.waits_for_all and self._law.subsystem.counts is not None

    def _enough_done(self, subsystem: Subsystem, done: str) -> str:
        """Write the probability that enough independent servers are done, given `done`, that for server <j>."""
        if subsystem.rank == len(subsystem.servers):
            return rf"\prod_{{<j>}} {done}"
        if subsystem.rank == 1:
            return rf"\Bigl[1 - \prod_{{<j>}} \bigl(1 - {done}\bigr)\Bigr]"
        products = rf"\prod_{{<j> \in <A>}} {done} \prod_{{<j> \notin <A>}} \bigl(1 - {done}\bigr)"
        return rf"\sum_{{|<A>| \ge {subsystem.rank}}} \, {products}"

    @_step.register
    def _independent_groups(self, part: IndependentGroups, time: str) -> Iterator[str]:
        subsystem, are_single = part.subsystem, len(part.subsystem.groups) == len(part.subsystem.servers)
        if are_single or subsystem.rank in (1, len(subsystem.servers)):
            units = "servers" if are_single else "groups of servers"
            probability = self._enough_done(subsystem, "<G>_{<j>}(<t>)")
            yield (
                f"In $<time>$ there are ${len(subsystem.groups)}$ {units} that share no factor, and so are "
                "independent. Let $<G>_{<j>}$ be the distribution function of the time that number $<j>$ of them "
                "takes. Then" + _displayed(f"<G>_{{<time>}}(<t>) = {probability}")
            )
        else:
            yield (
                "The servers fall into groups that share no factor, so the numbers that are done in each by time $<t>$ "
                f"are independent. Their laws are convolved, and $<G>_{{<time>}}(<t>)$ is the probability of "
                f"${subsystem.rank}$ or more."
            )
        closes = _CLOSES if subsystem.counts is not None else ""
        yield "For each order $<h>$," + _displayed(_FROM_THE_TAIL) + closes
        groups = [child for child in part.children if len(child.subsystem.servers) > 1]
        for child in groups[:_FEW]:
            inner, servers = next(self._times), [f"${self._server(i)}$" for i in child.subsystem.servers]
            rank = child.subsystem.rank
            yield f"Let ${inner}$ be the time in $<time>$ at which ${rank}$ of {listed(servers)} are done."
            yield from self._of(child, inner)
        if groups[_FEW:]:
            yield "The other groups go the same way."

    def _given_the_shared(self, subsystem: Subsystem) -> str:
        shared = [f"${self._print(self._factor(x))}$" for x in subsystem.factors if len(x.loadings) > 1]
        probability = self._enough_done(subsystem, "<G>_{<j>}(<t> - <C>_{<j>})")
        return (
            f"Let $<C>_{{<j>}}$ be the part of subtask $<j>$ that comes from {listed(shared)}, and $<G>_{{<j>}}$ the "
            "distribution function of its private part. Given the $<C>_{<j>}$ the servers are independent, so"
            + _displayed(rf"<G>_{{<time>}}(<t>) = \mathbb{{E}}\Bigl\{{{probability}\Bigr\}}")
        )

    @_step.register
    def _one_shared_factor(self, part: OneSharedFactor, time: str) -> Iterator[str]:
        yield self._given_the_shared(part.subsystem) + "For each order $<h>$," + _displayed(_FROM_THE_TAIL)

    @_step.register
    def _private_factors(self, part: PrivateFactors, time: str) -> Iterator[str]:
        yield self._given_the_shared(part.subsystem) + "Once the $<C>_{<j>}$ are in order, this closes term by term."
        yield _RACE

    @_step.register
    def _two_servers(self, part: TwoServers, time: str) -> Iterator[str]:
        first, second = (self._time_of(part.subsystem, server) for server in part.subsystem.servers)
        lead = self._print.slashed(
            sympy.collect(sympy.expand(second - first), list(map(self._factor, part.subsystem.factors)))
        )
        base, sign = (first, "+") if part.subsystem.rank == 2 else (second, "-")
        yield rf"With $<A> = {lead}$, we have $<time> = {self._print.slashed(base)} {sign} \max(<A>, 0)$."
        if part.subsystem.counts is not None:
            yield _RACE
            return
        yield (
            "The factors are independent, so the joint transform of $<A>$ and the first term is a product of gamma "
            "transforms. Its derivatives give the terms of each moment, and inverting it in the argument for $<A>$ "
            "restricts them to $<A> > 0$. The inversion is one integral along a line, or a finite sum of residues "
            "where the poles on one side have integer orders."
        )
        if "cdf" in self._summary.formulas:
            yield from self._step(part.fallback, time)

    @_step.register
    def _stage_race(self, part: StageRace, time: str) -> Iterator[str]:
        yield _VERTICES if part.took_vertices else _RACE

    def steps(self) -> list[str]:
        """Return the paragraphs of the proof: the completion time first, then the queue and its benchmark."""
        law, summary = self._law, self._summary
        idle = "Servers whose loadings are all zero are done first, and are left out below."
        steps = [idle] if law.subsystem.idle and not law.is_zero else []
        steps += self._of(law.tree, self._letters["M"])
        if "corr" in summary.formulas:
            steps.append("The factors are independent, so their variances add, and this gives the correlation.")
        if summary.queue is not None:
            steps.append(
                "Jobs are served one at a time, so the system is an M/G/1 queue with service time $<M>$. The "
                "Pollaczek--Khinchine formula gives the mean wait, and the sojourn time is the wait plus the "
                f"service{' (Corollary~1)' if self._is_the_papers else ''}."
            )
        if summary.has_benchmark:
            steps.append(
                "In the benchmark each server has its own copy of each factor, so the servers are independent, "
                "and the moments are integrals of the tail."
                + (" By Proposition~1 its wait is never the shorter." if self._is_the_papers else "")
            )
        return [self._filled(step).strip() for step in steps]
