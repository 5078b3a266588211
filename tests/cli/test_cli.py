import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy
from examples import BASELINE_FLAGS, ROOT, R, baseline, skewed
from matplotlib.figure import Figure

import symsm
from symsm import SplitMerge, identical

COMMAND = [sys.executable, "-m", "symsm"]


def read(text):
    expression = sympy.sympify(text)
    return expression.xreplace({x: sympy.Symbol(x.name, positive=True) for x in expression.free_symbols})


def test_text_is_readable(cli):
    status, out, err = cli("derive --shapes 2 2")
    assert (status, err) == (0, "")
    assert "p = lambda1*(d - b)/K" in out and "a > c" in out and max(map(len, out.splitlines())) <= 100
    out = cli(f"derive {BASELINE_FLAGS} --arrival-rate 0.45")[1]
    assert "E[M] = 19/16 = 1.1875" in out and "E[W] = 513/596 ≈ 0.860738255033557" in out
    assert "E[W_ind] = 594783/543776" in out and "99% sojourn    7.24850997575493" in out


def test_json_reads_back(cli):
    data = json.loads(cli("derive --shapes 2 3 --rates lambda S --arrival-rate nu --format json")[1])
    model = SplitMerge((2, 3), ("lambda", "S"))
    assert identical(read(data["cdf"]), model.completion_time.cdf())
    assert identical(read(data["second_moment"]), model.completion_time.moment(2))
    assert identical(read(data["independent"]["mean"]), model.independent().completion_time.mean())
    assert tuple(map(read, data["conditions"][:2])) == model.conditions
    data = json.loads(cli(f"derive {BASELINE_FLAGS} --arrival-rate 0.45 --format json")[1])
    assert (data["format"], data["wait"], data["sojourn_quantiles"]["0.99"]) == (1, "513/596", "7.24850997575493")


def test_long_integers_and_a_cdf_past_its_limit(cli):
    data = json.loads(cli("derive --shapes 1000 1000 --rates 2.21 1.87 --loadings 0.95,0.2 0.4,0.9 --format json")[1])
    model = SplitMerge((1000, 1000), (2.21, 1.87), skewed(1, 1).loadings)
    assert read(data["mean"]) == model.completion_time.mean() and len(data["mean"]) > 2 * 4300
    assert data["cdf"] is None and "limit of 200" in data["notes"][0]


def test_more_servers(cli):
    line = "derive --shapes 1 1 --rates 1 1 --loadings a,0 0,1 1,1 --wait-for 2"
    assert cli(line)[0] == 2
    assert "a < 1" in cli(f"{line} --near a=0.5")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("derive --shapes 0 2", "shape 1"),
        ("derive --shapes 2 -2", "shape 2"),
        ("derive --shapes 0.001 2", "below the limit of 0.01"),
        ("derive --shapes 2,2", "--shapes 2 2"),
        ("derive --shapes 2 2 --show nothing", "second_moment"),
        ("derive --shapes 2 2 --layout wide", "twocolumn"),
        ("derive --shapes True 2", "True"),
        ("derive --shapes 1000000000 2", "limit of 1,000,000"),
        ("derive --shapes 2 2 --rates 9**9**9 1", "limit"),
        ("derive --shapes 2 2 --rates -1/2 1", "rate 1 must be positive"),
        ("derive --shapes 2 2 --rates nan 1", "finite"),
        ("derive --shapes 2 2 --rates 1", "2 shapes but 1 rates"),
        ("derive --shapes 2 2 --loadings -0.1,1 1,1", "must not be negative"),
        ("derive --shapes 2 2 --near a", "--near"),
        ("derive --shapes 2 2 --colour red", "unrecognized"),
        ("derive --shapes 2 2 --output no/such/folder.txt", "no folder"),
        (f"derive {BASELINE_FLAGS} --arrival-rate 1", "ρ = 19/16"),
        ("verify --shapes 2 2 --digits 0", "digits"),
        ("plot --shapes 2 2 --output x.pdf", "needs numbers"),
        (f"plot {BASELINE_FLAGS} --output x.jpg", ".pdf, .svg or .png"),
        (f"plot {BASELINE_FLAGS} --kind sojourn --output x.png", "arrival rate"),
        ("table no-such-file.csv", "cannot read no-such-file.csv"),
        ("", "required"),
    ],
)
def test_bad_input_exits_2(cli, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "") and message in err and "internal" not in err


