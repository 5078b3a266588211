"""Working with a Formula: arithmetic keeps its conditions, answers are exact, and no false claim is proved."""

import _thread
import pickle
import sys
import threading
import time
from itertools import combinations

import flint
import mpmath
import pytest
import sympy
from examples import R, baseline, family, independent
from hypothesis import given, settings
from hypothesis import strategies as st

from symsm import Formula, InputError, SplitMerge, SymsmError, evaluate, identical, latex, prove
from symsm.algebra.points import find_point
from symsm.reasoning.solver import installed_z3
from symsm.symbols import a, nu, t

QUEUE = family().queue()
GAP, WAIT = QUEUE.formula("independence_gap"), QUEUE.waiting_time.formula("mean")
MEAN = family().completion_time.formula("mean")
SPLIT = SplitMerge((1, 1), (1, 2), [["x", 0], [0, "1 - x"]])
FLAGS = "--shapes 2 2 --rates 2 2 --loadings a,1-a 1-a,a"
x, y = sympy.symbols("x y", positive=True)


def test_arithmetic_has_a_left_side_and_both_conditions():
    ratio = WAIT / MEAN
    assert (str(ratio).split(" = ")[0], ratio.lhs) == ("E[W]/E[M]", r"\frac{\mathbb{E}[W]}{\mathbb{E}[M]}")
    assert str(1 - GAP).startswith("1 - gap = ") and (nu * WAIT**2).diff("nu", 2).lhs.startswith(r"\frac{\partial^{2}}")
    for result, expected in ((2 * WAIT, 2), (R(1, 2) * WAIT + WAIT, 1.5), (-WAIT, -1), (WAIT / nu * 0.45, 1)):
        assert isinstance(result, Formula) and pickle.loads(pickle.dumps(result)) == result
        assert float(result.subs(a=0.75, nu=0.45)) == pytest.approx(expected * 513 / 596) and "provided" in latex(
            result
        )
        assert identical(str(result), result)
        with pytest.raises(InputError, match="holds where"):
            evaluate(result, a=0.75, nu=2)
    with pytest.raises(InputError, match="divides by"):
        WAIT / (MEAN - MEAN)


def test_letters_of_two_models_are_kept_apart():
    first, second = (
        SplitMerge(shapes, None, rows).completion_time
        for shapes, rows in (((3, 2), None), ((2, 3), [["a", 0], [0, "d"]]))
    )
    point = {"a": 2, "b": 0.5, "c": 1, "d": 3, "lambda1": 1.5, "lambda2": 0.7}
    expected = (first.mean() - second.mean()).subs({x: R(str(point[x.name])) for x in first.symbols.values()})
    assert str(evaluate(first.formula("mean") - second.formula("mean"), **point)) == str(evaluate(expected))


def test_substitution():
    assert str(WAIT.subs(a=0.75, nu=0.45)) == "E[W] = 513/596" and set(WAIT.subs(nu=0.45).symbols) == {"a"}
    cdf = SplitMerge((3, 2)).completion_time.formula("cdf")
    values = {"a": 2, "b": 0.5, "c": 1, "d": 3, "lambda1": 1.5, "lambda2": 0.7}
    assert str(evaluate(cdf.subs(t=2).subs(**values))) == str(evaluate(cdf, t=2, **values))
    assert identical(MEAN.subs(a="1 - x"), MEAN.expr.subs(a, 1 - x))
    for refused in ({"a": 0.25}, {"nu": 2}, {"a": 0.75, "nu": R(16, 19)}, {"z": 1}):
        with pytest.raises(InputError):
            WAIT.subs(**refused)
    with pytest.raises(InputError, match="pole"):
        cdf.subs(a=2, b=1, lambda1=2, lambda2=1)
    with pytest.raises(InputError, match="no number yet"):
        float(WAIT)


def test_solving():
    (root,) = GAP.subs(nu=0.45).solve("a", 0.25)
    assert str(evaluate(root, 18)) == "0.763492586477493898" and r"\operatorname{root}" in latex(root)
    assert GAP.subs(nu=0.45).solve("a", 5) == () and MEAN.solve(a, R(19, 16)) == (R(3, 4),)
    assert len(SPLIT.completion_time.formula("mean").solve("x", 0.47)) == 2
    for formula, words in ((GAP, "one symbol"), (family().completion_time.formula("cdf", 1), "ratios of polynomials")):
        with pytest.raises(InputError, match=words):
            formula.solve("a", 0.25)


