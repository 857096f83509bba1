"""The rows that one Dask worker holds, and the tasks that it runs on them.

A shard is changed in place, which Dask does not expect of data. Dask may copy it, or make it afresh
after a worker has died. So a shard counts the steps that have changed it, and every task says which
count it needs. One that is behind is brought up to date by repeating the steps that it missed.
"""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.temporaries import reusing_temporaries
from frsvt._sweeps.blocks import Block, Part, Step, Sums, ThreadedBlocks, Total


@dataclass(frozen=True)
class Finishing:
    """A step that needs room for these parts."""

    step: Step
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class StepLog:
    """The steps that take a shard from `first` changes to `first + len(steps)`."""

    first: int
    steps: tuple[Step | Finishing, ...] = ()


class Shard:
    """Consecutive rows of the matrix, from the row `start`."""

    def __init__(self, rows: Array, start: int, unit: float, work: bool) -> None:
        self._data = np.require(rows if unit == 1 else rows * (1 / unit), requirements=["C", "A"])
        self._start, self._work = start, work
        self._version = 0
        #: The outcome of the latest change, for when Dask runs its task a second time.
        self._sums: Sums = ()
        self._lock = threading.Lock()
        self._build()

    def _build(self) -> None:
        data = self._data
        self._blocks = (
            ThreadedBlocks(np.zeros_like(data), data=data) if self._work else ThreadedBlocks(data)
        )
        for block, rows in zip(self._blocks.blocks, self._blocks.rows, strict=True):
            block.rows = slice(self._start + rows.start, self._start + rows.stop)

    def run(self, changes: StepLog, reading: Step | None) -> Sums | None:
        """The outcome of `reading`, or of the last change; None if earlier changes are needed."""
        with self._lock:
            if not self._catch_up(changes):
                return None
            if reading is None:
                return copy.deepcopy(self._sums)
            return self._blocks.sweep(reusing_temporaries(reading))

    def rows(
        self, changes: StepLog, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]
    ) -> Array:
        """This shard's part of a tall result."""
        with self._lock:
            self._catch_up(changes)
            return self._blocks.stack(rows_of, width, dtype)

    def part(self, changes: StepLog, name: Part) -> Array:
        """This shard's rows of L or S, once `changes` have finished the solve."""
        with self._lock:
            self._catch_up(changes)
            return self._blocks.companions[name]

    def _catch_up(self, changes: StepLog) -> bool:
        if self._version < changes.first:
            return False
        for step in changes.steps[self._version - changes.first :]:
            if isinstance(step, Finishing):
                self._sums, _ = self._blocks.finish(reusing_temporaries(step.step), step.parts)
            else:
                self._sums = self._blocks.sweep(reusing_temporaries(step))
            self._version += 1
        return True

    def __sizeof__(self) -> int:
        return self._data.nbytes * (2 if self._work else 1)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_lock"}
        with self._lock:  # Copies, because they are sent after the lock has been let go.
            state.update(_version=self._version, _sums=self._sums, _blocks={})
            for name in ("image", *(("matrix", "low_rank") if self._work else ())):
                pieces = [getattr(block, name) for block in self._blocks.blocks]
                if pieces[0] is not None:
                    state["_blocks"][name] = np.concatenate(pieces)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        arrays = {name: np.array(array) for name, array in state["_blocks"].items()}
        self._build()
        if self._work:
            self._blocks.matrix[...] = arrays.pop("matrix")
            arrays["sparse"] = self._blocks.matrix
        self._blocks.attach(**arrays)


def sweep_shards(changes: StepLog, reading: Step | None, *shards: Shard) -> Sums | None:
    """One worker's share of a sweep, or None if a shard is further behind than `changes` reach."""
    total = Total()
    for shard in shards:
        sums = shard.run(changes, reading)
        if sums is None:
            return None
        total.add(sums)
    return total.sums
