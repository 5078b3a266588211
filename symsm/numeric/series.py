"""cdf, sf and pdf of M, W and T for many parameter sets at once, as series of positive terms in floats.

Uniformization: let steps come at the fastest rate Λ, each ending the current stage with
probability rate/Λ. Then f(x) = Σ_n Poisson(n; Λx) f_n, where f_n is the chance of having
finished, or not, after n steps. Nothing cancels, however close two rates are. A wait is a
geometric number of residual services, so its f_n follow from a renewal sequence.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symsm.algebra.mixture import Mixture
from symsm.numeric.bounded import Bounded
from symsm.numeric.curve import Side

_LONGEST = 450
_SMALLEST = 1e-180
_ALIVE, _ENDING, _REMAINING = range(3)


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


def _convolved(first: Any, second: Any) -> Any:
    """Column by column, cut to the same length."""
    padded = np.concatenate([np.zeros((len(first) - 1, first.shape[1])), second])
    return np.einsum("ijk,kj->ij", sliding_window_view(padded, len(first), axis=0), first[::-1])


class Steps:
    """`noise` is the error of the scales, in roundoffs. With an arrival rate, the time is W, or T if `sojourn`."""

    def __init__(
        self, mixture: Mixture, sets: int, stages: int, noise: Any, rate: Bounded | None, sojourn: bool
    ) -> None:
        scales, scale_of, successor, starts = _stages(mixture)
        lengths, self._weights = np.empty((len(scales), sets)), np.empty((len(starts), sets))
        for table, values in ((lengths, scales), (self._weights, starts.values())):
            for row, value in zip(table, values, strict=True):
                row[:] = value
        self._step, self._starts, self._successor = (
            reduce(np.minimum, lengths),
            np.array(list(starts)),
            np.array(successor),
        )
        self._move, self._stay = (self._step / lengths)[scale_of], ((lengths - self._step) / lengths)[scale_of]
        self._move[0], self._stay[0] = 0, 1
        self._stages, self._noise, self._sojourn = stages, np.broadcast_to(noise, sets), sojourn
        # From each node: the chance of being alive after n steps, of ending at the next, and the steps that remain.
        self._ahead = np.zeros((2 if rate is None else 3, *self._move.shape))
        self._ahead[_ALIVE, 1:] = 1
        self._ahead[_ENDING] = np.where((self._successor == 0)[:, None], self._move, 0)
        self._rows: list[Any] = []
        self._chances: dict[Side, Any] = {}
        self._arrivals, self.typical = None, self._weights.sum(axis=0) * lengths.mean(axis=0) * stages
        if rate is not None:
            remaining = self._ahead[_REMAINING]
            for node in range(1, len(successor)):
                remaining[node] = remaining[successor[node]] + 1 / self._move[node]
            self._arrivals, self._renewals = rate.value * self._step, np.ones((1, sets))
            load = self._arrivals * (self._weights * remaining[self._starts]).sum(axis=0)
            self.idle = 1 - Bounded(load, 5 * stages + noise + rate.units)
            self.typical = np.where(self.idle.value > 1e-3, self.typical / self.idle.value, np.nan)
            self._noise = self._noise + rate.units + 4

    def _extend(self, terms: int) -> None:
        ahead = self._ahead
        for _ in range(terms - len(self._rows)):
            self._rows.append(ahead[:, self._starts])
            moved = ahead[:, self._successor]
            moved *= self._move
            ahead *= self._stay
            ahead += moved
            self._rows[-1] = np.einsum("kij,ij->kj", self._rows[-1], self._weights)
        self._chances = {}

    def _renewed(self, alive: Any) -> Any:
        """u_n, the chance that some number of residual services ends after exactly n steps, over 1 − ρ."""
        known, ladder = len(self._renewals), (alive * self._arrivals)[::-1].copy()
        renewals = self._renewals = np.concatenate([self._renewals, np.empty((len(alive) + 1 - known, alive.shape[1]))])
        for n in range(known, len(renewals)):
            np.einsum("ij,ij->j", ladder[len(alive) - n :], renewals[:n], out=renewals[n])
        return renewals

    def _sequence(self, side: Side) -> Any:
        """f_n, one row for each n."""
        if side not in self._chances:
            self._chances[side] = self._new_sequence(side)
        return self._chances[side]

    def _new_sequence(self, side: Side) -> Any:
        if side in ("cdf", "rise"):
            ending = self._sequence("pdf")
            has_atom = side == "cdf" and self._arrivals is not None and not self._sojourn
            return np.cumsum([self.idle.value if has_atom else np.zeros(ending.shape[1]), *ending[:-1]], axis=0)
        rows = np.array(self._rows)
        if self._arrivals is None:
            return rows[:, _ALIVE if side == "sf" else _ENDING]
        renewals, idle = self._renewed(rows[:, _ALIVE]), self.idle.value
        if side == "pdf":
            return _convolved(rows[:, _ENDING], renewals[:-1]) * idle if self._sojourn else renewals[1:] * idle
        last = rows[:, _REMAINING] * self._arrivals
        return _convolved(last + rows[:, _ALIVE] * idle if self._sojourn else last, renewals[:-1])

    def __call__(self, side: Side, x: Any, sets: Any) -> Bounded:
        """At each x under its own parameter set. The bound is infinite where the series gives up."""
        expected = x / self._step[sets]
        is_short = (expected <= _LONGEST) & (self.idle.value[sets] > 0 if self._arrivals is not None else True)
        mean = np.where(is_short, expected, 0)
        terms = int(mean.max() + 9 * np.sqrt(mean.max())) + 14 + self._stages
        while True:
            if terms > len(self._rows):
                self._extend(terms + terms // 8)
            factors = np.concatenate([[np.exp(-mean)], mean / np.arange(1, terms + 1)[:, None]])
            poisson = np.cumprod(factors, axis=0)
            total = np.einsum("ij,ij->j", poisson[:-1], self._sequence(side)[:terms, sets])
            # Past the mean, the remaining terms are below a geometric series.
            rest = (
                poisson[-1] / (1 - mean / (terms + 1)) * (self._sequence(side)[terms - 1, sets] if side == "sf" else 1)
            )
            if not (is_short & (rest > 1e-17 * np.maximum(total, _SMALLEST))).any():
                break
            terms += terms // 2
        units = (mean + self._stages) * self._noise[sets] + 4 * (mean + 9 * np.sqrt(mean) + 14) + 9 * self._stages
        units = units + (self.idle.units[sets] if self._arrivals is not None else 0)
        is_safe = is_short & ((total > _SMALLEST) | (x == 0))
        return Bounded(
            total / self._step[sets] if side == "pdf" else np.minimum(total, 1), np.where(is_safe, units, np.inf)
        )
