"""How two subtasks depend on each other (the paper's Section 2).

The factors are independent, so for loadings L, Cov(X_i, X_j) = Σ_k L_ik L_jk α_k/λ_k².
"""

import sympy

from symsm.algebra.simplification import equal, short_fraction
from symsm.algebra.trees import effort, power, product
from symsm.errors import InputError, Undefined
from symsm.formulas.conditions import pruned
from symsm.formulas.core import Formula
from symsm.formulas.named_quantities import Draft
from symsm.formulas.tidy import tidied
from symsm.laws.completion_time import ServiceLaw
from symsm.laws.gamma import gamma_density
from symsm.models.subtasks import Parameters

# With more symbols than this, the two roots no longer fit a column, and the variances are named.
_SYMBOLS_IN_ONE_FRACTION = 6


def covariance(parameters: Parameters, i: int, j: int) -> sympy.Expr:
    factors = zip(parameters.shapes, parameters.rates, map(dict, parameters.columns), strict=True)
    return sympy.Add(
        *(loads[i] * loads[j] * shape / rate**2 for shape, rate, loads in factors if i in loads and j in loads)
    )


def correlation(parameters: Parameters, i: int, j: int) -> sympy.Expr:
    variances = [covariance(parameters, server, server) for server in (i, j)]
    for server, variance in zip((i, j), variances, strict=True):
        if variance == 0:
            raise Undefined(f"the correlation is undefined: every loading of the server at index {server} is zero")
    if i == j:
        return sympy.S.One
    return product(covariance(parameters, i, j), power(variances[0] * variances[1], -sympy.S.Half))


def _in_lowest_terms(value: sympy.Expr) -> sympy.Expr:
    """The reduced fraction if it is quick to find, and otherwise the value as it is."""
    short = short_fraction(value)
    return value if short is None else short


def _pair_formula(law: ServiceLaw, name: str, i: int, j: int, draft: Draft, rhs: sympy.Expr) -> Formula:
    label = f"{name}({law.cast.server(i)},{law.cast.server(j)})"
    return tidied(Formula(label, rhs, draft.where, pruned(law.domain.assumed)))


def covariance_formula(law: ServiceLaw, i: int, j: int) -> Formula:
    draft, value = Draft(law.cast.letters), covariance(law.parameters, i, j)
    return _pair_formula(law, "Cov", i, j, draft, min(value, _in_lowest_terms(value), key=effort))


def correlation_formula(law: ServiceLaw, i: int, j: int) -> Formula:
    """A factor that the three terms share is cancelled; it is positive, so the root allows that."""
    draft, value = Draft(law.cast.letters), correlation(law.parameters, i, j)
    if not value.free_symbols:
        return _pair_formula(law, "Corr", i, j, draft, value)
    if len(value.free_symbols) > _SYMBOLS_IN_ONE_FRACTION:
        spreads = [draft.define(f"Var[{law.cast.server(k)}]", covariance(law.parameters, k, k)) for k in (i, j)]
        root = sympy.Pow(sympy.Mul(*spreads), -sympy.S.Half, evaluate=False)
        return _pair_formula(law, "Corr", i, j, draft, covariance(law.parameters, i, j) * root)
    pairs = (i, j), (i, i), (j, j)
    rates = {law.parameters.rates[k] for k in law.parameters.used}
    unit = sympy.Mul(*rates) ** 2 if len(rates) <= 2 else sympy.S.One
    scaled = [sympy.Add(*(unit * x for x in sympy.Add.make_args(covariance(law.parameters, *pair)))) for pair in pairs]
    content = sympy.gcd_list([term.primitive()[0] for term in scaled if term != 0])
    top, first, second = (_in_lowest_terms(term / content) for term in scaled)
    cleared = top / first if equal(first, second) else top / sympy.Pow(first * second, sympy.S.Half, evaluate=False)
    return _pair_formula(law, "Corr", i, j, draft, min(_in_lowest_terms(cleared), value, key=effort))


def joint_density(parameters: Parameters, x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    """f_U(u) f_V(v) / |Δ| at the (u, v) that the loadings map to (x, y)."""
    (a, b), (c, d) = parameters.loadings
    x, y = x - parameters.delay, y - parameters.delay
    determinant = a * d - b * c
    if equal(determinant, sympy.S.Zero):
        raise InputError("the subtasks have no joint density: the loadings have determinant ad − bc = 0")
    factors = (d * x - b * y) / determinant, (a * y - c * x) / determinant
    density = sympy.Mul(1 / abs(determinant), *map(gamma_density, parameters.shapes, parameters.rates, factors))
    return sympy.Piecewise((density, sympy.And(*(value >= 0 for value in factors))), (0, True))


def joint_density_formula(law: ServiceLaw, x: sympy.Expr, y: sympy.Expr) -> Formula:
    (a, b), (c, d) = law.parameters.loadings
    invertible = [sympy.Ne(a * d, b * c, evaluate=False)] if (a * d - b * c).free_symbols else []
    stated = pruned([*law.domain.assumed, *invertible])
    return Formula("f_X_Y(#)", joint_density(law.parameters, x, y), stated=stated, argument=sympy.Tuple(x, y))
