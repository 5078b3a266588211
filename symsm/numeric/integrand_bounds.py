"""Bounds on an integrand off the real line, read from its form.

Every bound holds in a sector |arg x| ≤ φ < π/2, and grows with the angle by at most (cos φ)^−growth.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import sympy
from flint import arb

from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.integrals import KummerParts, WedgeParts, kummer_parts, wedge_parts
from symsm.algebra.kernels import GammaCdf, GammaTail, PoissonTerm
from symsm.algebra.strings import brief
from symsm.algebra.trees import fold
from symsm.errors import NotCertified
from symsm.numeric.gamma_functions import log_beta

# The ball of an expression that is free of the variable.
Constant = Callable[[sympy.Expr], arb]


def no_error_bound(node: sympy.Expr) -> NotCertified:
    """Return the error to raise for an integral that cannot be certified."""
    return NotCertified(
        f"cannot certify the digits of {brief(node)}: symsm has no error bound for this integral; for one shared "
        "factor, the NumPy version from lambdify() gives the distribution and the means in floats"
    )


class IntegrandBound(NamedTuple):
    """This is the bound size × (cos φ)^−growth × w^power. Each kind of integrand defines its ratio w ≤ 1."""

    size: arb
    growth: arb
    power: arb

    @classmethod
    def of(cls, size: arb, growth: arb | int = 0, power: arb | int = 0) -> "IntegrandBound":
        return cls(abs(size).upper(), arb(growth).upper(), arb(power).lower())

    def times(self, other: "IntegrandBound") -> "IntegrandBound":
        return IntegrandBound.of(self.size * other.size, self.growth + other.growth, self.power + other.power)

    def plus(self, other: "IntegrandBound") -> "IntegrandBound":
        if self.size.is_zero() or other.size.is_zero():
            return other if self.size.is_zero() else self
        return IntegrandBound.of(self.size + other.size, self.growth.max(other.growth), self.power.min(other.power))

    def raised(self, exponent: arb | int) -> "IntegrandBound":
        return IntegrandBound.of(self.size**exponent, self.growth * exponent, self.power * exponent)


class _Bounds(ABC):
    """This bounds an expression in one variable by combining the bounds of its parts."""

    def __init__(self, variable: sympy.Symbol, constant: Constant) -> None:
        self._variable = variable
        self._constant = constant

    @abstractmethod
    def _special(self, node: sympy.Expr) -> IntegrandBound | None:
        """Return the bound of a part that is not a sum, a product or an integer power, or None if it has none."""

    def _parts(self, node: sympy.Basic) -> Sequence[sympy.Basic]:
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return [node.base] if node.has(self._variable) else []
        return node.args if (node.is_Add or node.is_Mul) and node.has(self._variable) else []

    def _combined(self, node: sympy.Expr, parts: list[IntegrandBound]) -> IntegrandBound:
        if parts and node.is_Pow:
            return parts[0].raised(int(node.exp))
        if parts:
            return reduce(IntegrandBound.plus if node.is_Add else IntegrandBound.times, parts)
        if not node.has(self._variable):
            return IntegrandBound.of(self._constant(node))
        if (bound := self._special(node)) is None:
            raise no_error_bound(node)
        return bound

    def __call__(self, expression: sympy.Expr) -> IntegrandBound:
        return fold(expression, self._combined, parts=self._parts)

    def _line(self, expression: sympy.Expr) -> tuple[arb, arb] | None:
        """Return (a, b) if the expression is a + bx, and otherwise None."""
        slope = expression.diff(self._variable)
        if slope.has(self._variable):
            return None
        return self._constant(expression.xreplace({self._variable: sympy.S.Zero})), self._constant(slope)


class NearZero(_Bounds):
    """This bounds a distribution function or a density of u on the disc with the diameter [0, reach].

    The ratio w is |u|/reach.
    """

    def __init__(self, variable: sympy.Symbol, constant: Constant, reach: arb) -> None:
        super().__init__(variable, constant)
        self._reach = reach

    def _at_reach(self, expression: sympy.Expr) -> arb | None:
        """Return the value at u = reach of a nonnegative multiple of u, or None for any other expression."""
        line = self._line(expression)
        return line[1] * self._reach if line and line[0].is_zero() and not line[1] < 0 else None

    def _special(self, node: sympy.Expr) -> IntegrandBound | None:
        if isinstance(node, sympy.exp):
            return self._exponential(node.exp)
        if node.func in (GammaCdf, GammaTail, PoissonTerm):
            shape, x = self._constant(node.args[0]), self._at_reach(node.args[1])
            return None if x is None else _kernel(node.func, shape, shape, x)
        if isinstance(node, Phi2):
            return self._confluent(node)
        if isinstance(node, sympy.Integral):
            if kummer := kummer_parts(node):
                return self._kummer(kummer)
            return (wedge := wedge_parts(node)) and self._wedge(wedge)
        if isinstance(node, sympy.betainc_regularized):
            return self._binomial_tail(*node.args)
        base, exponent = node.as_base_exp()
        if base.func in (GammaCdf, GammaTail) and not exponent.has(self._variable) and self._constant(exponent) >= 0:
            return self(base).raised(self._constant(exponent))
        if exponent.has(self._variable):
            return None
        if (size := self._at_reach(base)) is None:
            # A symbol such as the number of servers may have an integer value.
            count = self._constant(exponent)
            return self(base).raised(count) if node.is_Pow and count.is_integer() and count >= 0 else None
        return IntegrandBound.of(size ** self._constant(exponent), power=self._constant(exponent))

    def _exponential(self, exponent: sympy.Expr) -> IntegrandBound | None:
        line = self._line(exponent)
        return line and IntegrandBound.of((line[0] + (line[1] * self._reach).max(0)).exp())

    def _confluent(self, node: Phi2) -> IntegrandBound | None:
        """Bound Φ₂, which is a mean of exp(Σ x_j Z_j) over shares with Σ Z_j ≤ 1. Its values check its shapes."""
        shapes, total, points = grouped(node.args)
        ends = [bound.size for x in points if (bound := self._exponential(x))]
        if len(ends) < len(points) or any(shape.has(self._variable) for shape in (*shapes, total)):
            return None
        return IntegrandBound.of(reduce(arb.max, ends, arb(1)))

    def _kummer(self, kummer: KummerParts) -> IntegrandBound | None:
        """Bound Kummer's integral. For z from 0 to 1, |e^(cz)| lies between 1 and |e^c|."""
        if (at_one := self._exponential(kummer.rate)) is None:
            return None
        weight = log_beta(self._constant(kummer.first), self._constant(kummer.second)).exp()
        return self(kummer.constant).times(IntegrandBound.of(weight * at_one.size.max(1)))

    def _binomial_tail(self, m: sympy.Expr, n: sympy.Expr, low: sympy.Expr, x: sympy.Expr) -> IntegrandBound | None:
        """Bound I_x(m, n) = x^m Σ_{j<n} C(m − 1 + j, j) (1 − x)^j, for integers m and n."""
        first, second = self._constant(m).unique_fmpz(), self._constant(n).unique_fmpz()
        if (
            first is None
            or second is None
            or low != 0
            or not (self._constant(m) == first and self._constant(n) == second)
        ):
            return None
        trials = int(first + second - 1)
        if x.func in (GammaCdf, GammaTail):
            # The terms are those of (|P| + |Q|)^trials, and on the real line P + Q = 1.
            return IntegrandBound.of(arb(1), self(x).growth * trials)
        ways = IntegrandBound.of(arb(math.comb(trials, int(first))))
        return ways.times(self(x).raised(int(first))).times(self(1 - x).raised(int(second) - 1))

    def _wedge(self, wedge: WedgeParts) -> IntegrandBound | None:
        """Bound a wedge integral.

        On the wedge S·g is at least S times the least g, and where that is 0 at least one factor's own time.
        """
        if (time := self._at_reach(wedge.time)) is None:
            return None
        first, second, long, short, low, high = map(self._constant, wedge[3:])
        least = (long * low + short * (1 - low)).min(long * high + short * (1 - high))
        shape, scale = (first + second, least) if least > 0 else (first, long) if long > 0 else (second, short)
        weight = self(wedge.constant).times(IntegrandBound.of(log_beta(first, second).exp()))
        return weight.times(_kernel(wedge.kernel, first + second, shape, time / scale))


