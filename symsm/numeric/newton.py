"""Quantiles of many points at once, by Newton's method on the logarithm of the smaller tail."""

from collections.abc import Callable

import numpy as np

from symsm.numeric.arrays import Array, Indices
from symsm.numeric.curve import Side

# (side, x, indices of the points) to values.
Evaluate = Callable[[Side, Array, Indices], Array]

# Below this elasticity x f / F, an error in F grows too much in x.
_FLATTEST = 0.4


def invert(evaluate: Evaluate, side: Side, target: Array, guess: Array, points: Indices) -> Array:
    """Return the x with side(x) = target at each point, or NaN where floats cannot promise 1e-12."""
    result = np.full(target.shape, np.nan)
    active = np.flatnonzero((target > 1e-305) & (guess > 0) & (guess < np.inf))
    x, low, high = guess[active], np.zeros(active.shape), np.full(active.shape, np.inf)
    rising = side != "sf"
    for iteration in range(120):
        if not active.size:
            break
        value, density = evaluate(side, x, points[active]), evaluate("pdf", x, points[active])
        excess, elasticity = np.log(value / target[active]), x * density / value
        too_far = (excess > 0) == rising
        low, high = np.where(too_far, low, x), np.where(too_far, x, high)
        leap = 2.0 ** min(iteration + 1, 40)
        # log F is nearly straight in log x in the lower tail, and in x in the upper one.
        step = x * np.exp(-excess / elasticity) if rising else x * np.minimum(1 + excess / elasticity, leap)
        done = np.abs(excess) < 1e-9
        trusted = done & (elasticity > _FLATTEST) & (density > 1e-307) & (x > 1e-307)
        result[active[trusted]] = step[trusted]
        fallback = np.where(low == 0, x / leap, np.where(high == np.inf, x * leap, np.sqrt(low) * np.sqrt(high)))
        x = np.where((step > low) & (step < high), step, fallback)
        going = ~done & ~np.isnan(value + density) & (x > 0) & (x < np.inf)
        active, x, low, high = active[going], x[going], low[going], high[going]
    return result
