"""The stages of a solve, one for each set of weights, and the schedule that each one follows."""

import functools
import math
from dataclasses import dataclass

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._solvers.iteration import Monitor
from frsvt._solvers.lagrangian.diagnoses import SMALL
from frsvt._solvers.lagrangian.gap import GapSchedule
from frsvt._solvers.lagrangian.schedules import AdaptiveSchedule, Schedule
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.pursuit.checkpoint import Checkpoint
from frsvt._solvers.pursuit.loop import FinalIterate, Pursuit
from frsvt._solvers.pursuit.noise import NoiseSchedule
from frsvt._solvers.pursuit.problem import Problem


@dataclass(frozen=True)
class Plan:
    """The options of `rpca` that say how to get to the answer."""

    weights: Array | None
    reweight: int
    growth: float | None
    gap_tol: float | None
    estimates_noise: bool

    @classmethod
    def of(
        cls,
        problem: Problem,
        reweight: int,
        growth: float | None,
        gap_tol: float | None,
        *,
        estimates_noise: bool,
    ) -> "Plan":
        if growth is not None:
            growth = checks.as_number(growth, "growth", minimum=1, strict=True)
        if gap_tol is not None:
            gap_tol = checks.as_number(gap_tol, "gap_tol", strict=True)
            if reweight or estimates_noise or not problem.is_plain:
                raise ValueError("gap_tol cannot be combined with keep, weights, reweight or noise")
        return cls(problem.weights, reweight, growth, gap_tol, estimates_noise)

    def carry_out(
        self, pursuit: Pursuit, monitor: Monitor, checkpoint: Checkpoint | None
    ) -> tuple[FinalIterate, Schedule]:
        """Solve. Return the final iterate, and the schedule that led to it."""
        resumed = checkpoint.resume(monitor) if checkpoint else None
        stage = resumed or 0
        while True:
            schedule = self._schedule(pursuit.problem)
            if checkpoint and stage == resumed:
                checkpoint.restore_schedule(schedule)
            elif stage and pursuit.problem.noise and not pursuit.problem.is_thin:
                # With noise tau stays up, and L can move on; but not as far as a short row must.
                last = pursuit.state.trend
                pursuit.state.trend = Trend(rank=last.rank, level=last.level)
            else:
                pursuit.start()
            save = None
            if checkpoint:
                save = functools.partial(checkpoint.save_if_due, monitor, stage, schedule)
            final = pursuit.run(schedule, monitor, save)
            if stage == self.reweight or not monitor.goes_on_after_stage():
                return final, schedule
            pursuit.problem = pursuit.problem.reweighted(self.weights, final.thresholded.values)
            stage += 1

    def _schedule(self, problem: Problem) -> Schedule:
        has_noise = self.estimates_noise or problem.noise > 0
        growth = self.growth or 1 + 0.5 * problem.fraction**2
        if has_noise:
            return NoiseSchedule(growth, estimates=self.estimates_noise)
        if not self.growth and (not problem.is_convex or math.prod(problem.shape) <= SMALL):
            growth = min(growth, 1.1)
        if self.gap_tol is not None:
            return GapSchedule(growth, self.gap_tol)
        adapts = self.growth is None and problem.is_plain
        return AdaptiveSchedule(growth) if adapts else Schedule(growth)
