"""The distribution of U + M′, where U is a sum of exponential times and P(M′ > t) = Σ c_j e^(−u_j t).

Then P(U + M′ > t) = Σ c_j h(u_j, t), where h(u, t) is the tail of U plus an exponential time of rate u. For one time U
of rate μ,

    h(u, t) = (μ e^(−ut) − u e^(−μt)) / (μ − u).
"""

import itertools
from collections.abc import Sequence

import sympy
from sympy import Expr

from symsm.algebra.simplification import short_fraction
from symsm.algebra.tail import Kind, Tail
from symsm.formulas.named_quantities import NamedQuantities
from symsm.laws.poisson_terms import PoissonTerms


def with_exponentials(
    quantities: NamedQuantities, added: Sequence[Expr], rest: Tail, kind: Kind, x: Expr
) -> Expr | None:
    """Return the CDF, tail or density of a time with the tail `rest`, plus exponential times of the rates `added`.

    Return None unless the tail is a sum of exponentials with numbers as weights, and the rates differ. One added rate
    may also be a rate of the rest.
    """
    weights = _weights_by_rate(rest)
    if not weights or any(quantities.are_equal(*pair) for pair in itertools.combinations(added, 2)):
        return None
    tied = [u for u in weights if any(quantities.are_equal(u, rate) for rate in added)]
    if tied and len(added) > 1:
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
        return (added[0] * u * (own - common) if kind == "pdf" else r * own - u * common) / (r - u)

    if len(regular) > 1:
        (u,) = quantities.rates(1)
        h = PoissonTerms(quantities, x, kind == "pdf").named("h", [u], lambda terms: of_the_sum(u, terms.argument))
        terms = [weights[rate] * h(multiple) for rate, multiple in multiples.items()]
    else:
        terms = [weights[rate] * of_the_sum(multiple, x) for rate, multiple in multiples.items()]
    terms += [sympy.Mul(weights[u], u**2 * x if kind == "pdf" else 1 + u * x, sympy.exp(-u * x)) for u in tied]
    return sympy.Add(1, *(-term for term in terms)) if kind == "cdf" else sympy.Add(*terms)


def _weights_by_rate(tail: Tail) -> dict[Expr, Expr]:
    """Return {u_j: c_j} for a tail Σ c_j e^(−u_j t) with numbers c_j that add up to 1. Otherwise return nothing."""
    found = {}
    for scale, weights in tail.erlangs:
        rate, *short = (tail.numbers.expression(value) for value in (1 / scale, *weights))
        weight, *higher = map(short_fraction, short)
        if weight is None or not weight.is_Rational or any(other != 0 for other in higher):
            return {}
        if weight != 0:
            found[short_fraction(rate) or rate] = weight
    return found if sum(found.values()) == 1 else {}


def _long_unit(rates: Sequence[Expr]) -> Expr:
    """Return an expression, longer than a symbol, of which all these rates are multiples by numbers; or else 1."""
    unit = rates[0].as_content_primitive()[1] if len(rates) > 2 else sympy.S.One
    ratios = (short_fraction(rate / unit) for rate in rates)
    is_common = not unit.is_Atom and all(ratio is not None and ratio.is_Rational and ratio > 0 for ratio in ratios)
    return unit if is_common else sympy.S.One


def _by_partial_fractions(rates: Sequence[Expr], decays: Sequence[Expr], kind: Kind) -> Expr:
    """Return the tail, or the density, of a sum of exponential times of distinct rates."""
    terms = []
    for i, (rate, decay) in enumerate(zip(rates, decays, strict=True)):
        shares = (other / (other - rate) for j, other in enumerate(rates) if j != i)
        terms.append(sympy.Mul(rate if kind == "pdf" else 1, decay, *shares))
    return sympy.Add(*terms)
