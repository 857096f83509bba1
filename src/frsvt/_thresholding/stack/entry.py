"""The entry point for stacks."""

import math
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._linalg import COMPILE_FROM
from frsvt._linalg.spectra.stack import batch_size
from frsvt._linalg.threads import core_count, for_each
from frsvt._thresholding.stack.steps import by_gram, by_svd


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

    Examples:
        >>> import numpy as np, frsvt
        >>> frsvt.svt_stack([np.diag([3.0, 1.0])] * 2, [0.5, 2.0])[:, 0, 0]
        array([2.5, 1. ])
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
    route = by_gram if array.size >= COMPILE_FROM else by_svd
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
