"""The k-th to finish of n identical, independent servers, where n or k is a symbol.

With F the distribution of one server, G(t) = I_F(t)(k, n − k + 1). If a server's time is exponential with rate μ,
then M is a sum of independent exponential times of rates nμ, …, (n − k + 1)μ (Rényi), and their cumulants add.
"""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr

from symsm.algebra import unevaluated
from symsm.algebra.tail import Kind
from symsm.errors import OutOfReach
from symsm.formulas.named_quantities import NamedQuantities
from symsm.laws.gamma import GammaTime
from symsm.laws.part import FEW_STAGES, Context, Part, tail_integral
from symsm.laws.subsystem import Subsystem


class KOfN(Part):
    """This part is the k-th to finish of n identical, independent servers. `server` is the law of any one."""

    def __init__(self, subsystem: Subsystem, context: Context, server: Part) -> None:
        super().__init__(subsystem, context)
        assert subsystem.symbolic_size is not None
        self.server = server
        self._servers, self._rank = subsystem.symbolic_size

    @property
    def children(self) -> list[Part]:
        return [self.server]

    @property
    def is_exponential(self) -> bool:
        """Whether each server's time is exponential."""
        return isinstance(self.server, GammaTime) and self.server.shape == 1

    def _cumulant(self, quantities: NamedQuantities, order: int, s: Expr) -> Expr:
        """Return a cumulant of M under the weight e^(−sM), which adds s to each rate."""
        n = self._servers
        k = self._rank
        (scale,) = self.server.subsystem.scales
        if s == 0:
            total = (unevaluated.harmonic(n, order) - unevaluated.harmonic(n - k, order)) * scale**order
        else:
            (i,) = quantities.counters(1)
            total = unevaluated.Sum((i / scale + s) ** -order, (i, n - k + 1, n))
        return math.factorial(order - 1) * total

    def closed_forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        if not self.is_exponential:
            return
        cumulants = [self._cumulant(quantities, j, s) for j in range(1, order + 1)]
        if order > 2:
            cumulants = [quantities.name("C", value, j) for j, value in enumerate(cumulants, 1)]
        moments = [sympy.S.One]
        for n in range(order):
            moment = sympy.Add(*(math.comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1)))
            moments.append(quantities.name("m", moment, n + 1) if 2 <= n < order - 1 else moment)
        slowest = self._servers - self._rank + 1
        (scale,) = self.server.subsystem.scales
        yield moments[-1] * unevaluated.beta(slowest + s * scale, self._rank) / unevaluated.beta(slowest, self._rank)

    def _from_one_server(self, quantities: NamedQuantities, kind: Kind, x: Expr, is_in_an_integral: bool) -> Expr:
        t = quantities.letters.variable("t")
        done = self._rank
        late = self._servers - self._rank + 1

        def of_one(letter: str, wanted: Kind) -> Expr:
            write = (
                self.server.integral
                if is_in_an_integral or self.server.subsystem.counts is None
                else self.server.function
            )
            return quantities.function(letter, [t], write(quantities, wanted, t), index=1)(x)

        if kind == "cdf":
            return unevaluated.beta_cdf(of_one("F", "cdf"), done, late)
        if kind == "sf":
            return unevaluated.beta_cdf(of_one("S", "sf"), late, done)
        others = of_one("F", "cdf") ** (done - 1) * of_one("S", "sf") ** (late - 1)
        return others * of_one("f", "pdf") / unevaluated.beta(done, late)

    def function(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        return self._from_one_server(quantities, kind, x, is_in_an_integral=False)

    def integral(self, quantities: NamedQuantities, kind: Kind, x: Expr) -> Expr:
        return self._from_one_server(quantities, kind, x, is_in_an_integral=True)

    def long_form(self, quantities: NamedQuantities, order: int, s: Expr) -> Expr:
        one, t = self.server.subsystem, quantities.letters.variable("t")
        is_short = one.counts is not None and one.stages <= FEW_STAGES
        survival = self._from_one_server(quantities, "sf", t, is_in_an_integral=not is_short)
        return tail_integral(survival, t, self._servers * one.stages, one.scales, order, s)

    def slowest_stages(self) -> list[Expr]:
        if not self.is_exponential:
            raise OutOfReach("with a symbol for the number of servers, this transform is certified only from 0 up")
        return [self.server.subsystem.scales[0] / (self._servers - self._rank + 1)]
