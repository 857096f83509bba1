"""Douglas-Rachford splitting of the nuclear norm from the errors, stopped on the duality gap.

The dual problem is

    max <X, Y>  subject to  |Y A'|_2 <= 1,  and Y within lam in the norm dual to that of the errors.

Any Y, scaled into that set, proves a lower bound. Any W is feasible, with E = X - W diag(s) Q'.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius
from frsvt._linalg.threads import blas_for
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.lrr.anderson import Anderson
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage


class Dual(NamedTuple):
    """A Y that is within lam."""

    #: <X, Y>.
    value: float
    #: Y Q diag(s), which has the singular values of Y A'.
    image: Array

    def lower_bound(self) -> float:
        largest = math.sqrt(max(np.linalg.eigvalsh(_small_gram(self.image))[-1], 0))
        return self.value / max(largest, 1)


class Errors(Protocol):
    """A penalty on the errors. The first columns of a state are W plus tau times its multiplier."""

    tau: float

    def start(self) -> Array:
        """The first state."""

    def cost(self, W: Array) -> float:
        """The penalty on the errors that W leaves."""

    def step(self, state: Array, W: Array) -> tuple[Array, Dual]:
        """The change to `state`, whose thresholding is W."""

    def rebalanced(self, state: Array, W: Array, n_iter: int) -> Array | None:
        """The state for new step sizes, if these are to change."""


def minimise(
    errors: Errors, rank: int, router: Router, monitor: Monitor
) -> tuple[LowRank, float, float]:
    """The best W that was found, its objective, and the relative gap to the best lower bound."""
    state = errors.start()
    anderson = Anderson(state.size)
    upper, lower, allowed = math.inf, 0.0, 1e-2
    with blas_for(min(len(state), rank)):
        while True:
            shrinkage = Shrinkage(min(len(state), rank), errors.tau)
            factors = router.low_rank(state[:, :rank], shrinkage, Accuracy.of_step(allowed))
            W = factors.toarray()
            objective = float(factors.s.sum()) + errors.cost(W)
            if objective < upper:
                best, upper = factors, objective
            step, dual = errors.step(state, W)
            lower = max(lower, dual.lower_bound())
            gap = max(1 - lower / upper, 0) if upper else 0.0
            if monitor.record(gap, upper, best.rank, factors.route):
                return best, upper, gap
            allowed = 0.02 * frobenius(step)
            state = anderson.advance(state, step)


def _small_gram(matrix: Array) -> Array:
    return matrix.T @ matrix if len(matrix) >= matrix.shape[1] else matrix @ matrix.T
