"""The written forms for two independent gamma servers, X ~ Gamma(α, u) and Y ~ Gamma(β, v).

They treat the two alike. The distribution is a product. At integer shapes max(X, Y) = X + Y − min(X, Y), and the
stages of the earlier server end at the rate r = u + v. At any shapes,

    E[Xⁿ e^(−sX); X > Y] = E[Xⁿ e^(−sX)] I_z(β, α + n),  with z = v/(r + s).
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import sympy
from sympy import Expr

from symsm.algebra.tail import Kind
from symsm.algebra.trees import power
from symsm.algebra.unevaluated import RisingFactorial
from symsm.formulas.named_quantities import FUNCTION_LETTERS, NamedQuantities
from symsm.inputs.values import Shape
from symsm.laws.gamma import GammaTime
from symsm.laws.part import Context
from symsm.laws.subsystem import Subsystem
from symsm.laws.two_factors.corners import FEW_TERMS, in_powers
from symsm.laws.two_factors.envelope import rising

# No product of more factors than this is shorter written out.
_LOW_ORDER = 4


def _tilted(shape: Shape, rate: Expr, order: int, s: Expr) -> Expr:
    """Return E[Zⁿ e^(−sZ)] of one gamma time, in terms of its rate."""
    ways = rising(shape, order) if isinstance(shape, int) or order <= _LOW_ORDER else RisingFactorial(shape, order)
    if s == 0:
        return ways / rate**order
    if isinstance(shape, int):
        return sympy.Mul(ways, rate**shape, (rate + s) ** (-shape - order))
    return ways * power(1 + s / rate, -shape) / (rate + s) ** order


def _power_sums(count: int) -> list[Counter[int]]:
    """Return the coefficients of pᵏ + qᵏ as a polynomial in pq, where p + q = 1, for each k below the count."""
    sums = [Counter({0: 2}), Counter({0: 1})]
    while len(sums) < count:
        sums.append(sums[-1].copy())
        sums[-1].subtract({degree + 1: c for degree, c in sums[-3].items()})
    return sums


class IndependentPair:
    """This writes the later or the earlier of two servers that have one factor each."""

    def __init__(self, subsystem: Subsystem, context: Context) -> None:
        self._times = [GammaTime(group, context) for group in subsystem.groups]
        self._context = context
        self._counts = subsystem.counts
        self._is_later = subsystem.rank == 2
        self._shapes = [time.shape for time in self._times]
        self._rates = [1 / time.scale for time in self._times]
        self._factors = [group.factors[0] for group in subsystem.groups]
        self._are_alike = len({(time.shape, time.scale) for time in self._times}) == 1

    # ---- Moments and the transform.

    def forms(self, quantities: NamedQuantities, order: int, s: Expr) -> Iterator[Expr]:
        """Yield a form of E[Mⁿ e^(−sM)] that does not depend on the order of the servers, if there is one."""
        first, second = self._shapes
        if order == 0 and first != second and 1 in self._shapes and (self._is_later or self._counts is None):
            yield self._beside_an_exponential(s)
        elif self._counts is None or (first == second > FEW_TERMS and s == 0):
            yield self._by_servers(quantities, order, s)
        elif first == second == 1 or (first == second <= FEW_TERMS and s == 0):
            # A loading that the two servers have alike stays a factor of a moment.
            loading, *others = {x for factor in self._factors for x in factor.loadings.values()}
            unit = sympy.S.One if others or s != 0 else loading
            rates = self._rates if unit == 1 else [factor.rate for factor in self._factors]
            earlier = self._earlier(quantities, rates, order, s)
            both = sympy.Add(*(_tilted(first, rate, order, s) for rate in rates))
            yield unit**order * (both - earlier if self._is_later else earlier)

    def _beside_an_exponential(self, s: Expr) -> Expr:
        """Return the transform if one server is Exp(v): for the later, L(s) − sL(s + v)/(s + v) with the other's L."""
        (_, rival), (shape, rate) = sorted(zip(self._shapes, self._rates, strict=True), key=lambda each: each[0] != 1)
        overlap = s / (rival + s) * power(rate / (rate + rival + s), shape)
        return _tilted(shape, rate, 0, s) - overlap if self._is_later else _tilted(1, rival, 0, s) + overlap

    def _by_servers(self, quantities: NamedQuantities, order: int, s: Expr) -> Expr:
        terms, total = [], sympy.Add(*self._rates, s)
        beta_cdf = partial(quantities.beta_cdf, as_polynomial=self._counts is not None)
        for (shape, other), (rate, rival) in ((self._shapes, self._rates), (self._shapes[::-1], self._rates[::-1])):
            if self._is_later:
                decides = beta_cdf(rival / total, other, shape + order)
            else:
                decides = beta_cdf((rate + s) / total, shape + order, other)
            terms.append(_tilted(shape, rate, order, s) * decides)
        return sympy.Add(*terms)

    def _earlier(self, quantities: NamedQuantities, rates: list[Expr], order: int, s: Expr) -> Expr:
        """Return E[Zⁿ e^(−sZ)] of Z = min(X, Y) at equal shapes α. Unless α = 1, s is 0.

        The moment is n Σ (i + j + n − 1)! pⁱ qʲ/(i! j! rⁿ) over i, j < α, which is a polynomial in pq = uv/r².
        """
        shape, rate = self._shapes[0], sympy.Add(*rates)
        if shape == 1:
            return _tilted(1, rate, order, s)
        sums, coefficients = _power_sums(shape), [0] * shape
        for i in range(shape):
            for j in range(i + 1):
                ways = math.comb(i + j, i) * order * math.perm(i + j + order - 1, order - 1)
                for degree, c in (sums[i - j] if i > j else {0: 1}).items():
                    coefficients[j + degree] += ways * c
        product = quantities.name("x", sympy.Mul(*rates) / rate**2, self._context.tag.removesuffix("_"))
        content = math.gcd(*coefficients)
        return sympy.Mul(content, in_powers([c // content for c in coefficients], product), rate**-order)

    # ---- The distribution.

    @property
    def product_kind(self) -> Kind:
        """The function of M that is the product of the servers' own."""
        return "cdf" if self._is_later else "sf"

    def function(self, quantities: NamedQuantities, kind: Kind, x: Expr, *, at_any_shapes: bool = False) -> Expr:
        """Return the CDF, tail or density from the servers' own. No form loses its digits where it is small."""

        def own(time: GammaTime, wanted: Kind, t: Expr) -> Expr:
            return (time.integral if at_any_shapes else time.function)(quantities, wanted, t)

        if kind == self.product_kind:
            return sympy.Mul(*(own(time, kind, x) for time in self._times))
        if kind == "pdf":
            pairs = zip(self._times, self._times[::-1], strict=True)
            return sympy.Add(*(own(time, kind, x) * own(other, self.product_kind, x) for time, other in pairs))

        def named(time: GammaTime) -> Expr:
            t, server = quantities.letters.variable("t"), self._context.notation.server(time.subsystem.servers[0])
            index = f"{self._context.tag}{server.subscript or server.letter}"
            return quantities.function(FUNCTION_LETTERS[kind], [t], own(time, kind, t), index=index)(x)

        # A name would suggest the server's whole time.
        is_inline = self._are_alike or self._context.notation.is_partial
        first, second = (own(time, kind, x) if is_inline else named(time) for time in self._times)
        return first + second - first * second
