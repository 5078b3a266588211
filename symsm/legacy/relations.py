"""Opens the Formulas that e443314 pickled.

They hold SymPy's own relations, which SymPy tries to decide as they are read. On a long polynomial that takes
minutes. No code of symsm's runs between those relations, and SymPy has no setting that stops it without changing
every other expression in the file. So for as long as the unpickler holds a `ReleasedFormula`, SymPy's search for the
sign of a long polynomial answers "unknown", which is always safe.
"""

import weakref
from collections.abc import Callable, Iterable

import sympy
from sympy.core import exprtools

from symsm.algebra.definitions import Definitions
from symsm.algebra.relations import marked
from symsm.algebra.standard_terms import in_unevaluated_terms
from symsm.algebra.trees import is_long
from symsm.formulas.core import Formula
from symsm.legacy.labels import with_text_label

_SEARCH = "_monotonic_sign"
_sympys_search = getattr(exprtools, _SEARCH, None)
_readers: set[int] = set()


def _short_search(expression: sympy.Expr) -> sympy.Expr | None:
    return None if _sympys_search is None or is_long(expression) else _sympys_search(expression)


def _restore(reader: int) -> None:
    _readers.discard(reader)
    if not _readers:
        setattr(exprtools, _SEARCH, _sympys_search)


class ReleasedFormula:
    def __init__(self) -> None:
        if _sympys_search is not None:
            _readers.add(id(self))
            weakref.finalize(self, _restore, id(self))
            setattr(exprtools, _SEARCH, _short_search)

    def __call__(
        self,
        label: str,
        rhs: sympy.Expr,
        where: Definitions,
        stated: Iterable[sympy.Basic],
        argument: sympy.Expr | None,
        expand: Callable[[], sympy.Expr] | None,
    ) -> Formula:
        # That format marks no relation as sharp, and only its label tells a result that jumps.
        jumps = label.endswith("decides)") or argument == 0
        conditions = [marked(relation, sharp=jumps) for relation in stated if relation is not sympy.true]
        definitions = {key: in_unevaluated_terms(body) for key, body in where.items()}
        return with_text_label(label, in_unevaluated_terms(rhs), definitions, conditions, argument, expand)
