"""The moments of two servers with few stages, by a recurrence that takes one stage at a time.

A cell counts the stages that are left on either side. A step takes an exponential time of mean m, and ends the first
side's stage with probability p:

    E[Mⁿ] = n m E[Mⁿ⁻¹] + p E[Mⁿ | that] + q E[Mⁿ | the other].

The sums of `TwoServers` have weights of both signs. No term here is negative, so floats keep their digits.
"""

from typing import NamedTuple

from symsm.algebra.protocols import Value
from symsm.laws.part import Context, Fallback, SplitMoment
from symsm.laws.subsystem import Subsystem
from symsm.laws.two_servers.part import TwoServers

# E[M⁰], E[M¹], … from one cell on.
CellMoments = list[Value]


class _FactorStages(NamedTuple):
    """This holds one factor's stages, and their mean lengths on the server that they delay more and on the other."""

    stages: int
    long: Value
    short: Value


class TwoServersOnGrid(TwoServers):
    """This part is two servers whose moments come from the recurrence on the grid of stages left."""

    def __init__(self, subsystem: Subsystem, context: Context, fallback: Fallback) -> None:
        super().__init__(subsystem, context, fallback)
        self._at_start: CellMoments = []

    def moment(self, order: int) -> SplitMoment:
        if len(self._at_start) <= order:
            self._at_start = self._moments_up_to(max(order, 2))
        return SplitMoment(self.context.numbers.zero, self._at_start[order])

    def _runs(self) -> tuple[list[_FactorStages], list[_FactorStages]]:
        """Return the factors whose stages are longer on the first server, and those that are longer on the second."""
        numbers, of_first, of_second = self.context.numbers, [], []
        for stages, column in zip(self.subsystem.shapes, self.subsystem.columns(numbers), strict=True):
            x, y = (column.get(server, numbers.zero) for server in self.subsystem.servers)
            if numbers.sign(y - x) > 0:
                of_second.append(_FactorStages(stages, y, x))
            else:
                of_first.append(_FactorStages(stages, x, y))
        return of_first, of_second

    def _with_one_more_stage(self, moments: CellMoments, run: _FactorStages) -> CellMoments:
        """Return the moments with one more stage of this factor added.

        Once the other side has no stages left, the order of the servers is settled.
        """
        mean, longer = run.long if self.subsystem.rank == 2 else run.short, [self.context.numbers.one]
        for n, moment in enumerate(moments[1:], 1):
            longer.append(moment + longer[-1] * mean * n)
        return longer

    def _moments_up_to(self, order: int) -> CellMoments:
        numbers = self.context.numbers
        of_first, of_second = self._runs()
        row = [[numbers.one, *[numbers.zero] * order]]
        for run in of_first:
            for _ in range(run.stages):
                row.append(self._with_one_more_stage(row[-1], run))
        for run in of_second:
            steps = []
            for other in of_first:
                p, q = numbers.shares(other.long - other.short, run.long - run.short, "pq")
                steps += [(p, q, p * run.long + q * other.short)] * other.stages
            for _ in range(run.stages):
                row[0] = self._with_one_more_stage(row[0], run)
                for j, (p, q, mean) in enumerate(steps, 1):
                    after, beside = row[j], row[j - 1]
                    row[j] = cell = [numbers.one, mean + p * after[1] + q * beside[1]]
                    for n in range(2, order + 1):
                        cell.append(cell[-1] * mean * n + p * after[n] + q * beside[n])
        return row[-1]
