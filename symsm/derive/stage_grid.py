"""The first two moments of the later of two independent subtasks, with no distribution and no comparison.

Count the stages that each server has left. If the current ones end at rates r and s, the time to go obeys
(r + s) E[Mⁿ] = n E[Mⁿ⁻¹] + r E[Mⁿ | the first's ends] + s E[Mⁿ | the second's ends]. Every term is positive.
"""

from collections.abc import Sequence

from symsm.algebra.fields import Value
from symsm.derive.completion import Factor
from symsm.derive.parameters import Parameters

# Past this many stages, partial fractions are quicker: the grid's fractions grow with every step.
_MOST_STAGES = 24


def suits_grid(parameters: Parameters) -> bool:
    is_later_of_two = parameters.servers == parameters.wait_for == 2
    are_independent = all(len(column) <= 1 for column in parameters.columns)
    return is_later_of_two and are_independent and parameters.is_whole and parameters.stages <= _MOST_STAGES


def grid_moments(factors: Sequence[Factor]) -> tuple[Value, Value]:
    """E[M] and E[M²]. A server with no stage left has the rate 0."""
    first, second = ([1 / column[i] for column, count in factors if i in column for _ in range(count)] for i in (0, 1))
    row: list[tuple[Value, Value]] = [(0, 0)] * (len(second) + 1)
    for i, r in enumerate([0, *first]):
        mean = square = 0
        for j, s in enumerate([0, *second]):
            if i or j:
                rate, (mean_after, square_after) = r + s, row[j]
                mean = (1 + r * mean_after + s * mean) / rate
                square = (2 * mean + r * square_after + s * square) / rate
                row[j] = mean, square
    return row[-1]
