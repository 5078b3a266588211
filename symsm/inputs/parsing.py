"""The reading of text as an exact expression. It is parsed against a fixed grammar, and never executed."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Context, Decimal, InvalidOperation, localcontext
from functools import cache
from typing import TYPE_CHECKING

import sympy
from flint import fmpq, fmpz

from symsm import limits
from symsm.algebra import unevaluated
from symsm.algebra.confluent import Phi2
from symsm.algebra.definitions import Name, applied, function, unfolded
from symsm.algebra.integrals import Quadrature
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.rational_functions import to_rational
from symsm.algebra.root_sums import RootSum
from symsm.algebra.strings import CONSTANTS, brief
from symsm.algebra.trees import nodes, substitute
from symsm.errors import InputError, LimitError

if TYPE_CHECKING:
    import lark

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_GRAMMAR = rf"""
    ?start: either
    ?either: both ("|" both)*
    ?both: relation ("&" relation)*
    ?relation: sum (COMPARISON sum)?
    ?sum: term (SIGN term)*
    ?term: signed (TIMES signed)*
    ?signed: SIGN signed -> negated | power
    ?power: atom (("**" | "^") signed)?
    ?atom: NUMBER -> number | NAME -> name | NAME "(" either ("," either)* ")" -> call
        | "(" either ")" | "(" either ("," either)+ ")" -> group | "Symbol(" QUOTED ")" -> quoted
    COMPARISON: "<=" | ">=" | "<" | ">"
    SIGN: "+" | "-"
    TIMES: /\*(?!\*)|\//
    NUMBER: /{_NUMBER}/
    NAME: /(?!Symbol\()((E|Var)\[[\w^]+\]|[^\W\d]\w*)'*/
    QUOTED: /'[^'\\]*'/
    %ignore /\s+/
"""
_RELATIONS = {"<": sympy.Lt, ">": sympy.Gt, "<=": sympy.Le, ">=": sympy.Ge}
_NOT_FINITE = {"nan", "inf", "infinity", "oo", "zoo"}
_BITS = int(limits.NUMBER_DIGITS * 3.33)
# P(N = 1) has an equals sign of its own.
_LEFT_SIDE = re.compile(r"^\s*(?:(?:d/d\S+ )*P\([^=\n]* = [^()\n]*\)|[^\n=]*?[A-Za-z][^\n]*?) = ")
_CONSTANT = rf"(\w+)(?: is)? ({'|'.join(CONSTANTS.values())})"
_LEGEND = re.compile(rf"(?m)^[ \t]*Here {_CONSTANT}(?: and {_CONSTANT})?\.?\s*$")


def _root_sum(polynomial: sympy.Expr, body: sympy.Lambda) -> sympy.Expr:
    (old,) = body.variables
    z = sympy.Symbol(old.name)
    ring = sympy.Poly(polynomial, *polynomial.free_symbols)
    if not all(term.is_Pow or term.is_Atom or term.is_Mul for term in polynomial.args) or ring.degree() > 10_000:
        raise ValueError
    return RootSum.new(sympy.PurePoly(ring.all_coeffs(), z), sympy.Lambda(z, substitute(body.expr, {old: z})))


def _real_root(polynomial: sympy.Expr, index: sympy.Integer) -> sympy.Expr:
    if not all(term.is_Pow or term.is_Atom or term.is_Mul for term in polynomial.args):
        raise ValueError
    (z,) = polynomial.free_symbols
    if sympy.degree(polynomial, z) > limits.QUEUE_DEGREE:
        raise ValueError
    return sympy.CRootOf(polynomial.xreplace({z: sympy.Symbol("z")}), int(index))


def _binding(kind: type[sympy.Expr], **assumptions: bool) -> Callable[..., sympy.Expr]:
    """Return a constructor of sums or integrals whose variables get the assumptions that symsm's own have."""

    def bound(body: sympy.Expr, *ranges: sympy.Tuple) -> sympy.Expr:
        changes = {limit[0]: sympy.Symbol(limit[0].name, **assumptions) for limit in ranges}
        return kind(*(substitute(part, changes) for part in (body, *ranges)))

    return bound


