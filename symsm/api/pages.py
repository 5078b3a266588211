"""The page for a model, a queue, a distribution or a list of formulas."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import sympy

from symsm.algebra.trees import symbols_in
from symsm.api import results
from symsm.api.distribution import Distribution
from symsm.api.jobs import Jobs
from symsm.api.model import SplitMerge
from symsm.api.queue import Queue
from symsm.api.results import Subject
from symsm.errors import SymsmError
from symsm.formulas.core import Formula
from symsm.inputs.values import Shape
from symsm.laws.completion_time import CompletionLaw
from symsm.models.arrivals import Arrivals
from symsm.typeset.formula_pages import page_of
from symsm.typeset.page import Page, Setting
from symsm.typeset.rendering import for_notebook

MODEL_RESULTS = ("mean", "second_moment", "cdf")
QUEUE_RESULTS = ("utilization", "wait", "sojourn")
LEGEND = "The subscript ind marks the benchmark with independent subtasks."
_NOTEBOOK_ROWS, _NOTEBOOK_CHARACTERS = 36, 4500
_HINT = "symsm.latex prints its formulas in full."
_KEYS = {result.heading: name for name, result in results.RESULTS.items()}

PublicObject = SplitMerge | Queue | Distribution | Jobs
NamedResults = Sequence[tuple[str, Callable[[], Formula]]]


def _key(formula: Formula) -> str:
    heading = formula.label.replace("#", "s" if "exp" in formula.label else "t").replace("Corr(X,Y)", "Corr")
    return (
        _KEYS.get(heading.replace("varrho", "rho"))
        or re.sub(r"[^A-Za-z0-9]+", "_", formula.label).strip("_")
        or "result"
    )


def of_formulas(
    formulas: Sequence[Formula], digits: int | None, *, with_decimals: bool = True, exact: bool = True
) -> Page:
    """Return the page of some formulas, on which each result is labelled by its name."""
    page, keys = page_of(formulas, digits, with_decimals=with_decimals, exact=exact), list(map(_key, formulas))
    page.keys = [key + f"_{keys[: i + 1].count(key)}" * (keys.count(key) > 1) for i, key in enumerate(keys)]
    return page


def gathered(wanted: NamedResults, digits: int | None, exact: bool = True) -> tuple[dict[str, Formula], Page]:
    """The results that can be had; a note says why each other one cannot. An error if there is none."""
    found, errors = {}, {}
    for name, make in wanted:
        try:
            found[name] = make()
        except SymsmError as error:
            errors[name] = error
    if not found:
        raise next(iter(errors.values()))
    page = of_formulas(list(found.values()), digits, exact=exact)
    page.notes = [*page.notes, *(f"The result {name} is left out: {error}." for name, error in errors.items())]
    return found, page


def by_name(subject: Subject, names: Sequence[str]) -> NamedResults:
    return [(name, partial(results.formula_of, name, subject)) for name in names]


def setting_of(law: CompletionLaw, arrivals: Arrivals | None = None) -> Setting:
    subtasks, one = law.subtasks, sympy.S.One
    like = subtasks.identical_servers if subtasks.servers > 3 or subtasks.symbolic_size else None
    if like or subtasks.symbolic_size:
        # In the benchmark each server has its own copy of the shared factor too.
        laws = like or (subtasks.shapes[:2], subtasks.rates[:2])
        factors: list[tuple[str, Shape, sympy.Expr]] = list(zip(("U_i", "V" if like else "V_i"), *laws, strict=False))
        servers: list[tuple[str, dict[str, sympy.Expr]]] = [("X_i", {name: one for name, *_ in factors})]
    else:
        count = len(subtasks.shapes)
        names = list("UV"[:count]) if count <= 2 else [f"U_{j + 1}" for j in range(count)]
        factors, servers = list(zip(names, subtasks.shapes, subtasks.rates, strict=True)), []
        rows: list[dict[str, sympy.Expr]] = [{} for _ in range(subtasks.servers)]
        for name, column in zip(names, subtasks.columns, strict=True):
            for i, loading in column:
                rows[i][name] = loading
        servers = [(law.notation.server(i), row) for i, row in enumerate(rows)]
    count, rank = subtasks.size
    value, is_load = arrivals or (None, False)
    return Setting(factors, servers, count, rank, law.subject, value, is_load, subtasks.delay)


def _of_distribution(distribution: Distribution, with_functions: bool) -> NamedResults:
    time = distribution.law.service.notation.letters.argument("t")
    time = sympy.Symbol("tt", positive=True) if time.name in distribution.symbols else time
    wanted = [
        ("mean", partial(distribution.formula, "mean")),
        ("second_moment", partial(distribution.formula, "moment", 2)),
    ]
    if with_functions and (isinstance(distribution.law, CompletionLaw) or distribution.law.is_rational):
        wanted.append(("cdf", partial(distribution.formula, "cdf", time)))
    return wanted


def of_object(obj: PublicObject, digits: int | None, *, with_functions: bool = True, exact: bool = True) -> Page:
    if isinstance(obj, Jobs):
        wanted: NamedResults = [(name, partial(obj.formula, name)) for name in ("mean", "var")]
    elif isinstance(obj, Queue):
        wanted = by_name(Subject.of(obj.model, obj), (*MODEL_RESULTS[:2], *QUEUE_RESULTS))
    else:
        wanted = _of_distribution(obj.completion_time if isinstance(obj, SplitMerge) else obj, with_functions)
    page = gathered(wanted, digits, exact)[1]
    page.setting = _setting(obj)
    return page


def _setting(obj: PublicObject) -> Setting | None:
    if isinstance(obj, Queue):
        return setting_of(obj.law.service, obj.law.arrivals)
    return setting_of(obj.law) if isinstance(obj, SplitMerge) else None


def _glances(obj: PublicObject, hint: str) -> list[Callable[[], Page]]:
    """Pages for a notebook, fullest first. The last is short and cannot fail."""
    subtasks = (obj.law.sojourn if isinstance(obj, Jobs) else obj.law).service.subtasks
    servers, factors = subtasks.servers, len(subtasks.shapes)
    stages = sum(shape if isinstance(shape, int) else 1 for shape in subtasks.shapes)
    is_small = servers * factors <= (8 if symbols_in(*subtasks.entries) else 16) and (stages <= 16 or factors <= 2)
    is_small = is_small and (all(isinstance(shape, int) for shape in subtasks.shapes) or factors <= 2)
    what = {Queue: "A split-merge queue", SplitMerge: "A split-merge model"}.get(type(obj), "A distribution")
    size = f"{what}: {subtasks.size.servers} server{'s' * (servers > 1)} on {factors} factor{'s' * (factors > 1)}"

    def briefly() -> Page:
        page = of_object(obj, None, with_functions=False)
        page.notes = [hint]
        return page

    options: list[Callable[[], Page]] = [lambda: of_object(obj, None), briefly] if is_small else []
    options += [lambda: Page(setting=_setting(obj), notes=[hint])] if _setting(obj) and servers + factors <= 16 else []
    return [*options, lambda: Page(notes=[f"{size}, waiting for {subtasks.size.rank}.", hint])]


def notebook(obj: PublicObject) -> str:
    """Return the fullest page that is short. Showing an object must be quick, so only a small model is derived."""
    for make in _glances(obj, _HINT):
        try:
            shown = for_notebook(make())
        except SymsmError:
            continue
        if len(shown) <= _NOTEBOOK_CHARACTERS and shown.count("\n") <= _NOTEBOOK_ROWS:
            return shown
    return for_notebook(Page(notes=[_HINT]))
