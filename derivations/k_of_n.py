"""The k-th to finish of n identical servers, for all n and k."""

import sympy as sp
from steps import Proof, is_zero

import symsm

proof = Proof("k_of_n", "The $k$-th of $n$ identical servers")
n, j, k = sp.symbols("n j k", positive=True, integer=True)
F, s, mu, tau = sp.symbols("F s mu tau", positive=True)


def density(rank):
    """Return the density of the order statistic of this rank among n uniform variables."""
    return rank * sp.binomial(n, rank) * F ** (rank - 1) * (1 - F) ** (n - rank)


def is_one(ratio):
    return is_zero(sp.simplify(sp.gammasimp(ratio.rewrite(sp.gamma))) - 1)


def relative(term):
    """Divide by the probability that just j are done, which leaves a rational function."""
    return sp.combsimp(sp.powsimp(term / exactly))


exactly = sp.binomial(n, j) * F**j * (1 - F) ** (n - j)
proof.holds(
    r"Let $F$ be one server's distribution function at $t$, and $b_j = j \binom{n}{j} F^{j-1} (1 - F)^{n-j}$. "
    r"The probability that just $j$ servers are done has the derivative $b_j - b_{j+1}$ in $F$. "
    r"The sum over $j \ge k$ telescopes, so",
    is_zero(sum(map(relative, exactly.diff(F).args)) - relative(density(j)) + relative(density(j + 1))),
    r"\[ G_M(t) = \int_0^{F(t)} b_k = I_{F(t)}(k, n - k + 1). \]",
)

# With F = 1 − e^(−μt), the weight e^(−st) is (1 − F)^(s/μ), and the integral is a beta function.
transform = k * sp.binomial(n, k) * sp.gamma(k) * sp.gamma(n - k + 1 + s / mu) / sp.gamma(n + 1 + s / mu)
stage = (n - k) * mu / ((n - k) * mu + s)
proof.holds(
    r"For exponential servers $e^{-st} = (1 - F)^{s/\mu}$, so the transform is $k \binom{n}{k} "
    r"\mathrm{B}(k, n - k + 1 + s/\mu)$. It is $n\mu/(n\mu + s)$ at $k = 1$, and each further $k$ brings one factor:",
    is_one(transform.subs(k, 1) / stage.subs(k, 0)) and is_one(transform.subs(k, k + 1) / transform / stage),
    r"\[ \mathbb{E}[e^{-sM}] = \prod_{i=n-k+1}^{n} \frac{i\mu}{i\mu + s}. \]",
)

logarithm = sp.log(j * mu / (j * mu + s))
proof.holds(
    r"The logarithm of the $i$-th factor has the derivatives $-1/(i\mu)$ and $1/(i\mu)^2$ at $s = 0$. A delay $\tau$ "
    r"adds $-s\tau$. With $H_n^{(r)} = \sum_{i=1}^n i^{-r}$,",
    is_zero(logarithm.diff(s).subs(s, 0) + 1 / (j * mu))
    and is_zero(logarithm.diff(s, 2).subs(s, 0) - 1 / (j * mu) ** 2),
    r"\[ \mathbb{E}[M] = \tau + \frac{H_n - H_{n-k}}{\mu}, \qquad "
    r"\mathrm{Var}[M] = \frac{H^{(2)}_n - H^{(2)}_{n-k}}{\mu^2}. \]",
)

M = symsm.SplitMerge.homogeneous("n", [1], ["mu"], wait_for="k", delay="tau").completion_time
own_n, own_k = (M.symbols[name] for name in "nk")
mean, variance = (M.formula(name).rhs.replace(sp.harmonic, sp.harmonic) for name in ("mean", "var"))
sums = [(sp.harmonic(own_n, order) - sp.harmonic(own_n - own_k, order)) / mu**order for order in (1, 2)]
proof.holds(
    "These are symsm's formulas, for all $n$ and $k$.",
    sp.expand(mean - tau - sums[0]) == 0 and sp.expand(variance - sums[1]) == 0,
)
proof.write()
