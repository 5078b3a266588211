"""The distribution of U + M′, where U is a sum of exponential times and P(M′ > t) = Σ c_j e^(−u_j t).

Then P(U + M′ > t) = Σ c_j h(u_j, t), where h(u, t) is the tail of U plus an exponential time of rate u. For one time U
of rate μ,

    h(u, t) = (μ e^(−ut) − u e^(−μt)) / (μ − u).
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr

from symsm.algebra.exponential import levels
from symsm.algebra.simplification import short_fraction
from symsm.algebra.tail import Kind, Tail
from symsm.formulas.named_quantities import NamedQuantities
from symsm.laws.poisson_terms import PoissonTerms, Stage, from_tail


def with_exponentials(
    quantities: NamedQuantities, added: Sequence[Expr], rest: Mapping[Stage, Expr], kind: Kind, x: Expr
) -> Expr | None:
    """Return the CDF, tail or density of a time plus exponential times of the rates `added`.

    `rest` has the `poisson_weights` of its tail. Return None unless that is a sum of exponentials, and the added rates
    are all the same or all differ. A single added rate may also be a rate of the rest.
    """
    if any(stage.count for stage in rest) or sum(rest.values()) != 1:
        return None
    weights = {stage.rate: weight for stage, weight in rest.items()}
    stages = len(added)
    if len(set(added)) == 1:
        added = added[:1]
    if any(quantities.are_equal(*pair) for pair in itertools.combinations(added, 2)):
        return None
    tied = [u for u in weights if any(quantities.are_equal(u, rate) for rate in added)]
    if tied and stages > 1:
        return None
    regular = [u for u in weights if u not in tied]
    # The rates of the rest are often small multiples of one long unit, which is then written once.
    unit = _long_unit(regular) if len(added) == 1 else sympy.S.One
    ratios = added if unit == 1 else [quantities.name("r", added[0] / unit)]
    multiples = {u: u if unit == 1 else short_fraction(u / unit) for u in regular}
    quantities.denominators += [ratio - u for ratio in ratios for u in multiples.values()]
    quantities.denominators += [first - second for first, second in itertools.combinations(added, 2)]

    def of_the_sum(u: Expr, t: Expr) -> Expr:
        decays = [sympy.exp(-rate * t) for rate in (u * unit, *added)]
        if len(added) > 1:
            return _by_partial_fractions([u, *added], decays, kind)
        (own, common), (r,) = decays, ratios
        if stages > 1:
            return _beside_an_erlang_time(stages, added[0] * t, r / (r - u), u * unit, decays, kind)
        return (added[0] * u * (own - common) if kind == "pdf" else r * own - u * common) / (r - u)

    if len(regular) > 1:
        (u,) = quantities.rates(1)
        h = PoissonTerms(quantities, x, kind == "pdf").named("h", [u], lambda terms: of_the_sum(u, terms.argument))
        terms = [weights[rate] * h(multiple) for rate, multiple in multiples.items()]
    else:
        terms = [weights[rate] * of_the_sum(multiple, x) for rate, multiple in multiples.items()]
    terms += [sympy.Mul(weights[u], u**2 * x if kind == "pdf" else 1 + u * x, sympy.exp(-u * x)) for u in tied]
    return from_tail(sympy.Add(*terms), kind)


def poisson_weights(tail: Tail) -> dict[Stage, Expr]:
    """Return the weight c of each term c π_k(ut) of a tail, if they are all numbers. Otherwise return nothing."""
    found = {}
    for scale, weights in tail.erlangs:
        rate, *heights = (tail.numbers.expression(value) for value in (1 / scale, *levels(weights)))
        for count, height in enumerate(map(short_fraction, heights)):
            if height is None or not height.is_Rational:
                return {}
            if height != 0:
                found[Stage(sympy.Integer(count), short_fraction(rate) or rate)] = height
    return found


def _long_unit(rates: Sequence[Expr]) -> Expr:
    """Return an expression, longer than a symbol, of which all these rates are multiples by numbers; or else 1."""
    unit = rates[0].as_content_primitive()[1] if len(rates) > 1 else sympy.S.One
    ratios = (short_fraction(rate / unit) for rate in rates)
    is_common = not unit.is_Atom and all(ratio is not None and ratio.is_Rational and ratio > 0 for ratio in ratios)
    return unit if is_common else sympy.S.One


def _beside_an_erlang_time(stages: int, z: Expr, q: Expr, u: Expr, decays: Sequence[Expr], kind: Kind) -> Expr:
    """Return the tail, or the density, of Erlang(β, μ) + Exp(u), for z = μt and q = μ/(μ − u).

    The tail is q^β e^(−ut) + e^(−z) Σ_{j<β} (1 − q^(β−j)) z^j/j!. Without the 1, it is the density over u.
    """
    own, common = decays
    powers = [(z**j / math.factorial(j), q ** (stages - j)) for j in range(stages)]
    if kind == "pdf":
        return u * (q**stages * own - common * sympy.Add(*(power * share for power, share in powers)))
    return q**stages * own + common * sympy.Add(*(power * (1 - share) for power, share in powers))


def _by_partial_fractions(rates: Sequence[Expr], decays: Sequence[Expr], kind: Kind) -> Expr:
    """Return the tail, or the density, of a sum of exponential times of distinct rates."""
    terms = []
    for i, (rate, decay) in enumerate(zip(rates, decays, strict=True)):
        shares = (other / (other - rate) for j, other in enumerate(rates) if j != i)
        terms.append(sympy.Mul(rate if kind == "pdf" else 1, decay, *shares))
    return sympy.Add(*terms)
