"""Graphs on the samples, and their spectral clustering."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from frsvt._base.types import Array
from frsvt._linalg.dense import eigenvalues, eigh, svd, unit_rows

_NEIGHBOURS = 10
#: The most clusters that `count_clusters` looks for.
_MOST_CLUSTERS = 100
#: Eigenvalues of the Laplacian below this all mean the same: a part that is cut off.
_CUT_OFF = 0.01


def affinity(points: Array) -> Array:
    """The fourth power of the cosines between the rows, without loops."""
    directions = unit_rows(points).astype(np.float32)
    weights = _squared(_squared(directions @ directions.T))
    np.fill_diagonal(weights, 0)
    return weights


def sharpened(weights: Array) -> Iterator[Array]:
    """The graph itself, and ever more local ones: its 2nd, 4th and 8th powers."""
    yield weights
    for _ in range(3):
        yield (weights := _squared(weights))


def nearest(weights: Array) -> Array:
    """The heaviest edges of each node."""
    place = max(len(weights) - _NEIGHBOURS, 0)
    kept = weights * (weights >= np.partition(weights, place, axis=1)[:, place, None])
    return kept + kept.T


def partition(weights: Array, count: int) -> Array:
    """Labels by normalised spectral clustering in the form of Damle, Minden and Ying."""
    n = len(weights)
    _, vectors = scipy.linalg.eigh(_normalised(weights), subset_by_index=(n - count, n - 1))
    if vectors.shape[1] < count:  # The driver for a subset can lose equal eigenvalues.
        vectors = eigh(_normalised(weights))[1][:, :count]
    return _round(vectors.astype(np.float64))


def count_clusters(weights: Array) -> int:
    """Where the eigenvalues of the Laplacian rise by the largest factor."""
    most = min(_MOST_CLUSTERS, len(weights) // 3)
    cuts = 1 - eigenvalues(_normalised(weights))[1 : most + 1]
    # Within one subspace the second eigenvalue is 1/3 for a plane, and more in other dimensions.
    if most < 2 or cuts[0] > 0.25:
        return 1
    rises = (cuts[1:] + _CUT_OFF) / (cuts[:-1] + _CUT_OFF)
    return int(np.argmax(rises)) + 2


def normalised_cut(weights: Array, labels: Array) -> float:
    """The share of a cluster's weight that leaves it, on average over the clusters."""
    indicators = np.eye(labels.max() + 1, dtype=weights.dtype)[labels]
    flows = (indicators.T @ weights @ indicators).astype(np.float64)
    return float(np.mean(1 - flows.diagonal() / (flows.sum(axis=1) + 1e-300)))


def _squared(weights: Array) -> Array:
    # Tiny weights go first, before they become subnormal numbers, on which arithmetic crawls.
    return np.where(np.abs(weights) > 1e-12, weights, 0) ** 2


def _normalised(weights: Array) -> Array:
    # A faint edge between all pairs gives every node a degree to divide by.
    weights = weights + np.float32(1e-7 * weights.mean() + 1e-30)
    scales = weights.sum(axis=1) ** -0.5
    return weights * scales * scales[:, None]


def _round(vectors: Array) -> Array:
    """The nearest of the axes that pivoted QR picks. Unlike k-means, this needs no luck."""
    count = vectors.shape[1]
    pivots = scipy.linalg.qr(vectors.T, mode="r", pivoting=True)[1][:count]
    left, _, right = svd(vectors[pivots])
    labels = np.argmax(vectors @ right @ left.T, axis=1)
    labels[pivots] = np.arange(count)  # No cluster is left empty.
    return labels
