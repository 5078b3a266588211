"""A fit to a long log and to one of many servers, and the NumPy version of the model that it gives."""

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


def _skewed(servers: int) -> np.ndarray:
    """Return 100 rows of nearly exponential times with a weak correlation."""
    rng = np.random.default_rng(0)
    return (rng.gamma(1.1, size=(100, servers)) + rng.gamma(0.05, size=(100, 1))) * np.linspace(1, 1.6, servers)


def _simulated(times: np.ndarray, load: float, jobs: int = 10**6) -> list[np.ndarray]:
    """Return the percentiles of T in the fitted and the independent model, by Lindley's recursion in NumPy."""
    rng, means, variances = np.random.default_rng(1), times.mean(axis=0), times.var(axis=0, ddof=1)
    shapes, pairs = means**2 / variances, np.triu_indices(len(means), 1)
    fitted = np.corrcoef(times.T)[pairs].mean() / (np.outer(shapes, shapes) ** -0.5)[pairs].mean()
    found = []
    for shared in (np.clip(fitted, 0, shapes.min()), 0):
        z, service = rng.gamma(shared, size=jobs), np.zeros(jobs)
        for shape, scale in zip(shapes, variances / means, strict=True):
            np.maximum(service, scale * (z + rng.gamma(shape - shared, size=jobs)), out=service)
        walk = np.cumsum(np.append(0, service[:-1] - rng.exponential(times.max(axis=1).mean() / load, jobs - 1)))
        found.append(np.quantile(walk - np.minimum.accumulate(walk) + service, [0.5, 0.95, 0.99]))
    return found


def _servers() -> None:
    heading("Fitting 100 rows, with the percentiles of T at load 0.7", "log", "symsm", "2 × 10⁶ jobs", "symsm takes")
    for servers in (24, 60, 100):
        times = _skewed(servers)
        time, _ = cold(lambda times=times: symsm.fit(times, load=0.7), repeats=1)
        peer, _ = cold(lambda times=times: _simulated(times, 0.7), repeats=1)
        row(f"{servers} skewed servers", seconds(time), seconds(peer), f"{time / peer:.2g}×")


def _means() -> None:
    heading("The NumPy version's mean with one shared factor", "model", "symsm", "10⁶ draws", "symsm takes")
    for servers in (3, 25):
        time, _ = cold(lambda n=servers: _model(n).completion_time.lambdify().mean(), repeats=1)
        peer, _ = cold(lambda n=servers: _model(n).completion_time.lambdify().rvs(10**6, 0).mean(), repeats=1)
        row(f"{servers} servers", seconds(time), seconds(peer), f"{time / peer:.2g}×")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _logs(Path(folder))
    _servers()
    _means()
