"""Proofs that a constant is exactly 0, which no ball round it can show."""

import math

import sympy

from symsm.algebra import unevaluated
from symsm.algebra.integrals import tail_parts
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.simplification import equal, modes
from symsm.algebra.trees import rewritten
from symsm.errors import InputError, LimitError

_MOST_TERMS = 60


def _in_elementary_terms(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic | None:
    """Write out a special function at integer shapes, and integrate a tail that is an exponential polynomial."""
    if isinstance(node, GammaCdf | GammaTail) and parts[0].is_Integer and parts[0] <= _MOST_TERMS:
        return node.func(*parts).standard(evaluate=True)
    if isinstance(node, unevaluated.betainc_regularized) and all(x.is_Integer and x <= _MOST_TERMS for x in parts[:2]):
        m, n, _, z = parts
        return z**m * sympy.Add(*(math.comb(m - 1 + j, j) * (1 - z) ** j for j in range(n)))
    if isinstance(node, sympy.Integral) and (tail := tail_parts(node.func(*parts))) is not None:
        t = parts[1][0]
        terms = modes(t**tail.order * sympy.exp(-tail.rate * t) * tail.tail.args[0], t)
        terms = {mode: coefficient for mode, coefficient in terms.items() if coefficient != 0}
        if all((exponent / t).is_negative and not (c * exponent / t).has(t) for (exponent, _), c in terms.items()):
            integrals = (c * math.factorial(k) / (-exponent / t) ** (k + 1) for (exponent, k), c in terms.items())
            return tail.constant * sympy.Add(*integrals)
    return None


def is_proved_zero(constant: sympy.Expr) -> bool:
    """Tell whether exact algebra shows the constant to be 0. False leaves the question open."""
    try:
        if constant.has(sympy.Integral):
            constant = rewritten(constant, _in_elementary_terms)
        # `equal` would try to refute it by the quadrature that has just failed to.
        return not constant.has(sympy.Integral) and equal(constant, sympy.S.Zero)
    except (InputError, LimitError):
        return False