_IN_PARAMETERS: dict[str, Callable[..., sympy.Basic]] = {"sqrt": lambda x: applied(sympy.Pow, [x, sympy.S.Half])}
_IN_FORMULAS: dict[str, Callable[..., sympy.Basic]] = {
    **_IN_PARAMETERS,
    **{name: getattr(sympy, name) for name in "exp log cos sin acos factorial Abs sign Max Min floor".split()},  # noqa: SIM905
    **{name: getattr(sympy, name) for name in ("Eq", "Ne", "Piecewise", "Lambda")},
    **{name: getattr(unevaluated, name) for name in ("binomial", "gamma", "beta", "RisingFactorial", "im", "harmonic")},
    "betainc_regularized": lambda m, n, low, high: unevaluated.beta_cdf(high, m, n) - unevaluated.beta_cdf(low, m, n),
    "lowergamma": lambda shape, x: GammaCdf(shape, x) * applied(unevaluated.gamma, [shape]),
    "uppergamma": lambda shape, x: GammaTail(shape, x) * applied(unevaluated.gamma, [shape]),
    "Phi2": Phi2,
    "Sum": _binding(unevaluated.Sum, integer=True, nonnegative=True),
    "Integral": _binding(Quadrature, positive=True),
    "RootSum": _root_sum,
    "CRootOf": _real_root,
}


def decimal_of(text: str) -> Decimal:
    """Read a decimal exactly. Bad text raises InvalidOperation, whatever the caller's context traps."""
    with localcontext(Context(traps=[InvalidOperation])):
        return Decimal(text)


def from_decimal(number: Decimal, what: str) -> sympy.Rational:
    """Return a finite decimal as an exact fraction. `what` names the value in an error message."""
    if not number.is_finite():
        raise InputError(f"{what} must be finite, not {number}")
    _, digits, exponent = number.as_tuple()
    if max(len(digits), abs(int(exponent))) > limits.NUMBER_DIGITS:
        raise LimitError(f"{what} is {brief(str(number))}, past the limit of {limits.NUMBER_DIGITS} digits")
    return to_rational(fmpq(*number.as_integer_ratio()))


def height(expression: sympy.Expr) -> int:
    """Return the number of bits of the longest integer in an expression."""
    numbers = [expression] if expression.is_Rational else [node for node in nodes(expression) if node.is_Rational]
    return max((max(abs(n.p), n.q).bit_length() for n in numbers), default=1)


@cache
def _parser() -> "lark.Lark":
    import lark

    return lark.Lark(_GRAMMAR, parser="lalr")


def _positive(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, positive=True)


class _ExpressionReader:
    """A reader of one text. A parameter may hold arithmetic and roots; a formula, whatever symsm prints."""

    def __init__(self, text: str, what: str, is_formula: bool, symbol: Callable[[str], sympy.Expr] = _positive) -> None:
        self._symbol = symbol
        self._text = text
        self._what = what
        self._is_formula = is_formula
        self.functions = dict(_IN_FORMULAS if is_formula else _IN_PARAMETERS)

    def unreadable(self) -> InputError:
        functions = "exp(), sqrt() and symsm's other functions" if self._is_formula else "sqrt()"
        return InputError(
            f"cannot read {self._what} from {brief(self._text)}: use numbers, names, + - * / ** {functions} "
            "and parentheses"
        )

    def _too_large(self) -> LimitError:
        return LimitError(f"{self._what} is {brief(self._text)}, past the limit of {limits.NUMBER_DIGITS} digits")

    def read(self, text: str) -> sympy.Basic:
        if re.fullmatch(_NUMBER, text):
            return self._number(text)
        if text.isidentifier():
            return self._name(text)
        import lark

        try:
            return self._built(_parser().parse(text.replace("−", "-")), 0)
        except InputError:
            raise
        except (lark.LarkError, TypeError, ValueError, AttributeError, IndexError, sympy.PolynomialError):
            raise self.unreadable() from None

    def _number(self, token: str) -> sympy.Rational:
        if self._is_formula and token.isdigit():
            return sympy.Integer(int(fmpz(token)))
        try:
            return from_decimal(decimal_of(token), self._what)
        except InvalidOperation:
            raise self._too_large() from None

    def _name(self, token: str, depth: int = 0) -> sympy.Basic:
        if self._is_formula and depth and token in ("True", "oo"):
            return sympy.true if token == "True" else sympy.oo
        if token.lower() in _NOT_FINITE:
            raise InputError(f"{self._what} must be finite, not {brief(self._text)}")
        if not (self._is_formula or token.isidentifier() or unicodedata.normalize("NFKC", token).isidentifier()):
            raise self.unreadable()
        return self._symbol(token)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if not self._is_formula:
            if not exponent.is_Rational:
                raise InputError(f"the exponent in {self._what}, {brief(self._text)}, must be a rational number")
            if max(height(base) - 1, 1) * abs(exponent) > _BITS or exponent.q > limits.PARAMETER_DEGREE:
                raise self._too_large()
        return applied(sympy.Pow, [base, exponent])

    def _built(self, tree: "lark.Tree[lark.Token]", depth: int) -> sympy.Basic:
        if depth > limits.NESTING:
            raise LimitError(f"{self._what} nests deeper than the limit of {limits.NESTING}")
        kind, first = tree.data, str(tree.children[0]) if isinstance(tree.children[0], str) else ""
        if kind in ("number", "name"):
            return self._number(first) if kind == "number" else self._name(first, depth)
        parts: list[sympy.Basic] = [
            child if isinstance(child, str) else self._built(child, depth + 1) for child in tree.children
        ]
        if kind == "call":
            if first not in self.functions:
                raise self.unreadable()
            return applied(self.functions[first], parts[1:])
        if kind == "negated":
            return -parts[1] if first == "-" else +parts[1]
        if kind == "power":
            return self._power(*parts)
        if kind in ("sum", "term"):
            return self._chain(kind, parts)
        if not self._is_formula:
            raise self.unreadable()
        if kind == "relation":
            return _RELATIONS[parts[1]](parts[0], parts[2])
        if kind == "quoted":
            return self._symbol(first[1:-1])
        return {"group": sympy.Tuple, "both": sympy.And, "either": sympy.Or}[kind](*parts)

    def _chain(self, kind: str, parts: list[sympy.Basic]) -> sympy.Expr:
        if not all(isinstance(part, sympy.Expr) for part in parts[::2]):
            raise self.unreadable()
        steps = zip(["+", *parts[1::2]], parts[::2], strict=True)
        operands = [
            -x if sign == "-" else applied(sympy.Pow, [x, sympy.S(-1)]) if sign == "/" else x for sign, x in steps
        ]
        result = applied(sympy.Add if kind == "sum" else sympy.Mul, operands)
        if not self._is_formula and height(result) > 2 * _BITS:
            raise self._too_large()
        return result


