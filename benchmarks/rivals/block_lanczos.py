"""Block Lanczos with a warm start (BLWS, Lin and Wei)."""

import numpy as np

from benchmarks.datasets import Array
from benchmarks.rivals.truncated import Triplets, rsvd


class BlockLanczos:
    """Two block steps on [[0, A], [A', 0]], from the eigenvectors [U; V] / sqrt(2) found last."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.vectors = np.zeros((0, 0))

    def __call__(self, A: Array, k: int) -> Triplets:
        m = len(A)
        if k > self.vectors.shape[1]:  # Two steps cannot make good a start that is partly random.
            U, s, Vt = rsvd(A, k, self.rng, power_iterations=2)
            self.vectors = np.vstack([U, Vt.T]) / np.sqrt(2)
            return U, s, Vt

        def times(block: Array) -> Array:
            return np.vstack([A @ block[m:], (block[:m].T @ A).T])

        first = self.vectors[:, :k]
        image = times(first)
        diagonal = first.T @ image
        rest = image - first @ diagonal
        second, below = np.linalg.qr(rest - first @ (first.T @ rest))
        half = second[:m].T @ (A @ second[m:])
        values, mix = np.linalg.eigh(np.block([[diagonal, below.T], [below, half + half.T]]))
        self.vectors = np.hstack([first, second]) @ mix[:, ::-1][:, :k]
        U, V = np.split(np.sqrt(2) * self.vectors, [m])
        return U, values[::-1][:k], V.T
