"""The gamma distribution's functions, regularized: P(α, x), Q(α, x) and the Poisson term.

SymPy's incomplete gamma functions unfold into hundreds of terms at integer and half-integer orders. These keep their
form unless the value is one exponential, and print as SymPy's.
"""

import sympy
from sympy.printing.printer import Printer

from symsm.algebra.evalf import certified_float
from symsm.algebra.languages import Coded, Language, product_in_logarithms
from symsm.algebra.trees import power
from symsm.algebra.unevaluated import gamma

_LOW_ORDER = 4


class Special(Coded, sympy.Function):
    """A function of symsm's own that keeps its form, evaluates to certified digits and prints in SymPy's terms."""

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        """Return the same value in SymPy's own functions."""
        raise NotImplementedError

    def code(self, language: Language) -> str:
        return super().code(language) if self.calls else f"({language(self.standard())})"

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return certified_float(self, prec)

    def _eval_expand_func(self, **_: object) -> sympy.Expr:
        return self.standard(evaluate=True)

    def _sympystr(self, printer: Printer) -> str:
        return f"({printer.doprint(self.standard())})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = printer.doprint(self.standard())
        return str(text) if exp is None else rf"\left({text}\right)^{{{exp}}}"


class PoissonTerm(Special):
    """The Poisson term x^k e^(−x) / Γ(k + 1), for any k > −1."""

    @classmethod
    def eval(cls, order: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.exp(-x) if order == 0 else None

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        order, x = self.args
        if evaluate or not order.is_number or abs(order) <= _LOW_ORDER:
            return power(x, order) * sympy.exp(-x) / gamma(order + 1)
        # SymPy would turn (3t)^200 into an integer of 96 digits.
        return sympy.Mul(sympy.Pow(x, order, evaluate=False), sympy.exp(-x), 1 / gamma(order + 1), evaluate=False)

    def code(self, language: Language) -> str:
        if language.name in ("mpmath", "Mathematica"):
            return super().code(language)
        # In floats the three factors overflow long before their product does.
        order, x = self.args
        return product_in_logarithms(
            language, [(x, order), (sympy.E, -x), (sympy.factorial(order, evaluate=False), -1)]
        )

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        order, x = self.args
        return self * (order / x - 1) if argindex == 2 else super().fdiff(argindex)


class GammaCdf(Special):
    """P(α, x) = γ(α, x) / Γ(α), the probability that a gamma variable of shape α and rate 1 is at most x."""

    calls = {
        "mpmath": ("mpmath.gammainc", "{0}, 0, {1}, regularized=True"),
        "SciPy": ("scipy.special.gammainc", "{0}, {1}"),
        "Mathematica": ("GammaRegularized", "{0}, 0, {1}"),
        "Octave": ("gammainc", "{1}, {0}"),
    }

    @classmethod
    def eval(cls, shape: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        return 1 - sympy.exp(-x) if shape == 1 else None

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return sympy.lowergamma(*self.args, evaluate=evaluate) / gamma(self.args[0])

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        return PoissonTerm(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


class GammaTail(Special):
    """Q(α, x) = Γ(α, x) / Γ(α), the probability that a gamma variable of shape α and rate 1 exceeds x."""

    calls = {
        "mpmath": ("mpmath.gammainc", "{0}, {1}, regularized=True"),
        "SciPy": ("scipy.special.gammaincc", "{0}, {1}"),
        "Mathematica": ("GammaRegularized", "{0}, {1}"),
        "Octave": ("gammainc", "{1}, {0}, 'upper'"),
    }

    @classmethod
    def eval(cls, shape: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.exp(-x) if shape == 1 else None

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return sympy.uppergamma(*self.args, evaluate=evaluate) / gamma(self.args[0])

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        return -PoissonTerm(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


KERNELS = (GammaCdf, GammaTail, PoissonTerm)


def as_kernel(node: sympy.Expr) -> tuple[type[Special], sympy.Expr, sympy.Expr] | None:
    """Return (K, α, x) if the node is a kernel K(α, x), or what P(1, x) or Q(1, x) reduces to."""
    if node.func in KERNELS:
        return node.func, node.args[0], node.args[1]
    for kernel, tail in ((GammaTail, node), (GammaCdf, 1 - node)):
        if isinstance(tail, sympy.exp):
            return kernel, sympy.S.One, -tail.exp
    return None
