"""The entrywise work of soft-impute: the halves of a dense step, and sampled products.

The halves work at the extrapolated Y = X + momentum (X - the X before), which is never stored.
"""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg import COMPILE_FROM
from frsvt._linalg.threads import core_count, for_each

_CHUNK = 2**18


class Rows(NamedTuple):
    """Some rows of the state of a solve."""

    #: M, with NaN for what is missing.
    data: Array
    current: Array
    previous: Array
    row_offsets: Array
    column_offsets: Array
    momentum: float

    def point(self) -> Array:
        return self.current + self.momentum * (self.current - self.previous)

    def unexplained(self, misfit: Array) -> Array:
        """What the offsets leave of `misfit`, and 0 in the gaps."""
        rest = misfit - self.row_offsets[:, None] - self.column_offsets
        return np.where(np.isnan(rest), 0, rest)


def fill(rows: Rows, work: Array, *, compiled: bool) -> tuple[float, float]:
    """Set `work` to Y less the gradient there; return the squared norms of the gradient and it."""
    if compiled:
        from frsvt._solvers.completion.fused import fill_fused

        return fill_fused(*rows, work)
    point = rows.point()
    descent = rows.unexplained(rows.data - point)
    np.add(point, descent, out=work)
    return float(np.vdot(descent, descent)), float(np.vdot(work, work))


def replace(
    rows: Rows, following: Array, row_sums: Array, *, compiled: bool
) -> tuple[float, float, float, Array]:
    """Write the next iterate Z over the X before, and the row sums of M - Z to `row_sums`.

    Returns |Z - Y|^2, <Z - Y, Z - X>, twice the loss at Z, and the column sums of M - Z.
    """
    if compiled:
        from frsvt._solvers.completion.fused import replace_fused

        column_sums = np.zeros(following.shape[1])
        return *replace_fused(*rows, following, row_sums, column_sums), column_sums
    movement, misfit = following - rows.point(), rows.data - following
    alignment, rest = np.vdot(movement, following - rows.current), rows.unexplained(misfit)
    rows.previous[...] = following
    misfit[np.isnan(misfit)] = 0
    row_sums[...] = misfit.sum(axis=1)
    squares = float(np.vdot(movement, movement))
    return squares, float(alignment), float(np.vdot(rest, rest)), misfit.sum(axis=0)


def sample_product(left: Array, right: Array, rows: Array, columns: Array) -> Array:
    """(left @ right.T)[rows, columns], for indices that are in range."""
    if rows.size * left.shape[1] < 4 * COMPILE_FROM:
        return np.einsum("ij,ij->i", left[rows], right[columns])
    from frsvt._solvers.completion.fused import sample_product_fused

    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    values = np.empty(rows.size)

    def fill(index: int) -> None:
        part = slice(index * _CHUNK, (index + 1) * _CHUNK)
        sample_product_fused(left, right, rows[part], columns[part], values[part])

    for_each(fill, -(-rows.size // _CHUNK), core_count(), lambda _: None)
    return values
