"""A mixture of noisy subspaces, which refines clusters, compares them and places new samples.

A cluster with the unit samples F is the law of the direction of a Gaussian vector with covariance
F'F + noise len(F) I. Directions alone count, so the lengths of samples do not matter, and no
dimension has to be chosen. A member is always judged by the cluster without it, which is a change
of rank one. Otherwise a subspace would bend towards every sample that it wrongly holds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms, svd, thin_svd

#: The variances of noise that are tried, along one axis and relative to a sample.
_NOISES = np.logspace(-13, -1, 25)
_MOST_ROUNDS = 12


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
class Mixture:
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


class Fit(NamedTuple):
    """Clusters, their mixture, and how well it explains the samples."""

    labels: Array
    #: The labels, with -1 for the strays that the subspaces were fitted without.
    members: Array
    mixture: Mixture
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
    # No noise at all may be the truth, or the lure of features that are blank in a cluster, as
    # pixels are. So take the least noise at which the subspaces tell the clusters apart best.
    return float(_NOISES[disputes[partition].argmin()])


def stray_misfits(points: Array, noise: float, count: int) -> Array:
    """The misfits under one subspace for all points, were it as likely as one of `count` clusters.

    A sample that no cluster explains better is a stray. Without this, outliers would earn a
    cluster of their own at the cost of merging two others.
    """
    everyone = np.ones(len(points), bool)
    misfits, _ = Subspace.of(points).measure(points, np.array([noise]), everyone)
    return misfits[:, 0] + 2 * np.log(count + 1)


def refine(points: Array, members: Array, noise: float, as_strays: Array) -> Fit:
    """Fit the subspaces and move each point to its best one, in turns. No cluster is emptied."""
    count, seen = members.max() + 1, set()
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        seen.add(members.tobytes())
        mixture = Mixture(_subspaces(points, members), noise)
        labels, misfits, _ = mixture.place(points, members)
        moved = np.where(misfits < as_strays, labels, -1)
        if np.count_nonzero(np.bincount(moved + 1)[1:]) < count:
            labels = np.where(members >= 0, members, labels)
            break
        if moved.tobytes() in seen or not rounds_left:
            break
        members = moved
    misfit = float(np.minimum(misfits, as_strays).mean()) / points.shape[1]
    return Fit(labels, members, mixture, misfit)


def _subspaces(points: Array, labels: Array) -> list[Subspace]:
    return [Subspace.of(points[labels == label]) for label in range(labels.max() + 1)]


def _measure(
    subspaces: list[Subspace], points: Array, noises: Array, members: Array
) -> tuple[Array, Array]:
    """Misfits and squared distances, as (subspaces, points, noises)."""
    measures = [each.measure(points, noises, members == at) for at, each in enumerate(subspaces)]
    misfits, distances = zip(*measures, strict=True)
    return np.stack(misfits), np.stack(distances)
