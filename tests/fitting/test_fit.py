"""From moments to a model, and from a log to moments. All logs here are drawn from seeded models."""

import copy
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import sympy
from examples import R
from hypothesis import given, settings
from hypothesis import strategies as st

import symsm
from symsm import InputError, LimitError, SplitMerge, evaluate, fit, limits, verify
from symsm.laws.one_shared_factor.quadrature import Server, SharedFactor

FOUR_FACTORS = SplitMerge((1.5, 0.5, 2.25, 4.5), [1] * 4, [[1, 1, 0, 0], [0.6, 0, 0.5, 0], [0.3, 0, 0, 0.4]])


def drawn(rows, shapes=(3, 5, 4), shared=2, scales=(1, 0.5, 2), seed=0):
    rng = np.random.default_rng(seed)
    return (rng.gamma(shapes, size=(rows, len(shapes))) + rng.gamma(shared, size=(rows, 1))) * scales


TIMES = drawn(150).round(2)
LINES = [",".join(map(str, row)) for row in TIMES]


def test_a_model_has_just_the_moments_that_it_was_given():
    model = SplitMerge.from_moments([2, 3], [1, 4], 0.5)
    assert model.shapes == (R(3, 2), R(5, 2), R(3, 4)) and model.correlation() == R(1, 2)
    assert [(x.mean(), x.var()) for x in model.subtask_times] == [(2, 1), (3, 4)]
    assert [str(evaluate(model.completion_time.moment(n), 17)) for n in (1, 2)] == [
        "3.2307027232440094",
        "13.933075120824076",
    ]
    three = SplitMerge.from_moments([2, 3, 4], [1, 2, 3], 0.25)
    assert float(sum(three.correlation(*pair) for pair in ((0, 1), (0, 2), (1, 2)))) == pytest.approx(0.75)
    assert SplitMerge.from_moments([2, 3], [1, 4], 0).subtasks.is_independent
    assert len(SplitMerge.from_moments([2, 3], [1, 4], 0.75).shapes) == 2
    general = SplitMerge.from_moments(["m", "m"], [1, 1], "r").completion_time.formula("mean")
    assert str(evaluate(general, m=2, r=0.5)) == str(
        evaluate(SplitMerge.from_moments([2, 2], [1, 1], 0.5).completion_time.mean())
    )
    for correlation in (-0.1, 0.76):
        with pytest.raises(InputError, match=r"only 0 to 0\.75"):
            SplitMerge.from_moments([2, 3], [1, 4], correlation)


@pytest.mark.slow
def test_one_shared_factor_has_a_numpy_version_and_refuses_to_certify(cli):
    M = FOUR_FACTORS.completion_time
    vectorized = M.lambdify()
    assert [vectorized.mean(), vectorized.moment(2)] == pytest.approx([2.8599435882509, 9.6046078945842], rel=1e-13)
    assert vectorized.cdf(3) == pytest.approx(0.62256964834159235, rel=1e-13) and M.formula("mean").rhs.has(
        sympy.Integral
    )
    for refused in (lambda: evaluate(M.mean()), lambda: evaluate(M.cdf(3)), lambda: M.ppf(0.5)):
        with pytest.raises(InputError, match="no error bound.*NumPy"):
            refused()
    status, out, _ = cli("derive --means 2 3 4 --variances 1 4 4 --correlation 0.3 --arrival-rate 0.1")
    assert status == 0 and "are not certified" in out


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_floats_meet_the_exact_law_at_integer_shapes(rank):
    """The last server has no private part."""
    exact = SplitMerge(
        (2, 3, 1), [1] * 3, [[1, 0.5, 0], [0.25, 0, 2], [1.5, 0, 0]], wait_for=rank
    ).completion_time.lambdify()
    law, x = (
        SharedFactor(2, (Server(1, 3, 0.5), Server(0.25, 1, 2), Server(1.5, 0, 1)), rank),
        np.array([1e-6, 0.3, 3, 200]),
    )
    for side in ("cdf", "sf", "pdf"):
        assert law.function(side, x) == pytest.approx(getattr(exact, side)(x), rel=1e-12, abs=0)
    assert [law.moment(2), law.quantile(0.01)] == pytest.approx([exact.moment(2), exact.isf(0.01)], rel=1e-12)


@pytest.mark.slow
def test_verify_checks_the_floats_by_its_own_method(monkeypatch):
    report = verify(FOUR_FACTORS.queue(0.2), 12)
    assert report.ok and "passed: the integrals, by numeric quadrature" in report.text(), report.text()
    exact = SharedFactor.moment
    monkeypatch.setattr(SharedFactor, "moment", lambda *x: exact(*x) * (1 + 1e-9))
    assert "FAILED: the NumPy version's means" in verify(copy.deepcopy(FOUR_FACTORS).queue(0.2), 12).text()


