"""Turn a parsed formula into an expression, from the model's symbols and results and the author's definitions."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy

from symsm import limits
from symsm.algebra import unevaluated
from symsm.algebra.confluent import Phi2
from symsm.algebra.definitions import applied
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.simplification import equal
from symsm.algebra.trees import substitute
from symsm.api.results import Subject
from symsm.errors import InputError, LimitError, SymsmError
from symsm.inputs.parsing import parse_formula
from symsm.proofread.definitions import Definition, TextDefinitions, with_power
from symsm.proofread.grammar import Item, Node, Unreadable, flat, group_of, is_a, items, name_of, parsed
from symsm.proofread.names import Vocabulary, ingredient, target_of
from symsm.proofread.quadrature import Integrated, Started, needs_quadrature
from symsm.proofread.spelling import KUMMER
from symsm.proofread.statements import Statement, Words

BoundNames = Mapping[str, sympy.Expr]

_DEEPEST_DEFINITION = 25
_INEQUALITIES = {"<": sympy.Lt, ">": sympy.Gt, "`le": sympy.Le, "`ge": sympy.Ge}
_CONSTANTS = {"e": sympy.E, "pi": sympy.pi, "infty": sympy.oo}


class _KnownFunction(NamedTuple):
    value: Callable[..., sympy.Expr]
    arities: tuple[int, ...] = (1,)


_FUNCTIONS = {
    "exp": _KnownFunction(sympy.exp),
    "log": _KnownFunction(sympy.log),
    "ln": _KnownFunction(sympy.log),
    "Im": _KnownFunction(unevaluated.im),
    "max": _KnownFunction(sympy.Max, (1, 2, 3, 4)),
    "min": _KnownFunction(sympy.Min, (1, 2, 3, 4)),
    "B": _KnownFunction(lambda x, y: applied(unevaluated.beta, [x, y]), (2,)),
    "gamma": _KnownFunction(lambda x, y: GammaCdf(x, y) * applied(unevaluated.gamma, [x]), (2,)),
    "Gamma": _KnownFunction(lambda x, *y: (GammaTail(x, *y) if y else 1) * applied(unevaluated.gamma, [x]), (1, 2)),
}
# How symsm prints these where the model has taken their letters.
_FUNCTIONS |= {"lowergamma": _FUNCTIONS["gamma"], "uppergamma": _FUNCTIONS["Gamma"], "fullgamma": _FUNCTIONS["Gamma"]}


class Reading(NamedTuple):
    """The model, the notation and the definitions with which every formula of one manuscript is read."""

    subject: Subject
    vocabulary: Vocabulary
    definitions: TextDefinitions


class _Operand(NamedTuple):
    value: sympy.Expr
    # How many items it takes, and whether it has used the superscript of the last.
    length: int = 1
    has_power: bool = False


class _LeadingName(NamedTuple):
    """A name at the start of some items."""

    text: str
    items: Sequence[Item]
    bound: BoundNames

    @property
    def letter(self) -> str:
        return flat(self.items[0].atom)

    @property
    def is_upright(self) -> bool:
        atom = self.items[0].atom
        return isinstance(atom, str) and atom.startswith("@") and (len(self.letter) == 1 or self.letter == "pi")

    @property
    def group(self) -> list[Node] | None:
        return group_of(self.items[1]) if len(self.items) > 1 else None


class Meaning:
    """An evaluator of formulas, with the definitions that apply at one statement.

    A formula must not use the result `about`, with which it is to be compared.
    """

    def __init__(
        self, reading: Reading, statement: Statement, about: str = "", arguments: BoundNames | None = None
    ) -> None:
        self._subject, self._vocabulary, self._definitions = reading
        self._statement = statement
        self._about = about
        self._arguments = arguments or {}
        self._values: dict[tuple[object, ...], sympy.Expr] = {}
        self._open: list[tuple[object, ...]] = []
        self._binders = itertools.count(1)
        self._operations = 0
        self._repeats = 1
        # Why a wrong value might be a misreading.
        self.doubts: list[str] = []

    def of(self, words: Words, bound: BoundNames | None = None) -> sympy.Expr:
        """Return the value of the words, or raise Unreadable. `bound` gives the values of further letters."""
        try:
            value = self._value(parsed(words), {**self._arguments, **(bound or {})})
        except (LimitError, InputError) as error:
            raise Unreadable(str(error)) from None
        except (RecursionError, ValueError, TypeError):
            raise Unreadable("its parts do not make a real number") from None
        if value.has(sympy.zoo, sympy.nan):
            raise Unreadable("it divides by zero")
        return value

    def _apply(self, operation: Callable[..., sympy.Expr], *parts: sympy.Expr) -> sympy.Expr:
        self._operations += 1
        if self._operations > limits.FORMULA_OPERATIONS:
            raise Unreadable(f"its sums pass the limit of {limits.FORMULA_OPERATIONS:,} operations")
        return applied(operation, parts)

    # ---- Arithmetic.

    def _value(self, node: Node, bound: BoundNames) -> sympy.Expr:
        if isinstance(node, str):
            if not is_a(node, "NUMBER"):
                raise Unreadable(f"it cannot be read at {node}")
            if "." in node:
                self.doubts.append("its decimals may be rounded")
            return parse_formula(str(node), "a number")
        if node.data == "product":
            return self._product(items(node), bound)
        if node.data == "sum":
            return self._sum(node.children, bound)
        if node.data == "relation" or (node.data == "list" and len(node.children) > 1):
            raise Unreadable("it holds a list or a relation where a value belongs")
        parts = [self._value(child, bound) for child in node.children if not is_a(child, "INFIX")]
        if node.data == "binomial" or (node.data == "infix" and flat(node.children[1]) == "choose"):
            return self._apply(sympy.binomial, *parts)
        if node.data in ("fraction", "infix"):
            return self._apply(sympy.Mul, parts[0], self._apply(sympy.Pow, parts[1], -sympy.S.One))
        if node.data == "root":
            return self._apply(sympy.Pow, parts[-1], 1 / parts[0] if len(parts) == 2 else sympy.S.Half)
        return parts[0]

    def _sum(self, children: Sequence[Node], bound: BoundNames) -> sympy.Expr:
        terms = [
            -self._value(child, bound) if before == "-" else self._value(child, bound)
            for before, child in itertools.pairwise(["+", *children])
            if not isinstance(child, str)
        ]
        return self._apply(sympy.Add, *terms)

    def _product(self, row: Sequence[Item], bound: BoundNames) -> sympy.Expr:
        factors, position, is_divided = [], 0, False
        while position < len(row):
            item = row[position]
            if is_divided and not item.operator:
                raise Unreadable("a/bc is ambiguous: it may mean a/(bc) or (a/b)c")
            before = row[position - 1] if position and not item.operator else None
            is_after_number = before and is_a(before.atom, "NUMBER") and before.above is None
            if is_after_number and is_a(item.atom, "fraction") and flat(item.atom).isdigit():
                raise Unreadable("an integer before a fraction is ambiguous: it may be a mixed number")
            if (event := self._indicated(row[position : position + 2], bound)) is not None:
                others = [*row[:position], *row[position + 2 :]]
                return sympy.Piecewise((self._product(others, bound) if others else 1, event), (0, True))
            value, length, _ = self._factor(row[position:], bound)
            is_divided = item.operator == "/"
            factors.append(self._apply(sympy.Pow, value, -sympy.S.One) if is_divided else value)
            position += length
        if not factors:
            raise Unreadable("a factor is missing")
        return factors[0] if len(factors) == 1 else self._apply(sympy.Mul, *factors)

    def _indicated(self, pair: Sequence[Item], bound: BoundNames) -> sympy.Basic | None:
        """Return the inequality of an indicator such as 1{t ≥ τ}, or None if the pair is no indicator."""
        is_plain = len(pair) == 2 and not any(x.operator == "/" or x.above or x.below or x.marks for x in pair)
        entries = group_of(pair[1]) if is_plain and pair[0].atom == "1" else None
        if not entries or len(entries) != 1 or not is_a(entries[0], "relation") or len(entries[0].children) != 3:
            return None
        left, sign, right = entries[0].children
        return _INEQUALITIES[sign](self._value(left, bound), self._value(right, bound)) if sign != "=" else None

    def _factor(self, row: Sequence[Item], bound: BoundNames) -> _Operand:
        """Return the value of the first of these items, with its factorial and its power."""
        first, name = row[0], name_of(row[0])
        if first.atom in ("`sum", "`prod"):
            return _Operand(self._series(first, row[1:], bound), len(row))
        if first.atom == "`int":
            return self._integral(row, bound)
        value, length, has_power = self._named(_LeadingName(name, row, bound)) if name else self._unnamed(first, bound)
        last = row[length - 1]
        if length > 1 and (first.above is not None or "!" in first.marks):
            raise Unreadable(f"a power on the name of the function {name} is ambiguous")
        is_read = bool(name) and (length == 1 or has_power)
        if not is_read and (
            last.marks.strip("!")
            or (last.below is not None and length > 1 and not has_power and "ind" not in flat(last.below))
        ):
            raise Unreadable("it has a prime, a star or a subscript that is not on a name")
        value = self._apply(sympy.factorial, value) if "!" in last.marks else value
        if last.above is not None and not has_power:
            exponent = self._value(last.above, bound)
            value = self._apply(sympy.exp, exponent) if value is sympy.E else self._apply(sympy.Pow, value, exponent)
        return _Operand(value, length)

    def _unnamed(self, item: Item, bound: BoundNames) -> _Operand:
        value = self._value(item.atom, bound)
        if item.below is not None and not is_a(item.atom, "round"):
            raise Unreadable("it has a subscript that is not on a name")
        return _Operand(value if item.below is None else self._apply(sympy.rf, value, self._value(item.below, bound)))

    def _series(self, sign: Item, term: Sequence[Item], bound: BoundNames) -> sympy.Expr:
        start = sign.below.children[0].children if sign.below and is_a(sign.below.children[0], "list") else []
        is_range = len(start) == 1 and is_a(start[0], "relation") and start[0].children[1:-1] == ["="]
        if not (is_range and sign.above is not None and term):
            raise Unreadable("a sum needs a term, and limits of the form k = first, last")
        index = flat(start[0].children[0])
        low, high = self._value(start[0].children[2], bound), self._value(sign.above, bound)
        row = [term[0]._replace(operator=""), *term[1:]]
        if (high - low).free_symbols and sign.atom == "`sum":
            counter = sympy.Symbol(f"{index}#{next(self._binders)}", integer=True, nonnegative=True)
            return unevaluated.Sum(self._product(row, {**bound, index: counter}), (counter, low, high))
        if not (low.is_Integer and high.is_Integer):
            raise Unreadable(f"the sum over {index} does not run between two integers")
        # A sum inside others is worked out once for each of their terms.
        repeats, count = self._repeats, max(int(high - low) + 1, 1)
        self._operations += count
        if repeats * count > limits.SUM_TERMS:
            raise Unreadable(f"the sum over {index} is past the limit of {limits.SUM_TERMS:,} terms")
        self._repeats *= count
        try:
            terms = [self._product(row, {**bound, index: sympy.Integer(k)}) for k in range(low, high + 1)]
            return self._apply(sympy.Add if sign.atom == "`sum" else sympy.Mul, *terms)
        finally:
            self._repeats = repeats

    def _differential(self, row: Sequence[Item], bound: BoundNames) -> int:
        """Return the index of the dx that closes the first integral.

        Before a parameter, a plain d is a parameter too.
        """
        still_open = 0
        for index, (item, following) in enumerate(itertools.pairwise(row)):
            variable = name_of(following) if following.above is None and not following.operator else None
            is_free = variable not in (None, "d", "int", *self._vocabulary.parameters)
            is_d = item.atom == "@d" or (item.atom == "d" and is_free)
            still_open += (item.atom == "`int") - bool(is_d and variable and not (item.below or item.above))
            if still_open == 0:
                return index
        raise Unreadable("an integral has no differential, such as dx, at the end of its term")

    def _integral(self, row: Sequence[Item], bound: BoundNames) -> _Operand:
        sign, end = row[0], self._differential(row, bound)
        if sign.below is None or sign.above is None:
            raise Unreadable("an integral needs both its limits")
        # A definition may be used inside an integral over the same letter as its own.
        name = str(name_of(row[end + 1]))
        variable = sympy.Symbol(f"{name}#{next(self._binders)}", positive=True)
        low, high = self._value(sign.below, bound), self._value(sign.above, bound)
        if low.is_negative or high.is_negative:
            variable = sympy.Symbol(variable.name, real=True)
        integrand = self._product(row[1:end], {**bound, name: variable}) if end > 1 else sympy.S.One
        return _Operand(Integrated(integrand, variable, low, high), end + 2)

    # ---- Names. Each rule gives a value, or None if it does not fit; the first that fits is taken.

    def _named(self, name: _LeadingName) -> _Operand:
        for rule in _NAME_RULES:
            if (factor := rule(self, name)) is not None:
                return factor
        raise Unreadable(f"{name.text} is not a symbol of the model, and the manuscript does not define it")

    def _arguments_of(self, name: _LeadingName, nodes: Sequence[Node] | None = None) -> list[sympy.Expr]:
        return [self._value(node, name.bound) for node in ((name.group or ()) if nodes is None else nodes)]

    def variable_or_parameter(self, name: _LeadingName) -> _Operand | None:
        values = {**self._vocabulary.parameters, **name.bound}
        return _Operand(values[name.text]) if name.text in values and not name.is_upright else None

    def upright_constant(self, name: _LeadingName) -> _Operand | None:
        constants = {"e": sympy.E, "i": sympy.I, "pi": sympy.pi}
        return _Operand(constants[name.text]) if name.is_upright and name.text in constants else None

    def result(self, name: _LeadingName) -> _Operand | None:
        """Read a result's name as its true value, so that one slip is reported once. Only ρ may be the author's own."""
        label, length = self._vocabulary.label(name.items) or ("", 0)
        if (target := target_of(label, self._vocabulary.model)) is None:
            return None
        if label == self._about:
            raise Unreadable("it is given in terms of itself")
        if label == "rho" and (chosen := self._definitions.nearest(label, self._statement, with_numbers=False)):
            return _Operand(self._defined(label, chosen, []))
        arguments = self._arguments_of(name) if target.arguments else []
        if len(arguments) != target.arguments:
            raise Unreadable(f"the function {name.text} has no argument here")
        variables = [sympy.Symbol(f"argument#{j}", positive=True) for j in range(target.arguments)]
        try:
            value = target.formula(self._subject, *variables).expr
        except SymsmError as error:
            raise Unreadable(f"it uses {target.heading}, which this model does not give: {error}") from None
        value = substitute(value, dict(zip(variables, arguments, strict=True)))
        if arguments and not arguments[0].is_positive:
            if target.before_zero is None:
                raise Unreadable(f"{target.heading} may be used outside its range")
            value = Started(value, arguments[0], target.before_zero)
        return _Operand(value, length + bool(arguments), has_power=length == 2 and name.group is None)

    def statistic(self, name: _LeadingName) -> _Operand | None:
        """Read a moment such as E[X] or Var(U). The author's own definition comes first."""
        label, length = self._vocabulary.label(name.items) or ("", 0)
        is_a_function = name.text in self._definitions and not name.is_upright
        if length != 2 or is_a_function:
            return None
        if label.startswith("P("):
            raise Unreadable("it names an event, and gives no formula")
        chosen = self._definitions.nearest(label, self._statement)
        value = self._defined(label, chosen, []) if chosen else ingredient(label, self._vocabulary.model)
        if value is None:
            raise Unreadable(f"symsm does not know {label.replace('?', '')}")
        return _Operand(value, 2, has_power=name.group is None)

    def defined_power(self, name: _LeadingName) -> _Operand | None:
        """Read a power that the author defines without its base, such as C²."""
        key = with_power(name.text, name.items[0])
        if name.text in self._definitions or not (chosen := self._definitions.nearest(key, self._statement)):
            return None
        return _Operand(self._defined(key, chosen, []), has_power=True)

    def defined(self, name: _LeadingName) -> _Operand | None:
        """Read a name that the author defines, with its indices and arguments."""
        below, general = name.items[0].below, name.letter + "_"
        has_variable_index = any(x in name.bound or x in self._vocabulary.parameters for x in flat(below).split(","))
        is_indexed = below is not None and general in self._definitions
        is_indexed = is_indexed and (has_variable_index or name.text not in self._definitions)
        chosen = self._definitions.nearest(general if is_indexed else name.text, self._statement)
        if not chosen or (name.is_upright and name.letter == "B"):
            return None
        if chosen[0].variables and name.group is None:
            raise Unreadable(f"the function {name.text} has no argument here")
        arguments = self._arguments_of(name, below.children[0].children) if is_indexed else []
        arguments += self._arguments_of(name) if chosen[0].variables else []
        value = self._defined(name.letter if is_indexed else name.text, chosen, arguments)
        return _Operand(value, 1 + bool(chosen[0].variables))

    def incomplete_beta(self, name: _LeadingName) -> _Operand | None:
        """Read I_z(a, b) as the regularized incomplete beta function."""
        if name.letter != "I" or name.items[0].below is None or len(name.group or ()) != 2:
            return None
        return _Operand(_beta_cdf(self._value(name.items[0].below, name.bound), *self._arguments_of(name)), 2)

    def harmonic_number(self, name: _LeadingName) -> _Operand | None:
        """Read H_n as a harmonic number. A superscript in parentheses is its order, and not a power."""
        item = name.items[0]
        if name.letter != "H" or item.below is None:
            return None
        has_order = flat(item.above).startswith("(")
        order = self._value(item.above, name.bound) if has_order else sympy.S.One
        return _Operand(
            self._apply(unevaluated.harmonic, self._value(item.below, name.bound), order), has_power=has_order
        )

    def harmonic_of_an_order(self, name: _LeadingName) -> _Operand | None:
        """Read H_n^(r) as a harmonic number of order r, even if the author defines H_n."""
        return self.harmonic_number(name) if flat(name.items[0].above).startswith("(") else None

    def confluent_series(self, name: _LeadingName) -> _Operand | None:
        """Read ₁F₁(a; c; x) and Φ₂(b₁, …; c; x₁, …), even where the text defines them by their infinite series."""
        count = len(name.group or ())
        is_series = count == 3 if name.text == KUMMER else name.text == "Phi_2" and count > 3 and count % 2 == 1
        return _Operand(self._apply(Phi2, *self._arguments_of(name)), 2) if is_series else None

    def function(self, name: _LeadingName) -> _Operand | None:
        if name.text == "exp" and len(name.items) > 1 and is_a(name.items[1].atom, "brace"):
            return _Operand(self._apply(sympy.exp, self._value(name.items[1].atom, name.bound)), 2)
        if name.text not in _FUNCTIONS or len(name.group or ()) not in _FUNCTIONS[name.text].arities:
            return None
        return _Operand(self._apply(_FUNCTIONS[name.text].value, *self._arguments_of(name)), 2)

    def constant(self, name: _LeadingName) -> _Operand | None:
        return _Operand(_CONSTANTS[name.text]) if name.text in _CONSTANTS else None

    def with_index_put_in(self, name: _LeadingName) -> _Operand | None:
        """Read a name such as λ_j inside a sum over j."""
        first, index = name.items[0], flat(name.items[0].below)
        if not (index in name.bound and name.bound[index].is_Integer):
            return None
        row = [first._replace(below=None), *name.items[1:]]
        return self._named(_LeadingName(f"{name.letter}_{name.bound[index]}", row, name.bound))

    # ---- Definitions.

    def _defined(self, name: str, definitions: list[Definition], arguments: list[sympy.Expr]) -> sympy.Expr:
        key = name, *arguments
        if key not in self._values:
            if key in self._open or len(self._open) > _DEEPEST_DEFINITION:
                raise Unreadable(f"the definition of {name} leads back to itself")
            self._open.append(key)
            try:
                self._values[key] = self._agreed(name, definitions, arguments)
            finally:
                self._open.pop()
        return self._values[key]

    def _by_one(self, name: str, definition: Definition, arguments: list[sympy.Expr]) -> sympy.Expr:
        """Return a name's value by the first right side of this definition that can be read."""
        statement, variables = definition.statement, (*definition.indices, *definition.variables)
        reason = statement.trouble or f"it takes {len(variables)} arguments"
        for side in definition.right_sides if len(variables) == len(arguments) and not statement.trouble else ():
            try:
                value = self.of(side, dict(zip(variables, arguments, strict=True)))
            except Unreadable as error:
                reason = str(error)
                continue
            if statement.place.number > self._statement.place.number and not statement.is_introduced:
                self.doubts.append(f"{name} is set only later, on line {statement.line}, perhaps for an example")
            self.doubts += filter(None, [statement.doubt])
            return value
        is_placed = ", on line " in reason
        raise Unreadable(reason if is_placed else f"{reason}, in the definition of {name}, on line {statement.line}")

    def _agreed(self, name: str, definitions: list[Definition], arguments: list[sympy.Expr]) -> sympy.Expr:
        """Return the value on which the definitions of a name agree, or raise Unreadable."""
        values, failures = [], []
        for definition in definitions:
            try:
                values.append((self._by_one(name, definition, arguments), definition.statement.line))
            except Unreadable as failure:
                failures.append(failure)
        if not values:
            raise failures[0]
        # A closed form is compared with the others of its kind, and serves in place of an integral.
        closed = [pair for pair in values if not needs_quadrature(pair[0])] or values[:1]
        (first, _), *others = closed
        if not all(other == first or equal(other, first) for other, _ in others):
            lines = " and ".join(str(line) for _, line in closed)
            raise Unreadable(f"{name} is ambiguous: lines {lines} define it differently")
        if failures:
            self.doubts.append(f"{name} has another definition that cannot be read")
        return first


_NAME_RULES: list[Callable[[Meaning, _LeadingName], _Operand | None]] = [
    Meaning.variable_or_parameter,
    Meaning.upright_constant,
    Meaning.result,
    Meaning.statistic,
    Meaning.harmonic_of_an_order,
    Meaning.confluent_series,
    Meaning.defined_power,
    Meaning.defined,
    Meaning.incomplete_beta,
    Meaning.harmonic_number,
    Meaning.function,
    Meaning.constant,
    Meaning.with_index_put_in,
]


def _beta_cdf(z: sympy.Expr, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    """Return I_z(first, second).

    At integer shapes it is the probability of at least `first` successes in first + second − 1 trials.
    """
    if not (first.is_Integer and second.is_Integer and first > 0 and second > 0 and first + second <= 2000):
        return unevaluated.beta_cdf(z, first, second)
    trials = int(first + second - 1)
    return sympy.Add(*(sympy.binomial(trials, k) * z**k * (1 - z) ** (trials - k) for k in range(first, trials + 1)))
