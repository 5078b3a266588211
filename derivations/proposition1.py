"""Proposition 1: with the marginals fixed, independence makes completion and waiting longer."""

import sympy as sp
from steps import CROSSING, Proof, is_zero, u, v

import symsm
from symsm.symbols import a, b, c, d, nu, t

proof = Proof("proposition1", "Proposition 1: the independence benchmark")

slopes = sp.Matrix([a * u + b * v, c * u + d * v]).jacobian([u, v])
proof.holds(
    r"$X$ and $Y$ rise in both factors, so the indicators $f$ of $X \le t$ and $g$ of $Y \le t$ fall in both.",
    all(slope.is_positive for slope in slopes),
)

# f and g at one value of a factor, and at an independent copy of it.
f, g, f_copy, g_copy, Ef, Eg, Efg = sp.symbols("f g F G E_f E_g E_fg")
expectations = {f * g: Efg, f_copy * g_copy: Efg, f * g_copy: Ef * Eg, f_copy * g: Ef * Eg}
proof.holds(
    r"Let primes mark an independent copy of one factor. "
    r"Two falling functions of it have $(f - f')(g - g') \ge 0$, and",
    is_zero(sp.expand((f - f_copy) * (g - g_copy)).subs(expectations) - 2 * (Efg - Ef * Eg)),
    r"\[ \mathbb{E}[(f - f')(g - g')] = 2\,\mathrm{Cov}(f, g). \]"
    "\nApplied to $V$ given $U$, and then to $U$, this is the association that the paper cites. "
    r"It gives $G_M(t) \ge F_X(t) F_Y(t)$.",
)

r, gap = sp.Symbol("r", positive=True), sp.Symbol("gap", nonnegative=True)
benchmark_cdf = sp.Symbol("F", nonnegative=True)
difference = r * t ** (r - 1) * ((1 - benchmark_cdf) - (1 - (benchmark_cdf + gap)))
proof.holds(
    r"So the tail integrand of $\mathbb{E}[M_{\mathrm{ind}}^r] - \mathbb{E}[M^r]$ is nowhere negative, "
    "for each $r > 0$.",
    difference.is_nonnegative,
)

m1, m2, idle = sp.symbols("m1 m2 idle", positive=True)
wait = nu * m2 / (2 * (1 - nu * m1))
rises = [sp.factor(wait.diff(m).subs(m1, (1 - idle) / nu)).is_positive for m in (m1, m2)]
proof.holds(
    r"While $\rho < 1$ the mean wait rises in both moments, so $\mathbb{E}[W] \le \mathbb{E}[W_{\mathrm{ind}}]$.",
    all(rises),
)

model = symsm.SplitMerge(proof.shapes)
excess = symsm.simplify(model.independent().completion_time.mean() - model.completion_time.mean())
factors = [factor.as_base_exp()[0].subs(CROSSING) for factor in sp.Mul.make_args(excess)]
signs = [{sp.sign(x) for x in sp.expand(factor).as_coefficients_dict().values()} for factor in factors]
proof.holds(
    r"In symsm's formulas, with $a - c$ and $d - b$ as variables, each factor of "
    r"$\mathbb{E}[M_{\mathrm{ind}}] - \mathbb{E}[M]$ has coefficients of one sign, and the product is positive.",
    all(len(own) == 1 for own in signs)
    and excess.subs(CROSSING).subs(dict.fromkeys(excess.subs(CROSSING).free_symbols, 1)) > 0,
    given_shapes=True,
)
proof.write()
