"""What a result is the value of: E[M²], G_M(t), Var[W], and so on.

A `Quantity` is both the question that a law is asked and the left side of the Formula that answers it. Each knows how
it is built from operators and letters. A `LabelWriter` spells those, here as text and in typeset/labels.py as LaTeX.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import sympy
from sympy import Expr

from symsm.algebra.definitions import ResultSymbol
from symsm.algebra.strings import plain
from symsm.algebra.tail import Kind

Change = Callable[[Expr], Expr]
BENCHMARK = "ind"


class RandomVariable(NamedTuple):
    """A random variable by its letter and its subscript, such as M, M_ind or X_3."""

    letter: str
    subscript: str = ""

    def __str__(self) -> str:
        return f"{self.letter}_{self.subscript}" if self.subscript else self.letter

    def for_benchmark(self) -> "RandomVariable":
        """Return the same variable in the model with independent subtasks."""
        return self._replace(subscript=BENCHMARK)


COMPLETION, JOBS = RandomVariable("M"), RandomVariable("N")


class LabelWriter:
    """This spells the parts of a left side as plain text."""

    def letter(self, name: str) -> str:
        return name

    def variable(self, variable: RandomVariable) -> str:
        return str(variable._replace(letter=self.letter(variable.letter)))

    def value(self, value: Expr) -> str:
        return plain(value)

    def operand(self, value: Expr) -> str:
        """Return a value as a factor or a base, in parentheses if it needs them."""
        is_bare = value.is_Symbol or (value.is_Integer and value >= 0)
        return self.value(value) if is_bare else f"({self.value(value)})"

    def operator(self, name: str) -> str:
        """Return the name of an operator such as E, P or Var."""
        return name

    def word(self, word: str, is_percent: bool) -> str:
        return f"{word}%" if is_percent else word

    def event(self, subject: str, verb: str) -> str:
        return f"{subject} {verb}"

    def relation(self, sign: str) -> str:
        return sign

    def pair(self, first: RandomVariable, second: RandomVariable) -> str:
        return f"{self.variable(first)},{self.variable(second)}"

    def function(self, letter: str, *variables: RandomVariable) -> str:
        """Return the name of a distribution function or a density."""
        return "_".join([self.letter(letter), *map(self.variable, variables)])

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent}"

    def product(self, *factors: str) -> str:
        return "*".join(factors)

    def exponential(self, exponent: str) -> str:
        return f"exp({exponent})"

    def derivative(self, symbol: sympy.Symbol, order: int) -> str:
        return " ".join([f"d/d{symbol.name}"] * order)

    def expression(self, expression: Expr, *, is_grouped: bool) -> str:
        """Return arithmetic on results."""
        return f"({self.value(expression)})" if is_grouped else self.value(expression)


@dataclass(frozen=True)
class Quantity(ABC):
    """A quantity is something that a formula gives the value of."""

    @abstractmethod
    def written(self, writer: LabelWriter) -> str:
        """Return the quantity as a left side."""

    def __str__(self) -> str:
        return self.written(LabelWriter())

    @property
    def argument(self) -> Expr | None:
        """The point at which it is taken, if it is a function."""
        return None

    def changed(self, change: Change) -> Self:
        """Return the same quantity after a substitution in its arguments."""
        return self

    @property
    def symbol(self) -> sympy.Symbol:
        """The symbol that stands for it inside another formula."""
        return ResultSymbol(self)


@dataclass(frozen=True)
class OfOneVariable(Quantity):
    """A quantity of the random variable `of`. A law that is asked for one puts its own variable there."""

    of: RandomVariable = field(default=COMPLETION, kw_only=True)

    def about(self, variable: RandomVariable) -> Self:
        """Return the same quantity of another variable."""
        return self if variable == self.of else replace(self, of=variable)


@dataclass(frozen=True)
class Moment(OfOneVariable):
    """E[Zⁿ e^(−sZ)]: a raw moment if s is 0, and the Laplace transform if n is."""

    order: int
    s: Expr = field(default=sympy.S.Zero, hash=False)

    def written(self, writer: LabelWriter) -> str:
        variable = writer.variable(self.of)
        factors = [variable if self.order == 1 else writer.power(variable, str(self.order))]
        if self.s != 0:
            weight = writer.exponential("-" + writer.product(writer.operand(self.s), variable))
            factors = [*factors, weight] if self.order else [weight]
        return f"{writer.operator('E')}[{writer.product(*factors)}]"

    @property
    def argument(self) -> Expr | None:
        return None if self.s == 0 else self.s

    def changed(self, change: Change) -> Self:
        return self if self.s == 0 else replace(self, s=change(self.s))


@dataclass(frozen=True)
class Variance(OfOneVariable):
    """Var[Z] = E[Z²] − E[Z]²."""

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('Var')}[{writer.variable(self.of)}]"


@dataclass(frozen=True)
class StandardDeviation(OfOneVariable):
    """SD[Z], the square root of the variance."""

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('SD')}[{writer.variable(self.of)}]"


@dataclass(frozen=True)
class Quantile(OfOneVariable):
    """The quantile at a `level` that is written as a decimal, such as T_0.99."""

    level: str

    def written(self, writer: LabelWriter) -> str:
        return writer.variable(self.of._replace(subscript=",".join(filter(None, [self.of.subscript, self.level]))))


@dataclass(frozen=True)
class AtAPoint(OfOneVariable):
    """A function of one random variable, taken at `x`."""

    x: Expr

    @property
    def argument(self) -> Expr:
        return self.x

    def changed(self, change: Change) -> Self:
        return replace(self, x=change(self.x))


@dataclass(frozen=True)
class Probability(AtAPoint):
    """P(Z = x), P(Z ≤ x) or P(Z > x), as `sign` says."""

    sign: str

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('P')}({writer.variable(self.of)} {writer.relation(self.sign)} {writer.value(self.x)})"


@dataclass(frozen=True)
class GeneratingFunction(AtAPoint):
    """E[x^N], the probability generating function."""

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('E')}[{writer.power(writer.operand(self.x), writer.variable(self.of))}]"


@dataclass(frozen=True)
class DistributionFunction(AtAPoint):
    """The distribution function, the tail or the density of a time."""

    kind: ClassVar[Kind]


@dataclass(frozen=True)
class Cdf(DistributionFunction):
    """G_Z(x) = P(Z ≤ x)."""

    kind = "cdf"

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.function('G', self.of)}({writer.value(self.x)})"


@dataclass(frozen=True)
class Sf(DistributionFunction):
    """P(Z > x), the survival function."""

    kind = "sf"

    def written(self, writer: LabelWriter) -> str:
        return Probability(self.x, ">", of=self.of).written(writer)


@dataclass(frozen=True)
class Pdf(DistributionFunction):
    """f_Z(x), the density."""

    kind = "pdf"

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.function('f', self.of)}({writer.value(self.x)})"


DISTRIBUTION_FUNCTIONS: dict[Kind, type[Cdf | Sf | Pdf]] = {"cdf": Cdf, "sf": Sf, "pdf": Pdf}


@dataclass(frozen=True)
class Deciding(OfOneVariable):
    """The probability that this subtask is the one that ends the job."""

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('P')}({writer.event(writer.variable(self.of), 'decides')})"


@dataclass(frozen=True)
class Covariance(Quantity):
    """Cov(X, Y)."""

    first: RandomVariable
    second: RandomVariable

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('Cov')}({writer.pair(self.first, self.second)})"


@dataclass(frozen=True)
class Correlation(Quantity):
    """Corr(X, Y)."""

    first: RandomVariable
    second: RandomVariable

    def written(self, writer: LabelWriter) -> str:
        return f"{writer.operator('Corr')}({writer.pair(self.first, self.second)})"


@dataclass(frozen=True)
class JointPdf(Quantity):
    """The joint density of the two subtasks X and Y."""

    x: Expr
    y: Expr

    def written(self, writer: LabelWriter) -> str:
        name = writer.function("f", RandomVariable("X"), RandomVariable("Y"))
        return f"{name}({writer.value(self.x)}, {writer.value(self.y)})"

    @property
    def argument(self) -> Expr:
        return sympy.Tuple(self.x, self.y)

    def changed(self, change: Change) -> Self:
        return replace(self, x=change(self.x), y=change(self.y))


@dataclass(frozen=True)
class Lettered(Quantity):
    """A quantity that goes by a letter, such as the utilization ρ."""

    name: str

    def written(self, writer: LabelWriter) -> str:
        return writer.letter(self.name)

    @property
    def symbol(self) -> sympy.Symbol:
        return sympy.Symbol(self.name)


@dataclass(frozen=True)
class Worded(Quantity):
    """A quantity that goes by a word, such as the gap."""

    word: str
    is_percent: bool = False

    def written(self, writer: LabelWriter) -> str:
        return writer.word(self.word, self.is_percent)


@dataclass(frozen=True)
class Combination(Quantity):
    """Arithmetic on other quantities, which `expression` holds as their symbols."""

    expression: Expr

    def written(self, writer: LabelWriter) -> str:
        return writer.expression(self.expression, is_grouped=False)

    def changed(self, change: Change) -> Self:
        results = {x: ResultSymbol(x.label.changed(change)) for x in self.expression.atoms(ResultSymbol)}
        return replace(self, expression=change(self.expression).xreplace(results))


@dataclass(frozen=True)
class Derivative(Quantity):
    """The derivative of some order of another quantity, in one parameter."""

    quantity: Quantity
    parameter: sympy.Symbol
    order: int = 1

    @classmethod
    def of(cls, quantity: Quantity, parameter: sympy.Symbol) -> "Derivative":
        """Return the next derivative, which raises the order if the last one was in the same parameter."""
        if isinstance(quantity, Derivative) and quantity.parameter == parameter:
            return replace(quantity, order=quantity.order + 1)
        return cls(quantity, parameter)

    def written(self, writer: LabelWriter) -> str:
        inner = self.quantity
        if isinstance(inner, Combination):
            operand = writer.expression(inner.expression, is_grouped=True)
        else:
            operand = inner.written(writer)
        return f"{writer.derivative(self.parameter, self.order)} {operand}"

    @property
    def argument(self) -> Expr | None:
        return self.quantity.argument

    def changed(self, change: Change) -> Self:
        return replace(self, quantity=self.quantity.changed(change))
