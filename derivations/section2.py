"""Section 2: the joint density and the covariance of X = aU + bV and Y = cU + dV."""

import sympy as sp
from steps import Delta, Proof, alpha1, alpha2, erlang_density, is_zero, u, v

import symsm
from symsm.symbols import a, b, c, d, lambda1, lambda2

proof = Proof("section2", "Section 2: joint density and covariance")
x, y, delta = sp.symbols("x y Delta", positive=True)
X, Y = a * u + b * v, c * u + d * v

inverse = sp.solve([X - x, Y - y], [u, v])
proof.equal("Solve the linear map for $u$.", "u", inverse[u], (d * x - b * y) / Delta)
proof.equal("Likewise for $v$.", "v", inverse[v], (a * y - c * x) / Delta)
jacobian = sp.Matrix([inverse[u], inverse[v]]).jacobian([x, y]).det()
proof.equal(r"The Jacobian is $1/\Delta$.", r"\frac{\partial(u, v)}{\partial(x, y)}", jacobian, 1 / Delta)
edges = [sp.solve(inverse[factor], y)[0] for factor in (v, u)]
proof.holds(r"The support is the wedge $cx/a \le y \le dx/b$.", edges == [c * x / a, d * x / b])

# On the wedge both of these are positive, which lets SymPy split the powers.
p, q = sp.symbols("p q", positive=True)
changed = erlang_density(alpha1, lambda1, p / delta) * erlang_density(alpha2, lambda2, q / delta) / delta
stated = (
    lambda1**alpha1 * lambda2**alpha2 * p ** (alpha1 - 1) * q ** (alpha2 - 1)
    / (sp.factorial(alpha1 - 1) * sp.factorial(alpha2 - 1) * delta ** (alpha1 + alpha2 - 1))
    * sp.exp(-(lambda1 * p + lambda2 * q) / delta)
)  # fmt: skip
proof.equal("Change variables, with $p = dx - by$ and $q = ay - cx$.", "f_{X,Y}(x, y)", changed, stated)


def expectation(polynomial: sp.Expr) -> sp.Expr:
    """By independence, from E[U^m] and E[V^n] as gamma integrals."""

    def moment(shape: sp.Symbol, rate: sp.Symbol, n: int) -> sp.Expr:
        return sp.gammasimp(sp.integrate(u**n * erlang_density(shape, rate, u), (u, 0, sp.oo)))

    terms = sp.Poly(polynomial, u, v).terms()
    return sum(k * moment(alpha1, lambda1, m) * moment(alpha2, lambda2, n) for (m, n), k in terms)


covariance = a * c * alpha1 / lambda1**2 + b * d * alpha2 / lambda2**2
computed = expectation(X * Y) - expectation(X) * expectation(Y)
proof.equal("Take moments of the independent factors.", r"\mathrm{Cov}(X, Y)", computed, covariance)
proof.holds("The covariance is positive.", covariance.is_positive)

model, shapes = symsm.SplitMerge(proof.shapes), dict(zip((alpha1, alpha2), proof.shapes, strict=True))
on_wedge = model.joint_pdf(x, y).args[0].expr.subs(abs(Delta), Delta)
density = stated.subs(shapes).subs({p: d * x - b * y, q: a * y - c * x, delta: Delta})
agrees = symsm.identical(on_wedge, density) and is_zero(model.covariance() - covariance.subs(shapes))
proof.holds("symsm gives the same density and covariance.", agrees, given_shapes=True)
proof.write()
