"""The formulas for every shape: the moments for all positive shapes, and the distribution for all integer shapes."""

import sympy as sp
from steps import Delta, Proof, is_zero, theorem_1

import symsm
from symsm.symbols import a, alpha1, alpha2, b, c, d, lambda1, lambda2, t

proof = Proof("general", "The moments and the distribution at every shape")
total, z, zeta, omega = sp.symbols("S z zeta omega", positive=True)
alpha = alpha1 + alpha2
general = symsm.SplitMerge((alpha1, alpha2)).completion_time

# ---- The moments.

rest = sp.Symbol("zbar", positive=True)  # 1 − z, as a symbol so that its powers split.


def gamma_density(shape: sp.Expr, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    return rate**shape * x ** (shape - 1) * sp.exp(-rate * x) / sp.gamma(shape)


U, V = total * z / lambda1, total * rest / lambda2
jacobian = -sp.Matrix([U, V.subs(rest, 1 - z)]).jacobian([total, z]).det()
joint = gamma_density(alpha1, lambda1, U) * gamma_density(alpha2, lambda2, V) * jacobian
beta_density = z ** (alpha1 - 1) * rest ** (alpha2 - 1) * sp.gamma(alpha) / (sp.gamma(alpha1) * sp.gamma(alpha2))
ratio = sp.powsimp(sp.expand_power_base(joint / (gamma_density(alpha, 1, total) * beta_density)))
proof.holds(
    r"$S = \lambda_1 U + \lambda_2 V$ is gamma with shape $\alpha = \alpha_1 + \alpha_2$, $Z = \lambda_1 U / S$ is "
    r"beta with density $f$, and they are independent: the joint density is the product.",
    is_zero(ratio.subs(rest, 1 - z) - 1),
)

K = lambda1 * (d - b) + lambda2 * (a - c)
p, r = lambda1 * (d - b) / K, K / Delta
g_X, g_Y = (x * z / lambda1 + y * (1 - z) / lambda2 for x, y in ((a, b), (c, d)))
proof.holds(
    r"$X = S g_X(Z)$ and $Y = S g_Y(Z)$ with $g_Y - g_X = K (p - z) / (\lambda_1 \lambda_2)$, where "
    r"$K = \lambda_1 (d - b) + \lambda_2 (a - c)$ and $p = \lambda_1 (d - b) / K$. So $Y$ is later just where $Z < p$.",
    is_zero(g_Y - g_X - K * (p - z) / (lambda1 * lambda2)),
)

means = [x * alpha1 / lambda1 + y * alpha2 / lambda2 for x, y in ((a, b), (c, d))]
squares = [
    m**2 + alpha1 * (x / lambda1) ** 2 + alpha2 * (y / lambda2) ** 2
    for m, (x, y) in zip(means, ((a, b), (c, d)), strict=True)
]
slope = (a + c) / lambda1 - (b + d) / lambda2
spread = means[0] + means[1] + (a + c) / lambda1 + (b + d) / lambda2 - 2 / r
P = sp.betainc_regularized(alpha1, alpha2, 0, p)
w = K * p**alpha1 * (1 - p) ** alpha2 / (lambda1 * lambda2 * sp.beta(alpha1, alpha2))
for order, own, line, words in (
    (1, means, sp.S.One, "L = 1"),
    (2, squares, spread + alpha * slope * (z - p), r"L \text{ linear}"),
):
    # Everything is divided by f(z), which is the derivative of I_z.
    weight = K / (lambda1 * lambda2) * z * (1 - z) * line
    derivative = own[1] - own[0] + weight.diff(z) + weight * ((alpha1 - 1) / z - (alpha2 - 1) / (1 - z))
    stated = (1 - P) * own[0] + P * own[1] + w * line.subs(z, p)
    proof.holds(
        rf"For $n = {order}$, $\mathbb{{E}}[Y^n - X^n; Z < z] = (\mathbb{{E}}[Y^n] - \mathbb{{E}}[X^n]) "
        rf"I_z(\alpha_1, \alpha_2) + K z (1 - z) f(z) L(z) / (\lambda_1 \lambda_2)$ with ${words}$: both sides vanish "
        r"at $0$, and their derivatives agree. At $z = p$ this is symsm's formula,",
        is_zero(derivative - sp.rf(alpha, order) * (g_Y**order - g_X**order))
        and symsm.identical(stated, general.moment(order)),
        symsm.latex(general.formula("moment", order)),
    )

# ---- The distribution. Each function of the shapes is replaced by its generating function.

u = sp.Symbol("u", positive=True)
first, second = sp.symbols("mu1 mu2", positive=True)
corner = (d - b) * t / Delta
exponential = sp.S.Zero
for bound, low, high in (((t - c * u) / d, 0, corner), ((t - a * u) / b, corner, t / a)):
    for sign, exponent in ((1, -first * u), (-1, -first * u - second * bound)):
        primitive = sign * first * sp.exp(exponent) / exponent.diff(u)
        exponential += primitive.subs(u, high) - primitive.subs(u, low)
both = (1 - zeta) * (1 - omega)
from_theorem = (1 - exponential).subs({first: lambda1 * (1 - zeta), second: lambda2 * (1 - omega)}) / both

x, y = a * lambda2 / (a * lambda2 - b * lambda1), d * lambda1 / (d * lambda1 - c * lambda2)


def of_beta(share: sp.Expr, for_m: sp.Expr, for_n: sp.Expr) -> sp.Expr:
    """Σ I_share(m, n) for_m^(m − 1) for_n^(n − 1): a negative binomial series, then a geometric one."""
    return share / ((1 - for_n) * (1 - (1 - share) * for_n - share * for_m))


def of_poisson(mean: sp.Expr, variable: sp.Expr) -> sp.Expr:
    return sp.exp(-mean * (1 - variable))


I_x, I_y = of_beta(x, omega, zeta), of_beta(y, zeta, omega)
from_formula = of_poisson(lambda1 * t / a, zeta) * I_x + of_poisson(lambda2 * t / d, omega) * I_y
from_formula += of_poisson(p * r * t, zeta) * of_poisson((1 - p) * r * t, omega) * (1 / both - I_x - I_y)
proof.holds(
    r"Multiply $\mathbb{P}(M > t)$ by $\zeta^{\alpha_1 - 1} \omega^{\alpha_2 - 1}$ and sum over all integer shapes. "
    r"The Erlang densities add up to exponentials of rates $\lambda_1 (1 - \zeta)$ and $\lambda_2 (1 - \omega)$, so "
    r"Theorem~1 is elementary. In the formula below each sum is a convolution, so it becomes a product. The two "
    r"generating functions are identical, and so are their coefficients.",
    symsm.identical(from_theorem, from_formula),
    symsm.latex(general.formula("sf")),
)
at_shapes = general.formula("cdf").expr.subs(dict(zip((alpha1, alpha2), proof.shapes, strict=True)))
proof.holds(
    "Written out, symsm's general formula is the distribution that Theorem~1 gives.",
    symsm.identical(at_shapes, theorem_1(proof.shapes)),
    given_shapes=True,
)
proof.write()
