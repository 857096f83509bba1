"""How loops are compiled. Import this, and so Numba, only when a loop is about to be used."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let a loop use SIMD. NaN marks missing entries, so its meaning must be kept.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


def jit(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is a folder to write to.

    Loops release the GIL and are run by the threads of a sweep. Numba's own thread pool can abort
    the process when it is entered from two threads, or after a fork.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
