"""Robust PCA of a .npy file within a memory budget, against the same matrix in memory.

Each solve has a process of its own, whose anonymous memory is read every 5 ms (on Linux). The time
on disk includes writing L and S; the time in memory leaves out reading and writing.
"""

import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import frsvt
from benchmarks.datasets import planted_rows
from benchmarks.harness import iteration_seconds, print_table

RANK, PIECE = 20, 10_000


def anonymous_bytes() -> float:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024 * int(line.split()[1]) for line in lines if "RssAnon" in line), np.nan)


def pieces(m: int) -> list[tuple[int, int]]:
    return [(start, min(start + PIECE, m)) for start in range(0, m, PIECE)]


def solve(path: Path, options: dict[str, Any]) -> list[Any]:
    M = np.load(path, mmap_mode="r" if options else None)
    start_up, readings, done = anonymous_bytes() - (not options) * M.nbytes, [], threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            readings.append(anonymous_bytes())

    threading.Thread(target=watch).start()
    start = time.perf_counter()
    try:
        result = frsvt.rpca(M, **options)
    finally:
        done.set()
    seconds, squares = time.perf_counter() - start, np.zeros(2)
    for first, stop in pieces(len(M)):
        L = planted_rows(first, stop, M.shape[1], RANK)[1]
        squares += np.linalg.norm(result.low_rank[first:stop] - L) ** 2, np.linalg.norm(L) ** 2
    added = max(readings, default=start_up) - start_up
    error = float(np.sqrt(squares[0] / squares[1]))
    return [seconds, result.n_iter, iteration_seconds(result), f"{added / 1e6:.0f}", error]


def run(quick: bool) -> None:
    m, n = (600, 300) if quick else (500_000, 1000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "M.npy"
        M = np.lib.format.open_memmap(path, "w+", float, (m, n))
        for start, stop in pieces(m):
            M[start:stop] = planted_rows(start, stop, n, RANK)[0]
        M.flush()
        rows = []
        on_disk = {"memory": "512MB", "out": Path(folder) / "parts"}
        for name, options in {"In memory": {}, "On disk, 512 MB": on_disk}.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                rows.append([name, *process.submit(solve, path, options).result()])
    header = [f"{m} x {n}, {8e-9 * m * n:.2g} GB", "Seconds", "Iterations", "Each, s"]
    header += ["Peak MB beyond start-up", "Error of L", "Time / in memory"]
    print_table(header, ([*row, row[1] / rows[0][1]] for row in rows))
