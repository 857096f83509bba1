"""How kernels are compiled. Import this, and so Numba, only when a kernel is about to be used."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile with sums reordered, so that they use SIMD. NaN keeps its meaning: it marks gaps."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def exact_jit(function: Function) -> Function:
    """Compile with every rounding as written."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if that is possible.

    Kernels release the GIL and are run by the threads of a sweep. Numba's own thread pool can abort
    the process when it is entered from two threads, or after a fork.
    """
    kernel: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if kernel is function:  # The JIT is off. Compiled code overflows and divides by 0 in silence.
        return np.errstate(all="ignore")(function)
    try:
        from frsvt._linalg.kernel_cache import KernelCache

        KernelCache(function, on_miss=_announce).install(kernel)
    except (ImportError, AttributeError, OSError):  # Other internals, or no source to hash.
        _announce()
    return cast(Function, kernel)


@functools.cache
def _announce() -> None:
    logging.getLogger("frsvt").info(
        "compiling kernels, which takes a few seconds on the first run only"
    )
