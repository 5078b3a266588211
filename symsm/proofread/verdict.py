"""Judge claimed formulas: prove each right one identical, and show a point at which a wrong one fails."""

import io
import itertools
import random
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from symsm import progress, results
from symsm.algebra.definitions import unfolded
from symsm.algebra.identities import equal
from symsm.algebra.points import Point, find_point
from symsm.algebra.special import in_standard_terms
from symsm.algebra.strings import brief, plain
from symsm.algebra.trees import substitute, symbols_in, tree_size
from symsm.checks.case import Case, NotApplicable, as_rational
from symsm.checks.report import Check, Report
from symsm.errors import InputError, LimitError, PrecisionError, SymsmError
from symsm.formula.core import Formula
from symsm.inputs.parsing import decimal_of
from symsm.inputs.values import formula_value
from symsm.model import SplitMerge
from symsm.numeric.evaluate import certified, require_conditions, sign
from symsm.proofread.claims import Claim, Manuscript
from symsm.queue import Queue
from symsm.results import Subject
from symsm.typeset.page import Page
from symsm.typeset.rendering import LatexPage

_SHAPES = [(3, 2), (1, 1), (1, 3), (2, 2), (4, 1), (2, 4)]
_DIGITS, _POINTS = 30, 3
_SMALL = [sympy.Rational(text) for text in "1 2 3 4 5 1/2 1/4 3/4 1/3 2/3 1/5 1/10 1/20 1/100".split()]  # noqa: SIM905
# Written out, a formula longer than this takes too long to prove.
_LONGEST_PROOF = 400_000
_READ_BACK = ("E[M]", "E[M^2]", "G_M(#)", "Var[M]", "E[W]", "E[T]", "rho", "Corr(X,Y)", "E[M_ind]")


