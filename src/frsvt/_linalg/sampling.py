"""Some entries of a product of thin factors, without the product."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.kernels import COMPILE_FROM
from frsvt._linalg.threads import core_count, for_each

_CHUNK = 2**18


def sample_product(left: Array, right: Array, rows: Array, columns: Array) -> Array:
    """(left @ right.T)[rows, columns], for indices that are in range."""
    if rows.size * left.shape[1] < 4 * COMPILE_FROM:
        return np.einsum("ij,ij->i", left[rows], right[columns])
    from frsvt._linalg.fused import sample_product_fused

    left, right, values = (
        np.ascontiguousarray(left),
        np.ascontiguousarray(right),
        np.empty(rows.size),
    )

    def fill(index: int) -> None:
        part = slice(index * _CHUNK, (index + 1) * _CHUNK)
        sample_product_fused(left, right, rows[part], columns[part], values[part])

    for_each(fill, -(-rows.size // _CHUNK), core_count(), lambda _: None)
    return values
