"""The paper's symbols, all positive.

X = aU + bV and Y = cU + dV; U and V have shapes ``alpha1`` and ``alpha2`` and rates ``lambda1`` and
``lambda2``; jobs arrive at rate ``nu``; ``t`` is time and ``s`` is the argument of a Laplace transform.

>>> (a * d - b * c).subs({a: 3, b: 1, c: 1, d: 3})
8
"""

import sympy

__all__ = ["a", "alpha1", "alpha2", "b", "c", "d", "lambda1", "lambda2", "nu", "s", "t"]

a, b, c, d, nu, s, t = sympy.symbols("a b c d nu s t", positive=True)
alpha1, alpha2, lambda1, lambda2 = sympy.symbols("alpha1 alpha2 lambda1 lambda2", positive=True)
