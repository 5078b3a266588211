"""What a page says, in order: sentences and displays. Text, LaTeX and Jupyter set the same page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from symsm import limits
from symsm.algebra.by_hand import RealRoot, by_hand
from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.definitions import Name, ResultSymbol, needed
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.letters import stem
from symsm.algebra.relations import marked
from symsm.algebra.trees import bound_in, nodes, symbols_in, tree_size
from symsm.errors import LimitError
from symsm.formulas.core import Formula
from symsm.formulas.names import sharing_names
from symsm.formulas.quantities import Lettered, Quantity, RandomVariable
from symsm.formulas.tidy import with_sums_named
from symsm.typeset.notation import PageNotation
from symsm.typeset.order import WritingOrder
from symsm.typeset.printers import Erlang, Gamma, Job, Printer

# What a printer makes of some mathematics that is no expression.
Math = Callable[[Printer], str]


class DecimalTerm(NamedTuple):
    """This is weight × t^power × e^(−decay × t), perhaps times the cos or sin of frequency × t, in decimals."""

    weight: str
    power: int
    decay: str
    wave: str = ""
    frequency: str = ""


class DecimalForm(NamedTuple):
    """A decimal form is a function of time written as a sum of decimal terms."""

    terms: Sequence[DecimalTerm]
    time: sympy.Symbol


class Entry(NamedTuple):
    """An entry reads "left relation right", perhaps with a decimal such as "≈ 0.86". `key` names a result's label."""

    left: sympy.Expr | Math
    right: sympy.Expr | None
    relation: str = "="
    decimal: str | DecimalForm | None = None
    key: str | None = None

    @property
    def long_left(self) -> sympy.Expr | None:
        """Return the left side if it may itself need line breaks, and otherwise None."""
        is_arithmetic = isinstance(self.left, sympy.Add | sympy.Mul | sympy.Pow)
        return self.left if is_arithmetic or (isinstance(self.left, sympy.Expr) and not self.relation) else None

    def left_text(self, printer: Printer) -> str:
        return printer(self.left) if isinstance(self.left, sympy.Expr) else self.left(printer)


class Display(NamedTuple):
    """A display is a group of entries set off from the text. `end` is the punctuation after the last."""

    entries: list[Entry]
    end: str = "."
    are_results: bool = False


# Words, and entries that run in with them.
Sentence = list[str | Entry]
Element = Sentence | Display


@dataclass(frozen=True)
class Setting:
    """A setting describes the model behind the results. Identical servers are given as one, with the index i."""

    # The name, the shape and the rate of each factor.
    factors: Sequence[tuple[str, int | sympy.Expr, sympy.Expr]]
    # The name of each subtask's time, and its value in the factors.
    servers: Sequence[tuple[str, sympy.Expr]]
    count: sympy.Expr
    wait_for: sympy.Expr
    completion: RandomVariable
    # The user's symbols in all of it.
    symbols: Sequence[sympy.Symbol]
    # The opening of a sentence on the arrivals, and the value that ends it.
    arrivals: tuple[str, sympy.Expr] | None = None


@dataclass
class Page:
    """A page holds the formulas to show, their model and notes, and the options for showing them."""

    formulas: Sequence[Formula] = ()
    setting: Setting | None = None
    notes: list[str] = field(default_factory=list)
    names: Mapping[str, str] | None = None
    # LaTeX in place of the only formula's left side.
    lhs: str | None = None
    # For each formula, its decimal and the last part of its label.
    decimals: Sequence[str | DecimalForm | None] = ()
    keys: Sequence[str] = ()
    # Parameters whose letters are taken, though this page may not show them.
    reserved: Sequence[sympy.Expr] = ()
    # Whether a result that has a decimal shows its exact value too.
    is_exact: bool = True
    # Results that have no formula: a label and a decimal for each key.
    numbers: Mapping[str, tuple[Quantity, str]] = field(default_factory=dict)


_SMALL = 8
_j, _m, _n, _z = sympy.symbols("j m n z")
# For each kind of function that a page explains: how it is written, and what it is.
_LEGENDS = {
    sympy.betainc_regularized: (sympy.betainc_regularized(_m, _n, 0, _z), "the regularized incomplete beta function"),
    sympy.beta: (sympy.beta(_m, _n), "the beta function"),
    GammaCdf: (sympy.lowergamma(_m, _z), "the lower incomplete gamma function"),
    GammaTail: (sympy.uppergamma(_m, _z), "the upper incomplete gamma function"),
    sympy.gamma: (sympy.gamma(_m), "the gamma function"),
    sympy.harmonic: (sympy.harmonic(_m), "the harmonic number"),
    RealRoot: (RealRoot(_m, sympy.Symbol("Q")), "the real root of that rank, counted from the smallest"),
    sympy.rf: (sympy.rf(_m, _n), "the rising factorial"),
}
_a, _b, _c, _x, _y = sympy.symbols("a b c x y")
_KUMMER = Phi2(_a, _c, _x), "Kummer's confluent hypergeometric function"
_LAURICELLA = Phi2(_a, _b, _c, _x, _y), "the confluent Lauricella series (likewise in more variables)"


