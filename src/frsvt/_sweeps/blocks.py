"""The sweep: a function mapped over the row blocks of a tall matrix, its small results added.

Everything that touches a large matrix is written as such a function, so the algorithms above do
not know where the blocks live or who runs them.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self, TypeAlias

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import to_numpy
from frsvt._linalg.threads import PARALLEL_FROM, core_count, for_each

#: Numbers, small arrays and `Mergeable` objects, to be added term by term over all blocks.
Sums: TypeAlias = tuple[Any, ...]
#: The arrays in which a solver leaves its answer.
Part: TypeAlias = Literal["low_rank", "sparse"]


@dataclass
class Block:
    """Some rows of a matrix A, and the same rows of the arrays that go with it."""

    matrix: Matrix
    #: A W, for the W of the latest projection. The left singular vectors lie in its range.
    image: Matrix = None
    #: The observations that a solver splits, with NaN where there is none.
    data: Matrix = None
    low_rank: Matrix = None
    sparse: Matrix = None
    #: Which rows these are.
    rows: slice | None = None

    def __getitem__(self, rows: slice) -> "Block":
        """A view of some of the rows."""
        parts = vars(self) | {"rows": None}
        return Block(**{name: part[rows, ...] for name, part in parts.items() if part is not None})


Step: TypeAlias = Callable[[Block], Sums]


class ReadOnly:
    """Marks a step that leaves its block as it was, and so need not be repeated to rebuild one."""


class Mergeable:
    """A result of a step that is not added to the others, but merged in a way of its own."""

    def merge(self, other: Self) -> Self:
        raise NotImplementedError


@dataclass(frozen=True)
class Largest(Mergeable):
    """A maximum over all blocks."""

    value: float

    def merge(self, other: "Largest") -> "Largest":
        return Largest(max(self.value, other.value))


class RowBlocks(Protocol):
    """A way to run sweeps."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def sweep(self, step: Step) -> Sums:
        """Apply `step` to every block, which it may change, and add up what it returns."""

    def for_gram(self) -> "RowBlocks":
        """The same matrix in the blocks that suit a sweep for A'A. They need not have an image."""

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Matrix:
        """The tall matrix made of `rows_of(block)` for every block."""


class WorkBlocks(RowBlocks, Protocol):
    """The blocks of a solver: its work matrix, beside the data."""

    def finish(self, step: Step, parts: tuple[Part, ...]) -> tuple[Sums, dict[Part, Matrix]]:
        """A last sweep, which fills in these parts. `sparse` may share the work matrix's memory."""


class Total:
    """A running sum in double precision. It takes over the arrays of the first part."""

    def __init__(self) -> None:
        self._terms: list[Any] = []

    def add(self, part: Sums) -> None:
        if not self._terms:
            self._terms = [_in_double(to_numpy(term)) for term in part]
            return
        for index, term in enumerate(part):
            if isinstance(term, Mergeable):
                self._terms[index] = self._terms[index].merge(term)
            else:
                self._terms[index] += to_numpy(term)

    @property
    def sums(self) -> Sums:
        return tuple(term.item() if getattr(term, "ndim", 1) == 0 else term for term in self._terms)


def _in_double(term: Any) -> Any:
    return term if isinstance(term, Mergeable) else np.asarray(term, np.result_type(term, float))


def split_rows(m: int, n: int, workers: int, least: int = 256) -> list[slice]:
    """Equal blocks, as many for each worker.

    A block stays in cache from one product to the next, yet has enough rows that BLAS spends its
    time on multiplying and not on repacking the other factor, or on adding up wide sums.
    """
    if m * n < 2**17:
        return [slice(0, m)]
    rows = max(least, 2**18 // n, min(n // 4, 512))
    count = min(m, workers * math.ceil(m / rows / workers))
    edges = [m * index // count for index in range(count + 1)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


class ThreadedBlocks:
    """Views of NumPy arrays in memory, divided among threads."""

    def __init__(self, matrix: Array, **companions: Array) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = (matrix.shape[0], matrix.shape[1])
        self.dtype = matrix.dtype
        self.workers = core_count() if matrix.size >= 2**18 else 1
        self.rows = split_rows(*self.shape, self.workers)
        self.blocks = [Block(matrix[rows], rows=rows) for rows in self.rows]
        self.companions: dict[str, Array] = {}
        self.attach(**companions)

    def attach(self, **companions: Array) -> None:
        """Give each block its rows of these arrays."""
        self.companions.update(companions)
        for name, array in companions.items():
            for block, rows in zip(self.blocks, self.rows, strict=True):
                setattr(block, name, array[rows])

    def detach(self, name: str) -> None:
        del self.companions[name]
        for block in self.blocks:
            setattr(block, name, None)

    def sweep(self, step: Step) -> Sums:
        total = Total()
        for_each(lambda index: step(self.blocks[index]), len(self.blocks), self.workers, total.add)
        return total.sums

    def for_gram(self) -> RowBlocks:
        # Each block would yield an n x n matrix larger than itself, and BLAS's threads are still
        # spinning from the eigenvalues of the last one: let them do the work.
        m, n = self.shape
        is_nearly_square = n >= PARALLEL_FROM and m <= 8 * n
        return SingleBlock(self.matrix, **self.companions) if is_nearly_square else self

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Array:
        stacked = np.empty((self.shape[0], width), dtype)

        def fill(index: int) -> None:
            stacked[self.rows[index]] = rows_of(self.blocks[index])

        for_each(fill, len(self.blocks), self.workers, lambda _: None)
        return stacked

    def finish(self, step: Step, parts: tuple[Part, ...]) -> tuple[Sums, dict[Part, Matrix]]:
        self.attach(sparse=self.matrix)
        if "low_rank" in parts and "low_rank" not in self.companions:
            self.attach(low_rank=np.empty_like(self.matrix))
        return self.sweep(step), {part: self.companions[part] for part in parts}


class SingleBlock:
    """A matrix that is multiplied whole, as a sparse matrix or a linear operator must be."""

    def __init__(self, matrix: Matrix, **companions: Array) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        self.dtype: np.dtype[Any] = matrix.dtype
        self.block = Block(matrix, rows=slice(0, self.shape[0]), **companions)

    def sweep(self, step: Step) -> Sums:
        total = Total()
        total.add(step(self.block))
        return total.sums

    def for_gram(self) -> RowBlocks:
        return self

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Array:
        return np.asarray(rows_of(self.block), dtype)
