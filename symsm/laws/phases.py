"""Results term by term from a mixture of Erlang phases: E[e^(−sM)] = Σ weight Π (1 + scale·s)^(−count)."""

import math
from collections.abc import Callable, Sequence

import sympy
from flint import fmpq, fmpq_poly

from symsm.algebra.mixture import Erlangs, Mixture
from symsm.algebra.protocols import Value
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind, Tail
from symsm.algebra.trees import power
from symsm.errors import InputError
from symsm.formulas.named_quantities import NamedQuantities
from symsm.inputs.values import Shape
from symsm.laws.two_factors.envelope import rising


def diverges(z: sympy.Expr) -> InputError:
    """Return the error to raise for a transform that diverges at z."""
    return InputError(f"the Laplace transform diverges at {brief(z)}: e^(-zt) outgrows the tail")


def moments_of_sum(times: Sequence[list[Value]], total: Callable[[list[Value]], Value]) -> list[Value]:
    """Return E[Zⁿ] for each n, for a sum Z of independent times with these moments, by the binomial theorem."""
    if len(times) == 1:
        return times[0]
    half = len(times) // 2
    first, second = moments_of_sum(times[:half], total), moments_of_sum(times[half:], total)
    return [total([first[k] * second[n - k] * math.comb(n, k) for k in range(n + 1)]) for n in range(len(first))]


def gamma_moments(shapes: Sequence[Shape], scales: Sequence[sympy.Expr], order: int) -> list[sympy.Expr]:
    """Return E[Zⁿ] of a sum of gamma times, for each n up to the order."""
    times = list(zip(shapes, scales, strict=True))
    if not times:
        return [sympy.Integer(n == 0) for n in range(order + 1)]
    if order <= 2 and len(times) > 1:
        mean, variance = (sympy.Add(*(shape * scale**n for shape, scale in times)) for n in (1, 2))
        return [sympy.S.One, mean, mean**2 + variance][: order + 1]
    moments = [[rising(shape, n) * scale**n for n in range(order + 1)] for shape, scale in times]
    return moments_of_sum(moments, lambda terms: sympy.Add(*terms))


def gamma_weighted(
    shapes: Sequence[Shape], scales: Sequence[sympy.Expr], order: int, stretches: Sequence[sympy.Expr]
) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """Return E[e^(−sZ)] of a sum of gamma times, and its moments under that weight.

    The weight shortens each stage by its stretch, 1 + s × scale.
    """
    shortened = [scale / stretch for scale, stretch in zip(scales, stretches, strict=True)]
    transform = sympy.Mul(*(power(stretch, -shape) for stretch, shape in zip(stretches, shapes, strict=True)))
    return transform, gamma_moments(shapes, shortened, order)


def gamma_tilted(
    shapes: Sequence[Shape], scales: Sequence[sympy.Expr], order: int, stretches: Sequence[sympy.Expr]
) -> sympy.Expr:
    """Return E[Zⁿ e^(−sZ)] of a sum of gamma times, where each stretch is 1 + s × scale."""
    transform, moments = gamma_weighted(shapes, scales, order, stretches)
    return sympy.Mul(moments[-1], *sympy.Mul.make_args(transform))


def tilted(
    mixture: Mixture, order: int, s: sympy.Expr, show: Callable[[Value], sympy.Expr] | None = None
) -> sympy.Expr:
    """Return E[Mⁿ e^(−sM)] with a term for each phase. `show` turns a value of the field into an expression."""
    show = show or mixture.numbers.exact.expression
    terms = []
    for values, states in mixture.groups:
        scales = list(map(show, values))
        stretches = [1 + scale * s for scale in scales]
        if any(stretch.is_nonpositive for stretch in stretches):
            raise diverges(s)
        terms += [show(weight) * gamma_tilted(counts, scales, order, stretches) for counts, weight in states.items()]
    return sympy.Add(*terms)


def written(quantities: NamedQuantities, mixture: Mixture, order: int, s: sympy.Expr) -> sympy.Expr:
    """Return E[Mⁿ e^(−sM)] in the names that the race gave."""
    numbers = mixture.numbers.exact
    if s != 0:
        return quantities.adopted(numbers, tilted(mixture, order, s, numbers.written))
    return quantities.adopted(numbers, numbers.written(mixture.on(numbers.fork()).moment(order)))


def stage_lengths(mixture: Mixture) -> list[sympy.Expr]:
    """List the mean stage lengths that occur in a mixture."""
    return [mixture.numbers.exact.expression(scale) for scales, _ in mixture.groups for scale in scales]


def tail(mixture: Mixture) -> Tail:
    """Return the exact P(M > t) of a mixture."""
    numbers = mixture.numbers.exact.fork()
    erlangs = mixture.on(numbers).erlangs()
    start_density = numbers.total([states[(1,)] / scales[0] for scales, states in mixture.groups if (1,) in states])
    if numbers.vanishes(start_density):
        start_density = numbers.zero
    return Tail(numbers, erlangs, numbers.one * int(bool(erlangs)), start_density)


def function(quantities: NamedQuantities, exact: Tail, kind: Kind, x: sympy.Expr) -> sympy.Expr:
    """Return the CDF, tail or density of an exact tail, in the names that the race gave."""
    return quantities.adopted(exact.numbers, exact.written(kind, x))


def phase_count(erlangs: Erlangs[fmpq]) -> int:
    """Count the terms t^k e^(−rt) in the distribution of a mixture of Erlang times."""
    return sum(len(weights) for _, weights in erlangs)


def laplace_transform(erlangs: Erlangs[fmpq]) -> tuple[fmpq_poly, fmpq_poly]:
    """Return the numerator and the denominator of E[e^(−sZ)] for a mixture of Erlang times."""
    numerator, denominator = fmpq_poly([fmpq(not erlangs)]), fmpq_poly([1])
    for scale, weights in erlangs:
        stage, part = fmpq_poly([1, scale]), fmpq_poly()
        for weight in weights:
            part = part * stage + weight
        stages = stage ** len(weights)
        numerator, denominator = numerator * stages + part * denominator, denominator * stages
    return numerator, denominator
