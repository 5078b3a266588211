"""The last step of every Formula: what a person would cancel, merge or leave unnamed."""

from collections import Counter

import sympy
from sympy.core.function import AppliedUndef

from symsm.algebra.definitions import Definitions, Name, is_result, needed
from symsm.algebra.fingerprints import Fingerprints
from symsm.algebra.rational_functions import FunctionRing
from symsm.algebra.simplification import factored
from symsm.algebra.trees import arithmetic_parts, effort, fold, nodes, substitute, with_parts
from symsm.algebra.variables import Lambda
from symsm.errors import LimitError
from symsm.formulas.core import Formula
from symsm.formulas.orientation import oriented
from symsm.formulas.special_cases import specialized

# A rational part is reduced if it is at most this long, and is replaced if that leaves at most this share of it.
_SMALL, _WORTHWHILE = 60, 0.75
_FEW_TERMS = 60
# A name that is used once is put back if it is this short, or if the expression that uses it then is.
_SHORT_BODY, _SHORT_PLACE = 2, 6
_MANY_NAMES = 300


def tidied(formula: Formula) -> Formula:
    """Return the formula reduced, and without the names that do not shorten it."""
    return without_idle_names(reduced(formula))


def reduced(formula: Formula) -> Formula:
    """Reduce each definition and each small rational part, and merge equal definitions."""
    if formula.rhs.is_Atom and not formula.where or len(formula.where) > _MANY_NAMES:
        return formula
    reducer, fingerprints = _Reducer(formula), Fingerprints()
    replaced: dict[sympy.Basic, sympy.Basic] = {}
    where: dict[Name, sympy.Expr] = {}
    first_names: dict[int, sympy.Symbol] = {}
    for key, given in formula.where.items():
        body = substitute(given, replaced)
        if isinstance(body, sympy.Lambda):
            where[key] = Lambda(body.variables, reducer.parts_reduced(body.expr))
            continue
        body = reducer.definition(key, body)
        first = body if _is_as_short_as_a_name(body) else first_names.setdefault(fingerprints.define(key, body), key)
        if first == key:
            where[key] = body
        else:
            replaced[key] = first
    rhs = reducer.parts_reduced(substitute(formula.rhs, replaced))
    stated = [each.func(*(substitute(side, replaced) for side in each.args), evaluate=False) for each in formula.stated]
    return formula.written_as(rhs, where, stated)


def _is_as_short_as_a_name(body: sympy.Expr) -> bool:
    if body.is_Rational:
        return bool(abs(body.p) < (1000 if body.q == 1 else 10) and body.q < 10)
    return bool(body.is_Symbol or (-body).is_Symbol)


def in_its_special_case(formula: Formula) -> Formula:
    """Return a reduced formula with its general forms specialized, and reduced again if that changed it."""
    special = specialized(formula) if len(formula.where) <= _MANY_NAMES else formula
    return formula if special is formula else reduced(special)


def without_idle_names(formula: Formula) -> Formula:
    """Return a reduced formula in its final form: specialized, with no idle letter, and with its factors positive."""
    return oriented(_without_idle_letters(in_its_special_case(formula)))


def _without_idle_letters(formula: Formula) -> Formula:
    """Return the formula with each short name that is used only once replaced by its definition.

    Results such as E[M] and ρ keep their names, which tell the reader what they are.
    """
    where, stated = formula.where, formula.stated
    if not 0 < len(where) <= _MANY_NAMES:
        return formula
    hosts = {**where, None: formula.rhs}
    uses = {key: fold(body, _count_symbols) for key, body in hosts.items()}
    # SymPy would take a fraction under a root apart, and a function's arguments read best as letters.
    roots = (node for node in nodes(*hosts.values()) if node.is_Pow and not node.exp.is_integer)
    calls = (node for node in nodes(*hosts.values()) if isinstance(node, AppliedUndef))
    arguments = {x for call in calls for x in call.args if x in where and where[x].free_symbols}
    kept = {*nodes(*stated), *(root.base for root in roots), *arguments}
    symbols = (key for key in where if key.is_Symbol is True)
    letters = [key for key in symbols if not is_result(key)]
    for name in [letter for letter in reversed(letters) if letter not in kept]:
        users = [key for key in hosts if name in uses[key]]
        if len(users) == 1 and uses[users[0]][name] == 1:
            (host,) = users
            merged = substitute(hosts[host], {name: hosts[name]})
            if effort(hosts[name]) <= _SHORT_BODY or effort(merged) <= _SHORT_PLACE:
                hosts[host], uses[host] = merged, fold(merged, _count_symbols)
                del hosts[name]
    hosts = with_sums_named(hosts)
    return formula.written_as(hosts.pop(None), hosts, stated)


