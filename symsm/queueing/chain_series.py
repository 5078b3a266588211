"""cdf, sf and pdf of a chain for many parameter sets at once, as series of positive terms in float arrays.

Each is Σ_n e^(−Λx) (Λx)ⁿ/n! × f_n, with the probabilities f_n of chain.py.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from symsm.numeric.arrays import Array, Indices, Reals
from symsm.numeric.bounded import Bounded
from symsm.numeric.curve import Side
from symsm.queueing.chain import LONGEST, SMALLEST, Chain, rounding_units, terms_needed

_ALIVE, _ENDING = range(2)


class Steps:
    """This is a uniformized chain at many parameter sets, whose steps are taken as they are needed.

    `noise` is the error of the scales, in roundoffs. With an arrival rate, the time is W, or T if `sojourn`.
    """

    def __init__(
        self, chain: Chain[Array], sets: int, stages: int, noise: Reals, rate: Bounded | None, sojourn: bool
    ) -> None:
        def table(values: Iterable[Reals]) -> Array:
            return np.array([np.broadcast_to(value, sets) for value in values], dtype=float)

        lengths = table(chain.scales)
        self._weights = table(chain.starts.values())
        self._starts = np.array(list(chain.starts))
        self._successor = np.array(chain.successor)
        self._step = reduce(np.minimum, lengths)
        self._move = (self._step / lengths)[chain.scale_of]
        self._stay = ((lengths - self._step) / lengths)[chain.scale_of]
        self._move[0], self._stay[0] = 0, 0
        self._stages = stages
        self._noise = np.broadcast_to(noise, sets)
        self._is_wait = rate is not None and not sojourn
        self._restarts = None
        self.idle = Bounded(np.ones(sets), np.zeros(sets))
        if rate is not None:
            self._restarts = table(chain.restarts(rate.value))
            self.idle = 1 - Bounded(self._restarts.sum(axis=0), 5 * stages + noise + rate.units)
            self._noise = self._noise + rate.units + 4
        self.typical = np.where(self.idle.value > 1e-3, lengths.mean(axis=0) * stages / self.idle.value, np.nan)
        # From each node: the probability of being alive after n steps, and of ending at the next.
        self._ahead = np.zeros((2, *self._move.shape))
        self._ahead[_ALIVE, 1:] = 1
        self._ahead[_ENDING] = np.where((self._successor == 0)[:, None], self._move * self.idle.value, 0)
        self._rows: list[Array] = []
        self._probabilities: dict[Side, Array] = {}

    def _extend(self, terms: int) -> None:
        ahead = self._ahead
        for _ in range(terms - len(self._rows)):
            if self._restarts is not None:
                ahead[:, 0] = wait = np.einsum("kij,ij->kj", ahead, self._restarts)
            self._rows.append(wait if self._is_wait else np.einsum("kij,ij->kj", ahead[:, self._starts], self._weights))
            moved = ahead[:, self._successor]
            moved *= self._move
            ahead *= self._stay
            ahead += moved
        rows = np.array(self._rows)
        rise = np.cumsum([np.zeros(rows.shape[-1]), *rows[:-1, _ENDING]], axis=0)
        cdf = rise + self.idle.value if self._is_wait else rise
        self._probabilities = {"sf": rows[:, _ALIVE], "pdf": rows[:, _ENDING], "rise": rise, "cdf": cdf}

    def __call__(self, side: Side, x: Array, sets: Indices) -> Bounded:
        """Return the function at each x under its own parameter set. The bound is infinite where it gives up."""
        expected = x / self._step[sets]
        is_short = (expected <= LONGEST) & (self.idle.value[sets] > 0)
        mean = np.where(is_short, expected, 0)
        terms = int(terms_needed(mean.max(), self._stages))
        while True:
            if terms > len(self._rows):
                self._extend(terms + terms // 8)
            probabilities = self._probabilities[side][:terms, sets]
            factors = np.concatenate([[np.exp(-mean)], mean / np.arange(1, terms + 1)[:, None]])
            poisson = np.cumprod(factors, axis=0)
            total = np.einsum("ij,ij->j", poisson[:-1], probabilities)
            # Past the mean, the remaining terms are below a geometric series.
            rest = poisson[-1] / (1 - mean / (terms + 1)) * (probabilities[-1] if side == "sf" else 1)
            if not (is_short & (rest > 1e-17 * np.maximum(total, SMALLEST))).any():
                break
            terms += terms // 2
        units = rounding_units(mean, self._stages, self._noise[sets]) + self.idle.units[sets]
        is_safe = is_short & ((total > SMALLEST) | (x == 0))
        return Bounded(
            total / self._step[sets] if side == "pdf" else np.minimum(total, 1), np.where(is_safe, units, np.inf)
        )