def _kernel(kind: type, growth: arb, shape: arb, x: arb) -> IntegrandBound:
    """Bound a gamma kernel.

    On the real line π_α(x) ≤ P(α, x) ≤ min(1, x^α/Γ(α + 1)), and so is at most any root of the latter.
    """
    if kind is GammaTail:
        return IntegrandBound.of(arb(1), growth)
    log_size = shape * x.log() - (shape + 1).lgamma()
    power = shape.min(2) if log_size > 0 and shape > 0 else shape
    return IntegrandBound.of((log_size * power / shape if shape > 0 else log_size).exp(), growth.max(0), power)


class Transform(_Bounds):
    """This bounds a transform made of powers of linear factors a − iyδ with a > 0, in the sectors round ±y.

    The ratio w is min(1, `far`/|y|).

    Each factor is at least cos φ × max(a, |yδ|) there, and at least a cos φ for any |y| ≤ (1 − cos φ) `near`.
    """

    def __init__(self, variable: sympy.Symbol, constant: Constant, expression: sympy.Expr) -> None:
        super().__init__(variable, constant)
        bases = {node.base for node in expression.atoms(sympy.Pow) if node.base.has(variable)}
        self._stretches = {base: line for base in bases if (line := self._stretch(base))}
        turning = [a / abs(delta) for a, delta in self._stretches.values() if not delta.contains(0)]
        inverses = (abs(delta) / a for a, delta in self._stretches.values())
        self.far = reduce(arb.max, turning, arb(0)).upper() if turning else arb(1)
        self.near = (1 / reduce(arb.max, inverses, 1 / self.far)).lower()

    def _stretch(self, base: sympy.Expr) -> tuple[arb, arb] | None:
        y = self._variable
        turned = base.xreplace({y: sympy.I * y})
        is_real_line = not turned.diff(y).has(y, sympy.I) and not base.xreplace({y: sympy.S.Zero}).has(sympy.I)
        line = self._line(turned) if is_real_line else None
        return line if line and line[0] > 0 else None

    def _combined(self, node: sympy.Expr, parts: list[IntegrandBound]) -> IntegrandBound:
        return IntegrandBound.of(arb(1)) if node is sympy.I else super()._combined(node, parts)

    def _special(self, node: sympy.Expr) -> IntegrandBound | None:
        if node == self._variable:
            return IntegrandBound.of(self.far, power=-1)
        base, exponent = node.as_base_exp()
        if base not in self._stretches or exponent.has(self._variable) or not (decay := -self._constant(exponent)) > 0:
            return None
        a, delta = self._stretches[base]
        return IntegrandBound.of(a**-decay, decay, 0 if delta.contains(0) else decay)
