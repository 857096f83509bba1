"""Inexact ALM (Lin, Chen and Ma) for  min |L|_* + lam |S|_1  subject to  L + S = M.

It is written in terms of the threshold tau = 1/mu, on one work matrix (see `kernels`). An
iteration is one sweep, which composes L, updates the work matrix and measures it for the next
thresholding.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.kernels import COMPILE_FROM, Clip, Totals, count_restless
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.measurements import Measured
from frsvt._linalg.operand import Operand
from frsvt._linalg.precision import EPS_SINGLE, double, epsilon, frobenius, single
from frsvt._linalg.sweeps import RowBlocks
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.schedules import Schedule, Trend
from frsvt._thresholding.composition import Composition
from frsvt._thresholding.outcome import Accuracy, Thresholded
from frsvt._thresholding.router import Router

#: The error allowed in a thresholding, as a share of the latest residual.
_STEP_ERROR = 0.5


class Ending(NamedTuple):
    """The last thresholding, and the update that turns it into L and S."""

    thresholded: Thresholded
    update: steps.Update
    objective: float
    #: The residual that the tolerance allows.
    slack: float


class Pursuit:
    """The state of a solve. The blocks hold M as `data`, and the work matrix."""

    def __init__(self, blocks: RowBlocks, problem: Problem, router: Router) -> None:
        self.blocks = blocks
        self.problem = problem
        self.router = router
        self._compiled = math.prod(blocks.shape) >= COMPILE_FROM
        self._measured: Measured | None = None

    @serial_blas()
    def start(self) -> None:
        """Take the first step in S, from L = 0 and Y = 0, on a work matrix of zeros."""
        nothing = Composition.zero(self.blocks.shape[1], self.blocks.dtype)
        load = steps.Update(nothing, Clip(0.0, math.inf), self._compiled)
        self._norm = self._data_norm = math.sqrt(steps.advance(self.blocks, load, None)[0].energy)
        largest = _largest_singular_value(Operand(self.blocks, self._norm))
        self._variation = math.sqrt(max(self._norm**2 - largest**2, 0))
        # On real data the answer depends a little on the first threshold. Rounding the estimate
        # makes that the same for M and its transpose, in any units.
        halvings = round(2 * math.log2(self._norm / largest)) / 2 if largest else 0
        self.tau = (self._norm or 1.0) * 2**-halvings / 1.25
        self._residual, self._rank = self.tau, 0
        first = steps.Update(nothing, Clip(0.0, self.problem.lam * self.tau), self._compiled)
        self._advance(first, self.tau, self._accuracy(last=False))

    def run(self, schedule: Schedule, monitor: Monitor, unit: float = 1.0) -> Ending:
        """Iterate until `monitor` says to stop. M is `unit` times the data.

        L and S can be had only from a work matrix that has not been advanced yet. So an iteration
        that looks like the last is first tried out, by a sweep that changes nothing.
        """
        trend = Trend()
        while True:
            must_end = monitor.next_is_last or monitor.was_stopped
            may_end = must_end or monitor.accepts(trend.next_residual, schedule.unmet)
            thresholded = self._threshold(self._accuracy(last=may_end))
            values, summary = thresholded.values, (thresholded.rank, thresholded.route)
            scale = self._scale(values, monitor.tol)
            self.problem = schedule.revise(self.problem, self.blocks, thresholded)
            next_tau = max(
                schedule.next_threshold(self.tau, trend), epsilon(self.blocks.dtype) * self._norm
            )
            update = self._update(thresholded, next_tau, precise=may_end)

            if may_end or schedule.wants_dual:
                totals, dual = steps.try_out(self.blocks, update, dual=schedule.wants_dual)
                residual, objective = (
                    totals.residual / scale,
                    self.problem.objective(values, totals),
                )
                schedule.observe(objective, self.problem.lam, dual)
                if must_end or (may_end and monitor.accepts(residual, schedule.unmet)):
                    if not monitor.was_stopped:
                        monitor.record(residual, objective * unit, *summary, schedule.unmet)
                    return Ending(thresholded, update, objective, monitor.tol * scale)

            totals = self._advance(update, next_tau, self._accuracy(last=False))
            trend = self._follow(trend, totals, thresholded.rank, scale)
            objective = self.problem.objective(values, totals)
            monitor.record(trend.residual, objective * unit, *summary, unmet="not tried out")

    def _follow(self, trend: Trend, totals: Totals, rank: int, scale: float) -> Trend:
        m, residual = self.blocks.shape[0], totals.residual
        contraction = residual / self._residual if residual < self._residual else 1.0
        restless = totals.restless_rows + count_restless(
            totals.column_residuals, m, self.problem.lam * self.tau
        )
        is_calm = 0 < rank == self._rank and not restless
        self._residual, self._rank = residual, rank
        return Trend(residual / scale, (contraction, trend.contractions[0]), is_calm)

    def _accuracy(self, *, last: bool) -> Accuracy:
        return Accuracy.of_step(_STEP_ERROR * self._residual, last=last)

    def _threshold(self, accuracy: Accuracy) -> Thresholded:
        shrinkage = self.problem.shrinkage(self.tau)
        measured, self._measured = self._measured, None
        return self.router.threshold(
            Operand(self.blocks, self._norm), shrinkage, accuracy, measured
        )

    def _update(self, thresholded: Thresholded, next_tau: float, *, precise: bool) -> steps.Update:
        dtype = self.blocks.dtype
        # Later iterations correct a rounding of L as they correct any other error.
        if not precise and 30 * EPS_SINGLE * self._norm < min(self._residual, 10 * self.tau):
            dtype = single(dtype)
        clip = self.problem.clip(self.tau, next_tau)
        compose = Composition.of(thresholded, self.blocks.shape[0], dtype)
        return steps.Update(compose, clip, self._compiled)

    def _advance(self, update: steps.Update, next_tau: float, accuracy: Accuracy) -> Totals:
        shrinkage = self.problem.shrinkage(next_tau)
        planned = self.router.plan(Operand(self.blocks, self._norm), shrinkage, accuracy)
        totals, self._measured = steps.advance(self.blocks, update, planned)
        self.tau, self._norm = next_tau, math.sqrt(totals.energy)
        return totals

    def _scale(self, values: Array, tol: float) -> float:
        """What the residual is relative to: |M|, unless huge outliers or an offset inflate that."""
        signal = min(2.5 * max(frobenius(values), self.tau), 10 * self._variation)
        attainable = 32 * epsilon(self.blocks.dtype) * self._norm / max(tol, 1e-300)
        return min(self._data_norm, max(signal, attainable)) or 1.0


def _largest_singular_value(operand: Operand) -> float:
    """An estimate from below; accurate if the value stands out. It does not depend on the seed."""
    rng, n = np.random.default_rng(0), operand.shape[1]
    bounds = norm_bounds(operand.normal_product, n, double(operand.dtype), rng)
    return max(step.lower for step in itertools.islice(bounds, 3))
