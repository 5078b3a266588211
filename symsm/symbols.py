"""The paper's symbols, all positive.

X = aU + bV and Y = cU + dV; U and V have rates ``lambda1`` and ``lambda2``; jobs arrive at rate
``nu``; ``t`` is time and ``s`` is the argument of a Laplace transform.

>>> (a * d - b * c).subs({a: 3, b: 1, c: 1, d: 3})
8
"""

import sympy

__all__ = ["a", "b", "c", "d", "lambda1", "lambda2", "nu", "s", "t"]

a, b, c, d, lambda1, lambda2, nu, s, t = sympy.symbols("a b c d lambda1 lambda2 nu s t", positive=True)
