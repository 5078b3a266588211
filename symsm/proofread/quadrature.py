"""Integrals in floats, by SciPy's tanh-sinh quadrature, and infinite series.

Each integral is mapped to 0 < u < 1. With the odds r = (u / (1 − u))^stretch,

    x = low + (high − low) r / (1 + r)   on a finite range,
    x = low + unit √r                    on an infinite one, as far as low + reach · unit.

Three rules with different nodes and reaches each give an estimate. The spread of the estimates is the error, and
their growth shows divergence. SciPy's own error estimate is not used: it does not see the error of an inner integral.
A series is summed to as many terms as the rule's reach.
"""

from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from symsm import limits
from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.integrals import Slope, Survival
from symsm.algebra.kernels import KERNELS, GammaCdf, GammaTail
from symsm.algebra.points import Point
from symsm.algebra.strings import brief
from symsm.algebra.trees import nodes, substitute
from symsm.errors import InputError, LimitError
from symsm.numeric.constants import certified

FloatValues: TypeAlias = NDArray[np.float64] | float


class Integrated(sympy.Function):
    """Integrated(f, x, low, high) is an integral that SymPy never tries to evaluate."""


class Summed(sympy.Function):
    """Summed(f, k, first) is the infinite series of f over k = first, first + 1, …"""


class Started(sympy.Function):
    """Started(value, x, before) is the value where x > 0: a distribution's formula does not hold before that."""


class _Resolution(NamedTuple):
    """A fixed `level` of ``tanhsinh``, with the `stretch` and the `reach` of the change of variable."""

    level: int
    stretch: float
    reach: float


# The nodes on one half of the contour that gives Φ₂.
_CONTOUR_NODES = 48
_RULES = _Resolution(4, 1.0, 1e3), _Resolution(5, 1.4, 1e4), _Resolution(5, 1.15, 1e5)
# Outside these odds a node is so near an end of the range that the integrand may overflow. It is left out.
_LEAST_ODDS, _GREATEST_ODDS = 1e-45, 1e15
# A series may end at a term that is this small a share of its sum.
_NEGLIGIBLE = 1e-15
_UNARY = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs}
_CHAINED = {
    sympy.Add: np.add,
    sympy.Mul: np.multiply,
    sympy.Pow: np.power,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
}


def needs_quadrature(expression: sympy.Expr) -> bool:
    """Return whether the expression contains an `Integrated`, a `Summed` or a `Started`."""
    return any(isinstance(node, Integrated | Summed | Started) for node in nodes(expression))


def variables_of_integration(expression: sympy.Expr) -> set[sympy.Symbol]:
    return {node.args[1] for node in nodes(expression) if isinstance(node, Integrated | Summed)}


class _Estimate:
    """An evaluator of expressions in floats by one rule, within the limit on work."""

    def __init__(self, rule: _Resolution, unit: float, constants: dict[sympy.Expr, float]) -> None:
        self._rule = rule
        self._unit = unit
        self._constants = constants
        self._work = 0

    def _substitution(
        self, u: NDArray[np.float64], low: FloatValues, high: FloatValues
    ) -> tuple[NDArray[np.bool_], FloatValues, FloatValues]:
        """Return which of the nodes u are kept, and x and dx/du at those, along a new first axis."""
        is_infinite = np.all(np.isposinf(high))
        odds = (u / (1 - u)) ** self._rule.stretch
        kept = (odds > _LEAST_ODDS) & (odds < (self._rule.reach**2 if is_infinite else _GREATEST_ODDS))
        odds, log_slope = odds[kept], self._rule.stretch / (u * (1 - u))[kept]
        if is_infinite:
            scale = np.full(np.shape(low), self._unit)
            share, slope = np.sqrt(odds), np.sqrt(odds) / 2 * log_slope
        else:
            scale = np.subtract(high, low)
            share, slope = odds / (1 + odds), odds / (1 + odds) ** 2 * log_slope
        return kept, low + np.multiply.outer(share, scale), np.multiply.outer(slope, scale)

    def _integral(
        self, function: sympy.Expr, x: sympy.Symbol, ends: list[FloatValues], bound: dict[sympy.Expr, FloatValues]
    ) -> FloatValues:
        """Return the integral at all values of the outer variables in `bound` at once."""
        from scipy.integrate import tanhsinh

        shape = np.broadcast_shapes(*map(np.shape, (*ends, *bound.values())))
        low, high = (np.broadcast_to(end, shape) for end in ends)
        # SciPy replaces a value that is not finite by a neighbour's. Here it must spoil the estimate.
        not_finite = np.zeros(shape)

        def integrand(u: NDArray[np.float64]) -> NDArray[np.float64]:
            values = np.zeros(u.shape)
            if u.shape == shape:
                return values  # SciPy's first call only asks for the shape and the type.
            # All the integrals run over (0, 1), so they share their nodes.
            kept, points, slopes = self._substitution(u[(0,) * len(shape)], low, high)
            if np.size(points) > limits.CLAIM_FLOATS // 100:
                raise LimitError("its integrals nest too deep for the limit on work")
            terms = np.where(slopes == 0, 0, slopes * self.value(function, {**bound, x: points}))
            not_finite[...] += np.sum(terms, axis=0, where=~np.isfinite(terms))
            values[..., kept] = np.moveaxis(terms, 0, -1)
            return values

        level = self._rule.level
        result = tanhsinh(integrand, np.zeros(shape), 1.0, minlevel=level, maxlevel=level, preserve_shape=True)
        return np.where(not_finite == 0, result.integral, not_finite)

    def _series(
        self, term: sympy.Expr, k: sympy.Symbol, first: FloatValues, bound: dict[sympy.Expr, FloatValues]
    ) -> FloatValues:
        """Return the sum at all values of the outer variables. It is NaN if a term that counts overflows."""
        shape, count = np.broadcast_shapes(*map(np.shape, (first, *bound.values()))), int(self._rule.reach)
        if count * np.prod(shape) > limits.CLAIM_FLOATS // 100:
            raise LimitError("its series nest too deep for the limit on work")
        indices = np.add.outer(np.arange(count, dtype=float), np.broadcast_to(first, shape))
        terms = np.broadcast_to(self.value(term, {**bound, k: indices}), indices.shape)
        kept = np.where(np.logical_and.accumulate(np.isfinite(terms), axis=0), terms, 0)
        total = kept.sum(axis=0)
        # An overflow in a denominator shows as a term of 0.
        end = count - 1 - np.argmax(kept[::-1] != 0, axis=0)
        last = np.take_along_axis(kept, np.expand_dims(end, 0), axis=0)[0]
        is_whole = (end == count - 1) & np.isfinite(terms).all(axis=0)
        return np.where(is_whole | (np.abs(last) < _NEGLIGIBLE * np.abs(total)), total, np.nan)

    def value(self, expression: sympy.Expr, bound: dict[sympy.Expr, FloatValues]) -> FloatValues:
        """Return the expression's values at the arrays that `bound` gives for the variables of integration."""
        known = dict(bound)

        def of(node: sympy.Expr) -> FloatValues:
            if node not in known:
                known[node] = compute(node)
                self._work += np.size(known[node]) + 200
                if self._work > limits.allowed(limits.CLAIM_FLOATS):
                    raise LimitError(f"its integrals are past the limit on work; {limits.WAY_ON}")
            return known[node]

        def compute(node: sympy.Expr) -> FloatValues:
            if node.is_Number:
                return float(node)
            if isinstance(node, sympy.Piecewise):
                (inside, condition), (outside, _) = node.args
                return np.where(np.greater(of(condition.gts), of(condition.lts)), of(inside), of(outside))
            if not node.free_symbols and not needs_quadrature(node) and not node.has(sympy.Integral):
                if node not in self._constants:
                    self._constants[node] = float(certified(node, {}, 17))
                return self._constants[node]
            if isinstance(node, Integrated | sympy.Integral):
                function, x, *ends = node.args if isinstance(node, Integrated) else (node.function, *node.limits[0])
                return self._integral(function, x, list(map(of, ends)), bound)
            if isinstance(node, Summed):
                return self._series(node.args[0], node.args[1], of(node.args[2]), bound)
            return _applied(node, list(map(of, node.args)))

        return of(expression)


