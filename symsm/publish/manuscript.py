"""LaTeX for a manuscript, from any of symsm's objects."""

from collections.abc import Sequence

import sympy

from symsm.algebra.strings import brief
from symsm.api import pages
from symsm.api.result_names import ResultNames
from symsm.checks.report import Check, Report
from symsm.errors import InputError
from symsm.formulas.core import Formula
from symsm.formulas.origins import origin
from symsm.inputs.values import formula_value
from symsm.numeric.balls import Certified
from symsm.publish import reports
from symsm.reasoning.statement import claim_latex
from symsm.typeset.formula_pages import hints
from symsm.typeset.rendering import LatexPage, number_alone
from symsm.typeset.width import layout_named


def _as_formula(obj: object, conditions: Sequence[sympy.Basic] | None) -> Formula:
    if isinstance(obj, Formula):
        formula = obj
    else:
        value = formula_value(obj, "the expression")
        formula = (origin(value) if isinstance(obj, sympy.Expr) else None) or Formula(None, value)
    if conditions is None:
        return formula
    for condition in conditions:
        if not isinstance(condition, sympy.core.relational.Relational):
            raise InputError(f"a condition must be a SymPy relation such as a > c, not {brief(condition)}")
    return Formula(formula.label, formula.rhs, formula.where, conditions, lambda: formula.expr)


def latex(
    obj: object,
    lhs: str | None = None,
    *,
    conditions: Sequence[sympy.Basic] | None = None,
    layout: str = "article",
    label: str | None = None,
    names: dict[str, str] | None = None,
    digits: int | None = None,
    exact: bool = True,
) -> str:
    r"""Return LaTeX for a Formula, an expression, a list of them, a model, distribution, queue, report or proof.

    It needs amsmath and amssymb. Lines are broken to fit `layout`: "article", "twocolumn", "slide", or a
    width such as "252pt". `label` numbers the results, `names` gives LaTeX for any symbol, and `digits`
    are those of the decimals beside exact numbers, which stand alone if `exact` is false. For one formula, `lhs`
    is LaTeX for its left side, and `conditions` replaces the relations under which symsm derived it.

    >>> from symsm import SplitMerge
    >>> print(latex(SplitMerge([2], ["lambda"], [[1]]).completion_time.mean(), lhs=r"\mathbb{E}[M]"))
    \begin{align*}
    \mathbb{E}[M] &= \frac{2}{\lambda}
    \end{align*}
    """
    size = layout_named(layout)
    if not isinstance(lhs, str | None):
        raise InputError(f"lhs must be LaTeX text, not {brief(lhs)}")
    is_composite = isinstance(obj, pages.PublicObject | Report | Check | list | tuple)
    if is_composite and (lhs is not None or conditions):
        raise InputError(f"lhs and conditions go with one expression or Formula; a {type(obj).__name__} has its own")
    if isinstance(obj, Check):
        return claim_latex(obj, size, label, names)
    if isinstance(obj, Report):
        return reports.as_latex(obj, size)
    if isinstance(obj, Certified):
        return number_alone(lhs, str(obj), size, label)
    if isinstance(obj, list | tuple):
        if not obj:
            raise InputError("the list of formulas is empty")
        page = pages.of_formulas([_as_formula(each, None) for each in obj], digits, exact=exact)
    elif isinstance(obj, pages.PublicObject):
        page = pages.of_object(obj, digits, exact=exact)
    else:
        with_decimals = isinstance(obj, Formula) or digits is not None or not exact
        page = pages.of_formulas([_as_formula(obj, conditions)], digits, with_decimals=with_decimals, exact=exact)
    symbols = [*(name for x in page.formulas for name in x.symbols), *map(str, getattr(page.setting, "symbols", ()))]
    page = ResultNames(names, symbols).page(page)
    page.lhs = lhs
    return "".join(f"% {hint}\n" for hint in hints(page)) + LatexPage(page, size, label).fragment()
