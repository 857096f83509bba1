"""Warnings for patterns of missing entries that leave a low-rank matrix undetermined."""

from typing import TypeAlias

import numpy as np
import scipy

from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.checks import is_sparse
from frsvt._base.types import Array, Matrix

#: Indices, by what they count: "rows", "columns" or the slices of a tensor.
Lines: TypeAlias = dict[str, list[int]]
_DESCRIBED = 3


def check_coverage(observed: Matrix, name: str, consequence: str) -> None:
    """Warn of rows and columns with no entry, and of blocks that share no row or column.

    `observed` is a boolean array, or a sparse matrix whose stored entries are the observed ones.
    `consequence` says what the caller returns for an empty row or column.
    """
    label = _label_sparse if is_sparse(observed) else _label_dense
    row_labels, column_labels = label(observed)
    blocks = np.intersect1d(row_labels, column_labels)
    axes = {"rows": row_labels, "columns": column_labels}
    empty = {
        axis: np.flatnonzero(~np.isin(labels, blocks)).tolist() for axis, labels in axes.items()
    }
    groups = [
        {axis: np.flatnonzero(labels == block).tolist() for axis, labels in axes.items()}
        if index < _DESCRIBED
        else {}
        for index, block in enumerate(blocks)
    ]
    report_coverage(empty, groups, name, consequence)


def report_coverage(empty: Lines, groups: list[Lines], name: str, consequence: str) -> None:
    """Word the warnings, for the lines that are `empty` and those of each connected group."""
    if not groups:
        raise ValueError(f"{name} has no observed entry")
    for axis, lines in empty.items():
        if lines:
            warn(
                f"nothing is observed in these {axis} of {name}: {list_some(lines)}; {consequence}",
                DegenerateWarning,
            )
    if len(groups) > 1:
        described = [
            " with ".join(f"{axis} {list_some(lines, 4)}" for axis, lines in group.items())
            for group in groups[:_DESCRIBED]
        ]
        warn(
            f"the observed entries of {name} fall into {len(groups)} disconnected blocks "
            f"({'; '.join(described)}{'; ...' if len(groups) > _DESCRIBED else ''}), so the data "
            "say nothing of the entries between them; solve each block on its own",
            DegenerateWarning,
        )


def _label_sparse(observed: Matrix) -> tuple[Array, Array]:
    pattern = observed.tocsr()
    m, n = pattern.shape
    # Rows are the first m nodes and columns the next n. Edges need be stored one way only.
    starts = np.concatenate([pattern.indptr, np.full(n, pattern.nnz, pattern.indptr.dtype)])
    graph = scipy.sparse.csr_array(
        (np.ones(pattern.nnz), pattern.indices + m, starts), shape=(m + n, m + n)
    )
    _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return labels[:m], labels[m:]


def _label_dense(observed: Array) -> tuple[Array, Array]:
    """Breadth-first search on the mask itself: as a graph it would outweigh the data."""
    row_labels, column_labels = np.full(observed.shape[0], -1), np.full(observed.shape[1], -2)
    waiting = np.flatnonzero(observed.any(axis=1))
    while (waiting := waiting[row_labels[waiting] < 0]).size:
        seed, rows = waiting[0], waiting[:1]
        while rows.size:
            row_labels[rows] = seed
            columns = observed[rows].any(axis=0) & (column_labels < 0)
            column_labels[columns] = seed
            rows = np.flatnonzero(observed[:, columns].any(axis=1) & (row_labels < 0))
    return row_labels, column_labels
