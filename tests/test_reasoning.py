"""Working with a Formula: arithmetic keeps its conditions, answers are exact, and no false claim is proved."""

import pickle
import sys
import time

import pytest
import sympy
from examples import R, baseline, family, independent
from hypothesis import given
from hypothesis import strategies as st

from symsm import Formula, InputError, SplitMerge, SymsmError, evaluate, identical, latex, prove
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
    assert Formula("", (x - 1) ** 2 * (x - 3) ** 2 * (x + 1) + 8 * (x - 3) ** 2 / 100).minimize(x) == (3, 0)
    with pytest.raises(InputError, match="approaches 0 as x goes to ∞"):
        Formula("", ((x - 1) ** 2 + R(1, 100)) / (1 + x**4)).minimize(x)


@pytest.mark.parametrize("shapes", [(1, 1), (2, 2), (3, 3)])
def test_what_the_paper_says_of_its_family(shapes):
    queue = SplitMerge(shapes, shapes, family().loadings).queue()
    gap, wait = queue.formula("independence_gap"), queue.waiting_time.formula("mean")
    assert {prove(claim).verdict for claim in (gap > 0, gap.diff("nu") > 0, wait.diff("nu", 2) > 0)} == {"passed"}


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
    assert prove(Formula("", (x**2 - 2) ** 2) > 0).counterexample == {"x": sympy.sqrt(2)}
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
    formula = Formula("", weight * ((x - first) ** 2 + (y - second) ** 2 + margin))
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
