"""Making a Formula: name quantities, choose the shortest of several equal forms, and find its conditions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symsm.algebra import held
from symsm.algebra.definitions import Definitions, function, needed, unfolded
from symsm.algebra.fields import ExactField
from symsm.algebra.identities import FEW_SYMBOLS, short_fraction
from symsm.algebra.implication import essential
from symsm.algebra.letters import OWN, Letters, stem
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.relations import SharplyLess
from symsm.algebra.symbolic import sides
from symsm.algebra.trees import arithmetic_parts, effort, nodes, substitute, symbols_in
from symsm.errors import LimitError
from symsm.formula.core import Formula
from symsm.formula.names import sharing_names

# A fraction of this effort, about 60 digits, is printed as it is, even if a formula for it would be shorter.
_PLAIN_NUMBER = 20
_MANY_NAMES = 40


@dataclass(frozen=True)
class Cast:
    """What one law calls things. A subtask's law has one server, which is number `first` of `servers`."""

    letters: Letters
    servers: int
    first: int = 0
    subject: str = "M"

    def number(self, server: int) -> int:
        return self.first + server + 1

    def server(self, server: int) -> str:
        return "XY"[self.first + server] if self.servers <= 2 else f"X_{self.number(server)}"


def moment_label(subject: str, order: int) -> str:
    return f"E[{subject}]" if order == 1 else f"E[{subject}^{order}]"


def function_label(subject: str, kind: str) -> str:
    return {"cdf": "G_@(#)", "sf": "P(@ > #)", "pdf": "f_@(#)", "laplace": "E[exp(-#*@)]"}[kind].replace("@", subject)


