"""Corollary 1: moments as tail integrals, and the Pollaczek–Khinchine means."""

import sympy as sp
from steps import Proof, is_zero, tail_integral, theorem_1

import symsm
from symsm.symbols import nu, s, t

proof = Proof("corollary1", "Corollary 1: moments and mean times")
G, r = sp.Function("G")(t), sp.Symbol("r", positive=True)

proof.holds(
    r"By parts: $t^r G' - r t^{r-1} (1 - G)$ is the derivative of $-t^r (1 - G)$, which is $0$ at both ends. So",
    is_zero(t**r * G.diff(t) - r * t ** (r - 1) * (1 - G) - sp.diff(-(t**r) * (1 - G), t)),
    r"\[ \mathbb{E}[M^r] = r \int_0^\infty t^{r-1} \bigl(1 - G_M(t)\bigr)\,dt. \]",
)

m1, m2, m3 = sp.symbols("m1:4", positive=True)
service = 1 - m1 * s + m2 * s**2 / 2 - m3 * s**3 / 6
wait = sp.cancel((1 - nu * m1) * s / (s - nu + nu * service))
mean_wait = nu * m2 / (2 * (1 - nu * m1))
proof.equal(
    r"Take the $M/G/1$ transform $(1 - \rho) s / (s - \nu + \nu M^*(s))$ of $W$ as known, with "
    r"$m_r = \mathbb{E}[M^r]$, and differentiate it at $0$.",
    r"\mathbb{E}[W]",
    -wait.diff(s).subs(s, 0),
    mean_wait,
)
proof.equal(
    "A job's own service is independent of its wait, so the transforms multiply.",
    r"\mathbb{E}[T]",
    -(wait * service).diff(s).subs(s, 0),
    mean_wait + m1,
)

model, cdf = symsm.SplitMerge(proof.shapes), theorem_1(proof.shapes)
first, second = tail_integral(cdf, sp.S.One), tail_integral(cdf, 2 * t)
M = model.completion_time
proof.closed_form("The tail integral of Theorem 1 is symsm's mean.", r"\mathbb{E}[M]", first, M.mean())
proof.closed_form("So is the second moment.", r"\mathbb{E}[M^2]", second, M.moment(2))
agrees = symsm.identical(mean_wait.subs({m1: first, m2: second}), model.queue().waiting_time.mean())
proof.holds("With these moments the formula above is symsm's mean wait.", agrees, given_shapes=True)
proof.write()
