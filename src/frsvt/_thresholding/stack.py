"""Thresholding a stack of small matrices, a batch at a time.

Each route writes to `out`. The Gram route passes on to the SVD what it cannot resolve.
"""

import math
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg import COMPILE_FROM
from frsvt._linalg.dense import svd
from frsvt._linalg.precision import double, epsilon
from frsvt._linalg.spectra.stack import Spectra, batch_size
from frsvt._linalg.threads import core_count, for_each

#: The error allowed, relative to the norm of a matrix, by the bytes of a real number.
_TOLERANCES = {4: 1e-4, 8: 1e-10}
#: The error of a Gram matrix and its decomposition, in units of epsilon times its trace.
_ROUNDINGS = 2
#: Sums of squares in this range lose nothing to underflow or overflow, even in single precision.
_SAFE_SQUARES = (1e-20, 1e30)


def svt_stack(A: Any, tau: Any, *, weights: Any = None, keep: int = 0) -> Array:
    """Singular value thresholding of each matrix in a stack, at vector speed and in threads.

    The i-th singular value of each becomes ``max(s[i] - tau * weights[i], 0)``. The error is
    within 1e-4 of the norm of each matrix in single precision, and 1e-10 in double.

    Args:
        A: (..., m, n), real or complex. Single precision stays single, and every other type
            becomes double.
        tau: The threshold: a number, or an array that broadcasts to ``A.shape[:-2]``.
        weights: Factors on `tau`, largest singular value first: min(m, n) of them, or an array
            that broadcasts to ``(..., min(m, n))``.
        keep: Leave this many of the largest singular values of each matrix as they are.

    Returns:
        An array of the shape of `A`.

    Raises:
        ValueError: `A` is empty, has fewer than 2 dimensions, or holds NaN or inf; or `tau` or
            `weights` is negative, or does not broadcast.
        TypeError: An argument is not numeric, or `keep` is not an integer.
        MemoryError: `A` and the result would not both fit in memory.

    Examples:
        >>> import numpy as np, frsvt
        >>> frsvt.svt_stack([np.diag([3.0, 1.0])] * 2, [0.5, 2.0])[:, 0, 0]
        array([2.5, 1. ])

    References:
        Cai, Candès and Shen, "A singular value thresholding algorithm for matrix completion", SIAM
        Journal on Optimization, 2010.

        Gu, Zhang, Zuo and Feng, "Weighted nuclear norm minimization with application to image
        denoising", CVPR, 2014.
    """
    array = checks.as_array(A, "A", ndim=None, allow_complex=True)
    if array.ndim < 2:
        raise ValueError(f"A must have 2 or more dimensions, but its shape is {array.shape}")
    *leading, m, n = array.shape
    count, side = math.prod(leading), min(m, n)
    taus = _for_each_matrix(tau, "tau", tuple(leading), ())
    factors = _for_each_matrix(
        np.ones(side) if weights is None else weights, "weights", tuple(leading), (side,)
    )
    keep = checks.as_count(keep, "keep")
    require_memory(2 * array.nbytes, "A with its result", "threshold the stack in parts")
    checks.check_finite(array, "A")

    stack = array.reshape(count, m, n)
    result = np.empty(stack.shape, stack.dtype)
    route = _by_gram if array.size >= COMPILE_FROM else _by_svd
    size = batch_size(m, n, stack.dtype)

    def threshold(index: int) -> None:
        batch = slice(index * size, (index + 1) * size)
        with np.errstate(over="ignore"):
            thresholds = taus[batch, None] * factors[batch]
        thresholds[:, :keep] = 0
        route(np.ascontiguousarray(stack[batch]), thresholds, result[batch])

    for_each(threshold, -(-count // size), core_count(), lambda _: None)
    return result.reshape(array.shape)


def _for_each_matrix(
    value: Any, name: str, leading: tuple[int, ...], own: tuple[int, ...]
) -> Array:
    """`value`, checked, as (matrices, *own)."""
    if not own and np.isscalar(value):
        value = checks.as_number(value, name)
    array = checks.as_array(value, name, ndim=None).astype(np.float64, copy=False)
    checks.check_finite(np.atleast_1d(array), name)
    if (array < 0).any():
        at = [int(index) for index in np.argwhere(np.atleast_1d(array) < 0)[0]]
        raise ValueError(f"{name}{at} is {array[array < 0][0]}; {name} must not be negative")
    if own and array.shape[-1:] != own:
        raise ValueError(
            f"{name} must have {own[0]} entries along the last axis, one for each singular value, "
            f"but its shape is {array.shape}"
        )
    try:
        return np.broadcast_to(array, leading + own).reshape(-1, *own)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to {leading + own}"
        ) from None


def _by_svd(stack: Array, thresholds: Array, out: Array) -> None:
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


def _by_gram(stack: Array, thresholds: Array, out: Array, tolerance: float | None = None) -> None:
    """By Gram matrices. Those that single precision cannot resolve get double, and then the SVD."""
    tolerance = tolerance or _TOLERANCES[stack.real.itemsize]
    scaled, units = _in_range(stack)
    spectra = Spectra(scaled)
    # With the matrices along the last axis, NumPy's inner loops are long.
    squares = np.ascontiguousarray(spectra.squares.T)
    with np.errstate(over="ignore"):
        limits = (thresholds / units).T.astype(squares.dtype, order="C")
    gains, is_accurate = _gains(squares, limits, tolerance)
    spectra.scaled((gains * is_accurate).T, out)
    if scaled is not stack:
        out *= units[..., None]
    if not is_accurate.all():
        rest = stack[~is_accurate].astype(double(stack.dtype), copy=False)
        better = np.empty_like(rest)
        if rest.dtype == stack.dtype:
            _by_svd(rest, thresholds[~is_accurate], better)
        else:
            _by_gram(rest, thresholds[~is_accurate], better, tolerance)
        out[~is_accurate] = better


def _gains(squares: Array, thresholds: Array, tolerance: float) -> tuple[Array, Array]:
    """The factor on each singular value, and where it is accurate. A column is a matrix.

    An error E in A'A moves a square by |E|, and rotates the vectors of two values by
    |E| over the gap of their squares. That matters as far as their gains differ.
    """
    total = squares.sum(axis=0)
    gram_error, allowed = _ROUNDINGS * epsilon(squares.dtype) * total, tolerance * np.sqrt(total)
    values, most = np.sqrt(squares), np.sqrt(squares + gram_error)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gains = np.where(thresholds > 0, np.fmax(1 - thresholds / values, 0), 1)
        # The gain that a value would have at the top of its range, against the one that it got.
        moved = (np.fmax(1 - thresholds / most, 0) - gains) * most
    is_moved = 2 * moved > allowed
    steps, gaps = np.abs(gains[:-1] - gains[1:]), squares[:-1] - squares[1:]
    is_rotated = steps * most[:-1] * (gram_error / np.where(total > 0, allowed, 1)) > np.fmax(
        gaps, gram_error
    )
    return gains, ~(is_moved.any(axis=0) | is_rotated.any(axis=0))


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
