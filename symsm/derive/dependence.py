"""How two subtasks depend on each other (the paper's Section 2)."""

import math

import sympy

from symsm.algebra.identities import identical
from symsm.algebra.rational_functions import square_root
from symsm.derive.parameters import Parameters
from symsm.errors import InputError


def covariance(parameters: Parameters, i: int, j: int) -> sympy.Expr:
    factors = zip(parameters.shapes, parameters.rates, parameters.loadings[i], parameters.loadings[j], strict=True)
    return sympy.Add(*(x * y * shape / rate**2 for shape, rate, x, y in factors))


def correlation(parameters: Parameters, i: int, j: int) -> sympy.Expr:
    for server in (i, j):
        if not any(parameters.loadings[server]):
            raise InputError(f"the correlation is undefined: every loading of the server at index {server} is zero")
    if i == j:
        return sympy.S.One
    return covariance(parameters, i, j) / square_root(covariance(parameters, i, i) * covariance(parameters, j, j))


def joint_density(parameters: Parameters, x: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    """f_U(u) f_V(v) / |Δ| at the (u, v) that the loadings map to (x, y)."""
    (a, b), (c, d) = parameters.loadings
    determinant = a * d - b * c
    if identical(determinant, 0):
        raise InputError("the subtasks have no joint density: the loadings have determinant ad − bc = 0")
    factors = (d * x - b * y) / determinant, (a * y - c * x) / determinant
    density = sympy.Mul(
        1 / abs(determinant),
        *(
            rate**shape * value ** (shape - 1) * sympy.exp(-rate * value) / math.factorial(shape - 1)
            for shape, rate, value in zip(parameters.shapes, parameters.rates, factors, strict=True)
        ),
    )
    return sympy.Piecewise((density, sympy.And(*(value >= 0 for value in factors))), (0, True))