def with_sums_named(where: Definitions) -> dict[Name, sympy.Expr]:
    """Return the definitions with each named sum of parameters written by name: p = λ₁/r, after r = λ₁ + λ₂."""
    sums = {body: name for name, body in where.items() if body.is_Add and name is not None}
    names = {body: name for body, name in sums.items() if not needed([body], where)}
    ordered: dict[Name, sympy.Expr] = {}
    for name, body in where.items():
        # An integral is recognised by the form of its integrand.
        if names and body not in names and not body.has(sympy.Integral):
            body = substitute(body, names)
            ordered |= {used: where[used] for used in names.values() if body.has(used)}
        ordered[name] = body
    return ordered


def _count_symbols(node: sympy.Basic, parts: list[Counter[sympy.Basic]]) -> Counter[sympy.Basic]:
    return Counter([node]) if node.is_Symbol else sum(parts, Counter())


class _Reducer:
    """This reduces a part in two ways: with its names as they are, and with their meanings put in."""

    def __init__(self, formula: Formula) -> None:
        everything = [formula.rhs, *formula.where.values()]
        symbols = [node for node in nodes(*everything) if node.is_Symbol]
        self._in_names = FunctionRing(symbols, most_terms=_FEW_TERMS)
        self._in_parameters = self._in_names.fork()
        # An integral over a finite range is recognised by the form of its integrand, so its variable is left alone.
        ranges = (node.limits[0] for node in nodes(*everything) if isinstance(node, sympy.Integral))
        self._fixed = {variable for variable, _, end in ranges if end != sympy.oo}
        self._rational: dict[sympy.Basic, bool] = {}
        self._reduced: dict[sympy.Basic, sympy.Basic] = {}
        self._meanings: dict[sympy.Basic, float] = {}

    def _is_rational(self, expression: sympy.Basic) -> bool:
        def verdict(node: sympy.Basic, parts: list[bool]) -> bool:
            return all(parts) if parts else bool(node.is_Rational or (node.is_Symbol and node not in self._fixed))

        return bool(fold(expression, verdict, self._rational, arithmetic_parts))

    def definition(self, name: sympy.Symbol, body: sympy.Expr) -> sympy.Expr:
        body = self.parts_reduced(body)
        size = effort(body) + sum(self._meanings.get(node, 0) for node in nodes(body))
        if self._is_rational(body) and size <= _SMALL:
            body = self._shortest(body, max(effort(body) - 1, size / 2))
            try:
                self._in_parameters.alias(name, body)
            except LimitError:
                return body  # It stays a letter of its own.
            self._meanings[name] = effort(body) + sum(self._meanings.get(node, 0) for node in nodes(body))
        return body

    def parts_reduced(self, expression: sympy.Expr) -> sympy.Expr:
        return fold(expression, self._rebuilt, self._reduced, lambda x: () if isinstance(x, sympy.RootSum) else x.args)

    def _rebuilt(self, node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        node = with_parts(node, parts)
        if not (node.is_Add or node.is_Mul):
            return node
        rational, others = sympy.sift(node.args, self._is_rational, binary=True)
        if len(rational) < 2:
            return node
        part = node.func(*rational, evaluate=False) if others else node
        if not 2 <= (size := effort(part)) <= _SMALL or (shorter := self._shortest(part, _WORTHWHILE * size)) is part:
            return node
        return node.func(shorter, *others)

    def _shortest(self, part: sympy.Expr, most: float) -> sympy.Expr:
        """Return a reduced form of at most this effort, or else the part itself."""
        has_meanings = any(node in self._meanings for node in nodes(part))
        forms = []
        for ring in (self._in_names, self._in_parameters) if has_meanings else (self._in_names,):
            try:
                powers = ring.canonical(part)[1]
            except LimitError:
                continue  # Then it is not short.
            if sum(len(ring.irreducible(index)) for index, _ in powers) - 1 <= most:
                forms.append(sympy.Mul(*sympy.Mul.make_args(factored(ring, part))))
        return min((form for form in forms if effort(form) <= most), key=effort, default=part)
