"""cdf, sf and pdf of a positive mixture with array parameters, as a series of positive terms.

Uniformization: let steps come at the fastest rate Λ, each ending the current stage with
probability rate/Λ. Then f(x) = Σ_n Poisson(n; Λx) f_n, where f_n is the chance of having
finished, or not, after n steps. Nothing cancels, however close two rates are.
"""

from functools import reduce
from typing import Any

import numpy as np

from symsm.algebra.mixture import Mixture
from symsm.numeric.bounded import Bounded
from symsm.numeric.curve import Side

_LONGEST = 450
_SMALLEST = 1e-180
_WORKING_FLOATS = 2**17


def _stages(mixture: Mixture) -> tuple[list[Any], list[int], list[int], dict[int, Any]]:
    """The stages as a tree, with node 0 the end: scales, and each node's scale and successor; starts."""
    scales: list[Any] = []
    scale_of, successor, starts = [0], [0], {}
    for own, states in mixture.groups:
        children: dict[tuple[int, int], int] = {}
        for counts, weight in states.items():
            node = 0
            for slot, count in enumerate(counts):
                for _ in range(count):
                    if (node, slot) not in children:
                        children[node, slot] = len(successor)
                        scale_of.append(len(scales) + slot)
                        successor.append(node)
                    node = children[node, slot]
            starts[node] = weight
        scales += own
    return scales, scale_of, successor, starts


def series(mixture: Mixture, side: Side, x: Any, stages: int, noise: Any) -> Bounded:
    """`noise` is the error of the scales, in roundoffs. The bound is infinite where the series gives up."""
    scales, scale_of, successor, starts = _stages(mixture)
    fastest = np.broadcast_to(reduce(np.minimum, scales), x.shape)
    expected = x / fastest
    value, units = np.zeros(x.shape), np.full(x.shape, np.inf)
    # Similar lengths share a pass.
    order = np.argsort(expected)[: np.count_nonzero(expected <= _LONGEST)]
    width = max(_WORKING_FLOATS // len(successor), 8)
    for start in range(0, len(order), width):
        points = order[start : start + width]
        lengths, weights = (
            np.array([np.broadcast_to(v, x.shape)[points] for v in part]) for part in (scales, starts.values())
        )
        move = (fastest[points] / lengths)[scale_of]
        stay = ((lengths - fastest[points]) / lengths)[scale_of]
        move[0], stay[0] = 0, 1
        chance = np.zeros(move.shape)
        if side == "pdf":
            last = np.array(successor) == 0
            chance[last] = move[last]
        else:
            chance[slice(1, None) if side == "sf" else 0] = 1
        total, terms = _summed(chance, move, stay, np.array(successor), list(starts), weights, expected[points])
        value[points] = total / fastest[points] if side == "pdf" else np.minimum(total, 1)
        roundings = (expected[points] + stages) * np.broadcast_to(noise, x.shape)[points] + 4 * terms + 5 * stages
        units[points] = np.where((total > _SMALLEST) | (x[points] == 0), roundings, np.inf)
    return Bounded(value, units)


def _summed(
    chance: Any, move: Any, stay: Any, successor: Any, starts: list[int], weights: Any, mean: Any
) -> tuple[Any, int]:
    poisson, total, steps, largest = np.exp(-mean), np.zeros(mean.shape), 0, mean.max()
    while True:
        total += poisson * np.einsum("ij,ij->j", weights, chance[starts])
        steps += 1
        poisson *= mean / steps
        # Past the mean, the remaining terms are below a geometric series.
        if steps > largest and (poisson / (1 - mean / (steps + 1)) <= 1e-17 * np.maximum(total, _SMALLEST)).all():
            return total, steps
        moved = chance[successor]
        moved *= move
        chance *= stay
        chance += moved
