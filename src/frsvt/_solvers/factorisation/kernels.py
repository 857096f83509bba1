"""The loops over the entries, and the small solves of many lines at once.

A line is a row or a column. It shows the other side the second moments of (its k factors, 1, its
offset), as a packed lower triangle. Its `sums` are those of the lines that it meets, and after them
the sum of their means, each times the entry. It solves for (its k factors, its offset).
"""

import math

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import jit

#: So many lines are solved side by side, each in its own lane of the vector registers.
_LANES = 64


@jit
def select(
    starts: Array,
    columns: Array,
    values: Array,
    first_row: int,
    centres: Array,
    gains: Array,
    is_by_row: bool,
    held_share: float,
    kept: tuple[Array, Array, Array],
    held: tuple[Array, Array, Array],
) -> int:
    """Standardise some rows into `kept`, but for the entries that are `held` out; count those.

    A hash of its position decides on each entry, so every way of sweeping holds out the same.
    """
    count, held_count, bar = 0, 0, np.uint64(held_share * 2.0**32)
    for row in range(len(starts) - 1):
        kept[0][row] = count
        for at in range(starts[row], starts[row + 1]):
            column = np.uint64(columns[at])
            line = np.uint64(first_row + row) if is_by_row else column
            value = (values[at] - centres[line]) * gains[line]
            key = (np.uint64(first_row + row) << np.uint64(32) | column) * np.uint64(2**63 // 5 * 7)
            key = (key ^ key >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
            if math.isnan(value):
                continue
            if key >> np.uint64(32) < bar:
                held[0][held_count], held[1][held_count], held[2][held_count] = row, column, value
                held_count += 1
            else:
                kept[1][count], kept[2][count] = column, value
                count += 1
    kept[0][len(starts) - 1] = count
    return held_count


@jit
def gather(starts: Array, columns: Array, values: Array, moments: Array, sums: Array) -> None:
    """The sums of some rows. `moments` has each column's means after its triangle."""
    size = moments.shape[1] - _side(moments.shape[1])
    for row in range(len(sums)):
        own, at, stop = sums[row], starts[row], starts[row + 1]
        own[:] = 0
        while at + 4 <= stop:  # Four at a time spares three of the four stores.
            a, b = moments[columns[at]], moments[columns[at + 1]]
            c, d = moments[columns[at + 2]], moments[columns[at + 3]]
            for p in range(size):
                own[p] += (a[p] + b[p]) + (c[p] + d[p])
            w, x, y, z = values[at], values[at + 1], values[at + 2], values[at + 3]
            for p in range(np.uint64(size), np.uint64(len(own))):
                own[p] += (w * a[p] + x * b[p]) + (y * c[p] + z * d[p])
            at += 4
        for rest in range(at, stop):
            _add(own, moments[columns[rest]], values[rest], size)


@jit
def scatter(starts: Array, columns: Array, values: Array, moments: Array, sums: Array) -> None:
    """Add the `moments` of some rows to the sums of their columns."""
    size = moments.shape[1] - _side(moments.shape[1])
    for row in range(len(moments)):
        for at in range(starts[row], starts[row + 1]):
            _add(sums[columns[at]], moments[row], values[at], size)


@jit
def _add(sums: Array, moments: Array, value: float, size: int) -> None:
    for p in range(size):
        sums[p] += moments[p]
    for p in range(np.uint64(size), np.uint64(len(sums))):
        sums[p] += value * moments[p]


@jit
def _side(width: int) -> int:
    """The d of a triangle of side d, followed by d means."""
    return int(math.sqrt(2 * width + 2.25) - 1)


@jit
def solve(sums: Array, prior: Array, moments: Array, log_dets: Array) -> None:
    """The posterior `moments` of some lines, and the log determinant of each one's precision.

    `prior` is a triangle of the precision with its product with the mean as a last row, and then
    the noise variance. Sweeping on each pivot leaves minus the covariance, and the mean below it.
    """
    d = _side(sums.shape[1])
    size, last, weight = len(prior) - 1, (d - 1) * d // 2, 1 / prior[-1]
    work, line = np.zeros((size, _LANES), sums.dtype), np.empty((d, _LANES), sums.dtype)
    ratios = np.empty(_LANES, sums.dtype)
    for first in range(0, len(sums), _LANES):
        lanes = min(_LANES, len(sums) - first)
        for lane in range(lanes):
            own = sums[first + lane]
            for p in range(last):
                work[p, lane] = prior[p] + weight * own[p]
            for i in range(d - 1):
                work[last + i, lane] = prior[last + i] + weight * (own[size + i] - own[last + i])
        log_dets[first : first + lanes] = 0
        for pivot in range(d - 1):
            for i in range(d):
                for lane in range(lanes):
                    line[i, lane] = work[_at(i, pivot), lane]
            for lane in range(lanes):  # Rounding may eat a pivot, but the prior's share is certain.
                line[pivot, lane] = max(line[pivot, lane], prior[_at(pivot, pivot)] / 1024)
                log_dets[first + lane] += math.log(line[pivot, lane])
            for i in range(d):
                for lane in range(lanes):
                    ratios[lane] = line[i, lane] / line[pivot, lane]
                for j in range(min(i + 1, d - 1)):
                    target, source = work[i * (i + 1) // 2 + j], line[j]
                    for lane in range(lanes):
                        target[lane] -= ratios[lane] * source[lane]
            for i in range(d):
                for lane in range(lanes):
                    top = -1 if i == pivot else line[i, lane]
                    work[_at(i, pivot), lane] = top / line[pivot, lane]
        for lane in range(lanes):
            own, means = moments[first + lane], moments[first + lane, size:]
            for i in range(d - 2):
                means[i] = work[last + i, lane]
            means[d - 2], means[d - 1] = 1, work[last + d - 2, lane]
            for i in range(d):
                at, source = i * (i + 1) // 2, min(i, d - 2) * (min(i, d - 2) + 1) // 2
                for j in range(i + 1):
                    own[at + j] = means[i] * means[j]
                for j in range(min(i + 1, d - 2) if i != d - 2 else 0):
                    own[at + j] -= work[source + j, lane]
            own[size - 1] -= work[last - 1, lane]


@jit
def _at(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@jit
def subtract_products(
    starts: Array, columns: Array, values: Array, left: Array, right: Array
) -> None:
    """Take (left @ right.T) at their places from `values`."""
    for row in range(len(left)):
        for at in range(starts[row], starts[row + 1]):
            total, other = values[at], right[columns[at]]
            for i in range(left.shape[1]):
                total -= left[row, i] * other[i]
            values[at] = total
