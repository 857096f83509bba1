"""Completion of a large sparse matrix of rank 10, with default arguments.

The smaller problem has a tenth of the rows and columns, and as many entries in each. Memory is
the peak of NumPy's arrays beyond the input.
"""

import time
from collections.abc import Iterator
from typing import Any

import frsvt
from benchmarks import datasets
from benchmarks.harness import peak_bytes, print_table, relative_error


def measure(m: int, n: int, rank: int) -> list[Any]:
    M, (rows, columns, truth) = datasets.sampled_low_rank(m, n, rank, count=10 * rank * m)
    results, start = [], time.perf_counter()
    peak = peak_bytes(lambda: results.append(frsvt.complete(M)))
    seconds = time.perf_counter() - start
    error = relative_error(results[0].predict(rows, columns), truth)
    return [f"{m:,} x {n:,}", f"{M.nnz:,}", error, peak / 1e9, seconds, seconds / M.nnz * 1e6]


def table_rows(quick: bool) -> Iterator[list[Any]]:
    if quick:
        yield measure(200, 40, rank=2)
        return
    # Load the compiled loops before the clock starts.
    frsvt.complete(datasets.sampled_low_rank(2000, 500, 10, 200_000)[0], tau=10)
    yield measure(10_000, 2_000, rank=10)
    yield measure(100_000, 20_000, rank=10)


def run(quick: bool) -> None:
    print_table(
        ["Matrix", "Entries", "Error on others", "Memory, GB", "Time, s", "s per million entries"],
        table_rows(quick),
    )
