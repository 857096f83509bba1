"""The choice of a ceiling for entries that dwarf the others (see `lagrangian.ceiling`)."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import largest_magnitude, unit_near
from frsvt._solvers.lagrangian.ceiling import (
    TRIAL_GROWTH,
    TRIAL_STEPS,
    Ceiling,
    ceilings,
    holds,
)
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.tensor.problem import Objective
from frsvt._solvers.tensor.steps import TensorPursuit, routers_for


def lowest_ceiling(tensor: Array, objective: Objective, typical: float) -> Ceiling:
    """The lowest that L stays clear of in a short solve, or else none. Each has its unit."""
    largest = largest_magnitude(tensor)
    for ceiling in ceilings(typical, largest, tensor.dtype):
        if largest <= ceiling.level:
            break
        routers = routers_for(objective.alpha, "auto", np.random.default_rng(0))
        trial = TensorPursuit(cut_down(tensor, ceiling), objective, routers)
        for _ in range(TRIAL_STEPS):
            trial.step(Schedule(TRIAL_GROWTH))
        if holds(*ceiling.count_followed(tensor, trial.low_rank())):
            return ceiling
    return Ceiling(unit=unit_near(largest, tensor.dtype))


def cut_down(tensor: Array, ceiling: Ceiling) -> Array:
    """A copy for the solver to use up."""
    if ceiling:
        return np.ascontiguousarray(ceiling.cut(tensor))
    return np.multiply(tensor, 1 / ceiling.unit, order="C")
