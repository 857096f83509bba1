"""Products with a tall factor between two sweeps, divided among the threads of the sweeps.

BLAS's own threads would do them as fast, and then spin through the next sweep.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each

Outcome = TypeVar("Outcome")

#: The fewest entries of a tall factor for which another thread is worth waking.
_THREADS_FROM = 2**17


def by_rows(task: Callable[[slice], Outcome], array: Array) -> list[Outcome]:
    """The outcomes of `task` on equal parts of the rows of `array`."""
    workers = core_count() if array.size >= _THREADS_FROM else 1
    edges = [len(array) * index // workers for index in range(workers + 1)]
    outcomes: list[Outcome] = []
    for_each(lambda k: task(slice(edges[k], edges[k + 1])), workers, workers, outcomes.append)
    return outcomes


def product(tall: Array, small: Array, out: Array | None = None) -> Array:
    """`tall` times `small`."""
    result = (
        np.empty((len(tall), small.shape[1]), np.result_type(tall, small)) if out is None else out
    )
    larger = tall if tall.size > result.size else result
    by_rows(lambda rows: np.matmul(tall[rows], small, out=result[rows]), larger)
    return result


def inner(tall: Array, other: Array) -> Array:
    """The adjoint of `tall` times `other`."""
    is_complex = tall.dtype.kind == "c"
    first, *rest = by_rows(
        lambda rows: (tall[rows].conj() if is_complex else tall[rows]).T @ other[rows], tall
    )
    return sum(rest, first)