def _spelled_out(example: sympy.Expr) -> sympy.Expr | None:
    if isinstance(example, Phi2):
        shapes, total, points = grouped(example.args)
        counts = (_m, _n)[: len(shapes)]
        factors = (sympy.rf(b, k) * x**k / sympy.factorial(k) for b, x, k in zip(shapes, points, counts, strict=True))
        return sympy.Sum(sympy.Mul(*factors) / sympy.rf(total, sum(counts)), *((k, 0, sympy.oo) for k in counts[::-1]))
    if not isinstance(example, sympy.harmonic):
        return None
    return sympy.Sum(_j ** -(example.args[1:] or [sympy.S.One])[0], (_j, 1, _m))


def _as_printed(formula: Formula) -> Formula:
    """Return the formula with its sharp conditions unmarked, since they read like any other."""
    stated = [marked(condition, sharp=False) for condition in formula.stated]
    return Formula(formula.label, formula.rhs, formula.where, stated)


def _symbol_of(formula: Formula) -> sympy.Symbol:
    """Return the symbol by which other formulas on the page refer to this one."""
    return formula.label.symbol if formula.label else sympy.Symbol("")


def _is_decimal_alone(page: Page, number: int) -> bool:
    return not page.is_exact and bool(page.decimals and page.decimals[number])


def _without_value(formula: Formula) -> Formula:
    return Formula(formula.label, sympy.S.Zero)


def _number(key: str, label: Quantity, decimal: str) -> Entry:
    return Entry(lambda printer: printer.left_side(label), None, "", decimal, key)


def _for_latex(formula: Formula, taken: set[str]) -> Formula:
    rhs, polynomials = by_hand(formula.rhs, taken)
    return Formula(formula.label, rhs, {**formula.where, **polynomials}, formula.stated)


def _relation(condition: sympy.Basic) -> Entry:
    if condition.rel_op == "==" and condition.lhs == sympy.floor(condition.rhs, evaluate=False):
        return Entry(condition.rhs, None, "integer")
    left, right = condition.args
    number, symbol = left.as_coeff_Mul()
    if symbol.is_Symbol and right.is_Rational and number > 0:
        left, right = symbol, right / number
    return Entry(left, right, condition.rel_op)


def _chained(lower: Entry, upper: Entry) -> Entry:
    """Join two bounds: x > a and x < b as a < x < b, or x ≥ a and b ≥ x as a ≤ x ≤ b."""
    relation, end = ("<", upper.right) if lower.relation == ">" else ("<=", upper.left)

    def left(printer: Printer) -> str:
        return f"{printer.slashed(lower.right)} {printer.relations.get(relation, relation)} {printer(lower.left)}"

    return Entry(left, end, relation)


def _conditions(relations: Sequence[sympy.Basic]) -> list[Entry]:
    """Return the entries for some conditions. Two bounds on one symbol make a chain."""
    entries = list(map(_relation, relations))
    numeric = [entry for entry in entries if isinstance(entry.right, sympy.Rational)]
    bounds = {(entry.left, entry.relation): entry for entry in numeric if isinstance(entry.left, sympy.Symbol)}
    for (symbol, operator), lower in bounds.items():
        at_least_it = next((x for x in entries if (x.right, x.relation) == (symbol, ">=")), None)
        if upper := {">": bounds.get((symbol, "<")), ">=": at_least_it}.get(operator):
            entries = [_chained(lower, upper) if x is lower else x for x in entries if x is not upper]
    return entries


def _definitions(where: Mapping[Name, sympy.Expr], end: str = ".") -> Display:
    sides = [(key(*x.variables), x.expr) if isinstance(x, sympy.Lambda) else (key, x) for key, x in where.items()]
    return Display([Entry(left, right) for left, right in sides], end)


def in_a_list(phrases: Sequence[Sentence]) -> Sentence:
    """Join phrases with commas, and "and" before the last."""
    joints = [*[", "] * (len(phrases) - 2), " and ", ""][-len(phrases) :]
    return [part for phrase, joint in zip(phrases, joints, strict=False) for part in (*phrase, joint)]


