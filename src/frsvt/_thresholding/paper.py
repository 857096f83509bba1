"""Algorithm 1 and Eq. 7, step for step. It checks nothing, and may lose singular values."""

import math

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint, eigh, svd
from frsvt._linalg.precision import EPS_DOUBLE, epsilon, frobenius
from frsvt._sweeps.measurements import LeftFactor
from frsvt._sweeps.operand import Operand
from frsvt._thresholding.methods import Paper
from frsvt._thresholding.outcome import Thresholded
from frsvt._thresholding.shrinkage import Shrinkage


class PaperRoute:
    """Holds the range and the predicted rank between calls."""

    def __init__(self, settings: Paper, n: int, rng: np.random.Generator) -> None:
        self.settings = settings
        self.rng = rng
        self.limit = math.ceil(settings.rank_limit * n)
        self.samples = min(settings.initial_samples or math.ceil(0.1 * self.limit), self.limit)
        self.range: Array | None = None
        #: Whether every sample of the latest call was above the threshold, with more to be had.
        self.saturated = False

    def __call__(self, operand: Operand, shrinkage: Shrinkage) -> Thresholded:
        # The paper transposes to make A wide (Section 2.5), so its A is the operand's adjoint.
        tall, n, dtype = operand.whole(), operand.shape[1], operand.dtype

        def times_a(block: Array) -> Array:
            return adjoint(adjoint(block.astype(dtype, copy=False)) @ tall)

        def times_a_adjoint(block: Array) -> Array:
            return np.asarray(tall @ block.astype(dtype, copy=False))

        def sample(count: int) -> Array:
            return times_a(self.rng.standard_normal((operand.shape[0], count)))

        if self.range is None:  # Lines 4 to 6.
            Q = pivoted_basis(sample(self.samples))
        else:  # Lines 8 to 11.
            known = self.range[:, : self.samples]
            fresh = self.samples - known.shape[1]
            Q = partial_orthogonalization(known, sample(fresh)) if fresh else known
        for step in range(self.settings.power_iterations):  # Lines 13 to 15.
            if Q.size:
                Y = times_a(times_a_adjoint(Q))
                Q = pivoted_basis(Y) if step == 0 and self.range is not None else np.linalg.qr(Y).Q
        image = times_a_adjoint(Q) if Q.size else np.zeros((operand.shape[0], 0), dtype)
        H, C = np.linalg.qr(image)  # Line 16.
        W, P = polar(C)  # Line 17.
        D, V = eigh(P)  # Line 18.
        shrunk = shrinkage.apply(D, epsilon(dtype) * D.max(initial=0))  # Line 19.
        vectors = Q @ V

        self.saturated = shrunk.rank == self.samples < n
        if self.settings.propagate:
            self.range = vectors[:, : shrunk.rank]
        if self.settings.predict_rank:  # Eq. 7.
            jump = math.ceil(self.settings.rank_step * n)
            extra = self.settings.oversampling if shrunk.rank < self.samples else jump
            self.samples = min(shrunk.rank + extra, self.limit)
        operand.set_image(H)
        left_factor = LeftFactor(W @ V[:, : shrunk.rank], from_image=True)
        return Thresholded(shrunk.values, left_factor, D, vectors, "paper", math.inf)


def pivoted_basis(samples: Array) -> Array:
    """An orthonormal basis of as many columns as QR with column pivoting finds independent."""
    # After a power step the lengths go with s^2, and would hide all below sqrt(eps) s_1.
    lengths = np.abs(samples).max(axis=0)
    Q, R, _ = scipy.linalg.qr(
        samples / np.where(lengths, lengths, 1), mode="economic", pivoting=True
    )
    pivots = np.abs(R.diagonal())
    return np.asarray(Q[:, pivots > 4 * epsilon(samples.dtype) * pivots[0]])


def partial_orthogonalization(known: Array, samples: Array) -> Array:
    """Append to `known` what is new in `samples`, by Gram-Schmidt on the samples alone."""
    count = known.shape[1]
    basis = np.asfortranarray(np.hstack([known, samples]))
    for sample in samples.T:
        vector = sample
        for _ in range(2):
            vector = vector - basis[:, :count] @ (adjoint(basis[:, :count]) @ vector)
        length = frobenius(vector)
        if length > 4 * epsilon(samples.dtype) * frobenius(sample):
            basis[:, count] = vector / length
            count += 1
    return basis[:, :count]


def polar(core: Array) -> tuple[Array, Array]:
    """C = W P by Higham's scaled Newton iteration, or by an SVD if C is singular."""
    core = core.astype(np.result_type(core, np.float64))
    unitary = _newton_polar(core) if core.size else core
    if unitary is None:
        left, _, right = svd(core)
        unitary = left @ adjoint(right)
    positive = adjoint(unitary) @ core
    return unitary, (positive + adjoint(positive)) / 2


def _newton_polar(iterate: Array) -> Array | None:
    for _ in range(30):
        try:
            inverse = np.linalg.inv(iterate)
        except np.linalg.LinAlgError:
            return None
        if not frobenius(inverse) * frobenius(iterate) < 1 / EPS_DOUBLE:
            return None
        scale = math.sqrt(frobenius(inverse) / frobenius(iterate))
        previous, iterate = iterate, (scale * iterate + adjoint(inverse) / scale) / 2
        # Convergence is quadratic, so the error is the square of this change.
        if frobenius(iterate - previous) < math.sqrt(EPS_DOUBLE):
            return iterate
    return None
