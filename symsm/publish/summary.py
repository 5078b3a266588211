"""What ``symsm derive`` reports about a model or a queue, as text, LaTeX or JSON."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy

from symsm import limits
from symsm.algebra.strings import source
from symsm.algebra.trees import tree_size
from symsm.display import Quantity, decimal, gather, setting_of
from symsm.errors import InputError, LimitError, UnstableQueueError
from symsm.model import SplitMerge
from symsm.numeric.evaluate import evaluate
from symsm.queue import Queue
from symsm.typeset import tables, text_page
from symsm.typeset.latex_page import blocks, for_paper
from symsm.typeset.tables import Cell, number_cell

_PERCENTS = (50, 95, 99)
_JSON_KEYS = {
    "G_M(t)": "cdf",
    "E[M]": "mean",
    "E[M^2]": "second_moment",
    "Corr(X,Y)": "correlation",
    "rho": "utilization",
    "E[W]": "wait",
    "E[T]": "sojourn",
    "gap": "independence_gap",
}
_GAP = r"\frac{\mathbb{E}[W_{\mathrm{ind}}] - \mathbb{E}[W]}{\mathbb{E}[W]}", "(E[W_ind] - E[W])/E[W]"


class Summary:
    def __init__(self, model: SplitMerge, queue: Queue | None) -> None:
        self.model, self.queue = model, queue
        self._notes: list[str] = []
        completion = model.completion_time
        # Without its moments there is nothing to report, so let that error through.
        completion.mean()
        quantities = completion._quantities()
        if len(model.loadings) == 2 and all(map(any, model.loadings)):
            quantities.append(Quantity(r"\mathrm{Corr}", "Corr(X,Y)", model.correlation))
        conditions = list(completion.conditions)
        self.benchmark = self._benchmark() if queue else None
        if queue:
            quantities += queue._quantities()[2:]
            conditions += queue.conditions
        if queue and self.benchmark:
            quantities += self.benchmark._quantities("ind")
            recipe = _GAP if queue._wait.symbols else None
            quantities.append(Quantity(r"\text{gap}", "gap", queue.independence_gap, recipe))
            conditions += self.benchmark.conditions
        self.sheet = gather(quantities, setting_of(model._parameters, queue.arrival_rate if queue else None))
        self.sheet.conditions = list(dict.fromkeys(conditions))
        self._comparison = self._compared() if queue and not queue._wait.symbols else None
        self.sheet.notes += self._notes

    def _benchmark(self) -> Queue | None:
        assert self.queue is not None
        try:
            benchmark = self.model.independent().queue(self.queue.arrival_rate)
            benchmark.waiting_time.mean()
        except UnstableQueueError as error:
            self._notes.append(f"Only the independence benchmark is unstable: with independent subtasks {error}.")
        except LimitError as error:
            self._notes.append(f"The independence benchmark is left out: {error}.")
        else:
            return benchmark
        return None

    def _compared(self) -> tuple[list[Cell], list[list[Cell]]]:
        """The queue beside its benchmark, to 15 certified digits."""
        measures: dict[Cell, Callable[[Queue], Any]] = {
            Cell("utilization"): lambda queue: evaluate(queue.utilization()),
            Cell("mean wait"): lambda queue: evaluate(queue.waiting_time.mean()),
            Cell("mean sojourn"): lambda queue: evaluate(queue.sojourn_time.mean()),
        }
        for percent in _PERCENTS:
            measures[Cell(f"{percent}% sojourn")] = lambda queue, q=f"{percent}/100": queue.sojourn_time.ppf(q)  # type: ignore[misc]
        queues = {"dependent": self.queue} | ({"independent": self.benchmark} if self.benchmark else {})
        rows = [[label] for label in measures]
        for name, queue in queues.items():
            for row, measure in zip(rows, measures.values(), strict=True):
                try:
                    row.append(number_cell(str(measure(queue))))  # type: ignore[arg-type]
                except (LimitError, InputError) as error:
                    row.append(Cell("-"))
                    if (note := f"The {name} quantiles are left out: {error}.") not in self._notes:
                        self._notes.append(note)
        return [Cell(""), *map(Cell, queues)], rows

    def text(self) -> str:
        comparison = ["Queue\n" + text_page.indented(tables.as_text(*self._comparison))] if self._comparison else []
        legend = ["The subscript ind marks the benchmark with independent subtasks."] * bool(self.benchmark)
        return text_page.as_text(replace(self.sheet, notes=[*legend, *self.sheet.notes]), decimal, comparison)

    def comparison_latex(self) -> str:
        return tables.as_array(*self._comparison) if self._comparison else ""

    def latex(self) -> str:
        # The correlation is about the subtasks, and would push the paper's own results onto a second page.
        sheet = replace(self.sheet, results=[r for r in self.sheet.results if r.text != "Corr(X,Y)"])
        return f"{for_paper(blocks(sheet, decimal))}\n{self.comparison_latex()}".rstrip()

    def json(self) -> str:
        model, notes = self.model, list(self.sheet.notes)
        data: dict[str, Any] = {
            "format": 1,
            "shapes": model.shapes,
            "rates": list(map(source, model.rates)),
            "loadings": [list(map(source, row)) for row in model.loadings],
            "wait_for": model.wait_for,
            **({"arrival_rate": source(self.queue.arrival_rate)} if self.queue else {}),
            **dict.fromkeys(["cdf", "mean", "second_moment"]),
        }

        def written(name: str, value: sympy.Basic) -> str | None:
            if tree_size(value) <= limits.PRINTED_CHARACTERS:
                return source(value)
            notes.append(
                f"{name} is left out: in full it is past the limit of {limits.PRINTED_CHARACTERS:,} characters."
            )
            return None

        for result in self.sheet.results:
            owner = data.setdefault("independent", {}) if "_ind" in result.text else data
            key = _JSON_KEYS[result.text.replace("_ind", "")]
            owner[key] = written(result.text, result.value)
            if result.value.is_number:
                owner.setdefault("decimal", {})[key] = str(evaluate(result.value))
        for column, owner in enumerate((data, data.get("independent")), 1) if self._comparison else ():
            if owner is not None and self._comparison:
                cells = [row[column] for row in self._comparison[1][-len(_PERCENTS) :]]
                pairs = zip(_PERCENTS, cells, strict=True)
                owner["sojourn_quantiles"] = {str(p / 100): cell.text if cell.math else None for p, cell in pairs}
        data["conditions"] = [written("A condition", condition) for condition in self.sheet.conditions]
        return json.dumps({**data, "notes": notes}, indent=2)
