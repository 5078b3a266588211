"""More servers and factors, and most-queue's SplitJoinCalc beside symsm."""

import math
import random
from collections.abc import Callable

import mpmath
from measure import best, cold, heading, require, row, seconds, worst_error
from most_queue.theory.fork_join.split_join import SplitJoinCalc

import symsm


def _identity(size: int) -> list[list[int]]:
    return [[int(i == j) for j in range(size)] for i in range(size)]


def _models(seed: int) -> dict[str, Callable[[], symsm.SplitMerge]]:
    """Rows of about equal length, so that few servers are ever dominated: the hard case."""
    rng = random.Random(seed)

    def rates(count: int) -> list[float]:
        return [rng.randint(10, 30) / 10 for _ in range(count)]

    def dense(servers: int, factors: int, shape: int) -> Callable[[], symsm.SplitMerge]:
        rows = [[rng.uniform(0.1, 1) for _ in range(factors)] for _ in range(servers)]
        loadings, own = [[round(0.99 * x / math.hypot(*row), 2) for x in row] for row in rows], rates(factors)
        return lambda: symsm.SplitMerge([shape] * factors, own, loadings)

    def shared(loads: list[float], own: list[float], wait_for: int | None = None) -> Callable[[], symsm.SplitMerge]:
        loadings = [[load, *row] for load, row in zip(loads, _identity(len(loads)), strict=True)]
        return lambda: symsm.SplitMerge([2] * len(own), own, loadings, wait_for=wait_for)

    return {
        "50 servers on 2 factors, shapes (5, 5)": dense(50, 2, 5),
        "6 servers on 3 factors, shapes 2": dense(6, 3, 2),
        "4 servers on 4 factors, shapes 2": dense(4, 4, 2),
        "64 independent, identical Erlang-2 servers": lambda: symsm.SplitMerge([2] * 64, [2.1] * 64, _identity(64)),
        "16 identical servers, shared and private factors, wait for 16": shared([0.55] * 16, [1.3] + [2.1] * 16),
        "the same, wait for 12": shared([0.55] * 16, [1.3] + [2.1] * 16, 12),
        "8 unequal servers on a shared factor, with private ones": shared(
            [x / 100 for x in rng.sample(range(10, 100), 8)], rates(9)
        ),
    }


def _derive(build: Callable[[], symsm.SplitMerge]) -> None:
    M = build().completion_time
    require(M.moment(2) > M.mean() ** 2 and M.cdf() != 0, "the variance")


def _refuse() -> None:
    rng = random.Random(0)
    model = symsm.SplitMerge([2] * 30, [1] * 30, [[rng.randint(10, 99) / 100 for _ in range(30)] for _ in range(30)])
    try:
        model.completion_time.mean()
    except symsm.LimitError:
        return
    require(False, "30 servers on 30 factors should be refused")


def _most_queue(servers: int, unit: int) -> None:
    rate, arrivals = 2 * unit, 0.3 * unit

    def own() -> float:
        return float(
            symsm.SplitMerge([2] * servers, [rate] * servers, _identity(servers)).queue(arrivals).sojourn_time.mean()
        )

    def other() -> float:
        calculator = SplitJoinCalc(servers)
        calculator.set_sources(arrivals)
        calculator.set_servers([math.factorial(n + 1) / rate**n for n in range(1, 5)])
        return float(calculator.get_v()[0])

    with mpmath.workdps(30):

        def survival(x: mpmath.mpf) -> mpmath.mpf:
            return 1 - (1 - mpmath.exp(-2 * x) * (1 + 2 * x)) ** servers

        mean, second = (mpmath.quad(lambda x, n=n: n * x ** (n - 1) * survival(x), [0, 2, 10, 60]) for n in (1, 2))
        truth = [(mean + 3 * second / (20 - 6 * mean)) / unit]
    times = best(own, other)
    row(
        servers,
        "1" if unit == 1 else f"1/{unit}",
        seconds(times[0]),
        worst_error([own()], truth),
        seconds(times[1]),
        worst_error([other()], truth),
    )


def run() -> None:
    _derive(lambda: symsm.SplitMerge((1, 1), (1, 2), [[1, 0], [0, 1]]))
    heading("Exact E[M], E[M²] and CDF: the slowest of three seeded models", "model", "time", "peak memory")
    draws = [_models(seed) for seed in range(3)]
    for name in draws[0]:
        own, memory = max(cold(lambda build=models[name]: _derive(build), repeats=1) for models in draws)
        row(name, seconds(own), f"{memory:.0f} MB")
    own, memory = cold(_refuse, repeats=1)
    row("30 servers on 30 dense factors: LimitError", seconds(own), f"{memory:.0f} MB")

    heading(
        "E[T] for independent Erlang-2 servers",
        "servers",
        "mean subtask time",
        "symsm",
        "its error",
        "most-queue",
        "its error",
    )
    for servers in (2, 3, 8):
        for unit in (1, 1000):
            _most_queue(servers, unit)
