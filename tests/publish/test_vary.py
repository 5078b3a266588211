"""Tables and figures of a model whose symbols vary."""

import subprocess
import sys

import pandas
import pytest
from examples import R, family
from matplotlib.figure import Figure
from tex import CLASSES, compiled, needs_tex

import symsm
from symsm import InputError, LimitError, SplitMerge, evaluate, table
from symsm.api import results

FAMILY = "--shapes 2 2 --rates 2 2 --loadings a,1-a 1-a,a"
CASE = {"alpha1": 2, "lambda1": 2, "alpha2": 2, "lambda2": 2, "a": 0.75, "b": 0.25, "c": 0.25, "d": 0.75, "nu": 0.45}


def test_every_ordering_and_unstable_points(cli):
    rows = table(family(), ["wait"], vary={"a": [0.25, 0.5, 0.75], "nu": [0.45, 0.9]}, exact=True).rows
    assert [row["wait"] for row in rows] == ["513/596", "unstable", "45/88", "45/8", "513/596", "unstable"]
    out = cli(f"table {FAMILY} --vary a=0.55:1:0.05 nu=0.25,0.45 --across nu --columns corr gap_percent --digits 3")[1]
    assert len(out.splitlines()) == 12 and out.splitlines()[6].split()[::3] == ["0.75", "27.1"]
    three = SplitMerge((1, 1), (1, 1), [[1, 0], [0, 1], ["x", "x"]])
    assert [row["mean"] for row in table(three, ["mean"], vary={"x": [0.25, 2]}, exact=True).rows] == ["3/2", "4"]


@pytest.mark.slow
def test_dicts_and_data_frames():
    assert (
        table([CASE], ["wait"]).rows
        == table(pandas.DataFrame([CASE]), ["wait"]).rows
        == ({"case": "1", "wait": "0.860738"},)
    )
    script = f"import symsm, sys; symsm.table([{CASE}]); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_a_numpy_version_has_every_result_of_a_table():
    vectorized, point = family().queue().lambdify(), {"a": 0.75, "nu": 0.45}
    own = {
        "corr": vectorized.correlation,
        "variance": vectorized.completion_time.var,
        "sojourn_p99": lambda **values: vectorized.sojourn_time.ppf(0.99, **values),
        "mean_jobs": vectorized.mean_jobs,
        "mean_jobs_waiting": vectorized.mean_jobs_waiting,
        "jobs_variance": vectorized.jobs.var,
        "jobs_p99": lambda **values: vectorized.jobs.ppf(0.99, **values),
        "independence_gap": vectorized.independence_gap,
        "gap_percent": lambda **values: 100 * vectorized.independence_gap(**values),
        "deciding_2": lambda **values: vectorized.deciding_probabilities(**values)[1],
    }
    for suffix, one in (("", vectorized), ("_independent", vectorized.independent())):
        own[f"mean{suffix}"], own[f"utilization{suffix}"] = one.completion_time.mean, one.utilization
        own[f"second_moment{suffix}"] = lambda one=one, **values: one.completion_time.moment(2, **values)
        own[f"wait{suffix}"], own[f"sojourn{suffix}"] = one.waiting_time.mean, one.sojourn_time.mean
    assert own.keys() >= {name for name, result in results.RESULTS.items() if not result.argument}
    (row,) = table(family(), list(own), vary={name: [value] for name, value in point.items()}, digits=15).rows
    assert {name: member(**point) for name, member in own.items()} == pytest.approx({x: float(row[x]) for x in own})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["wiat"], "vary": {"a": [0.6], "nu": [0.1]}}, "wiat.*wait"),
        ({"vary": {"z": [1]}}, "z.* a"),
        ({"vary": {"a": "1:0"}}, "start:stop:step"),
        ({"vary": {"a": "0.5:1:0"}}, "step"),
        ({"vary": {"a": [0.6]}, "across": "nu"}, "varied symbols are a"),
        ({"vary": {"a": [2]}}, "a = 2.*negative"),
    ],
)
def test_errors_list_the_right_names(options, message):
    with pytest.raises(InputError, match=message):
        table(family(), **options)


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="100,000"):
        table(family(), vary={"a": "0:1:1e-12"})


def test_a_figure_has_a_curve_for_each_load():
    ax = symsm.plot(family(), ax=Figure().subplots(), vary={"a": [0.6, 0.75], "nu": [0.45, 0.85]}, x="corr", y="wait")
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == [r"$\nu$ = 0.45", r"$\nu$ = 0.85", r"unstable: $\nu$ = 0.85"]
    assert ax.lines[0].get_xydata()[1].tolist() == [0.6, float(evaluate(R(513, 596), 17))]


@pytest.mark.slow
@needs_tex
def test_tables_fit_every_class(tmp_path):
    grid = {"a": "0.55:1:0.05", "nu": "0.1:0.6:0.1"}
    tables = [
        table(family(), ["corr", "gap_percent"], vary=grid, across="nu", digits=3),
        table(family(), vary=grid),
        table([CASE] * 3, exact=True),
        table([CASE] * 3, digits=30),
    ]
    for kind, (_, layout) in CLASSES.items():
        if kind != "beamer":
            body = "\n\n".join(own.render("latex", layout) for own in tables)
            assert compiled(tmp_path, f"Text.\n\n{body}", ",booktabs,longtable", kind)
            assert ("table*" in body) == (layout == "twocolumn")
    slide = f"\\begin{{frame}}{{Title}}\n{tables[0].render('latex', 'slide')}\n\\end{{frame}}"
    assert compiled(tmp_path, slide, ",booktabs", "beamer") == 1
