"""Conditioning an autoregression on its known cells, exactly.

An autoregression of order p has a precision matrix Q that couples rows at most p apart. All its
entries occur in that of a series of 2 p + 1 rows, the `stencil`. The part of Q that belongs to the
gaps is banded. Its LDL' factors fit into that band, and give the means. Takahashi's recurrence then
gives the entries of its inverse there, which are the covariances. The time is linear in the rows.

The band is stored as a skyline: for each gap, its entries with the gaps up to `span` rows on.
`groups` are (groups, rows, columns of a group), and each group has its own stencil.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frsvt._base.types import Array
from frsvt._linalg.jit import jit
from frsvt.tables._models.base import Prediction


def expect(groups: Array, stencils: Array, order: int) -> Array:
    """For each group, the expected sum of the outer products of its runs of order + 1 rows."""
    groups, size = groups.copy(), (order + 1) * groups.shape[2]
    _add_covariances(groups, stencils, order, upper := np.zeros((len(groups), size, size)))
    return window_moments(groups, order) + upper + np.triu(upper, 1).mT


def predict(groups: Array, stencils: Array, order: int, *, leave_out: bool) -> Prediction:
    """Each gap, and with `leave_out` each known cell."""
    found = np.ones((2, len(groups), groups[0].size))
    _predict_cells(groups.copy(), stencils, order, leave_out, *found)
    return Prediction(*found.reshape(2, *groups.shape))


def window_moments(groups: Array, order: int) -> Array:
    """For each group, the sum of the outer products of its runs of order + 1 rows."""
    windows = windows_of(groups, order + 1)
    return windows.mT @ windows


def windows_of(groups: Array, rows: int) -> Array:
    n = groups.shape[2]
    flat = groups.reshape(len(groups), -1)
    return np.ascontiguousarray(sliding_window_view(flat, rows * n, axis=1)[:, ::n])


@jit
def _line(stencil: Array, series: Array, row: int, column: int) -> tuple[Array, int]:
    """The row of Q for one cell, and the flat position in `series` at which it begins."""
    length, n = series.shape
    first = max(min(row - len(stencil) // n // 2, length - len(stencil) // n), 0)
    return stencil[(row - first) * n + column], first * n


@jit
def _dot(line: Array, cells: Array) -> float:
    total = 0.0
    for index in range(len(line)):
        total += line[index] * cells[index]
    return total


@jit
def _smooth(series: Array, stencil: Array, span: int) -> tuple[Array, Array, Array]:
    """Fill `series` in place. Return its flat gaps, and their covariances as a skyline."""
    n, cells = series.shape[1], series.reshape(-1)
    gaps, count = np.empty(len(cells), np.int64), 0
    for at in range(len(cells)):
        if math.isnan(cells[at]):
            gaps[count], cells[at] = at, 0.0
            count += 1
    starts, end, widest = np.zeros(count + 1, np.int64), 0, 0
    for a in range(count):
        while end < count and gaps[end] < (gaps[a] // n + span + 1) * n:
            end += 1
        starts[a + 1], widest = starts[a] + end - a, max(widest, end - a)

    skyline, x, work = np.zeros(starts[count]), np.empty(count), np.empty(widest)
    for a in range(count):
        line, first = _line(stencil, series, gaps[a] // n, gaps[a] % n)
        x[a] = -_dot(line, cells[first:])
        for d in range(starts[a + 1] - starts[a]):
            if gaps[a + d] - first < len(line):
                skyline[starts[a] + d] = line[gaps[a + d] - first]
    for a in range(count):
        own = skyline[starts[a] : starts[a + 1]]
        own[0] = max(own[0], 1e-12)
        for d in range(1, len(own)):
            factor, later, rest = own[d] / own[0], skyline[starts[a + d] :], own[d:]
            for e in range(len(rest)):
                later[e] -= factor * rest[e]
            x[a + d] -= factor * x[a]
            own[d] = factor
    for a in range(count - 1, -1, -1):
        own = skyline[starts[a] : starts[a + 1]]
        x[a] = x[a] / own[0] - _dot(own[1:], x[a + 1 :])
        cells[gaps[a]] = x[a]
        _symmetric_product(skyline, starts[a + 1 :], own[1:], work)
        own[0] = 1 / own[0] + _dot(own[1:], work)
        for d in range(1, len(own)):
            own[d] = -work[d - 1]
    return gaps[:count], starts, skyline


@jit
def _symmetric_product(skyline: Array, starts: Array, vector: Array, out: Array) -> None:
    """`vector` times the block of the skyline that begins at `starts`."""
    for d in range(len(vector)):
        out[d] = 0.0
    for d in range(len(vector)):
        line, rest, tail, total = skyline[starts[d] + 1 :], vector[d + 1 :], out[d + 1 :], 0.0
        for e in range(len(rest)):
            total += line[e] * rest[e]
            tail[e] += line[e] * vector[d]
        out[d] += total + skyline[starts[d]] * vector[d]


@jit
def _add_covariances(groups: Array, stencils: Array, order: int, moments: Array) -> None:
    """Fill each group in place. Add the covariances in its windows to the upper `moments`."""
    _, length, n = groups.shape
    for group in range(len(groups)):
        gaps, starts, skyline = _smooth(groups[group], stencils[group], order)
        for a in range(len(gaps)):
            row = gaps[a] // n
            for first in range(max(row - order, 0), min(row, length - order - 1) + 1):
                line = moments[group, gaps[a] - first * n]
                for d in range(starts[a + 1] - starts[a]):
                    if gaps[a + d] - first * n >= len(line):
                        break
                    line[gaps[a + d] - first * n] += skyline[starts[a] + d]


@jit
def _predict_cells(
    groups: Array, stencils: Array, order: int, leave_out: bool, mean: Array, variance: Array
) -> None:
    """Fill each group in place, and set the `mean` and `variance` of its flattened cells."""
    _, length, n = groups.shape
    for group in range(len(groups)):
        series, stencil = groups[group], stencils[group]
        gaps, starts, skyline = _smooth(series, stencil, 2 * order if leave_out else order)
        cells, low, high = series.reshape(-1), 0, 0
        couplings, work = np.empty(len(stencil)), np.empty(len(stencil))
        for row in range(length if leave_out else 0):
            while low < len(gaps) and gaps[low] < (row - order) * n:
                low += 1
            while high < len(gaps) and gaps[high] < (row + order + 1) * n:
                high += 1
            for at in range(row * n, (row + 1) * n):
                line, first = _line(stencil, series, row, at - row * n)
                for a in range(low, high):
                    couplings[a - low] = line[gaps[a] - first]
                _symmetric_product(skyline, starts[low:], couplings[: high - low], work)
                conditional_precision = max(
                    line[at - first] - _dot(couplings[: high - low], work), 1e-9
                )
                mean[group, at] = cells[at] - _dot(line, cells[first:]) / conditional_precision
                variance[group, at] = 1 / conditional_precision
        for a in range(len(gaps)):
            mean[group, gaps[a]], variance[group, gaps[a]] = cells[gaps[a]], skyline[starts[a]]
