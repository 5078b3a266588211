"""Reads the left sides that earlier releases stored as text.

In that text # stands for the argument, "d/dx " marks a derivative, and ⟨ ⟩ enclose a result inside arithmetic. A name
in a formula stood for a result if it held a square bracket.
"""

import re
from collections.abc import Callable, Iterable

import sympy

from symsm.algebra.definitions import Definitions, ResultSymbol
from symsm.algebra.relations import is_sharp, relation
from symsm.algebra.trees import substitute
from symsm.formulas import quantities as q
from symsm.formulas.core import Formula
from symsm.inputs.parsing import parse_formula

_MARK = "§"
_VARIABLE = r"([A-Z](?:_(?:ind|[0-9]+))?)"


def _variable(text: str) -> q.RandomVariable:
    return q.RandomVariable(*text.split("_"))


def _simple(label: str, argument: sympy.Expr | None) -> q.Quantity:
    def point(text: str) -> sympy.Expr:
        return argument if text == "#" else parse_formula(text, "a left side")

    readings: dict[str, Callable[..., q.Quantity]] = {
        rf"E\[{_VARIABLE}(?:\^([0-9]+))?\]": lambda z, n: q.Moment(int(n or 1), of=_variable(z)),
        rf"E\[exp\(-(.*)\*{_VARIABLE}\)\]": lambda s, z: q.Moment(0, point(s), of=_variable(z)),
        r"E\[(.*)\^N\]": lambda z: q.GeneratingFunction(point(z), of=q.JOBS),
        rf"Var\[{_VARIABLE}\]": lambda z: q.Variance(of=_variable(z)),
        rf"SD\[{_VARIABLE}\]": lambda z: q.StandardDeviation(of=_variable(z)),
        rf"G_{_VARIABLE}\((.*)\)": lambda z, x: q.Cdf(point(x), of=_variable(z)),
        rf"f_{_VARIABLE}\((.*)\)": lambda z, x: q.Pdf(point(x), of=_variable(z)),
        r"f_X_Y\((.*)\)": lambda xy: q.JointPdf(*(argument if xy == "#" else map(point, xy.split(", ")))),  # type: ignore[misc]
        r"P\(N (=|<=|>) (.*)\)": lambda sign, n: q.Probability(point(n), sign, of=q.JOBS),
        rf"P\({_VARIABLE} > (.*)\)": lambda z, x: q.Sf(point(x), of=_variable(z)),
        rf"P\({_VARIABLE} decides\)": lambda z: q.Deciding(of=_variable(z)),
        rf"Cov\({_VARIABLE},{_VARIABLE}\)": lambda x, y: q.Covariance(_variable(x), _variable(y)),
        rf"Corr\({_VARIABLE},{_VARIABLE}\)": lambda x, y: q.Correlation(_variable(x), _variable(y)),
        r"gap(%?)": lambda percent: q.Worded("gap", bool(percent)),
    }
    for pattern, reading in readings.items():
        if match := re.fullmatch(pattern, label):
            return reading(*match.groups())
    return q.Lettered(label)


def _quantity(label: str, argument: sympy.Expr | None = None) -> q.Quantity:
    if match := re.fullmatch(r"d/d(\S+) (.*)", label):
        return q.Derivative.of(_quantity(match[2], argument), sympy.Symbol(match[1], positive=True))
    if "⟨" not in label:
        return _simple(label, argument)

    def symbol(name: str) -> sympy.Symbol:
        return ResultSymbol(_quantity(name[1:])) if name.startswith(_MARK) else sympy.Symbol(name, positive=True)

    text = re.sub("⟨([^⟩]*)⟩", rf"Symbol('{_MARK}\1')", label)
    return q.Combination(parse_formula(text, "a left side", symbol=symbol))


def _result(name: str) -> ResultSymbol:
    """Return the symbol for a name such as E[M], E[M]' or E[X]_2."""
    return ResultSymbol(_quantity(name[: name.rindex("]") + 1]), name)


def with_text_label(
    label: str,
    rhs: sympy.Expr,
    where: Definitions,
    stated: Iterable[sympy.Basic],
    argument: sympy.Expr | None,
    expand: Callable[[], sympy.Expr] | None,
) -> Formula:
    """Return today's Formula for one whose left side and named results are text."""
    results = {key: _result(key.name) for key in where if "[" in key.name}
    definitions = {results.get(key, key): substitute(body, results) for key, body in where.items()}
    conditions = [
        relation(substitute(x.lhs, results), x.rel_op, substitute(x.rhs, results), is_sharp(x)) for x in stated
    ]
    quantity = _quantity(label, argument) if label else None
    return Formula(quantity, substitute(rhs, results), definitions, conditions, expand)
