"""Douglas-Rachford splitting of the nuclear norm from the errors, stopped on the duality gap.

Any W is feasible, with E = X - W diag(s) Q', and so gives an upper bound. The dual problem is

    max <X, Y>  subject to  |Y A'|_2 <= 1,  and Y within lam in the norm dual to that of the errors.

Any Y, scaled into that set, gives a lower bound.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from frsvt._base.types import Array
from frsvt._linalg.dense import spectral_norm
from frsvt._linalg.precision import frobenius
from frsvt._linalg.threads import blas_for
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.lrr.anderson import Anderson
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage

#: Errors this small, relative to the data, are rounding. A huge lam must not make them count.
ROUNDING = 1e-13
#: The error allowed in a thresholding, as a share of the latest step.
_STEP_ERROR = 0.02
#: Above this size a lower bound costs as much as half an iteration, and is sought sparingly.
_COSTLY = 128


class DualPoint(NamedTuple):
    """A Y that is within lam."""

    #: <X, Y>.
    value: float
    #: Y Q diag(s), which has the singular values of Y A'.
    image: Array

    def lower_bound(self) -> float:
        return self.value / max(spectral_norm(self.image), 1)


class ErrorPenalty(Protocol):
    """A penalty on the errors. A state begins with the columns of W + tau times its multiplier."""

    tau: float

    def start(self) -> Array:
        """The first state."""

    def cost(self, W: Array) -> float:
        """The penalty on the errors that W leaves."""

    def step(self, state: Array, W: Array) -> tuple[Array, Iterator[DualPoint]]:
        """The change to `state`, whose thresholding is W, and the dual points on offer."""


def minimise(
    errors: ErrorPenalty, rank: int, router: Router, monitor: Monitor, unit: float
) -> LowRank:
    """The best W that was found. The objective is recorded times `unit`."""
    state = errors.start()
    side, anderson = min(len(state), rank), Anderson(state.size)
    shrinkage = Shrinkage(side, errors.tau)
    upper, lower, allowed = math.inf, 0.0, 1e-9 * frobenius(state)
    with blas_for(side):
        while True:
            factors = router.low_rank(state[:, :rank], shrinkage, Accuracy.of_step(allowed))
            W = factors.toarray()
            objective = float(factors.s.sum()) + errors.cost(W)
            is_falling = 5 * monitor.tol * objective < upper - objective < math.inf
            if objective < upper:
                best, upper = factors, objective

            step, duals = errors.step(state, W)
            if side <= _COSTLY or not is_falling or monitor.next_is_last:
                for dual in duals:
                    lower = max(lower, dual.lower_bound())
                    if lower >= (1 - monitor.tol) * upper:
                        break
            gap = 1 - lower / upper if lower < upper else 0.0
            if monitor.record(gap, upper * unit, best.rank, factors.route):
                return best

            allowed = _STEP_ERROR * frobenius(step)
            state = anderson.advance(state, step)
