"""Expressions in SymPy's own terms, for comparing."""

import sympy

from symsm.algebra import unevaluated
from symsm.algebra.exponents import unwrapped
from symsm.algebra.integrals import Quadrature, Slope, Survival
from symsm.algebra.kernels import PoissonTerm
from symsm.algebra.trees import power, rewritten
from symsm.algebra.variables import Bound

_SYMPYS = {
    unevaluated.gamma: sympy.gamma,
    unevaluated.beta: sympy.beta,
    unevaluated.harmonic: sympy.harmonic,
    unevaluated.betainc_regularized: sympy.betainc_regularized,
    unevaluated.binomial: sympy.binomial,
    unevaluated.RisingFactorial: sympy.RisingFactorial,
    unevaluated.Sum: sympy.Sum,
    Quadrature: sympy.Integral,
}


def in_standard_terms(expression: sympy.Expr) -> sympy.Expr:
    """Return the same value in SymPy's own functions and symbols.

    It then equals what a user would type, or what its printed text reads back as.
    """

    def standard(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic | None:
        if node.is_Pow and not node.exp.is_Integer:
            return power(parts[0], unwrapped(parts[1]))
        if isinstance(node, Bound):
            return sympy.Symbol(node.name, **node.assumptions0)
        if isinstance(node, Survival | Slope):
            return parts[0]
        if isinstance(node, PoissonTerm):
            return in_standard_terms(PoissonTerm(*parts).standard())
        return _SYMPYS[node.func](*parts) if node.func in _SYMPYS else None

    return rewritten(expression, standard)


def in_unevaluated_terms(expression: sympy.Expr) -> sympy.Expr:
    """Return the same value in symsm's versions of SymPy's functions, which write correct code."""
    ours_for = {theirs: ours for ours, theirs in _SYMPYS.items()}
    return rewritten(expression, lambda node, parts: ours_for[node.func](*parts) if node.func in ours_for else None)
