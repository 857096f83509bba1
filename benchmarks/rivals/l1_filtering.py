"""l1 filtering (Liu, Lin, Su and Gao): solve a small seed, and extend it by l1 regression."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from benchmarks.datasets import Array
from benchmarks.rivals.active_subspace import ActiveSubspace
from benchmarks.rivals.alm import Iterate, inexact_alm
from benchmarks.rivals.truncated import rsvd

_MOST_STEPS = 200


def l1_filtering(
    M: Array, rank: int, rng: np.random.Generator, seed_per_rank: int = 7, tol: float = 5e-9
) -> Iterator[Iterate]:
    """It has no iterate before its last. Its residual is the seed's, since S is M - L."""
    size = min(seed_per_rank * rank, *M.shape)
    rows, columns = (rng.choice(length, size, replace=False) for length in M.shape)
    solver = inexact_alm(M[np.ix_(rows, columns)], ActiveSubspace(rank, rng))
    for seed in islice(solver, _MOST_STEPS):
        if seed.residual < tol:
            break
    U, s, Vt = rsvd(seed.low_rank, rank, rng, power_iterations=0)
    right = _l1_regression(U, M[rows], tol)
    left = _l1_regression(Vt.T, np.ascontiguousarray(M[:, columns].T), tol)
    L = (left.T / s) @ right
    # What is left of the seed's error must not count as an outlier.
    noise = 1000 * tol * np.linalg.norm(M) / np.sqrt(M.size)
    yield Iterate(L, lambda: np.where(np.abs(M - L) > noise, M - L, 0), seed.residual)


def _l1_regression(basis: Array, X: Array, tol: float, growth: float = 1.5) -> Array:
    """Minimise |X - basis Z|_1 by the alternating direction method; `basis` is orthonormal."""
    bound, norm = 3 * np.median(np.abs(X[:, :50])), np.linalg.norm(X)
    fit, multiplier, work = np.zeros_like(X), np.zeros_like(X), np.empty_like(X)
    for _ in range(_MOST_STEPS):
        np.subtract(X, fit, out=work)
        work += multiplier
        np.clip(work, -bound, bound, out=work)
        work += fit
        Z = basis.T @ work
        work -= np.matmul(basis, Z, out=fit)
        multiplier -= work
        if np.linalg.norm(multiplier) < tol * norm:
            break
        np.divide(work, growth, out=multiplier)
        bound /= growth
    return Z
