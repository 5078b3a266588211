"""A fitted model beside its data and beside the assumption of independence."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy

from symsm import progress
from symsm.algebra.strings import brief
from symsm.api.model import SplitMerge
from symsm.cases.log import Array, read_log
from symsm.errors import InputError, UnstableQueueError
from symsm.fitting.estimates import Moments, estimated, misfits
from symsm.inputs.values import Scalar, sequence
from symsm.laws.one_shared_factor.quadrature import SharedFactor
from symsm.models.arrivals import Arrivals
from symsm.publish.table import parameter_cells
from symsm.typeset import tables
from symsm.typeset.tables import Cell, number_cell
from symsm.typeset.width import layout_named

_PERCENTS = (50, 95, 99)


class Measure(NamedTuple):
    """One quantity in the data, the fitted model and independence. A wait is infinite where its queue is unstable."""

    data: float
    standard_error: float
    fitted: float
    independent: float


def _quantile(ordered: Array, level: float) -> tuple[float, float]:
    """Return a sample quantile and its standard error.

    That is half the distance between the quantiles one binomial standard deviation to either side.
    """
    reach = math.sqrt(level * (1 - level) / len(ordered))
    low, middle, high = np.quantile(ordered, np.clip([level - reach, level, level + reach], 0, 1))
    return middle, (high - low) / 2


def _mean(values: Array) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _wait(rate: float, mean: float, square: float) -> float:
    return rate * square / (2 * (1 - rate * mean)) if rate * mean < 1 else math.inf


def _measures(times: Array, laws: Sequence[SharedFactor], rate: float | None) -> dict[str, Measure]:
    found = {
        name: Measure(*_mean(times**n), *(law.moment(n) for law in laws)) for n, name in ((1, "E[M]"), (2, "E[M^2]"))
    }
    for percent in _PERCENTS:
        points = (law.quantile(1 - percent / 100) for law in laws)
        found[f"{percent}% point of M"] = Measure(*_quantile(times, percent / 100), *points)
    if rate is not None:
        data, _, *waits = (_wait(rate, x, y) for x, y in zip(found["E[M]"], found["E[M^2]"], strict=True))
        # The delta method: how much each job adds to the estimate.
        influence = rate * (times**2 / 2 + data * times) / (1 - rate * times.mean())
        found["E[W]"] = Measure(data, _mean(influence)[1], *waits)
    return found


def _text(value: sympy.Expr) -> str:
    return parameter_cells([value])[value].text


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The result of ``fit``: the `model`, the `names` of its servers, `notes` on each misfit, and the `measures`.

    >>> found = fit(np.random.default_rng(1).gamma(4, size=(500, 2)) + np.random.default_rng(2).gamma(4, size=(500, 1)))
    >>> found.names, round(found.measures["E[M]"].fitted)
    (('column 1', 'column 2'), 9)
    """

    model: SplitMerge
    names: tuple[str, ...]
    notes: tuple[str, ...]
    measures: dict[str, Measure]
    arrival_rate: float | None
    _moments: Moments = field(repr=False)
    _completions: Array = field(repr=False)

    @property
    def laws(self) -> list[SharedFactor]:
        """The laws of the completion time in floats: the fitted one, and the independent one."""
        return _laws(self._moments, self.model.subtasks.wait_for)

    @property
    def completion_times(self) -> Array:
        return self._completions

    def _comparison(self) -> tuple[list[Cell], list[list[Cell]]]:
        def beside(value: float, data: float) -> list[Cell]:
            if not math.isfinite(value):
                return [Cell("unstable"), Cell("")]
            return [number_cell(f"{value:.5g}"), number_cell(f"{100 * (value / data - 1):+.1f}%") if data else Cell("")]

        rows = [
            [
                Cell(name, rf"\mathbb{{E}}{name[1:]}" if name[0] == "E" else None),
                *(number_cell(f"{x.data:.5g}"), number_cell(f"{float(f'{x.standard_error:.2g}'):.5g}")),
                *(*beside(x.fitted, x.data), *beside(x.independent, x.data)),
            ]
            for name, x in self.measures.items()
        ]
        return list(map(Cell, ("", "data", "std. error", "fitted", "error", "independent", "error"))), rows

    def latex(self, layout: str = "article", *, caption: str | None = None, label: str | None = None) -> str:
        """Return the comparison as a booktabs table; with a `caption` or a `label`, as a whole float."""
        return tables.as_latex(*self._comparison(), layout_named(layout), caption=caption, label=label)

    def __str__(self) -> str:
        means, variances = (list(map(_text, values)) for values in self._moments[:2])
        correlation, rank = _text(self._moments.correlation), self.model.wait_for

        def python(text: str) -> str:
            return text if "/" not in text and len(text) < 16 else f'"{text}"'

        arguments = [f"[{', '.join(map(python, values))}]" for values in (means, variances)]
        arguments.append(python(correlation))
        flags = ["--means", *means, "--variances", *variances, "--correlation", correlation]
        if not self.model.subtasks.waits_for_all:
            arguments.append(f"wait_for={rank}")
            flags += ["--wait-for", str(rank)]
        rate = (
            []
            if self.arrival_rate is None
            else [f"All three waits are at the arrival rate {self.arrival_rate:.6g}, by the M/G/1 formula."]
        )
        paragraphs = [
            tables.printable(f"Fitted to {len(self._completions):,} jobs on the servers {', '.join(self.names)}."),
            f"  SplitMerge.from_moments({', '.join(arguments)})\n  {' '.join(flags)}",
            textwrap.indent(tables.as_text(*self._comparison()), "  "),
            *(textwrap.fill(tables.printable(note), 100) for note in (*rate, *(f"Note: {x}" for x in self.notes))),
        ]
        return "\n\n".join(paragraphs)

    def __repr__(self) -> str:
        return f"<Fit: {len(self._completions):,} jobs, {len(self.names)} servers, {len(self.notes)} notes>"


