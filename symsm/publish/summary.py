"""What ``symsm derive`` reports about a model or a queue, as text, LaTeX or JSON."""

import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from symsm import limits
from symsm.algebra.strings import source
from symsm.algebra.trees import tree_size
from symsm.api import pages, results
from symsm.api.model import SplitMerge
from symsm.api.queue import Queue
from symsm.api.results import Subject
from symsm.errors import InputError, LimitError, UnstableQueueError
from symsm.formulas.conditions import pruned
from symsm.formulas.core import Formula
from symsm.formulas.evaluation import evaluate
from symsm.formulas.quantities import BENCHMARK, Quantity
from symsm.numeric.balls import digit_count
from symsm.typeset import tables
from symsm.typeset.formula_pages import UNCERTIFIED, decimal
from symsm.typeset.rendering import LatexPage, as_text
from symsm.typeset.tables import Cell, number_cell
from symsm.typeset.width import LAYOUTS, Layout

_PERCENTS = (50, 95, 99)
_MEASURES = {"utilization": "utilization", "mean wait": "wait", "mean sojourn": "sojourn"}


def _mentions_benchmark(formula: Formula) -> bool:
    """Tell whether the subscript of the benchmark is printed anywhere in a formula."""
    return any(f"_{BENCHMARK}" in name for name in (str(formula.label), *(key.name for key in formula.where)))


