"""An exponential polynomial grouped by exponential and by power of its variable."""

import math
from dataclasses import dataclass

import sympy

from symsm.algebra.identities import NotExponentialPolynomial, modes
from symsm.algebra.trees import nodes, tree_size
from symsm.typeset.names import Names
from symsm.typeset.printers import spread
from symsm.typeset.reader import Reader
from symsm.typeset.terms import Exponential, Name, Term, added, power, product, scaled, single, summands

_MOST_WRITTEN_OUT = 9
_LONGEST_INLINE = 220


@dataclass(frozen=True)
class IndexedSum:
    """constant + sign × Σ_{i=first}^{last} e^(−r_i t) Σ_{k=0}^{n_i} C_{i,k} (r_i t)^k / k!"""

    constant: Term
    sign: int
    variable: sympy.Symbol
    first: int
    last: int
    # The letters of r, n, C, i and k.
    letters: tuple[str, ...]
    degrees: tuple[Name, ...]


def _variable(expression: sympy.Expr) -> sympy.Symbol | None:
    """The symbol of which every exponent is a multiple."""
    parts = list(nodes(expression))
    exponents = [node.exp for node in parts if isinstance(node, sympy.exp)]
    if not exponents or any(isinstance(node, sympy.RootSum | sympy.Piecewise) for node in parts):
        return None
    shared = set.intersection(*({x for x in sympy.Mul.make_args(e) if x.is_Symbol} for e in exponents))
    linear = [x for x in shared if not any((e / x).has(x) for e in exponents)]
    return min(linear, key=lambda x: (x.name != "t", x.name != "x", x.name), default=None)


def grouped(expression: sympy.Expr, read: Reader, names: Names) -> tuple[Term, IndexedSum | None] | None:
    """The grouped formula and, if that is long, the indexed sum to print in its place."""
    x = _variable(expression)
    try:
        terms = {} if x is None else modes(expression, x)
    except NotExponentialPolynomial:
        return None
    constant = terms.pop((sympy.S.Zero, 0), sympy.S.Zero)
    by_rate: dict[sympy.Expr, dict[int, sympy.Expr]] = {}
    for (exponent, k), coefficient in terms.items():
        by_rate.setdefault(-exponent / x, {})[k] = coefficient
    if not by_rate or 0 in by_rate or any(coefficient.has(x) for coefficient in terms.values()):
        return None
    names.variables.add(x)
    rates = sorted(by_rate, key=lambda r: (0, r, "") if r.is_Rational else (1, tree_size(r), str(r)))

    def decay(rate: Term) -> Term:
        return single(Exponential(product([Term(sympy.S.NegativeOne), rate, single(x)])))

    if tree_size(expression) < _LONGEST_INLINE:
        parts = [read(constant)]
        for rate in rates:
            polynomial = [
                product([part, power(single(x), k)])
                for k, c in sorted(by_rate[rate].items())
                for part in summands(read(c))
            ]
            sign = sympy.sign(polynomial[0].number)
            parts.append(product([Term(sign), added(scaled(p, sign) for p in polynomial), decay(read(rate))]))
        return added(parts), None

    sign = sympy.S.NegativeOne if constant == 1 else sympy.S.One
    letters = tuple(map(names.letter, "rnCik"))
    parts, degrees = [read(constant)], []
    for rate in rates:
        i = names.next_index("r")
        named = single(names.define(Name(letters[0], (i,)), read(rate)))
        degrees.append(names.define(Name(letters[1], (i,)), Term(sympy.Integer(max(by_rate[rate])))))
        levels = _levels(by_rate[rate], sign, rate, read, names, i)
        polynomial = [
            product(
                [
                    single(level),
                    power(product([named, single(x)]), k),
                    Term(sympy.Rational(1, math.factorial(k))),
                ]
            )
            for k, level in enumerate(levels)
        ]
        parts.append(product([Term(sign), added(polynomial), decay(named)]))
    if len(terms) <= _MOST_WRITTEN_OUT:
        return added(parts), None
    return added(parts), IndexedSum(parts[0], int(sign), x, i - len(rates) + 1, i, letters, tuple(degrees))


def _levels(
    coefficients: dict[int, sympy.Expr],
    sign: sympy.Expr,
    rate: sympy.Expr,
    read: Reader,
    names: Names,
    i: int,
) -> list[Name]:
    """Name each coefficient of (rt)^k / k!, as the next one plus a difference where that is shorter."""
    levels = [Name(names.letter("C"), (i, k)) for k in range(max(coefficients) + 1)]
    values = []
    for k in range(len(levels)):
        unit = sign * math.factorial(k) / rate**k
        values.append(sympy.Add(*(part * unit for part in sympy.Add.make_args(coefficients.get(k, sympy.S.Zero)))))
    for k, value in enumerate(values):
        step = value - values[k + 1] if k + 1 < len(values) else value
        if value.is_Add and tree_size(step) < tree_size(value):
            parts = summands(spread(read(step)))
            names.define(
                levels[k], added([single(levels[k + 1]), *(parts if len(parts) <= 2 else summands(read(step)))])
            )
        else:
            names.define(levels[k], read(value))
    return levels