def test_minimizing():
    best, least = SPLIT.completion_time.formula("mean").minimize("x")
    assert identical(best, 2 / sympy.sqrt(3) - 1) and identical(least, 2 * sympy.sqrt(3) - 3)
    best, least = SPLIT.queue(1).waiting_time.formula("mean").minimize("x")
    assert [str(evaluate(value, 18)) for value in (best, least)] == ["0.218203865942094340", "0.340541130235932534"]
    with pytest.raises(InputError, match=r"only approaches 1 as a goes to 1/2"):
        MEAN.minimize("a")
    with pytest.raises(InputError, match="without bound"):
        (-WAIT).subs(a=0.75).minimize("nu")
    # The nearer dip is only a local one.
    assert Formula(None, (x - 1) ** 2 * (x - 3) ** 2 * (x + 1) + 8 * (x - 3) ** 2 / 100).minimize(x) == (3, 0)
    with pytest.raises(InputError, match="approaches 0 as x goes to ∞"):
        Formula(None, ((x - 1) ** 2 + R(1, 100)) / (1 + x**4)).minimize(x)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("shapes", [(1, 1), (2, 2), (3, 3)])
def test_what_the_paper_says_of_its_family(shapes):
    queue = SplitMerge(shapes, shapes, family().loadings).queue()
    gap, wait = queue.formula("independence_gap"), queue.waiting_time.formula("mean")
    assert {prove(claim).verdict for claim in (gap > 0, gap.diff("nu") > 0, wait.diff("nu", 2) > 0)} == {"passed"}


@pytest.mark.slow
def test_the_gap_grows_with_dependence_only_up_to_a_rate(cli):
    slope = GAP.diff("a")
    assert prove(slope < 0, given="nu <= 8/11").verdict == "passed"
    for bound in (None, nu <= R(8, 11) + R(1, 10**6)):
        check = prove(slope < 0, bound)
        assert check.verdict == "failed" and evaluate(slope, **check.counterexample) >= 0
    assert str(evaluate(slope, a=0.75, nu=0.75)) == "2.48359304921042"
    claim = "diff(independence_gap, a) < 0"
    assert cli(f"prove {FLAGS}", claim, "--given", "nu <= 0.65")[0] == 0
    status, out, _ = cli(f"prove {FLAGS} --arrival-rate nu", claim)
    assert status == 1 and "false at a = " in out
    assert {cli(f"prove {FLAGS}", text)[0] for text in ("wait", "median > 0", "exp(wait) > 0", "wait = 1")} == {2}


def test_only_a_proof_passes():
    cdf = family().completion_time.formula("cdf")
    assert prove(cdf <= 1).verdict == "inconclusive" and "exp" in prove(cdf <= 1).method
    assert prove(cdf < 0.5).verdict == "failed" and prove(cdf <= 1).counterexample is None
    assert prove(family().formula("correlation") < 1, given="1/2 < a < 1").verdict == "passed"
    assert prove(family().completion_time.formula("std") < MEAN).verdict == "passed"
    assert prove(Formula(None, (x**2 - 2) ** 2) > 0).counterexample == {"x": sympy.sqrt(2)}
    assert prove(baseline().completion_time.formula("mean") > 1).verdict == "passed"
    for bad in ("nu > 2", "a < 1/4", "z > 1", "nu"):
        with pytest.raises(InputError):
            prove(WAIT > 0, given=bad)
    with pytest.raises(InputError, match="symsm.prove"):
        bool(WAIT > 0)


def test_a_claim_that_takes_too_long_is_inconclusive(monkeypatch):
    now = iter(range(0, 10**6, 100))
    monkeypatch.setattr(time, "monotonic", lambda: next(now))
    check = prove(GAP > 0, seconds=5)
    assert check.verdict == "inconclusive" and "5 s" in check.method


def test_without_z3_the_error_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(SymsmError, match="pip install z3-solver"):
        prove(WAIT > 0)


FRACTIONS = st.builds(R, st.integers(1, 60), st.integers(1, 30))


