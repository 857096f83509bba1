"""Thread pools, and the limit on the threads of BLAS.

A sweep runs one thread for each core, each with a serial BLAS, so that the entrywise work between
products is parallel too. The limit on BLAS is global to the process; it is counted, so that solves
that overlap in several threads leave it as they found it.
"""

import collections
import functools
import logging
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NamedTuple, TypeVar

Outcome = TypeVar("Outcome")

PARALLEL_FROM = 500


class _Blas(NamedTuple):
    """The thread limit of one library that is loaded."""

    get_limit: Callable[[], int]
    set_limit: Callable[[int], object]


@functools.cache
def _blas_libraries() -> list[_Blas] | None:
    """None if threadpoolctl lacks the internals to control them. BLAS then keeps its threads."""
    import threadpoolctl

    # From 3.8, `set_num_threads` gives OpenBLAS to the first thread that calls it, and ignores the
    # others. But the last of several solves to end may be in any thread.
    has_owner = [int(part) for part in threadpoolctl.__version__.split(".")[:2]] >= [3, 8]
    try:
        found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
        return [
            _Blas(
                library.get_num_threads,
                library._real_set_num_threads
                if has_owner and library.internal_api == "openblas"
                else library.set_num_threads,
            )
            for library in found
        ]
    except AttributeError:
        logging.getLogger("frsvt").warning(
            "threadpoolctl %s cannot limit BLAS from any thread, so only BLAS runs in parallel, "
            "which is slower; versions 3.5 to 3.8 can",
            threadpoolctl.__version__,
        )
        return None


class _SerialBlas:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.user_limits: list[int] = []

    def limits(self) -> list[int]:
        """The limits that the user set, whether or not they are in force."""
        return self.user_limits or [library.get_limit() for library in _blas_libraries() or []]

    def acquire(self, token: object) -> None:
        with self.lock:
            self.holders.add(token)
            if not self.user_limits:
                self.user_limits = self.limits()
                for library in _blas_libraries() or []:
                    library.set_limit(1)

    def release(self, token: object) -> None:
        with self.lock:
            self.holders.discard(token)
            if not self.holders and self.user_limits:
                for library, limit in zip(_blas_libraries() or [], self.user_limits, strict=True):
                    library.set_limit(limit)
                self.user_limits = []

    def forget_other_threads(self) -> None:
        self.lock, self.holders = threading.Lock(), set()
        self.release(None)


class _WorkerPool:
    """Threads that are kept between sweeps: starting one can take as long as a small sweep."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.Lock()
        self.pool: ThreadPoolExecutor | None = None

    def start(self, work: Callable[[int], None], numbers: range) -> list[Future[None]]:
        with self.lock:
            if self.pool is None:
                self.pool = ThreadPoolExecutor(max(1, (os.cpu_count() or 1) - 1), "frsvt")
            futures = []
            # Python starts no work once the main thread has ended. The caller then does it all.
            with suppress(RuntimeError):
                for number in numbers:
                    futures.append(self.pool.submit(work, number))
            return futures

    def shut_down(self) -> None:
        with self.lock:
            pool, self.pool = self.pool, None
        if pool is not None:
            pool.shutdown()


_SERIAL, _POOL = _SerialBlas(), _WorkerPool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_POOL.shut_down, after_in_child=_POOL.forget)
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


def blas_for(n: int) -> AbstractContextManager[None]:
    """The setting for work on an n x n matrix.

    Below `PARALLEL_FROM` a second thread gains little, and then spins through the next sweep.
    """
    return serial_blas() if 32 < n < PARALLEL_FROM else nullcontext()


def core_count() -> int:
    """As many cores as BLAS may use, so that OMP_NUM_THREADS and threadpoolctl govern sweeps."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with _SERIAL.lock:
        if _blas_libraries() is None:
            return 1
        # Some packages bring a BLAS that is built for one thread, which says nothing of the user.
        return max(
            1, min(cores or 1, max(_SERIAL.limits() or [_limit_in_environment() or cores or 1]))
        )


def _limit_in_environment() -> int | None:
    """For a BLAS that threadpoolctl cannot ask, such as Apple's Accelerate."""
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(ValueError):
            return int(os.environ.get(name, "").partition(",")[0])
    return None


def for_each(
    task: Callable[[int], Outcome], count: int, workers: int, collect: Callable[[Outcome], object]
) -> None:
    """Run `task` on 0 to count - 1 in threads, and pass the outcomes to `collect` in that order.

    A thread takes the same tasks in every call, whose data is still in its cache, and then those
    of any thread that lags. The result does not depend on who took which.
    """
    if min(count, workers) <= 1:
        for index in range(count):
            collect(task(index))
        return
    workers = min(count, workers)
    queues = [collections.deque(range(first, count, workers)) for first in range(workers)]
    finished: dict[int, Outcome] = {}
    collected, lock = 0, threading.Lock()

    def take(own: int) -> int | None:
        with lock:
            queue = queues[own] or max(queues, key=len)
            return queue.popleft() if queue else None

    def work(own: int) -> None:
        nonlocal collected
        try:
            while (index := take(own)) is not None:
                finished[index] = task(index)
                with lock:
                    while collected in finished:
                        collect(finished.pop(collected))
                        collected += 1
        finally:
            with lock:  # After an error or Ctrl-C, the others stop at their next task.
                for queue in queues:
                    queue.clear()

    with serial_blas():
        futures = _POOL.start(work, range(1, workers))
        try:
            work(0)
        finally:
            started = [future for future in futures if not future.cancel()]
            wait(started)
    for future in started:
        future.result()
