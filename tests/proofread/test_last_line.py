"""The last line of a report says "Verified" only if every claim was judged, and --strict makes that the status."""

import io

import pytest

import symsm
from symsm import Check, Report, SplitMerge, verify

FLAGS = "--shapes 1 --rates mu --loadings 1 --arrival-rate nu"
QUEUE = SplitMerge([1], ["mu"], [[1]]).queue("nu")
RIGHT, WRONG, UNREADABLE = r"\[ E[M] = 1/\mu \]", r"\[ E[M^2] = 3/\mu^2 \]", r"\[ E[T] = \unknown{\mu} \]"


@pytest.mark.parametrize(
    ("text", "lead", "statuses"),
    [
        (RIGHT + r"\[ x = y \]", "Verified: 1 passed, 0 failed, 0 not judged, 1 about", (0, 0)),
        (RIGHT + UNREADABLE, "1 of 2 claims not judged: 1 passed, 0 failed", (0, 1)),
        (RIGHT + WRONG, "NOT VERIFIED: 1 passed, 1 failed", (1, 1)),
        (RIGHT + WRONG + UNREADABLE, "1 of 3 claims not judged, and NOT VERIFIED: 1 passed, 1 failed", (1, 1)),
    ],
)
def test_the_last_line_and_the_status(cli, tmp_path, text, lead, statuses):
    (path := tmp_path / "paper.tex").write_text(text)
    for strict, expected in zip(("", "--strict"), statuses, strict=True):
        status, out, _ = cli(f"verify {FLAGS} {strict} --claims", path)
        assert status == expected and out.splitlines()[-1].startswith(lead)
    assert verify(QUEUE, claims=path).complete == (UNREADABLE not in text)


def test_a_latex_report_leads_with_what_was_not_judged():
    page = symsm.latex(verify(QUEUE, claims=io.StringIO(RIGHT + UNREADABLE)))
    assert r"\noindent 1 of 2 claims not judged" in page and "Verified" not in page and "not applicable" not in page


def test_a_check_that_does_not_apply_is_no_claim():
    report = Report((Check("E[M]", "Lemma 1", "passed", 1, 1), Check("E[W]", "no queue", "not applicable")))
    assert report.complete and report.conclusion == "Verified: 1 passed, 1 not applicable."


def test_strict_needs_claims(cli):
    status, _, err = cli(f"verify {FLAGS} --strict")
    assert status == 2 and "--claims" in err
