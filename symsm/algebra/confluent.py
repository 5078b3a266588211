"""The confluent Lauricella series Φ₂, which gives the distribution of a sum of gamma times.

    Φ₂(b₁, …, b_n; c; x₁, …, x_n) = Σ Π_j [(b_j)_(m_j) x_j^(m_j) / m_j!] / (c)_(m₁ + … + m_n),  over all m_j ≥ 0

With one variable it is Kummer's function ₁F₁. For b_j > 0 and c > Σ b_j it is E[exp(Σ x_j Z_j)], for shares Z with
the Dirichlet distribution of the shapes b₁, …, b_n and c − Σ b_j.
"""

from collections.abc import Sequence
from typing import TypeVar

import sympy

from symsm.algebra.evalf import certified_float
from symsm.algebra.languages import Coded, Language

_Argument = TypeVar("_Argument")


def grouped(arguments: Sequence[_Argument]) -> tuple[Sequence[_Argument], _Argument, Sequence[_Argument]]:
    """Split the arguments of Φ₂ into the b's, c and the x's."""
    count = len(arguments) // 2
    return arguments[:count], arguments[count], arguments[count + 1 :]


class Phi2(Coded, sympy.Function):
    """Phi2(b₁, …, b_n, c, x₁, …, x_n) is the confluent Lauricella series in n variables."""

    calls = {
        "mpmath": ("mpmath.hyp1f1", "{0}, {1}, {2}"),
        "SciPy": ("scipy.special.hyp1f1", "{0}, {1}, {2}"),
        "Mathematica": ("Hypergeometric1F1", "{0}, {1}, {2}"),
    }

    @classmethod
    def eval(cls, *arguments: sympy.Expr) -> sympy.Expr | None:
        if len(arguments) < 3 or len(arguments) % 2 == 0:
            raise TypeError(f"Phi2 takes n shapes, their bound c and n variables, not {len(arguments)} arguments")
        return sympy.S.One if all(x == 0 for x in grouped(arguments)[2]) else None

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return certified_float(self, prec)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        shapes, total, _ = grouped(self.args)
        if (j := argindex - len(shapes) - 2) < 0:
            raise sympy.core.function.ArgumentIndexError(self, argindex)
        return shapes[j] / total * Phi2(*(x + int(i in (j, len(shapes))) for i, x in enumerate(self.args)))

    def code(self, language: Language) -> str:
        shapes, total, points = grouped(self.args)
        if len(shapes) == 1 and language.name in self.calls:
            return super().code(language)
        if language.name != "Mathematica":
            raise language.refusal(self, "it has no function for this confluent hypergeometric series")
        counts = [language(language.bound(f"m{j}", self)) for j in range(len(shapes))]
        factors = (
            f"Pochhammer[{language(b)}, {m}]*If[{m} == 0, 1, ({language(x)})^{m}]/{m}!"
            for b, x, m in zip(shapes, points, counts, strict=True)
        )
        ranges = ", ".join(f"{{{m}, 0, Infinity}}" for m in counts)
        return f"Sum[{'*'.join(factors)}/Pochhammer[{language(total)}, {' + '.join(counts)}], {ranges}]"
