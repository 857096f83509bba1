"""Timing side by side, peak memory, and tables."""

import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl


class Timed(NamedTuple):
    """The median time of a call, and what its last run returned."""

    seconds: float
    value: Any


def race(
    calls: dict[str, Callable[[], Any]], seconds: float = 5.0, most: int = 9
) -> dict[str, Timed]:
    """Time the calls in turns, so that a slow spell of the machine hits them all.

    Each is repeated until it has had `seconds` in all or `most` runs. A call of under a second is
    run once more just before it is timed, because the idle BLAS threads of its predecessor spin on.
    """
    times: dict[str, list[float]] = {name: [] for name in calls}
    values = {}

    def clock(name: str) -> float:
        start = time.perf_counter()
        values[name] = calls[name]()
        return time.perf_counter() - start

    for _ in range(most):
        for name in calls:
            if not times[name] or sum(times[name]) < seconds:
                elapsed = clock(name)
                times[name].append(clock(name) if elapsed < 1 else elapsed)
    return {name: Timed(statistics.median(times[name]), values[name]) for name in calls}


def peak_bytes(call: Callable[[], Any]) -> int:
    """The most memory in NumPy arrays and Python objects that `call` adds, its result included."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def iteration_seconds(result: Any) -> float:
    """The time of a median iteration of a solve."""
    return float(np.median(np.diff([step.seconds for step in result.history])))


def relative_error(estimate: Any, truth: Any) -> float:
    """The paper's NRMSE."""
    return float(np.linalg.norm(np.asarray(estimate) - truth) / np.linalg.norm(truth))


def print_table(header: list[str], rows: Iterable[list[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def describe_machine() -> str:
    """What a reader needs to put the times in context."""
    blas = next(iter(threadpoolctl.threadpool_info()), {})
    return (
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, {blas.get('internal_api')} {blas.get('version')} "
        f"({blas.get('architecture')} kernels, {blas.get('num_threads')} threads)"
    )
