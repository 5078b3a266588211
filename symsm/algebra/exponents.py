"""Exponents with a large denominator, such as the shapes of a fitted model.

SymPy takes the perfect powers out of 12^(p/q), and builds integers of about q digits to do so. It does that again in
every product and after every substitution. So such an exponent is wrapped where SymPy does not see it as a fraction.
"""

import sympy

_LARGEST_DENOMINATOR = 100


class LongExponent(sympy.UnevaluatedExpr):
    """A positive fraction with a large denominator. It prints and evaluates as that fraction."""

    is_commutative = is_positive = True
    is_integer = False

    def doit(self, **_: object) -> "LongExponent":
        return self

    def _eval_evalf(self, prec: int) -> sympy.Float:
        return sympy.Float(self.args[0], precision=prec)


def wrapped(exponent: sympy.Expr) -> sympy.Expr:
    """Return an exponent of the same value, with which a power of a number stays unevaluated."""
    constant, rest = exponent.as_coeff_Add()
    if not constant.is_Rational or constant.q <= _LARGEST_DENOMINATOR:
        return exponent
    return rest + (LongExponent(constant) if constant > 0 else -LongExponent(-constant))


def unwrapped(exponent: sympy.Expr) -> sympy.Expr:
    """Return the exponent with its fractions as plain numbers."""
    return exponent if exponent.is_Atom else exponent.xreplace({x: x.args[0] for x in exponent.atoms(LongExponent)})