def _in_line(before: str, entries: list[Entry], after: str) -> list[Element]:
    """Return entries between two pieces of text. A few short ones run in with the words; others are displayed."""
    sides = [x for entry in entries for x in (entry.right, entry.long_left) if x is not None]
    is_short = all(tree_size(x) <= (2 if x.is_Rational else 5) * _SMALL for x in nodes(*sides))
    if len(entries) <= 4 and is_short:
        return [[before, *in_a_list([[entry] for entry in entries]), after]]
    end = after[0] if after[:1] in (",", ".") else ""
    elements: list[Element] = [[before.strip()], Display(entries, end)]
    return [*elements, [closing]] if (closing := after[len(end) :].strip()) else elements


def _model(setting: Setting) -> list[Element]:
    name, is_indexed = sympy.Symbol, len(setting.servers) != setting.count
    laws = {u: (Erlang if isinstance(shape, int) else Gamma)(shape, rate) for u, shape, rate in setting.factors}
    factors = [Entry(name(u), law, "~") for u, law in laws.items()]
    sums = dict(setting.servers)
    servers = [Entry(name(server), time) for server, time in sums.items()]
    job = Job(setting.wait_for, setting.count, *map(name, ["X_1"] if is_indexed else sums))
    ending: Sentence = [" be independent" if len(factors) > 1 or is_indexed else ""]
    ending += [", for ", Entry(setting.count, None, ""), " servers"] if is_indexed else []
    *elements, last = _in_line("Let ", factors, "")
    elements += (
        [[*last, *ending, ", and let"]]
        if isinstance(last, list)
        else [last, [str(ending[0]).strip(), *ending[1:], ", and let"]]
    )
    is_ranked = setting.wait_for not in (1, setting.count)
    shown = Entry(lambda p: p.labels.variable(setting.completion), job)
    elements.append(Display([*servers, shown], "," if is_ranked else "."))
    if is_ranked:
        elements.append(
            ["the order statistic of rank ", Entry(setting.wait_for, None, ""), " among the subtask times."]
        )
    if setting.arrivals is not None:
        opening, value = setting.arrivals
        elements += _in_line(opening, [Entry(value, None, "")], ".")
    return elements


def _legends(parts: Sequence[sympy.Expr]) -> list[tuple[sympy.Expr, str]]:
    """Return the legends of the special functions that these expressions use."""
    found = list(nodes(*parts))
    legends = [legend for kind, legend in _LEGENDS.items() if any(isinstance(node, kind) for node in found)]
    if any(isinstance(node, sympy.harmonic) and len(node.args) > 1 for node in found):
        legends.append((sympy.harmonic(_m, _z), "the harmonic number of that order"))
    are_kummers = {len(node.args) == 3 for node in found if isinstance(node, Phi2)}
    return legends + [_KUMMER] * (True in are_kummers) + [_LAURICELLA] * (False in are_kummers)


def _names_in_legend(example: sympy.Expr) -> list[str]:
    letters = {sympy.betainc_regularized: ["I"], sympy.harmonic: ["H", _j.name], Phi2: [_m.name, _n.name]}
    return [*symbols_in(example), *letters.get(example.func, [])]


def _parts(formulas: Sequence[Formula]) -> list[sympy.Expr]:
    return [part for formula in formulas for part in (formula.rhs, *formula.where.values())]


def _users_names(formulas: Sequence[Formula]) -> set[str]:
    arguments = [formula.argument for formula in formulas if formula.argument is not None]
    in_arguments = {node.name for node in nodes(*arguments) if node.is_Symbol}
    return in_arguments | {name for formula in formulas for name in formula.symbols}


