"""Truncated SVDs (A, k) -> (U, s, Vt), and the rank prediction that makes a thresholding of one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd

from benchmarks.datasets import Array
from benchmarks.rivals.alm import soft_threshold
from frsvt import LowRank

Triplets = tuple[Array, Array, Array]


@dataclass
class Predicted:
    """Thresholds with as many triplets as Eq. 7 predicts."""

    svd: Callable[[Array, int], Triplets]
    oversampling: int = 2
    count: int = 2

    def __call__(self, A: Array, tau: float) -> LowRank:
        x, n = soft_threshold(*self.svd(A, self.count), tau), min(A.shape)
        self.count = min(
            x.rank + (self.oversampling if x.rank < self.count else math.ceil(0.05 * n)), n
        )
        return x


def within_range(Q: Array, A: Array) -> Triplets:
    """The SVD of Q Q'A. LAPACK is faster on the tall one of a matrix and its transpose."""
    V, s, rotation = np.linalg.svd((Q.T @ A).T, full_matrices=False)
    return Q @ rotation.T, s, V.T


def lanczos(A: Array, k: int, tol: float = 0.3) -> Triplets:
    """SciPy's PROPACK, which squares `tol`. Robust PCA loses nothing by so loose a one."""
    steps = min(10 * k + 200, *A.shape)
    U, s, Vt = svds(A, k, tol=tol, maxiter=steps, solver="propack", random_state=0)
    order = np.argsort(-s)
    return U[:, order], s[order], Vt[order]


def rsvd(A: Array, k: int, rng: np.random.Generator, power_iterations: int = 1) -> Triplets:
    """Halko, Martinsson and Tropp's randomized SVD, with one QR for each power iteration."""
    Y = A @ rng.standard_normal((A.shape[1], k))
    for _ in range(power_iterations):
        Y = A @ (np.linalg.qr(Y).Q.T @ A).T
    return within_range(np.linalg.qr(Y).Q, A)


def scikit_learn(A: Array, k: int, rng: np.random.Generator, power_iterations: int = 1) -> Triplets:
    """`randomized_svd`. Its own defaults, 10 more columns and 4 or 7 iterations, are slower."""
    return randomized_svd(
        A,
        k,
        n_oversamples=0,
        n_iter=power_iterations,
        power_iteration_normalizer="none",
        flip_sign=False,
        random_state=int(rng.integers(2**31)),
    )


def linear_time(A: Array, k: int, rng: np.random.Generator, columns_per_rank: int = 4) -> Triplets:
    """Drineas, Kannan and Mahoney: the range of columns that are drawn by their squared lengths.

    The values are those of A within that range, which are far better than those of the sample.
    """
    energies = np.einsum("ij,ij->j", A, A)
    chances = energies / energies.sum()
    drawn = rng.choice(len(chances), columns_per_rank * k, p=chances)
    sample = A[:, drawn] / np.sqrt(chances[drawn])
    leading = np.linalg.eigh(sample.T @ sample).eigenvectors[:, -k:]
    return within_range(np.linalg.qr(sample @ leading).Q, A)
