"""Figures: their labels, their axes, and curves with a pole."""

import pytest
from matplotlib.figure import Figure

import symsm
from symsm import SplitMerge

FAMILY = SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])


def drawn(**keywords):
    return symsm.plot(FAMILY, ax=Figure(figsize=(3.4, 2.3), layout="constrained").subplots(), **keywords)


def test_names_reach_the_headings_of_cases_and_the_figures():
    case = {"alpha1": 1, "lambda1": 1, "alpha2": 1, "lambda2": 2, "a": 1, "b": 0, "c": 0, "d": 1}
    text = symsm.table([case], ["lambda1", "mean"], names={"lambda1": r"\mu_1", "M": "S"}).render("latex")
    assert r"$\mu_1$ & $\mathbb{E}[S]$" in text
    ax = drawn(vary={"a": [0.6, 0.7], "nu": [0.25]}, y="wait", names={"a": "w", "nu": r"\Lambda"})
    assert (ax.get_xlabel(), ax.lines[0].get_label()) == ("$w$", r"$\Lambda$ = 0.25")
    with pytest.raises(symsm.InputError, match="cannot set"):
        drawn(vary={"a": [0.6]}, names={"a": r"\mine"})


def test_a_pole_does_not_flatten_the_other_curves():
    ax = drawn(vary={"a": "0.55:1:0.01", "nu": [0.25, 0.45, 0.8]}, y="wait")
    assert max(ax.lines[1].get_ydata()) < ax.get_ylim()[1] < 10 and len(ax.lines) == 3
    (span,) = ax.patches
    assert span.get_label() == r"unstable: $\nu$ = 0.80"
    assert span.get_patch_transform().transform(span.get_path().vertices)[:, 0].min() == pytest.approx(0.835)
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_several_results_on_chosen_axes():
    ax = drawn(vary={"nu": [0.1, 0.5], "a": [0.75]}, y=["wait", "wait_independent"], log="xy", ylim=(0.01, 5))
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()) == ("log", "log", (0.01, 5))
    assert all(ax.lines[0].get_ydata() < ax.lines[1].get_ydata())
    for wrong in ({"log": "z"}, {"ylim": (2, 1)}, {"ylim": (0, 1), "log": "y"}, {"y": []}):
        with pytest.raises(symsm.InputError):
            drawn(vary={"a": [0.75]}, **wrong)
