"""Robust PCA of rows that keep coming, in memory that does not grow.

Each block of rows is split on its own. The leading singular values and vectors of all low-rank
parts so far stand in for them, and are merged with those of the next block (Brand 2006).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import leading_phases, svd
from frsvt._solvers.pursuit.result import RPCAResult

#: Fewer rows than this do not tell outliers from structure well, and wait for more.
BLOCK = 200
#: Directions that are carried beyond the rank, so that a new one can build up.
_SPARE = 10
#: A direction this far below the weakest one of a block is the error of earlier blocks.
_FAINT = 0.1


@dataclass(frozen=True)
class Stream:
    """What is remembered of the rows so far."""

    values: Array
    vectors: Array
    rank: int
    #: The number of rows behind `values`, less what has been forgotten of them.
    weight: float
    noise: float
    waiting: Array

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(np.zeros(0), np.zeros((0, width)), 0, 0.0, 0.0, np.zeros((0, width)))

    def fed(self, rows: Array, split: Callable[[Array], RPCAResult], half_life: float) -> Self:
        """The stream after these rows. Until a first block is whole, its rows stand in for one."""
        block = np.vstack([self.waiting.astype(rows.dtype), rows])
        if len(block) >= BLOCK:
            return self._merged(split(block), len(block), half_life)
        if self.weight:
            return replace(self, waiting=block)
        draft = self.empty(block.shape[1])._merged(split(block), len(block), half_life)
        return replace(draft, weight=0.0, waiting=block)

    def _merged(self, part: RPCAResult, count: int, half_life: float) -> Self:
        memory, new = 0.5 ** (count / half_life) * (self.weight > 0), part.factors
        weight, width = memory * self.weight + count, self.vectors.shape[1]
        noise = math.hypot(
            self.noise * math.sqrt(1 - count / weight),
            (part.noise or 0) * math.sqrt(count / weight),
        )
        earlier = math.sqrt(memory) * self.values[:, None] * self.vectors
        # The row of zeros leaves a direction to pass on, even if nothing was found.
        _, values, right = svd(np.vstack([earlier, new.s[:, None] * new.Vt, np.zeros(width)]))
        floor = max(noise * (math.sqrt(weight) + math.sqrt(width)), 1e-6 * values[0])
        if new.rank:
            floor = max(floor, _FAINT * new.s[-1] * math.sqrt(weight / count))
        rank = max(int(np.sum(values > floor)), new.rank, 1)
        vectors = (right * leading_phases(right)).T[: rank + _SPARE]
        return type(self)(
            values[: len(vectors)], vectors, rank, weight, noise, np.zeros((0, width))
        )
