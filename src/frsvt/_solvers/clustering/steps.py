"""From a low-rank representation to clusters.

No one graph suits all data, so several propose a partition. Each is refined, and the one that
both its subspaces and the representation support best is kept.
"""

import math
from collections.abc import Iterator

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms
from frsvt._solvers.clustering import graphs
from frsvt._solvers.clustering.subspaces import Fit, choose_noise, refine, stray_misfits

#: The most samples in a graph. The others are placed by the subspaces that these span.
_LANDMARKS = 1500
#: How much the graph counts beside the subspaces: twice the cut is as bad as 15% more variance.
_CUT_WEIGHT = 0.2


def segment(
    shape: Array, leading: Array, points: Array, count: int | None, rng: np.random.Generator
) -> Fit:
    """Cluster the samples, which are the rows of three matrices.

    Args:
        shape: U sqrt(S) of the coefficients Z, where all directions of the signal weigh alike.
        leading: U sqrt(S) of the data, cut to the rank of Z, where faint directions weigh less.
        points: The unit samples on the principal axes that the subspaces are fitted in.
        count: The number of clusters, or None to estimate it.
        rng: For the choice of landmarks.
    """
    chosen = _landmarks(shape, max(_LANDMARKS, 20 * (count or 0)), rng)
    by_shape, by_data = graphs.affinity(shape[chosen]), graphs.affinity(leading[chosen])
    count = count or graphs.count_clusters(by_shape)
    partitions = _distinct(graphs.partition(graph, count) for graph in _graphs(by_shape, by_data))

    landmarks = points[chosen]
    noise = choose_noise(landmarks, partitions)
    as_strays = stray_misfits(points, noise, count)
    fits = (refine(landmarks, labels, noise, as_strays[chosen]) for labels in partitions)
    best = min(fits, key=lambda fit: _badness(fit, by_shape))
    if len(chosen) == len(points):
        return best
    members = np.full(len(points), -1)
    members[chosen] = best.members
    return refine(points, members, noise, as_strays)


def _badness(fit: Fit, by_shape: Array) -> float:
    # Subspaces alone would rather split a large cluster of uneven noise than find a small one.
    cut = graphs.normalised_cut(by_shape, fit.labels)
    return fit.misfit + _CUT_WEIGHT * math.log(cut + 1e-6)


def _landmarks(shape: Array, most: int, rng: np.random.Generator) -> Array:
    """A sample, half of it by leverage, of which a small subspace has as much as a large one."""
    n = len(shape)
    if n <= most:
        return np.arange(n)
    leverages = row_norms(shape) ** 2
    chances = leverages + (leverages.mean() or 1)
    return np.sort(rng.choice(n, most, replace=False, p=chances / chances.sum()))


def _graphs(by_shape: Array, by_data: Array) -> Iterator[Array]:
    yield from graphs.sharpened(by_shape)
    yield graphs.nearest(by_shape)
    yield graphs.nearest(by_data)


def _distinct(partitions: Iterator[Array]) -> list[Array]:
    numbered = map(_in_order_of_appearance, partitions)
    return list({labels.tobytes(): labels for labels in numbered}.values())


def _in_order_of_appearance(labels: Array) -> Array:
    _, firsts, indices = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[indices]
