"""Sums over the roots of a polynomial with rational coefficients."""

import sympy
from flint import fmpq, fmpq_poly

from symsm.algebra.evalf import certified_float
from symsm.algebra.languages import Coded, Language
from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.variables import bind
from symsm.errors import PoleError


def to_fmpq_poly(polynomial: sympy.Poly) -> fmpq_poly:
    return fmpq_poly([to_fmpq(c) for c in reversed(polynomial.all_coeffs())])


def integer_coefficients(polynomial: sympy.Poly) -> tuple[int, ...]:
    """Return the coefficients of the polynomial with denominators cleared, from the constant term up."""
    return tuple(map(int, to_fmpq_poly(polynomial).numer().coeffs()))


def rational_sum(polynomial: sympy.Poly, z: sympy.Symbol, body: sympy.Expr) -> fmpq | None:
    """Return Σ body(z) over the roots, or None unless the body is a rational function with rational coefficients.

    The sum is the leading coefficient of body × polynomial′, reduced modulo the polynomial.
    """
    parts = [part.as_poly(z) for part in body.as_numer_denom()]
    if not all(part is not None and (part.domain.is_ZZ or part.domain.is_QQ) for part in parts):
        return None
    top, bottom, modulus = map(to_fmpq_poly, (*parts, polynomial))
    slope, degree = modulus.derivative(), modulus.degree()
    ratio, remainder = divmod(slope, bottom)
    if remainder != 0:
        shared, inverse, _ = bottom.xgcd(modulus)
        if shared.degree() > 0:
            raise PoleError("the sum over roots has a pole at one of them")
        ratio = slope * inverse / shared[0]
    return (top * ratio % modulus)[degree - 1] / modulus[degree]


def _if_rational(polynomial: sympy.Poly, term: sympy.Lambda) -> sympy.Rational | None:
    if term.free_symbols or term.has(sympy.exp) or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return None
    total = rational_sum(polynomial, term.variables[0], term.expr)
    return None if total is None else to_rational(total)


class RootSum(Coded, sympy.RootSum):
    """The sum of a term over the roots of a polynomial.

    SymPy's own takes minutes to substitute t = 0 or to find the roots, and leaves small imaginary parts.
    """

    def __new__(
        cls, expr: sympy.Expr, func: sympy.Lambda | None = None, x: sympy.Symbol | None = None, **options: bool
    ) -> sympy.Expr:
        if not isinstance(func, sympy.Lambda):
            return super().__new__(cls, expr, func, x, **options)
        return cls.new(sympy.PurePoly(expr, *filter(None, [x])), func)

    @classmethod
    def new(cls, poly: sympy.Poly, func: sympy.Lambda, auto: bool = True) -> sympy.Expr:
        total = _if_rational(poly, func)
        if total is not None:
            return total
        (z,), (term,) = bind(func.variables, [func.expr])
        return super().new(sympy.PurePoly(poly.all_coeffs(), z), sympy.Lambda(z, term), auto)

    def _eval_evalf(self, prec: int) -> sympy.Expr:
        certified = certified_float(self, prec)
        return (self if self.free_symbols else super()._eval_evalf(prec)) if certified is None else certified

    def code(self, language: Language) -> str:
        (z,) = self.fun.variables
        root, term = language(z), language(self.fun.expr)
        if language.name == "Mathematica":
            return f"RootSum[Function[{root}, {language(self.poly.as_expr(z))}], Function[{root}, {term}]]"
        if language.name != "mpmath":
            raise language.refusal(self, "a sum over roots cancels in floats")
        *lower, leading = coefficients = integer_coefficients(self.poly)
        # The roots lie in clusters, and the polynomials of the term cancel there.
        spare_bits = 100 + 20 * len(coefficients) + 2 * max(c.bit_length() for c in coefficients)
        # They are the eigenvalues of the companion matrix. mpmath's versions disagree on the order of the
        # coefficients that polyroots takes.
        rows = [[leading * (i == j + 1) for j in range(len(lower) - 1)] + [-c] for i, c in enumerate(lower)]
        roots = language.call("mpmath.eig", f"{language.call('mpmath.matrix', str(rows))} / {leading}, right=False")
        total = language.call("mpmath.fsum", f"{term} for {root} in {roots}")
        return f"(+{language.call('mpmath.extraprec', str(spare_bits))}(lambda: {total}.real)())"