class Draft:
    """The quantities that have been named so far."""

    def __init__(self, letters: Letters, where: Definitions | None = None) -> None:
        self.letters, self.where = letters, dict(where or {})

    def name(self, letter: str, value: sympy.Expr, index: object = "") -> sympy.Expr:
        """A name for the value, unless it is as short as one."""
        return self.define(self.letters.name(letter, index), value)

    def define(self, name: str, value: sympy.Expr) -> sympy.Expr:
        if self._has_few_symbols(value) and (short := short_fraction(unfolded(value, self.where))) is not None:
            value = short if effort(short) < self.effort(value) or short.is_Rational else value
        if value.is_Symbol or (value.is_Integer and abs(value) < 1000):
            return value
        self.where[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    def in_lowest_terms(self, value: sympy.Expr) -> sympy.Expr:
        """The reduced fraction if it is quick to find, and otherwise the value as it is."""
        short = short_fraction(value)
        return value if short is None else short

    def _has_few_symbols(self, value: sympy.Expr) -> bool:
        parts = [value, *needed([value], self.where).values()]
        is_rational = all(node.is_Atom or arithmetic_parts(node) for node in nodes(*parts))
        return is_rational and sum(x not in self.where for x in symbols_in(*parts).values()) <= FEW_SYMBOLS

    def function(
        self, letter: str, variables: Sequence[sympy.Symbol], body: sympy.Expr, subscripts: int = 0, index: object = ""
    ) -> Any:
        name = function(self.letters.name(letter, index), subscripts)
        self.where[name] = sympy.Lambda(tuple(variables), body)
        return name

    def beta_cdf(self, z: sympy.Expr, first: Any, second: Any, *, is_whole: bool) -> sympy.Expr:
        """I_z(m, n), which is a polynomial in z for whole m and n."""
        if z in (0, 1):
            return sympy.S(z)
        if not is_whole:
            return held.beta_cdf(z, first, second)
        name = function(self.letters.name("I"), 1)
        if name not in self.where:
            x, m, n, j = self.letters.symbol("z"), *map(self.letters.counter, "mnj")
            self.function("I", (x, m, n), x**m * held.Sum(held.binomial(m - 1 + j, j) * (1 - x) ** j, (j, 0, n - 1)), 1)
        return name(z, first, second)

    def beta(self, first: Any, second: Any, *, is_whole: bool) -> sympy.Expr:
        if not is_whole:
            return held.beta(first, second)
        m, n = map(self.letters.counter, "mn")
        body = sympy.factorial(m - 1) * sympy.factorial(n - 1) / sympy.factorial(m + n - 1)
        return self.function("B", (m, n), body)(first, second)

    def poisson(self, count: sympy.Expr, mean: sympy.Expr) -> sympy.Expr:
        name = function(self.letters.name("pi"), 1)
        if name not in self.where:
            k, z = self.letters.counter("k"), self.letters.symbol("z")
            self.function("pi", (k, z), sympy.exp(-z) * z**k / sympy.factorial(k), 1)
        return name(count, mean)

    def effort(self, rhs: sympy.Expr) -> float:
        return effort(rhs) + sum(effort(body) + 0.5 for body in needed([rhs], self.where).values())

    def shortest(self, forms: Iterable[sympy.Expr], plain: sympy.Expr | None = None) -> sympy.Expr:
        """`plain` names nothing, which is worth a little length."""
        best = min(forms, key=self.effort, default=plain)
        assert best is not None
        if plain is not None and effort(plain) <= max(self.effort(best) + 1, _PLAIN_NUMBER * plain.is_Rational):
            return plain
        return best


def arranged(where: Definitions) -> Definitions:
    """Letters in their usual order, then functions, then other results, as far as each can follow what it uses."""
    ordered: dict[Any, sympy.Expr] = {}

    def rank(key: Any) -> tuple[int, str, int]:
        letter = stem(key.name)
        if letter in OWN and letter not in ("rho", "A", "L", "psi", "P", "w"):
            return 0 if key.is_Symbol is True else 1, key.name[len(letter) :].zfill(8), OWN.index(letter)
        return (2, key.name.replace("]", ""), 0) if key.name[:3] in ("E[X", "E[Y") else (3, "", 0)

    def place(key: Any) -> None:
        for earlier in needed([where[key]], where) if key not in ordered else ():
            ordered.setdefault(earlier, where[earlier])
        ordered.setdefault(key, where[key])

    if len(where) > _MANY_NAMES:
        return where
    for key in sorted(where, key=rank):
        place(key)
    return ordered


def apart(values: Sequence[sympy.Expr], where: Definitions, numbers: ExactField, parameters: set[Any]) -> list[Any]:
    """The polynomials in the parameters that these values divide by, and that could be zero."""
    used = needed(values, where)
    bases = {node.base for node in nodes(*values, *used.values()) if node.is_Pow and node.exp.is_negative}
    known = parameters | used.keys()
    bases = {x for x in bases if x.free_symbols <= known and not x.has(sympy.Function, sympy.Sum) and not x.is_positive}
    meanings: dict[Any, sympy.Expr] = {}
    for key, body in needed(list(bases), used).items():
        meanings[key] = substitute(body, meanings)
    in_full = [substitute(base, meanings) for base in bases]
    expanded = [numbers.number(x) for x in in_full if x.free_symbols and x.free_symbols <= parameters]
    ring, settled = FunctionRing(expanded), numbers.settled
    factors = {numbers.expression(factor) for base in expanded for factor in ring.numerator_factors(base)[1:]}
    open_ones = [f for f in factors if f.free_symbols and f not in settled and -f not in settled and not f.is_positive]
    return sorted((sympy.Ne(*sides(factor), evaluate=False) for factor in open_ones), key=str)


def pruned(conditions: Sequence[sympy.Basic], where: Definitions | None = None) -> tuple[sympy.Basic, ...]:
    """Without the relations that follow from the others."""
    stated = list(dict.fromkeys(conditions))
    return tuple(stated[i] for i in essential([_in_parameters(relation, where or {}) for relation in stated]))


def _in_parameters(relation: sympy.Basic, where: Definitions) -> sympy.Basic:
    """A condition on a named quantity as one on a short fraction, if it is one."""
    own = needed([relation], where)
    if not own or sum(x not in own for x in symbols_in(*own.values()).values()) > FEW_SYMBOLS:
        return relation
    try:
        short = short_fraction(unfolded(relation.lhs, own, steps=20_000))
    except LimitError:
        return relation
    if short is None:
        return relation
    top, bottom = short.as_numer_denom()
    if bottom.is_Integer and len(top.free_symbols) > 1:
        return relation.func(min(top, sympy.factor_terms(top), key=effort), relation.rhs * bottom, evaluate=False)
    return relation.func(short, relation.rhs, evaluate=False)


def composed(
    label: str,
    parts: Sequence[Formula],
    recipe: Callable[..., sympy.Expr],
    exact: Callable[[], sympy.Expr] | None = None,
    *,
    below_one: Sequence[int] = (),
    argument: sympy.Expr | None = None,
    steps: Definitions | None = None,
) -> Formula:
    """A result in terms of others, or as the fraction that `exact` reduces to if that is shorter.

    `below_one` are the positions of the parts that must be less than 1. `steps` holds what `recipe` names on its way.
    """
    parts = sharing_names(parts)
    where = {key: body for part in parts for key, body in part.where.items()}
    names = [sympy.Symbol(part.label) for part in parts]
    where |= {name: part.rhs for name, part in zip(names, parts, strict=True) if name not in where}
    stated = [relation for part in parts for relation in part.stated]
    stated += [SharplyLess(names[i], 1, evaluate=False) for i in below_one if parts[i].symbols]
    composite = recipe(*names)
    where |= steps or {}
    draft, written = Draft(Letters(()), where), Formula(label, composite, where)
    plain = short_fraction(exact()) if exact and len(written.symbols) <= FEW_SYMBOLS else None
    rhs = draft.shortest([written.rhs], plain)
    if rhs is plain:
        # A fraction in lowest terms has no pole where its value is finite.
        stated = [_in_parameters(relation, where) for relation in stated if relation.rel_op != "!="]
    return Formula(label, rhs, arranged(where), pruned(stated, where), argument)
