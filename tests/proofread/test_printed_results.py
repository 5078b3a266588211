"""The proofreader knows every result that symsm prints, and the notations that textbooks have for them."""

import pytest

import symsm
from symsm import SplitMerge
from symsm.api import results
from symsm.api.results import Subject
from symsm.formulas import quantities
from symsm.proofread.report import proofread

MM1 = SplitMerge([1], ["mu"], [[1]]).queue()
PAIR = SplitMerge([1, 1], ["mu", "mu"], [[1, 0], [1, 1]]).queue()
THREE = SplitMerge([1, 1, 2], [1, 2, "mu"], [[1, 0, 1], [0, 1, 1], [0, 0, 1]], wait_for=2)


@pytest.fixture
def verdicts(tmp_path):
    def judge(queue, text, names=None):
        (path := tmp_path / "page.tex").write_text(text)
        model, queue = (queue, None) if isinstance(queue, SplitMerge) else (queue.model, queue)
        return proofread(model, queue, path, names, None).checks

    return judge


def printed():
    """Yield every result of `derive --show` and every member's formula, each with the queue that it is about."""
    for name in results.names(2, with_formula=True):
        queue = MM1 if name.endswith("_sf") else PAIR
        yield name, queue, lambda name=name, queue=queue: results.formula_of(name, Subject.of(queue.model, queue))
    laws = {"M": MM1.model.completion_time, "W": MM1.waiting_time, "T": MM1.sojourn_time, "N": MM1.jobs}
    laws |= {"Y": PAIR.model.subtask_times[1], "X_2": THREE.subtask_times[1]}
    for letter, law in laws.items():
        for member in law.exact_members:
            arguments = [3] if member == "moment" else [2] if letter == "N" and member in ("pmf", "cdf", "sf") else []
            about = {"Y": PAIR, "X_2": THREE}.get(letter, MM1)
            yield f"{letter}.{member}", about, lambda law=law, x=(member, *arguments): law.formula(*x)
    for member in PAIR.exact_members:
        yield f"queue.{member}", PAIR, lambda member=member: PAIR.formula(member)
    yield "covariance", THREE, lambda: THREE.formula("covariance", 0, 2)
    yield "correlation", THREE, lambda: THREE.formula("correlation", 1, 2)
    yield "deciding", THREE, lambda: THREE.formula("deciding_probabilities")[1]
    yield "joint_pdf", PAIR, lambda: PAIR.model.formula("joint_pdf", "x", "y")
    yield "benchmark.L_q", PAIR, lambda: PAIR.model.benchmark.queue().formula("mean_jobs_waiting")
    yield "benchmark.sf", PAIR, lambda: PAIR.model.benchmark.completion_time.formula("sf")
    yield "d/dnu", MM1, lambda: MM1.waiting_time.formula("mean").diff("nu")
    yield "d2/dnu2", PAIR, lambda: PAIR.sojourn_time.formula("mean").diff("nu", 2)
    yield "d/dmu d/dnu", MM1, lambda: MM1.waiting_time.formula("mean").diff("nu").diff("mu")
    yield "d/dt", MM1, lambda: MM1.sojourn_time.formula("cdf").diff("t")
    apart = SplitMerge([1, 1], ["mu", 2], [[1, 0], [0, 1]]).queue()
    yield "d/dmu", apart, lambda: apart.waiting_time.formula("mean").diff("mu")


PRINTED = {name: case for name, *case in printed()}


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("name", PRINTED)
def test_what_is_printed_passes_and_a_slip_in_it_fails(name, verdicts):
    queue, formula = PRINTED[name]
    page = symsm.latex(formula())
    checks = verdicts(queue, page)
    assert {check.verdict for check in checks} == {"passed"}, [page, *(x.method for x in checks)]
    slip = page.replace("&= ", r"&= \frac{1}{7} + ", 1).replace("+ -", "-")
    assert [check.verdict for check in verdicts(queue, slip)] == ["failed"] + ["passed"] * (len(checks) - 1)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("left", "right", "names"),
    [
        ("L_q", r"\frac{\rho^2}{1-\rho}", None),
        ("Q", r"\frac{\rho^2}{1-\rho}", {"mean_jobs_waiting": "Q"}),
        ("P(N = n)", r"(1-\rho)\rho^n", None),
        ("P(N = n)", r"P(N = 0)\rho^n", None),
        ("P(N = 0)", r"1-\rho", None),
        ("P(N > n)", r"\rho^{n+1}", None),
        (r"\Pr\{N \geq k\}", r"\rho^k", None),
        ("P(N > n)", r"\sum_{k=n+1}^{\infty} (1-\rho)\rho^k", None),
        ("P(N < 2)", r"1-\rho^2", None),
        (r"1 - P(N \le 2)", r"\rho^3", None),
        (r"\pi_n", r"\pi_0\rho^n", {"jobs_pmf": r"\pi_n"}),
        ("p_1", r"(1-\rho)\rho", {"jobs_pmf": "p_n"}),
        ("P(z)", r"\frac{1-\rho}{1-\rho z}", {"jobs_pgf": "P"}),
        (r"\hat{N}(z)", r"\frac{1-\rho}{1-\rho z}", None),
        ("E[N]", r"\sum_{n=0}^{\infty} n (1-\rho)\rho^n", None),
        ("V[N]", r"\frac{\rho}{(1-\rho)^2}", None),
        ("E[N^2]", r"\frac{\rho(1+\rho)}{(1-\rho)^2}", None),
        ("P(W = 0)", r"1-\rho", None),
        ("P(W > 0)", r"\rho", None),
        (r"P(W \ge 0)", "1", None),
        ("P(W_q > x)", r"\rho e^{-(\mu-\nu)x}", {"W": "W_q"}),
        ("W_q(t)", r"1 - \rho e^{-(\mu-\nu)t}", {"wait_cdf": "W_q"}),
        ("w(t)", r"(\mu-\nu) e^{-(\mu-\nu)t}", {"sojourn_pdf": "w"}),
        (r"\bar{F}_T(t)", r"e^{-(\mu-\nu)t}", None),
        (r"\widetilde{T}(s)", r"\frac{\mu-\nu}{\mu-\nu+s}", None),
        ("W^*(s)", r"\frac{(1-\rho)(s+\mu)}{\mu-\nu+s}", None),
        (r"E[\exp(-\theta T)]", r"\frac{\mu-\nu}{\mu-\nu+\theta}", None),
        (r"\frac{d E[T]}{d\nu}", r"\frac{1}{(\mu-\nu)^2}", None),
        ("T_{0.99}", r"\frac{\ln(100)}{\mu-\nu}", None),
    ],
)
def test_the_textbook_results_of_mm1(left, right, names, verdicts):
    checks = verdicts(MM1, rf"\[ {left} = {right} \] and \[ {left} = \frac{{8}}{{7}} \left({right}\right) \]", names)
    assert [check.verdict for check in checks] == ["passed", "failed"], [x.method for x in checks]


