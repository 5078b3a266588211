"""A fit to a large log with a row for each subtask, and the refusal of one past the limit."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import cold, heading, row, seconds

import symsm

SERVERS = 8


def _write(path: Path, rows: int) -> None:
    """Write a seeded log with text ids, two other columns and 1% stragglers, shuffled within blocks of jobs."""
    rng, block = np.random.default_rng(0), 1250
    with path.open("w") as file:
        file.write("request,shard,status,bytes,latency_ms\n")
        for first in range(0, rows // SERVERS, block):
            times = 5 + rng.gamma(2.5, size=(block, SERVERS)) + rng.gamma(1.5, size=(block, 1))
            times = (times * np.where(rng.random(times.shape) < 0.01, 6, 1)).ravel().tolist()
            file.writelines(
                f"r{first + k // SERVERS},s{k % SERVERS},200,{k * 7919 % 9000},{times[k]:.3f}\n"
                for k in rng.permutation(len(times)).tolist()
            )


def _pivot(path: Path) -> None:
    pd.read_csv(path).pivot(index="request", columns="shard", values="latency_ms").corr()


def _refused(path: Path) -> None:
    try:
        symsm.fit(path, load=0.7)
    except symsm.LimitError:
        return
    raise AssertionError("the log is no longer past the limit, so time its fit")


def run() -> None:
    peer_name = "pandas' `read_csv`, `pivot` and `corr`"
    heading("Fitting a long CSV log of 5 columns", "log", "symsm", "peak memory", peer_name, "symsm takes")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in (100_000, 1_000_000):
            _write(path, rows)
            time, memory = cold(lambda: symsm.fit(path, load=0.7), repeats=1)
            peer, _ = cold(lambda: _pivot(path), repeats=1)
            label = f"{rows:,} rows, {SERVERS} servers"
            row(label, seconds(time), f"{memory:.0f} MB", seconds(peer), f"{time / peer:.2g}×")
        _write(path, 10_000_000)
        time, memory = cold(lambda: _refused(path), repeats=1)
        row("10,000,000 rows, refused", seconds(time), f"{memory:.0f} MB", "", "")