@pytest.mark.slow
@given(
    FRACTIONS,
    FRACTIONS,
    st.integers(0, 40),
    st.booleans(),
    st.sampled_from([1, 1 + x * y, 1 / (x + y**2), sympy.sqrt(x)]),
)
def test_no_false_claim_passes(first, second, smallness, is_true, weight):
    """It is false just inside a disc whose radius may be tiny."""
    margin = R(1, 10**smallness) * (1 if is_true else -1)
    formula = Formula(None, weight * ((x - first) ** 2 + (y - second) ** 2 + margin))
    check = prove(formula > 0)
    assert check.verdict == ("passed" if is_true else "failed")
    assert is_true or evaluate(formula, **check.counterexample) <= 0


def test_the_wait_of_the_textbook():
    queue = SplitMerge([1], ["mu"], [[1]]).queue()
    assert identical(queue.waiting_time.sf(), "nu/mu*exp(-(mu - nu)*t)") and identical(
        queue.sojourn_time.sf(), "exp((nu - mu)*t)"
    )
    assert identical(queue.jobs.pgf(), "(mu - nu)/(mu - nu*z)")
    with pytest.raises(InputError, match="holds where"):
        evaluate(queue.waiting_time.formula("sf"), mu=1, nu=1, t=1)


@pytest.mark.parametrize("model", [SplitMerge.homogeneous(2, [1], ["r"]), SplitMerge([2], ["r"], [[1]])])
def test_a_quadratic_gives_explicit_terms(model):
    for member in ("waiting_time", "sojourn_time"):
        general, given = (getattr(queue, member) for queue in (model.queue(), model.subs(r=3).queue(0.5)))
        for kind in ("cdf", "pdf"):
            assert not getattr(given, kind)().has(sympy.RootSum)
            value = evaluate(general.formula(kind), r=3, nu=0.5, t=2)
            assert float(value) == pytest.approx(getattr(given.lambdify(), kind)(2), rel=1e-12)
            assert str(value) == str(evaluate(getattr(given, kind)(2)))


def test_the_decimal_form(cli):
    page = latex(independent(2, 1, 1).queue(0.5).waiting_time.formula("sf"), digits=4)
    assert all(part in page for part in (r"\approx 0.7691", r"e^{-0.2192 \, t}", "- 0.01912", r"e^{-2.281 \, t}"))
    out = cli("derive --shapes 3 --rates 3 --loadings 1 --arrival-rate 0.5 --show wait_sf --digits 6")[1]
    form = sympy.sympify(" ".join(out.split("≈")[1].split()), {"t": t})
    assert form.has(sympy.cos, sympy.sin)
    exact = SplitMerge([3], [3], [[1]]).queue(0.5).waiting_time
    assert [float(form.subs(t, x)) for x in (0, 1)] == pytest.approx(
        [float(evaluate(exact.sf(x))) for x in (0, 1)], rel=1e-5
    )


# ---- No sign is assumed, no point is dropped, and every premise is listed.

u, k = sympy.Symbol("u", real=True), sympy.Symbol("k", integer=True, positive=True)


def formula(expression):
    return Formula(None, expression)


@pytest.mark.slow
def test_a_result_in_a_typed_claim_has_no_sign(cli):
    line = f"prove {FLAGS} --wait-for 1"
    for claim in ("Abs(gap_percent) < 1", "sqrt(gap_percent**2) < 1", "mean - mean + a < 3/4"):
        status, out, _ = cli(line, claim)
        assert status == 1 and "false at" in out and "2*a > 1" in out
    assert cli(line, "Abs(independence_gap) > independence_gap")[0] == 0
    for claim in ("sign(gap_percent) > 0", "Max(gap_percent, 0) < 1", "Min(gap_percent, 0) >= 0"):
        status, _, error = cli(line, claim)
        assert status == 2 and "may combine results" in error


def test_a_left_side_assumes_no_sign():
    assert str((GAP**2) ** 0.5).startswith("sqrt(gap**2) = ") and ((GAP**2) ** 0.5).lhs.startswith(r"\sqrt")
    assert "Abs(u)" in str(MEAN * abs(u)).split(" = ")[0]


def test_a_name_that_text_defines_has_no_sign():
    assert evaluate("y = Abs(K) + sqrt(K**2)\nwhere\n  K = a - 3", a=1) == 4
    assert evaluate("y = f(a - 3)\nwhere\n  f(z) = Abs(z)", a=1) == 2


