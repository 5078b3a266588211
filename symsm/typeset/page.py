"""What a page says, in order: sentences and displays. Text, LaTeX and Jupyter set the same page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy

from symsm import limits
from symsm.algebra.definitions import function, needed
from symsm.algebra.letters import spare, stem
from symsm.algebra.special import GammaCdf, GammaTail
from symsm.algebra.trees import bound_in, fold, nodes, symbols_in, tree_size
from symsm.errors import LimitError
from symsm.formula import Formula, sharing_names
from symsm.typeset.notation import Notation
from symsm.typeset.order import Order
from symsm.typeset.printers import Erlang, Gamma, Indicator, Job, OverRoots, Printer

# What a printer makes of some mathematics.
Math = Callable[[Printer], str]


class Entry(NamedTuple):
    """left relation right, and perhaps a decimal such as "≈ 0.86". `key` names a result's label."""

    left: Math
    right: sympy.Expr | None
    relation: str = "="
    decimal: str | None = None
    key: str | None = None


class Display(NamedTuple):
    entries: list[Entry]
    end: str = "."
    are_results: bool = False


# Words, and entries that run in with them.
Sentence = list[str | Entry]
Block = Sentence | Display


@dataclass(frozen=True)
class Setting:
    """The model that the results are about. Like servers are given as one, with the index i."""

    factors: Sequence[tuple[str, Any, sympy.Expr]]
    servers: Sequence[tuple[str, Mapping[str, sympy.Expr]]]
    count: int
    wait_for: int
    subject: str = "M"
    arrival_rate: sympy.Expr | None = None

    @property
    def expressions(self) -> list[sympy.Expr]:
        loadings = [loading for _, row in self.servers for loading in row.values()]
        values = [*(x for _, shape, rate in self.factors for x in (shape, rate)), *loadings, self.arrival_rate]
        return [sympy.S(value) for value in values if value is not None]


@dataclass
class Page:
    formulas: Sequence[Formula] = ()
    setting: Setting | None = None
    notes: list[str] = field(default_factory=list)
    names: Any = None
    # LaTeX in place of the only formula's left side.
    lhs: str | None = None
    # For each formula, its decimal and the last part of its label.
    decimals: Sequence[str | None] = ()
    keys: Sequence[str] = ()
    # Parameters whose letters are taken, though this page may not show them.
    reserved: Sequence[sympy.Expr] = ()


_SMALL = 8
_LEGENDS = [
    (sympy.betainc_regularized, "I", ("z", "m", "n"), "the regularized incomplete beta function"),
    (sympy.beta, "B", ("m", "n"), "the beta function"),
    (GammaCdf, "gamma", ("m", "z"), "the lower incomplete gamma function"),
    (GammaTail, "Gamma", ("m", "z"), "the upper incomplete gamma function"),
    (sympy.rf, "", ("m", "n"), "the rising factorial"),
]


def _for_latex(formula: Formula, taken: set[str]) -> Formula:
    """With the polynomials of each sum over roots named, and cases written with indicators."""
    where = dict(formula.where)
    sums = [node for node in nodes(formula.rhs) if isinstance(node, sympy.RootSum)]

    def named(letter: str, node: Any, polynomial: sympy.Expr) -> sympy.Expr:
        variables = [*node.fun.variables, *sorted(polynomial.free_symbols - set(node.fun.variables), key=str)]
        name = function(
            (letter if letter not in taken else spare(letter, taken)) + f"_{sums.index(node) + 1}" * (len(sums) > 1)
        )
        where[name] = sympy.Lambda(tuple(variables), polynomial)
        return name(*variables)

    def rebuilt(node: Any, parts: list[sympy.Expr]) -> sympy.Expr:
        if isinstance(node, sympy.RootSum):
            factors = sympy.Mul.make_args(node.fun.expr)
            top = sympy.Mul(
                *(x for x in factors if not isinstance(x, sympy.exp) and not (x.is_Pow and x.exp.is_negative))
            )
            bottom = sympy.Mul(*(1 / x for x in factors if x.is_Pow and x.exp.is_negative))
            roots = named("Q", node, node.poly.as_expr(*node.fun.variables))
            return OverRoots(
                roots,
                named("R", node, top)
                / named("D", node, bottom)
                * sympy.Mul(*(x for x in factors if isinstance(x, sympy.exp))),
            )
        if isinstance(node, sympy.Piecewise) and len(node.args) == 2 and node.args[1].cond is sympy.true:
            (inside, condition), (outside, _) = parts
            relations = sympy.And.make_args(condition)
            if all(relation.is_Relational for relation in relations):
                holds = sympy.Mul(*map(Indicator, relations))
                return inside * holds + outside * (1 - holds)
        return node if tuple(parts) == node.args or not parts else node.func(*parts)

    if not sums and not formula.rhs.has(sympy.Piecewise):
        return formula
    rhs = fold(formula.rhs, rebuilt, parts=lambda node: () if isinstance(node, sympy.RootSum) else node.args)
    return Formula(formula.label, rhs, where, formula.stated, formula.argument)


