"""Floating-point types, and a scaling that keeps squares within their range."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas

EPS_SINGLE = float(np.finfo(np.float32).eps)
EPS_DOUBLE = float(np.finfo(np.float64).eps)

# Wide enough that ordinary data is never copied, narrow enough that A'A stays far inside float32.
_SAFE_NORMS = (1e-5, 1e10)


def epsilon(dtype: np.dtype[Any]) -> float:
    """The spacing of numbers of type `dtype` at 1."""
    return float(np.finfo(dtype).eps)


def single(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The single-precision type of the same kind, real or complex."""
    return np.dtype(np.complex64 if dtype.kind == "c" else np.float32)


def double(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The double-precision type of the same kind, real or complex."""
    return np.dtype(np.complex128 if dtype.kind == "c" else np.float64)


def frobenius(array: Array) -> float:
    """The Frobenius norm in one pass of BLAS: inf or NaN on overflow or on such entries."""
    flat = array.ravel(order="K")
    # A threaded BLAS would gain a millisecond here, and spin through the next hundred.
    with np.errstate(all="ignore"), serial_blas() if flat.size > 10_000 else nullcontext():
        return math.sqrt(np.vdot(flat, flat).real)


def inner_product(first: Array, second: Array) -> float:
    """The real part of <first, second>, in one pass of a serial BLAS."""
    with serial_blas() if first.size > 10_000 else nullcontext():
        return float(np.vdot(first, second).real)


def is_safe(norm: float) -> bool:
    """Whether a matrix of this norm can be used as it is. Zero is not: it may be an underflow."""
    return _SAFE_NORMS[0] < norm < _SAFE_NORMS[1]


def largest_magnitude(array: Array) -> float:
    """The largest real or imaginary part in absolute value, NaN aside, with no large temporary."""
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    return max(
        abs(float(extreme.reduce(part, axis=None, initial=0)))
        for part in parts
        for extreme in (np.fmax, np.fmin)
    )


def unit_near(magnitude: float, dtype: np.dtype[Any]) -> float:
    """A power of two near `magnitude`. Dividing by it rounds nothing."""
    limit = np.finfo(dtype).maxexp - 2
    return math.ldexp(1.0, min(max(math.frexp(magnitude)[1], -limit), limit))


def norm_at_any_scale(array: Array) -> float:
    """The Frobenius norm of a finite array, even if its square is out of range."""
    norm = frobenius(array)
    if is_safe(norm):
        return norm
    unit = unit_near(largest_magnitude(array), array.dtype)
    return unit * frobenius(array * (1 / unit))
