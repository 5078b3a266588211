"""The appendix's account of its checks: by what method, at which values and to how many digits."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from symsm.checks.case import STANDARD_ERRORS
from symsm.checks.report import Check, Report
from symsm.checks.vertex_sum import VertexSum
from symsm.publish.proof_writer import cited, listed
from symsm.typeset.escape import in_text
from symsm.typeset.rendering import scientific

# The methods of the checks, as a journal would name them.
_WORDING = {
    "mpmath ": "",
    VertexSum.method: "the Brion–Lawrence vertex formula",
    "quadrature over the share of the first factor": "quadrature over a beta variable",
    "the servers with no work, which end every job": "the constant completion time",
    " (Corollary 1), with the servers' own distributions": "",
    ", and a convolution with the common": " convolved with the common",
    ", moved by the delay": "",
    " in floats": "",
    "what a tiny delay to a server adds to the sum over the vertices": "the derivative of the mean in a server's delay",
}
_ORDINALS = ("first", "second", "third")


def _method(check: Check) -> str:
    method = check.method
    for ours, theirs in _WORDING.items():
        method = method.replace(ours, theirs)
    return in_text(method)


def _tuple(entries: Iterable[str]) -> str:
    first, *others = entries
    return "(" + r",\allowbreak ".join([first, *others]) + ")" if others else first


def _points(points: Sequence[str], symbol: Callable[[str], str]) -> str:
    """Return points such as "a = 1, b = 2" as tuples, after the names that they share."""
    words, previous = [], None
    for point in points:
        names, _, values = zip(*(pair.rpartition(" = ") for pair in point.split(", ")), strict=True)
        left = "" if names == previous else f"{_tuple(map(symbol, names))} = "
        words.append(f"${left}{_tuple(map(scientific, values))}$")
        previous = names
    return listed(words)


def sentences(report: Report, labels: Mapping[str, str | None], symbol: Callable[[str], str]) -> str:
    """Return a report as a few sentences of LaTeX.

    `labels` gives, by name, the label of each result that the appendix states, or None for a quantile in its table.
    `symbol` spells a parameter. A result is said to agree only if it has a check that passed, and none that failed or
    was inconclusive.
    """
    checks = [check for check in report.checks if check.name in labels]

    def with_verdict(verdict: str) -> list[str]:
        return [name for name in labels if any((x.name, x.verdict) == (name, verdict) for x in checks)]

    def named(names: Iterable[str]) -> str:
        names = set(names)
        numbered = [label for name, label in labels.items() if label and name in names]
        words = [cited(numbered, [label for label in labels.values() if label])] if numbered else []
        tabled = {name for name, label in labels.items() if label is None}
        if tabled & names:
            words.append("the quantiles in the table" if tabled <= names else "some quantiles in the table")
        return " and ".join(words)

    failed = with_verdict("failed")
    undecided = [name for name in with_verdict("inconclusive") if name not in failed]
    agreed = [name for name in with_verdict("passed") if name not in (*failed, *undecided)]
    unchecked = [name for name in labels if name not in (*failed, *undecided, *agreed)]
    passed, text = [x for x in checks if x.name in agreed and x.verdict == "passed"], []
    if passed:
        by_method: dict[str, list[str]] = {}
        for name in agreed:
            methods = dict.fromkeys(_method(x) for x in passed if x.name == name)
            by_method.setdefault("either " * (len(methods) > 1) + " or ".join(methods), []).append(name)
        *others, last = (f"{named(names)} using {method}" for method, names in by_method.items())
        text.append(f"We recomputed {'; '.join([*others, f'and {last}']) if others else last}.")
        if points := list(dict.fromkeys(x.point for x in passed if x.point)):
            by_points: dict[tuple[str, ...], list[str]] = {}
            for name in agreed:
                used = {x.point for x in passed if x.name == name}
                if used != set(points):
                    ordinals = tuple(word for word, point in zip(_ORDINALS, points, strict=False) if point in used)
                    by_points.setdefault(ordinals, []).append(name)
            limited = "".join(f"; for {named(x)}, only the {listed(some)}" for some, x in by_points.items())
            text.append(f"We took {_points(points, symbol)}{limited}.")
        digits = [x.digits for x in passed if x.digits]
        margins = [f"to {min(digits)} significant digits"] if digits else []
        if len(digits) < len(passed):
            margins.append(f"to within {STANDARD_ERRORS} standard errors where they were simulated")
        text.append(f"The results agree {listed(margins)}.")
    if failed:
        text.append(rf"\textbf{{The check of {named(failed)} failed.}}")
    if undecided:
        text.append(rf"\textbf{{The check of {named(undecided)} could not be completed.}}")
    if unchecked:
        text.append(f"No independent check was made of {named(unchecked)}.")
    return "\n".join(text)
