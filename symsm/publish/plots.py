"""Plots of a model beside its independence benchmark, legible at column width and in grey."""

import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symsm.algebra.strings import brief
from symsm.cases.varying import Varied
from symsm.errors import InputError, LimitError, SymsmError, UnstableQueueError
from symsm.model import SplitMerge, model_and_queue
from symsm.publish.curves import Curves
from symsm.queue import Queue

FILE_TYPES = ("pdf", "svg", "png")
_PANEL_INCHES = 3.4, 2.3
STYLES = {
    "dependent": {"color": "#12355b", "linestyle": "-", "linewidth": 1.5},
    "independent": {"color": "#d9730d", "linestyle": "--", "linewidth": 1.5},
}
_LOWEST_TAIL = 1e-6


def _matplotlib() -> Any:
    try:
        import matplotlib
    except ImportError:
        raise SymsmError(
            'plots need Matplotlib: run `pip install matplotlib`, or `pip install ".[plot]"` in symsm\'s folder'
        ) from None
    return matplotlib


def _both(ax: Any, model: SplitMerge, draw: Callable[[SplitMerge, dict[str, Any]], None]) -> None:
    draw(model, {"label": "dependent", **STYLES["dependent"]})
    try:
        draw(model.independent(), {"label": "independent", **STYLES["independent"]})
    except (UnstableQueueError, LimitError) as error:
        reason = "unstable" if isinstance(error, UnstableQueueError) else "past the size limit"
        ax.plot([], [], linestyle="none", label=f"independent: {reason}")


def _cdf(ax: Any, model: SplitMerge, _: Queue | None) -> None:
    def draw(one: SplitMerge, style: dict[str, Any]) -> None:
        twin = one.completion_time.lambdify()
        ends.append(twin.ppf(0.999))
        x = np.linspace(0, 1.5 * ends[0] if len(ends) == 1 else max(ends), 400)
        ax.plot(x, twin.cdf(x), **style)

    ends: list[float] = []
    _both(ax, model, draw)
    ax.set(xlabel="time $t$", ylabel=r"$P(M \leq t)$", xlim=(0, min(max(ends), 1.5 * ends[0])), ylim=(0, 1.02))


def _sojourn(ax: Any, model: SplitMerge, queue: Queue | None) -> None:
    if queue is None:
        raise InputError("the sojourn plot needs an arrival rate: pass model.queue(rate), or --arrival-rate")
    x = np.linspace(0, queue.sojourn_time.lambdify().isf(_LOWEST_TAIL), 400)

    def draw(one: SplitMerge, style: dict[str, Any]) -> None:
        ax.plot(x, one.queue(queue.arrival_rate).sojourn_time.lambdify().sf(x), **style)

    _both(ax, model, draw)
    ax.set(xlabel="time $t$", ylabel="$P(T > t)$", yscale="log", xlim=(0, x[-1]), ylim=(_LOWEST_TAIL, 1.5))


def _wait(ax: Any, model: SplitMerge, queue: Queue | None) -> None:
    mean = model.completion_time.lambdify().mean()
    marked = queue.lambdify().utilization() if queue else 0.0

    def draw(one: SplitMerge, style: dict[str, Any]) -> None:
        twin = one.completion_time.lambdify()
        ratio = twin.mean() / mean
        # Loads are the dependent model's, so both curves see the same arrival rate.
        own = np.concatenate([np.linspace(0, 0.99, 300), 1 - np.geomspace(0.01, 1e-7, 60)])
        residual = twin.moment(2) / twin.mean() / 2
        ax.plot(own / float(ratio), residual * own / (1 - own), **style)
        if one is model:
            highest = max(0.9, (1 + marked) / 2)
            ax.set_ylim(0, residual * highest / (1 - highest))

    _both(ax, model, draw)
    if queue:
        ax.plot(
            marked,
            queue.waiting_time.lambdify().mean(),
            "o",
            color=STYLES["dependent"]["color"],
            markersize=4,
            label=rf"$\nu$ = {marked / mean:.4g}",
        )
    ax.set(xlabel=r"load $\rho = \nu\,E[M]$ of the dependent model", ylabel="mean wait $E[W]$", xlim=(0, 1))


KINDS = {"cdf": (_cdf, "lower right"), "sojourn": (_sojourn, "lower left"), "wait": (_wait, "upper left")}


@np.errstate(all="ignore")
def plot(
    model_or_queue: SplitMerge | Queue,
    kind: str = "cdf",
    ax: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Any:
    """Draw on a Matplotlib axis, and return the axis. Without `ax`, a new figure of column width is made.

    With `vary`, the result `y` is drawn against `x`, a result or a varied symbol. The first varied symbol
    runs along the curve, the others give a curve each, and unstable points are marked. Otherwise the model is
    drawn beside its independence benchmark: `kind` is "cdf" for P(M ≤ t), "sojourn" for P(T > t) on a log
    scale (it needs a queue), or "wait" for E[W] against the load ρ = ν E[M].

    >>> from matplotlib.figure import Figure
    >>> model = SplitMerge((2, 2), (2, 2), [[0.75, 0.25], [0.25, 0.75]])
    >>> [line.get_label() for line in plot(model, "cdf", Figure().subplots()).lines]
    ['dependent', 'independent']
    """
    _matplotlib()
    model, queue = model_and_queue(model_or_queue, "plot")
    if kind not in KINDS:
        raise InputError(f"unknown kind of plot {brief(kind)}: choose from {', '.join(KINDS)}")
    curves = None if vary is None else Curves(Varied(model_or_queue, vary, "plot"), x, y)
    if curves is None:
        if x is not None or y is not None:
            raise InputError("x and y go with vary, which gives the values to draw")
        if names := (queue or model).law.symbols:
            raise InputError(
                f"a plot needs numbers, but {', '.join(names)} have no values; substitute them, or vary them"
            )
        if model.law.takes_no_time:
            raise InputError("there is nothing to plot: jobs take no time in this model")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_PANEL_INCHES, layout="constrained")[1]
    draw, corner = KINDS[kind]
    if curves:
        curves.draw(ax)
    else:
        draw(ax, model, queue)
    finish(ax, "best" if curves else corner)
    return ax


def finish(ax: Any, corner: str) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc=corner)
    ax.grid(color="0.9", linewidth=0.5)
    ax.spines[["top", "right"]].set_visible(False)


def figure_bytes(panels: Sequence[Callable[[Any], object]], file_type: str) -> bytes:
    """The panels one above the other, as the contents of a file. Each draws on the axis that it is given."""
    matplotlib = _matplotlib()
    from matplotlib.figure import Figure

    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"font.size": 8.5, "pdf.fonttype": 42, "svg.hashsalt": "symsm"}):
        figure = Figure(figsize=(_PANEL_INCHES[0], _PANEL_INCHES[1] * len(panels)), layout="constrained")
        for draw, (ax,) in zip(panels, figure.subplots(len(panels), squeeze=False), strict=True):
            draw(ax)
        output = io.BytesIO()
        figure.savefig(output, format=file_type, dpi=300)
    return output.getvalue()
