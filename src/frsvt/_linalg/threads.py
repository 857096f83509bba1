"""Who gets the cores.

A sweep runs one thread for each core, each with a serial BLAS, so that the entrywise work between
products is parallel too. The limit on BLAS is global to the process; it is counted, so that solves
that overlap in several threads leave it as they found it.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.user_limits: list[int] = []

    def limits(self) -> list[int]:
        """The limits that the user set, whether or not they are in force."""
        return self.user_limits or [library.num_threads for library in _blas().lib_controllers]

    def acquire(self, token: object) -> None:
        with self.lock:
            self.holders.add(token)
            if not self.user_limits:
                self.user_limits = self.limits()
                for library in _blas().lib_controllers:
                    library.set_num_threads(1)

    def release(self, token: object) -> None:
        with self.lock:
            self.holders.discard(token)
            if not self.holders and self.user_limits:
                for library, limit in zip(_blas().lib_controllers, self.user_limits, strict=True):
                    library.set_num_threads(limit)
                self.user_limits = []

    def forget_other_threads(self) -> None:
        self.lock, self.holders = threading.Lock(), set()
        self.release(None)


_SERIAL = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SERIAL.forget_other_threads)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread in the block."""
    token = object()
    try:
        _SERIAL.acquire(token)
        yield
    finally:
        _SERIAL.release(token)


def core_count() -> int:
    """As many cores as BLAS may use, so that OMP_NUM_THREADS and threadpoolctl govern sweeps."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with _SERIAL.lock:
        return max(1, min([cores or 1, *_SERIAL.limits()]))


def map_in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Run `function` on each item, all at once. No thread outlives the call, so a fork is safe."""
    if len(items) == 1:
        return [function(items[0])]
    with serial_blas(), ThreadPoolExecutor(len(items) - 1) as pool:
        others = [pool.submit(function, item) for item in items[1:]]
        return [function(items[0]), *(future.result() for future in others)]
