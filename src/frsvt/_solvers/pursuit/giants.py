"""The choice of a ceiling for entries that dwarf the others (see `lagrangian.ceiling`)."""

from dataclasses import dataclass

import numpy as np

from frsvt._solvers.iteration import monitored
from frsvt._solvers.lagrangian.ceiling import TRIAL_GROWTH, TRIAL_STEPS, holds
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.pursuit.loop import Ending, Pursuit
from frsvt._solvers.pursuit.observations import Observations, Source
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.steps import Update
from frsvt._sweeps.blocks import Block, ReadOnly, Sums
from frsvt._thresholding.router import Router


def under_lowest_ceiling(source: Source, lam: float) -> Observations:
    """M under the lowest ceiling that L stays clear of in a short solve, or else as it is."""
    for given in source.under_ceilings():
        problem = Problem(given.blocks.shape, given.fraction, lam)
        pursuit = Pursuit(given, problem, Router("auto", np.random.default_rng(0)))
        with monitored("rpca", 0.0, TRIAL_STEPS, warns=False) as monitor:
            pursuit.start()
            ending = pursuit.run(Schedule(TRIAL_GROWTH), monitor)
        if holds(*count_followed(given, ending)):
            return given
    return source.whole()


def count_followed(given: Observations, ending: Ending) -> Sums:
    """How many of the entries at the ceiling L comes near to, and of how many."""
    return given.blocks.sweep(_Followed(ending.update)) if given.ceiling else (0, 0)


@dataclass(frozen=True)
class _Followed(ReadOnly):
    update: Update

    def __call__(self, block: Block) -> Sums:
        return self.update.ceiling.count_followed(block.data, self.update.compose(block)[1])