def _applied(node: sympy.Expr, parts: list[FloatValues]) -> FloatValues:
    if node.func in _CHAINED:
        return reduce(_CHAINED[node.func], parts)
    if node.func in _UNARY:
        return _UNARY[node.func](parts[0])
    if isinstance(node, Started):
        return np.where(np.greater(parts[1], 0), parts[0], parts[2])
    if isinstance(node, Survival | Slope):
        return parts[0]
    from scipy import special

    if isinstance(node, sympy.factorial):
        return special.gamma(np.add(parts[0], 1))
    if isinstance(node, sympy.binomial):
        return special.binom(*parts)
    if isinstance(node, sympy.betainc_regularized):
        return special.betainc(*parts[:2], parts[3]) - special.betainc(*parts[:2], parts[2])
    if isinstance(node, Phi2):
        return special.hyp1f1(*parts) if len(parts) == 3 else lauricella(parts)
    if node.func in (GammaCdf, GammaTail):
        return (special.gammainc if node.func is GammaCdf else special.gammaincc)(*parts)
    if node.func in KERNELS:
        return np.exp(special.xlogy(*parts) - parts[1] - special.gammaln(parts[0] + 1))
    raise InputError(f"quadrature does not take {brief(node)}")


def lauricella(parts: list[FloatValues]) -> FloatValues:
    """Return Φ₂(b; c; x) = Γ(c)/(2πi) ∫ e^s s^(−c) Π (1 − x_j/s)^(−b_j) ds, along a parabola round its singularities.

    The parabola crosses the axis c + 1 beyond the last of them. Where the sum cancels, the value is NaN.
    """
    from scipy import special

    shapes, total, points = grouped([np.asarray(part, dtype=float) for part in parts])
    last = reduce(np.maximum, points, np.zeros(()))
    shapes, points = [*shapes, total - sum(shapes)], [*points, np.zeros(())]
    reach, steps = total + 1, np.arange(0.5, _CONTOUR_NODES)
    step, value, size = np.sqrt(45 / reach + 1) / _CONTOUR_NODES, np.zeros(()), np.zeros(())
    for k in steps:
        w = 1 + 1j * k * step
        s = last + reach * w**2
        logarithms = sum(b * np.log(s - x) for b, x in zip(shapes, points, strict=True))
        term = w * np.exp(s - logarithms + special.gammaln(total))
        value, size = value + term.real, size + np.abs(term)
    return np.where(size <= 1e5 * value, value * 2 * reach * step / np.pi, np.nan)


def estimates(expression: sympy.Expr, point: Point, unit: float) -> list[float]:
    """Return an estimate of the expression at the point by each rule, the finest last. `unit` is a typical time."""
    at_point, constants = substitute(expression, point), dict[sympy.Expr, float]()
    with np.errstate(all="ignore"):
        return [float(_Estimate(rule, unit, constants).value(at_point, {})) for rule in _RULES]
