"""Robust PCA on two Dask worker processes, against the same matrix in memory.

The rank is 20, and the matrix is on the workers before the clock starts. Traffic is all that passes
the loopback interface in a median iteration, where a message crosses twice: via the scheduler.
"""

import statistics
from collections.abc import Iterator
from typing import Any

import dask.array
import distributed
import numpy as np
import psutil

import frsvt
from benchmarks.datasets import Array, planted_rows
from benchmarks.harness import iteration_seconds, print_table, race, relative_error

RANK = 20


def on_workers(m: int, n: int, height: int) -> Any:
    def chunk(block_id: tuple[int, int]) -> Array:
        return planted_rows(block_id[0] * height, (block_id[0] + 1) * height, n, RANK)[0]

    chunks = ((height,) * (m // height), (n,))
    M = dask.array.map_blocks(chunk, chunks=chunks, meta=np.empty((0, 0))).persist()
    distributed.wait(M)
    return M


def with_traffic(M: Any) -> tuple[frsvt.RPCAResult, float]:
    sent = []

    def note(_: frsvt.Iteration) -> None:
        counters = psutil.net_io_counters(pernic=True)
        sent.append(sum(each.bytes_sent for name, each in counters.items() if name[:2] == "lo"))

    return frsvt.rpca(M, callback=note), float(statistics.median(np.diff(sent)))


def iterations(result: frsvt.RPCAResult) -> tuple[int, float]:
    return result.n_iter, iteration_seconds(result)


def rows(m: int, n: int) -> Iterator[list[Any]]:
    M = on_workers(m, n, m // 4)
    local = M.compute()
    calls = {"memory": lambda: frsvt.rpca(local), "cluster": lambda: with_traffic(M)}
    calls["cluster"]()
    memory, (seconds, (result, traffic)) = race(calls, most=3 if m > 1000 else 1).values()
    yield [f"{m} x {n}, in memory", memory.seconds, *iterations(memory.value), "", "", ""]
    distance = relative_error(result.low_rank, memory.value.low_rank)
    ratio = f"{seconds / memory.seconds:.2f}x in memory"
    yield ["The same on 2 workers", seconds, *iterations(result), ratio, traffic / 1e6, distance]
    if m > 1000:
        del calls, memory, result
        longer = on_workers(10 * m, n, m // 4)
        ((slower, (result, traffic)),) = race({"": lambda: with_traffic(longer)}, most=1).values()
        ratio = f"{slower / seconds:.1f}x the row above"
        yield [
            f"{10 * m} x {n} on 2 workers",
            slower,
            *iterations(result),
            ratio,
            traffic / 1e6,
            "",
        ]


def run(quick: bool) -> None:
    header = ["Run", "Seconds", "Iterations", "Each, s", "Time", "MB sent in each", "Distance of L"]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster),
    ):
        print_table(header, rows(*((600, 300) if quick else (40_000, 1000))))
