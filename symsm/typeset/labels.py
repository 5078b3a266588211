"""The left sides of results, in the notation of one page."""

from collections.abc import Callable

import sympy
from sympy import Expr

from symsm.formulas.quantities import BENCHMARK, LabelWriter, Quantity, RandomVariable
from symsm.typeset.notation import PageNotation, subscripted

Printing = Callable[[Expr], str]


class TextLabels(LabelWriter):
    """This writes left sides as text. `printing` writes their arguments."""

    def __init__(self, notation: PageNotation, printing: Printing) -> None:
        self._notation = notation
        self._printing = printing

    def letter(self, name: str) -> str:
        return self._notation.own_text(name)

    def value(self, value: Expr) -> str:
        return self._printing(value)


class LatexLabels(LabelWriter):
    """This writes left sides as LaTeX. `inline` writes their arguments, and `displayed` arithmetic on results."""

    def __init__(self, notation: PageNotation, inline: Printing, displayed: Printing) -> None:
        self._notation = notation
        self._inline = inline
        self._displayed = displayed

    def letter(self, name: str) -> str:
        return self._notation.latex(name)

    def variable(self, variable: RandomVariable) -> str:
        subscript = variable.subscript.replace(BENCHMARK, rf"\mathrm{{{BENCHMARK}}}")
        return subscripted(self._notation.subject(variable.letter), subscript)

    def value(self, value: Expr) -> str:
        return self._inline(value)

    def operator(self, name: str) -> str:
        return rf"\mathbb{{{name}}}" if len(name) == 1 else rf"\mathrm{{{name}}}"

    def word(self, word: str, is_percent: bool) -> str:
        return rf"\mathrm{{{word}}}" + (r"\ (\%)" if is_percent else "")

    def event(self, subject: str, verb: str) -> str:
        return rf"{subject} \text{{ {verb}}}"

    def relation(self, sign: str) -> str:
        return r"\le" if sign == "<=" else sign

    def pair(self, first: RandomVariable, second: RandomVariable) -> str:
        return f"{self.variable(first)}, {self.variable(second)}"

    def function(self, letter: str, *variables: RandomVariable) -> str:
        return subscripted(self._notation.subject(letter), ",".join(map(self.variable, variables)))

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent}" if len(exponent) == 1 and exponent.isdigit() else f"{base}^{{{exponent}}}"

    def product(self, *factors: str) -> str:
        return " ".join(factors)

    def exponential(self, exponent: str) -> str:
        return f"{self._notation.euler}^{{{exponent}}}"

    def derivative(self, symbol: sympy.Symbol, order: int) -> str:
        power, variable = f"^{{{order}}}" if order > 1 else "", self._notation.latex(symbol.name)
        below = f"{{{variable}}}{power}" if power and "^" in variable else variable + power
        return rf"\frac{{\partial{power}}}{{\partial {below}}}"

    def expression(self, expression: Expr, *, is_grouped: bool) -> str:
        latex = self._displayed(expression)
        return in_parentheses(latex) if is_grouped else latex


def is_tall(latex: str) -> bool:
    """Tell whether some LaTeX is taller than a line of text."""
    return any(command in latex for command in (r"\frac", r"\sum", r"\binom", r"\int"))


def in_parentheses(latex: str) -> str:
    """Return some LaTeX in parentheses of the right size."""
    return rf"\left({latex}\right)" if is_tall(latex) else rf"\bigl({latex}\bigr)" if "(" in latex else f"({latex})"


def heading_latex(quantity: Quantity, notation: PageNotation) -> str:
    """Return the LaTeX that heads a column or an axis. The quantity's argument, if it has one, is a symbol."""

    def symbol(argument: Expr) -> str:
        return notation.latex(argument.name)

    return quantity.written(LatexLabels(notation, symbol, symbol))
