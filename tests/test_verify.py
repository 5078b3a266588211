"""Every check passes on the right formulas, and fails on a wrong one."""

import mpmath
import pytest
from examples import R, baseline, independent, skewed

import symsm
from symsm import Distribution, SplitMerge, verify
from symsm.derive import race
from symsm.twin.distribution import DistributionTwin

TINY = 1 + R(1, 10**25)


def small():
    # Unequal scales keep verify on its quicker route for the tail integrals.
    return SplitMerge((2, 1), (2, 3), [[1, 0.0001], [0.25, 1]])


def failures(report):
    return [f"{check.name}: {check.method}" for check in report.checks if check.verdict == "failed"]


def plant(monkeypatch, owner, member, factor, when=lambda *_: True):
    original = getattr(owner, member)

    def wrong(self, *arguments, **options):
        return original(self, *arguments, **options) * (factor if when(self, *arguments) else 1)

    monkeypatch.setattr(owner, member, wrong)


def test_a_queue_passes_every_check():
    report = verify(skewed(3, 2).queue(0.2))
    assert {check.verdict for check in report.checks} == {"passed"}
    for words in (
        "Lemma 1",
        "Theorem 1",
        "G_M itself by quadrature",
        "statistical",
        "Laplace inversion",
        "to 30 digits",
    ):
        assert words in str(report)


def test_symbols_are_checked_at_seeded_points_inside_the_conditions():
    family = SplitMerge((2, 1), (2, "r"), [["a", "1-a"], ["1-a", "a"]])
    report = verify(family.queue(), digits=12)
    assert report.ok and report == verify(family.queue(), digits=12)
    assert report.checks[0].method == "exact identity in a, r"
    assert any("at point 2" in check.name and "a = " in check.point for check in report.checks)
    assert str(report).count("a = ") == 2


@pytest.mark.parametrize(
    "model",
    [
        SplitMerge((4, 2), (0.001, 1000), [[1, 0.25], [0.5, 1]]),
        SplitMerge((2, 2), ("2e200", "3e200"), [[1, 0.0001], [0.5, 1]]),
        SplitMerge((2, 1), ("sqrt(2)", 1), [[1, 0.0001], [0.5, 1]]),
        skewed(20, 20),
    ],
)
def test_hard_models_pass(model):
    assert str(verify(model, digits=40)).endswith("Verified: 13 passed.")


def test_a_check_that_does_not_apply_is_not_passed():
    report = verify(independent(3, 2, 1, wait_for=1).queue(0.1), digits=10)
    skipped = [check for check in report.checks if check.verdict == "not applicable"]
    assert [check.name for check in skipped] == ["E[M] and E[M²] against Lemma 1", "Proposition 1"]
    assert report.ok and "NOT APPLICABLE: Proposition 1" in str(report)
    assert not symsm.Report(tuple(skipped)).ok


@pytest.mark.parametrize(
    ("member", "when", "caught_by"),
    [
        ("moment", lambda self, n: n == 1, ["E[M] against Lemma 1", "E[M]: mpmath quadrature of the tail"]),
        ("moment", lambda self, n: n == 2, ["E[M²] against Lemma 1", "E[M²]: mpmath quadrature of the tail"]),
        ("cdf", lambda *_: True, ["quadrature of Theorem 1"]),
        ("sf", lambda *_: True, ["1 − G_M"]),
        ("pdf", lambda *_: True, ["central difference"]),
        ("laplace", lambda *_: True, ["the Laplace transform"]),
    ],
)
def test_a_formula_off_by_1e_25_fails(monkeypatch, member, when, caught_by):
    plant(monkeypatch, Distribution, member, TINY, when)
    report = verify(small())
    assert not report.ok
    assert all(any(words in failure for failure in failures(report)) for words in caught_by)


def test_a_wrong_symbolic_formula_fails(monkeypatch):
    plant(monkeypatch, Distribution, "moment", TINY)
    assert sum("Lemma 1" in failure for failure in failures(verify(SplitMerge((1, 1)), 5))) == 2


def test_a_fault_in_the_race_itself_fails_every_independent_route(monkeypatch):
    original = race.Race._lead
    monkeypatch.setattr(race.Race, "_lead", lambda self, column, i, j: original(self, column, i, j) * (1 + i))
    found = " ".join(failures(verify(baseline(), 10)))
    assert all(words in found for words in ("Lemma 1", "Theorem 1", "G_M itself by quadrature", "E[M] by sampling"))
    assert found.count("by sampling") == 2


@pytest.mark.parametrize(
    ("member", "letter", "caught_by"),
    [
        ("sf", "W", "P(W >"),
        ("sf", "T", "P(T >"),
        ("moment", "W", "E[W]: Corollary"),
        ("moment", "T", "E[T]: Corollary"),
    ],
)
def test_a_wrong_queue_formula_fails(monkeypatch, member, letter, caught_by):
    plant(monkeypatch, Distribution, member, TINY, lambda self, *_: self._letter == letter)
    assert any(failure.startswith(caught_by) for failure in failures(verify(small().queue(0.2))))


def test_a_wrong_twin_fails(monkeypatch):
    plant(monkeypatch, DistributionTwin, "pdf", 1 + 1e-11)
    assert [failure[:19] for failure in failures(verify(small().queue(0.2), 5))] == [
        f"the NumPy twin of {x}" for x in "MWT"
    ]


def test_a_benchmark_that_is_too_fast_fails_proposition_1(monkeypatch):
    monkeypatch.setattr(SplitMerge, "independent", lambda self: SplitMerge(self.shapes, (3, 4), self.loadings))
    assert sum(failure.startswith("Proposition 1") for failure in failures(verify(small().queue(0.2), 5))) == 5


def test_the_command_exits_1_on_a_failure(monkeypatch, cli):
    plant(monkeypatch, Distribution, "cdf", TINY)
    status, out, _ = cli("verify --shapes 2 --rates 1 --loadings 1")
    assert status == 1 and "FAILED: G_M" in out and "NOT VERIFIED" in out


def test_the_callers_precision_is_untouched():
    with mpmath.workdps(7):
        assert verify(small().queue(0.2), 20).ok
        assert mpmath.mp.dps == 7
