"""The mixture that symsm uses, from a change of variables, and its equality with Theorem 1."""

import sympy as sp
from steps import Delta, Proof, alpha1, alpha2, erlang_density, is_zero, tail_integral, theorem_1

import symsm
from symsm.symbols import a, b, c, d, lambda1, lambda2, s, t

proof = Proof("mixture", "The race: $M$ as a mixture of sums of Erlangs")
tau, y, ahead, behind, K = sp.symbols("tau y delta_u delta_v K", positive=True)
j = sp.Symbol("j", nonnegative=True, integer=True)

U, V = behind * tau, ahead * tau + y
X, Y = (form.subs({ahead: a - c, behind: d - b}) for form in (a * U + b * V, c * U + d * V))
proof.holds(
    r"Let $\delta_u = a - c$ and $\delta_v = d - b$, and put $U = \delta_v \tau$, $V = \delta_u \tau + y$. "
    r"Then $Y - X = \delta_v y$, so $Y$ is the later subtask exactly where $y > 0$, and there $M = \Delta \tau + d y$.",
    is_zero(Y - X - (d - b) * y) and is_zero(Y - Delta * tau - d * y),
)

# The j-th term of V^(α₂−1) by the binomial theorem, in the joint density of (τ, y).
binomial = sp.factorial(alpha2 - 1) / (sp.factorial(j) * sp.factorial(alpha2 - 1 - j))
share = binomial * (ahead * tau) ** j * y ** (alpha2 - 1 - j) / V ** (alpha2 - 1)
jacobian = sp.Matrix([U, V]).jacobian([tau, y]).det()
term = erlang_density(alpha1, lambda1, U) * erlang_density(alpha2, lambda2, V) * share * jacobian
p, q = lambda1 * behind / K, lambda2 * ahead / K
weight = sp.factorial(alpha1 - 1 + j) / (sp.factorial(alpha1 - 1) * sp.factorial(j)) * p**alpha1 * q**j
component = erlang_density(alpha1 + j, K, tau) * erlang_density(alpha2 - j, lambda2, y)
ratio = sp.powsimp(sp.expand_power_base(term / (weight * component))).subs(K, lambda1 * behind + lambda2 * ahead)
proof.holds(
    r"Expand $V^{\alpha_2 - 1}$ in the density. With $K = \lambda_1 \delta_v + \lambda_2 \delta_u$, "
    r"$p = \lambda_1 \delta_v / K$ and $q = 1 - p$, term $j$ is $w_j$ times the densities of "
    r"$\tau \sim \mathrm{Erlang}(\alpha_1 + j, K)$ and $y \sim \mathrm{Erlang}(\alpha_2 - j, \lambda_2)$, where",
    is_zero(ratio - 1),
    r"\[ w_j = \binom{\alpha_1 - 1 + j}{j} p^{\alpha_1} q^j, \qquad j = 0, \dots, \alpha_2 - 1. \]"
    "\nWhere $X$ is the later subtask, exchange the factors and the servers.",
)


def half(own: int, other: int, probability: sp.Expr, last_rate: sp.Expr) -> sp.Expr:
    """The transform of the components in which the factor with `own` stages runs out first."""
    rate = K / Delta
    return sum(
        weight.subs({alpha1: own, j: n}) / (p**own * q**n) * probability**own * (1 - probability) ** n
        * (rate / (rate + s)) ** (own + n) * (last_rate / (last_rate + s)) ** (other - n)
        for n in range(other)
    )  # fmt: skip


transform = half(*proof.shapes, p, lambda2 / d) + half(*proof.shapes[::-1], q, lambda1 / a)
transform = transform.subs(K, lambda1 * behind + lambda2 * ahead).subs({ahead: a - c, behind: d - b})
from_theorem = 1 - s * tail_integral(theorem_1(proof.shapes), sp.exp(-s * t))
proof.holds(
    "The mixture has the Laplace transform of Theorem 1's distribution, so the two are the same law.",
    symsm.identical(transform, from_theorem),
    given_shapes=True,
)
derived = symsm.SplitMerge(proof.shapes).completion_time.laplace()
proof.closed_form("It is the transform that symsm derives.", r"\mathbb{E}[e^{-sM}]", transform, derived)
proof.write()
