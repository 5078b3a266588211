"""The NumPy versions and certified digits beside plain lambdify and mpmath."""

import tracemalloc
from functools import partial
from unittest import mock

import mpmath
import numpy as np
import sympy
from measure import RATES, best, example, heading, ratio, require, row, seconds, timed, worst_error

import symsm
from symsm.symbols import nu, t

_POINTS = 10**6


def _cdf(shape: int) -> None:
    M = example(shape).completion_time
    formula, vectorized, x = M.cdf(), M.lambdify(), np.linspace(0.01, 3 * float(M.mean()), _POINTS)
    own_setup, _ = timed(lambda: vectorized.cdf(x))
    other_setup, plain = timed(lambda: sympy.lambdify(t, formula, "numpy", cse=True))
    other_setup += timed(lambda: plain(x))[0]
    own, other, floor = best(lambda: vectorized.cdf(x), lambda: plain(x), lambda: (np.exp(x), np.exp(x), np.exp(x)))
    sample = np.unique(np.geomspace(1, _POINTS, 300).astype(int) - 1)
    truth = [symsm.evaluate(formula, 17, t=sympy.Rational(x[i])) for i in sample]
    errors = worst_error(vectorized.cdf(x)[sample], truth), worst_error(plain(x[sample]), truth)
    first = f"{seconds(own_setup)} / {seconds(other_setup)}"
    row((shape, shape), seconds(own), errors[0], seconds(other), errors[1], ratio(other, own), ratio(own, floor), first)


def _wait() -> None:
    model, rng = symsm.SplitMerge((5, 5)), np.random.default_rng(0)
    ranges = {
        "a": (0.7, 1.2),
        "b": (0.05, 0.4),
        "c": (0.05, 0.4),
        "d": (0.7, 1.2),
        "lambda1": (4, 6),
        "lambda2": (4, 6),
    }
    values = {name: rng.uniform(*limits, _POINTS) for name, limits in (ranges | {"nu": (0.05, 0.3)}).items()}
    mean, second = symsm.lemma1(model)
    formula, vectorized = nu * second / (2 * (1 - nu * mean)), model.queue().lambdify().waiting_time
    truth = [symsm.evaluate(formula, 17, **{name: v[i] for name, v in values.items()}) for i in range(200)]
    for cse in (False, True):
        plain = sympy.lambdify(sympy.symbols(list(values), positive=True), formula, "numpy", cse=cse)
        own, other = best(lambda: vectorized.mean(**values), lambda plain=plain: plain(*values.values()))
        errors = worst_error(vectorized.mean(**values)[:200], truth), worst_error(plain(*values.values())[:200], truth)
        name = f"E[W] at 1e6 parameter sets, (5, 5); lambdify of Lemma 1{' with cse' * cse}"
        row(name, seconds(own), errors[0], seconds(other), errors[1], ratio(other, own))


def _without_longdouble() -> None:
    """As on Windows and Apple silicon, where what doubles cannot vouch for goes straight to exact arithmetic."""
    rng, count = np.random.default_rng(0), 20_000
    values = {name: rng.uniform(0.7, 1.2, count) for name in "ad"} | {x: rng.uniform(0.05, 0.4, count) for x in "bc"}
    for shape, member, rates in (
        (5, "wait", (0.05, 0.15)),
        (5, "wait", (0.05, 0.4)),
        (20, "variance", None),
        (2, "gap", (0.05, 0.3)),
    ):
        vectorized = symsm.SplitMerge((shape, shape), RATES).queue().lambdify()
        call = {
            "wait": vectorized.waiting_time.mean,
            "variance": vectorized.completion_time.var,
            "gap": vectorized.independence_gap,
        }[member]
        work = partial(call, **values, **({"nu": rng.uniform(*rates, count)} if rates else {}))
        with_it, result = timed(work)
        with mock.patch("symsm.vectorized.sweep._TYPES", (np.float64,)):
            without, other = timed(work)
        require(np.allclose(result, other, rtol=2e-12, atol=0, equal_nan=True), member)
        unstable = f", {np.isinf(result).mean():.0%} of the sets unstable" * bool(np.isinf(result).any())
        row(f"{member} at ({shape}, {shape}){unstable}", seconds(with_it), seconds(without), ratio(without, with_it))


def _fifty_digits() -> None:
    def quadrature(time: int) -> mpmath.mpf:
        l1, l2, a, b, c, d = map(mpmath.mpf, ("2.2", "1.8", "0.95", "0.2", "0.4", "0.9"))
        x = mpmath.mpf(time) / 5

        def integrand(u: mpmath.mpf) -> mpmath.mpf:
            v = l2 * min((x - a * u) / b, (x - c * u) / d)
            return (1 - mpmath.exp(-v) * (1 + v)) * l1**2 * u * mpmath.exp(-l1 * u)

        return mpmath.quad(integrand, [0, (d - b) * x / (a * d - b * c), x / a])

    def certified(time: int) -> mpmath.mpf:
        return symsm.evaluate(formula, 50, t=sympy.Rational(time, 5))

    formula, times = example(2).completion_time.cdf(), range(1, 21)
    with mpmath.workdps(52):
        own, other = best(lambda: list(map(certified, times)), lambda: list(map(quadrature, times)))
        sides = [list(map(side, times)) for side in (certified, quadrature)]
    with mpmath.workdps(100):
        truth = list(map(quadrature, times))
        errors = [f"{float(max(abs(x / y - 1) for x, y in zip(side, truth, strict=True))):.0e}" for side in sides]
    name = "G_M(t) to 50 digits, (2, 2), mean of 20 times; mpmath.quad of Theorem 1"
    row(name, seconds(own / len(times)), errors[0], seconds(other / len(times)), errors[1], ratio(other, own))


def _scaling() -> None:
    M = example(5).completion_time
    vectorized = M.lambdify()
    for size in (10**6, 10**7):
        x = np.linspace(0.01, 3 * float(M.mean()), size)
        (own,) = best(lambda x=x: vectorized.cdf(x))
        tracemalloc.start()
        require(M.lambdify().cdf(x).size == size, "size")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{size:.0e}", seconds(own), f"{1e9 * own / size:.1f} ns", f"{peak / x.nbytes:.2f}× the input")


def run() -> None:
    columns = "symsm", "its error", "peer", "its error", "symsm is faster by"
    heading(
        "cdf at 1e6 points, beside lambdify with cse",
        "shapes",
        *columns,
        "time over 3 exp calls",
        "first call, with set-up: symsm / peer",
    )
    for shape in (2, 5, 20):
        _cdf(shape)
    heading("Sweeps and certified digits", "task; peer", *columns)
    _wait()
    _fifty_digits()
    heading("Sweeps of 20,000 parameter sets without longdouble", "task", "with", "without", "slower by")
    _without_longdouble()
    heading("Scaling of cdf at (5, 5)", "points", "time", "a point", "peak extra memory, result included")
    _scaling()
