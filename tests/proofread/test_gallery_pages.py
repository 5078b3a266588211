"""The proofreader reads all that symsm prints in the gallery, and gives each small manuscript its verdicts."""

import gallery
import pytest
from examples import DATA

MM1 = "--shapes 1 --rates mu --loadings 1 --arrival-rate nu"
_MARKS = {"passed": "P", "FAILED": "F", "NOT JUDGED": "-"}


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("example", gallery.EXAMPLES, ids=lambda example: example.title)
def test_every_claim_on_a_page_of_the_gallery_passes(cli, tmp_path, example):
    (path := tmp_path / "page.tex").write_text(gallery.derived(example), encoding="utf-8")
    status, out, err = cli(f"verify {example.model} --strict --claims", path)
    assert status == 0 and out.splitlines()[-1].startswith("Verified: "), out + err
    # No result on the page was taken for something else.
    assert out.count("passed: line") >= len(example.results.split()), out


# The flags, and the verdicts that are right, in order: P passed, F failed, - not judged.
MANUSCRIPTS = {
    "slip-excused-1.tex": (MM1, ["FP"]),
    "slip-excused-2.tex": (MM1, ["FP"]),
    "annotated-chain.tex": (MM1, ["PPF"]),
    "before-the-delay.tex": (f"{MM1} --delay tau", ["F"]),
    "value-from-elsewhere.tex": (MM1, ["-", "F"]),
    "chained-definition.tex": (MM1, ["PF"]),
    "values-just-set.tex": (MM1, ["PF"]),
    "units.md": ("--shapes 1 --rates 5 --loadings 1 --arrival-rate 3", ["PPF"]),
    "rho-redefined-later.tex": (MM1, ["PP"]),
    "euler.tex": (MM1, ["PP"]),
    "subfiles/chapter.tex": (MM1, ["P"]),
    "textbook-results.tex": (f"{MM1} --names mean_jobs_waiting=L_q", ["PPPPPPP"]),
    "slow-recurrences.tex": (MM1, ["P", "-"]),
}


@pytest.mark.parametrize("name", MANUSCRIPTS)
def test_a_small_manuscript_gets_its_verdicts(cli, name):
    flags, right = MANUSCRIPTS[name]
    status, out, err = cli(f"verify {flags} --claims", DATA / "manuscripts" / name)
    found = "".join(_MARKS.get(line.partition(":")[0], "") for line in out.splitlines())
    # A manuscript with nothing judged is an error, which lists its claims.
    found += "-" * err.count("\n  line ")
    assert found in right, out + err
    assert status == (1 if "F" in found else 0 if "P" in found else 2)
