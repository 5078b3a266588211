"""The queue of any service time in floats, beside a simulation of a million jobs."""

from functools import partial

import numpy as np
from measure import best, cold, heading, ratio, row, seconds, timed, worst_error

import symsm

S, H = symsm.SplitMerge, symsm.SplitMerge.homogeneous
JOBS = 10**6


def fitted() -> symsm.SplitMerge:
    return S.from_moments([2, 3, 2.5], [1, 4, 2.25], 0.25)


# Each 99% point of T is given to the digits in which the renewal equation and a second method agree. For the fitted
# model there is only another solution of the renewal equation.
QUEUES = {
    "two Gamma(3/2) servers": (lambda: H(2, [1.5], [1]).queue(0.3), 18.7506983763829),
    "two exponential servers and a delay": (lambda: H(2, [1], [1], delay=1).queue(0.25), 18.2409619332113),
    "three fitted servers": (lambda: fitted().queue(0.2), 41.1087808583),
    "1,000 exponential servers": (lambda: H(1000, [1], [1]).queue(load=0.7), 57.8282199161037),
}


def _simulated(queue: symsm.Queue) -> float:
    return float(np.quantile(symsm.simulate(queue, JOBS, 1).sojourn_times, 0.99))


def run() -> None:
    fitted().lambdify().max_arrival_rate(30, 0.5)  # It imports what the methods use.
    title = "The first 99% point of T, for any service time"
    heading(title, "model", "symsm", "simulation", "symsm is faster by", "errors: symsm / simulation")
    for name, (make, truth) in QUEUES.items():
        own, _ = cold(lambda make=make: make().sojourn_time.lambdify().ppf(0.99), repeats=2)
        other, simulated = timed(lambda make=make: _simulated(make()))
        errors = (worst_error([x], [truth]) for x in (make().sojourn_time.lambdify().ppf(0.99), simulated))
        row(name, seconds(own), seconds(other), ratio(other, own), " / ".join(errors))

    heading("More from the same method", "task", "symsm", "as a multiple of one simulation")
    one, _ = timed(lambda: _simulated(fitted().queue(0.2)))
    sojourn, x = fitted().queue(0.2).sojourn_time.lambdify(), np.linspace(0, 100, 10**6)
    table = partial(symsm.table, fitted(), ["sojourn_p99"], vary={"nu": "0.01:0.2:0.01"})
    common = (0.7, 1.3, 2.5), (1, 2, 3), [[1, 1, 0], [1, 0, 1]]
    times = {
        "three fitted servers: the tail of T at 1e6 more points": best(lambda: sojourn.sf(x), repeats=4)[0],
        "a table of its 99% point at 20 arrival rates": cold(table, 1)[0],
        "the largest arrival rate for a target": cold(lambda: fitted().lambdify().max_arrival_rate(30, 0.99), 1)[0],
        "the certified median of M, with a common factor": cold(lambda: S(*common).completion_time.ppf(0.5), 1)[0],
    }
    for task, own in times.items():
        row(task, seconds(own), ratio(own, one))
