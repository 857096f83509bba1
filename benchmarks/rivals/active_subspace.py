"""Active subspace (Liu and Yan): L = Q J, with Q orthonormal and of a fixed width. Not convex."""

import numpy as np

from benchmarks.datasets import Array
from benchmarks.rivals.alm import soft_threshold
from benchmarks.rivals.truncated import within_range
from frsvt import LowRank


class ActiveSubspace:
    """Its steps in Q and in J, which stand where inexact ALM has the thresholding.

    Only the range of Q matters to L, so a QR of A J' does for their Procrustes problem. J is taken
    before it is shrunk, so that columns of Q that are idle at first go on turning towards L.
    """

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self.width = width
        self.rng = rng
        self.rows: Array | None = None

    def __call__(self, A: Array, tau: float) -> LowRank:
        if self.rows is None:
            self.rows = self.rng.standard_normal((self.width, A.shape[1]))
        U, s, self.rows = within_range(np.linalg.qr(A @ self.rows.T).Q, A)
        return soft_threshold(U, s, self.rows, tau)
