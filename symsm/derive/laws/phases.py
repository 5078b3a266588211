"""Results term by term from a mixture of Erlang phases: E[e^(−sM)] = Σ weight Π (1 + scale·s)^(−count)."""

import math
from collections.abc import Callable, Sequence

import sympy

from symsm.algebra.fields import ExactField, Value
from symsm.algebra.mixture import Mixture
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind, Tail
from symsm.derive.drafting import Draft
from symsm.derive.outline import rising
from symsm.derive.parameters import Shape
from symsm.errors import InputError


def diverges(z: sympy.Expr) -> InputError:
    return InputError(f"the Laplace transform diverges at {brief(z)}: e^(-zt) outgrows the tail")


def _field(mixture: Mixture) -> ExactField:
    assert isinstance(mixture.numbers, ExactField)
    return mixture.numbers


def moments_of_sum(
    first: Sequence[Value], second: Sequence[Value], total: Callable[[list[Value]], Value]
) -> list[Value]:
    """E[(X + Y)ⁿ] for each n, from E[Xⁿ] and E[Yⁿ], by the binomial theorem."""
    return [total([first[k] * second[n - k] * math.comb(n, k) for k in range(n + 1)]) for n in range(len(first))]


def gamma_moments(shapes: Sequence[Shape], scales: Sequence[sympy.Expr], order: int) -> list[sympy.Expr]:
    """E[Zⁿ] of a sum of gamma times, for each n up to the order."""
    if not shapes:
        return [sympy.Integer(n == 0) for n in range(order + 1)]
    if len(shapes) == 1:
        return [rising(shapes[0], n) * scales[0] ** n for n in range(order + 1)]
    if order <= 2:
        mean, variance = (sympy.Add(*(shape * x**n for shape, x in zip(shapes, scales, strict=True))) for n in (1, 2))
        return [sympy.S.One, mean, mean**2 + variance][: order + 1]
    half = len(shapes) // 2
    first, second = (gamma_moments(shapes[part], scales[part], order) for part in (slice(half), slice(half, None)))
    return moments_of_sum(first, second, lambda terms: sympy.Add(*terms))


def gamma_tilted(
    shapes: Sequence[Shape], scales: Sequence[sympy.Expr], order: int, stretches: Sequence[sympy.Expr]
) -> sympy.Expr:
    """E[Zⁿ e^(−sZ)] of such a sum, where each stretch is 1 + s × scale. The weight shortens every stage."""
    shortened = [scale / stretch for scale, stretch in zip(scales, stretches, strict=True)]
    powers = (stretch**-shape for stretch, shape in zip(stretches, shapes, strict=True))
    return sympy.Mul(gamma_moments(shapes, shortened, order)[-1], *powers)


def tilted(
    mixture: Mixture, order: int, s: sympy.Expr, show: Callable[[Value], sympy.Expr] | None = None
) -> sympy.Expr:
    show = show or _field(mixture).expression
    terms = []
    for values, states in mixture.groups:
        scales = list(map(show, values))
        stretches = [1 + scale * s for scale in scales]
        if any(stretch.is_nonpositive for stretch in stretches):
            raise diverges(s)
        terms += [show(weight) * gamma_tilted(counts, scales, order, stretches) for counts, weight in states.items()]
    return sympy.Add(*terms)


def written(draft: Draft, mixture: Mixture, order: int, s: sympy.Expr) -> sympy.Expr:
    """In the names that the race gave."""
    numbers = _field(mixture)
    if s != 0:
        return draft.adopted(numbers, tilted(mixture, order, s, numbers.written))
    return draft.adopted(numbers, numbers.written(mixture.on(numbers.fork()).moment(order)))


def stage_lengths(mixture: Mixture) -> list[sympy.Expr]:
    return [_field(mixture).expression(scale) for scales, _ in mixture.groups for scale in scales]


def tail(mixture: Mixture) -> Tail:
    numbers = _field(mixture).fork()
    erlangs = mixture.on(numbers).erlangs()
    start_density = numbers.total([states[(1,)] / scales[0] for scales, states in mixture.groups if (1,) in states])
    if numbers.vanishes(start_density):
        start_density = 0 * numbers.one
    return Tail(numbers, erlangs, numbers.one * int(bool(erlangs)), start_density)


def function(draft: Draft, exact: Tail, kind: Kind, x: sympy.Expr) -> sympy.Expr:
    return draft.adopted(exact.numbers, exact.written(kind, x))
