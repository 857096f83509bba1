"""Arrays that last for one block of a sweep, and whose memory may serve the next block.

As a rule the allocator sees to that. But Dask sets up its workers to hand back at once whatever is
freed, and faulting those pages in again takes longer than the arithmetic on them.
"""

import math
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from frsvt._base.types import Array

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_BUFFERS: ContextVar[dict[str, Array] | None] = ContextVar("buffers", default=None)


def temporary(role: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An empty array, which is the caller's until this thread asks for the same `role` again."""
    if (buffers := _BUFFERS.get()) is None:
        return np.empty(shape, dtype)
    size = math.prod(shape) * dtype.itemsize
    if role not in buffers or len(buffers[role]) < size:
        buffers[role] = np.empty(size, np.uint8)
    return buffers[role][:size].view(dtype).reshape(shape)


def reusing_temporaries(task: Callable[[Piece], Outcome]) -> Callable[[Piece], Outcome]:
    """`task`, with buffers for each thread that last as long as the returned function."""
    of_thread = threading.local()

    def run(piece: Piece) -> Outcome:
        token = _BUFFERS.set(vars(of_thread))
        try:
            return task(piece)
        finally:
            _BUFFERS.reset(token)

    return run