def test_given_is_read_in_the_symbols_of_the_claim():
    for text in ("Abs(u) > 1", "sqrt(u**2) > 1", "Max(-u, 0) > 1"):
        assert prove(formula(u) > 0, text).counterexample["u"] < -1
    assert prove(formula(u) > 0, sympy.Symbol("u") > 1).verdict == "passed"
    with pytest.raises(InputError, match="assumptions that the claim's u lacks"):
        prove(formula(u) > 0, abs(sympy.Symbol("u", positive=True)) > 1)


@pytest.mark.slow
def test_a_negative_radicand_is_not_passed_over():
    root = sympy.sqrt(x - 5)
    for claim in (
        WAIT + (WAIT - 5) ** 0.5 >= 5,
        formula(root + 1) > root,
        formula(sympy.cbrt(x - 5)) >= 0,
        formula(sympy.sqrt(3 - sympy.sqrt(x))) >= 0,
        formula(abs(root) + x) >= 5,
    ):
        check = prove(claim)
        assert check.verdict == "inconclusive" and "no real value at" in check.method
    assert prove(formula(root + x) >= 5, "x >= 5").verdict == "passed"
    assert prove(formula(sympy.log(x - 5) + 1) > sympy.log(x - 5)).verdict == "inconclusive"
    assert prove(formula(sympy.sqrt(k - 1)) >= 0).verdict == "passed"


def test_a_pass_names_its_poles():
    pole = 1 / (x - 1)
    for claim in (formula(pole**2) > 0, formula(pole + 1) > pole, formula((x**2 - 1) * pole) > 1):
        assert "except at the poles where x - 1 = 0;" in prove(claim).method
        assert prove(claim, "x > 1").method == "proved by z3 for all x; assuming x > 0, x > 1"
    assert "sqrt(x - 1) = 0" in prove(formula(sympy.sqrt(x - 1) ** -1) > 0, "x >= 1").method


def test_every_verdict_lists_what_it_assumed(cli):
    claims = MEAN.diff("a") > 0, MEAN.diff("a") < 0, MEAN - sympy.exp(-a) > 0
    checks = [prove(claim, "a != 0.7") for claim in claims]
    assert [check.verdict for check in checks] == ["passed", "failed", "inconclusive"]
    assert all(part in check.method for check in checks for part in ("2*a > 1", "a < 1", "a != 7/10"))
    out = cli(f"prove {FLAGS}", "wait > 0")[1]
    assert all(part in out for part in ("nu > 0", "2*a > 1", "a < 1", "nu*(6*a + 5) < 8"))
    count = SplitMerge.homogeneous("n", [1], [1]).completion_time.formula("mean")
    assert "n is a positive integer" in prove(count < 2).method


def test_an_integer_shape_takes_only_integer_values():
    mean = SplitMerge([k], [1], [[1]]).completion_time.formula("mean")
    assert prove(mean >= 1).method == "proved by z3 for all k; assuming k is a positive integer"
    assert prove(mean > 1).counterexample == {"k": 1} and prove((mean - 2) * (mean - 3) >= 0).verdict == "passed"
    assert mean.solve(k, 0.5) == () and mean.solve(k, 3) == (3,)
    assert mean.minimize(k) == (1, 1) and (mean + 7 / mean).minimize(k) == (3, R(16, 3))
    with pytest.raises(InputError, match="no point meets"):
        prove(mean > 0, "1 < k < 2")
    with pytest.raises(InputError, match="approaches 0 as k goes to ∞"):
        (1 / mean).minimize(k)


def test_values_and_sampled_points_have_the_sign_of_their_symbol():
    with pytest.raises(InputError, match="must not be positive"):
        formula(abs(sympy.Symbol("m", negative=True))).subs(m=3)
    points = [find_point([], [u, x], seed) for seed in range(2)]
    assert {point[u] > 0 for point in points} == {True, False} and all(point[x] > 0 for point in points)


def test_a_rational_symbol_takes_no_irrational_value():
    q = sympy.Symbol("q", rational=True)
    square = formula((q**2 - 2) ** 2)
    assert prove(square > 0).verdict == "inconclusive" and square.solve(q) == () and square.solve(q, 1) == (-1, 1)
    with pytest.raises(InputError, match="only approaches 0"):
        square.minimize(q)


