"""Each function that a result may hold, as code for mpmath, SciPy, Mathematica and Octave."""

import re
import shutil
import subprocess
from functools import cache

import mpmath
import pytest
import sympy
from examples import R, baseline
from sympy.parsing.mathematica import parse_mathematica

from symsm import InputError, SplitMerge, evaluate
from symsm.symbols import a

# Mathematica's functions that the code may name, by their definitions in its manual.
WOLFRAM = {
    "Beta": mpmath.beta,
    "BetaRegularized": lambda z, m, n: mpmath.betainc(m, n, 0, z, regularized=True),
    "Binomial": mpmath.binomial,
    "Gamma": mpmath.gamma,
    "GammaRegularized": lambda shape, *ends: mpmath.gammainc(shape, *ends, regularized=True),
    "Pochhammer": mpmath.rf,
}
BINDERS = {"Exp", "Factorial", "Function", "Integrate", "RootSum", "Sum"}


@cache
def results():
    """Expressions in a, to be taken at a = 2."""
    real = SplitMerge((2.5, 0.3), (2, 3), [[a, 0.2], [0.3, 1]]).completion_time
    general = SplitMerge((a, 2), (2, 3), [[1, 0.2], [0.3, 1]]).completion_time
    alone = SplitMerge([0.5], [a], [[1]]).completion_time
    return {
        "beta": real.mean(),
        "wedge": real.cdf(1),
        "upper wedge": real.sf(1),
        "density": real.pdf(1),
        "quotient": 1 / alone.cdf(1) ** 2 + 1 / alone.sf(1) + 1 / alone.pdf(1),
        "joint density": SplitMerge((0.5, 2), (a, 1), [[2, 1], [1, 2]]).joint_pdf(3, 3),
        "sums": general.cdf(1),
        "rising": SplitMerge([a], [3], [[1]]).completion_time.moment(5),
        "tail": SplitMerge.homogeneous(3, [0.3], [a]).completion_time.moment(2),
        "roots": baseline().queue(0.45).waiting_time.sf(a),
    }


NAMES = ["beta", "wedge", "upper wedge", "density", "quotient", "joint density", "sums", "rising", "tail", "roots"]
IN_FLOATS = NAMES[:-1]


def truth(name):
    return pytest.approx(float(evaluate(results()[name], a=2)), rel=1e-10)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("name", NAMES)
def test_mpmath(name):
    assert float(sympy.lambdify(a, results()[name], "mpmath")(2)) == truth(name)


def test_mpmath_at_a_high_precision():
    for name in ("beta", "roots", "tail"):
        with mpmath.workdps(30):
            error = sympy.lambdify(a, results()[name], "mpmath")(mpmath.mpf(2)) / evaluate(results()[name], 35, a=2) - 1
        assert abs(error) < 1e-25, name


@pytest.mark.parametrize("module", ["scipy", "numpy"])
@pytest.mark.parametrize("name", IN_FLOATS)
def test_scipy(name, module):
    assert sympy.lambdify(a, results()[name], module)(2) == truth(name)


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="Octave is not installed")
def test_octave(tmp_path):
    lines = [f"printf('%.17g\\n', {sympy.octave_code(results()[name])});" for name in IN_FLOATS]
    (tmp_path / "check.m").write_text("\n".join(["a = 2;", *lines]))
    printed = subprocess.run(["octave-cli", "--norc", tmp_path / "check.m"], capture_output=True, text=True, check=True)
    assert list(map(float, printed.stdout.split())) == list(map(truth, IN_FLOATS))


@pytest.mark.parametrize("name", NAMES)
def test_mathematica(name):
    """Mathematica is not at hand, so its code is read back with the manual's definitions."""
    code = sympy.mathematica_code(results()[name])
    heads = set(re.findall(r"(\w+)\[", code))
    assert heads <= WOLFRAM.keys() | BINDERS
    if heads.isdisjoint({"Integrate", "RootSum", "Sum"}):
        renamed = re.sub(r"\b(" + "|".join(WOLFRAM) + r")\[", r"my\1[", code)
        functions = {f"my{head}": function for head, function in WOLFRAM.items()}
        read = sympy.lambdify(sympy.Symbol("a"), parse_mathematica(renamed), [functions, "mpmath"])
        assert float(read(2)) == truth(name)


