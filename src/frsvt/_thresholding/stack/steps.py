"""The routes for a batch. Each writes to `out`, and passes on what it cannot do well enough."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import svd
from frsvt._linalg.precision import double, epsilon
from frsvt._linalg.spectra.stack import Spectra

#: The error allowed, relative to the norm of a matrix, by the bytes of a real number.
_TOLERANCES = {4: 1e-4, 8: 1e-10}
#: The error of a Gram matrix and its decomposition, in roundings of its trace.
_ROUNDINGS = 2
#: Sums of squares in this range lose nothing to underflow or overflow, even in single precision.
_SAFE_SQUARES = (1e-20, 1e30)


def by_svd(stack: Array, thresholds: Array, out: Array) -> None:
    """By LAPACK, in double precision."""
    stack, units = _in_range(stack.astype(double(stack.dtype), copy=False))
    try:
        left, values, right = np.linalg.svd(stack, full_matrices=False)
    except np.linalg.LinAlgError:
        left, values, right = map(np.stack, zip(*map(svd, stack), strict=True))
        right = right.conj().mT
    with np.errstate(over="ignore"):
        values = np.maximum(values - thresholds / units, 0)
    out[:] = (left * values[:, None]) @ right * units[..., None]


def by_gram(stack: Array, thresholds: Array, out: Array, tolerance: float | None = None) -> None:
    """By Gram matrices. Those that single precision cannot resolve get double, and then the SVD."""
    tolerance = tolerance or _TOLERANCES[stack.real.itemsize]
    scaled, units = _in_range(stack)
    spectra = Spectra(scaled)
    # With the matrices along the last axis, NumPy's inner loops are long.
    squares = np.ascontiguousarray(spectra.squares.T)
    with np.errstate(over="ignore"):
        limits = (thresholds / units).T.astype(squares.dtype, order="C")
    gains, is_sure = _gains(squares, limits, tolerance)
    spectra.scaled((gains * is_sure).T, out)
    if scaled is not stack:
        out *= units[..., None]
    if not is_sure.all():
        rest = stack[~is_sure].astype(double(stack.dtype), copy=False)
        better = np.empty_like(rest)
        if rest.dtype == stack.dtype:
            by_svd(rest, thresholds[~is_sure], better)
        else:
            by_gram(rest, thresholds[~is_sure], better, tolerance)
        out[~is_sure] = better


def _gains(squares: Array, thresholds: Array, tolerance: float) -> tuple[Array, Array]:
    """The factor on each singular value, and which matrices it is accurate for. A column is one.

    An error E in A'A moves a square by |E|, and turns the vectors of two values into each other by
    |E| over the gap of their squares. That matters as far as their gains differ.
    """
    total = squares.sum(axis=0)
    blur, allowed = _ROUNDINGS * epsilon(squares.dtype) * total, tolerance * np.sqrt(total)
    values, most = np.sqrt(squares), np.sqrt(squares + blur)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gains = np.where(thresholds > 0, np.fmax(1 - thresholds / values, 0), 1)
        # The gain that a value would have at the top of its range, against the one that it got.
        moved = (np.fmax(1 - thresholds / most, 0) - gains) * most
    is_moved = 2 * moved > allowed
    steps, gaps = np.abs(gains[:-1] - gains[1:]), squares[:-1] - squares[1:]
    is_turned = steps * most[:-1] * (blur / np.where(total > 0, allowed, 1)) > np.fmax(gaps, blur)
    return gains, ~(is_moved.any(axis=0) | is_turned.any(axis=0))


def _in_range(stack: Array) -> tuple[Array, Array]:
    """The stack, divided if need be by a power of two for each matrix; and those, as a column."""
    numbers = stack.reshape(len(stack), -1).view(stack.real.dtype)
    with np.errstate(all="ignore"):
        squares = np.vecdot(numbers, numbers)
    is_extreme = ~((squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1]))
    units = np.ones((len(stack), 1), numbers.dtype)
    if not numbers[is_extreme].any():
        return stack, units
    limit = np.finfo(numbers.dtype).maxexp - 2
    exponents = np.frexp(np.abs(numbers).max(axis=1, keepdims=True))[1]
    units = np.ldexp(units, exponents.clip(-limit, limit))
    return (numbers / units).view(stack.dtype).reshape(stack.shape), units