def _check_length(text: str, what: str, most: int) -> None:
    if len(text) > most:
        raise LimitError(f"{what} has {len(text):,} characters, past the limit of {most:,}")


def parse(text: str, what: str) -> sympy.Expr:
    """Read a parameter, which may hold numbers, names, arithmetic and roots."""
    _check_length(text, what, limits.TEXT_LENGTH)
    return _ExpressionReader(text, what, is_formula=False).read(text.strip())


def parse_formula(
    text: str,
    what: str,
    functions: Mapping[str, Callable[..., sympy.Basic]] | None = None,
    symbol: Callable[[str], sympy.Expr] = _positive,
) -> sympy.Expr:
    """Read an expression, or a whole printed Formula: "left = right", then "where" and one definition a line.

    `symbol` gives what a name stands for. SymPy rewrites by its assumptions as the text is read, so it must have none
    that the thing named lacks. A name that the text itself defines has none. A line such as "Here i is the imaginary
    unit" makes a name a constant.
    """
    _check_length(text, what, limits.allowed(limits.PRINTED_CHARACTERS))
    values = {meaning: value for value, meaning in CONSTANTS.items()}
    declared = (pair for line in _LEGEND.finditer(text) for pair in re.findall(_CONSTANT, line[0]))
    defined: dict[str, sympy.Expr] = {name: values[meaning] for name, meaning in declared}
    text = _LEGEND.sub("", text)
    result, *listing = re.split(r"(?m)^\s*where\s*$", re.split(r"(?m)^\s*provided that\b", text)[0], maxsplit=1)
    entries = re.split(r"(?m)^\s*([^\W\d][^=\n]*?) = ", "".join(listing))
    definitions: dict[Name, sympy.Expr] = {}
    arguments: dict[str, sympy.Symbol] = {}
    reader = _ExpressionReader(text, what, True, lambda name: arguments.get(name) or defined.get(name) or symbol(name))
    reader.functions |= functions or {}
    for left, right in zip(entries[1::2], entries[2::2], strict=True):
        name, _, variables = left.removesuffix(")").partition("(")
        arguments.update({x.strip(): sympy.Symbol(x.strip()) for x in variables.split(",") if variables})
        body = reader.read(_exact_part(right))
        if variables:
            key = reader.functions[name] = function(name)
            body = sympy.Lambda(tuple(arguments.values()), body)
        else:
            key = defined[name] = sympy.Dummy(name)
        arguments.clear()
        definitions[key] = body
    value = reader.read(_exact_part(_LEFT_SIDE.sub("", result, count=1)))
    if not isinstance(value, sympy.Expr) or entries[0].strip():
        raise reader.unreadable()
    return unfolded(value, definitions)


def _exact_part(text: str) -> str:
    """Return the text without the decimal that is printed after an exact number."""
    return re.sub(rf"\s[=≈] -?{_NUMBER}\s*$", "", text).strip()
