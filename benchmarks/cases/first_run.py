"""What compilation adds to the first run of a command. It should be under 10 seconds.

Every run is a new process. A first run starts with an empty cache of compiled kernels, and a second
run with the cache that a first one left. A tenth of the values to be imputed is missing. The series
is three random walks, mixed, with a weekly season and noise.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris

from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import forward_warnings, labelled, print_table

JOBS = {
    "`--version`": "--version",
    "`--help`": "--help",
    "`complete`, a table of 150 x 4": "complete table.csv -o out.csv --force",
    "`rpca`, the same table": "rpca table.csv -o out.csv --force",
    "`complete`, a series of 183 x 8": "complete series.csv -o out.csv --force",
    "`rpca`, the same series": "rpca series.csv -o out.csv --force",
    "`complete`, an array of 600 x 500": "complete missing.npy -o out.npy --force",
    "`rpca`, an array of 600 x 500": "rpca corrupted.npy -o out.npy --force",
}


def series(m: int, n: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=m, name="day")
    walks = rng.standard_normal((m, 3)).cumsum(axis=0) @ rng.standard_normal((3, n))
    season = 3 * np.sin(np.arange(m)[:, None] * 2 * np.pi / 7 + rng.random(n))
    values = (walks + season + rng.standard_normal((m, n)) / 2).round(2)
    return pd.DataFrame(values, days).add_prefix("sensor ")


def write_inputs(folder: Path) -> None:
    rng = np.random.default_rng(0)

    def with_missing(values: Any) -> Any:
        return values * np.where(rng.random(values.shape) < 0.1, np.nan, 1)

    iris = load_iris(as_frame=True).data.sample(frac=1, random_state=0)
    with_missing(iris).to_csv(folder / "table.csv", index=False)
    with_missing(series(183, 8)).to_csv(folder / "series.csv")
    # Large enough that robust PCA, which has a NumPy form for small matrices, compiles too.
    M, L = corrupted_low_rank(600, 500, rank=5)
    np.save(folder / "corrupted.npy", M)
    np.save(folder / "missing.npy", with_missing(rng.normal(L, 0.1)))


def seconds_of(name: str, folder: Path, cache: Path) -> float:
    command = [sys.executable, "-m", "frsvt", *JOBS[name].split()]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if ended.returncode:
        raise RuntimeError(f"frsvt {JOBS[name]} failed: {ended.stderr}")
    with labelled(name):
        forward_warnings(ended.stderr)
    return seconds


def row(name: str, folder: Path, repeats: int) -> list[Any]:
    caches = [Path(tempfile.mkdtemp(dir=folder)) for _ in range(repeats)]
    pairs = [[seconds_of(name, folder, cache) for _ in range(2)] for cache in caches]
    first, second = np.median(pairs, axis=0)
    return [name, *(f"{seconds:.1f}" for seconds in (first, second, first - second))]


def run(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name))
        print_table(
            ["Command", "First run, s", "Second run, s", "Difference, s"],
            (row(job, folder, 1 if quick else 3) for job in (list(JOBS)[-1:] if quick else JOBS)),
        )
