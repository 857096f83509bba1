"""Sweeps on a Dask cluster.

Each block of rows is loaded once, into a `Shard` on a worker. A sweep is then one task for each
thread of the cluster, which depends on its shards alone and is forgotten when its sums are back. So
the graph does not grow. What Dask would keep as lineage, the client keeps as a list of small steps.
"""

import collections
import functools
import itertools
import math
import uuid
from collections.abc import Callable
from typing import Any

import dask
import dask.array
import distributed
import numpy as np

from frsvt._base import checks
from frsvt._base.types import Matrix
from frsvt._sweeps.blocks import Block, Part, ReadOnly, Step, Sums, Total
from frsvt._sweeps.operand import Operand, SweptOperand
from frsvt._sweeps.shard import Finishing, Shard, StepLog, sweep_shards

#: Chunks are merged up to the first size, and split above the second.
_SHARD_BYTES = (2**22, 2**28)


class ClusterBlocks:
    """Shards on the workers, and the steps that have changed them."""

    def __init__(self, source: "ClusterMatrix", unit: float, *, work: bool) -> None:
        self.shape, self.dtype = source.shape, source.dtype
        self._client, self._heights = source.client, source.heights
        starts = itertools.accumulate(self._heights[:-1], initial=0)
        self._shards = [
            self._submit(home, Shard, chunk, start, unit, work)
            for chunk, start, home in zip(source.chunks, starts, source.homes, strict=True)
        ]
        self._steps: list[Step | Finishing] = []
        self._groups = self._group_by_thread()

    def sweep(self, step: Step | Finishing) -> Sums:
        version, reading = len(self._steps), step if isinstance(step, ReadOnly) else None
        if reading is None:
            self._steps.append(step)

        def run(first: int, groups: list[tuple[str, list[Any]]]) -> list[Sums | None]:
            changes = StepLog(first, tuple(self._steps[first:]))
            tasks = [
                self._submit(home, sweep_shards, changes, reading, *shards)
                for home, shards in groups
            ]
            return self._client.gather(tasks)

        outcomes = run(version, self._groups)
        if None in outcomes:  # A worker was lost, and its shards were made afresh elsewhere.
            self._groups = self._group_by_thread()
            outcomes = run(0, self._groups)
        total = Total()
        for sums in outcomes:
            assert sums is not None
            total.add(tuple(np.array(term) if hasattr(term, "ndim") else term for term in sums))
        return total.sums

    def for_gram(self) -> "ClusterBlocks":
        return self

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Matrix:
        return self._array(width, dtype, Shard.rows, rows_of, width, dtype)

    def finish(self, step: Step, parts: tuple[Part, ...]) -> tuple[Sums, dict[Part, Matrix]]:
        sums = self.sweep(Finishing(step, parts))
        return sums, {
            part: self._array(self.shape[1], self.dtype, Shard.part, part) for part in parts
        }

    def _array(self, width: int, dtype: np.dtype[Any], method: Any, *arguments: Any) -> Matrix:
        """The Dask array whose chunks are what this method of `Shard` returns."""
        # It outlives the solve, so its tasks take along all that a fresh shard would need.
        changes = self._submit(None, functools.partial(StepLog, 0, tuple(self._steps)))
        homes = {shard: home for home, shards in self._groups for shard in shards}
        pieces = [
            self._submit(homes[shard], method, shard, changes, *arguments) for shard in self._shards
        ]
        _wait(pieces)
        name = f"frsvt-{uuid.uuid4().hex}"
        graph = {(name, index, 0): piece for index, piece in enumerate(pieces)}
        meta = np.empty((0, 0), dtype)
        return dask.array.Array(graph, name, (self._heights, (width,)), meta=meta)

    def _submit(self, home: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
        where = {} if home is None else {"workers": [home], "allow_other_workers": True}
        # Dask takes a large task for a mistake. These are the factors, which have to travel.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            return self._client.submit(function, *arguments, pure=False, **where)

    def _group_by_thread(self) -> list[tuple[str, list[Any]]]:
        held = collections.defaultdict(list)
        for shard, holder in zip(self._shards, _holders(self._client, self._shards), strict=True):
            held[holder].append(shard)
        threads = self._client.nthreads()
        return [
            (worker, shards[first :: threads.get(worker, 1)])
            for worker, shards in held.items()
            for first in range(min(threads.get(worker, 1), len(shards)))
        ]


class ClusterMatrix:
    """A user's Dask array, turned tall, in chunks of whole rows spread over the workers."""

    def __init__(self, array: Any, name: str, observed: Any, client: distributed.Client) -> None:
        self.client = client
        self.dtype = checks.working_dtype(array.dtype, name)
        # Any chunk may be masked, whatever type the array declares for its chunks.
        array = dask.array.ma.filled(array.astype(self.dtype), np.nan)
        if observed is not None:
            if not isinstance(observed, dask.array.Array):
                observed = checks.as_mask(observed, array.shape, name)
            checks.check_mask(observed.shape, observed.dtype, array.shape, name)
            array = dask.array.where(
                dask.array.ma.filled(observed, False), array, self.dtype.type(np.nan)
            )
        self.transposed = array.shape[0] < array.shape[1]
        tall = array.T if self.transposed else array
        self.shape: tuple[int, int] = tall.shape
        client.wait_for_workers(1)
        threads = client.nthreads()
        self.heights = _heights(tall, sum(threads.values()))
        self.chunks = client.compute(list(tall.rechunk((self.heights, -1)).to_delayed().ravel()))
        self.homes = _assign_workers(_holders(client, self.chunks), self.heights, threads)

    def blocks(self, unit: float, *, work: bool) -> ClusterBlocks:
        return ClusterBlocks(self, unit, work=work)

    def operand(self, blocks: ClusterBlocks, norm: float) -> Operand:
        return SweptOperand(blocks, norm)


def _wait(futures: list[Any]) -> None:
    """Wait for these tasks without fetching their results, and raise what went wrong."""
    for future in futures:
        if (error := future.exception()) is not None:
            raise error


def _holders(client: distributed.Client, futures: list[Any]) -> list[str]:
    """A worker that holds each result, once all are there."""
    while True:
        _wait(futures)
        holders = client.who_has(futures)
        if all(holders[future.key] for future in futures):
            return [min(holders[future.key]) for future in futures]


def _heights(tall: Any, threads: int) -> tuple[int, ...]:
    """The user's own chunks of rows if they are of a fair size, so that nothing has to move."""
    (m, n), heights = tall.shape, tuple(height for height in tall.chunks[0] if height)
    least, most = (max(size // (n * tall.dtype.itemsize), 1) for size in _SHARD_BYTES)
    if max(heights) <= min(most, math.ceil(m / threads)) and len(heights) <= max(
        threads, m / least
    ):
        return heights
    count = min(m, threads * math.ceil(m / most / threads))
    return tuple(m * (index + 1) // count - m * index // count for index in range(count))


def _assign_workers(
    holders: list[str], heights: tuple[int, ...], threads: dict[str, int]
) -> list[str]:
    """A worker for each chunk: the one that holds it, unless that one is full already."""
    room = {
        worker: sum(heights) * count / sum(threads.values()) for worker, count in threads.items()
    }
    homes: dict[int, str] = {}
    for index, (holder, height) in enumerate(zip(holders, heights, strict=True)):
        if room.get(holder, 0) >= height / 2:
            homes[index] = holder
            room[holder] -= height
    for index, height in enumerate(heights):
        if index not in homes:
            homes[index] = max(room, key=room.__getitem__)
            room[homes[index]] -= height
    return [homes[index] for index in range(len(heights))]
