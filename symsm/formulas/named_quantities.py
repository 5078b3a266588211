"""Making a Formula: name quantities, choose the shortest of several equal forms, and tidy it."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import sympy
from sympy import Expr

from symsm.algebra import unevaluated
from symsm.algebra.definitions import Definitions, Name, ResultSymbol, function, needed, unfolded, with_name
from symsm.algebra.fields import ExactField
from symsm.algebra.letters import NAMING_LETTERS, Letters, stem
from symsm.algebra.simplification import FEW_SYMBOLS, equal, short_fraction
from symsm.algebra.trees import arithmetic_parts, effort, nodes, power, substitute, symbols_in
from symsm.algebra.variables import Lambda, has_fresh_variables
from symsm.errors import LimitError, OutOfReach
from symsm.formulas.quantities import Moment, Quantity
from symsm.inputs.values import Shape

# A fraction of this effort, about 60 digits, is printed as it is, even if a formula for it would be shorter.
_PLAIN_NUMBER = 20
_MANY_NAMES = 40
# Sums that take more steps than this to write out are never the shorter for it.
_FEW_STEPS = 2500
FUNCTION_LETTERS = {"cdf": "F", "sf": "S", "pdf": "f"}


def summed(term: Callable[[Expr], Expr], index: sympy.Symbol, length: Expr | int) -> Expr:
    """Return the unevaluated sum of term(index) for 0 ≤ index < length."""
    return term(sympy.S.Zero) if length == 1 else unevaluated.Sum(term(index), (index, 0, length - 1))


class NamedQuantities:
    """This collects a Formula's named quantities and conditions while the Formula is being built."""

    def __init__(self, letters: Letters, where: Definitions | None = None) -> None:
        self.letters = letters
        self.where = dict(where or {})
        self.conditions: list[sympy.Basic] = []
        # What a form divides by inside a function, where it cannot be seen.
        self.denominators: list[Expr] = []
        # The fields of derivations that were made for this formula alone.
        self.fields: list[ExactField] = []
        self._bodies = {key.name: body for key, body in self.where.items()}

    # ---- Names.

    def _free_name(self, wanted: str, body: Expr, *, is_result: bool = False) -> str:
        """Reserve a name for this body and return it. Two parts may ask for one name with different meanings."""
        others = (wanted + "'" * (n - 1) if is_result else f"{wanted}_{n}" for n in itertools.count(2))
        names = itertools.chain([wanted], others)
        name = next(name for name in names if self._bodies.get(name, body) == body)
        self._bodies[name] = body
        return name

    def name(self, letter: str, value: Expr, index: object = "") -> Expr:
        """Name a value by a letter and an index, as `define` does."""
        return self.define(self.letters.name(letter, index), value)

    def define(self, name: str | Quantity, value: Expr) -> Expr:
        """Name a value and return its symbol. A value that is as short as a name is returned itself."""
        if self._has_few_symbols(value) and (short := short_fraction(self.unnamed(value))) is not None:
            value = short if effort(short) < self.effort(value) or short.is_Rational else value
        if value.is_Symbol or (value.is_Integer and abs(value) < 1000):
            return value
        return self.put(name, value)

    def put(self, name: str | Quantity, value: Expr) -> sympy.Symbol:
        """Name a value as it stands, however short it is, and return its symbol."""
        wanted = name.symbol if isinstance(name, Quantity) else sympy.Symbol(name)
        symbol = with_name(wanted, self._free_name(wanted.name, value, is_result=isinstance(wanted, ResultSymbol)))
        self.where[symbol] = value
        return symbol

    def _has_few_symbols(self, value: Expr) -> bool:
        parts = [value, *needed([value], self.where).values()]
        is_rational = all(node.is_Atom or arithmetic_parts(node) for node in nodes(*parts))
        return is_rational and sum(x not in self.where for x in symbols_in(*parts).values()) <= FEW_SYMBOLS

    def function(
        self, letter: str, variables: Sequence[sympy.Symbol], body: Expr, subscripts: int = 0, index: object = ""
    ) -> Callable[..., Expr]:
        """Name a function of these variables and return it. The first `subscripts` of them print as indices."""
        definition = Lambda(variables, body)
        assert not has_fresh_variables(definition), "a definition cannot use the index of a sum round its call"
        name: Callable[..., Expr] = function(self._free_name(self.letters.name(letter, index), definition), subscripts)
        self.where[name] = definition
        return name

    def adopted(self, numbers: ExactField, written: Expr) -> Expr:
        """Take over the names that a derivation gave, and return its expression in terms of them."""
        self.fields.append(numbers)
        changed: dict[sympy.Basic, sympy.Basic] = {}
        for name, body in needed([written], numbers.definitions).items():
            if (symbol := self.put(name.name, substitute(body, changed))) != name:
                changed[name] = symbol
        return substitute(written, changed)

    def unnamed(self, written: Expr) -> Expr:
        """Return an expression with each name replaced by its definition."""
        return unfolded(written, self.where)

    def counters(self, count: int) -> list[sympy.Symbol]:
        """Return fresh indices for sums."""
        return [self.letters.counter("kli"[i]) if i < 3 else self.letters.counter("k", i + 1) for i in range(count)]

    def lengths(self, count: int) -> list[sympy.Symbol]:
        """Return variables for the numbers of terms of some sums."""
        return [self.letters.counter("n", i + 1) for i in range(count)]

    def rates(self, count: int) -> list[sympy.Symbol]:
        """Return variables for the rates that a named function takes."""
        letters = self.letters
        return [letters.variable("uvz"[i]) if count <= 3 else letters.variable("u", i + 1) for i in range(count)]

    # ---- The functions that several parts use.

    def beta_cdf(self, z: Expr, first: Shape, second: Shape, *, as_polynomial: bool) -> Expr:
        """Return I_z(m, n), which is a polynomial in z for integers m and n."""
        if z in (0, 1) or not as_polynomial:
            return unevaluated.beta_cdf(z, first, second)
        x, m, n, j = self.letters.signed_variable("z"), *map(self.letters.counter, "mnj")
        return self._once(
            "I",
            (x, m, n),
            lambda: x**m * unevaluated.Sum(unevaluated.binomial(m - 1 + j, j) * (1 - x) ** j, (j, 0, n - 1)),
        )(z, first, second)

    def beta(self, first: Shape, second: Shape, *, as_factorials: bool) -> Expr:
        """Return the beta function B(m, n), which is a ratio of factorials for integers m and n."""
        if not as_factorials:
            return unevaluated.beta(first, second)
        m, n = map(self.letters.counter, "mn")
        body = sympy.factorial(m - 1) * sympy.factorial(n - 1) / sympy.factorial(m + n - 1)
        return self.function("B", (m, n), body)(first, second)

    def poisson(self, count: Expr, mean: Expr) -> Expr:
        """Return the Poisson probability π_k(z) = e^(−z) z^k/k!, for the count k and the mean z."""
        if count == 0:
            return sympy.exp(-mean)
        k, z = self.letters.counter("k"), self.letters.signed_variable("z")
        return self._once("pi", (k, z), lambda: sympy.exp(-z) * z**k / sympy.factorial(k))(count, mean)

    def weight(self, count: Expr, shape: Shape, probability: Expr) -> Expr:
        """Return the negative binomial probability b_j(m, z) = C(m − 1 + j, j) z^m (1 − z)^j, for the count j."""
        if count == 0:
            return power(probability, shape)
        j = self.letters.counter("j")
        m = self.letters.counter("m")
        z = self.letters.signed_variable("z")
        return self._once("b", (j, m, z), lambda: unevaluated.binomial(m - 1 + j, j) * z**m * (1 - z) ** j)(
            count, shape, probability
        )

    def _once(self, letter: str, variables: Sequence[sympy.Symbol], body: Callable[[], Expr]) -> Callable[..., Expr]:
        name: Callable[..., Expr] = function(self.letters.name(letter), 1)
        return name if name in self.where else self.function(letter, variables, body(), 1)

    # ---- Choosing.

    def are_equal(self, first: Expr, second: Expr) -> bool:
        """Tell whether two forms are equal for all values of the symbols."""
        if first.is_Rational and second.is_Rational:
            return bool(first == second)
        return equal(self.unnamed(first), self.unnamed(second))

    def require_integers(self, shapes: Iterable[Shape]) -> None:
        """Add the condition that each symbolic shape is an integer. Raise OutOfReach if a numeric one is not."""
        for shape in map(sympy.S, shapes):
            if not shape.is_integer:
                if not shape.free_symbols:
                    raise OutOfReach("finite sums need integer shapes")
                self.conditions.append(sympy.Eq(sympy.floor(shape), shape, evaluate=False))

    def with_written_out(self, form: Expr) -> list[Expr]:
        """Return the form and, if its sums are short, the same written term by term."""
        functions = {key: body for key, body in self.where.items() if isinstance(body, sympy.Lambda)}
        try:
            written_out = unfolded(form, functions, steps=_FEW_STEPS)
        except LimitError:
            return [form]
        return [form, written_out, sympy.factor_terms(written_out)]

    def effort(self, rhs: Expr) -> float:
        """Return the effort of reading a right side together with the definitions that it needs."""
        return effort(rhs) + sum(effort(body) + 0.5 for body in needed([rhs], self.where).values())

    def shortest(self, forms: Iterable[Expr], plain: Expr | None = None) -> Expr:
        """Return the shortest of some equal forms. `plain` names nothing, so it wins even if a little longer."""
        forms = list(forms)
        best = forms[0] if len(forms) == 1 else min(forms, key=self.effort, default=plain)
        assert best is not None
        if plain is not None and effort(plain) <= max(self.effort(best) + 1, _PLAIN_NUMBER * plain.is_Rational):
            return plain
        return best


def arranged(where: Definitions) -> Definitions:
    """Return the definitions in reading order, as far as each can follow what it uses.

    Letters come in their usual order, then functions, then other results.
    """
    ordered: dict[Name, Expr] = {}

    def rank(key: Name) -> tuple[int, str, int]:
        letter = stem(key.name)
        if letter in NAMING_LETTERS and letter not in ("rho", "A", "L", "psi", "P", "w", "mu", "phi"):
            return 0 if key.is_Symbol is True else 1, key.name[len(letter) :].zfill(8), NAMING_LETTERS.index(letter)
        if isinstance(key, ResultSymbol) and isinstance(key.label, Moment) and key.label.of.letter in "XY":
            return 2, str(key.label.of), key.label.order
        return 3, "", 0

    def place(key: Name) -> None:
        for earlier in needed([where[key]], where) if key not in ordered else ():
            ordered.setdefault(earlier, where[earlier])
        ordered.setdefault(key, where[key])

    if len(where) > _MANY_NAMES:
        return where
    for key in sorted(where, key=rank):
        place(key)
    return ordered
