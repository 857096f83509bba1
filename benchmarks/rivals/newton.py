"""Thresholding with no SVD (FSVT, Cai and Osher).

With the polar decomposition A = W Z, the result is W max(Z - tau I, 0). Newton's iteration finds
both factors. The second is run on the sign of Z - tau I, and scaled, which does the work of their
deflation of the eigenvalues near tau.
"""

import numpy as np
import scipy.linalg

from benchmarks.datasets import Array


def newton_svt(A: Array, tau: float) -> Array:
    """The iteration needs a square matrix of full rank, so any other is first reduced to one."""
    if A.shape[0] < A.shape[1]:
        return newton_svt(A.T, tau).T
    Q, R = np.linalg.qr(A)
    pivots = np.abs(R.diagonal())
    if pivots.min() > 1e-12 * pivots.max():
        return Q @ _threshold_invertible(R, tau)
    # The complete orthogonal decomposition.
    Q, R, order = scipy.linalg.qr(A, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > 1e-12 * abs(R[0, 0]))
    H, core = np.linalg.qr(R[:rank, np.argsort(order)].T)
    return Q[:, :rank] @ _threshold_invertible(core.T, tau) @ H.T


def _threshold_invertible(core: Array, tau: float) -> Array:
    W = _polar_factor(core)
    Z = W.T @ core
    shifted = (Z + Z.T) / 2 - tau * np.eye(len(Z))
    # The polar factor of a symmetric matrix is its sign.
    return W @ (shifted + shifted @ _polar_factor(shifted)) / 2


def _polar_factor(X: Array) -> Array:
    for _ in range(50):
        inverse = np.linalg.inv(X).T
        scale = np.sqrt(np.linalg.norm(inverse) / np.linalg.norm(X))
        previous, X = X, (scale * X + inverse / scale) / 2
        # Convergence is quadratic, so the error is the square of this change.
        if np.linalg.norm(X - previous) < 1e-4:
            return X
    raise np.linalg.LinAlgError("Newton's iteration did not converge")
