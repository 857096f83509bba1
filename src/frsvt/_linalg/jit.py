"""How loops are compiled. Import this, and so Numba, only when a loop is about to be used."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile with sums reordered, so that they use SIMD. NaN keeps its meaning: it marks gaps."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def exact_jit(function: Function) -> Function:
    """Compile with every rounding as written."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if there is a folder to write to.

    Loops release the GIL and are run by the threads of a sweep. Numba's own thread pool can abort
    the process when it is entered from two threads, or after a fork.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
