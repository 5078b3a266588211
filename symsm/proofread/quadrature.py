"""A manuscript's integrals in floats, by double-exponential rules. Several rules give the error by their spread."""

from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from symsm import limits
from symsm.algebra.integrals import Slope, Survival
from symsm.algebra.kernels import KERNELS, GammaCdf, GammaTail
from symsm.algebra.points import Point
from symsm.algebra.strings import brief
from symsm.algebra.trees import nodes, substitute
from symsm.errors import InputError, LimitError
from symsm.numeric.constants import certified

FloatValues: TypeAlias = NDArray[np.float64] | float


class Integrated(sympy.Function):
    """Integrated(f, x, low, high). SymPy asks nothing about it, so it can never start to integrate."""


class Started(sympy.Function):
    """Started(value, x, before) is the value where x > 0: a distribution's formula does not hold before that."""


class _DoubleExponentialRule(NamedTuple):
    """An infinite range is followed out to `reach` times the unit of time."""

    step: float
    reach: float


_RULES = _DoubleExponentialRule(1 / 20, 1e3), _DoubleExponentialRule(1 / 27, 1e4), _DoubleExponentialRule(1 / 34, 1e5)
_UNARY = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs}
_CHAINED = {
    sympy.Add: np.add,
    sympy.Mul: np.multiply,
    sympy.Pow: np.power,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
}


def needs_quadrature(expression: sympy.Expr) -> bool:
    return any(isinstance(node, Integrated | Started) for node in nodes(expression))


def variables_of_integration(expression: sympy.Expr) -> set[sympy.Symbol]:
    return {node.args[1] for node in nodes(expression) if isinstance(node, Integrated)}


class _Estimate:
    def __init__(self, rule: _DoubleExponentialRule, unit: float, constants: dict[sympy.Expr, float]) -> None:
        self._rule = rule
        self._unit = unit
        self._constants = constants
        self._work = 0

    def _nodes(self, low: FloatValues, high: FloatValues) -> tuple[FloatValues, FloatValues]:
        """The points and their weights, along a new first axis."""
        step = self._rule.step
        if np.all(np.isposinf(high)):
            w = np.arange(-4.2, np.arcsinh(np.log(self._rule.reach) / (np.pi / 2)), step)
            distance = self._unit * np.exp(np.pi / 2 * np.sinh(w))
            return np.add.outer(distance, low), np.multiply.outer(
                distance * np.pi / 2 * np.cosh(w) * step, np.ones_like(low)
            )
        w = np.arange(-4.2, 3.1, step)
        share = 1 / (1 + np.exp(-np.pi * np.sinh(w)))
        slope = np.pi * np.cosh(w) * step / (2 + 2 * np.cosh(np.pi * np.sinh(w)))
        return low + np.multiply.outer(share, high - low), np.multiply.outer(slope, high - low)

    def _integral(
        self, function: sympy.Expr, x: sympy.Symbol, ends: list[FloatValues], bound: dict[sympy.Expr, FloatValues]
    ) -> FloatValues:
        shape = np.broadcast_shapes(*map(np.shape, (*ends, *bound.values())))
        points, weights = self._nodes(*(np.broadcast_to(end, shape) for end in ends))
        if np.size(points) > limits.CLAIM_FLOATS // 100:
            raise LimitError("its integrals nest too deep for the limit on work")
        terms = weights * self.value(function, {**bound, x: points})
        return np.sum(np.where(weights == 0, 0, terms), axis=0)

    def value(self, expression: sympy.Expr, bound: dict[sympy.Expr, FloatValues]) -> FloatValues:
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

    if isinstance(node, sympy.betainc_regularized):
        return special.betainc(*parts[:2], parts[3]) - special.betainc(*parts[:2], parts[2])
    if node.func in (GammaCdf, GammaTail):
        return (special.gammainc if node.func is GammaCdf else special.gammaincc)(*parts)
    if node.func in KERNELS:
        return np.exp(special.xlogy(*parts) - parts[1] - special.gammaln(parts[0] + 1))
    raise InputError(f"quadrature does not take {brief(node)}")


def estimates(expression: sympy.Expr, point: Point, unit: float) -> list[float]:
    """One by each rule, the finest last. `unit` is a typical time."""
    at_point, constants = substitute(expression, point), dict[sympy.Expr, float]()
    with np.errstate(all="ignore"):
        return [float(_Estimate(rule, unit, constants).value(at_point, {})) for rule in _RULES]
