"""Pages that hold only formulas, and the ways in which one Formula shows itself."""

from collections.abc import Sequence

import sympy

from symsm.algebra.strings import brief
from symsm.errors import NotCertified
from symsm.formulas.core import Formula
from symsm.formulas.evaluation import evaluate
from symsm.numeric.balls import digit_count
from symsm.typeset.decimal_forms import decimal_form, has_roots, is_sum_of_exponentials
from symsm.typeset.elements import DecimalForm
from symsm.typeset.page import Page, PageContents
from symsm.typeset.printers import Text
from symsm.typeset.rendering import LatexPage, as_text, for_notebook

UNCERTIFIED = ""
_BITS_IN_A_FEW_LINES = 600
NO_DECIMALS = "No decimal is shown for an integral that has no proved error bound; the NumPy version gives its value."


def decimal(formula: Formula, digits: int) -> str | None:
    """Return a formula's value as "≈ " and its certified digits, or as "= " and all its digits if they are exact.

    A short integer or a formula with symbols gives None, and a value with no error bound gives `UNCERTIFIED`.
    """
    value = formula.rhs
    if (value.is_Integer and abs(value) < 10**digits) or formula.symbols:
        return None
    try:
        text = str(evaluate(formula, digits))
    except NotCertified:
        return UNCERTIFIED
    is_exact = value.is_Rational and "." in text and "e" not in text and sympy.Rational(text) == value
    return f"= {text.rstrip('0')}" if is_exact else f"≈ {text}"


def page_of(formulas: Sequence[Formula], digits: int | None, *, with_decimals: bool = True, exact: bool = True) -> Page:
    """Return the page that shows these formulas, each number with its certified decimal."""
    count = digit_count(15 if digits is None else digits)
    decimals: list[str | DecimalForm | None] = [decimal(formula, count) for formula in formulas if with_decimals]
    page = Page(formulas, decimals=decimals, notes=[NO_DECIMALS] if UNCERTIFIED in decimals else [], is_exact=exact)
    for number, formula in enumerate(formulas if with_decimals else ()):
        is_wanted = not exact or (digits is not None and has_roots(formula))
        if not (is_wanted and is_sum_of_exponentials(formula)):
            continue
        if (terms := decimal_form(formula, count)) is None:
            page.notes = [*page.notes, "The terms of this sum cancel so far that a decimal form would be of no use."]
        else:
            decimals[number] = DecimalForm(terms, formula.argument)
    return page


def hints(page: Page) -> list[str]:
    """Return advice on a page's options. It is shown to the author, and is not part of the page."""
    numeric = (x for x in page.formulas if set(x.symbols.values()) <= {x.argument})
    sizes = (abs(x.p).bit_length() + x.q.bit_length() for formula in numeric for x in formula.rhs.atoms(sympy.Rational))
    is_long = page.is_exact and any(size > _BITS_IN_A_FEW_LINES for size in sizes)
    return ["A fraction here takes many lines. For decimals alone, pass --no-exact or exact=False."] if is_long else []


def formula_text(formula: Formula) -> str:
    """Return a formula with its definitions and conditions, as text for a terminal."""
    return as_text(Page([formula]))


def formula_name(formula: Formula) -> str:
    """Return a formula's left side as text, or its value if it has none."""
    contents = PageContents(Page([formula]), is_latex=False)
    return Text(contents.notation, contents.order).left_side(formula.label) or brief(formula.rhs)


def latex_left_side(formula: Formula) -> str:
    """Return a formula's left side as LaTeX."""
    return LatexPage(Page([formula])).printer.left_side(formula.label)


def formula_for_notebook(formula: Formula) -> str:
    """Return the LaTeX that Jupyter shows for a formula."""
    return for_notebook(page_of([formula], None))
