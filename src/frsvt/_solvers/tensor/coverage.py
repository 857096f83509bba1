"""Warnings for patterns of missing entries that leave a low-rank tensor undetermined."""

from collections.abc import Sequence

import numpy as np
import scipy

from frsvt._base.coverage import check_coverage, report_coverage
from frsvt._base.types import Array

_CONSEQUENCE = "both parts are 0 there"


def check_tensor_coverage(observed: Array, alpha: Sequence[float]) -> None:
    """Warn of slices with no entry, and of blocks that share no slice."""
    if not observed.any():
        raise ValueError("T has no observed entry")
    axes = np.flatnonzero(alpha)
    if len(axes) == 1:  # A matrix problem, in which one empty fibre is already too many.
        unfolding = np.moveaxis(observed, axes[0], 0).reshape(observed.shape[axes[0]], -1)
        check_coverage(unfolding, f"T unfolded along axis {axes[0]}", _CONSEQUENCE)
        return
    empty = {
        f"slices along axis {axis}": np.flatnonzero(~_seen_along(observed, axis)).tolist()
        for axis in range(observed.ndim)
    }
    groups = [{"slices along axis 0": block.tolist()} for block in _blocks_of_slices(observed)]
    report_coverage(empty, groups, "T", _CONSEQUENCE)


def _seen_along(observed: Array, *axes: int) -> Array:
    return np.asarray(observed.any(axis=tuple(set(range(observed.ndim)) - set(axes))))


def _blocks_of_slices(observed: Array) -> list[Array]:
    """The slices along axis 0, grouped by whether slices along the other axes link them."""
    links = np.hstack([_seen_along(observed, 0, axis) for axis in range(1, observed.ndim)])
    edges = scipy.sparse.csr_array(links)
    graph = scipy.sparse.block_array([[None, edges], [edges.T, None]])
    labels = scipy.sparse.csgraph.connected_components(graph)[1][: len(links)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[links.any(axis=1)])]
