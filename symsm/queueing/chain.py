"""M, W and T as phase-type distributions: the time that one Markov chain of stages takes to end.

Uniformization: let steps come at the fastest rate Λ, each ending the current stage with probability
rate/Λ. Then f(x) = Σ_n Poisson(n; Λx) f_n, where f_n is the probability of having finished, or not, after
n steps. Nothing cancels, however close two rates are.

A wait is a geometric number of residual services: each time one ends, the chain starts again in a stage
with probability ν × the mean time that a job spends there. These probabilities add up to ρ. T is a job's own
service, and then a wait.
"""

from dataclasses import dataclass
from typing import Generic

from symsm.algebra.mixture import Mixture
from symsm.algebra.protocols import V
from symsm.numeric.arrays import Array

# Past this many steps on average, and below this value, floats give up.
LONGEST = 450
SMALLEST = 1e-180


@dataclass(frozen=True)
class Chain(Generic[V]):
    """This is the Markov chain of the stages, as a tree. Node 0 is the end, and every other leads to an earlier one."""

    scales: list[V]
    # By node: which scale its stage has, and the next node.
    scale_of: list[int]
    successor: list[int]
    starts: dict[int, V]

    @classmethod
    def of(cls, mixture: Mixture) -> "Chain":
        """Return the chain of a mixture, in which paths that end alike share their nodes."""
        chain = cls([], [0], [0], {})
        for scales, states in mixture.groups:
            children: dict[tuple[int, int], int] = {}
            for counts, weight in states.items():
                node = 0
                for slot, count in enumerate(counts):
                    for _ in range(count):
                        if (node, slot) not in children:
                            children[node, slot] = len(chain.successor)
                            chain.scale_of.append(len(chain.scales) + slot)
                            chain.successor.append(node)
                        node = children[node, slot]
                chain.starts[node] = weight
            chain.scales.extend(scales)
        return chain

    def restarts(self, arrival_rate: V) -> list[V]:
        """Return, for each node, the probability that a residual service starts there."""
        visits = [self.starts.get(node, 0) for node in range(len(self.successor))]
        for node in range(len(visits) - 1, 0, -1):
            visits[self.successor[node]] = visits[self.successor[node]] + visits[node]
        visits[0] = 0
        return [
            arrival_rate * self.scales[slot] * probability
            for slot, probability in zip(self.scale_of, visits, strict=True)
        ]


def terms_needed(mean: Array, stages: int) -> Array:
    """Return the number of steps beyond which the Poisson weights are negligible beside most values."""
    return mean + 9 * mean**0.5 + 14 + stages


def rounding_units(mean: Array, stages: int, noise: Array) -> Array:
    """Return the error of the series in roundoffs, where each step's probabilities carry `noise` of them."""
    return (mean + stages) * noise + 4 * terms_needed(mean, stages) + 5 * stages