def _relation(condition: sympy.Basic) -> Entry:
    if condition.rel_op == "==" and condition.lhs == sympy.floor(condition.rhs, evaluate=False):
        return Entry(lambda p: p(condition.rhs), None, "whole")
    left, right = condition.args
    number, symbol = left.as_coeff_Mul()
    if symbol.is_Symbol and right.is_Rational and number > 0:
        left, right = symbol, right / number
    return (
        Entry(lambda p: p(left), right, condition.rel_op)
        if not left.is_Add
        else Entry(_Long(left), right, condition.rel_op)
    )


class _Long:
    """A left side that may itself need breaking."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    def __call__(self, printer: Printer) -> str:
        return printer(self.expression)


def _listed(entries: Sequence[Entry]) -> Sentence:
    words: Sentence = []
    for position, entry in enumerate(entries, 1):
        words += [entry, "" if position == len(entries) else " and " if position == len(entries) - 1 else ", "]
    return words


class Outline:
    """A page's blocks, with one notation for all of them."""

    def __init__(self, page: Page, *, is_latex: bool) -> None:
        reserved = symbols_in(*page.reserved, *(page.setting.expressions if page.setting else ()))
        formulas = sharing_names(page.formulas, reserved)
        size = sum(tree_size(part) for formula in formulas for part in (formula.rhs, *formula.where.values()))
        if size > (most := limits.allowed(limits.PRINTED_CHARACTERS)):
            raise LimitError(f"written out, this is past the limit of {most:,} characters; {limits.WAY_ON}")
        arguments = [formula.argument for formula in formulas if formula.argument is not None]
        users = {
            *reserved,
            *(name for formula in formulas for name in formula.symbols),
            *(x.name for x in nodes(*arguments) if x.is_Symbol),
        }
        if is_latex:
            formulas = [_for_latex(formula, set(map(stem, users))) for formula in formulas]
        parts = [part for formula in formulas for part in (formula.rhs, *formula.where.values())]
        self._legends = [own for own in _LEGENDS if is_latex and any(isinstance(x, own[0]) for x in nodes(*parts))]
        own = [key.name for formula in formulas for key in formula.where] + [x.name for x in bound_in(*parts)]
        own += [formula.label for formula in formulas if formula.label.replace("_", "").isalpha()]
        own += [name for _, letter, variables, _ in self._legends for name in (*variables, *[letter] * (letter == "I"))]
        own += [name for name, *_ in (*page.setting.factors, *page.setting.servers)] if page.setting else []
        own = [name for name in dict.fromkeys(own) if name not in users]
        self.notation, self.order = Notation(users, own, page.names), Order(set(own))
        self._page, self._formulas = page, formulas
        self.setting = self._setting(page.setting) if page.setting else []
        self.results = self._one_result() if len(formulas) == 1 and not page.setting else self._results()
        self.notes: list[Block] = [[note] for note in page.notes]

    def _setting(self, setting: Setting) -> list[Block]:
        def law(shape: Any, rate: sympy.Expr) -> sympy.Expr:
            return (Erlang if isinstance(shape, int) else Gamma)(shape, rate)

        def name(text: str) -> Math:
            return lambda p: p(sympy.Symbol(text))

        factors = [Entry(name(factor), law(shape, rate), "~") for factor, shape, rate in setting.factors]
        servers = [
            Entry(name(server), sympy.Add(*(x * sympy.Symbol(u) for u, x in row.items())))
            for server, row in setting.servers
        ]
        is_indexed = len(setting.servers) < setting.count
        names = (
            [f"X_{i + 1}" for i in range(setting.count)] if is_indexed else [server for server, _ in setting.servers]
        )
        job = Entry(lambda p: p.left_side(setting.subject, None), Job(setting.wait_for, *map(sympy.Symbol, names)))
        independent = (
            " be independent" * (len(factors) > 1 or is_indexed) + f", for {setting.count} servers" * is_indexed
        )
        blocks: list[Block] = [*self._in_line("Let ", factors, f"{independent}, and let"), Display([*servers, job])]
        if setting.arrival_rate is not None:
            blocks += self._in_line("Jobs arrive at rate ", [Entry(_Long(setting.arrival_rate), None, "")], ".")
        return blocks

    def _in_line(self, before: str, entries: list[Entry], after: str) -> list[Block]:
        """A few short entries run in with the words; others are displayed between them."""
        sides = [
            x for entry in entries for x in (entry.right, getattr(entry.left, "expression", None)) if x is not None
        ]
        is_short = all(tree_size(x) <= (2 if x.is_Rational else 5) * _SMALL for x in nodes(*sides))
        if len(entries) <= 4 and is_short:
            return [[before, *_listed(entries), after]]
        end = after[0] if after[:1] in (",", ".") else ""
        closing = after[len(end) :].strip()
        blocks: list[Any] = [[before.strip()], Display(entries, end), [closing]]
        return blocks if closing else blocks[:2]

    def _conditions(self, relations: Sequence[sympy.Basic]) -> list[Entry]:
        """Two bounds on one symbol make a chain."""
        entries = list(map(_relation, relations))
        bounds = {
            (r.free_symbols.copy().pop(), r.rel_op): e
            for r, e in zip(relations, entries, strict=True)
            if r.lhs.as_coeff_Mul()[1].is_Symbol and r.rhs.is_Rational
        }
        for (symbol, operator), lower in bounds.items():
            if operator == ">" and (upper := bounds.get((symbol, "<"))):
                chained = Entry(lambda p, low=lower, x=symbol: f"{p.slashed(low.right)} < {p(x)}", upper.right, "<")  # type: ignore[misc]
                entries = [chained if entry is lower else entry for entry in entries if entry is not upper]
        return entries

    def _definition(self, key: Any, body: sympy.Expr) -> Entry:
        if isinstance(body, sympy.Lambda):
            return Entry(lambda p: p(key(*body.variables)), body.expr)
        return Entry(lambda p: p(key), body)

    def _result(self, number: int) -> Entry:
        formula, page = self._formulas[number], self._page
        left: Math = (
            (lambda _: str(page.lhs))
            if page.lhs is not None
            else lambda p: p.left_side(formula.label, formula.argument)
        )
        decimal = page.decimals[number] if page.decimals else None
        return Entry(
            left, formula.rhs, "=" if page.lhs or formula.label else "", decimal, page.keys[number] if page.keys else ""
        )

    def _legend(self) -> list[Block]:
        words: Sentence = []
        for position, (kind, _, variables, meaning) in enumerate(self._legends, 1):
            x, *rest = map(sympy.Symbol, variables)
            standard = {GammaCdf: sympy.lowergamma, GammaTail: sympy.uppergamma}.get(kind, kind)
            example = standard(*rest, 0, x) if kind is sympy.betainc_regularized else standard(x, *rest)
            ending = "." if position == len(self._legends) else " and " if position == len(self._legends) - 1 else ", "
            words += [Entry(lambda p, own=example: p(own), None, ""), f"{' is' * (position == 1)} {meaning}{ending}"]  # type: ignore[misc]
        return [["Here ", *words]] if words else []

    def _one_result(self) -> list[Block]:
        (formula,) = self._formulas
        definitions = [self._definition(*item) for item in formula.where.items()]
        is_sentence = bool(definitions or formula.stated or self._legends)
        blocks: list[Block] = [
            Display([self._result(0)], "," if definitions or formula.stated else "." * is_sentence, True)
        ]
        if definitions:
            blocks += [["where"], Display(definitions, "," if formula.stated else ".")]
        if formula.stated:
            blocks += self._in_line("provided that ", self._conditions(formula.stated), ".")
        return blocks + self._legend()

    def _results(self) -> list[Block]:
        """Each group of results follows the conditions and the definitions that it adds."""
        blocks: list[Block] = self._legend()
        known: dict[Any, sympy.Expr] = {}
        held: list[sympy.Basic] = []
        for group in self._groups():
            stated, fresh = self._formulas[group[0]].stated, dict[Any, Any]()
            earlier = set(known)
            for number in group:
                formula = self._formulas[number]
                fresh |= {key: body for key, body in formula.where.items() if key not in known}
                known |= {**formula.where, sympy.Symbol(formula.label): formula.rhs}
            is_continued = set(held) <= set(stated)
            added = [relation for relation in stated if not is_continued or relation not in held]
            late = [relation for relation in added if needed([relation], fresh).keys() - earlier]
            early, verb = [relation for relation in added if relation not in late], "let" if fresh else ""
            if early:
                opening = "If also " if held and is_continued else "For "
                blocks += self._in_line(opening, self._conditions(early), f", {verb}".rstrip())
            elif fresh or not is_continued:
                blocks.append(["Let" if is_continued else f"For all values of the parameters, {verb}".rstrip()])
            if fresh:
                blocks.append(Display([self._definition(*item) for item in fresh.items()]))
            if late:
                blocks += self._in_line("Then, if ", self._conditions(late), ",")
            elif fresh or (not early and is_continued and (blocks or self.setting)):
                blocks.append(["Then" if fresh or not earlier else "Also"])
            blocks.append(Display(list(map(self._result, group)), ".", True))
            held = list(stated)
        return blocks

    def _groups(self) -> list[list[int]]:
        """Runs of results under the same conditions, none of which is used by a definition that comes before it."""
        groups: list[list[int]] = []
        for number, formula in enumerate(self._formulas):
            members = [self._formulas[i] for i in groups[-1]] if groups else []
            labels = {sympy.Symbol(member.label) for member in members}
            shown = {sympy.Symbol(other.label) for other in self._formulas[:number]}
            fresh = [
                body
                for key, body in formula.where.items()
                if key not in shown and all(key not in x.where for x in members)
            ]
            is_new_subject = bool(fresh and members and (formula.argument is None) != (members[-1].argument is None))
            if (
                members
                and set(formula.stated) == set(members[0].stated)
                and not is_new_subject
                and labels.isdisjoint(nodes(*fresh))
            ):
                groups[-1].append(number)
            else:
                groups.append([number])
        return groups
