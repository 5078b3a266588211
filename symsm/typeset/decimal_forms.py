"""A function of time with numbers in it, as a sum of real decimal terms, the slowest first."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy
from flint import acb, arb

from symsm.algebra.root_sums import integer_coefficients
from symsm.algebra.simplification import modes
from symsm.formulas.core import Formula
from symsm.formulas.quantities import DistributionFunction
from symsm.numeric.balls import certify
from symsm.numeric.evaluator import Evaluator
from symsm.numeric.precision import refined
from symsm.numeric.roots import roots
from symsm.typeset.elements import DecimalTerm

# Terms that cancel in more digits than this make a form that nobody could use.
_MOST_CANCELLED = 12


class _ExponentialTerm(NamedTuple):
    """This is the term weight × t^power × e^(rate × t).

    Of a complex pair only the upper one is kept, with twice its weight.
    """

    rate: acb
    power: int
    weight: acb


def _modes(value: sympy.Expr, t: sympy.Symbol, bits: int) -> list[_ExponentialTerm]:
    evaluator, found = Evaluator({}), []
    for term in sympy.Add.make_args(value):
        number, rest = term.as_coeff_Mul()
        points: list[dict[sympy.Expr, acb]] = [{}]
        if isinstance(rest, sympy.RootSum):
            coefficients = integer_coefficients(rest.poly)
            points, rest = [{rest.fun.variables[0]: z} for z in roots(coefficients, bits)], rest.fun.expr
        for (exponent, power), weight in modes(number * rest.rewrite([sympy.cos, sympy.sin], sympy.exp), t).items():
            for point in points:
                rate, size = (acb(evaluator(x, {sympy.I: acb(0, 1), **point})) for x in (exponent.diff(t), weight))
                if not rate.imag < 0:
                    found.append(_ExponentialTerm(rate, power, 2 * size if rate.imag > 0 else size))
    return sorted(found, key=lambda mode: (-float(mode.rate.real.mid()), float(mode.rate.imag.mid()), -mode.power))


def _cancelled_digits(found: list[_ExponentialTerm]) -> int | None:
    """Return by how many digits the terms outweigh the function, over the times at which it matters."""
    slowest = next(-mode.rate.real for mode in found if mode.rate.real < 0)
    times = [arb(0), *(arb(2) ** k / slowest for k in range(-10, 6))]
    terms = [[(x.weight * (x.rate * t).exp()) * (t**x.power if x.power else 1) for x in found] for t in times]
    size = max(abs(sum((term.real for term in row), arb(0))).lower() for row in terms)
    weight = max(sum(map(abs, row), arb(0)).upper() for row in terms)
    return max(math.floor(float((weight / size).log().mid()) / math.log(10)), 0) if size > 0 else None


def decimal_form(formula: Formula, digits: int) -> list[DecimalTerm] | None:
    """Return the decimal terms of a numeric sum of exponentials in the formula's argument.

    They have more digits where terms cancel. The result is None if too many digits do.
    """
    t, value = formula.argument, formula.expr
    lost = refined(lambda bits: _cancelled_digits(_modes(value, t, bits)))
    if lost > _MOST_CANCELLED:
        return None
    at_precision = cache(lambda bits: _modes(value, t, bits))

    def text(index: int, part: Callable[[_ExponentialTerm], arb]) -> str:
        def ball(bits: int) -> arb:
            number = part(at_precision(bits)[index])
            # A part that is this far below the others is too small to print.
            return arb(0) if bits >= 1024 and number.contains(0) and number.rad() < arb((1, -bits // 2)) else number

        return str(certify(ball, digits + lost))

    terms = []
    for index, mode in enumerate(refined(at_precision)):
        decay = text(index, lambda x: -x.rate.real)
        if not mode.rate.imag > 0:
            terms.append(DecimalTerm(text(index, lambda x: x.weight.real), mode.power, decay))
            continue
        frequency = text(index, lambda x: x.rate.imag)
        terms.append(DecimalTerm(text(index, lambda x: x.weight.real), mode.power, decay, "cos", frequency))
        terms.append(DecimalTerm(text(index, lambda x: -x.weight.imag), mode.power, decay, "sin", frequency))
    return [term for term in terms if term.weight != "0"]


def is_sum_of_exponentials(formula: Formula) -> bool:
    """Tell whether a formula is a distribution function or a density that is a sum of exponentials.

    It must have numbers for all but its argument.
    """
    t = formula.argument
    is_numeric = isinstance(t, sympy.Symbol) and t.is_nonnegative and list(formula.symbols.values()) == [t]
    if not is_numeric or not isinstance(formula.label, DistributionFunction):
        return False
    value = formula.expr
    is_plain = all(
        isinstance(x, sympy.exp | sympy.cos | sympy.sin) for x in value.atoms(sympy.Function, sympy.Integral)
    )
    return is_plain and value.has(sympy.exp) and all(x.exp.is_Integer for x in value.atoms(sympy.Pow) if x.has(t))


def has_roots(formula: Formula) -> bool:
    """Tell whether a formula is a waiting- or sojourn-time distribution whose roots make it hard to read."""
    if formula.where or not (isinstance(formula.label, DistributionFunction) and formula.label.of.letter in "WT"):
        return False
    return formula.rhs.has(sympy.RootSum, sympy.cos) or any(not x.exp.is_Integer for x in formula.rhs.atoms(sympy.Pow))
