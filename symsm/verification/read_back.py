"""symsm's own LaTeX, read back as a manuscript is."""

import io
from collections.abc import Iterator

import sympy

from symsm.api.queue import Queue
from symsm.api.results import Subject
from symsm.checks.case import ModelAtPoint, NotApplicable
from symsm.checks.report import Check
from symsm.errors import InputError
from symsm.proofread.claims import Manuscript
from symsm.proofread.verdict import in_certified_form
from symsm.typeset.page import Page
from symsm.typeset.rendering import LatexPage

_READ_BACK = ("E[M]", "E[M^2]", "G_M(#)", "Var[M]", "E[W]", "E[T]", "rho", "Corr(X,Y)", "E[M_ind]")


def read_back(case: ModelAtPoint, queue: Queue | None) -> Iterator[Check]:
    """The LaTeX of the formulas that were checked, read as a manuscript is, against the same references."""
    subject = Subject(case.numeric, queue.law.arrivals.at(case.point) if queue else sympy.S.Zero)
    pairs, unread = [], {}
    for formula, at, reference in {entry[0]: entry for entry in case.printed}.values():
        if formula.label not in _READ_BACK:
            continue
        text = LatexPage(Page([formula], reserved=list(case.point))).fragment()
        claim = next(Manuscript(io.StringIO(text)).claims(subject, dict(case.values), None), None)
        if claim is None or claim.value is None:
            unread[formula.label] = str(claim.doubt) if claim else "its left side is not recognised"
            continue
        try:
            pairs.append((case.value(in_certified_form(claim.value), at), reference))
        except InputError:
            unread[formula.label] = "its integral is certified only in the form that symsm derived"
    if not pairs and not unread:
        raise NotApplicable("none has a reference")
    if pairs:
        yield case.compared(f"the LaTeX of {len(pairs)} formulas, read back", "the references above", pairs)
    for label, reason in unread.items():
        name = label.replace("(#)", "").replace("rho", "ρ")
        yield Check(f"the LaTeX of {name}, read back", reason, "not applicable")
