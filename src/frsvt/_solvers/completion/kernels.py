"""The entrywise work of soft-impute: the halves of a dense step, and sampled products.

The halves take some rows of M, with NaN for what is missing, of the iterate X and of the X before.
They work at the extrapolated Y = X + momentum (X - the X before), which is never stored.
"""

from frsvt._base.types import Array
from frsvt._linalg.jit import jit


@jit
def gradient_step(
    data: Array,
    current: Array,
    previous: Array,
    row_offsets: Array,
    column_offsets: Array,
    momentum: float,
    work: Array,
) -> tuple[float, float]:
    """Set `work` to Y less the gradient there; return the squared norms of the gradient and it."""
    gradient = energy = 0.0
    for row in range(data.shape[0]):
        row_offset = row_offsets[row]
        for column in range(data.shape[1]):
            now = current[row, column]
            point = now + momentum * (now - previous[row, column])
            descent = data[row, column] - point - row_offset - column_offsets[column]
            descent = descent if descent == descent else 0.0
            work[row, column] = point + descent
            gradient += descent**2
            energy += (point + descent) ** 2
    return gradient, energy


@jit
def replace_iterate(
    data: Array,
    current: Array,
    previous: Array,
    row_offsets: Array,
    column_offsets: Array,
    momentum: float,
    following: Array,
    row_sums: Array,
    column_sums: Array,
) -> tuple[float, float, float]:
    """Write the next iterate Z over the X before, and take the row and column sums of M - Z.

    Returns |Z - Y|^2, <Z - Y, Z - X>, and twice the loss at Z.
    """
    squares = alignment = loss = 0.0
    for row in range(data.shape[0]):
        row_offset, row_sum = row_offsets[row], 0.0
        for column in range(data.shape[1]):
            now, new = current[row, column], following[row, column]
            movement = new - now - momentum * (now - previous[row, column])
            previous[row, column] = new
            squares += movement**2
            alignment += movement * (new - now)
            misfit = data[row, column] - new
            is_observed = misfit == misfit
            loss += (misfit - row_offset - column_offsets[column]) ** 2 if is_observed else 0.0
            misfit = misfit if is_observed else 0.0
            row_sum += misfit
            column_sums[column] += misfit
        row_sums[row] = row_sum
    return squares, alignment, loss


@jit
def sample_product(left: Array, right: Array, rows: Array, columns: Array, values: Array) -> None:
    """Set `values` to (left @ right.T)[rows, columns]."""
    for index in range(values.size):
        row, column, total = rows[index], columns[index], 0.0
        for inner in range(left.shape[1]):
            total += left[row, inner] * right[column, inner]
        values[index] = total
