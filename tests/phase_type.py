"""Independent subtasks by matrices: a method that shares nothing with symsm's."""

import math

import mpmath
import sympy
from sympy import Matrix, eye, kronecker_product, ones, zeros


def series(rates):
    """(start, generator) of exponential stages in a row."""
    size = len(rates)
    return eye(size)[0, :], Matrix(size, size, lambda i, j: rates[i] * ((j == i + 1) - (j == i)))


def subtask(model, server):
    factors = zip(model.shapes, model.rates, model.loadings[server], strict=True)
    return series([rate / load for shape, rate, load in factors if load for _ in range(shape)])


def maximum(first, second):
    """Both run, then whichever is left runs alone."""
    (x, S), (y, T) = first, second
    m, n = S.rows, T.rows
    both = kronecker_product(S, eye(n)) + kronecker_product(eye(m), T)
    blocks = [
        [both, kronecker_product(eye(m), -T * ones(n, 1)), kronecker_product(-S * ones(m, 1), eye(n))],
        [zeros(m, m * n), S, zeros(m, n)],
        [zeros(n, m * n), zeros(n, m), T],
    ]
    return kronecker_product(x, y).row_join(zeros(1, m + n)), Matrix(sympy.BlockMatrix(blocks))


def moment(law, order):
    start, generator = law
    vector = ones(generator.rows, 1)
    for _ in range(order):
        vector = (-generator).upper_triangular_solve(vector)
    return math.factorial(order) * (start * vector)[0]


def survival(law, x):
    start, generator = (mpmath.matrix(part.tolist()) for part in law)
    return mpmath.fsum(start * mpmath.expm(generator * x))


def waiting(law, arrival_rate):
    """The wait in M/PH/1: a geometric number of residual service times."""
    start, generator = law
    ladder = arrival_rate * start * (-generator).inv()
    return ladder, generator - generator * ones(generator.rows, 1) * ladder
