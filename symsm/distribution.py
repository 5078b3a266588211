"""The exact distribution of a time."""

import operator
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mpmath
import sympy

from symsm import limits
from symsm.algebra.inputs import exact, rational, whole
from symsm.algebra.provenance import remember
from symsm.algebra.rational_functions import square_root, to_fmpq
from symsm.algebra.strings import brief
from symsm.algebra.tail import Kind
from symsm.algebra.trees import symbols_in
from symsm.derive.waiting import Law, QueueLaw
from symsm.display import Displayable, Quantity, gather, glances
from symsm.errors import InputError
from symsm.numeric.balls import digit_count
from symsm.numeric.curve import Curve
from symsm.numeric.evaluate import evaluate, sign
from symsm.numeric.solve import quantile
from symsm.symbols import s, t
from symsm.twin.distribution import DistributionTwin
from symsm.typeset.sheet import Sheet

if TYPE_CHECKING:
    from symsm.model import SplitMerge


class Distribution(Displayable):
    """The law of a time Z ≥ 0, with the method names of ``scipy.stats``. Models and queues make these.

    >>> from symsm import SplitMerge
    >>> M = SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]]).completion_time
    >>> M.mean(), M.sf()
    (19/16, 12*t*exp(-8*t/3) + (-8*t**2 - 8*t + 1)*exp(-4*t))
    """

    def __init__(
        self, model: "SplitMerge", law: Law, letter: str, owner: Any, member: str, index: int | None = None
    ) -> None:
        self._model, self._law, self._letter = model, law, letter
        self._origin = owner, member, index
        self._formulas: dict[Kind, sympy.Expr] = {}

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        # Only public names go into a pickle, so it outlives any change inside.
        owner, member, index = self._origin
        return (getattr, (owner, member)) if index is None else (operator.getitem, (_Member(owner, member), index))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._origin == other._origin

    def __hash__(self) -> int:
        return hash(self._origin)

    def __repr__(self) -> str:
        owner, member, index = self._origin
        return f"{owner!r}.{member}" + ("" if index is None else f"[{index}]")

    @cached_property
    def _symbols(self) -> dict[str, sympy.Symbol]:
        return dict(sorted((self._model._law.symbols | self._law.symbols).items()))

    @property
    def conditions(self) -> tuple[sympy.Basic, ...]:
        """Where the closed form holds: the model's conditions, and the rates that must differ.

        >>> from symsm import SplitMerge
        >>> SplitMerge((1, 1)).completion_time.conditions
        (a > c, d > b, Ne(a*lambda2, b*lambda1), Ne(c*lambda2, d*lambda1))
        """
        return tuple(dict.fromkeys((*self._model.conditions, *self._law.conditions)))

    def _noted(self, formula: sympy.Expr, is_function: bool = False) -> sympy.Expr:
        law = self._law
        if not law.symbols:
            return formula
        return remember(formula, lambda: law.conditions if is_function else law.moment_conditions)

    def _argument(self, value: Any, default: sympy.Symbol, what: str) -> sympy.Expr:
        argument = exact(value, what)
        if argument == default and default.name in self._symbols:
            raise InputError(f"the model has a parameter named {default.name}; pass another symbol as {what}")
        symbols_in(argument, *self._symbols.values())
        if argument.is_extended_real is False and what == "x":
            raise InputError(f"x must be real, not {brief(argument)}")
        return argument

    def _function(self, kind: Kind, value: Any) -> sympy.Expr:
        below = sympy.Integer(kind == "sf")
        if isinstance(value, float | sympy.Number | mpmath.mpf) and abs(value) == sympy.oo:
            return below if value < 0 else sympy.Integer(kind == "cdf")
        x = self._argument(value, t, "x")
        if x == t:
            if kind not in self._formulas:
                self._formulas[kind] = self._law.tail.expression(kind, x)
            return self._formulas[kind]
        if x.is_number:
            side = sign(x)
            return below if side < 0 else self._law.tail.expression(kind, x if side else sympy.S.Zero)
        if x.is_negative:
            return below
        formula = self._law.tail.expression(kind, x)
        return formula if x.is_nonnegative else sympy.Piecewise((formula, x >= 0), (below, True))

    def cdf(self, x: Any = t) -> sympy.Expr:
        """P(Z ≤ x); for the completion time, G_M(x).

        >>> from symsm import SplitMerge
        >>> Z = SplitMerge([2], [3], [[1]]).completion_time
        >>> Z.cdf(1), Z.cdf(-1)
        (1 - 4*exp(-3), 0)
        """
        return self._noted(self._function("cdf", x), is_function=True)

    def sf(self, x: Any = t) -> sympy.Expr:
        """P(Z > x) = 1 − cdf(x).

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [5], [[1]]).queue(3).waiting_time.sf()
        3*exp(-2*t)/5
        """
        return self._noted(self._function("sf", x), is_function=True)

    def pdf(self, x: Any = t) -> sympy.Expr:
        """d/dx cdf(x). It leaves out an atom at 0, which is cdf(0).

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], [3], [[1]]).completion_time.pdf()
        9*t*exp(-3*t)
        """
        return self._noted(self._function("pdf", x), is_function=True)

    def laplace(self, z: Any = s) -> sympy.Expr:
        """E[e^(−zZ)].

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], [3], [[1]]).completion_time.laplace(1)
        9/16
        """
        argument = self._argument(z, s, "z")
        return sympy.S.One if argument == 0 else self._noted(self._law.laplace(argument))

    def moment(self, order: int) -> sympy.Expr:
        """The raw moment E[Z^order].

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], ["r"], [[1]]).completion_time.moment(3)
        24/r**3
        """
        return self._noted(self._law.moment(whole(order, "the order", 0, limits.MOMENT_ORDER)))

    def mean(self) -> sympy.Expr:
        """E[Z].

        >>> from symsm import SplitMerge
        >>> SplitMerge((1, 1), (1, 2), [[1, 0], [0, 1]]).completion_time.mean()
        7/6
        """
        return self.moment(1)

    def var(self) -> sympy.Expr:
        """E[Z²] − E[Z]².

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], [3], [[1]]).completion_time.var()
        2/9
        """
        return self._noted(self.moment(2) - self.mean() ** 2)

    def std(self) -> sympy.Expr:
        """The square root of the variance.

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], [3], [[1]]).completion_time.std()
        sqrt(2)/3
        """
        return self._noted(square_root(self.var()))

    def ppf(self, q: Any, digits: int = 15) -> mpmath.mpf:
        """The least x with P(Z ≤ x) ≥ q, every digit certified.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1]]).completion_time.ppf(0.5, digits=20)
        mpf('0.69314718055994530942')
        """
        return self._quantile(1 - _probability(q), digits)

    def isf(self, q: Any, digits: int = 15) -> mpmath.mpf:
        """The least x with P(Z > x) ≤ q, every digit certified.

        >>> from symsm import SplitMerge
        >>> SplitMerge([1], [1], [[1]]).completion_time.isf("1e-1000")
        mpf('2302.58509299405')
        """
        return self._quantile(_probability(q), digits)

    @cached_property
    def _curve(self) -> Curve:
        if self._law.symbols:
            raise InputError(
                f"a quantile is a number, but {', '.join(self._law.symbols)} have no values; "
                "substitute them with model.subs(...), or use the NumPy twin from lambdify()"
            )
        return Curve(self._law.tail)

    def _quantile(self, upper_tail: Any, digits: int) -> mpmath.mpf:
        count, curve = digit_count(digits), self._curve
        if upper_tail == 0 and curve.start > 0:
            return mpmath.inf
        mean = self.mean()
        guess = mean if mean.is_Rational else exact(evaluate(mean), "the mean")
        return quantile(curve, upper_tail, to_fmpq(guess), count)

    def lambdify(self) -> DistributionTwin:
        """The NumPy twin: the same members in float64, with each free symbol as a keyword.

        >>> from symsm import SplitMerge
        >>> SplitMerge([2], ["r"], [[1]]).completion_time.lambdify().mean(r=[1, 2, 4])
        array([2. , 1. , 0.5])
        """
        return DistributionTwin(self, self._law, self._symbols)

    def _quantities(self) -> list[Quantity]:
        name, plain_name = self._letter, self._letter.replace("{", "").replace("}", "")
        return [
            Quantity(f"G_{{{name}}}(t)", f"G_{plain_name}(t)", self.cdf),
            Quantity(rf"\mathbb{{E}}[{name}]", f"E[{plain_name}]", self.mean),
            Quantity(rf"\mathbb{{E}}[{name}^2]", f"E[{plain_name}^2]", lambda: self.moment(2)),
        ]

    def _sheet(self) -> Sheet:
        quantities, owner = self._quantities(), self._origin[0]
        if self._law.symbols and isinstance(self._law, QueueLaw):
            quantities = [Quantity(r"\rho", "rho", owner.utilization), *quantities[1:]]
        sheet = gather(quantities)
        sheet.conditions = self.conditions
        return sheet

    def _glances(self) -> list[Callable[[], Sheet]]:
        return glances(self, self._law.service.parameters, f"The distribution of {self._letter[0]}", None)


class _Member:
    """Unpickles as an attribute of its owner."""

    def __init__(self, owner: Any, name: str) -> None:
        self._arguments = owner, name

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return getattr, self._arguments

    def __getitem__(self, index: int) -> Any:
        return getattr(*self._arguments)[index]


def _probability(q: Any) -> Any:
    value = rational(q, "q")
    if not 0 <= value <= 1:
        raise InputError(f"q must be a probability from 0 to 1, not {brief(q)}")
    return to_fmpq(value)
