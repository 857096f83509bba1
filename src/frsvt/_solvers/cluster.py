"""From a low-rank representation to clusters.

No one graph suits all data, so several propose a partition. Each is refined, and the one that
both its subspaces and the representation support best is kept.

A cluster with the unit samples F is the law of the direction of a Gaussian vector with covariance
F'F + noise len(F) I. Directions alone count, so the lengths of samples do not matter, and no
dimension has to be chosen. A member is always scored by the cluster without it, which is a change
of rank one. Otherwise a subspace would bend towards every sample that it wrongly holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from frsvt._base.types import Array
from frsvt._linalg.dense import eigenvalues, eigh, row_norms, svd, thin_svd, unit_rows
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.lrr.entry import solve
from frsvt._solvers.lrr.problem import Inputs, moderated
from frsvt._solvers.lrr.result import LRRResult
from frsvt._thresholding.router import Router

#: The variances of noise that are tried, along one axis and relative to a sample.
_NOISES = np.logspace(-13, -1, 25)
_MOST_ROUNDS = 12
_NEIGHBOURS = 10
#: The most clusters that `count_clusters` looks for.
_MOST_CLUSTERS = 100
#: Eigenvalues of the Laplacian below this all mean the same: a part that is cut off.
_CUT_OFF = 0.01
#: The most samples in a graph. The others are placed by the subspaces that these span.
_LANDMARKS = 1500
#: How much the graph counts beside the subspaces: twice the cut is as bad as 15% more variance.
_CUT_WEIGHT = 0.2
#: Subspaces are fitted in a few more axes than Z has, so that a faint direction is not lost.
_AXES_PER_RANK = 1.3


@dataclass(frozen=True)
class Subspace:
    """The eigenvectors and eigenvalues of F'F, and the number of samples in F."""

    axes: Array
    energies: Array
    size: int

    @classmethod
    def of(cls, members: Array) -> "Subspace":
        _, values, axes = (thin_svd if len(members) > members.shape[1] else svd)(members)
        return cls(axes, values**2, len(members))

    def measure(self, points: Array, noises: Array, is_member: Array) -> tuple[Array, Array]:
        """The misfits and the squared distances of unit `points`, with a column for each noise.

        A misfit is -2 log of the density times the size of the cluster, up to a constant.
        """
        dimension, ridges = points.shape[1], noises * self.size
        squares, variances = (points @ self.axes) ** 2, self.energies[:, None] + ridges
        forms = squares @ (1 / variances)
        log_det = np.log(variances).sum(axis=0)
        if unspanned := dimension - len(self.energies):
            beyond = np.maximum(row_norms(points) ** 2 - squares.sum(axis=1), 0) * ~is_member
            forms += beyond[:, None] / ridges
            log_det += unspanned * np.log(ridges)
        # Leaving a sample out divides its form by this, and multiplies the determinant by it.
        without = np.maximum(1 - forms * is_member[:, None], ridges / (1 + ridges))
        forms = np.maximum(forms / without, 1e-300)
        misfits = dimension * np.log(forms) + log_det + np.log(without / self.size**2)
        return misfits, np.minimum(forms * ridges, 1)


@dataclass(frozen=True)
class SubspaceMixture:
    subspaces: list[Subspace]
    noise: float

    def place(self, points: Array, members: Array | None = None) -> tuple[Array, Array, Array]:
        """The best cluster for each point, and its misfit and squared distance there.

        `members` gives the cluster that each point helped to fit, or -1.
        """
        members = np.full(len(points), -1) if members is None else members
        misfits, distances = _measure(self.subspaces, points, np.array([self.noise]), members)
        labels = misfits[:, :, 0].argmin(axis=0)
        best = labels, np.arange(len(points)), 0
        return labels, misfits[best], distances[best]


class Partition(NamedTuple):
    """Clusters, their mixture, and how well it explains the samples."""

    labels: Array
    #: The labels, with -1 for the outliers that the subspaces were fitted without.
    members: Array
    mixture: SubspaceMixture
    #: The mean misfit for each dimension: the logarithm of a variance, up to a constant.
    misfit: float


def choose_noise(points: Array, partitions: list[Array]) -> float:
    """The noise of the most likely pair of a partition and a noise."""
    totals, disputes = [], []
    for labels in partitions:
        misfits, _ = _measure(_subspaces(points, labels), points, _NOISES, labels)
        totals.append(misfits[labels, np.arange(len(points))].sum(axis=0))
        disputes.append(np.sum(misfits.argmin(axis=0) != labels[:, None], axis=0))
    partition, level = np.unravel_index(np.argmin(totals), np.shape(totals))
    if level > 1:
        # The worst samples draw the estimate up, and a sharper subspace separates the rest better.
        return float(_NOISES[level]) / 5
    # No noise at all may be the truth, or an artefact of features that are blank in a cluster, as
    # pixels are. So take the least noise at which the subspaces tell the clusters apart best.
    return float(_NOISES[disputes[partition].argmin()])


def outlier_misfits(points: Array, noise: float, count: int) -> Array:
    """The misfits under one subspace for all points, were it as likely as one of `count` clusters.

    A sample that no cluster explains better is an outlier. Without this, these would earn a
    cluster of their own at the cost of merging two others.
    """
    everyone = np.ones(len(points), bool)
    misfits, _ = Subspace.of(points).measure(points, np.array([noise]), everyone)
    return misfits[:, 0] + 2 * np.log(count + 1)


