"""Errors in whole samples: the penalty lam sum_j |e_j|_2.

It does not change under rotation, so it can be taken in the coordinates of the span, where its
proximal step in W is one scalar equation for each sample. That step is exact however badly the
dictionary is conditioned, and both W and its multiplier have singular values of about 1, so one
step size suits all data.
"""

from collections.abc import Iterator

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.dense import row_norms
from frsvt._solvers.lrr.problem import Reduced
from frsvt._solvers.lrr.steps import ROUNDING, DualPoint


class SampleErrors:
    """The state is W + tau times its multiplier, and nothing else."""

    tau = 0.5

    def __init__(self, problem: Reduced, lam: float) -> None:
        self.problem = problem
        self.lam = lam
        self._shifts = np.zeros(len(problem.samples))
        self._negligible = ROUNDING * row_norms(problem.samples).max()

    def start(self) -> Array:
        problem, span = self.problem, self.problem.span
        if (
            problem.atoms is problem.samples
            and self.lam >= row_norms(span.left / span.values).max()
        ):
            return (1 + self.tau) * problem.coordinates / span.values  # No errors: Z = P P'.
        W, multiplier = problem.guess(self.lam)
        return W + self.tau * multiplier

    def cost(self, W: Array) -> float:
        misfit = row_norms(self.problem.coordinates - W * self.problem.span.values)
        lengths = np.hypot(misfit, self.problem.distances)
        return self.lam * float(lengths[lengths > self._negligible].sum())

    def step(self, state: Array, W: Array) -> tuple[Array, Iterator[DualPoint]]:
        values, back = self.problem.span.values, W - state
        inside, outside = self._multipliers(self.problem.coordinates - (W + back) * values)

        def duals() -> Iterator[DualPoint]:
            yield self._dual(back / (-self.tau * values), outside)
            yield self._dual(inside, outside)

        return back + inside * (self.tau * values), duals()

    def _dual(self, inside: Array, outside: Array) -> DualPoint:
        problem = self.problem
        cut = self.lam / np.maximum(np.hypot(row_norms(inside), outside), self.lam)
        gains = np.einsum("ij,ij->i", inside, problem.coordinates) + outside * problem.distances
        return DualPoint(float(cut @ gains), inside * problem.span.values * cut[:, None])

    def _multipliers(self, misfit: Array) -> tuple[Array, Array]:
        """Y in the span, and the lengths of its rows outside it.

        A row is y = misfit / (tau s^2 + shift), with the least shift that makes |y| <= lam. This
        is the equation of a trust region: 1 / |y| is concave in the shift and nearly linear, so
        Newton's method on it rises to the root from any point below, and gets below in one step.
        """
        poles, squares = self.tau * self.problem.span.values**2, misfit**2
        distances, shifts = self.problem.distances, self._shifts
        least = np.maximum(distances, row_norms(misfit) - self.lam * poles[0]) / self.lam
        least = np.maximum(least, 1e-16 * poles[-1])
        np.maximum(shifts, least, out=shifts)
        rows = np.arange(len(misfit))
        for _ in range(50):
            shift = shifts[rows]
            inverse = 1 / (poles + shift[:, None])
            terms, beyond = squares * inverse * inverse, (distances[rows] / shift) ** 2
            length2 = terms.sum(axis=1) + beyond
            slope = np.einsum("ij,ij->i", terms, inverse) + beyond / shift
            excess = np.sqrt(length2) / self.lam - 1
            shifts[rows] = np.maximum(shift + excess * length2 / (slope + 1e-300), least[rows])
            # Convergence is quadratic, so the step just taken has squared the excess.
            unsettled = (np.abs(excess) > 1e-3) & (shifts[rows] != shift)
            if not unsettled.any():
                break
            if not unsettled.all():
                rows, squares = rows[unsettled], squares[unsettled]
        return misfit / (poles + shifts[:, None]), distances / shifts