def test_a_failed_run_leaves_the_file(cli, tmp_path, monkeypatch):
    path = tmp_path / "out.txt"
    path.write_text("kept")
    path.chmod(0o640)
    assert cli("derive --shapes 0 2 --output", path)[0] == 2

    def full_disk(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert "No space left" in cli("derive --shapes 1 1 --output", path)[2]
    assert path.read_text() == "kept" and list(tmp_path.iterdir()) == [path]
    assert cli("derive --shapes 1 1 --output", path) == (0, "", "")
    assert "E[M]" in path.read_text(encoding="utf-8") and path.stat().st_mode & 0o777 == 0o640


def test_a_read_only_file_is_kept(cli, tmp_path):
    (path := tmp_path / "out.txt").write_text("kept")
    path.chmod(0o444)
    status, _, err = cli("derive --shapes 1 1 --output", path)
    assert status == 2 and "read-only" in err and path.read_text() == "kept"


def test_hints_and_notes_say_what_is_so(cli, tmp_path):
    assert "--format latex" in cli("derive --shapes 1 1 --output", tmp_path / "x.tex")[2]
    assert cli("derive --shapes 1 1 --format latex --output", tmp_path / "x.tex") == (0, "", "")
    _, out, err = cli("table", ROOT / "docs" / "cases.csv")
    assert "wait" in out and "Ignored" not in err
    assert cli("derive --shapes 2 2 --rates r r --loadings .75,.25 .25,.75 --arrival-rate r")[0] == 2


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, "derive", "--shapes", "1", "1"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.slow
def test_progress_on_a_terminal_then_ctrl_c(ctrl_c):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    line = [*COMMAND, "verify", *BASELINE_FLAGS.split(), "--arrival-rate", "0.45", "--digits", "300"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(terminal)
        shown = b""
        while b"inverting the transform" not in shown:
            shown += os.read(screen, 4096)
        run.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert run.stdout.read() == b""
    os.close(screen)
    assert run.returncode == 130 and b"Traceback" not in shown


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(("name", "start"), [("a.pdf", b"%PDF"), ("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG")])
def test_plot_files(cli, tmp_path, name, start):
    assert cli(f"plot {BASELINE_FLAGS} --arrival-rate 0.45 --output", tmp_path / name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_plotted_curves_are_the_right_ones():
    queue, ind = baseline().queue(0.45), baseline().independent()
    truths = {
        "cdf": [lambda x, m=m: m.completion_time.cdf(x) for m in (baseline(), ind)],
        "sojourn": [lambda x, m=m: m.queue(0.45).sojourn_time.sf(x) for m in (baseline(), ind)],
        "wait": [lambda x, m=m: m.queue(x / R(19, 16)).waiting_time.mean() for m in (baseline(), ind)],
    }
    for kind, functions in truths.items():
        ax = symsm.plot(queue, kind, Figure().subplots())
        assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]
        assert (ax.get_yscale() == "log") == (kind == "sojourn")
        for line, truth in zip(ax.lines, functions, strict=False):
            x, y = line.get_xydata()[150]
            assert np.isclose(y, float(symsm.evaluate(truth(R(x)))), rtol=1e-10)
    assert (
        symsm.plot(baseline().queue(0.8), "sojourn", Figure().subplots()).lines[1].get_label()
        == "independent: unstable"
    )


def test_without_matplotlib_the_error_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = cli(f"plot {BASELINE_FLAGS} --output", tmp_path / "a.pdf")
    assert status == 2 and "pip install" in err
