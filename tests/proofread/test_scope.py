"""A symbol means its "where" clause, or else its nearest definition before the claim."""

import io

import pytest
from examples import DATA
from hypothesis import given, settings
from hypothesis import strategies as st

from symsm import SplitMerge, verify

MM1 = SplitMerge([1], ["mu"], [[1]]).queue("nu")
# A right formula, so that a report is made whatever becomes of the others.
ANCHOR = "\n\n\\section{End}\\[ E[M^2] = 2/\\mu^2 \\]"
LETTERS = {"passed": "p", "failed": "F", "not applicable": "-"}
RIGHT, WRONG, CLAIM = r"$\theta = \mu - \nu$", r"$\theta = \mu + \nu$", r"\[ E[T] = 1/\theta \]"


def checks(text, model=MM1, **options):
    return verify(model, claims=io.StringIO(text + ANCHOR), **options).checks[:-1]


def verdicts(text, **options):
    return "".join(LETTERS[check.verdict] for check in checks(text, **options))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rho-redefined-later", "pp"),
        ("euler", "pp"),
        ("slow-recurrences", "p"),
        ("chained-definition", "pF"),
        ("slip-excused-1", "Fp"),
        ("slip-excused-2", "Fp"),
        ("value-from-elsewhere", "-"),
    ],
)
def test_small_manuscripts(name, expected):
    assert verdicts((DATA / "manuscripts" / f"{name}.tex").read_text()) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Let {RIGHT}. {CLAIM} Now let {WRONG}. {CLAIM}", "pF"),
        (rf"Let {RIGHT}. \section{{Next}} {CLAIM}", "p"),
        (f"{CLAIM} Now let {RIGHT}.", "-"),
        (f"Let {WRONG}. Then {CLAIM} where {RIGHT}.", "p"),
        (f"Let {WRONG}. Then {CLAIM} with {RIGHT}.", "p"),
        (f"Let {WRONG}. Then {CLAIM}\n\nHere {RIGHT}.", "p"),
        (f"Let {RIGHT}. Then {CLAIM} With {WRONG} it is another queue.", "p"),
        (f"Let {RIGHT}. Then {CLAIM} as usual. Find a queue where {WRONG}.", "p"),
        (f"{CLAIM} and {CLAIM} where $x = 1$ is idle and {RIGHT}.", "pp"),
        (f"{CLAIM} where $x$ is idle and {RIGHT}.", "p"),
        (r"\[ E[M] = J_1 + J_2 \] where each $J_i$ is a term. First $J_1 = 2/\mu$. Then $J_2 = -1/\mu$.", "p"),
        (r"\[ E[M] = J_1 \] where $K_i$ is a term. First $J_1 = 1/\mu$.", "-"),
        (f"Let {RIGHT}. {CLAIM} for all $x$. Find a queue $Q$ where {WRONG}.", "p"),
        (f"{CLAIM} where {RIGHT}, but {CLAIM} where {WRONG}.", "pF"),
        (f"Let {RIGHT}. {CLAIM} Next, {CLAIM} where {WRONG}.", "pF"),
        (rf"Let {WRONG}. \[ E[T] = 1/\theta, \qquad \theta = \mu - \nu \]", "p"),
        (r"\[ k = 1, \quad E[M] = k/\mu, \quad k = 2, \quad E[M^2] = k/\mu^2 \]", "pp"),
        # An earlier definition never stands in for one that cannot be read.
        (rf"Let {RIGHT}. Now let $\theta = \xi$. {CLAIM}", "-"),
        # Plain values.
        (r"Let $k = 1$. \section{Next} \[ E[M] = k/\mu \]", "-"),
        (r"Let $j = k = 1$. \section{Next} \[ E[M] = j/\mu \]", "-"),
        (r"\[ G_M(t) = 1 - e^{-\mu t} \] where $e = 2.718$.", "p"),
        # Chains, cases and primes.
        (r"Let $0 < x = y = \nu/\mu < 1$. \[ E[N] = \frac{x}{1-y} \]", "p"),
        (r"Let $x = 2x - 1$. \[ E[M] = x/\mu \]", "-"),
        (
            r"\[ c_k = \begin{cases} k + 1 & k < 2 \\ 3k & \text{otherwise} \end{cases} \]"
            r"\[ E[M] = c_0/\mu \] \[ E[M] = c_2/\mu \]",
            "pF",
        ),
        (r"\[ x = \begin{cases} 1 & \mu < 2 \\ 2 & \mu \ge 2 \end{cases} \] \[ E[M] = x/\mu \]", "-"),
        (r"Let $E[M]' = 2/\mu$. \[ E[M^2] = E[M]' E[M] \] \[ E[M^2] = E[M]'' E[M] \]", "p-"),
        # A letter is an operator until the text takes it.
        (r"\[ E[M^2] = 2 E[M]^2 \] Now let $E = 3$.", "p"),
    ],
)
def test_the_rule_of_scope(text, expected):
    assert verdicts(text) == expected


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("right", "slip"),
    [
        (r"E[N] = \frac{\rho}{P(N = 0)}", r"E[N] = \frac{\rho}{P(N = 1)}"),
        (r"P(N = n) = \rho^n P(N = 0)", r"P(N = n) = \rho^n P(N > 0)"),
        (r"P(N > n) = \frac{\rho}{1-\rho} P(N = n)", r"P(N > n) = \rho P(N = n)"),
        (r"P(N = n) = P(N > n - 1) - P(N > n)", r"P(N = n) = P(N > n) - P(N > n + 1)"),
        (r"P(W > t) = \rho P(T > t)", r"P(W > t) = \rho P(T > 2t)"),
        (r"E[M] = \int_0^\infty P(M > x) dx", r"E[M] = \int_0^\infty P(M > 2x) dx"),
        (r"E[e^{-sT}] = E[e^{-sW}] E[e^{-sM}]", r"E[e^{-sT}] = E[e^{-sW}] E[e^{-sW}]"),
        (r"P(N = n) = (1-\rho) \prod_{j=1}^{n} \rho", r"P(N = n) = (1-\rho) \prod_{j=0}^{n} \rho"),
        (
            r"P(N = n) = \frac{1-\rho}{n!} \prod_{j=1}^{n} j \rho",
            r"P(N = n) = \frac{1-\rho}{n!} \prod_{j=1}^{n} (j+1) \rho",
        ),
        (r"G_M(t) = \gamma(1, \mu t)", r"G_M(t) = \gamma(2, \mu t)"),
    ],
)
def test_right_sides(right, slip):
    assert verdicts(rf"\[ {right} \] and \[ {slip} \]") == "pF"


