"""Lemma 1 by the Appendix's method, J₁–J₃ and K₁–K₃, with both shapes as symbols."""

import sympy as sp
from steps import Delta, Proof, alpha1, alpha2, erlang_density, is_zero, u
from sympy.solvers.simplex import lpmin

import symsm
from symsm.symbols import a, b, c, d, lambda1, lambda2, s, t

proof = Proof("lemma1", "Lemma 1: the first two moments")
mu, kappa, eta = sp.symbols("mu kappa eta", positive=True)
n, i, j, k = sp.symbols("n i j k", nonnegative=True, integer=True)
MU, factorial = (a - c) / (d - b), sp.factorial

# ---- The two standard integrals.
gamma_integral = sp.integrate(u**n * sp.exp(-kappa * u), (u, 0, sp.oo))
proof.equal(
    "The gamma integral.", r"\int_0^\infty u^n e^{-\kappa u}\,du", gamma_integral, factorial(n) / kappa ** (n + 1)
)

tail_term = sp.exp(-lambda2 * eta) * factorial(n) / factorial(i) * eta**i / lambda2 ** (n - i + 1)
slope, part = -tail_term.diff(eta), lambda2 * tail_term
proof.holds(
    r"The $\eta$-derivatives of the terms below telescope to $-\eta^n e^{-\lambda_2 \eta}$, and each term decays.",
    is_zero((slope - part).subs(i, 0))
    and is_zero(slope.subs(i, i + 1) - (part.subs(i, i + 1) - part))
    and is_zero(part.subs(i, n) - eta**n * sp.exp(-lambda2 * eta)),
    rf"\[ \int_\eta^\infty s^n e^{{-\lambda_2 s}}\,ds = \sum_{{i=0}}^n {sp.latex(tail_term)} \]",
)

# ---- The regions of the first two terms of 1 − G_M, after Tonelli and the substitution for s.
corner = Delta * u / (d - b)
limits = [(corner - c * u) / d - MU * u, (corner - a * u) / b - MU * u]
proof.holds(
    r"At $t = \Delta u/(d - b)$ both $s = (t - cu)/d$ and $s = (t - au)/b$ equal $\mu u$.", all(map(is_zero, limits))
)

# theta[m, p] is ∫ u^m f_U(u) ∫_{μu}^∞ s^p (1 − F_V(s)) ds du.
theta = {(0, 0): sp.Symbol("theta"), (0, 1): sp.Symbol("theta_s"), (1, 0): sp.Symbol("theta_u")}


def moment(shape: sp.Symbol, rate: sp.Symbol, order: int) -> sp.Expr:
    constant = rate**shape / factorial(shape - 1)
    return sp.gammasimp(constant * gamma_integral.subs({n: shape + order - 1, kappa: rate}))


def terms(weight: sp.Expr) -> list[sp.Expr]:
    """∫ weight(t) × each term of 1 − G_M(t). The range (0, μu) is (0, ∞) less (μu, ∞)."""
    first, second = (sp.Poly(weight.subs(t, x * u + y * s) * y, u, s).terms() for x, y in ((c, d), (a, b)))
    third = sp.Poly(weight.subs(t, a * s) * a, s).terms()
    return [
        sum(x * theta[m, p] for (m, p), x in first),
        sum(
            x * (moment(alpha1, lambda1, m) * moment(alpha2, lambda2, p + 1) / (p + 1) - theta[m, p])
            for (m, p), x in second
        ),
        sum(x * moment(alpha1, lambda1, p + 1) / (p + 1) for (p,), x in third),
    ]


th, th_s, th_u = theta.values()
EV, EUV = alpha2 / lambda2, alpha1 * alpha2 / (lambda1 * lambda2)
EU2, EV2 = alpha1 * (alpha1 + 1) / lambda1**2, alpha2 * (alpha2 + 1) / lambda2**2
(J1, J2, J3), (K1, K2, K3) = terms(sp.S.One), terms(t)
proof.equal(r"Write $\theta = \int_0^\infty f_U(u) \int_{\mu u}^\infty \bar F_V(s)\,ds\,du$.", "J_1", J1, d * th)
proof.equal(
    r"The inner integral over $(0, \mu u)$ is $\mathbb{E}[V]$ less the one in $\theta$.", "J_2", J2, b * (EV - th)
)
proof.equal("Substitute $s = t/a$.", "J_3", J3, a * alpha1 / lambda1)
mean = a * alpha1 / lambda1 + b * EV + (d - b) * th
proof.equal("Add the three.", r"\mathbb{E}[M]", J1 + J2 + J3, mean)

