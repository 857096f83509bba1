"""The entry point of robust PCA."""

import math
from pathlib import Path
from typing import Any, Literal

import numpy as np

from frsvt._base import checks
from frsvt._base.layout import Layout
from frsvt._base.matching import matched
from frsvt._base.types import Seed
from frsvt._linalg.libraries import of_kind
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.lagrangian.clipping import (
    ClippingLevel,
    choose_clipping,
    warn_of_extreme_outliers,
)
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.pursuit.checkpoint import Checkpoint, check_path, predates_clipping
from frsvt._solvers.pursuit.diagnoses import diagnose
from frsvt._solvers.pursuit.loop import Pursuit
from frsvt._solvers.pursuit.observations import Source, observe
from frsvt._solvers.pursuit.plan import Plan
from frsvt._solvers.pursuit.problem import Problem
from frsvt._solvers.pursuit.result import (
    RPCAResult,
    check_folder,
    check_room,
    form_parts,
    write_parts,
)
from frsvt._sweeps.blocks import ThreadedBlocks
from frsvt._sweeps.placement import PathLike, Storage
from frsvt._thresholding.lowrank import of_same_kind
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import as_weights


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
    as_factors: bool = False,
    memory: int | str | None = None,
    scratch: PathLike | None = None,
    out: PathLike | None = None,
    force: bool = False,
    checkpoint: PathLike | None = None,
) -> RPCAResult:
    """Split M into a low-rank and a sparse part: min |L|_* + lam |S|_1 subject to L + S = M.

    Args:
        M: An (m, n) array, real or complex. NaN and masked entries are missing. An array of
            PyTorch, CuPy, JAX or Dask gives parts of its own kind. It may also be on disk: a
            `np.memmap`, or an array of Zarr or h5py.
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
        growth: A fixed factor on the penalty mu in each iteration, such as the customary 1.5. A
            smaller one takes longer and ends nearer the optimum. By default it adapts, and slows
            down by itself near the limit of recovery.
        max_iter: The most iterations.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.
        as_factors: Return L as a `LowRank`, and never form it whole.
        memory: Work block by block in files, and use at most this much memory: bytes, or a size
            like "512MB". The parts are then mapped files.
        scratch: The folder for those files; by default the system's temporary folder.
        out: Work in files, and leave low_rank.npy (or U.npy, s.npy and Vt.npy) and sparse.npy in
            this folder.
        force: Replace a result that is in `out`, once the new one is whole.
        checkpoint: Work in files, and save the solve to this file as it goes. If the file exists,
            resume from it. It is removed once the solve has converged.

    Returns:
        An `RPCAResult`, which unpacks as ``L, S``. The entries of S that are not zero are the
        outliers, or anomalies.

    Raises:
        ValueError: M holds inf, is empty or not 2-D; an option is out of range; or the checkpoint
            is damaged or belongs to another solve.
        TypeError: M does not hold numbers, or an option has the wrong type.
        MemoryError: The parts do not fit in memory, or the work in `memory`.
        FileExistsError: `out` holds a result, and `force` is not set.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: The split is trivial or near the limit of recovery, or the missing
            entries leave a part of it undetermined.

    Examples:
        >>> import numpy as np, frsvt
        >>> M = np.outer(np.arange(1.0, 21), np.ones(20))
        >>> M[3, 4] += 100
        >>> L, S = frsvt.rpca(M)
        >>> np.argwhere(abs(S) > 1e-3).tolist(), round(float(L[3, 4]), 3)
        ([[3, 4]], 4.0)

    References:
        Candès, Li, Ma and Wright, "Robust principal component analysis?", Journal of the ACM, 2011.
        Lin, Chen and Ma, "The augmented Lagrange multiplier method for exact recovery of corrupted
            low-rank matrices", arXiv:1009.5055, 2010.
        Zhou, Li, Wright, Candès and Ma, "Stable principal component pursuit", ISIT, 2010.
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
            optimization", IEEE TPAMI, 2018.
    """
    keep = checks.as_count(keep, "keep")
    reweight = checks.as_count(int(bool(noise)) if reweight is None else reweight, "reweight")
    router = Router(method, checks.as_generator(random_state))
    storage = Storage.of(memory, scratch, is_required=out is not None or checkpoint is not None)
    if out is not None:
        check_folder(Path(out), M, force=force)
    if checkpoint is not None:
        check_path(Path(checkpoint))
    source = observe(M, matched(observed, M, "observed", "M"), storage)
    if out is not None:
        check_room(Path(out), source.plain, as_factors=as_factors)
    m, n = source.plain.shape
    lam = 1 / math.sqrt(m * source.fraction) if lam is None else lam
    lam = checks.as_number(lam, "lam", strict=True)
    is_unclipped = checkpoint is not None and predates_clipping(Path(checkpoint))
    given = source.observations(ClippingLevel() if is_unclipped else _clipping_for(source, lam))
    del source  # It may hold a copy of M.
    weights = as_weights(weights, n)
    problem = Problem((m, n), given.fraction, lam, keep, weights, _as_noise(noise, given.unit))
    tol = as_tolerance(tol, given.blocks.dtype, double=1e-5 if noise else 1e-7, single=1e-5)
    plan = Plan.of(problem, reweight, growth, gap_tol, estimates_noise=noise == "auto")

    pursuit, saved = Pursuit(given, problem, router), None
    if checkpoint is not None:
        options = {"lam": lam, "keep": keep, "noise": noise, "weights": weights, "tol": tol}
        options |= {"reweight": reweight, "growth": growth, "gap_tol": gap_tol}
        saved = Checkpoint(Path(checkpoint), pursuit, options | {"method": repr(router.method)})
    with monitored("rpca", tol, max_iter, progress=progress, callback=callback) as monitor:
        final, schedule = plan.carry_out(pursuit, monitor, saved)
    followed, _ = pursuit.count_followed(final)

    if out is None:
        low_rank, sparse, outliers = form_parts(pursuit, final, as_factors=as_factors)
    else:
        low_rank, sparse, outliers = write_parts(pursuit, final, Path(out), as_factors=as_factors)
    if monitor.converged:
        if saved is not None:
            saved.remove()
        rank, has_frozen = final.thresholded.rank, schedule.has_frozen(pursuit.state.trend)
        resolution = min(tol, 1e-5) * pursuit.state.trend.level * given.unit
        warn_of_extreme_outliers(
            "M", followed=followed, typical=given.typical, resolution=resolution
        )
        facts = {"has_frozen": has_frozen, "estimates_noise": plan.estimates_noise}
        diagnose(pursuit, rank, outliers, growth=growth, tol=tol, **facts)
    bound = schedule.lower_bound
    return RPCAResult(
        _layout=Layout.of(M),
        low_rank=of_same_kind(low_rank, M) if as_factors else of_kind(low_rank, M),
        sparse=of_kind(sparse, M),
        objective=given.in_users_units(final.objective, lam),
        noise=None if noise is None else pursuit.problem.noise * given.unit,
        _problem=pursuit.problem,
        _vectors=np.ascontiguousarray(final.thresholded.right),
        n_outliers=int(outliers.by_column.sum()),
        n_missing=round((1 - given.fraction) * m * n),
        _storage=storage,
        _mask=given.mask,
        _was_in_memory=isinstance(given.blocks, ThreadedBlocks),
        _lower_bound=None if bound is None else given.in_users_units(bound, lam),
        **monitor.outcome(),
    )


def _clipping_for(source: Source, lam: float) -> ClippingLevel:
    def pilot(clipping: ClippingLevel, schedule: Schedule, steps: int) -> tuple[int, int]:
        given = source.observations(clipping)
        if not given.excess:
            return 0, 0
        problem = Problem(given.blocks.shape, given.fraction, lam)
        pursuit = Pursuit(given, problem, Router("auto", np.random.default_rng(0)))
        with monitored("rpca", 0.0, steps, warns=False) as monitor:
            pursuit.start()
            return pursuit.count_followed(pursuit.run(schedule, monitor))

    return choose_clipping(source.typical, source.size, source.plain.dtype, pilot)


def _as_noise(noise: float | str | None, unit: float) -> float:
    if isinstance(noise, str):
        if noise != "auto":
            raise ValueError(f'noise must be a number, "auto" or None, not {noise!r}')
        return 0.0
    return 0.0 if noise is None else min(checks.as_number(noise, "noise") / unit, 1e30)
