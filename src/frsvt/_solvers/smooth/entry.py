"""The entry point for any smooth loss."""

from typing import Any

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Seed
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.proximal import accelerate
from frsvt._solvers.smooth.result import MinimizeResult
from frsvt._solvers.smooth.steps import Backtracking, Smooth
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import as_weights


def minimize(
    fun: Smooth,
    x0: Any,
    tau: float,
    *,
    weights: Any = None,
    keep: int = 0,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 5000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> MinimizeResult:
    """Minimise f(X) + tau |X|_* by accelerated proximal gradient, with backtracking and restarts.

    Args:
        fun: Takes X and returns f(X) and its gradient. It may return inf outside the domain of f.
        x0: The (m, n) matrix to start from.
        tau: The weight on the nuclear norm.
        weights, keep: As for `rpca`.
        tol: How nearly the conditions for an optimum must hold, relative to the gradient of f. By
            default 1e-6, and 1e-3 in single precision.
        method, max_iter, random_state, progress, callback: As for `rpca`.

    Examples:
        >>> import numpy as np, frsvt
        >>> A = np.diag([3.0, 2.0, 1.0])
        >>> fun = lambda X: (np.sum((X - A) ** 2) / 2, X - A)
        >>> frsvt.minimize(fun, np.zeros((3, 3)), 1.5).factors.s.round(6)
        array([1.5, 0.5])
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {type(fun).__name__}")
    tau, keep = checks.as_number(tau, "tau"), checks.as_count(keep, "keep")
    start = checks.as_array(x0, "x0")
    checks.check_finite(start, "x0")
    tol = as_tolerance(tol, start.dtype, double=1e-6, single=1e-3)
    router = Router(method, checks.as_generator(random_state))
    steps = Backtracking(fun, start, tau, as_weights(weights, min(start.shape)), keep, router)
    with monitored("minimize", tol, max_iter, progress=progress, callback=callback) as monitor:
        accelerate(steps, monitor)
    if monitor.converged and steps.factors.rank == 0 and steps.current.gradient.any():
        warn(f"the minimiser is zero; lower tau (now {tau:.3g})", DegenerateWarning)
    return MinimizeResult(
        x=steps.current.x,
        factors=steps.factors,
        objective=monitor.history[-1].objective,
        **monitor.outcome(),
    )