def ladder(step, rungs):
    """Return a claim about the last of some names, each defined by `step` from the one before, which is @."""
    steps = (f"$x_{{{k + 1}}} = {step.replace('@', f'x_{{{k}}}')}$," for k in range(rungs))
    return rf"Let $x_0 = \mu$, {' '.join(steps)} so \[ E[M] = x_{{{rungs}}} \]"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        ladder(r"\frac{@ + 1}{@ + \nu}", 24),
        ladder("@ + 1", 40),
        ladder("@^2 + 1", 24),
        ladder(r"@ + \xi = @ - \xi = 2@ \xi", 24).replace(r"x_0 = \mu", r"x_0 = \xi"),
    ],
    ids=["doubling size", "deep", "doubling degree", "dead ends"],
)
def test_every_claim_has_a_budget(text):
    (check,) = checks(text)
    assert check.verdict == "not applicable" and "limit" in check.method


PIECES = [f"Let {RIGHT}.", f"Let {WRONG}.", r"Let $\theta = \xi$.", r"Put $\rho = \nu/\mu$.", "\n\n", r"\section{A}"]
LATER = [*PIECES, r"Exercise: with two tills $\rho = \nu/(2\mu)$.", r"Now $e = 2$.", r"Show that $\theta = 2\theta$."]


@settings(max_examples=15)
@given(st.lists(st.sampled_from(PIECES), max_size=4), st.lists(st.sampled_from(LATER), max_size=4))
def test_later_text_changes_nothing(before, after):
    text = " ".join(before) + rf" Then {CLAIM} and \[ E[N] = \rho/(1+\rho) \] and \[ G_M(t) = 1 - e^{{-\mu t}}. \] "
    last = [piece for piece in before if "theta" in piece][-1:]
    expected = "p" if last == PIECES[:1] else "F" if last == PIECES[1:2] else "-"
    assert verdicts(text + " ".join(after)) == expected + "Fp"
