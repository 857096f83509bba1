"""Accelerated proximal gradient (FISTA) for  min f(X) + tau |X|_*,  with adaptive restarts."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from frsvt._solvers.iteration import Iteration, Monitor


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
    #: Why it cannot be the last step, and why no step will be, if that is so.
    unmet: str | None = None
    failure: str | None = None


class Stepper(Protocol):
    """A problem, with its last two iterates."""

    def step(self, momentum: float, *, verify: bool) -> ProximalStep:
        """Step from Y = X + momentum (X - the X before). If `verify`, miss no singular value."""


def accelerate(
    stepper: Stepper,
    monitor: Monitor,
    unit: float = 1.0,
    gives_up: Callable[[list[Iteration]], bool] = lambda _: False,
) -> None:
    """Step until `monitor` says to stop, or it `gives_up`. `unit` is that of the objective."""
    age, verify = 0, False
    while True:
        step = stepper.step(age / (age + 3), verify=verify)
        passes = monitor.accepts(step.residual, step.unmet)
        is_checked = verify or step.route != "randomized"
        unmet = "the last step is not checked yet" if passes and not is_checked else step.unmet
        monitor.failure = step.failure
        if monitor.record(step.residual, step.objective * unit, step.rank, step.route, unmet):
            return
        if gives_up(monitor.history):
            return
        age, verify = 0 if step.overshot else age + 1, passes


def ratio(size: float, scale: float) -> float:
    """`size` relative to `scale`, where nothing is small even beside nothing."""
    return size / scale if scale else 0.0 if size == 0 else float("inf")
