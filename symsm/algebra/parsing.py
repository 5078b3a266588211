"""Text to an exact expression. The syntax tree is walked against a whitelist and never executed."""

import ast
import operator
import re
import unicodedata
from decimal import Decimal, InvalidOperation

import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.errors import InputError, LimitError

_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|[^\W\d]\w*")
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_FUNCTIONS = {"sqrt": sympy.sqrt}
_NOT_FINITE = {"nan", "inf", "infinity", "oo", "zoo"}
_SYNTAX = "use numbers, names, + - * / ** sqrt() and parentheses"
_BITS = int(limits.NUMBER_DIGITS * 3.33)


def from_decimal(number: Decimal, what: str) -> sympy.Rational:
    if not number.is_finite():
        raise InputError(f"{what} must be finite, not {number}")
    _, digits, exponent = number.as_tuple()
    if max(len(digits), abs(int(exponent))) > limits.NUMBER_DIGITS:
        raise LimitError(f"{what} is {number:.3e}, past the limit of {limits.NUMBER_DIGITS} digits")
    return sympy.Rational(*number.as_integer_ratio())


def height(expression: sympy.Expr) -> int:
    """The bits of the longest integer in an expression."""
    numbers = [expression] if expression.is_Rational else expression.atoms(sympy.Rational)
    return max((max(abs(n.p), n.q).bit_length() for n in numbers), default=1)


def parse(text: str, what: str) -> sympy.Expr:
    if len(text) > limits.TEXT_LENGTH:
        raise LimitError(f"{what} has {len(text)} characters, past the limit of {limits.TEXT_LENGTH}")
    unreadable = InputError(f"cannot read {what} from {brief(text)}: {_SYNTAX}")
    too_large = LimitError(f"{what} is {brief(text)}, past the limit of {limits.NUMBER_DIGITS} digits")
    leaves: dict[str, sympy.Expr] = {}

    # Placeholders keep Python from reading "lambda" as a keyword and "0.1" as a binary float.
    def placeholder(match: re.Match[str]) -> str:
        token, name = match.group(), f"v{len(leaves)}"
        if token.lower() in _NOT_FINITE:
            raise InputError(f"{what} must be finite, not {brief(text)}")
        if match["number"]:
            leaves[name] = from_decimal(Decimal(token), what)
        elif token.isidentifier() or unicodedata.normalize("NFKC", token).isidentifier():
            leaves[name] = sympy.Symbol(token, positive=True)
        else:
            raise unreadable
        return f" {name} "

    def build(node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Name(id=name):
                return leaves[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -build(operand) if isinstance(sign, ast.USub) else build(operand)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                base, exponent = build(left), build(right)
                if not exponent.is_Rational:
                    raise InputError(f"the exponent in {what}, {brief(text)}, must be a rational number")
                if max(height(base) - 1, 1) * abs(exponent) > _BITS or exponent.q > limits.PARAMETER_DEGREE:
                    raise too_large
                return base**exponent
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                result = _OPERATORS[type(op)](build(left), build(right))
                if height(result) > 2 * _BITS:
                    raise too_large
                return result
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if str(leaves[name]) in _FUNCTIONS:
                return _FUNCTIONS[str(leaves[name])](build(inner))
        raise unreadable

    try:
        code = _TOKEN.sub(placeholder, text.replace("^", "**").replace("−", "-")).strip()
        if not re.fullmatch(r"[v0-9 \t+\-*/()]+", code):
            raise unreadable
        return build(ast.parse(code, mode="eval").body)
    except InvalidOperation:
        raise too_large from None
    except (SyntaxError, RecursionError, MemoryError):
        raise unreadable from None
