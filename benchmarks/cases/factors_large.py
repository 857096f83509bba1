"""Completion by factors of large planted matrices of rank 10, with no noise."""

import time
from typing import Any

import frsvt
from benchmarks import datasets
from benchmarks.harness import peak_bytes, print_table, relative_error


def row(known: Any, others: Any, name: str, **options: Any) -> list[Any]:
    results = []
    start = time.perf_counter()
    size = peak_bytes(lambda: results.append(frsvt.complete(known, **options)))
    seconds, (result,) = time.perf_counter() - start, results
    error = relative_error(result.predict(*others[:2]), others[2])
    m, n = known.shape
    return [f"{m:,} x {n:,}", f"{known.nnz:,}", name, error, size / 1e9, seconds]


def rows(quick: bool) -> Any:
    def is_as_good(step: frsvt.Iteration) -> bool:
        """The misfit is a thousandth of the entries, whose mean square is 10."""
        return 2 * step.objective / problem[0].nnz < 10 * 1e-3**2

    sizes = [(300, 200, 20_000)] if quick else [(100_000, 20_000, 10**7), (10**6, 20_000, 10**8)]
    for index, (m, n, count) in enumerate(sizes):
        problem = datasets.sampled_low_rank(m, n, 10, count)
        frsvt.complete(problem[0][:300], rank=2, max_iter=5, callback=lambda step: step.n_iter > 3)
        yield row(*problem, "factors, stopped early", rank="auto", callback=is_as_good)
        if not index:
            yield row(*problem, "factors", rank="auto")
            yield row(*problem, "convex")


def run(quick: bool) -> None:
    print_table(
        ["Matrix", "Entries", "By", "Error on others", "Memory, GB", "Time, s"], rows(quick)
    )
