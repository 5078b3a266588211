"""The constants and special functions that a manuscript may use without defining them."""

from collections.abc import Callable
from typing import NamedTuple

import sympy

from symsm.algebra import unevaluated
from symsm.algebra.definitions import applied
from symsm.algebra.kernels import GammaCdf, GammaTail

CONSTANTS = {"e": sympy.E, "pi": sympy.pi, "infty": sympy.oo}
# Set upright, these letters mean nothing else.
UPRIGHT_CONSTANTS = {"e": sympy.E, "i": sympy.I, "pi": sympy.pi}


class _KnownFunction(NamedTuple):
    value: Callable[..., sympy.Expr]
    arities: tuple[int, ...] = (1,)


FUNCTIONS = {
    "exp": _KnownFunction(sympy.exp),
    "log": _KnownFunction(sympy.log),
    "ln": _KnownFunction(sympy.log),
    "Im": _KnownFunction(unevaluated.im),
    "max": _KnownFunction(sympy.Max, (1, 2, 3, 4)),
    "min": _KnownFunction(sympy.Min, (1, 2, 3, 4)),
    "B": _KnownFunction(lambda x, y: applied(unevaluated.beta, [x, y]), (2,)),
    "gamma": _KnownFunction(lambda x, y: GammaCdf(x, y) * applied(unevaluated.gamma, [x]), (2,)),
    "Gamma": _KnownFunction(lambda x, *y: (GammaTail(x, *y) if y else 1) * applied(unevaluated.gamma, [x]), (1, 2)),
}
# How symsm prints these where the model has taken their letters.
FUNCTIONS |= {"lowergamma": FUNCTIONS["gamma"], "uppergamma": FUNCTIONS["Gamma"], "fullgamma": FUNCTIONS["Gamma"]}


def beta_cdf(z: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """Return I_z(first, second).

    At integer shapes it is the probability of at least `first` successes in first + second − 1 trials.
    """
    if not (first.is_Integer and second.is_Integer and first > 0 and second > 0 and first + second <= 2000):
        return unevaluated.beta_cdf(z, first, second)
    trials = int(first + second - 1)
    return sympy.Add(*(sympy.binomial(trials, k) * z**k * (1 - z) ** (trials - k) for k in range(first, trials + 1)))
