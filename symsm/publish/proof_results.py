"""The steps of the appendix's proof that lead from the law of M to the other results."""

from symsm.publish.proof_writer import FROM_THE_TAIL, MOMENTS, ProofWriter
from symsm.typeset.notation import subscripted


class ResultSteps(ProofWriter):
    """This writes the steps for the transform, the correlation, the queue and the benchmark."""

    def _giving(self, text: str, *names: str) -> str:
        """Return a sentence that ends in the numbers of these results, or nothing if the theorem states none."""
        return f"{text} {stated}. " if (stated := self._cited(*names)) else ""

    def _starting(self, *starts: str) -> list[str]:
        return [name for name in self._labels if name.startswith(starts)]

    def _of_the_model(self) -> str:
        """Return the steps for the results of the model beside its moments and its distribution."""
        e = self._page.outline.notation.euler
        integral = rf"\int_0^\infty {e}^{{-<s> <t>}} \, <G>_{{<M>}}(<t>) \, \mathrm{{d}}<t>"
        transform = rf"\mathbb{{E}}[{e}^{{-<s> <M>}}] = <s> {integral}"
        return "".join(
            [
                self._giving("The transform is" + self._displayed("", transform, end=",") + "which gives", "laplace"),
                self._giving(
                    "The factors are independent, so the covariance of two subtasks is the sum over the factors of the "
                    "two loadings times the factor's variance. Dividing by the standard deviations gives",
                    "corr",
                ),
                self._giving(
                    "Integrating the density of the factors over the region in which a server ends the job, with ties "
                    "shared equally, gives",
                    *self._starting("deciding_"),
                ),
            ]
        )

    def _of_the_queue(self) -> str:
        e, mean = self._page.outline.notation.euler, r"<nu> \, \mathbb{E}[<M>]"
        wait = rf"\mathbb{{E}}[<W>] = \frac{{<nu> \, \mathbb{{E}}[<M>^2]}}{{2 (1 - {mean})}}"
        transform = (
            rf"\mathbb{{E}}[{e}^{{-<s> <W>}}] = \frac{{(1 - {mean}) \, <s>}}"
            rf"{{<s> - <nu> + <nu> \, \mathbb{{E}}[{e}^{{-<s> <M>}}]}}"
        )
        text = self._giving(f"Its utilization is ${mean}$, which is", "utilization")
        source = " (Corollary~1)" if self._is_the_papers else ""
        if self._is_in_results("wait"):
            text += self._giving(f"The Pollaczek--Khinchine formula{source} for the mean wait is", "wait")
        elif any("wait" in x or x.startswith(("sojourn", "mean_jobs", "independence", "gap")) for x in self._labels):
            text += f"The Pollaczek--Khinchine formula{source} reads"
            text += self._displayed("", wait)
            is_indirect = "variance" in self._labels and "second_moment" not in self._labels
            moments = r"$\mathbb{E}[<M>^2] = \mathrm{Var}[<M>] + \mathbb{E}[<M>]^2$" if is_indirect else "the moments"
            text += self._giving(f"Substituting {moments} gives", "wait")
        text += self._giving(r"Adding $\mathbb{E}[<M>]$ to the mean wait gives", "sojourn")
        text += self._giving(
            "By Little's law, $<nu>$ times the mean time spent gives", "mean_jobs", "mean_jobs_waiting"
        )
        if self._starting("wait_sf", "sojourn_sf", "jobs_", "wait_p", "sojourn_p"):
            text += "The sojourn time is the sum of the independent times $<W>$ and $<M>$, and"
            text += self._displayed("", transform)
        text += self._giving("Inverting the transform gives", "wait_sf", "sojourn_sf")
        text += self._giving(
            r"A job leaves behind those that arrived during its stay, so "
            r"$\mathrm{Var}[<N>] = <nu>^2 \, \mathrm{Var}[<T>] "
            r"+ <nu> \, \mathbb{E}[<T>]$, and the derivatives of the transform at $0$ give",
            "jobs_variance",
        )
        rate = (
            ""
            if self._has_named_rate or self._letters["nu"] not in self._filled(text)
            else ". Let $<nu>$ be its arrival rate"
        )
        return (
            text
            and f"Jobs are served one at a time, so the system is an M/G/1 queue with service time $<M>${rate}. {text}"
        )

    def _of_the_benchmark(self) -> str:
        subsystem, time = self._law.subsystem, subscripted(self._letters["M"], r"\mathrm{ind}")
        is_constant = self._law.is_constant
        text = "In the benchmark each server has its own copy of each factor, so the servers are independent. "
        if is_constant:
            text += "Those with no work still end every job, so its moments are those of $<M>$. "
        else:
            if subsystem.symbolic_size:
                text += "With $<A>$ now the distribution function of one whole subtask,"
                done, sets = self._binomial_tail(subsystem), ""
            else:
                text += "With $<G>_{<j>}$ the distribution function of the whole of subtask $<j>$,"
                done, sets = self._enough_done(subsystem, "<G>_{<j>}(<t>)"), self._sets(subsystem)
            formulas = [f"<G>_{{<time>}}(<t>) = {done}", self._once(FROM_THE_TAIL, "")]
            text += self._displayed(time, *filter(None, formulas)) + sets
        moments = [f"{name}_independent" for name in MOMENTS]
        text += self._giving("Its moments give" if is_constant else "Integrating its tail gives", *moments)
        measures = [f"{name}_independent" for name in ("utilization", "wait", "sojourn")]
        text += self._giving("The formulas of the queue, with its moments and the same arrival rate, give", *measures)
        return text + self._giving("The relative excess of its mean wait gives", "independence_gap", "gap_percent")
