"""Build the report on a manuscript or a dict of claims. It accounts for every displayed relation."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy

from symsm import progress
from symsm.algebra.definitions import unfolded
from symsm.algebra.points import Point
from symsm.algebra.strings import brief
from symsm.algebra.trees import substitute, symbols_in
from symsm.api import results
from symsm.api.model import SplitMerge
from symsm.api.queue import Queue
from symsm.api.results import Subject
from symsm.checks.grids import integer_points
from symsm.checks.report import Check, Report
from symsm.errors import InputError
from symsm.inputs.values import formula_value
from symsm.models.arrivals import AtRate
from symsm.proofread.claims import Claim, Manuscript, Reader, written
from symsm.proofread.files import Files, Source
from symsm.proofread.grammar import Unreadable
from symsm.proofread.meaning import Meaning
from symsm.proofread.statements import Statement
from symsm.proofread.targets import Target
from symsm.proofread.units import without_units
from symsm.proofread.verdict import judged

_SHAPES = [(3, 2), (1, 1), (1, 3), (2, 2), (4, 1), (2, 4)]
_WORSE = ("passed", "not applicable", "failed")
_SUGGESTED = ("wait", "sojourn", "mean_jobs", "mean", "second_moment", "utilization", "variance")
# What textbooks call them, for a formula that matches none.
_USUAL_NAMES = {"W_q": "wait", "W": "sojourn", "L": "mean_jobs", "T": "sojourn", "N": "mean_jobs", "E[S]": "mean"}


class _ModelToJudge(NamedTuple):
    """The model with an arrival rate, and its symbols' values. `shapes` describes any that were chosen here."""

    subject: Subject
    symbols: dict[str, sympy.Expr]
    shapes: str


def _grid(model: SplitMerge) -> list[Point]:
    """Return the values of the shapes and counts at which claims are judged.

    Shapes that are formulas, as in a model from its moments, may leave no model there. Then their symbols stay free.
    """
    points, of_shapes = integer_points(model, _SHAPES) or [{}], model.subtasks.shape_symbols
    shapes = (substitute(sympy.S(shape), point) for point in points for shape in model.subtasks.shapes)
    if not any(shape.is_positive is False for shape in shapes):
        return points
    counts = (tuple((x, value) for x, value in point.items() if x not in of_shapes) for point in points)
    return [dict(point) for point in dict.fromkeys(counts)]


def _cases(model: SplitMerge, queue: Queue | None) -> Iterator[_ModelToJudge]:
    free_rate = sympy.Symbol("nu" if "nu" not in model.law.symbols else "nu_0", positive=True)
    arrivals = queue.mg1.arrivals if queue else AtRate(free_rate)
    symbols = symbols_in(arrivals.value, *model.law.symbols.values())
    for fixed in _grid(model):
        subject = Subject(model.subs(**{x.name: value for x, value in fixed.items()}), arrivals.subs(fixed))
        values = {name: fixed.get(symbol, symbol) for name, symbol in symbols.items()}
        yield _ModelToJudge(subject, values, ", ".join(f"{x} = {value}" for x, value in fixed.items()))


def _target(result: results.Result) -> Target:
    return Target(result.title, lambda subject: results.formula_of(result.name, subject))


def _claim_in_dict(name: object, given: object, case: _ModelToJudge) -> Claim:
    servers = case.subject.model.subtasks.servers
    result = results.find(name, servers)
    if result is None or result.formula is None:
        choices = ", ".join(results.names(servers, with_formula=True))
        raise InputError(f"cannot judge {brief(name)}: choose from {choices}")
    known = case.symbols | ({result.argument: case.subject.argument(result.argument)} if result.argument else {})
    value = formula_value(given, f"the claim for {name}")
    used = symbols_in(value)
    if unknown := ", ".join(x for x in used if x not in known):
        raise InputError(f"the claim for {name} has the unknown symbol {unknown}: the symbols are {', '.join(known)}")
    text = str(given).strip() if isinstance(given, str | float) else ""
    decimal = text if re.fullmatch(r"[-+]?[0-9]*\.[0-9]*(e[-+]?[0-9]+)?", text) else None
    value = unfolded(substitute(value, {symbol: known[x] for x, symbol in used.items()}), {})
    integer_betas = [x for x in value.atoms(sympy.beta) if all(n.is_Integer for n in x.args)]
    value = value.xreplace({x: sympy.beta(*x.args).rewrite(sympy.gamma) for x in integer_betas})
    return Claim(_target(result).heading, None, value, _target(result), decimal=decimal)