def test_a_quantile_is_right_to_its_last_digit(verdicts):
    # T is exponential with rate 2, P(W > t) = 0.6 exp(−2t), and P(N > n) = 0.6^(n + 1).
    right = [r"W_{0.999} \approx 3.19846482760807", r"T_{\mathrm{ind},0.99} \approx 2.3026", "N_{0.99} = 9"]
    right += [r"T_{0.5} = \frac{\ln(2)}{2}", "q = 1.498"]
    wrong = [r"W_{0.999} \approx 3.19846482760809", r"T_{\mathrm{ind},0.99} \approx 2.3025", "N_{0.99} = 8"]
    text = "\n\n".join(rf"\[ {claim} \]" for claim in right + wrong)
    checks = verdicts(MM1.subs(mu=5, nu=3), text, {"sojourn_p95": "q"})
    assert [check.verdict for check in checks] == ["passed"] * 5 + ["failed"] * 3


@pytest.mark.parametrize("servers", [4, "n"])
def test_any_of_identical_servers(servers, verdicts):
    model = SplitMerge.homogeneous(servers, [1, 2], ["theta", "mu"])
    text = r"\[ \mathrm{Var}[X_i] = \frac{2}{\mu^2} + \frac{1}{\theta^2} \] but \[ E[X_2] = \frac{2}{\mu} \]"
    assert [check.verdict for check in verdicts(model, text)] == ["passed", "failed"]


@pytest.mark.parametrize(
    ("series", "verdict"),
    [
        (r"\sum_{n=0}^{\infty} n (1-\rho)\rho^n", "passed"),
        (r"\sum_{n=1}^{\infty} \left(\frac{\nu}{\mu}\right)^n", "passed"),
        (r"\frac{\rho e^{-\rho}}{1-\rho} \sum_{k=0}^{\infty} \frac{\rho^k}{k!}", "passed"),
        (r"\sum_{n=2}^{\infty} n (1-\rho)\rho^n", "failed"),
        (r"\sum_{n=0}^{\infty} n (1-\rho)\rho^{n+1}", "failed"),
        (r"\sum_{n=1}^{\infty} \frac{\rho}{n}", "not applicable"),
        (r"\frac{\rho}{1-\rho} \sum_{n=1}^{\infty} \frac{1}{n(n+1)}", "not applicable"),
    ],
)
def test_an_infinite_series_gets_a_verdict_if_it_settles(series, verdict, verdicts):
    checks = verdicts(MM1, rf"\[ E[N] = {series} \] and \[ E[M] = 1/\mu \]")
    assert checks[0].verdict == verdict, checks[0].method


def test_a_result_without_a_general_formula_is_judged_at_points(verdicts):
    # With two Erlang stages, P(N = 1) = (1 − ρ)(1 − A)/A, where A is the probability of no arrival in a service.
    queue = SplitMerge([2], ["mu"], [[1]]).queue()
    claims = [r"P(N = 1) = (1-\rho)((1+\nu/\mu)^2 - 1)", r"P(N = n) = (1-\rho)\rho^n", r"P(W > t) = \rho e^{-\mu t}"]
    checks = verdicts(queue, " and ".join(rf"\[ {claim} \]" for claim in claims))
    assert [check.verdict for check in checks] == ["passed", "failed", "failed"]


def test_every_kind_of_left_side_is_walked():
    """A new kind of quantity needs a case above. Quantiles have their own test, and arithmetic is not a result."""
    kinds = {x for x in vars(quantities).values() if isinstance(x, type) and "written" in vars(x)}
    walked = {type(formula().label) for _, formula in PRINTED.values()}
    assert kinds - walked == {quantities.Quantity, quantities.Quantile, quantities.Combination}
