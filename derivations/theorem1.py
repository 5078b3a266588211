"""Theorem 1: condition on U, and split the integral where the two bounds on V cross."""

import sympy as sp
from steps import CROSSING, Delta, Proof, theorem_1, u, v

import symsm
from symsm.symbols import a, b, c, d, t

proof = Proof("theorem1", "Theorem 1: the distribution of $M$")


def is_positive(value: sp.Expr) -> bool:
    return bool(sp.factor(value.subs(CROSSING)).is_positive)


(from_x,), (from_y,) = sp.solve(a * u + b * v - t, v), sp.solve(c * u + d * v - t, v)
proof.equal(r"Given $U = u$, the event $X \le t$ is $V \le v_X$.", "v_X", from_x, (t - a * u) / b)
proof.equal(r"Likewise $Y \le t$ is $V \le v_Y$.", "v_Y", from_y, (t - c * u) / d)
proof.holds(r"With $a > c$ and $d > b$, the determinant $\Delta = ad - bc$ is positive.", is_positive(Delta))

(last_x,), (last_y,) = sp.solve(from_x, u), sp.solve(from_y, u)
proof.holds(r"Both bounds are at least $0$ exactly for $u \le t/a$.", last_x == t / a and is_positive(last_y - last_x))

(crossing,) = sp.solve(from_x - from_y, u)
proof.equal("The bounds meet at one point.", "u^*(t)", crossing, (d - b) * t / Delta)
proof.holds("It lies strictly between $0$ and $t/a$.", is_positive(crossing) and is_positive(t / a - crossing))
proof.holds(
    r"The difference $v_Y - v_X$ rises in $u$, so $v_Y$ is the smaller bound before $u^*$ and $v_X$ after it. Hence",
    is_positive(sp.diff(from_y - from_x, u)),
    r"\[ G_M(t) = \int_0^{u^*(t)} F_V(v_Y) f_U(u)\,du + \int_{u^*(t)}^{t/a} F_V(v_X) f_U(u)\,du. \]",
)

derived = symsm.SplitMerge(proof.shapes).completion_time.cdf()
proof.closed_form("Integrating by parts gives symsm's closed form.", "G_M(t)", theorem_1(proof.shapes), derived)
proof.write()