def test_mathematicas_sums_and_integrals():
    assert re.fullmatch(
        r"RootSum\[Function\[z, .*\], Function\[z, .*Exp\[a\*z\].*\]\]", sympy.mathematica_code(results()["roots"])
    )
    assert ", {t, 0, Infinity}]" in sympy.mathematica_code(results()["tail"])
    assert ", {k, 0, a - 1}]" in sympy.mathematica_code(results()["sums"])


def test_what_has_no_trustworthy_code_is_refused():
    nested = SplitMerge((2.5, 1.3), (2, 3), [[a, 0.2], [0.3, 1]]).independent().completion_time.mean()
    for expression, module in ((nested, "mpmath"), (nested, "scipy"), (results()["roots"], "scipy")):
        with pytest.raises(InputError, match="there is no .* code .* NumPy version"):
            sympy.lambdify(a, expression, module)
    with pytest.raises(InputError, match="no Octave code"):
        sympy.octave_code(results()["roots"])


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("name", ["beta", "gamma", "betainc", "exp", "sum", "range", "gammainc", "scipy", "mpmath"])
def test_a_symbol_hides_no_function(name):
    x = sympy.Symbol(name, positive=True)
    M = SplitMerge((2.5, 0.3), (x, 3), [[1, 0.2], [0.3, 1]]).completion_time
    counted = SplitMerge(("k", 2), (x, 3), [[1, 0.2], [0.3, 1]]).completion_time.mean()
    for expression in (M.mean(), M.laplace(1), counted.subs(sympy.Symbol("k", positive=True), 2.5)):
        for module in ("scipy", "mpmath"):
            found = sympy.lambdify(x, expression, module)(2)
            assert float(found) == pytest.approx(float(evaluate(expression, **{name: 2})), rel=1e-10)


@pytest.mark.parametrize("module", ["scipy", "mpmath"])
def test_a_count_may_be_a_float(module):
    n = sympy.Symbol("n", positive=True)
    mean = sympy.lambdify(n, SplitMerge.homogeneous(n, [1], [1]).completion_time.mean(), module)
    assert float(mean(5.0)) == pytest.approx(137 / 60, rel=1e-14)
    assert float(sympy.lambdify(a, results()["sums"], module)(2.0)) == truth("sums")
    with pytest.raises(TypeError):
        mean(5.5)


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(
    ("model", "time"),
    [
        (SplitMerge([a], [3], [[1]]), 66),
        (SplitMerge([200.5], [a / 64], [[1]]), 66),
        (SplitMerge([a, 2], [3, 3], [[1, 0.2], [0.01, 1]]), 66),
        (SplitMerge([200.5, 190.5], [3, a / 64], [[1, 0.2], [0.3, 1]]), 85),
        (SplitMerge.homogeneous(3, [a], [3]), 70),
    ],
)
def test_large_shapes_do_not_overflow(model, time):
    M = model.completion_time
    # With two numeric shapes, the mean holds a power of a number that SymPy has multiplied out.
    for expression in (M.cdf(time), M.pdf(time), *([] if model.shapes[1:] == (R(381, 2),) else [M.mean()])):
        exactly = float(evaluate(expression, a=200))
        assert sympy.lambdify(a, expression, "scipy")(200.0) == pytest.approx(exactly, rel=1e-10)


def test_code_does_not_rest_on_mpmaths_order_of_coefficients(monkeypatch):
    for name in ("polyroots", "polyval"):
        monkeypatch.setattr(mpmath, name, None)
    assert float(sympy.lambdify(a, results()["roots"], "mpmath")(2)) == truth("roots")
