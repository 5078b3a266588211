"""One quantile of one chain with rational parameters, in plain floats.

For a single number, setting up arrays or isolating roots takes several times as long as this whole series.
"""

import itertools
import math
from collections.abc import Iterator
from operator import mul

from flint import fmpq

from symsm.numeric.balls import to_float
from symsm.numeric.bounded import Bounded
from symsm.numeric.chain import LONGEST, Chain, rounding_units, terms_needed

# Each chance is rounded once from a fraction, and once more in the sum of a restart.
_NOISE = 6


def lone_quantile(chain: Chain, stages: int, arrival_rate: fmpq, is_wait: bool, upper_tail: fmpq) -> Bounded | None:
    """The x with P(Z > x) = upper_tail; None where the series does not reach it."""
    restarts, step = chain.restarts(arrival_rate), min(chain.scales)
    load = sum(restarts, fmpq(0))
    rise = (load if is_wait else 1) - upper_tail
    target, rising = to_float(min(rise, upper_tail)), rise <= upper_tail
    if load >= 1 or target < 1e-100 or not 1e-200 < to_float(step) < 1e200:
        return None
    chances = _chances(chain, step, restarts, to_float(1 - load) if rising else None, is_wait)
    known = list[float]()
    for chance in itertools.islice(chances, LONGEST):
        known.append(chance)
        if (chance > target) == rising:
            break
    else:
        return None
    # Newton's method on log–log scale, for the mean number of steps.
    mean = float(len(known))
    for _ in range(20):
        weight, value, following = math.exp(-mean), 0.0, 0.0
        for n in range(1, int(terms_needed(mean, stages)) * 2):
            if n == len(known):
                known.append(next(chances))
            value += weight * known[n - 1]
            following += weight * known[n]
            weight *= mean / n
            # Past the mean, the remaining terms are below a geometric series.
            if weight * (1 if rising else known[n]) < 1e-16 * value * (1 - mean / n):
                break
        else:
            return None
        if value == following:
            return None
        excess, elasticity = math.log(value / target), mean * (following / value - 1)
        mean *= math.exp(min(max(-excess / elasticity, -40), 1))
        if not 1e-100 < mean <= LONGEST:
            return None
        if abs(excess) < 1e-9:
            return Bounded(mean * to_float(step), rounding_units(mean, stages, _NOISE) / abs(elasticity) + 4)
    return None


def _chances(chain: Chain, step: fmpq, restarts: list[fmpq], idle: float | None, is_wait: bool) -> Iterator[float]:
    """For n = 0, 1, …: P(steps > n), or P(0 < steps ≤ n) if the chance `idle` of no wait is given."""
    shares = [step / scale for scale in chain.scales]
    moves = [(to_float(share), to_float(1 - share)) for share in shares]
    nodes = [(*moves[slot], following) for slot, following in zip(chain.scale_of, chain.successor, strict=True)]
    again = list(map(to_float, restarts))
    first = [to_float(chain.starts.get(node, fmpq(0))) for node in range(len(nodes))]
    ahead = [float(idle is None)] * len(nodes)
    while True:
        wait = sum(map(mul, again, ahead))
        ahead[0] = wait + (idle or 0)
        yield wait if is_wait else sum(map(mul, first, ahead))
        ahead = [move * ahead[following] + stay * own for (move, stay, following), own in zip(nodes, ahead)]  # noqa: B905
