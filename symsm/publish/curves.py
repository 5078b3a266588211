"""One result against another, as a model's symbols vary."""

import itertools
from typing import Any

import numpy as np

from symsm.algebra.trees import symbols_in
from symsm.cases.reading import Case
from symsm.cases.results import UNSTABLE, each_case, heading, outcomes
from symsm.cases.varying import Varied
from symsm.errors import InputError
from symsm.publish.table import parameter_cells
from symsm.typeset.notation import Notation

_COLOURS = ("#12355b", "#d9730d", "#2a7f62", "#8c2f39", "#6b5ca5")
_DASHES = ("-", "--", "-.", ":")
_WORDS = {
    "corr": "correlation",
    "gap_percent": "independence gap (%)",
    "independence_gap": "independence gap",
    "utilization": r"utilization $\rho$",
    "sojourn_p99": "99% point of the sojourn time",
}
_FEW_POINTS, _WHOLE_POINTS = 12, 60


def _mathematics(latex: str, name: str) -> str:
    """Matplotlib knows no text inside mathematics, and would read a dollar sign in a name."""
    return name.replace("$", r"\$") if r"\text" in latex else "$" + latex.replace(r"\le ", r"\leq ") + "$"


class Curves:
    """The first varied symbol runs along each curve, and the others give a curve each."""

    def __init__(self, grid: Varied, x: Any, y: Any) -> None:
        if not grid.values:
            raise InputError("vary is empty; give the values of at least one symbol")
        along, *self._others = grid.values
        self._is_counted = along in symbols_in(*grid.model.parameters.size)
        self._grid, self._axes = (
            grid,
            (along if x is None else x, y or ("mean" if grid.arrivals is None else "gap_percent")),
        )
        wanted = {name: grid.result(name, "result").name for name in self._axes if name not in grid.values}

        def point(case: Case) -> tuple[float, float, bool]:
            found = outcomes(grid.subject(case.parameters), list(wanted))
            values: list[Any] = [found.get(name, case.parameters.get(name)) for name in self._axes]
            x, y = (
                np.nan if isinstance(v, str) else float(v.significant(17) if name in found else v)
                for name, v in zip(self._axes, values, strict=True)
            )
            return x, y, UNSTABLE in found.values()

        points = np.array(list(each_case(grid.cases([*self._others, along]), point)))
        self._points = points.reshape(-1, len(grid.values[along]), 3)

    def _axis_label(self, name: str) -> str:
        if name in self._grid.values:
            return _mathematics(Notation([name]).latex(name), name)
        own = self._grid.result(name, "result").name
        return _WORDS.get(own) or _mathematics(str(heading(own, self._grid.model.parameters.servers).math), own)

    def draw(self, ax: Any) -> None:
        values, notation = self._grid.values, Notation(self._others)
        written = {name: parameter_cells(values[name]) for name in self._others}
        levels = itertools.product(*(values[name] for name in self._others))
        for number, (level, points) in enumerate(zip(levels, self._points, strict=True)):
            parts = [
                f"{_mathematics(notation.latex(name), name)} = {written[name][value].text}"
                for name, value in zip(self._others, level, strict=True)
            ]
            colour, (x, y, is_unstable) = _COLOURS[number % len(_COLOURS)], points.T
            style = {
                "linestyle": _DASHES[number % len(_DASHES)],
                "linewidth": 1.5,
                "marker": "o" if len(x) <= (_WHOLE_POINTS if self._is_counted else _FEW_POINTS) else None,
            }
            ax.plot(x, y, color=colour, markersize=3, label=", ".join(parts) or None, **style)
            if (unstable := x[(is_unstable > 0) & ~np.isnan(x)]).size:
                # Along the top edge, since the wait is infinite there.
                edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "linestyle": "none"}
                ax.plot(unstable, np.ones(unstable.size), marker="x", markersize=4, color=colour, **edge)
        if self._points[..., 2].any():
            ax.plot([], [], linestyle="none", marker="x", markersize=4, color="0.3", label="unstable")
        ax.set(xlabel=self._axis_label(self._axes[0]), ylabel=self._axis_label(self._axes[1]))
