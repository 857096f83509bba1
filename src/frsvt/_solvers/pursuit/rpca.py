"""The entry point of robust PCA."""

import math
from typing import Any, Literal

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Seed
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.inputs import Observations
from frsvt._solvers.pursuit.loop import Pursuit
from frsvt._solvers.pursuit.noise import NoiseSchedule, outlier_cutoff
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.result import RPCAResult
from frsvt._solvers.pursuit.schedules import AdaptiveSchedule, GapSchedule, Schedule
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import as_weights

#: Up to this many entries, a fast fall of tau does most harm, and a slow one costs little.
_SMALL = 5000


def rpca(
    M: Any,
    *,
    lam: float | None = None,
    keep: int = 0,
    noise: float | Literal["auto"] | None = None,
    observed: Any = None,
    weights: Any = None,
    reweight: int | None = None,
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
        noise: The standard deviation of dense noise in M, or "auto" to estimate it. Real data
            nearly always has some. L + S = M then gives way to a penalty |M - L - S|_F^2 / (2 nu),
            nu = 1.5 noise (sqrt(m) + sqrt(n)), and S holds the entries of M - L that are beyond
            four standard deviations.
        observed: A boolean array like M, True where an entry is known.
        weights: One factor on each of the min(m, n) singular values of L, largest value first.
        reweight: Solve this many more times, each with weights that spare the large singular
            values of the last L. This undoes the bias of shrinking them, and is not convex. By
            default 1 with `noise`, which brings that bias, and 0 without.
        method: How to threshold, as for `svt`.
        tol: Stop once |M - L - S| is this small relative to M, in the Frobenius norm. By default
            1e-7, and 1e-5 in single precision or with `noise`.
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
    reweight = checks.as_count(int(bool(noise)) if reweight is None else reweight, "reweight")
    router = Router(method, checks.as_generator(random_state))
    given = Observations.of(M, observed)
    m, n = given.data.shape
    lam = (
        1 / math.sqrt(m * given.fraction)
        if lam is None
        else checks.as_number(lam, "lam", strict=True)
    )
    weights = as_weights(weights, n)
    problem = Problem((m, n), given.fraction, lam, keep, weights, _as_noise(noise, given.unit))
    tol = as_tolerance(tol, given.data.dtype, double=1e-5 if noise else 1e-7, single=1e-5)
    if gap_tol is not None and (reweight or noise or not problem.is_plain):
        raise ValueError("gap_tol cannot be combined with keep, weights, reweight or noise")

    blocks = given.blocks()
    pursuit = Pursuit(blocks, problem, router)
    with monitored("rpca", tol, max_iter, progress=progress, callback=callback) as monitor:
        for stage in range(reweight + 1):
            schedule = _schedule(
                problem, growth, gap_tol, estimates_noise=noise == "auto" and stage == 0
            )
            pursuit.problem = problem
            if stage == 0 or not problem.noise:  # With noise tau stays up, and L can move on.
                pursuit.start()
            ending = pursuit.run(schedule, monitor, given.unit)
            problem = pursuit.problem
            if stage == reweight or not monitor.goes_on_after_stage():
                break
            problem = problem.reweighted(weights, ending.thresholded.values)

    cutoff = outlier_cutoff(blocks, problem, ending) if problem.noise else None
    low_rank = given.data if given.is_copy else np.empty_like(given.data)
    blocks.attach(low_rank=low_rank)
    (outliers,) = blocks.sweep(steps.Finish(ending.update, given.unit, cutoff))
    if monitor.converged:
        _warn_if_trivial(problem, ending.thresholded.rank, n, outliers)
    return RPCAResult(
        low_rank=low_rank.T if given.transposed else low_rank,
        sparse=blocks.matrix.T if given.transposed else blocks.matrix,
        objective=ending.objective * given.unit,
        noise=None if noise is None else problem.noise * given.unit,
        _problem=problem,
        _vectors=ending.thresholded.right.astype(blocks.dtype),
        _mask=given.mask,
        _lower_bound=None if schedule.lower_bound is None else schedule.lower_bound * given.unit,
        **monitor.outcome(),
    )


def _as_noise(noise: float | str | None, unit: float) -> float:
    if isinstance(noise, str):
        if noise != "auto":
            raise ValueError(f'noise must be a number, "auto" or None, not {noise!r}')
        return 0.0
    return 0.0 if noise is None else min(checks.as_number(noise, "noise") / unit, 1e30)


def _schedule(
    problem: Problem, growth: float | None, gap_tol: float | None, *, estimates_noise: bool
) -> Schedule:
    has_noise = estimates_noise or problem.noise > 0
    adapts = growth is None and problem.is_plain and problem.fraction == 1
    if growth is not None:
        growth = checks.as_number(growth, "growth", minimum=1, strict=True)
    else:
        growth = 1 + 0.5 * problem.fraction**2
        if not has_noise and (not problem.is_convex or math.prod(problem.shape) <= _SMALL):
            growth = min(growth, 1.1)
    if has_noise:
        return NoiseSchedule(growth, estimates=estimates_noise)
    if gap_tol is not None:
        return GapSchedule(growth, checks.as_number(gap_tol, "gap_tol", strict=True))
    return AdaptiveSchedule(growth) if adapts else Schedule(growth)


def _warn_if_trivial(problem: Problem, rank: int, full_rank: int, outliers: float) -> None:
    if rank == 0 and problem.noise:
        warn(
            "the low-rank part is zero: nothing in M stands out from the noise; "
            "pass a lower noise, or raise lam",
            DegenerateWarning,
        )
    elif rank == 0 and outliers:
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
