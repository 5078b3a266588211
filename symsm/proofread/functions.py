"""The constants and functions that a manuscript may use without defining them: special functions and the results."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from symsm.algebra import unevaluated
from symsm.algebra.definitions import applied
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.trees import substitute
from symsm.api.results import Subject
from symsm.errors import SymsmError
from symsm.proofread.grammar import Unreadable
from symsm.proofread.quadrature import Started
from symsm.proofread.targets import Target

CONSTANTS = {"e": sympy.E, "pi": sympy.pi, "infty": sympy.oo}
# Set upright, these letters mean nothing else.
UPRIGHT_CONSTANTS = {"e": sympy.E, "i": sympy.I, "pi": sympy.pi}
# A function of an integer up to this is written out.
_MOST_TERMS = 200


class _KnownFunction(NamedTuple):
    value: Callable[..., sympy.Expr]
    arities: tuple[int, ...] = (1,)


def _is_a_small_count(shape: sympy.Expr) -> bool:
    return bool(shape.is_Integer and 0 < shape <= _MOST_TERMS)


def _gamma_tail(shape: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Return Γ(shape, z)/Γ(shape). At an integer shape it is a sum of Poisson terms, so a claim can be proved."""
    if not _is_a_small_count(shape):
        return GammaTail(shape, z)
    return sympy.exp(-z) * sympy.Add(*(z**k / sympy.factorial(k) for k in range(shape)))


def _gamma_cdf(shape: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    return 1 - _gamma_tail(shape, z) if _is_a_small_count(shape) else GammaCdf(shape, z)


def _beta(first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """Return B(first, second). If either is an integer it is a rational function of the other."""
    for count, other in ((first, second), (second, first)):
        if _is_a_small_count(count):
            return sympy.factorial(count - 1) / sympy.Mul(*(other + k for k in range(count)))
    return applied(unevaluated.beta, [first, second])


FUNCTIONS = {
    "abs": _KnownFunction(sympy.Abs),
    "exp": _KnownFunction(sympy.exp),
    "log": _KnownFunction(sympy.log),
    "ln": _KnownFunction(sympy.log),
    "Im": _KnownFunction(unevaluated.im),
    "max": _KnownFunction(sympy.Max, (1, 2, 3, 4)),
    "min": _KnownFunction(sympy.Min, (1, 2, 3, 4)),
    "B": _KnownFunction(_beta, (2,)),
    "gamma": _KnownFunction(lambda x, y: _gamma_cdf(x, y) * applied(unevaluated.gamma, [x]), (2,)),
    "Gamma": _KnownFunction(lambda x, *y: (_gamma_tail(x, *y) if y else 1) * applied(unevaluated.gamma, [x]), (1, 2)),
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


class Pointwise(sympy.Function):
    """A result that has no general formula. It is derived when its argument and the parameters have become numbers."""


def _pointwise(label: str, target: Target, subject: Subject, argument: sympy.Expr) -> sympy.Expr:
    symbols = list(subject.mg1.symbols.values())

    def derived(_: type, x: sympy.Expr, *values: sympy.Expr) -> sympy.Expr | None:
        if not all(value.is_number for value in (x, *values)):
            return None
        return target.at(subject, [x], dict(zip(symbols, values, strict=True))).expr

    return type(label, (Pointwise,), {"eval": classmethod(derived)})(argument, *symbols)


def true_value(label: str, target: Target, subject: Subject, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the result that has this label, at any arguments, or raise Unreadable."""
    is_direct = all(argument.is_Rational for argument in arguments)
    kind = {"integer": True, "nonnegative": True} if target.is_discrete else {"positive": True}
    variables = [sympy.Symbol(f"argument#{j}", **kind) for j in range(len(arguments))]
    try:
        value = target.formula(subject, *(arguments if is_direct else variables)).expr
    except SymsmError as error:
        if target.is_pointwise and not is_direct:
            return _pointwise(label, target, subject, arguments[0])
        raise Unreadable(f"it uses {target.heading}, which this model does not give: {error}") from None
    if is_direct:
        return value
    value, first = substitute(value, dict(zip(variables, arguments, strict=True))), arguments[0]
    if target.is_discrete and first.is_integer:
        return sympy.Piecewise((value, first >= 0), (int(label.startswith(("sf:", "from:"))), True))
    if first.is_positive and not target.is_discrete:
        return value
    if target.before_zero is None:
        raise Unreadable(f"{target.heading} may be used outside its range")
    return Started(value, first, target.before_zero)
