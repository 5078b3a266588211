"""A fit to a large log, and the NumPy version of the model that it gives."""

import tempfile
from pathlib import Path

import numpy as np
from measure import cold, heading, row, seconds

import symsm


def _model(servers: int) -> symsm.SplitMerge:
    return symsm.SplitMerge.from_moments([2 + i / 10 for i in range(servers)], [1 + i / 5 for i in range(servers)], 0.3)


def _logs(folder: Path) -> None:
    heading("Fitting a CSV log", "log", "symsm", "peak memory", "`genfromtxt` and `corrcoef`", "symsm takes")
    rng = np.random.default_rng(0)
    for jobs in (100_000, 1_000_000):
        path = folder / f"{jobs}.csv"
        with path.open("w") as file:
            for _ in range(jobs // 10_000):
                times = (rng.gamma(2.5, size=(10_000, 10)) + rng.gamma(1.5, size=(10_000, 1))) * np.linspace(1, 2, 10)
                np.savetxt(file, times, fmt="%.5f", delimiter=",")
        time, memory = cold(lambda path=path: symsm.fit(path), repeats=1)
        peer, _ = cold(lambda path=path: np.corrcoef(np.genfromtxt(path, delimiter=",").T), repeats=1)
        row(f"{jobs:,} rows of 10 servers", seconds(time), f"{memory:.0f} MB", seconds(peer), f"{time / peer:.2g}×")


def _means() -> None:
    heading("The NumPy version's mean with one shared factor", "model", "symsm", "10⁶ draws", "symsm takes")
    for servers in (3, 25):
        time, _ = cold(lambda n=servers: _model(n).completion_time.lambdify().mean(), repeats=1)
        peer, _ = cold(lambda n=servers: _model(n).completion_time.lambdify().rvs(10**6, 0).mean(), repeats=1)
        row(f"{servers} servers", seconds(time), seconds(peer), f"{time / peer:.2g}×")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _logs(Path(folder))
    _means()
