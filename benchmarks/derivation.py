"""Exact derivations beside Maxima and sympy.stats."""

import re
import shutil
import subprocess

import sympy
import sympy.stats
from measure import LOADINGS, RATES, cold, example, heading, ratio, require, row, seconds, timed, uncached

import symsm
from symsm.symbols import t

_POINT = {"a": "19/20", "b": "1/5", "c": "2/5", "d": "9/10", "lambda1": "11/5", "lambda2": "9/5"}
_SETUP = """
display2d: false$ linel: 1000000$ assume(a>0, b>0, c>0, d>0, lambda1>0, lambda2>0, m>0, t>0)$
fU: lambda1^8*u^7*exp(-lambda1*u)/7!$ fV: lambda2^8*v^7*exp(-lambda2*v)/7!$
integrate(x*exp(-lambda1*x), x)$ start: elapsed_real_time()$
"""
# E[X^r] + E[Y^r − X^r; V > μU]. Each antiderivative vanishes at infinity.
_MOMENTS = """
moment(r) := block([X: a*u + b*v, Y: c*u + d*v, inner],
  inner: -subst(v = m*u, integrate((Y^r - X^r)*fV, v)),
  sum(binomial(r, i)*a^i*b^(r-i)*(7+i)!/7!/lambda1^i*(7+r-i)!/7!/lambda2^(r-i), i, 0, r)
    - subst(u = 0, integrate(inner*fU, u)))$
results: subst(m = (a-c)/(d-b), [moment(1), moment(2)])$
"""
_CDF = """
FV(x) := 1 - exp(-lambda2*x)*sum((lambda2*x)^k/k!, k, 0, 7)$ crossing: (d-b)*t/(a*d-b*c)$
first: integrate(FV((t-c*u)/d)*fU, u)$ second: integrate(FV((t-a*u)/b)*fU, u)$
results: [subst(u = crossing, first) - subst(u = 0, first) + subst(u = t/a, second) - subst(u = crossing, second)]$
"""


def _maxima(program: str) -> tuple[float, list[sympy.Expr]]:
    """Its best time of three, by its own clock, and its results at one rational point."""
    point = ", ".join(f"{name} = {value}" for name, value in _POINT.items())
    ending = f"""print("TIME", elapsed_real_time() - start)$ gamma_expand: true$
        for x in results do print("VALUE", expand(subst([{point}], x)))$"""
    command = ["maxima", "--very-quiet"]
    runs = [
        subprocess.run(command, input=_SETUP + program + ending, capture_output=True, text=True).stdout
        for _ in range(3)
    ]
    values = [sympy.sympify(text.replace("%e", "E"), {"t": t}) for text in re.findall(r"VALUE\s+(.*)", runs[0])]
    return min(float(re.findall(r"TIME (\S+)", run)[0]) for run in runs), values


def _moments(model: symsm.SplitMerge) -> list[sympy.Expr]:
    return [model.completion_time.mean(), model.completion_time.moment(2)]


def _with_lemma(shape: int) -> None:
    model = symsm.SplitMerge((shape, shape))
    require(all(map(symsm.identical, _moments(model), symsm.lemma1(model))), "Lemma 1")


def run() -> None:
    # SymPy imports parts of itself on first use; that is import time too.
    symsm.verify(symsm.SplitMerge((1, 1)), 5)
    heading("Derivation at shapes (8, 8)", "task", "symsm", "peer", "peer's time", "symsm is faster by")
    tasks = {
        "E[M] and E[M²], all symbolic": (lambda: _moments(symsm.SplitMerge((8, 8))), _MOMENTS),
        "G_M(t), all symbolic": (lambda: [symsm.SplitMerge((8, 8)).completion_time.cdf()], _CDF),
    }
    point = {sympy.Symbol(name, positive=True): sympy.Rational(value) for name, value in _POINT.items()}
    for name, (work, program) in tasks.items():
        own, _ = cold(work, repeats=15)
        if shutil.which("maxima") is None:
            row(name, seconds(own), "Maxima", "not installed", "")
            continue
        other, values = _maxima(program)
        require(all(symsm.identical(x.xreplace(point), y) for x, y in zip(work(), values, strict=True)), name)
        row(name, seconds(own), "Maxima", seconds(other), ratio(other, own))
        own = uncached(work)
        row(
            "the same, in a running process with empty caches",
            seconds(own),
            "Maxima",
            seconds(other),
            ratio(other, own),
        )

    U, V = (sympy.stats.Erlang(name, 8, sympy.Rational(str(rate))) for name, rate in zip("UV", RATES, strict=True))
    X, Y = (sympy.Rational(str(x)) * U + sympy.Rational(str(y)) * V for x, y in LOADINGS)
    other, value = timed(lambda: sympy.stats.E(sympy.Max(X, Y)))
    own, _ = cold(lambda: example(8).completion_time.mean())
    require(value == example(8).completion_time.mean(), "E[M] from sympy.stats")
    row("E[M], numeric", seconds(own), "sympy.stats", seconds(other), ratio(other, own))

    heading("G_M(t) as a Formula, all symbolic", "shapes", "time", "against (8, 8)")
    times = {n: cold(lambda n=n: symsm.SplitMerge((n, n)).completion_time.formula("cdf"))[0] for n in (2, 8, 20, 40)}
    for shape, own in times.items():
        row((shape, shape), seconds(own), ratio(own, times[8]))

    heading("Checks, real shapes and the number of jobs", "task", "time", "peak memory")
    for shape in (10, 20, 30):
        own, memory = cold(lambda shape=shape: _with_lemma(shape))
        row(f"derive and prove Lemma 1, all symbolic, ({shape}, {shape})", seconds(own), f"{memory:.0f} MB")
    queue = symsm.SplitMerge((3, 2), RATES, LOADINGS).queue(0.2)
    own, memory = cold(lambda: require(symsm.verify(queue, 50).ok, "verify"), repeats=2)
    row("verify a queue at (3, 2), 50 digits", seconds(own), f"{memory:.0f} MB")
    real = symsm.SplitMerge((2.5, 1.3), RATES, LOADINGS)
    for name, work in {
        "G_M(2) at shapes (2.5, 1.3), 15 digits": lambda: symsm.evaluate(real.completion_time.cdf(2)),
        "the gap at those shapes, 15 digits": lambda: symsm.evaluate(real.queue(0.3).independence_gap()),
        "the gap at those shapes, 100 digits": lambda: symsm.evaluate(real.queue(0.3).independence_gap(), 100),
        "exact P(N = 1000) at (2, 2)": lambda: example(2).queue(0.3).jobs.pmf(1000),
        "the NumPy version's P(N = n) for all n up to 1,000": lambda: (
            example(2).queue(0.3).jobs.lambdify().pmf(range(1001))
        ),
    }.items():
        own, memory = cold(work)
        row(name, seconds(own), f"{memory:.0f} MB")