class PageContents:
    """This arranges a page into sentences and displays, with one notation for all of them."""

    def __init__(self, page: Page, *, is_latex: bool) -> None:
        reserved = symbols_in(*page.reserved, *(page.setting.symbols if page.setting else ()))
        shown = [_without_value(x) if _is_decimal_alone(page, i) else x for i, x in enumerate(page.formulas)]
        formulas = list(map(_as_printed, sharing_names(shown, reserved)))
        if sum(map(tree_size, _parts(formulas))) > (most := limits.allowed(limits.PRINTED_CHARACTERS)):
            raise LimitError(f"written out, this is past the limit of {most:,} characters; {limits.WAY_ON}")
        users = _users_names(formulas) | set(reserved)
        if is_latex:
            formulas = [_for_latex(formula, set(map(stem, users))) for formula in formulas]
        self._page = page
        self._formulas = formulas
        self._legends = _legends(_parts(formulas)) if is_latex else []
        ours = [name for name in dict.fromkeys(self._our_names()) if name not in users]
        self.notation = PageNotation(users, ours, page.names)
        self.order = WritingOrder(set(ours))
        self.setting = _model(page.setting) if page.setting else []
        self.results = self._one_result() if len(formulas) == 1 and not page.setting else self._results()
        if page.numbers:
            self.results.append(Display([_number(key, *number) for key, number in page.numbers.items()], ".", True))
        self.notes: list[Element] = [[note] for note in page.notes]

    def _our_names(self) -> Iterator[str]:
        """Yield every name on the page that symsm gave."""
        yield from (
            key.name for formula in self._formulas for key in formula.where if not isinstance(key, ResultSymbol)
        )
        yield from (variable.name for variable in bound_in(*_parts(self._formulas)))
        yield from (formula.label.name for formula in self._formulas if isinstance(formula.label, Lettered))
        yield from (name for example, _ in self._legends for name in _names_in_legend(example))
        if setting := self._page.setting:
            yield from (name for name, _, _ in setting.factors)
            yield from (name for name, _ in setting.servers)

    def _result(self, number: int) -> Entry:
        formula, page = self._formulas[number], self._page

        def left(printer: Printer) -> str:
            return printer.left_side(formula.label) if page.lhs is None else page.lhs

        decimal, key = page.decimals[number] if page.decimals else None, page.keys[number] if page.keys else ""
        if _is_decimal_alone(page, number):
            return Entry(left, None, "", decimal, key)
        return Entry(left, formula.rhs, "=" if page.lhs or formula.label else "", decimal, key)

    def _legend(self) -> list[Element]:
        phrases: list[Sentence] = [
            [
                Entry(example, _spelled_out(example), "" if _spelled_out(example) is None else "="),
                f" is {meaning}" if position == 0 else f" {meaning}",
            ]
            for position, (example, meaning) in enumerate(self._legends)
        ]
        return [["Here ", *in_a_list(phrases), "."]] if phrases else []

    def _one_result(self) -> list[Element]:
        (formula,) = self._formulas
        end = "," if formula.where or formula.stated else "." if self._legends else ""
        elements: list[Element] = [Display([self._result(0)], end, True)]
        if formula.where:
            elements += [["where"], _definitions(formula.where, "," if formula.stated else ".")]
        if formula.stated:
            elements += _in_line("provided that ", _conditions(formula.stated), ".")
        return elements + self._legend()

    def _results(self) -> list[Element]:
        """Return the results in groups, each after the conditions and the definitions that it adds."""
        elements: list[Element] = self._legend()
        known: dict[Name, sympy.Expr] = {}
        assumed: list[sympy.Basic] = []
        for group in self._groups():
            stated, fresh = self._formulas[group[0]].stated, dict[Name, sympy.Expr]()
            earlier = set(known)
            for number in group:
                formula = self._formulas[number]
                fresh |= {key: body for key, body in formula.where.items() if key not in known}
                known |= {**formula.where, _symbol_of(formula): formula.rhs}
            is_continued = set(assumed) <= set(stated)
            added = [relation for relation in stated if not is_continued or relation not in assumed]
            late = [relation for relation in added if needed([relation], fresh).keys() - earlier]
            early, verb = [relation for relation in added if relation not in late], "let" if fresh else ""
            if early:
                opening = "If also " if assumed and is_continued else "For "
                elements += _in_line(opening, _conditions(early), f", {verb}".rstrip())
            elif fresh or not is_continued:
                elements.append(["Let" if is_continued else f"For all values of the parameters, {verb}".rstrip()])
            if fresh:
                elements.append(_definitions(with_sums_named(fresh)))
            if late:
                elements += _in_line("Then, if ", _conditions(late), ",")
            elif fresh or (not early and is_continued and (elements or self.setting)):
                elements.append(["Then" if fresh or not earlier else "Also"])
            elements.append(Display(list(map(self._result, group)), ".", True))
            assumed = list(stated)
        return elements

    def _in_order(self) -> list[int]:
        """Return the results' indices as asked, but with each before any result that is written in terms of it."""
        positions, order = {_symbol_of(formula): number for number, formula in enumerate(self._formulas)}, list[int]()
        for number, formula in enumerate(self._formulas):
            order += [*(positions[key] for key in formula.where if key in positions), number]
        return list(dict.fromkeys(order))

    def _groups(self) -> list[list[int]]:
        """Split the results into runs under the same conditions.

        No result in a run is used by a definition that comes before it.
        """
        groups: list[list[int]] = []
        order = self._in_order()
        for position, number in enumerate(order):
            formula = self._formulas[number]
            members = [self._formulas[i] for i in groups[-1]] if groups else []
            labels = {_symbol_of(member) for member in members}
            shown = {_symbol_of(self._formulas[i]) for i in order[:position]}
            shown |= {key for member in members for key in member.where}
            fresh = [body for key, body in formula.where.items() if key not in shown]
            is_new_subject = bool(fresh and members and (formula.argument is None) != (members[-1].argument is None))
            has_same_conditions = bool(members) and set(formula.stated) == set(members[0].stated)
            if has_same_conditions and not is_new_subject and labels.isdisjoint(nodes(*fresh)):
                groups[-1].append(number)
            else:
                groups.append([number])
        return groups
