"""The iterations of robust PCA, on one work matrix (see `kernels`).

Each is one sweep, which composes L, updates the work matrix and measures it for the next.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg import COMPILE_FROM
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.precision import EPS_SINGLE, double, epsilon, frobenius, single
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.lagrangian.gap import GapSchedule
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.lagrangian.stopping import residual_scale, step_accuracy
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.kernels import Clip, Totals
from frsvt._solvers.pursuit.noise import NoiseEstimator, NoiseSchedule
from frsvt._solvers.pursuit.observations import Observations
from frsvt._solvers.pursuit.problem import Problem
from frsvt._sweeps.measurements import Measured
from frsvt._sweeps.operand import Operand
from frsvt._thresholding.outcome import Accuracy, Composition, Thresholded
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage

#: The split stands still while the rank does, and the outliers gain less than this share of M.
_STEADY_GAIN = 0.02
#: Outliers dwarf L if they lift the root mean square of M to this many typical entries.
_DWARFED = 8


class FinalIterate(NamedTuple):
    """The last thresholding, and the update that turns it into L and S."""

    thresholded: Thresholded
    update: steps.Update
    objective: float
    #: The residual that the tolerance allows.
    slack: float


@dataclass
class State:
    """The numbers that one iteration hands to the next."""

    tau: float = 0.0
    #: The Frobenius norms of the work matrix, of M, and of M without its leading singular value.
    norm: float = 0.0
    data_norm: float = 0.0
    variation: float = 0.0
    #: |M - L - S|_F.
    residual: float = 0.0
    trend: Trend = field(default_factory=Trend)


class Pursuit:
    """A solve. The blocks hold M as `data`, and the work matrix."""

    def __init__(self, given: Observations, problem: Problem, router: Router) -> None:
        self.given, self.blocks = given, given.blocks
        self.problem = problem
        self.router = router
        self.noise_estimator = NoiseEstimator(given)
        self.state = State()
        #: The measurement of the work matrix that was taken while it was made.
        self.measured: Measured | None = None
        self._compiled = math.prod(self.blocks.shape) >= COMPILE_FROM // 2

    @serial_blas()
    def start(self) -> None:
        """Take the first step in S, from L = 0 and Y = 0, on a work matrix of zeros."""
        nothing = Composition.zero(self.blocks.shape[1], self.blocks.dtype)
        load = self._step(nothing, Clip(0.0, math.inf))
        norm = math.sqrt(steps.advance(self.blocks, load, None)[0].energy)
        largest = _largest_singular_value(self.given.operand(self.blocks, norm))
        # On real data the answer depends a little on the first threshold. Rounding the estimate
        # makes that the same for M and its transpose, in any units.
        halvings = round(2 * math.log2(norm / largest)) / 2 if largest else 0
        tau = (norm or 1.0) * 2**-halvings / 1.25
        self.state = State(tau, norm, norm, math.sqrt(max(norm**2 - largest**2, 0)), residual=tau)
        first = self._step(nothing, Clip(0.0, self.problem.lam * tau))
        self._advance(first, tau)

    def run(
        self, schedule: Schedule, monitor: Monitor, between: Callable[[], None] | None = None
    ) -> FinalIterate:
        """Iterate until `monitor` says to stop, and call `between` between two iterations.

        L and S can be had only from a work matrix that has not been advanced yet. So an iteration
        that looks like the last is first tried out, by a sweep that changes nothing.
        """
        reported = functools.partial(self.given.in_users_units, lam=self.problem.lam)
        while True:
            trend = self.state.trend
            must_end = monitor.next_is_last or monitor.was_stopped
            may_end = must_end or monitor.accepts(schedule.next_residual(trend), schedule.unmet)
            thresholded = self._threshold(step_accuracy(self.state.residual, last=may_end))
            values, summary = thresholded.values, (thresholded.rank, thresholded.route)
            scale = self._scale(values, monitor.tol)
            if 6 * thresholded.rank > self.blocks.shape[1] > self.blocks.shape[0] / 8:
                self.given.release_copy()  # The factors now weigh as M does, and take the time.
            if isinstance(schedule, NoiseSchedule):
                self.problem = schedule.revise(self.problem, self.noise_estimator, thresholded)
            next_tau = max(
                schedule.next_threshold(self.state.tau, trend),
                epsilon(self.blocks.dtype) * self.state.norm,
                # A sparse S is read off the last clip, and a long step would add false outliers.
                self.state.tau / schedule.growth
                if may_end and not trend.has_dense_residual
                else 0.0,
            )
            update = self._update(thresholded, next_tau, precise=may_end or schedule.wants_dual)

            if may_end or schedule.wants_dual:
                totals, dual = steps.try_out(self.blocks, update, dual=schedule.wants_dual)
                residual = totals.residual / scale
                objective = self.problem.objective(values, totals)
                if isinstance(schedule, GapSchedule):
                    schedule.observe(objective, self.problem.lam, dual)
                if must_end or (may_end and monitor.accepts(residual, schedule.unmet)):
                    if not monitor.was_stopped:
                        monitor.record(residual, reported(objective), *summary, schedule.unmet)
                    return FinalIterate(thresholded, update, objective, monitor.tol * scale)

            totals = self._advance(update.relaxed(schedule.relaxation), next_tau)
            del thresholded, update  # Their factors would lie beside the next ones.
            trend = self.state.trend = self._follow(totals, values, scale)
            objective = self.problem.objective(values, totals)
            monitor.record(trend.residual, reported(objective), *summary, unmet="not tried out")
            if between is not None:
                between()

    def _follow(self, totals: Totals, values: Array, scale: float) -> Trend:
        state, (m, n), last = self.state, self.problem.shape, self.state.trend
        earlier, state.residual = state.residual, totals.residual
        outliers, fraction = float(totals.column_outliers.sum()) / (m * n), self.problem.fraction
        rank, free_share = len(values), outliers + 1 - fraction
        squares = max(totals.row_residual.value / n, totals.column_residuals.max() / m)
        bound = self.problem.lam * state.tau
        return Trend(
            residual=state.residual / scale,
            contraction=state.residual / earlier if state.residual < earlier else 1.0,
            earlier_contraction=last.contraction,
            rank=rank,
            free_share=free_share,
            fitted_share=rank * (m + n - rank) / (m * n),
            is_steady=0 < rank == last.rank and free_share < last.free_share + _STEADY_GAIN,
            line_residual=math.sqrt(squares) / bound if bound else 1.0,
            line_outliers=max(totals.row_outliers.value / n, totals.column_outliers.max() / m),
            outlier_share=outliers / fraction,
            level=frobenius(values) / math.sqrt(m * n),
        )

    def count_followed(self, final: FinalIterate) -> tuple[int, int]:
        """How many of the clipped extreme outliers L comes near to, and of how many."""
        if not self.given.clipping:
            return 0, 0
        followed, clipped = self.blocks.sweep(steps.CountFollowed(final.update))
        return followed, clipped

    def operand(self) -> Operand:
        """The work matrix."""
        return self.given.operand(self.blocks, self.state.norm)

    def _shrinkage(self, tau: float) -> Shrinkage:
        """A value that is spared would lock onto outliers that dwarf L, until they are clipped."""
        problem, trend = self.problem, self.state.trend
        size = self.state.data_norm / math.sqrt(math.prod(problem.shape))
        if size <= _DWARFED * self.given.typical / self.given.unit:
            return problem.shrinkage(tau)
        are_clipped = problem.lam * (tau - problem.nu) <= trend.level
        # A component that is most of M is no chance alignment of outliers.
        leading = int(2 * self.state.variation**2 < self.state.data_norm**2)
        return problem.shrinkage(tau, admitted=max(trend.rank * are_clipped, leading))

    def _threshold(self, accuracy: Accuracy) -> Thresholded:
        shrinkage = self._shrinkage(self.state.tau)
        measured, self.measured = self.measured, None
        return self.router.threshold(self.operand(), shrinkage, accuracy, measured)

    def _update(self, thresholded: Thresholded, next_tau: float, *, precise: bool) -> steps.Update:
        dtype = self.blocks.dtype
        # Later iterations correct a rounding of L as they correct any other error.
        if not precise and 30 * EPS_SINGLE * self.state.norm < min(
            self.state.residual, 10 * self.state.tau
        ):
            dtype = single(dtype)
        clip = self.problem.clip(self.state.tau, next_tau)
        compose = Composition.of(thresholded, self.blocks.shape[0], dtype)
        return self._step(compose, clip)

    def _step(self, compose: Composition, clip: Clip) -> steps.Update:
        return steps.Update(compose, clip, self._compiled, self.given.clipping)

    def _advance(self, update: steps.Update, next_tau: float) -> Totals:
        shrinkage = self._shrinkage(next_tau)
        planned = self.router.plan(
            self.operand(), shrinkage, step_accuracy(self.state.residual, last=False)
        )
        totals, self.measured = steps.advance(self.blocks, update, planned)
        self.state.tau, self.state.norm = next_tau, math.sqrt(totals.energy)
        return totals

    def _scale(self, values: Array, tol: float) -> float:
        return residual_scale(
            self.state.data_norm,
            signal=2.5 * max(frobenius(values), self.state.tau),
            variation=self.state.variation,
            rounding=epsilon(self.blocks.dtype) * self.state.norm,
            tol=tol,
        )


def _largest_singular_value(operand: Operand) -> float:
    """An estimate from below; accurate if the value stands out. It does not depend on the seed."""
    rng, n = np.random.default_rng(0), operand.shape[1]
    bounds = norm_bounds(operand.normal_product, n, double(operand.dtype), rng)
    return max(step.lower for step in itertools.islice(bounds, 3))