class Summary:
    """The results for a model or a queue, ready to print.

    `show` names them; by default, all the usual ones available.
    """

    def __init__(
        self,
        model: SplitMerge,
        queue: Queue | None,
        show: Sequence[str] | None = None,
        digits: int | None = None,
        names: Mapping[str, str] | None = None,
        exact: bool = True,
    ) -> None:
        self.model = model
        self.queue = queue
        self.subject = Subject.of(model, queue)
        self._digits = digit_count(15 if digits is None else digits)
        self._notes = list[str]()
        self._is_full = not show
        if show:
            wanted = {
                getattr(results.find(x, model.subtasks.servers), "name", x): results.formula_of(x, self.subject)
                for x in show
                if not results.percentile(x)
            }
            self.formulas = wanted
            self.page = pages.of_formulas(list(wanted.values()), digits, exact=exact)
        else:
            self.formulas, self.page = pages.gathered(pages.by_name(self.subject, self._usual()), digits, exact)
        # Independent servers are their own benchmark, which only JSON repeats.
        self._repeats_itself = self._is_full and model.independent() is model
        shown = [f for name, f in self.formulas.items() if not (self._repeats_itself and "independen" in name)]
        if len(shown) < len(self.formulas):
            notes = self.page.notes
            self.page = pages.of_formulas(shown, digits, exact=exact)
            self.page.notes = notes
        self.page.names = names
        self.page.numbers = {x.name: self._point(x) for x in map(results.percentile, show or ()) if x}
        self.setting = pages.setting_of(model.law, self.subject.arrivals)
        self.page.setting = self.setting if self._is_full else None
        self.page.reserved = self.setting.symbols
        self.has_benchmark = any(map(_mentions_benchmark, shown))
        self._comparison = self._compared() if self._is_full and queue and not queue.mg1.symbols else None
        self.page.notes = [*self.page.notes, *self._notes]

    def _point(self, result: results.Result) -> tuple[Quantity, str]:
        result.require_arrivals(self.subject.arrivals)
        value = result.value(self.subject)
        if not isinstance(value, results.Percentile):
            return result.heading(), f"= {value}"
        point = value.distribution.ppf(value.level, self._digits)
        return result.heading(), f"≈ {point}" if point else "= 0"

    def _usual(self) -> list[str]:
        """Return the names of the default results, and note why if the benchmark is left out."""
        # Without these there is nothing to report, so their errors go through.
        results.formula_of("mean", self.subject)
        has_correlation = self.model.subtasks.size.servers == 2 and all(map(any, self.model.loadings))
        names = ["corr", *pages.MODEL_RESULTS] if has_correlation else list(pages.MODEL_RESULTS)
        if self.queue is None:
            return names
        self.queue.mg1.measures.stability.require()
        names += [x for x in pages.QUEUE_RESULTS if x != "utilization" or self.queue.mg1.arrivals.utilization is None]
        try:
            results.formula_of("wait_independent", self.subject)
        except UnstableQueueError as error:
            self._notes.append(f"Only the independence benchmark is unstable: with independent subtasks {error}.")
        except (LimitError, InputError) as error:
            self._notes.append(f"The independence benchmark is left out: {error}.")
        else:
            names += [*(f"{name}_independent" for name in results.BENCHMARKED), "independence_gap"]
        return names

    def _measure(self, name: str, subject: Subject) -> str:
        return str(evaluate(results.RESULTS[name].value(subject), self._digits))

    def _percentile(self, percent: int, subject: Subject) -> str:
        return str(subject.queue.sojourn_time.ppf(f"{percent}/100", self._digits))

    def _compared(self) -> tuple[list[Cell], list[list[Cell]]]:
        """Return the header and rows of a table of the queue beside its benchmark, in certified digits."""
        subjects = {"dependent": self.subject} | (
            {"independent": self.subject.benchmark} if "wait_independent" in self.formulas else {}
        )
        measures = {label: partial(self._measure, name) for label, name in _MEASURES.items()}
        measures |= {f"{percent}% sojourn": partial(self._percentile, percent) for percent in _PERCENTS}
        rows = [[Cell(label)] for label in measures]
        refusals: dict[str, set[str]] = {}
        left_out = "quantiles"
        for name, subject in subjects.items():
            for row, (label, measure) in zip(rows, measures.items(), strict=True):
                try:
                    row.append(number_cell(measure(subject)))
                except (LimitError, InputError) as error:
                    row.append(Cell("-"))
                    refusals.setdefault(str(error), set()).add(name)
                    left_out = "numbers" if label in _MEASURES else left_out
        for reason, refused in refusals.items():
            whose = "" if len(refused) == len(subjects) else f"{min(refused)} "
            self._notes.append(f"The {whose}{left_out} are left out: {reason}.")
        return [Cell(""), *map(Cell, subjects)], rows

    def _shown_comparison(self) -> tuple[list[Cell], list[list[Cell]]] | None:
        if self._comparison is None:
            return None
        header, rows = self._comparison
        if self._repeats_itself:
            header, rows = [Cell(""), Cell("value")], [row[:2] for row in rows]
        return header, [row for row in rows if any(cell.math for cell in row)]

    @property
    def _legend(self) -> list[str]:
        return [pages.LEGEND] if self.has_benchmark else []

    def text(self) -> str:
        comparison = self._shown_comparison()
        extra = [textwrap.indent(tables.as_text(*comparison), "  ")] if comparison else []
        return as_text(self.page, [*extra, *self._legend])

    def comparison_latex(self, layout: Layout) -> list[str]:
        """Return the table of the queue beside its benchmark as a list of one paragraph, or of none."""
        comparison = self._shown_comparison()
        return (
            ["\\begin{center}\n" + tables.as_latex(*comparison, layout, booktabs=False) + "\n\\end{center}"]
            if comparison
            else []
        )

    def latex(self, layout: Layout = LAYOUTS["article"], label: str | None = None) -> str:
        return LatexPage(self.page, layout, label).fragment([*self._legend, *self.comparison_latex(layout)])

    def _model_data(self) -> dict[str, object]:
        def written(value: object) -> object:
            return (
                list(map(written, value))
                if isinstance(value, tuple)
                else value
                if isinstance(value, int)
                else source(value)
            )

        keywords = self.model.subtasks.keywords()
        keywords.pop("near", None)
        if self.queue:
            keywords |= self.queue.mg1.arrivals.keywords() | {"arrival_rate": self.queue.arrival_rate}
        return {"format": 1} | {name: written(value) for name, value in keywords.items()}

    def json(self) -> str:
        """Return the model and its results as JSON. A formula past the size limit is null, with a note."""
        notes = list(self.page.notes)
        data: dict[str, Any] = self._model_data()
        if self._is_full:
            data |= dict.fromkeys(["cdf", "mean", "second_moment"])

        def written(name: str, compute: Callable[[], sympy.Basic]) -> str | None:
            try:
                if tree_size(value := compute()) <= (most := limits.allowed(limits.PRINTED_CHARACTERS)):
                    return source(value)
                notes.append(f"{name} is left out: in full it is past the limit of {most:,} characters.")
            except LimitError as error:
                notes.append(f"{name} is left out: {error}.")
            return None

        for name, formula in self.formulas.items():
            owner = data.setdefault("independent", {}) if name.endswith("_independent") else data
            key = "correlation" if name == "corr" else name.removesuffix("_independent")
            owner[key] = written(name, partial(getattr, formula, "expr"))
            if not formula.symbols and decimal(formula, self._digits) != UNCERTIFIED:
                owner.setdefault("decimal", {})[key] = str(evaluate(formula, self._digits))
        for name, (_, number) in self.page.numbers.items():
            data.setdefault("decimal", {})[name] = number[2:]
        for column, owner in enumerate((data, data.get("independent")), 1):
            if owner is not None and self._comparison:
                cells = zip(_PERCENTS, (row[column] for row in self._comparison[1][-len(_PERCENTS) :]), strict=True)
                owner["sojourn_quantiles"] = {str(p / 100): cell.text if cell.math else None for p, cell in cells}
        conditions = pruned([relation for formula in self.formulas.values() for relation in formula.conditions])
        data["conditions"] = [written("A condition", partial(sympy.S, x)) for x in conditions]
        return json.dumps({**data, "notes": notes}, indent=2)
