"""Timing side by side, peak memory, tables, and the warnings that go with them."""

import os
import platform
import re
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

#: What is running now, outermost first.
_labels: list[str] = []
#: The warnings that are still to be printed, by their source and their text without its numbers.
_pending: dict[tuple[str, str], list[str]] = {}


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
        with labelled(name):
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
    """Print a Markdown table, each row as soon as it is ready, and then the warnings so far."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    _print_warnings()


@contextmanager
def labelled(name: str) -> Iterator[None]:
    """Name the data or the method in the block as the source of its warnings."""
    _labels.append(name)
    try:
        yield
    finally:
        _labels.pop()


@contextmanager
def reporting_warnings() -> Iterator[None]:
    """Print every warning of the block, ours or a peer's, under the table that it belongs to."""

    def record(message: Warning, category: type, filename: str, lineno: int, *_: Any) -> None:
        source = ", ".join(_labels) or f"{os.path.basename(filename)}:{lineno}"
        text = f"{category.__name__}: {' '.join(str(message).split())}"
        _pending.setdefault((source, re.sub(r"\d[\d., ]*", "", text)), []).append(text)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = record
        try:
            yield
        finally:
            _print_warnings()


def forward_warnings(stderr: str) -> None:
    """Repeat here the warnings in what another process printed."""
    for found in re.finditer(r"warning: (.*)", stderr, re.IGNORECASE):
        warnings.warn(found[1], stacklevel=2)


def _print_warnings() -> None:
    if _pending:
        print()
    for (source, _), texts in _pending.items():
        count = f" (the first of {len(texts)})" if len(texts) > 1 else ""
        print(f"- Warning from {source}{count}. {texts[0]}", flush=True)
    _pending.clear()


def describe_machine() -> str:
    """What a reader needs to put the times in context."""
    blas = next(iter(threadpoolctl.threadpool_info()), {})
    return (
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, {blas.get('internal_api')} {blas.get('version')} "
        f"({blas.get('architecture')} kernels, {blas.get('num_threads')} threads)"
    )
