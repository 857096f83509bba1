"""Completion by factors of large planted matrices of rank 10, with no noise."""

import time
from collections.abc import Iterator
from typing import Any

import frsvt
from benchmarks import datasets
from benchmarks.harness import labelled, peak_bytes, print_table, relative_error

#: The factors pass the error of the convex default in this many iterations.
EARLY = 8


def row(known: Any, others: Any, name: str, **options: Any) -> list[Any]:
    start = time.perf_counter()
    with labelled(name):
        result = frsvt.complete(known, **options)
    seconds = time.perf_counter() - start
    error = relative_error(result.predict(*others[:2]), others[2])
    return [f"{known.shape[0]:,} x {known.shape[1]:,}", f"{known.nnz:,}", name, error, seconds]


def rows(sizes: list[tuple[int, int, int]]) -> Iterator[list[Any]]:
    for index, (m, n, count) in enumerate(sizes):
        problem = datasets.sampled_low_rank(m, n, 10, count)
        with labelled("the untimed call that loads the kernels"):
            frsvt.complete(problem[0][:3000], rank=10, max_iter=30)
        yield row(*problem, f"factors, {EARLY} iterations", rank="auto", max_iter=EARLY)
        if not index:
            yield row(*problem, "factors", rank="auto")
            yield row(*problem, "convex")
    with labelled("the 5 iterations that measure memory"):
        size = peak_bytes(lambda: frsvt.complete(problem[0], rank="auto", max_iter=5))
    print(f"\nThe last takes {size / 1e9:.2g} GB beyond its input.")


def run(quick: bool) -> None:
    sizes = [(300, 200, 20_000)] if quick else [(100_000, 20_000, 10**7), (10**6, 20_000, 10**8)]
    print_table(["Matrix", "Entries", "By", "Error on others", "Time, s"], rows(sizes))