proof.equal(
    r"$\theta_s$ and $\theta_u$ are $\theta$ with a factor $s$ or $u$ inside.", "K_1", K1, d**2 * th_s + d * c * th_u
)
proof.equal(
    "Complement the inner integrals again.",
    "2 K_2",
    2 * K2,
    b**2 * EV2 - 2 * b**2 * th_s + 2 * a * b * EUV - 2 * a * b * th_u,
)
as_printed = b**2 * EV2 - 2 * b**2 * th_s + a * b * EUV - 2 * a * b * th_u
proof.equal(
    r"The slip: the Appendix prints $ab\,\mathbb{E}[UV]$ here, where $2ab\,\mathbb{E}[UV]$ belongs. "
    "Its next equation is right.",
    r"2 K_2 - (\text{as printed})",
    2 * K2 - as_printed,
    a * b * EUV,
)
proof.equal("Substitute $s = t/a$.", "2 K_3", 2 * K3, a**2 * EU2)
second_moment = a**2 * EU2 + b**2 * EV2 + 2 * a * b * EUV + 2 * (d**2 - b**2) * th_s + 2 * (d * c - a * b) * th_u
proof.equal("Add the three.", r"\mathbb{E}[M^2]", 2 * (K1 + K2 + K3), second_moment)


# ---- The double integrals. 1 − F_V(s) is the sum over j < α₂ of e^(−λ₂s) (λ₂s)^j / j!.
def same_region(one: list[sp.Expr], other: list[sp.Expr]) -> bool:
    """Two sets of linear constraints "… ≥ 0" imply each other, by linear programming."""
    plain = {x: sp.Dummy() for x in (j, k, alpha2)}
    pairs = [([x.subs(plain) for x in p], [x.subs(plain) for x in q]) for p, q in ((one, other), (other, one))]
    return all(lpmin(goal, [x >= 0 for x in given])[0] >= 0 for given, goals in pairs for goal in goals)


def summand(m: int, p: int) -> sp.Expr:
    """The (j, k) term of theta[m, p]: the inner integral by the tail formula, the outer by the gamma integral."""
    inner = lambda2**j / factorial(j) * tail_term.subs({n: j + p, i: k, eta: mu * u})
    gamma_shape = u ** (alpha1 + k + m - 1) * sp.exp(-(lambda1 + lambda2 * mu) * u)
    constant = sp.simplify(u**m * erlang_density(alpha1, lambda1, u) * inner / gamma_shape)
    return constant * gamma_integral.subs(n, alpha1 + k + m - 1)


proof.holds(
    r"Exchange the sums: for $p = 0, 1$, the pairs $0 \le j < \alpha_2$, $0 \le k \le j + p$ are the pairs "
    r"$0 \le k < \alpha_2 + p$, $\max(0, k - p) \le j < \alpha_2$.",
    all(
        same_region([j, alpha2 - 1 - j, k, j + p - k], [k, alpha2 - 1 + p - k, j, j - k + p, alpha2 - 1 - j])
        for p in (0, 1)
    ),
)


def stated(weight: sp.Expr, m: int, p: int) -> sp.Expr:
    lead = lambda1**alpha1 / factorial(alpha1 - 1)
    return (
        lead
        * weight
        * mu**k
        * lambda2 ** (k - 1 - p)
        / factorial(k)
        * factorial(alpha1 + k + m - 1)
        / kappa ** (alpha1 + k + m)
    )


sums = {}
for m, name in ((0, r"\theta"), (1, r"\theta_u")):
    term = stated(alpha2 - k, m, 0)
    over_j = sp.summation(summand(m, 0), (j, k, alpha2 - 1))
    sums[theta[m, 0]] = sp.Sum(term, (k, 0, alpha2 - 1))
    words = r"With $\kappa = \lambda_1 + \lambda_2 \mu$, the sum over $j$ has $\alpha_2 - k$ equal terms."
    proof.holds(words, is_zero(over_j - term), rf"\[ {name} = {sp.latex(sums[theta[m, 0]])} \]")

S_k = sp.Symbol("S_k")
proof.holds(
    r"In $\theta_s$ each term has the factor $j + 1$, and these add up to "
    r"$S_k = \sum_{j = \max(0, k-1)}^{\alpha_2 - 1} (j + 1)$.",
    is_zero(summand(0, 1) - stated(j + 1, 0, 1)),
    rf"\[ \theta_s = {sp.latex(sp.Sum(stated(S_k, 0, 1), (k, 0, alpha2)))} \]",
)

# ---- Lemma 1 is now proved. As a last guard, write it out for given shapes.
sums[th_s] = sum(
    stated(sum(range(max(1, power), proof.shapes[1] + 1)), 0, 1).subs(k, power) for power in range(proof.shapes[1] + 1)
)
shapes = dict(zip((alpha1, alpha2), proof.shapes, strict=True))
written = [
    x.subs(sums).subs(shapes).doit().subs(kappa, lambda1 + lambda2 * mu).subs(mu, MU) for x in (mean, second_moment)
]
M = symsm.SplitMerge(proof.shapes).completion_time
agrees = all(map(symsm.identical, written, (M.mean(), M.moment(2))))
proof.holds("Substituting these sums gives Lemma 1, and the moments that symsm derives.", agrees, given_shapes=True)
proof.write()