def _chosen(statements: Sequence[Statement], lines: object, files: Files) -> list[Statement]:
    """Return the statements in ranges of lines such as "120:180" or "model.tex:1:90"."""
    ranges = []
    for given in lines if isinstance(lines, list | tuple) else [lines]:
        match = re.fullmatch(r"(?:(.+):)?([0-9]{1,9}):([0-9]{1,9})", given.strip()) if isinstance(given, str) else None
        if not match or not 1 <= int(match[2]) <= int(match[3]):
            raise InputError(f"lines takes first:last, as in 120:180 or model.tex:1:90, not {brief(given)}")
        known = {name.removesuffix(".tex"): name for name in files.included} | {files.name.removesuffix(".tex"): ""}
        if (file := known.get(match[1].removesuffix(".tex")) if match[1] else "") is None:
            raise InputError(f"lines names {brief(match[1])}, which is not the manuscript or a file that it includes")
        ranges.append((file, range(int(match[2]), int(match[3]) + 1)))
    return [x for x in statements if any(x.line.file == file and x.line.number in span for file, span in ranges)]


def _verdict(claim: Claim, case: _ModelToJudge) -> Check:
    progress.announce(f"judging {claim.heading}" + (f" on line {claim.line}" if claim.line else ""))
    check = judged(claim, case.subject)
    is_worth_saying = case.shapes and check.verdict != "passed" and claim.value is not None
    return replace(check, method=f"{check.method}, with {case.shapes}") if is_worth_saying else check


def _worst(runs: Sequence[Sequence[Check | None]]) -> tuple[Check, ...]:
    """Return each claim's worst verdict over a grid. None stands for a relation that makes no claim at one point."""
    claims = ([x for x in checks if x is not None] for checks in zip(*runs, strict=True))
    return tuple(max(checks, key=lambda x: _WORSE.index(x.verdict)) for checks in claims if checks)


def _suggested_names(statements: Sequence[Statement], reader: Reader) -> str:
    """Return a hint at the --names that the text needs, or an empty string.

    A name is taken for the result that its formula equals, or else for what textbooks mean by it.
    """
    found: dict[str, str] = {}
    named = (x for x in statements if x.is_displayed and x.is_equation and reader.could_name_a_result(x.parts[0]))
    for statement in itertools.islice(named, 20):
        name, matches = written(statement.parts[0]), []
        try:
            value = Meaning(reader.reading, statement).of(statement.parts[-1])
            claims = (Claim(x, None, value, _target(results.RESULTS[x])) for x in _SUGGESTED)
            matches = [x.heading for x in claims if judged(x, reader.reading.subject).verdict == "passed"]
        except Unreadable:
            pass  # Then its name is the only hint.
        if result := matches[0] if matches else _USUAL_NAMES.get(name):
            found.setdefault(result, name if re.fullmatch(r"\w+", name) else f"'{name}'")
    pairs = " ".join(f"{result}={name}" for result, name in found.items())
    return f"The text seems to need --names {pairs}" if found else ""


def _require_a_verdict(checks: Sequence[Check], remarks: Sequence[str], if_none: str) -> None:
    if all(check.verdict == "not applicable" for check in checks):
        lines = [*(f"{check.name}: {check.method}" for check in checks[:20]), *filter(None, remarks)]
        what = "no formula could be judged:" if checks else if_none
        raise InputError(f"there is nothing to verify in the claims; {what}" + "".join(f"\n  {x}" for x in lines))


def proofread(
    model: SplitMerge,
    queue: Queue | None,
    claims: Source | Mapping[str, object],
    names: Mapping[str, str] | None,
    lines: str | Sequence[str] | None,
) -> Report:
    """Judge the claims of a manuscript or a dict against the model. Raise InputError if none can be judged."""
    cases = list(_cases(model, queue))
    remarks = [f"It was checked over a grid: {'; '.join(case.shapes for case in cases)}."] if cases[0].shapes else []
    if isinstance(claims, Mapping):
        if lines is not None:
            raise InputError("lines chooses part of a manuscript, and claims in a dict have none")
        checks = _worst([[_verdict(_claim_in_dict(*claim, case), case) for claim in claims.items()] for case in cases])
        _require_a_verdict(checks, [], "they are empty")
        return Report(checks, tuple(remarks))
    manuscript, runs = Manuscript(claims), []
    renamed = [re.sub(r"\\[a-z]+(?=\{)|\W", "", str(x)) for x in names.values()] if isinstance(names, Mapping) else []
    statements = list(without_units(manuscript.statements, [*cases[0].symbols, *renamed]))
    chosen = statements if lines is None else _chosen(statements, lines, manuscript.files)
    for case in cases:
        reader = Reader(statements, case.subject, case.symbols, names)
        entries = [entry for statement in chosen for entry in reader.entries(statement)]
        runs.append([_verdict(entry, case) if isinstance(entry, Claim) else None for entry in entries])
    unread = ", ".join(map(brief, list(manuscript.files.unread)[:20]))
    checks, missing = _worst(runs), [f"These included files were not read: {unread}."] if unread else []
    if all(check.verdict == "not applicable" for check in checks):
        where = "it displays" if lines is None else "those lines display"
        nothing = f"{where} no formula for E[M], E[M^2], G_M(t), Var[M], E[W], E[T], E[N], ρ or the correlation"
        _require_a_verdict(checks, [*missing, _suggested_names(chosen, reader)], nothing)
    asides = tuple(str(entry) for entry, *made in zip(entries, *runs, strict=True) if all(x is None for x in made))
    return Report(checks, (*missing, *remarks), asides)
