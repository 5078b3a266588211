"""Sums and products in the form that SymPy itself would give them, built without its questions about signs.

SymPy asks each new power of a sum whether it is infinite, zero or odd, which takes ten times as long as
making it. Whatever is not plainly a product of powers of symbols and sums is left to SymPy.
"""

from collections.abc import Iterable
from functools import cmp_to_key

import sympy

_IN_ORDER = cmp_to_key(sympy.Basic.compare)


def monomial(coefficient: sympy.Expr | int, *powers: tuple[sympy.Expr, int]) -> sympy.Expr:
    """Return coefficient × Π base^exponent."""
    number: sympy.Expr = sympy.Integer(coefficient) if type(coefficient) is int else coefficient
    exponents: dict[sympy.Expr, int] = {}
    for factor, times in powers:
        for part in (factor.args if factor.is_Mul else (factor,)) if times else ():
            base, exponent = (part.base, part.exp.p) if part.is_Pow and part.exp.is_Integer else (part, 1)
            if base.is_Rational:
                value = base if exponent * times == 1 else base ** (exponent * times)
                number = value if number is sympy.S.One else number * value
            else:
                exponents[base] = exponents.get(base, 0) + exponent * times
    kept = {base: exponent for base, exponent in exponents.items() if exponent}
    others = [(base.func, exponent) for base, exponent in kept.items() if not _is_plain(base)]
    if number is sympy.S.Zero or not number.is_Rational or others not in ([], [(sympy.exp, 1)]):
        return sympy.Mul(number, *(base**exponent for base, exponent in kept.items()))
    factors = [base if n == 1 else sympy.Pow(base, n, evaluate=False) for base, n in kept.items()]
    if len(factors) == 1 and factors[0].is_Add and number is not sympy.S.One:
        return total(monomial(number, (term, 1)) for term in factors[0].args)
    factors.sort(key=_IN_ORDER)
    return sympy.Mul(*(() if number is sympy.S.One else (number,)), *factors, evaluate=False)


def decay(rate: sympy.Expr, time: sympy.Expr) -> sympy.Expr:
    """Return e^(−rate × time), for a positive rate and time."""
    exponent = monomial(-1, (rate, 1), (time, 1))
    return sympy.exp(exponent, evaluate=not (time.is_Symbol or exponent.is_Rational))


def _is_plain(base: sympy.Expr) -> bool:
    return bool(base.is_Symbol or (base.is_Add and not base.is_number))


def total(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    """Return the sum of the terms."""
    parts = [part for term in terms for part in (term.args if term.is_Add else (term,)) if part is not sympy.S.Zero]
    kinds = [part.args if part.is_Mul else (part,) for part in parts]
    if len({kind[kind[0].is_Number :] for kind in kinds}) < len(parts):
        return sympy.Add(*parts)  # Like terms merge.
    others = sorted((part for part in parts if not part.is_Number), key=_IN_ORDER)
    return sympy.Add(*(part for part in parts if part.is_Number), *others, evaluate=False)
