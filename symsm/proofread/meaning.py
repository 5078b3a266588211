"""What a parsed formula is worth, given the model's symbols and the author's definitions."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symsm import limits
from symsm.algebra import held
from symsm.algebra.definitions import applied
from symsm.algebra.integrals import Quadrature
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.errors import InputError, LimitError
from symsm.inputs.parsing import parse_formula
from symsm.proofread.grammar import Item, Unreadable, flat, items, only_items, parsed
from symsm.proofread.statements import Statement
from symsm.proofread.tokens import Place

Bound = Mapping[str, sympy.Expr]

_GROUPS = ("round", "square", "curly")
_STATISTICS = {
    "E": "E",
    "Var": "Var",
    "var": "Var",
    "Corr": "Corr",
    "corr": "Corr",
    "Cor": "Corr",
    "Cov": "Cov",
    "cov": "Cov",
    "P": "P",
    "Pr": "P",
}
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "exp": (sympy.exp, 1),
    "log": (sympy.log, 1),
    "ln": (sympy.log, 1),
    "Im": (held.im, 1),
    "max": (sympy.Max, 1, 2, 3, 4),
    "min": (sympy.Min, 1, 2, 3, 4),
    "B": (lambda x, y: applied(held.beta, [x, y]), 2),
    "gamma": (lambda x, y: GammaCdf(x, y) * applied(held.gamma, [x]), 2),
    "Gamma": (lambda x, *y: (GammaTail(x, *y) if y else 1) * applied(held.gamma, [x]), 1, 2),
}
# How symsm prints these where the model has taken their letters.
_FUNCTIONS |= {"lowergamma": _FUNCTIONS["gamma"], "uppergamma": _FUNCTIONS["Gamma"], "fullgamma": _FUNCTIONS["Gamma"]}


def _group(item: Item | None) -> list[Any] | None:
    """The entries of a bracket that directly follows the item before it."""
    is_group = item is not None and not item.operator and not isinstance(item.atom, str) and item.atom.data in _GROUPS
    return item.atom.children[0].children if is_group and item else None


def name_of(item: Item) -> str | None:
    atom = item.atom
    if (
        not isinstance(atom, str)
        and atom.data == "brace"
        and (inner := only_items(atom))
        and len(inner) == 1
        and inner[0].above is None
    ):
        head = name_of(inner[0])
    else:
        head = flat(atom) if getattr(atom, "type", None) == "NAME" else None
    return head and head + (f"_{flat(item.below)}" if item.below else "") + item.marks.replace("!", "")


def statistic(own: Sequence[Item], subjects: Mapping[str, str]) -> tuple[str, int] | None:
    """For items that start with E[M^2], Var(M) or the like: its plain name, and how many items that takes."""
    kind, following = _STATISTICS.get(flat(own[0].atom)), own[1] if len(own) > 1 else None
    if kind is None or own[0].below or own[0].above or not isinstance(own[0].atom, str):
        return None
    if _group(following) is not None and following:
        inside = flat(following.atom)[1:-1] + (f"_{flat(following.below)}" if following.below else "")
    elif following and kind == "E" and flat(following.atom) in subjects and not following.operator:
        inside = name_of(following) + (f"^{flat(following.above)}" if following.above else "")  # type: ignore[operator]
    else:
        return ("Corr(X,Y)", 1) if kind == "Corr" and following is None else None
    inside = re.sub(r"[A-Za-z]+", lambda match: subjects.get(match.group(), match.group()), inside)
    inside = re.sub(r"^\((.*)\)(\^[0-9]+)$", r"\1\2", inside.replace("max(X,Y)", subjects.get("max(X,Y)", "max(X,Y)")))
    is_benchmark, inside = bool(re.search(r"[_^]ind", inside)), re.sub(r"[_^](ind|dep)", "", inside)
    if kind == "P" and not re.match(r"[MWTNX](le|>|=)", inside):
        return None
    return f"{kind}({inside})" + "_ind" * is_benchmark, 2


@dataclass(frozen=True)
class Definition:
    statement: Statement
    # The letters in its subscript that its right side uses, and those in its parentheses.
    indices: tuple[str, ...]
    variables: tuple[str, ...]


def definitions_in(statements: Sequence[Statement], subjects: Mapping[str, str]) -> dict[str, list[Definition]]:
    """By name. One with indices is also listed under its letter and an underscore."""
    found: dict[str, list[Definition]] = {}
    for statement in statements:
        try:
            is_candidate = statement.relations[0] in ("=", ":=") and len(statement.parts[0]) < 40
            own = only_items(parsed(statement.parts[0])) if is_candidate else None
            match = statistic(own, subjects) if own else None
        except Unreadable:
            continue
        if not own or (own[-1].above is not None and not match):
            continue
        if match and match[1] == len(own):
            found.setdefault(match[0], []).append(Definition(statement, (), ()))
            continue
        variables = tuple(map(flat, _group(own[1]) or ())) if len(own) == 2 else ()
        name = name_of(own[0])
        if (
            name is None
            or len(own) != 1 + bool(variables)
            or own[0].above is not None
            or not all(re.fullmatch(r"[A-Za-z]+(_[0-9]+)?", x) for x in variables)
        ):
            continue
        found.setdefault(name, []).append(Definition(statement, (), variables))
        indices = tuple(flat(own[0].below).split(",")) if own[0].below else ()
        used = {token.lstrip("@\\") for part in statement.parts[1:] for token in part}
        if (
            indices
            and all(index.isalpha() and index not in subjects for index in indices)
            and not used.isdisjoint(indices)
        ):
            found.setdefault(flat(own[0].atom) + "_", []).append(Definition(statement, indices, variables))
    return found


class Meaning:
    """Values as one formula sees them. `known` gives a statistic's true value, or None."""

    def __init__(
        self,
        parameters: Bound,
        definitions: Mapping[str, list[Definition]],
        subjects: Mapping[str, str],
        known: Callable[..., Any],
        claim: Statement,
    ) -> None:
        self._parameters, self._definitions, self._subjects, self._known, self._claim = (
            parameters,
            definitions,
            subjects,
            known,
            claim,
        )
        self._values: dict[Any, sympy.Expr] = {}
        self._open: list[Any] = []
        self._items: dict[int, list[Item]] = {}
        self._trees: dict[tuple[str, ...], Any] = {}
        self._operations, self._repeats = 0, 1
        # Why a wrong value might be a misreading.
        self.doubts: list[str] = []

    def of(self, tokens: tuple[str, ...], bound: Bound) -> sympy.Expr:
        if tokens not in self._trees:
            self._trees[tokens] = parsed(tokens)
        try:
            value = self._value(self._trees[tokens], bound)
        except (LimitError, InputError) as error:
            raise Unreadable(str(error)) from None
        except (RecursionError, ValueError, TypeError):
            raise Unreadable("its parts do not make a real number") from None
        if value.has(sympy.zoo, sympy.nan):
            raise Unreadable("it divides by zero")
        return value

    def _apply(self, operation: Any, *parts: sympy.Expr) -> sympy.Expr:
        self._operations += 1
        if self._operations > limits.FORMULA_OPERATIONS:
            raise Unreadable(f"its sums pass the limit of {limits.FORMULA_OPERATIONS:,} operations")
        return applied(operation, parts)

    def _value(self, node: Any, bound: Bound) -> sympy.Expr:
        if isinstance(node, str):
            if node.type != "NUMBER":  # type: ignore[attr-defined]
                raise Unreadable(f"it cannot be read at {node}")
            if "." in node:
                self.doubts.append("its decimals may be rounded")
            return parse_formula(str(node), "a number")
        kind, children = node.data, node.children
        if kind == "product":
            return self._product(self._items.get(id(node)) or self._items.setdefault(id(node), items(node)), bound)
        if kind == "sum":
            signs = [
                children[i - 1] if i and isinstance(children[i - 1], str) else "+"
                for i, x in enumerate(children)
                if not isinstance(x, str)
            ]
            terms = (self._value(child, bound) for child in children if not isinstance(child, str))
            return self._apply(
                sympy.Add, *(-term if sign == "-" else term for sign, term in zip(signs, terms, strict=True))
            )
        if kind == "relation" or (kind == "list" and len(children) > 1):
            raise Unreadable("it holds a list or a relation where a value belongs")
        parts = [self._value(child, bound) for child in children if not (kind == "infix" and isinstance(child, str))]
        if kind == "binomial" or (kind == "infix" and flat(children[1]) == "choose"):
            return self._apply(sympy.binomial, *parts)
        if kind in ("fraction", "infix"):
            return self._apply(sympy.Mul, parts[0], self._apply(sympy.Pow, parts[1], -sympy.S.One))
        return (
            self._apply(sympy.Pow, parts[-1], 1 / (parts[0] if len(parts) == 2 else sympy.S(2)))
            if kind == "root"
            else parts[0]
        )

    def _product(self, own: Sequence[Item], bound: Bound) -> sympy.Expr:
        factors, position, is_divided = [], 0, False
        while position < len(own):
            item = own[position]
            if is_divided and not item.operator:
                raise Unreadable("a/bc is ambiguous: it may mean a/(bc) or (a/b)c")
            before = own[position - 1] if position and not item.operator else None
            is_after_number = before and getattr(before.atom, "type", "") == "NUMBER" and before.above is None
            if is_after_number and getattr(item.atom, "data", "") == "fraction" and flat(item.atom).isdigit():
                raise Unreadable("a whole number before a fraction is ambiguous: it may be a mixed number")
            value, used = self._factor(own[position:], bound)
            is_divided = item.operator == "/"
            factors.append(self._apply(sympy.Pow, value, -sympy.S.One) if is_divided else value)
            position += used
        return factors[0] if len(factors) == 1 else self._apply(sympy.Mul, *factors)

    def _factor(self, own: Sequence[Item], bound: Bound) -> tuple[sympy.Expr, int]:
        """The first factor of these items, and how many of them it takes."""
        item, name = own[0], name_of(own[0])
        if flat(item.atom) in ("sum", "prod") and isinstance(item.atom, str):
            return self._series(item, own[1:], bound), len(own)
        if flat(item.atom) == "int" and isinstance(item.atom, str):
            return self._integral(item, own[1:], bound), len(own)
        if name is None:
            value, used = self._value(item.atom, bound), 1
            if item.below is not None and getattr(item.atom, "data", "") != "round":
                raise Unreadable("it has a subscript that is not on a name")
            value = value if item.below is None else self._apply(sympy.rf, value, self._value(item.below, bound))
        else:
            value, used = self._named(name, own, bound)
        last = own[used - 1]
        if used > 1 and (item.above is not None or "!" in item.marks):
            raise Unreadable(f"a power on the name of the function {name} is ambiguous")
        value = self._apply(sympy.factorial, value) if "!" in last.marks else value
        is_inside = used == 2 and _group(last) is None
        if last.above is None or is_inside:
            return value, used
        exponent = self._value(last.above, bound)
        return self._apply(sympy.exp, exponent) if value is sympy.E else self._apply(sympy.Pow, value, exponent), used

    def _named(self, name: str, own: Sequence[Item], bound: Bound) -> tuple[sympy.Expr, int]:
        item, letter = own[0], flat(own[0].atom)
        is_upright = isinstance(item.atom, str) and item.atom.startswith("@") and (len(letter) == 1 or letter == "pi")
        group = _group(own[1]) if len(own) > 1 else None
        if is_upright and name == "i" and "i" not in self._definitions:
            return sympy.I, 1
        if not is_upright and (name in bound or name in self._parameters):
            return bound[name] if name in bound else self._parameters[name], 1
        if (match := statistic(own, self._subjects)) and (is_upright or name not in self._definitions):
            return self._statistic(match[0]), match[1]
        is_indexed = item.below is not None and letter + "_" in self._definitions
        is_exact = name in self._definitions and not (
            is_indexed and any(x in bound or x in self._parameters for x in flat(item.below).split(","))
        )
        if (is_exact or is_indexed) and not (is_upright and letter in "eB"):
            chosen = self._nearest(name if is_exact else letter + "_")
            if chosen[0].variables and group is None:
                raise Unreadable(f"the function {name} has no argument here")
            indices = [] if is_exact else item.below.children[0].children
            arguments = [self._value(part, bound) for part in (*indices, *(group or () if chosen[0].variables else ()))]
            return self._defined(name if is_exact else letter, chosen, arguments), 1 + bool(chosen[0].variables)
        if (
            value := self._known(
                name, *([self._value(group[0], bound)] if group and len(group) == 1 and name[0] in "GF" else [])
            )
        ) is not None:
            return value, 1 + (name[0] in "GF")
        if letter == "I" and item.below is not None and group and len(group) == 2:
            return _beta_cdf(*(self._value(part, bound) for part in (item.below, *group))), 2
        if name in _FUNCTIONS and group and len(group) in _FUNCTIONS[name][1:]:
            return self._apply(_FUNCTIONS[name][0], *(self._value(part, bound) for part in group)), 2
        if name == "exp" and len(own) > 1 and getattr(own[1].atom, "data", "") == "brace":
            return self._apply(sympy.exp, self._value(own[1].atom, bound)), 2
        if name in ("e", "pi", "infty"):
            return {"e": sympy.E, "pi": sympy.pi, "infty": sympy.oo}[name], 1
        if item.below is not None and flat(item.below) in bound and f"{letter}_{bound[flat(item.below)]}" != name:
            return self._named(f"{letter}_{bound[flat(item.below)]}", [item._replace(below=None), *own[1:]], bound)
        raise Unreadable(f"{name} is not a symbol of the model, and the manuscript does not define it")

    def _statistic(self, name: str) -> sympy.Expr:
        """A result stands for its true value. The author's own definition serves for anything else."""
        if (value := self._known(name)) is not None:
            return value
        if name in self._definitions:
            return self._defined(name, self._nearest(name), [])
        if (value := self._known(name, is_fallback=True)) is not None:
            return value
        raise Unreadable(f"symsm does not know {name}")

    def _nearest(self, name: str) -> list[Definition]:
        """Those in the same theorem or paragraph, or else in the same section, or else anywhere."""

        def distance(place: Place) -> int:
            own = self._claim.place
            is_beside = place.paragraph == own.paragraph or (place.theorem is not None and place.theorem == own.theorem)
            return 0 if is_beside else 1 if place.section == own.section else 2

        others = [own for own in self._definitions[name] if own.statement is not self._claim] or self._definitions[name]
        least = min(distance(own.statement.place) for own in others)
        return [own for own in others if distance(own.statement.place) == least]

    def _defined(self, name: str, definitions: list[Definition], arguments: list[sympy.Expr]) -> sympy.Expr:
        key = name, *arguments
        if key not in self._values:
            if key in self._open or len(self._open) > 25:
                raise Unreadable(f"the definition of {name} leads back to itself")
            self._open.append(key)
            try:
                self._values[key] = self._agreed(name, definitions, arguments)
            finally:
                self._open.pop()
        return self._values[key]

    def _agreed(self, name: str, definitions: list[Definition], arguments: list[sympy.Expr]) -> sympy.Expr:
        values, lines, reasons = [], [], []
        for definition in definitions:
            statement, variables = definition.statement, (*definition.indices, *definition.variables)
            links = [
                part
                for part, relation in zip(statement.parts[1:], statement.relations, strict=True)
                if relation in ("=", ":=")
            ]
            links = links[: next((i for i, x in enumerate(statement.relations) if x not in ("=", ":=")), len(links))]
            reason = statement.trouble or f"it takes {len(variables)} arguments"
            for link in links if len(variables) == len(arguments) and not statement.trouble else ():
                try:
                    values.append(self.of(link, dict(zip(variables, arguments, strict=True))))
                    lines.append(str(statement.line))
                    break
                except Unreadable as error:
                    reason = str(error)
            else:
                reasons.append(
                    reason
                    if ", on line " in reason
                    else f"{reason}, in the definition of {name}, on line {statement.line}"
                )
        if not values:
            raise Unreadable(reasons[0])
        first, *others = values
        if any(other != first and sympy.cancel(other - first) != 0 for other in others):
            raise Unreadable(f"{name} is ambiguous: lines {' and '.join(lines)} define it differently")
        self.doubts += [f"{name} has another definition that cannot be read"] * bool(reasons)
        return first

    def _series(self, sign: Item, term: Sequence[Item], bound: Bound) -> sympy.Expr:
        start = (
            sign.below.children[0].children
            if sign.below is not None and not isinstance(sign.below.children[0], str)
            else []
        )
        if (
            len(start) != 1
            or start[0].data != "relation"
            or list(map(flat, start[0].children[1:-1])) != ["="]
            or sign.above is None
            or not term
        ):
            raise Unreadable("a sum needs a term, and limits of the form k = first, last")
        index, low, high = (
            flat(start[0].children[0]),
            self._value(start[0].children[2], bound),
            self._value(sign.above, bound),
        )
        if not (low.is_Integer and high.is_Integer):
            raise Unreadable(f"the sum over {index} does not run between two whole numbers")
        # A sum inside others is worked out once for each of their terms.
        repeats, count = self._repeats, max(int(high - low) + 1, 1)
        self._apply(sympy.Add)
        self._operations += count
        if repeats * count > limits.SUM_TERMS:
            raise Unreadable(f"the sum over {index} is past the limit of {limits.SUM_TERMS:,} terms")
        self._repeats *= count
        terms = (
            self._product([term[0]._replace(operator=""), *term[1:]], {**bound, index: sympy.Integer(k)})
            for k in range(low, high + 1)
        )
        try:
            return self._apply(sympy.Add if flat(sign.atom) == "sum" else sympy.Mul, *terms)
        finally:
            self._repeats = repeats

    def _integral(self, sign: Item, rest: Sequence[Item], bound: Bound) -> sympy.Expr:
        """Only as symsm prints them: a plain d could be a parameter."""
        if (
            len(rest) < 3
            or rest[-2].atom != "@d"
            or sign.below is None
            or sign.above is None
            or name_of(rest[-1]) is None
        ):
            raise Unreadable("it holds an integral")
        variable = sympy.Symbol(str(name_of(rest[-1])), positive=True)
        integrand = self._product(rest[:-2], {**bound, variable.name: variable})
        outside, inside = integrand.as_independent(variable, as_Add=False)
        self.doubts.append("it holds an integral")
        return outside * Quadrature(inside, (variable, self._value(sign.below, bound), self._value(sign.above, bound)))


def _beta_cdf(z: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """At whole shapes, the chance of at least `first` successes in first + second − 1 trials."""
    if not (first.is_Integer and second.is_Integer and first > 0 and second > 0 and first + second <= 2000):
        return sympy.betainc_regularized(first, second, 0, z)
    trials = int(first + second - 1)
    return sympy.Add(*(sympy.binomial(trials, k) * z**k * (1 - z) ** (trials - k) for k in range(first, trials + 1)))
