"""The entry point of robust PCA."""

import math
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Seed
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.inputs import Observations
from frsvt._solvers.pursuit.loop import Problem, Pursuit
from frsvt._solvers.pursuit.result import RPCAResult
from frsvt._solvers.pursuit.schedules import AdaptiveSchedule, GapSchedule, Schedule
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router

#: Up to this many entries, a fast fall of the threshold does most harm, and a slow one costs little.
_SMALL = 5000


def rpca(
    M: Any,
    *,
    lam: float | None = None,
    keep: int = 0,
    observed: Any = None,
    method: Method = "auto",
    tol: float | None = None,
    gap_tol: float | None = None,
    growth: float | None = None,
    max_iter: int = 1000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> RPCAResult:
    """Split M into a low-rank and a sparse part: min |L|_* + lam |S|_1 subject to L + S = M.

    Args:
        M: An (m, n) array, real or complex. NaN and masked entries are missing.
        lam: The weight on S: a larger one leaves fewer outliers and a higher rank. By default
            1 / sqrt(max(m, n) * the share of entries observed).
        keep: Leave this many singular values of L out of the penalty (the partial sum of Oh et
            al.). It helps when the rank is known and there are few samples. Not convex.
        observed: A boolean array like M, True where an entry is known.
        method: How to threshold, as for `svt`.
        tol: Stop once |M - L - S| is this small relative to M, in the Frobenius norm. By default
            1e-7, and 1e-5 in single precision.
        gap_tol: Also iterate until the objective is proven to be this close to the optimum,
            relative to itself. This can take hundreds of iterations.
        growth: The factor on the penalty mu in each iteration. A smaller one takes longer and ends
            nearer the optimum. By default 1.5, more while that is safe, and less with `keep`, with
            missing entries, or for a tiny matrix.
        max_iter: The most iterations.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Example:
        >>> import numpy as np, frsvt
        >>> M = np.outer(np.arange(1.0, 21), np.ones(20))
        >>> M[3, 4] += 100
        >>> L, S = frsvt.rpca(M)
        >>> np.argwhere(abs(S) > 1e-3).tolist(), round(float(L[3, 4]), 3)
        ([[3, 4]], 4.0)
    """
    keep = checks.as_count(keep, "keep")
    router = Router(method, checks.as_generator(random_state))
    given = Observations.of(M, observed)
    m, n = given.data.shape
    default_lam = 1 / math.sqrt(m * given.fraction)
    problem = Problem(
        default_lam if lam is None else checks.as_number(lam, "lam", strict=True), keep
    )
    tol = as_tolerance(tol, given.data.dtype, double=1e-7, single=1e-5)
    schedule = _schedule(problem, given, growth, gap_tol)

    blocks = given.blocks()
    with monitored("rpca", tol, max_iter, progress=progress, callback=callback) as monitor:
        pursuit = Pursuit(blocks, problem, router)
        pursuit.start()
        ending = pursuit.run(schedule, monitor, given.unit)
    low_rank = given.data if given.is_copy else np.empty_like(given.data)
    blocks.attach(low_rank=low_rank)
    (outliers,) = blocks.sweep(steps.Finish(ending.update, given.unit))

    if monitor.converged:
        _warn_if_trivial(problem, ending.thresholded.rank, n, outliers)
    return RPCAResult(
        low_rank=low_rank.T if given.transposed else low_rank,
        sparse=blocks.matrix.T if given.transposed else blocks.matrix,
        objective=ending.objective * given.unit,
        _problem=problem,
        _vectors=ending.thresholded.right.astype(blocks.dtype),
        _mask=given.mask,
        _lower_bound=None if schedule.lower_bound is None else schedule.lower_bound * given.unit,
        **monitor.outcome(),
    )


def _schedule(
    problem: Problem, given: Observations, growth: float | None, gap_tol: float | None
) -> Schedule:
    adapts = growth is None and problem.is_convex and given.mask is None
    if growth is not None:
        growth = checks.as_number(growth, "growth", minimum=1, strict=True)
    elif problem.keep or given.data.size <= _SMALL:
        growth = 1.1
    else:
        growth = 1 + 0.5 * given.fraction**2
    if gap_tol is None:
        return AdaptiveSchedule(growth) if adapts else Schedule(growth)
    if not problem.is_convex:
        raise ValueError("gap_tol needs the convex problem; leave it out, or set keep=0")
    return GapSchedule(growth, checks.as_number(gap_tol, "gap_tol", strict=True))


def _warn_if_trivial(problem: Problem, rank: int, full_rank: int, outliers: float) -> None:
    if rank == 0 and outliers:
        warn(
            f"the low-rank part is zero, and all of M went to the sparse part; "
            f"raise lam (now {problem.lam:.3g})",
            DegenerateWarning,
        )
    elif rank == full_rank and not outliers:
        advice = (
            f"lower keep below {full_rank}"
            if problem.keep >= full_rank
            else f"lower lam (now {problem.lam:.3g})"
        )
        warn(
            f"the sparse part is zero, and the low-rank part has full rank; {advice}",
            DegenerateWarning,
        )
