"""Large models, each from a cold start. Every value is checked against the peer that it is timed beside."""

import random
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy
from measure import cold, heading, ratio, require, row, seconds, timed

import symsm

_homogeneous = symsm.SplitMerge.homogeneous


def _order_statistic(servers: int, rank: int, as_matrix: bool = False) -> sympy.Expr:
    ones = [1] * servers
    model = symsm.SplitMerge(ones, ones, np.eye(servers), wait_for=rank) if as_matrix else None
    return (model or _homogeneous(servers, [1], [1], wait_for=rank)).completion_time.mean()


def _harmonic(servers: int, rank: int) -> sympy.Expr:
    return sum(sympy.Rational(1, n) for n in range(servers - rank + 1, servers + 1))


def _mean_by_quadrature(servers: int) -> Any:
    return mpmath.quad(lambda x: 1 - (1 - mpmath.exp(-x) * (1 + x)) ** servers, [0, 6, 9, 12, 20, 60])


def _percentiles(model: symsm.SplitMerge) -> list[float]:
    vectorized = model.queue(0.2).lambdify()
    return [vectorized.waiting_time.ppf(0.99), vectorized.sojourn_time.ppf(0.99)]


def _unequal() -> symsm.SplitMerge:
    return symsm.SplitMerge([2] * 8, [2.1, 1.3, 2.9, 1.7, 2.3, 1.1, 1.9, 3.1], np.eye(8))


def _simulated(model: symsm.SplitMerge) -> list[float]:
    run = symsm.simulate(model.queue(0.2), 1_000_000, rng=0)
    return [np.quantile(times, 0.99) for times in (run.waiting_times, run.sojourn_times)]


def _long_sum() -> Any:
    M = symsm.SplitMerge([1] * 300, [1 + sympy.Rational(k, 100) for k in range(300)], [[1] * 300]).completion_time
    return symsm.evaluate(M.cdf(140))


def _long_sum_in_mpmath() -> Any:
    with mpmath.workdps(250):
        rates = [1 + mpmath.mpf(k) / 100 for k in range(300)]
        return 1 - mpmath.fsum(mpmath.exp(-140 * x) * mpmath.fprod(y / (y - x) for y in rates if y != x) for x in rates)


def _dense() -> symsm.SplitMerge:
    rng = random.Random(0)
    return symsm.SplitMerge([2] * 6, [1] * 6, [[rng.randint(100, 999) / 1000 for _ in range(6)] for _ in range(8)])


def _dense_results() -> list[Any]:
    M = _dense().completion_time
    return [M.mean(), M.moment(2), symsm.evaluate(M.cdf(8))]


def _dense_sample() -> list[float]:
    draws = _dense().completion_time.lambdify().rvs(1_000_000, rng=0)
    return [draws.mean(), (draws**2).mean(), (draws <= 8).mean()]


def _slow_tail() -> None:
    """Models at the edges of their methods."""

    def queue() -> symsm.Queue:
        return _homogeneous(50, [1, 150], [4, 200]).queue(0.5)

    def sojourn_by_inversion() -> Any:
        def service(s: Any) -> Any:
            return mpmath.fprod(4 * i / (4 * i + s) for i in range(1, 51)) * (200 / (200 + s)) ** 150

        def tail(s: Any) -> Any:
            return (1 - idle * s * service(s) / (s - (1 - service(s)) / 2)) / s

        with mpmath.workdps(30):
            idle = 1 - (mpmath.harmonic(50) / 4 + mpmath.mpf(3) / 4) / 2
            return mpmath.findroot(lambda x: mpmath.invertlaplace(tail, x, method="cohen") - 0.01, (60, 80))

    def mean_by_quadrature() -> Any:
        return mpmath.quad(lambda x: 1 - mpmath.gammainc(50, 0, 50 * x, regularized=True) ** 50, [0, 1, 1.3, 1.6, 4])

    def skewed() -> symsm.Distribution:
        return symsm.SplitMerge((0.05, 3.25), (1, 1), [[0, 1], [0.3, 0.5], [2, 0.9]]).completion_time

    def two_of_four() -> symsm.SplitMerge:
        return symsm.SplitMerge([3, 0.5], [1, 1], [[1.5, 1.5], [1, 0], [0.5, 0.5], [2, 2]], wait_for=2)

    heading("The slow tail", "task", "symsm", "peak memory", "peer", "peer's time", "symsm is faster by")
    _row(
        "exact mean, 50 identical servers of shape 50",
        lambda: _homogeneous(50, [50], [50]).completion_time.mean(),
        "mpmath.quad",
        mean_by_quadrature,
        1e-12,
    )
    for how, time in (
        ("NumPy version's", lambda: queue().sojourn_time.lambdify()),
        ("certified", lambda: queue().sojourn_time),
    ):
        task = f"{how} 99% sojourn, 50 identical servers of shapes (1, 150)"
        _row(task, lambda x=time: x().ppf(0.99), "mpmath's inversion", sojourn_by_inversion, 1e-12)
    _row(
        "certified median, three servers at shapes (0.05, 3.25)",
        lambda: skewed().ppf(0.5),
        "1e6 draws",
        lambda: np.median(skewed().lambdify().rvs(1_000_000, rng=0)),
        0.01,
    )
    own, memory = cold(lambda: require(symsm.verify(two_of_four()).ok, "verify"))
    row("verify, 2 of 4 servers at shapes (3, 0.5)", seconds(own), f"{memory:.0f} MB", "", "", "")


def _row(name: str, work: Callable[[], Any], peer_name: str, peer: Callable[[], Any], tolerance: float) -> None:
    own, memory = cold(work)
    other, truth = timed(peer)
    require(np.allclose(np.array(work(), dtype=float), np.array(truth, dtype=float), rtol=tolerance, atol=0), name)
    row(name, seconds(own), f"{memory:.0f} MB", peer_name, seconds(other), ratio(other, own))


def run() -> None:
    _percentiles(_homogeneous(2, [1], [1]))  # SciPy and SymPy import parts of themselves on first use.
    heading("Large models", "task", "symsm", "peak memory", "peer", "peer's time", "symsm is faster by")
    for case in ((128, 96), (1000, 1), (1000, 500), (1000, 1000), (1000, 750, True)):
        name = f"exact mean, {case[1]} of {case[0]} Exp(1) servers" + ", as a matrix" * (len(case) > 2)
        _row(name, lambda x=case: _order_statistic(*x), "Hₙ − Hₙ₋ₖ", lambda x=case: _harmonic(*x[:2]), 0)
    _row(
        "NumPy version's mean, 500 Erlang-2 servers",
        lambda: _homogeneous(500, [2], [1]).completion_time.lambdify().mean(),
        "mpmath.quad",
        lambda: _mean_by_quadrature(500),
        1e-12,
    )
    for name, model in (("64 identical", lambda: _homogeneous(64, [2], [2])), ("8 unequal", _unequal)):
        task = f"NumPy version's 99% wait and sojourn, {name} Erlang-2 servers"
        _row(task, lambda x=model: _percentiles(x()), "1e6 simulated jobs", lambda x=model: _simulated(x()), 0.05)
    _row("CDF of a sum of 300 unequal exponentials", _long_sum, "mpmath", _long_sum_in_mpmath, 1e-14)
    _row("exact moments and CDF, 8 servers on 6 dense factors", _dense_results, "1e6 draws", _dense_sample, 0.01)
    _slow_tail()