@pytest.mark.slow
@settings(max_examples=6)
@given(st.lists(st.sampled_from([0.7, 2, 9.5]), min_size=2, max_size=3), st.sampled_from([0.8, 3]), st.integers(0, 99))
def test_a_known_model_is_recovered_from_its_draws(shapes, shared, seed):
    scales = (1, 30, 0.2)[: len(shapes)]
    found = fit(drawn(20_000, shapes, shared, scales, seed), wait_for=len(shapes) - seed % 2, load=0.5)
    assert [float(x) for x in found.model.shapes] == pytest.approx([shared, *shapes], rel=0.15, abs=0.25)
    assert all(abs(x.fitted - x.data) < 5 * x.standard_error for x in found.measures.values()) and not found.notes


@pytest.mark.slow
def test_the_report_can_be_pasted(cli, tmp_path):
    (path := tmp_path / "times.csv").write_text("a&b,$x$,c_1\n" + "\n".join(LINES))
    status, out, _ = cli("fit --load 0.7 --wait-for 2", path, "--output", tmp_path / "tails.pdf")
    call, flags = (line.strip() for line in out.splitlines()[2:4])
    assert status == 0 and eval(call) == fit(TIMES, wait_for=2).model and "E[W]" in out and "a&b, $x$, c_1" in out
    assert cli(f"plot {flags} --kind cdf --output", tmp_path / "cdf.png")[0] == 0
    assert (
        cli("fit", path, "--output", tmp_path / "t.tex")[0] == 0 and r"95\% point" in (tmp_path / "t.tex").read_text()
    )


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["Seeded times"], [], ["a", "b", "c"], *TIMES.tolist()):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "0"
    book.save(data)
    return io.BytesIO(data.getvalue())


def text(lines, encoding="utf-8"):
    return io.BytesIO("\r\n".join(lines).encode(encoding))


@pytest.mark.parametrize(
    ("source", "note"),
    [
        (text(LINES), None),
        (
            text(
                ["Run of 2026", "", "a;b;c", "[s];[s];[s]", *(x.replace(",", ";").replace(".", ",") for x in LINES)],
                "utf-16",
            ),
            "not jobs",
        ),
        (
            text(
                ["n\twhen\ta\tb\tc", *(f"{i}\t2026-01-05 10:00\t" + x.replace(",", "\t") for i, x in enumerate(LINES))]
            ),
            "'n', 'when'",
        ),
        (text(["a,b,c", "1,,2", *LINES, "NA,3,4", "Total,1,2"]), "dropped: 2 of 152"),
        (text([",0,1,2", *(f"{i},{x}" for i, x in enumerate(LINES))]), "skipped"),
        (workbook(), None),
        (pd.DataFrame(TIMES).assign(day=pd.Timestamp(0), host="x"), "'day', 'host'"),
        (TIMES.tolist(), None),
    ],
)
def test_files_as_people_have_them(source, note):
    found = fit(source)
    assert found.model == fit(TIMES).model and (any(note in x for x in found.notes) if note else not found.notes)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["a,b,c", *LINES[:9], "1,-2,3"], "row 11, column 'b'.*-2"),
        (["a,b,c", *LINES[:9], "1,inf,3"], "row 11, column 'b'.*inf"),
        (["a,b,c", *LINES[:9], "1,2 s,3"], "row 11, column 'b'.*not a number"),
        (["a,b,c", *LINES[:9], "1,5,2,3"], "row 11, column 4"),
        (["a,b,c,d", *(x + ",7" for x in LINES)], "column 'd' is 7 in every row"),
        (["a,b,c", *LINES[:3]], "3 rows"),
        (["nothing here"], "no table of numbers"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(lines, words):
    with pytest.raises(InputError, match=words):
        fit(text(lines))


def test_a_log_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "LOG_CELLS", 100)
    for source in (TIMES, text(LINES)):
        with pytest.raises(LimitError, match="past the limit"):
            fit(source)


@pytest.mark.slow
def test_each_misfit_gets_a_note():
    x, y, z = drawn(600, shared=1e-9).T
    logs = {
        "negative": [x, y + 40 - x],
        "cut to its bound": [x, x + 50],
        "does not describe all pairs": [x, x + y, z],
        "far from gamma": [x + 20 * (y > 2.5), z],
        "few rows": [x[:30], (x + y)[:30]],
        "correlated in time": [np.convolve(x, np.ones(5), "valid"), y[4:]],
    }
    for words, columns in logs.items():
        assert any(words in note for note in symsm.fit(np.column_stack(columns)).notes), words


def test_a_damaged_first_job_is_no_header(tmp_path):
    jobs = "".join(f"{x:.2f},{y:.2f}\n" for x, y in np.random.default_rng(0).gamma(4, size=(30, 2)))
    (path := tmp_path / "log.csv").write_text("web,db\n#DIV/0!,2.5\n" + jobs)
    assert symsm.fit(path).names == ("web", "db")
    path.write_text("web,db\nabout 3.1,2.5\n" + jobs)
    with pytest.raises(symsm.InputError, match="row 2, column 'web'"):
        symsm.fit(path)


def test_shapes_with_many_roots_keep_their_moments():
    model = SplitMerge.from_moments([2] * 6, [2, 3, 5, 7, 11, 13], 0.1)
    assert model.subtask_times[5].lambdify().var() == pytest.approx(13, rel=1e-12)
    with pytest.raises(symsm.InputError, match="must be positive"):
        SplitMerge([-model.shapes[0]], [1], [[1]])
