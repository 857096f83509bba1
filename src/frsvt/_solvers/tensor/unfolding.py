"""Thresholding one unfolding of a tensor, with the result in the tensor's own layout."""

import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.products import by_rows, product
from frsvt._sweeps.operand import as_operand
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage


def unfolded(tensor: Array, axis: int) -> Array:
    """The matrix whose rows are the slices along `axis`."""
    return np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1)


def threshold_along(
    tensor: Array, axis: int, tau: float, router: Router, accuracy: Accuracy, out: Array
) -> tuple[Array, str]:
    """Write the result to `out`; return its singular values and the route. Arrays are C-ordered."""
    shape = (math.prod(tensor.shape[:axis]), tensor.shape[axis], -1)
    slabs, out = tensor.reshape(shape), out.reshape(shape)
    before, length, after = slabs.shape
    unfolding = slabs.swapaxes(0, 1).reshape(length, -1)  # A view for the first and last axes.
    is_wide = length < before * after
    operand = as_operand(unfolding.T if is_wide else unfolding)
    found = router.threshold(operand, Shrinkage(operand.shape[1], tau), accuracy)

    if found.route == "gram":
        # The result is A times a small matrix, so the tall factor need not be formed, or refolded.
        mix = found.left.scaled(found.values).mix.astype(tensor.dtype)
        right = found.right.T.astype(tensor.dtype)
        if is_wide and (length < 8 * found.rank or min(before, after) > 1):
            _multiply_slabs((mix @ right).T, slabs, out)
            return found.values, found.route
        tall = product(unfolding.T if is_wide else unfolding, mix)
    else:
        factors = found.to_low_rank(operand)
        tall, right = factors.U, factors.s[:, None] * factors.Vt
    left, right = (right.T, tall.T) if is_wide else (tall, right)
    if min(before, after) > 1:
        right = np.ascontiguousarray(right)
    _multiply_slabs(left, right.reshape(len(right), before, after).swapaxes(0, 1), out)
    return found.values, found.route


def _multiply_slabs(left: Array, slabs: Array, out: Array) -> None:
    """out[i] = left @ slabs[i], as one product where that is possible."""
    if slabs.shape[2] == 1:
        product(slabs[..., 0], left.T, out[..., 0])
    elif len(slabs) == 1:
        product(left, slabs[0], out[0])
    else:
        by_rows(lambda part: np.matmul(left, slabs[part], out=out[part]), out)
