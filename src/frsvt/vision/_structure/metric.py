"""From an affine shape to a metric one, for cameras with square pixels that may zoom."""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import eigh, leading_phases, svd

#: The doubt of the depth, as a share of it, from which it counts as open.
_MOST_STRETCH = 0.05


class Metric(NamedTuple):
    """Points (p, 3) and the cameras' axes (f, 2, 3), and whether the views fixed the depth."""

    points: Array
    axes: Array
    is_determined: bool


def upgrade(points: Array, axes: Array) -> Metric:
    """Find the G for which each camera's two axes, times G, are orthogonal and equally long.

    These conditions are linear in G G'. The projections do not change.
    """
    across, down = (axes / np.maximum(_zooms(axes), 1e-12)[:, None, None]).swapaxes(0, 1)
    conditions = np.vstack([_form(across, across) - _form(down, down), 2 * _form(across, down)])
    _, misfits, solutions = svd(conditions)
    squares = np.zeros((6, 3, 3))
    squares[:, *np.triu_indices(3)] = solutions.T
    *others, square = squares + squares.mT
    values, vectors = eigh(square if np.trace(square) > 0 else -square)
    change = vectors * np.sqrt(np.maximum(np.abs(values), 1e-9 * values[0]))
    # How far the misfit of the best solution lets it slide along each of the others.
    slack = misfits[-1] / np.sqrt(len(conditions) - 5) + 1e-9 * misfits[0]
    slides = np.linalg.inv(change) @ np.array(others) @ np.linalg.inv(change).T
    stretches = slack * np.linalg.norm(slides, axis=(1, 2)) / 2
    is_determined = values[-1] > 0 and np.all(stretches < _MOST_STRETCH * misfits[:-1])

    change /= _zooms(axes @ change).mean()
    left, _, right = svd(axes[0] @ change)
    view = left @ right.T
    change = change @ np.column_stack([*view, np.cross(*view)])
    shape = np.linalg.solve(change, points.T).T
    mirror = np.append([1, 1], leading_phases(shape[:, 2:]))
    return Metric(shape * mirror, axes @ change * mirror, bool(is_determined))


def _zooms(axes: Array) -> Array:
    return np.sqrt(np.sum(axes**2, axis=(1, 2)) / 2)


def _form(first: Array, second: Array) -> Array:
    """The factors of a' (T + T') b on the entries of an upper triangle T."""
    outer = first[:, :, None] * second[:, None, :]
    rows, columns = np.triu_indices(3)
    return (outer + outer.mT)[:, rows, columns]