@pytest.mark.parametrize("facts", ["imaginary", "irrational", "transcendental", "prime even"])
def test_other_assumptions_are_refused(facts):
    z = sympy.Symbol("z", **dict.fromkeys(facts.split(), True))
    line = formula(z + 1)
    for ask in (lambda: prove(line > 0), lambda: line.solve(z), lambda: line.minimize(z)):
        with pytest.raises(InputError, match="cannot heed the assumptions of the symbol z"):
            ask()


KINDS = {
    "real": lambda v: True,
    "rational": lambda v: True,
    "noninteger": lambda v: v.q > 1,
    "integer": lambda v: v.q == 1,
    "even": lambda v: v % 2 == 0,
    "odd": lambda v: v % 2 == 1,
    "prime": lambda v: v.q == 1 and sympy.isprime(v.p),
    "composite": lambda v: v.q == 1 and v > 1 and not sympy.isprime(v.p),
}
SIGNS = {
    "finite": lambda v: True,
    "positive": lambda v: v > 0,
    "nonnegative": lambda v: v >= 0,
    "negative": lambda v: v < 0,
    "nonpositive": lambda v: v <= 0,
    "nonzero": lambda v: v != 0,
}
HALVES = st.builds(R, st.integers(-12, 12), st.just(2))


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=max(settings.default.max_examples // 3, 1))
@given(st.sampled_from(list(SIGNS)), HALVES, HALVES, st.booleans())
def test_answers_heed_the_assumptions_of_a_symbol(kind, sign, first, second, is_strict):
    """The roots and the lowest point are quarters, so a search of the eighths gives the truth."""
    sign = "finite" if kind in ("prime", "composite") else sign
    z = sympy.Symbol("z", **{kind: True, sign: True})
    parabola = formula((z - first) * (z - second))
    grid = (R(n, 8) for n in range(-80, 81))
    values = {v: (v - first) * (v - second) for v in grid if KINDS[kind](v) and SIGNS[sign](v)}
    against = [v for v, value in values.items() if value < 0 or (is_strict and value == 0)]
    check = prove(parabola > 0 if is_strict else parabola >= 0)
    if check.verdict == "failed":
        v = check.counterexample["z"]
        assert against and KINDS[kind](v) and SIGNS[sign](v) and (v - first) * (v - second) <= 0
    else:
        assert kind == "noninteger" or check.verdict == "passed"
        assert not against or check.verdict == "inconclusive"
    assert parabola.solve(z) == tuple(v for v, value in values.items() if value == 0)
    if z.is_integer:
        best, least = parabola.minimize(z)
        assert least == values[best] == min(values.values())
        assert KINDS[kind](v := find_point([], [z])[z]) and SIGNS[sign](v)


# ---- The time limit, and Ctrl-C.


def proofs_have_stopped():
    for worker in (x for x in threading.enumerate() if x.name == "symsm proof"):
        worker.join(5)
    return "symsm proof" not in [x.name for x in threading.enumerate()]


def test_the_time_limit_holds_while_a_point_is_confirmed():
    start, precisions = time.monotonic(), (flint.ctx.prec, mpmath.mp.prec)
    check = prove(formula((x**5 - x - 1) ** 2 + (y**2 - x) ** 2) > 0, seconds=0.5)
    assert check.verdict == "inconclusive" and time.monotonic() - start < 8
    assert proofs_have_stopped() and (flint.ctx.prec, mpmath.mp.prec) == precisions


@pytest.mark.slow
def test_ctrl_c_stops_z3(monkeypatch, ctrl_c):
    """The search is replaced by one that z3 cannot finish: 14 pigeons in 13 holes."""
    z3, outcomes = installed_z3(), []
    check = z3.Solver.check

    def endless(solver):
        sits = [[z3.Bool(f"p{i}_{j}", solver.ctx) for j in range(13)] for i in range(14)]
        solver.add(*(z3.Or(row) for row in sits))
        solver.add(*(z3.Not(z3.And(p, q)) for hole in zip(*sits, strict=True) for p, q in combinations(hole, 2)))
        threading.Timer(0.2, _thread.interrupt_main).start()
        outcomes.append(check(solver))

    monkeypatch.setattr(z3.Solver, "check", endless)
    with pytest.raises(KeyboardInterrupt):
        prove(formula(x) > 0, seconds=60)
    assert proofs_have_stopped() and outcomes == [z3.unknown]