def refine(points: Array, members: Array, noise: float, as_outliers: Array) -> Partition:
    """Fit the subspaces and move each point to its best one, in turns. No cluster is emptied."""
    count, seen = members.max() + 1, set()
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        seen.add(members.tobytes())
        mixture = SubspaceMixture(_subspaces(points, members), noise)
        labels, misfits, _ = mixture.place(points, members)
        moved = np.where(misfits < as_outliers, labels, -1)
        if np.count_nonzero(np.bincount(moved + 1)[1:]) < count:
            labels = np.where(members >= 0, members, labels)
            break
        if moved.tobytes() in seen or not rounds_left:
            break
        members = moved
    misfit = float(np.minimum(misfits, as_outliers).mean()) / points.shape[1]
    return Partition(labels, members, mixture, misfit)


def _subspaces(points: Array, labels: Array) -> list[Subspace]:
    return [Subspace.of(points[labels == label]) for label in range(labels.max() + 1)]


def _measure(
    subspaces: list[Subspace], points: Array, noises: Array, members: Array
) -> tuple[Array, Array]:
    """Misfits and squared distances, as (subspaces, points, noises)."""
    measures = [each.measure(points, noises, members == at) for at, each in enumerate(subspaces)]
    misfits, distances = zip(*measures, strict=True)
    return np.stack(misfits), np.stack(distances)


class Clusters(NamedTuple):
    """The column that makes subspaces affine, the axes that they lie in, and their mixture."""

    constant: float | None
    axes: Array
    mixture: SubspaceMixture

    def place(self, X: Array, members: Array | None = None) -> tuple[Array, Array]:
        """The best cluster of each row, and its distance from there relative to its length."""
        points, beyond = project(X, self.constant, self.axes)
        labels, _, squared_distances = self.mixture.place(points, members)
        return labels, np.sqrt(beyond + (1 - beyond) * squared_distances)


def project(X: Array, constant: float | None, axes: Array) -> tuple[Array, Array]:
    """The directions of the rows on `axes`, and the share of their energy off them."""
    directions = unit_rows(moderated(X, constant)[0])
    inside = directions @ axes
    return unit_rows(inside), np.maximum(row_norms(directions) ** 2 - row_norms(inside) ** 2, 0)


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


def segment(
    shape: Array, leading: Array, points: Array, count: int | None, rng: np.random.Generator
) -> Partition:
    """Cluster the samples, which are the rows of three matrices.

    Args:
        shape: U sqrt(S) of the coefficients Z, where all directions of the signal weigh alike.
        leading: U sqrt(S) of the data, cut to the rank of Z, where faint directions weigh less.
        points: The unit samples on the principal axes that the subspaces are fitted in.
        count: The number of clusters, or None to estimate it.
        rng: For the choice of landmarks.
    """
    chosen = _landmarks(shape, max(_LANDMARKS, 20 * (count or 0)), rng)
    by_shape, by_data = affinity(shape[chosen]), affinity(leading[chosen])
    count = count or count_clusters(by_shape)
    partitions = _distinct(partition(graph, count) for graph in _graphs(by_shape, by_data))

    landmarks = points[chosen]
    noise = choose_noise(landmarks, partitions)
    as_outliers = outlier_misfits(points, noise, count)
    fits = (refine(landmarks, labels, noise, as_outliers[chosen]) for labels in partitions)
    best = min(fits, key=lambda fit: _badness(fit, by_shape))
    if len(chosen) == len(points):
        return best
    members = np.full(len(points), -1)
    members[chosen] = best.members
    return refine(points, members, noise, as_outliers)


def _badness(fit: Partition, by_shape: Array) -> float:
    # Subspaces alone would rather split a large cluster of uneven noise than find a small one.
    cut = normalised_cut(by_shape, fit.labels)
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
    yield from sharpened(by_shape)
    yield nearest(by_shape)
    yield nearest(by_data)


def _distinct(partitions: Iterator[Array]) -> list[Array]:
    numbered = map(_in_order_of_appearance, partitions)
    return list({labels.tobytes(): labels for labels in numbered}.values())


def _in_order_of_appearance(labels: Array) -> Array:
    _, firsts, indices = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[indices]


def cluster(
    X: Array, count: int | None, router: Router, *, affine: bool, **options: Any
) -> tuple[Clusters, Partition, LRRResult]:
    """Group the rows of X into `count` clusters, or as many as there seem to be."""
    given = Inputs.of(X, None, affine=affine, unitless=options["lam"] is None)
    result, problem = solve(given, router=router, **options)
    # With Z = 0, which has been warned of, the leading axis still gives an answer.
    rank, span = max(result.rank, 1), problem.span
    axes = span.right if span.rank else np.eye(len(span.right), 1)
    axes = axes[:, : math.ceil(_AXES_PER_RANK * rank)].copy()
    points = project(X, given.constant, axes)[0]
    shape = result.factors.U * np.sqrt(result.factors.s)
    leading = problem.coordinates[:, :rank] / np.sqrt(span.values[:rank])
    with serial_blas():
        fit = segment(shape, leading, points, count, router.rng)
    return Clusters(given.constant, axes, fit.mixture), fit, result
