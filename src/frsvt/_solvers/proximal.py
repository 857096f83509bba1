"""Accelerated proximal gradient (FISTA) for  min f(X) + tau |X|_*,  with adaptive restarts."""

from typing import NamedTuple, Protocol

from frsvt._solvers.iteration import Monitor


class ProximalStep(NamedTuple):
    """The outcome of one step from the extrapolated point Y to a new iterate."""

    #: The gradient mapping |X - Y| / step size, which is 0 only at an optimum, relative to the
    #: gradient of f.
    residual: float
    objective: float
    rank: int
    route: str
    #: Whether the step turned against the momentum (the test of O'Donoghue and Candes).
    overshot: bool


class Stepper(Protocol):
    """A problem, with its last two iterates."""

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        """Step from Y = X + momentum (X - the X before). If `verify`, miss no singular value."""


def accelerate(stepper: Stepper, monitor: Monitor, unit: float = 1.0) -> None:
    """Step until `monitor` says to stop. `unit` converts the objective to the user's units."""
    age, verify = 0, False
    while True:
        step = stepper.step(age / (age + 3), verify=verify)
        passes = monitor.accepts(step.residual)
        is_checked = verify or step.route != "randomized"
        unmet = "the last step is not checked yet" if passes and not is_checked else None
        if monitor.record(step.residual, step.objective * unit, step.rank, step.route, unmet):
            return
        age, verify = 0 if step.overshot else age + 1, passes


def ratio(size: float, scale: float) -> float:
    """`size` relative to `scale`, where nothing is small even beside nothing."""
    return size / scale if scale else 0.0 if size == 0 else float("inf")
