"""Written results: decimals alone, line breaks, and the appendix of each kind of model."""

import pytest
from tex import compiled, needs_tex

import symsm
from symsm import SplitMerge

FAMILY = SplitMerge((2, 2), (2, 2), [["a", "1-a"], ["1-a", "a"]])
MODELS = {
    "common factor": ("--shapes 2 2 2 --rates lambda lambda mu --loadings 1,0,1 0,1,1", r"M_{1} = \max(U_{1}, U_{2})"),
    "k of n": ("--servers n --wait-for k --shapes 1 --rates mu --delay tau --load rho", r"M = \tau + M_{1}"),
    "independent": ("--shapes 1 1 1 --loadings 1,0,0 0,1,0 0,0,1", r"\prod_{j} G_{j}(t)"),
    "moments": ("--means 2 3 --variances 1 2 --correlation 0.3", r"\max(A, 0)"),
}


def test_decimals_alone(cli):
    flags = "derive --shapes 2 2 --rates 1 1 --servers 24 --show mean --digits 4 --format latex --layout twocolumn"
    assert "--no-exact" in cli(flags)[2]
    _, text, notes = cli(f"{flags} --no-exact")
    assert r"\mathbb{E}[M] &\approx 7.647" in text and len(text) < 80 and not notes
    tail = symsm.latex(FAMILY.subs(a=0.75).completion_time.formula("sf"), exact=False, digits=3)
    assert "12.0" in tail and "2.67" in tail and "/3" not in tail
    symbolic = FAMILY.completion_time.formula("mean")
    assert symsm.latex(symbolic, exact=False) == symsm.latex(symbolic)


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize(("flags", "step"), MODELS.values(), ids=list(MODELS))
def test_the_appendix_has_this_models_steps(cli, tmp_path, flags, step):
    status, text, _ = cli(f"derive {flags} --format document")
    assert status == 0 and step in text and "not applicable" not in text
    assert ("Zerom" in text) == any(word in text for word in ("Theorem~1", "Lemma", "Corollary", "Proposition"))
    compiled(tmp_path, text)
    compiled(tmp_path, cli(f"derive {flags} --format latex --layout twocolumn")[1], kind="elsarticle 3p")


def test_no_first_line_is_bare_and_no_result_is_stated_twice(cli):
    tail = SplitMerge(("alpha1", "alpha2")).completion_time.formula("cdf")
    assert "= 1 \\notag" not in symsm.latex(tail, layout="twocolumn", label="g")
    assert cli("derive --shapes 2 2 --show mean variance second_moment")[1].count("E[M^2] =") == 1