def _laws(moments: Moments, rank: int) -> list[SharedFactor]:
    return [moments.law(rank), moments._replace(correlation=sympy.S.Zero).law(rank)]


def _rate(arrival_rate: Scalar | None, load: Scalar | None, mean: float) -> float | None:
    """Return the arrival rate, if any. A load is that of the data, so that the three queues see the same arrivals."""
    if arrival_rate is None and load is None:
        return None
    arrivals = Arrivals.checked(arrival_rate, load)
    if not arrivals.value.is_number:
        raise InputError(f"a fit needs a number for {arrivals.what}, not {brief(arrivals.value)}")
    rate: float = arrivals.rate(None, float, lambda _: mean)
    if (arrivals.utilization or rate * mean) >= 1:
        raise UnstableQueueError(f"the queue is unstable: the data's load is {rate * mean:.4g}, which is not below 1")
    return rate


def fit(
    times: object,
    *,
    columns: Sequence[str | int] | None = None,
    wait_for: int | None = None,
    arrival_rate: float | str | None = None,
    load: float | str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit `SplitMerge.from_moments` to a file, array or DataFrame with a row for each job and a column for each server.

    The model has the data's means and variances, and the mean of its correlations. `columns` chooses the servers, by
    name or by number from 1. Printing the result compares the data, the model and independence; with an
    `arrival_rate` or a `load`, in the mean wait too.

    >>> draws = np.random.default_rng(0).gamma(3, size=(2000, 3))
    >>> found = fit(draws[:, :2] + draws[:, 2:])
    >>> round(float(found.model.correlation()), 1), found.notes
    (0.5, ())
    """
    progress.announce("reading the log")
    log = read_log(times, None if columns is None else sequence(columns, "columns"), encoding, sheet)
    if not 1e-100 < log.times.max(axis=0).min() <= log.times.max() < 1e100:
        raise InputError("the times lie outside 1e-100 to 1e100; give them in another unit")
    moments, notes = estimated(log)
    model = SplitMerge.from_moments(*moments, wait_for=wait_for)
    rank = model.subtasks.wait_for
    completions = np.partition(log.times, rank - 1, axis=1)[:, rank - 1].copy()
    if not completions.any():
        raise InputError(f"every job in the log takes no time, if it waits for {rank} of the servers")
    rate = _rate(arrival_rate, load, float(completions.mean()))
    progress.announce("integrating over the shared factor")
    measures = _measures(completions, _laws(moments, rank), rate)
    return Fit(
        model,
        log.names,
        (*log.notes, *notes, *misfits(log, moments, completions)),
        measures,
        rate,
        moments,
        completions,
    )
