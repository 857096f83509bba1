"""Imputation of long and wide tables of rank 5 plus noise, with a fifth of the cells missing.

IterativeImputer gets 2 rounds in place of its 10: here the others gain almost nothing.
"""

import time
from typing import Any

import numpy as np

from benchmarks import gappy
from benchmarks.datasets import Array
from benchmarks.harness import peak_bytes, print_table, race
from frsvt import tables


def planted(m: int, n: int) -> tuple[Array, Array, Array]:
    rng = np.random.default_rng(0)
    M = rng.normal(size=(m, 5)) @ rng.normal(size=(5, n)) + rng.normal(0, 0.5, (m, n))
    hidden = gappy.cells(M, seed=1)
    return np.where(hidden, np.nan, M), M, hidden


def size_row(m: int, n: int) -> list[Any]:
    given, M, hidden = planted(m, n)
    start = time.perf_counter()
    error = gappy.error(tables.fill(given).filled, M, hidden)
    seconds = time.perf_counter() - start
    copies = peak_bytes(lambda: tables.fill(given).filled) / given.nbytes
    return [f"{m} x {n}", f"{error:.3f}", seconds, f"{copies:.1f}x"]


def run(quick: bool) -> None:
    given, M, hidden = planted(*((200, 8) if quick else (100_000, 50)))
    tables.fill(given[:200, :20])  # Loads the compiled loops.
    calls = {
        "frsvt": lambda: tables.fill(given).filled,
        "IterativeImputer": lambda: gappy.by_peer("IterativeImputer", given, max_iter=2),
    }
    print_table(
        [f"{len(M)} x {M.shape[1]}", "RMSE", "Time, s"],
        (
            [name, f"{gappy.error(timed.value, M, hidden):.3f}", timed.seconds]
            for name, timed in race(calls, most=1).items()
        ),
    )
    shapes = [(30, 60)] if quick else [(100_000, 50), (1_000_000, 50), (200, 20_000)]
    print_table(
        ["Table", "RMSE", "Time, s", "Peak memory over the table's"],
        (size_row(*shape) for shape in shapes),
    )
