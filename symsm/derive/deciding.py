"""Which server's subtask ends the job, and how often."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import sympy

from symsm.algebra.definitions import unfolded
from symsm.algebra.exponential import ExponentialPolynomial
from symsm.algebra.fields import ExactField, Value
from symsm.algebra.identities import short_fraction
from symsm.derive.completion import Factor, completion
from symsm.derive.drafting import Draft
from symsm.derive.independence import exactly_finished
from symsm.derive.pair_forms import PairForms
from symsm.derive.parameters import Parameters
from symsm.derive.race import Race
from symsm.derive.service import ServiceLaw
from symsm.errors import InputError
from symsm.formula.core import Formula

_FEW_STAGES = 8


def _kinds(parameters: Parameters) -> list[Hashable]:
    """Equal for servers that can be exchanged: the same shared loadings, and private factors of one law."""
    parts: list[list[Any]] = [[] for _ in range(parameters.servers)]
    for j, column in enumerate(parameters.columns):
        for i, loading in column:
            parts[i].append(
                (j, loading) if len(column) > 1 else ("own", parameters.shapes[j], loading / parameters.rates[j])
            )
    return [frozenset(Counter(own).items()) for own in parts]


def _independent(numbers: ExactField, factors: Sequence[Factor], busy: list[int], place: int, server: int) -> Value:
    """∫ f(t) P(exactly place − 1 of the others are done by t) dt."""
    laws = {i: completion(numbers, factors, [i], 1).erlangs() for i in busy}
    tails = [ExponentialPolynomial.survival(numbers, laws[i], [numbers.one]) for i in busy if i != server]
    others, terms = exactly_finished(ExponentialPolynomial.one(numbers, 1), tails, place - 1), []
    for (rate,), coefficients in others.modes():
        for scale, weights in laws[server]:
            shrink = numbers.positive(1 / (1 + rate * scale), "u")
            for (k,), c in coefficients.items():
                terms += [
                    c * w * math.perm(n + k - 1, k) * scale**k * shrink ** (n + k) for n, w in enumerate(weights, 1)
                ]
    return numbers.total(terms)


def _by_kind(law: ServiceLaw, kinds: list[Hashable], draft: Draft) -> tuple[dict[Hashable, sympy.Expr], ExactField]:
    """The chance that one given server of each kind decides, at whole shapes."""
    parameters, numbers = law.parameters, law.derivation.numbers.fork()
    factors = [factor for factor in law.derivation.factors(numbers) if factor[0]]
    busy, sizes = [i for i, kind in enumerate(kinds) if kind], Counter(kinds)
    place = parameters.wait_for - (parameters.servers - len(busy))
    factors = [(own, n) for own, n in factors if len(own) < len(busy) or len(set(map(numbers.key, own.values()))) > 1]
    if all(len(own) == 1 for own, _ in factors) and len({i for own, _ in factors for i in own}) == len(busy):
        chances = {kinds[i]: i for i in busy}
        chances = {kind: _independent(numbers, factors, busy, place, i) for kind, i in chances.items()}
    else:
        weights: dict[Hashable, list[Value]] = {}
        columns, counts = zip(*factors, strict=True)
        for cone, states in Race(numbers).cones(columns, counts, busy, place):
            weights.setdefault(kinds[cone.contenders[0]], []).extend(states.values())
        chances = {kind: numbers.total(own) / sizes[kind] for kind, own in weights.items()}
    draft.where |= numbers.definitions
    return {kind: numbers.written(chance) for kind, chance in chances.items()}, numbers


def deciding_formulas(law: ServiceLaw) -> tuple[Formula, ...]:
    parameters, draft, kinds = law.parameters, Draft(law.cast.letters), _kinds(law.parameters)
    labels = [f"P({law.cast.server(i)} decides)" for i in range(parameters.servers)]
    candidates = [not kind if law.takes_no_time else bool(kind) for kind in kinds]
    if len({kind for kind, is_one in zip(kinds, candidates, strict=True) if is_one}) == 1:
        share, stated = sympy.Rational(1, sum(candidates)), law.derivation.domain.assumed
        return tuple(
            Formula(label, share * int(is_one), stated=stated).refusing_boundaries()
            for label, is_one in zip(labels, candidates, strict=True)
        )
    writer, numbers = law.forms(draft), None
    if isinstance(writer, PairForms):
        pairs = law.derivation.pairs
        pieces = pairs.groups[0].envelopes[pairs.place].servers
        ways = [writer.chances()]
        ways += (
            [writer.chances(written_out=True)] if writer.is_whole and sum(pairs.groups[0].shapes) <= _FEW_STAGES else []
        )
        forms = [
            [sympy.Add(*(x / len(own) for own, x in zip(pieces, way, strict=True) if i in own)) for way in ways]
            for i in range(parameters.servers)
        ]
    elif parameters.is_whole:
        chances, numbers = _by_kind(law, kinds, draft)
        forms = [[chances.get(kind, sympy.S.Zero)] for kind in kinds]
    else:
        raise InputError(
            "at shapes that are not whole numbers, the deciding probabilities need two factors or like servers; "
            "whole shapes work for any model"
        )

    def finished(label: str, own: list[sympy.Expr]) -> Formula:
        is_plain = parameters.is_whole and len(law.symbols) <= 2
        plain = short_fraction(unfolded(own[0], draft.where)) if is_plain else None
        return law.finished(label, draft, own, plain, numbers=numbers).refusing_boundaries()

    return tuple(map(finished, labels, forms))