def _points(truth: Formula, symbols: list[sympy.Symbol], near: Mapping[Any, Any]) -> Iterator[Point]:
    """Points strictly inside the conditions, with small numbers if any such are found."""
    rng = random.Random(0)

    def is_inside(point: Point) -> bool:
        try:
            require_conditions(truth, point)
            return all(certified(c.lhs - c.rhs, point, 1, truth.where) != 0 for c in truth.stated if c.rel_op != "==")
        except InputError:
            return False

    draws = ({x: rng.choice(_SMALL[: 4 + attempt // 12]) for x in symbols} for attempt in range(300 if symbols else 1))
    yield from filter(is_inside, draws)
    yield from filter(
        None, (find_point(truth.conditions, symbols, seed, near) for seed in range(_POINTS if symbols else 0))
    )


def _shown(value: sympy.Expr, point: Point) -> Any:
    """Exactly, if that is a short fraction."""
    number = substitute(value, point) if tree_size(value) < 20_000 else value
    return number if number.is_Rational and tree_size(number) < 40 else certified(value, point, 20)


def _is_proved(claimed: sympy.Expr, true: sympy.Expr) -> bool:
    try:
        return tree_size(claimed) + tree_size(true) < _LONGEST_PROOF and equal(*map(in_standard_terms, (claimed, true)))
    except (InputError, LimitError):
        return False


def _decimal_verdict(claim: Claim, truth: Formula, name: str) -> Check:
    half = sympy.Integer(10) ** int(decimal_of(str(claim.decimal)).as_tuple().exponent) / 2
    true = sympy.Rational(str(certified(truth.rhs, {}, len(str(claim.decimal)) + 20, truth.where)))
    if abs(true - claim.value) <= half:
        return Check(name, "right to its last digit", "passed", claim.decimal, true, line=claim.line_number)
    return Check(
        name,
        "its digits are wrong",
        "failed",
        claim.decimal,
        certified(true, {}, len(str(claim.decimal)) + 3),
        line=claim.line_number,
    )


def _judged(claim: Claim, subject: Subject) -> Check:
    result = results.find(claim.result, subject.model.parameters.servers)
    heading = result.heading.replace("rho", "ρ") if result else claim.result
    name = f"line {claim.line}, {heading}" if claim.line else heading

    def unjudged(reason: object) -> Check:
        return Check(name, str(reason), "not applicable", line=claim.line_number)

    if claim.value is None:
        return unjudged(claim.doubt)
    try:
        own = subject if claim.argument is None else Subject(subject.model, subject.rate, t=claim.argument)
        truth = results.formula_of(claim.result, own)
        if claim.decimal and not truth.symbols:
            check = _decimal_verdict(claim, truth, name)
        else:
            check = _formula_verdict(claim.value, truth, subject, name, claim.line_number)
    except SymsmError as error:
        return unjudged(error)
    is_a_special_case = claim.value.is_number and bool(truth.symbols) and claim.line
    doubt = claim.doubt or (
        "it is a number, but the result depends on the model's symbols" if is_a_special_case else None
    )
    if (
        check.verdict == "failed"
        and claim.result == "utilization"
        and claim.line
        and subject.model.parameters.servers > 1
    ):
        is_correlation = all(map(any, subject.model.loadings[:2])) and _is_proved(
            claim.value, subject.model.correlation()
        )
        doubt = doubt or ("here ρ seems to be the correlation" if is_correlation else None)
    return unjudged(f"it differs from symsm's result, but {doubt}") if check.verdict == "failed" and doubt else check


def _formula_verdict(claimed: sympy.Expr, truth: Formula, subject: Subject, name: str, line: int) -> Check:
    symbols, agreed = list(symbols_in(claimed, *truth.symbols.values()).values()), 0
    for point in itertools.islice(_points(truth, symbols, dict(subject.model.parameters.near)), 4 * _POINTS):
        try:
            mine, true = (
                as_rational(certified(claimed, point, _DIGITS + 5)),
                as_rational(certified(truth.rhs, point, _DIGITS + 5, truth.where)),
            )
        except (InputError, PrecisionError) as error:
            if "pole" in str(error):
                continue
            if not _is_proved(claimed, truth.expr):
                raise
            return Check(name, "proved identical", "passed", claimed, truth.expr, line=line)
        is_close = abs(mine - true) <= abs(true) / 10**_DIGITS
        if is_close and not agreed and _is_proved(claimed, truth.expr):
            return Check(name, "proved identical", "passed", claimed, truth.expr, line=line)
        is_rational = not any(
            x.has(sympy.Integral, sympy.betainc_regularized, sympy.beta, sympy.gamma) for x in (claimed, truth.expr)
        )
        if not is_close or (
            is_rational
            and tree_size(claimed) + tree_size(truth.expr) < _LONGEST_PROOF
            and _differs(claimed - truth.expr, point)
        ):
            where = ", ".join(f"{x.name} = {plain(value)}" for x, value in point.items())
            return Check(
                name,
                f"wrong at {where}" if where else "wrong",
                "failed",
                _shown(claimed, point),
                _shown(truth.expr, point),
                20,
                where,
                line,
            )
        agreed += 1
        if agreed >= (2 * _POINTS if symbols else 1):
            method = f"no proof was found, but it agrees at {agreed} point{'s' * (agreed > 1)}"
            return Check(name, method, "passed", claimed, truth.expr, _DIGITS, line=line)
    raise InputError("no point was found at which it has a value")


def _differs(difference: sympy.Expr, point: Point) -> bool:
    try:
        return sign(substitute(difference, point)) != 0
    except PrecisionError:
        return False


def _subjects(model: SplitMerge, queue: Queue | None) -> Iterator[tuple[Subject, dict[str, sympy.Expr], str]]:
    """The model with an arrival rate, its symbols' values, and a description of its shapes if they were chosen here."""
    rate = (
        queue.arrival_rate if queue else sympy.Symbol("nu" if "nu" not in model.law.symbols else "nu_0", positive=True)
    )
    symbols = symbols_in(rate, *model.law.symbols.values())
    shapes = model.parameters.shape_symbols
    for pair in _SHAPES if shapes else [()]:
        fixed = dict(zip(shapes, itertools.cycle(map(sympy.Integer, pair)), strict=False))
        own = model.subs(**{x.name: value for x, value in fixed.items()})
        values = {name: fixed.get(symbol, symbol) for name, symbol in symbols.items()}
        yield Subject(own, substitute(rate, fixed)), values, ", ".join(f"{x} = {value}" for x, value in fixed.items())


def _from_dict(claims: Mapping[Any, Any], subject: Subject, symbols: dict[str, sympy.Expr]) -> Iterator[Claim]:
    servers = subject.model.parameters.servers
    for name, given in claims.items():
        result = results.find(name, servers)
        if result is None or result.formula is None:
            raise InputError(
                f"cannot judge {brief(name)}: choose from {', '.join(results.names(servers, with_formula=True))}"
            )
        known = symbols | ({result.argument: subject.argument(result.argument)} if result.argument else {})
        value = formula_value(given, f"the claim for {name}")
        own = symbols_in(value)
        if unknown := [x for x in own if x not in known]:
            raise InputError(
                f"the claim for {name} has the unknown symbol {', '.join(unknown)}: the symbols are {', '.join(known)}"
            )
        text = str(given).strip() if isinstance(given, str | float) and value.is_Rational else ""
        decimal = (
            text
            if "." in text
            and not set(text) - set("0123456789.e+-")
            and text.count("-") + text.count("+") < 2
            and text.count(".") == 1
            else None
        )
        value = unfolded(substitute(value, {symbol: known[x] for x, symbol in own.items()}), {})
        yield Claim(
            result.name,
            None,
            value.replace(
                sympy.beta,
                lambda *x: sympy.beta(*x).rewrite(sympy.gamma) if all(n.is_Integer for n in x) else sympy.beta(*x),
            ),
            decimal=decimal,
        )


def proofread(model: SplitMerge, queue: Queue | None, claims: Any, names: Any) -> Report:
    manuscript, runs = None if isinstance(claims, Mapping) else Manuscript(claims), []
    for subject, symbols, shapes in _subjects(model, queue):
        checks = []
        for claim in manuscript.claims(subject, symbols, names) if manuscript else _from_dict(claims, subject, symbols):
            progress.announce(f"judging {claim.result}" + f" on line {claim.line}" * bool(claim.line))
            check = _judged(claim, subject)
            checks.append(
                replace(check, method=f"{check.method}, with {shapes}")
                if shapes and check.verdict != "passed"
                else check
            )
        runs.append(checks)
    # Over a grid of shapes, a claim gets its worst verdict.
    worst = [
        max(own, key=lambda check: ("passed", "not applicable", "failed").index(check.verdict))
        for own in zip(*runs, strict=True)
    ]
    remarks = []
    if manuscript and manuscript.unread_files:
        remarks.append(f"These included files were not read: {', '.join(map(brief, manuscript.unread_files[:20]))}.")
    if all(check.verdict == "not applicable" for check in worst):
        reasons = "".join(f"\n  {line}" for line in (*(f"{x.name}: {x.method}" for x in worst[:20]), *remarks))
        what = (
            "no formula could be judged:"
            if worst
            else "it displays no formula for E[M], E[M^2], G_M(t), Var[M], E[W], E[T], ρ or the correlation"
        )
        raise InputError(
            f"there is nothing to verify in the claims; {what if manuscript or worst else 'they are empty'}{reasons}"
        )
    if len(runs) > 1:
        remarks.append(f"The shapes were checked over a grid: {', '.join(map(str, _SHAPES))}.")
    return Report(tuple(worst), tuple(remarks))


def read_back(case: Case, queue: Queue | None) -> Iterator[Check]:
    """The LaTeX of the formulas that were checked, read as a manuscript is, against the same references."""
    subject = Subject(case.numeric, queue.arrival_rate.xreplace(case.point) if queue else sympy.S.Zero)
    pairs, unread = [], {}
    for formula, at, reference in {own[0]: own for own in case.printed}.values():
        if formula.label not in _READ_BACK:
            continue
        text = LatexPage(Page([formula], reserved=list(case.point))).fragment()
        claim = next(Manuscript(io.StringIO(text)).claims(subject, dict(case.values), None), None)
        if claim is None or claim.value is None:
            unread[formula.label] = str(claim.doubt) if claim else "its left side is not recognised"
            continue
        try:
            pairs.append((case.value(claim.value, at), reference))
        except InputError:
            unread[formula.label] = "its integral is certified only in the form that symsm derived"
    if not pairs and not unread:
        raise NotApplicable("none has a reference")
    if pairs:
        yield case.compared(f"the LaTeX of {len(pairs)} formulas, read back", "the references above", pairs)
    for label, reason in unread.items():
        name = label.replace("(#)", "").replace("rho", "ρ")
        yield Check(f"the LaTeX of {name}, read back", reason, "not applicable")
