"""Models and strategies that several test files use."""

from pathlib import Path

import mpmath
import numpy as np
import sympy
from hypothesis import strategies as st

from symsm import SplitMerge

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
R = sympy.Rational
RATES, LOADINGS = (2.2, 1.8), [[0.95, 0.2], [0.4, 0.9]]
BASELINE_FLAGS = "--shapes 2 2 --rates 2 2 --loadings 0.75,0.25 0.25,0.75"


def baseline():
    return SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]])


def skewed(*shapes):
    return SplitMerge(shapes, RATES, LOADINGS)


def family():
    return SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])


def three_servers(*shapes):
    near = {"a": 1, "b": 0.1, "c": 0.1, "d": 1, "e": 0.7, "f": 0.7}
    return SplitMerge(shapes, loadings=[["a", "b"], ["c", "d"], ["e", "f"]], near=near)


def identity(size):
    return [[int(i == j) for j in range(size)] for i in range(size)]


def independent(servers, shape, rate, **options):
    return SplitMerge([shape] * servers, [rate] * servers, identity(servers), **options)


def dense(size):
    return SplitMerge([2] * size, [1] * size, np.random.default_rng(0).integers(10, 100, (size, size)) / 100)


def agree(value, reference, digits):
    with mpmath.workdps(digits + 20):
        return abs(mpmath.mpf(value) - mpmath.mpf(reference)) <= abs(mpmath.mpf(reference)) / 10**digits


@st.composite
def models(draw, servers=4, factors=3):
    """Few distinct values, so that zeros, ties, repeated rows and equal rates are common."""
    n, k = draw(st.integers(1, servers)), draw(st.integers(1, factors))
    shapes = [draw(st.integers(1, 3)) for _ in range(k)]
    rates = [draw(st.sampled_from([1, 2, 3, R(1, 2)])) for _ in range(k)]
    loadings = [[draw(st.sampled_from([1, 2, 0, 3, R(1, 2), R(7, 10)])) for _ in range(k)] for _ in range(n)]
    if draw(st.booleans()) and k < 3:
        for owner in range(n):
            shapes.append(draw(st.integers(1, 2)))
            rates.append(draw(st.sampled_from([1, 2])))
            for i, row in enumerate(loadings):
                row.append(draw(st.sampled_from([1, 2, 0])) if i == owner else 0)
    return SplitMerge(shapes, rates, loadings, wait_for=draw(st.integers(1, n)))


def operations(formula):
    bodies = (body.expr if isinstance(body, sympy.Lambda) else body for body in formula.where.values())
    return sum(map(sympy.count_ops, (formula.rhs, *bodies)))
