"""LaTeX for a manuscript and for Jupyter, from any of symsm's objects."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from symsm.algebra.inputs import exact
from symsm.algebra.provenance import conditions_of
from symsm.algebra.strings import brief
from symsm.algebra.trees import symbols_in, tree_size
from symsm.derive.parameters import Parameters
from symsm.errors import InputError, SymsmError
from symsm.numeric.balls import Certified
from symsm.numeric.evaluate import evaluate
from symsm.typeset.latex_page import blocks, decimal_block, for_notebook, for_paper
from symsm.typeset.sheet import Result, Setting, Sheet

_NOTEBOOK_ROWS = 32
_NOTEBOOK_SIZE = 20_000


class Quantity(NamedTuple):
    latex: str
    text: str
    compute: Callable[[], sympy.Expr]
    recipe: tuple[str, str] | None = None


def decimal(value: sympy.Expr) -> str | None:
    """A number that is not whole as "≈ " and 15 certified digits, or as "= " and all that it has."""
    if (value.is_Integer and abs(value) < 10**15) or symbols_in(value):
        return None
    text = str(evaluate(value))
    is_exact = value.is_Rational and "." in text and "e" not in text and sympy.Rational(text) == value
    return f"= {text.rstrip('0')}" if is_exact else f"≈ {text}"


def setting_of(parameters: Parameters, arrival_rate: sympy.Expr | None = None) -> Setting:
    return Setting(parameters.shapes, parameters.rates, parameters.loadings, parameters.wait_for, arrival_rate)


def gather(quantities: Sequence[Quantity], setting: Setting | None = None) -> Sheet:
    """The results that can be had; a note says why each other one cannot. An error if there is none."""
    sheet, errors = Sheet(setting), []
    for quantity in quantities:
        try:
            sheet.results.append(Result(quantity.latex, quantity.text, quantity.compute(), quantity.recipe))
        except SymsmError as error:
            errors.append(error)
            sheet.notes.append(f"{quantity.text} is left out: {error}.")
    if errors and not sheet.results:
        raise errors[-1]
    return sheet


class Displayable(ABC):
    @abstractmethod
    def _sheet(self) -> Sheet: ...

    @abstractmethod
    def _glances(self) -> list[Callable[[], Sheet]]:
        """Sheets for a notebook, fullest first. The last is short and cannot fail."""

    def _repr_latex_(self) -> str:
        *fuller, shortest = self._glances()
        for glance in fuller:
            try:
                sheet = glance()
            except SymsmError:
                continue
            if sum(tree_size(result.value) for result in sheet.results) < _NOTEBOOK_SIZE:
                page = blocks(sheet, decimal)
                if sum(len(rows) for _, rows in page) <= _NOTEBOOK_ROWS:
                    return for_notebook(page)
        return for_notebook(blocks(shortest()))


def glances(
    subject: Displayable, parameters: Parameters, what: str, setting: Setting | None
) -> list[Callable[[], Sheet]]:
    """Showing an object must be quick, so only a small model is derived for it."""
    servers, factors = len(parameters.loadings), len(parameters.shapes)
    hint = "symsm.latex prints its formulas in full."
    size = f"{what}: {servers} server{'s' * (servers > 1)} on {factors} factor{'s' * (factors > 1)}"
    summary = [f"{size}, waiting for {parameters.wait_for}.", hint]

    def without_functions() -> Sheet:
        sheet = subject._sheet()
        return replace(sheet, results=[r for r in sheet.results if not r.text.endswith("(t)")], notes=[hint])

    is_small = sum(parameters.shapes) <= 16 and servers * factors <= (16 if parameters.is_rational else 8)
    options: list[Callable[[], Sheet]] = [subject._sheet, without_functions] if is_small else []
    options += [lambda: Sheet(setting, notes=[hint])] if setting and servers + factors <= 16 else []
    return [*options, lambda: Sheet(notes=summary)]


def latex(obj: Any, lhs: str | None = None, *, conditions: Sequence[sympy.Basic] | None = None) -> str:
    r"""Display LaTeX for an expression, model, distribution, queue or report; it needs amsmath and amssymb.

    Long formulas break across lines and pages, with repeated parts named in a "where" list. For an
    expression, `lhs` is LaTeX for the left-hand side and `conditions` are relations to state below it:
    by default, those under which symsm derived it.

    >>> from symsm import SplitMerge
    >>> print(latex(SplitMerge([2], ["lambda"], [[1]]).completion_time.mean(), lhs=r"\mathbb{E}[M]"))
    \begin{align*}
    \mathbb{E}[M] &= \frac{2}{\lambda}
    \end{align*}
    """
    if isinstance(obj, Displayable):
        if lhs is not None or conditions:
            raise InputError(f"lhs and conditions go with an expression; a {type(obj).__name__} has its own")
        return for_paper(blocks(obj._sheet(), decimal))
    if not isinstance(lhs, str | None):
        raise InputError(f"lhs must be LaTeX text, not {brief(lhs)}")
    if conditions is None:
        conditions = conditions_of(obj)
    for condition in conditions:
        if not isinstance(condition, sympy.core.relational.Relational):
            raise InputError(f"a condition must be a SymPy relation such as a > c, not {brief(condition)}")
    if isinstance(obj, Certified):
        return for_paper([decimal_block(lhs, str(obj))])
    return for_paper(blocks(Sheet(None, [Result(lhs, "", exact(obj, "the expression"))], conditions)))
