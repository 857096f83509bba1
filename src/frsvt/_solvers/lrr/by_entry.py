"""Errors in single entries: the penalty lam |E|_1.

It has no proximal step in W, so E becomes a variable of its own. One half of an iteration
thresholds both W and E, and the other projects the pair onto  W diag(s) Q' + E = X,  which is a
diagonal system in the coordinates of the span.
"""

import math
from collections.abc import Iterator

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.lrr.problem import Reduced
from frsvt._solvers.lrr.steps import ROUNDING, DualPoint
from frsvt._solvers.lrr.weight import length_ratio


class EntryErrors:
    """The state is (W, E / unit), plus tau times their multipliers."""

    tau = 0.5

    def __init__(self, problem: Reduced, lam: float) -> None:
        self.problem = problem
        self.lam = lam
        self._rank = problem.span.rank
        self._negligible = ROUNDING * float(np.abs(problem.samples).max())

    def start(self) -> Array:
        span = self.problem.span
        W, multiplier = self.problem.guess(self.lam * length_ratio(self.problem, "l1"))
        E = self.problem.residuals(W)
        Y = np.clip((multiplier / span.values) @ span.right.T, -self.lam, self.lam)
        # The splitting is fastest in the unit that makes E about as large as its multiplier.
        balanced = 2 * math.sqrt(np.abs(E).mean() / self.lam)
        self._unit = float(np.clip(balanced, 0.1 * span.values[-1], span.values[0]))
        return np.hstack([W + self.tau * multiplier, E / self._unit + self.tau * self._unit * Y])

    def cost(self, W: Array) -> float:
        sizes = np.abs(self.problem.residuals(W))
        return self.lam * float(sizes.sum(where=sizes > self._negligible))

    def step(self, state: Array, W: Array) -> tuple[Array, Iterator[DualPoint]]:
        values, right = self.problem.span.values, self.problem.span.right
        unit, tau = self._unit, self.tau
        E, Y = self._split(state)
        back = W - state[:, : self._rank]
        misfit = self.problem.residuals(W + back) - E + tau * unit**2 * Y
        inside = misfit @ right
        damping = values**2 / (values**2 + unit**2)
        next_Y = (misfit - (inside * damping) @ right.T) / (tau * unit**2)
        step = np.hstack([back + inside * (damping / values), tau * unit * (next_Y - Y)])
        return step, map(self._dual, (next_Y, Y))

    def _split(self, state: Array) -> tuple[Array, Array]:
        """E and its multiplier, by soft thresholding."""
        both, step_size = state[:, self._rank :] * self._unit, self.tau * self._unit**2
        clipped = both.clip(-step_size * self.lam, step_size * self.lam)
        return both - clipped, clipped / step_size

    def _dual(self, Y: Array) -> DualPoint:
        span, Y = self.problem.span, Y.clip(-self.lam, self.lam)
        return DualPoint(float(np.vdot(self.problem.samples, Y)), (Y @ span.right) * span.values)
