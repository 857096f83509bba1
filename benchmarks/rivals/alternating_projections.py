"""Accelerated alternating projections (Cai, Cai and Wei). Not convex, and told the rank."""

from collections.abc import Iterator

import numpy as np

from benchmarks.datasets import Array
from benchmarks.rivals.alm import Iterate
from benchmarks.rivals.truncated import rsvd


def alternating_projections(
    M: Array, rank: int, rng: np.random.Generator, decay: float = 0.45, start: float = 6.0
) -> Iterator[Iterate]:
    """S is the misfit beyond a falling cutoff, and L the best rank in the tangent space at L.

    Their first cutoff, a multiple of the largest singular value of M, is far too high where the
    outliers outweigh L. Here it begins at `start` robust standard deviations of M's entries.
    """
    norm = np.linalg.norm(M)
    cutoff = start * 1.48 * np.median(np.abs(rng.choice(M.ravel(), 10_000)))
    U, s, Vt = rsvd(M * (np.abs(M) <= cutoff), rank, rng, power_iterations=1)
    V, L, misfit, is_inlier = Vt.T, np.empty_like(M), np.empty_like(M), np.empty(M.shape, bool)

    def sparse() -> Array:
        return np.where(is_inlier, 0, M - L)

    while True:
        cutoff *= decay
        np.subtract(M, np.matmul(U * s, V.T, out=L), out=misfit)
        np.less_equal(misfit, cutoff, out=is_inlier)
        is_inlier &= misfit >= -cutoff
        misfit *= is_inlier
        yield Iterate(L, sparse, np.linalg.norm(misfit) / norm)

        # M - S is L + misfit. Its part in the tangent space has at most twice the rank.
        image, coimage = misfit @ V, (U.T @ misfit).T
        inner = U.T @ image
        new_left, below = np.linalg.qr(image - U @ inner)
        new_right, beside = np.linalg.qr(coimage - V @ inner.T)
        core = np.block([[np.diag(s) + inner, beside.T], [below, np.zeros_like(inner)]])
        left, values, right = np.linalg.svd(core)
        U, s = np.hstack([U, new_left]) @ left[:, :rank], values[:rank]
        V = np.hstack([V, new_right]) @ right[:rank].T
