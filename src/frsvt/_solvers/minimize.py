"""Eq. 1 of the paper, min f(X) + tau |X|_*, for any smooth f."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.picture import Picture
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import epsilon
from frsvt._solvers.backtracking import Backtracking, Smooth, evaluate
from frsvt._solvers.iteration import Callback, Result, as_tolerance, monitored
from frsvt._solvers.nuclear import NuclearNorm, Proximate
from frsvt._solvers.proximal import accelerate
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.shrinkage import as_weights


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MinimizeResult(Result):
    """The minimiser of f(X) + tau |X|_*.

    Attributes:
        x: The minimiser.
        factors: The same, as its singular value decomposition.
        objective: f(x) plus the penalty.
    """

    x: Array
    factors: LowRank
    objective: float

    def _picture(self) -> Picture:
        return Picture("The minimiser", self.x)

    def _summary(self) -> str:
        m, n = self.x.shape
        return f"{m} x {n}, rank={self.factors.rank}, objective={self.objective:.6g}"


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

    It starts with a large tau, and lowers it. For any other problem, see `frsvt.model`.

    Args:
        fun: Takes X and returns f(X) and its gradient. It may return inf outside the domain of f.
        x0: The (m, n) matrix to start from, real or complex. For a complex X the gradient is that
            of the real parts, plus i times that of the imaginary ones.
        tau: The weight on the nuclear norm.
        weights, keep: As for `rpca`.
        tol: How nearly the conditions for an optimum must hold, relative to the gradient of f. By
            default 1e-6, and 1e-3 in single precision.
        method, max_iter, random_state, progress, callback: As for `rpca`.

    Returns:
        A `MinimizeResult`, with the minimiser `x` and its `factors`.

    Raises:
        ValueError: `x0` or f there is not finite; the gradient has another shape or is not that of
            f; or an option is out of range.
        TypeError: `fun` is no function or returns no pair, or an option has the wrong type.

    Warns:
        ConvergenceWarning: `max_iter` was reached, or the objective is unbounded.
        DegenerateWarning: `tau` is so large that the minimiser is zero.

    Examples:
        >>> import numpy as np, frsvt
        >>> A = np.diag([3.0, 2.0, 1.0])
        >>> fun = lambda X: (np.sum((X - A) ** 2) / 2, X - A)
        >>> frsvt.minimize(fun, np.zeros((3, 3)), 1.5).factors.s.round(6)
        array([1.5, 0.5])

    References:
        Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
            problems", SIAM Journal on Imaging Sciences, 2009.
        O'Donoghue and Candès, "Adaptive restart for accelerated gradient schemes", Foundations of
            Computational Mathematics, 2015.
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {type(fun).__name__}")
    tau, keep = checks.as_number(tau, "tau"), checks.as_count(keep, "keep")
    start = checks.as_array(x0, "x0", allow_complex=True)
    checks.check_finite(start, "x0")
    tol = as_tolerance(tol, start.dtype, double=1e-6, single=1e-3)
    norm = NuclearNorm(as_weights(weights, min(start.shape)), keep)
    norm = norm.for_solve(method, checks.as_generator(random_state))
    if not (first := evaluate(fun, start)).is_finite:
        raise ValueError("fun(x0) must return a finite value and gradient")

    def prox(point: Array, step: float, accuracy: Accuracy) -> Proximate:
        found = norm.prox(point, step * tau, accuracy)
        return found._replace(value=tau * found.value)

    factor = norm.vanishing_step(first.gradient) / tau if tau else 1.0
    resolution = epsilon(start.dtype) ** 0.2
    steps = Backtracking(partial(evaluate, fun), prox, first, factor=factor, resolution=resolution)
    with monitored("minimize", tol, max_iter, progress=progress, callback=callback) as monitor:
        accelerate(steps, monitor)
    x, _, rank, _, factors = steps.latest
    if monitor.converged and rank == 0 and steps.current.gradient.any():
        warn(f"the minimiser is zero; lower tau (now {tau:.3g})", DegenerateWarning)
    assert factors is not None
    objective = monitor.history[-1].objective
    return MinimizeResult(x=x, factors=factors, objective=objective, **monitor.outcome())
