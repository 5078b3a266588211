"""Waiting and sojourn times beside the M/PH/1 matrix form and Ciw."""

import tracemalloc
from math import comb
from typing import Any

import ciw
import numpy as np
import scipy.linalg
import scipy.optimize
import sympy
from measure import LOADINGS, RATES, best, cold, example, heading, ratio, require, row, seconds, timed, worst_error

import symsm

_RATE = 0.3
(A, B), (C, D) = LOADINGS


def _phase_type() -> tuple[Any, Any]:
    """M at shapes (2, 2): a chain of shared stages that branches into a chain for each leftover factor."""
    shared = RATES[0] * (D - B) + RATES[1] * (A - C)
    p, rates = RATES[0] * (D - B) / shared, [shared / (A * D - B * C)] * 3 + [RATES[1] / D] * 2 + [RATES[0] / A] * 2
    jumps = np.zeros((7, 7))
    undecided = 1.0
    for j in range(2):
        ends = [comb(1 + j, j) * x**2 * (1 - x) ** j / undecided for x in (p, 1 - p)]
        jumps[1 + j, [3 + j, 5 + j]] = ends
        undecided *= 1 - sum(ends)
    jumps[0, 1] = jumps[3, 4] = jumps[5, 6] = 1
    jumps[1, 2] = 1 - jumps[1].sum()
    return np.eye(7)[0], np.diag(rates) @ (jumps - np.eye(7))


def _matrix_tail(x: Any) -> Any:
    """P(T > x): the wait is phase-type, and the job's own service follows it."""
    start, generator = _phase_type()
    exits, ladder = -generator.sum(axis=1), _RATE * start @ np.linalg.inv(-generator)
    idle = 1 - ladder.sum()
    joint = np.block([[generator + np.outer(exits, ladder), idle * np.outer(exits, start)], [0 * generator, generator]])
    return (np.concatenate([ladder, idle * start]) @ scipy.linalg.expm(np.multiply.outer(x, joint))).sum(axis=-1)


class _Service(ciw.dists.Distribution):
    def sample(self, t: Any = None, ind: Any = None) -> float:
        u, v = (ciw.rng.gamma(2, 1 / rate) for rate in RATES)
        return max(A * u + B * v, C * u + D * v)


def _ciw(jobs: int) -> None:
    ciw.seed(1)
    arrivals = [ciw.dists.Exponential(_RATE)]
    network = ciw.create_network(
        arrival_distributions=arrivals, service_distributions=[_Service()], number_of_servers=[1]
    )
    ciw.Simulation(network).simulate_until_max_customers(jobs)


def run() -> None:
    symsm.SplitMerge([1], [1], [[1]]).queue(0.5).sojourn_time.lambdify().ppf(0.5)
    heading("The queue at (2, 2)", "task; peer", "symsm", "peer", "symsm is faster by", "worst errors: symsm / peer")
    T = example(2).queue(_RATE).sojourn_time

    def matrix_quantile() -> float:
        return scipy.optimize.brentq(lambda x: _matrix_tail(x) - 0.01, 0, 100, xtol=1e-14)

    def new_quantile() -> float:
        return example(2).queue(_RATE).sojourn_time.lambdify().ppf(0.99)

    own, other = (cold(work, repeats=15)[0] for work in (new_quantile, matrix_quantile))
    errors = " / ".join(worst_error([x], [T.ppf(0.99, 20)]) for x in (T.lambdify().ppf(0.99), matrix_quantile()))
    row(
        "99% sojourn from a cold model; expm and brentq on a ready-made phase type",
        seconds(own),
        seconds(other),
        ratio(other, own),
        errors,
    )

    own, other = best(new_quantile, matrix_quantile, repeats=50)
    row("the same, for a new model in a running process", seconds(own), seconds(other), ratio(other, own), "")

    loadings = np.linspace(0.55, 0.95, 1000)
    family = symsm.SplitMerge((2, 2), RATES, [["a", B], [C, D]])

    def one_by_one() -> list[float]:
        return [family.subs(a=a).queue(_RATE).sojourn_time.lambdify().ppf(0.99) for a in loadings]

    own, _ = cold(lambda: family.queue(_RATE).sojourn_time.lambdify().ppf(0.99, a=loadings))
    other, truth = timed(one_by_one)
    error = worst_error(family.queue(_RATE).sojourn_time.lambdify().ppf(0.99, a=loadings), truth)
    row(
        "99% sojourn over 1,000 parameter sets; one derivation each",
        seconds(own),
        seconds(other),
        ratio(other, own),
        error,
    )

    x, vectorized = np.linspace(0.01, 30, 10**4), T.lambdify()
    first, _ = timed(lambda: vectorized.sf(x))
    own, other = best(lambda: vectorized.sf(x), lambda: _matrix_tail(x), repeats=3)
    truth = [symsm.evaluate(T.sf(), 17, t=sympy.Rational(value)) for value in x[::100]]
    errors = f"{worst_error(vectorized.sf(x)[::100], truth)} / {worst_error(_matrix_tail(x[::100]), truth)}"
    require(np.allclose(vectorized.sf(x[::100]), _matrix_tail(x[::100]), rtol=1e-8), "the tail of T")
    row("sf at 1e4 points; scipy.linalg.expm", seconds(own), seconds(other), ratio(other, own), errors)
    row("the same, on a NumPy version's first call", seconds(first), seconds(other), ratio(other, first), "")

    queue = example(2).queue(_RATE)
    own, other = best(lambda: symsm.simulate(queue, 2_000_000, 1), lambda: _ciw(20_000), repeats=3)
    speeds = 2_000_000 / own, 20_000 / other
    row("simulated jobs a second; Ciw", *(f"{float(f'{speed:.2g}'):,.0f}" for speed in speeds), ratio(*speeds), "")

    heading("Certified quantiles, and simulation memory", "task", "result")
    for shape, rate in ((2, _RATE), (20, 0.05)):
        own, _ = cold(lambda shape=shape, rate=rate: example(shape).queue(rate).sojourn_time.ppf(0.99, 50))
        row(f"99% sojourn to 50 digits from a cold model, ({shape}, {shape})", seconds(own))
    for jobs in (10**6, 10**7):
        tracemalloc.start()
        symsm.simulate(queue, jobs, 1)
        row(f"peak memory to simulate {jobs:.0e} jobs", f"{tracemalloc.get_traced_memory()[1] / jobs:.0f} bytes a job")
        tracemalloc.stop()
