"""Two servers on any factors, from the transform of D = Y − X on a line to the right of 0.

E[h; D > 0] = (1/2πi) ∫ E[h e^(zD)] dz/z, and E[Xⁿ e^(−sX + zD)] follows from the cumulants of X under that weight.
"""

import math
from collections.abc import Callable, Sequence

from symsm.checks.description import Description
from symsm.checks.quadrature import Real, context, integrate, real
from symsm.errors import LimitError


class TwoServerInversion:
    """The reference law of M for two servers, by the Bromwich integral for their difference."""

    method = "mpmath quadrature of the Bromwich integral for the difference of the two servers"

    def __init__(self, model: Description, digits: int, cdfs: Sequence[Callable[[Real], Real]] = ()) -> None:
        """Take the servers' own CDFs as `cdfs` if they are independent. Without them there is no CDF of M."""
        self._cdfs = cdfs
        self.mp = mp = context(digits + 6)
        self._rank = model.rank
        self._shapes = [real(mp, shape) for shape in model.shapes]
        self._rows = [[real(mp, scale) for scale in row] for row in model.matrix]
        self._deltas = [real(mp, y - x) for x, y in zip(*model.matrix, strict=True)]

    def _weighted(self, server: int, order: int, s: Real, z: Real) -> Real:
        """Return E[Xⁿ e^(−sX + zD)] for one server's time X."""
        mp, factors = self.mp, list(zip(self._shapes, self._rows[server], self._deltas, strict=True))
        stretches = [1 + s * scale - z * delta for _, scale, delta in factors]
        cumulants = [
            math.factorial(k) * mp.fsum(n * (x / u) ** (k + 1) for (n, x, _), u in zip(factors, stretches, strict=True))
            for k in range(order)
        ]
        moments = [mp.one]
        for n in range(order):
            moments.append(mp.fsum(math.comb(n, k) * cumulants[k] * moments[n - k] for k in range(n + 1)))
        return moments[-1] * mp.exp(-mp.fdot(self._shapes, map(mp.log, stretches)))

    def _where_second_is_later(self, transform: Callable[[Real], Real]) -> Real:
        """Return E[h; D > 0], given z ↦ E[h e^(zD)].

        The contour is z = c(1 + i sinh x), with c so small that the weight e^(cD) stays near 1.
        """
        mp, pairs = self.mp, [pair for pair in zip(self._shapes, self._deltas, strict=True) if pair[1]]
        spread = mp.sqrt(mp.fsum(n * delta**2 for n, delta in pairs))
        c = 1 / max(2 * max(self._deltas), spread, abs(mp.fdot(pairs)))
        last = 2.4 * mp.dps / min(1, mp.fsum(n for n, _ in pairs)) - mp.log(c * min(abs(x) for _, x in pairs))

        def integrand(x: Real) -> Real:
            direction = mp.mpc(1, mp.sinh(x))
            return (transform(c * direction) * mp.cosh(x) / direction).real

        return integrate(mp, integrand, [0, *(2**k for k in range(20) if 2**k < last), last]) / mp.pi

    def tilted(self, order: int, s: Real) -> Real:
        first, second = (self._weighted(server, order, s, 0) for server in (0, 1))
        size = first + second
        excess = size * self._where_second_is_later(
            lambda z: (self._weighted(1, order, s, z) - self._weighted(0, order, s, z)) / size
        )
        return first + excess if self._rank == 2 else second - excess

    def deciding(self, server: int) -> Real:
        """Return the probability that this server ends the job."""
        second_is_later = self._where_second_is_later(lambda z: self._weighted(0, 0, 0, z))
        return second_is_later if server + 1 == self._rank else 1 - second_is_later

    def cdf(self, t: Real) -> Real:
        if not self._cdfs:
            raise LimitError("no independent method gives the distribution of this model")
        first, second = (self.mp.mpf(cdf(t)) for cdf in self._cdfs)
        return first * second if self._rank == 2 else first + second - first * second

    def pdf(self, t: Real) -> Real:
        raise LimitError("no independent method gives the density of this model")
