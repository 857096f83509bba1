"""Warnings for patterns of missing entries that leave a low-rank tensor undetermined."""

from collections.abc import Sequence

import numpy as np
import scipy

from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.coverage import check_coverage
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
    for axis in range(observed.ndim):
        empty = np.flatnonzero(~_seen_along(observed, axis))
        if empty.size:
            warn(
                f"nothing is observed in these slices along axis {axis} of T: "
                f"{list_some(empty.tolist())}; {_CONSEQUENCE}",
                DegenerateWarning,
            )
    blocks = _blocks_of_slices(observed)
    if len(blocks) > 1:
        described = "; ".join(list_some(block.tolist(), 4) for block in blocks[:3])
        warn(
            f"the observed entries of T fall into {len(blocks)} disconnected blocks (along axis 0: "
            f"{described}{'; ...' if len(blocks) > 3 else ''}), so the data say nothing of the "
            "entries between them; solve each block on its own",
            DegenerateWarning,
        )


def _seen_along(observed: Array, *axes: int) -> Array:
    return np.asarray(observed.any(axis=tuple(set(range(observed.ndim)) - set(axes))))


def _blocks_of_slices(observed: Array) -> list[Array]:
    """The slices along axis 0, grouped by whether slices along the other axes link them."""
    links = np.hstack([_seen_along(observed, 0, axis) for axis in range(1, observed.ndim)])
    edges = scipy.sparse.csr_array(links)
    graph = scipy.sparse.block_array([[None, edges], [edges.T, None]])
    labels = scipy.sparse.csgraph.connected_components(graph)[1][: len(links)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[links.any(axis=1)])]
