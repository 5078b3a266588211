"""The functions and integrals that shapes which are not whole need.

SymPy's incomplete gamma functions unfold into hundreds of terms at whole and half orders. These keep
their form, and print as SymPy's.
"""

from typing import Any

import sympy

from symsm import hooks
from symsm.algebra.trees import nodes


class Special(sympy.Function):
    def standard(self, evaluate: bool = False) -> sympy.Expr:
        """The same value in SymPy's own functions."""
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return hooks.ask("evalf", self, prec)

    def _eval_expand_func(self, **_: Any) -> sympy.Expr:
        return self.standard(evaluate=True)

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.standard())})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer.doprint(self.standard())
        return str(text) if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _mcode(self, printer: Any) -> str:
        return self._sympystr(printer)

    _octave = _mcode


class PoissonTerm(Special):
    """x^k e^(−x) / Γ(k + 1), for any k > −1."""

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        order, x = self.args
        return x**order * sympy.exp(-x) / sympy.gamma(order + 1)

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        order, x = self.args
        return self * (order / x - 1) if argindex == 2 else self * (sympy.log(x) - sympy.polygamma(0, order + 1))


class GammaCdf(Special):
    """γ(α, x) / Γ(α): the chance that a gamma variable of shape α and rate 1 is at most x."""

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return sympy.lowergamma(*self.args, evaluate=evaluate) / sympy.gamma(self.args[0])

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        return PoissonTerm(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


class GammaTail(Special):
    """Γ(α, x) / Γ(α): the chance that it is above x."""

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return sympy.uppergamma(*self.args, evaluate=evaluate) / sympy.gamma(self.args[0])

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        return -PoissonTerm(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)


class Survival(Special):
    """Survival(S(t), α, m) is S(t), and vouches that S is the tail of G × Gamma(α) for some random G in (0, m].

    That is all that the error bound of a tail integral needs.
    """

    def standard(self, evaluate: bool = False) -> sympy.Expr:
        return self.args[0]

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.args[0].diff(symbol)


class Quadrature(sympy.Integral):
    """An integral whose ``evalf`` is certified: SymPy's own loses digits at singular ends without a word."""

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return hooks.ask("evalf", self, prec)


def in_standard_terms(expression: sympy.Expr) -> sympy.Expr:
    """The expression as its printed text reads back."""
    if not any(isinstance(node, Special | Quadrature) for node in nodes(expression)):
        return expression
    plain = expression.replace(lambda node: isinstance(node, PoissonTerm | Survival), lambda node: node.standard())
    return plain.replace(lambda node: isinstance(node, Quadrature), lambda node: sympy.Integral(*node.args))
