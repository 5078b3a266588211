"""The confluent Lauricella series Φ₂ in ball arithmetic, by Moschopoulos' recurrence with a proved remainder.

Φ₂ is a mean of exp(Σ x_j Z_j) over shares that add up to 1, the last of which has x = 0. Taking out the least x leaves
y_j ≥ 0, and the series Σ_k d_k/(c)_k of positive terms, where Σ d_k z^k = Π (1 − y_j z)^(−b_j). Since Σ b_j < c, its
k-th term is at most Y^k/k!, for the largest Y of the y_j.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce

from flint import arb, ctx

from symsm.errors import InputError
from symsm.numeric.gamma_functions import kummer_integral, log_beta

# The remainder is looked at once in this many terms.
_STRIDE = 8


def phi2(shapes: Sequence[arb], total: arb, points: Sequence[arb], spend: Callable[[int], None]) -> arb:
    """Return Φ₂(shapes; total; points). `spend` is told the number of operations beforehand, and may refuse them."""
    shapes, points = [*shapes, total - sum(shapes)], [*points, arb(0)]
    if any(shape <= 0 for shape in shapes):
        raise InputError("Phi2(b…, c, x…) is certified only where each b is positive and c is more than their sum")
    if not (all(shape > 0 for shape in shapes) and all(x.is_finite() for x in points)):
        return arb.nan()
    if len(shapes) == 2:
        return kummer_integral(shapes[0], shapes[1], points[0]) / log_beta(*shapes).exp()
    lowest = min(range(len(points)), key=lambda j: points[j].mid())
    del shapes[lowest]
    least = points.pop(lowest)
    return least.exp() * _series(shapes, total, [x - least for x in points], spend)


def _series(shapes: list[arb], total: arb, points: list[arb], spend: Callable[[int], None]) -> arb:
    """Return Σ d_k/(c)_k, from k d_k = Σ_j b_j s_j(k) with s_j(k) = Σ_{i=1…k} y_j^i d_(k−i)."""
    largest = reduce(arb.max, map(abs, points)).upper()
    size = min(float(largest), 1e18)
    spend(len(shapes) * int(size + math.sqrt(2 * size * ctx.prec) + _STRIDE))
    value, coefficient, rising, goal = arb(1), arb(1), arb(1), arb((1, -ctx.prec))
    sums = [arb(0)] * len(shapes)
    for k in itertools.count(1):
        if k % _STRIDE == 0 and k > size + 1:
            rest = (largest**k / arb.fac_ui(k) / (1 - largest / (k + 1))).upper()
            if rest < goal * value.abs_upper() or not value.is_finite():
                break
        sums = [y * (s + coefficient) for y, s in zip(points, sums, strict=True)]
        coefficient = sum(map(arb.__mul__, shapes, sums), arb(0)) / k
        rising *= total + (k - 1)
        value += coefficient / rising
    return value + arb(0, rest)
