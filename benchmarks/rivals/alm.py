"""Inexact ALM (Lin, Chen and Ma) in plain NumPy: the loop that compares the thresholdings."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import svds

from benchmarks.datasets import Array
from frsvt import LowRank

#: A thresholding (A, tau). It may remember its earlier calls.
Shrink = Callable[[Array, float], LowRank | Array]


class Iterate(NamedTuple):
    """Where a solver stands. The arrays hold only until its next step."""

    low_rank: Array
    #: Forms S, which an iteration has no need of.
    sparse: Callable[[], Array]
    #: |M - L - S| / |M|, the paper's stopping criterion.
    residual: float


def soft_threshold(U: Array, s: Array, Vt: Array, tau: float) -> LowRank:
    """Definition 1, given singular triplets in descending order."""
    rank = np.count_nonzero(s > tau)
    return LowRank(U[:, :rank], s[:rank] - tau, Vt[:rank])


def full_svd(A: Array, tau: float) -> LowRank:
    """The paper's baseline."""
    return soft_threshold(*np.linalg.svd(A, full_matrices=False), tau)


def by_gram_matrix(A: Array, tau: float) -> Array:
    """From the eigenvectors of A'A: the usual shortcut for a tall matrix, such as a video."""
    squares, V = np.linalg.eigh(A.T @ A)
    is_kept = squares > tau**2
    V, factors = V[:, is_kept], 1 - tau / np.sqrt(squares[is_kept])
    return np.linalg.multi_dot([A, V * factors, V.T])


def inexact_alm(M: Array, shrink: Shrink, growth: float = 1.5) -> Iterator[Iterate]:
    """The reference schedule, with no end. It works in place, so as not to hold a rival back."""
    lam, norm = max(M.shape) ** -0.5, np.linalg.norm(M)
    (largest,) = svds(M, 1, tol=0.1, return_singular_vectors=False, random_state=0)
    tau = largest / 1.25
    # Y / mu, where tau = 1 / mu.
    multiplier = M * (tau / max(largest, max(M.max(), -M.min()) / lam))
    L, misfit, work = np.zeros_like(M), np.empty_like(M), np.empty_like(M)

    def sparse() -> Array:
        return misfit - misfit.clip(-lam * tau, lam * tau)

    while True:
        # S is what clipping takes from the misfit, so M - S + Y / mu is L plus what it leaves.
        np.subtract(M, L, out=misfit)
        misfit += multiplier
        np.clip(misfit, -lam * tau, lam * tau, out=work)
        work += L
        x = shrink(work, tau)
        L = np.matmul(x.U * x.s, x.Vt, out=L) if isinstance(x, LowRank) else x
        work -= L
        multiplier -= work  # Now it is L + S - M.
        yield Iterate(L, sparse, np.linalg.norm(multiplier) / norm)
        ratio = 1 / growth if tau > 1e-7 * largest else 1.0
        np.multiply(work, ratio, out=multiplier)
        tau *= ratio
