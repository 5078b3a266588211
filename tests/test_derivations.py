"""The scripts in derivations/ pass, write LaTeX that compiles, and stop at a wrong step."""

import shutil
import subprocess
import sys

import pytest
from examples import ROOT
from tex import compiled

# For each script, a slip to plant in it.
SLIPS = {
    "section2": ("b * d * alpha2 / lambda2**2", "b * d * alpha2 / lambda2"),
    "theorem1": ("crossing, (d - b) * t / Delta", "crossing, (a - c) * t / Delta"),
    "k_of_n": ("(n - k) * mu / ((n - k) * mu + s)", "(n - k + 1) * mu / ((n - k + 1) * mu + s)"),
    "corollary1": ("tail_integral(cdf, 2 * t)", "tail_integral(cdf, t)"),
    "lemma1": ("stated(alpha2 - k, m, 0)", "stated(alpha2 - k + 1, m, 0)"),
    "proposition1": ("(1 - nu * m1))", "(1 + nu * m1))"),
    "mixture": ("erlang_density(alpha1 + j, K, tau)", "erlang_density(alpha1 + j + 1, K, tau)"),
    "general": ("(b + d) / lambda2 - 2 / r", "(b + d) / lambda2 - 1 / r"),
}


def run(script, folder, *flags):
    return subprocess.run([sys.executable, script, "--output", folder, *flags], capture_output=True, text=True)


def test_every_script_is_covered():
    assert {path.stem for path in (ROOT / "derivations").glob("*.py")} == {*SLIPS, "steps"}


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("name", SLIPS)
def test_script_passes_and_its_latex_compiles(name, tmp_path):
    result = run(ROOT / "derivations" / f"{name}.py", tmp_path, "--shapes", "2", "1")
    assert result.returncode == 0, result.stderr
    assert "(all shapes)" in result.stdout
    assert ("(checked for shapes (2, 1) only)" in result.stdout) == (name != "k_of_n")
    assert ("The slip" in result.stdout) == (name == "lemma1")
    if shutil.which("pdflatex") is None:
        pytest.skip("the steps hold, but pdflatex is not installed to compile them")
    assert compiled(tmp_path, (tmp_path / f"{name}.tex").read_text(encoding="utf-8")) >= 1


@pytest.mark.slow
@pytest.mark.parametrize("name", SLIPS)
def test_a_wrong_step_stops_the_script(name, tmp_path):
    shutil.copy(ROOT / "derivations" / "steps.py", tmp_path)
    source, (right, wrong) = (ROOT / "derivations" / f"{name}.py").read_text(encoding="utf-8"), SLIPS[name]
    assert right in source
    (tmp_path / "slipped.py").write_text(source.replace(right, wrong), encoding="utf-8")
    result = run(tmp_path / "slipped.py", tmp_path)
    assert result.returncode == 1 and result.stderr.startswith("WRONG") and not (tmp_path / f"{name}.tex").exists()
