"""What the derivation scripts share: checked steps, their LaTeX, and the Erlang formulas."""

import argparse
import sys
from pathlib import Path

import sympy as sp

import symsm
from symsm.symbols import a, b, c, d, lambda1, lambda2, t

u, v = sp.symbols("u v", positive=True)
alpha1, alpha2 = sp.symbols("alpha1 alpha2", positive=True, integer=True)
Delta = a * d - b * c
# Substituting this builds in a > c and d > b, so that SymPy can settle signs.
CROSSING = {a: c + sp.Symbol("delta1", positive=True), d: b + sp.Symbol("delta2", positive=True)}

_PREAMBLE = r"""\documentclass[12pt]{article}
\usepackage[margin=1in]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\emergencystretch}{3em}
\begin{document}
"""


def is_zero(difference: sp.Expr) -> bool:
    return sp.simplify(sp.powsimp(sp.expand_func(sp.expand_power_base(sp.factor(difference))))) == 0


class Proof:
    """Steps that hold for all shapes, unless one names the shapes that it was checked for."""

    def __init__(self, name: str, title: str) -> None:
        parser = argparse.ArgumentParser(description=f"{title}: check each step and write {name}.tex.")
        parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", metavar="DIR")
        parser.add_argument("--shapes", type=int, nargs=2, default=(2, 2), choices=range(1, 7), metavar="N")
        options = parser.parse_args()
        self.shapes: tuple[int, int] = tuple(options.shapes)
        self._path, self._parts = options.output / f"{name}.tex", [rf"\section*{{{title}}}"]

    def holds(self, words: str, is_true: object, display: str = "", *, given_shapes: bool = False) -> None:
        scope = f"checked for shapes {self.shapes} only" if given_shapes else "all shapes"
        if is_true not in (True, sp.true):
            sys.exit(f"WRONG: {words}")
        print(f"ok ({scope}): {words}")
        self._parts.append(rf"\textbf{{Step {len(self._parts)}}} \textit{{({scope}).}} {words}" + "\n" + display)

    def equal(self, words: str, label: str, computed: sp.Expr, stated: sp.Expr) -> None:
        """What SymPy computed equals what the paper states, which is displayed."""
        self.holds(words, is_zero(computed - stated), rf"\[ {label} = {sp.latex(stated)} \]")

    def closed_form(self, words: str, label: str, computed: sp.Expr, derived: sp.Expr) -> None:
        """For the given shapes, what was computed here is identical to symsm's formula."""
        self.holds(words, symsm.identical(computed, derived), symsm.latex(derived, label), given_shapes=True)

    def write(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(_PREAMBLE + "\n\n".join(self._parts) + "\n\\end{document}\n", encoding="utf-8")
        print(f"wrote {self._path}")


def erlang_density(shape: sp.Expr, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    return rate**shape * x ** (shape - 1) * sp.exp(-rate * x) / sp.factorial(shape - 1)


def erlang_survival(shape: int, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    return sp.exp(-rate * x) * sum((rate * x) ** k / sp.factorial(k) for k in range(shape))


def antiderivative(function: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Of a sum of polynomials times exponentials, by parts. sympy.integrate does not finish on these."""
    result = sp.S.Zero
    for term in sp.Add.make_args(function):
        factors = sp.Mul.make_args(term)
        exponent = sum(factor.exp for factor in factors if isinstance(factor, sp.exp))
        polynomial = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
        slope = sp.factor(sp.diff(exponent, x))
        while polynomial != 0:
            result += polynomial * sp.exp(exponent) / slope
            polynomial = -sp.diff(polynomial, x) / slope
    if not symsm.identical(sp.diff(result, x), function):
        sys.exit("WRONG: an antiderivative does not differentiate back")
    return result


def theorem_1(shapes: tuple[int, int]) -> sp.Expr:
    """G_M(t) from the two integrals of Theorem 1."""
    crossing, density = (d - b) * t / Delta, erlang_density(shapes[0], lambda1, u)
    total = sp.S.Zero
    for bound, low, high in (((t - c * u) / d, 0, crossing), ((t - a * u) / b, crossing, t / a)):
        primitive = antiderivative(density - density * erlang_survival(shapes[1], lambda2, bound), u)
        total += primitive.subs(u, high) - primitive.subs(u, low)
    return total


def tail_integral(cdf: sp.Expr, weight: sp.Expr) -> sp.Expr:
    """∫ weight × (1 − cdf) dt over t > 0. Each term decays, so only t = 0 contributes."""
    survival = symsm.simplify(1 - cdf)
    return -antiderivative(sp.Add(*(weight * term for term in sp.Add.make_args(survival))), t).subs(t, 0)
