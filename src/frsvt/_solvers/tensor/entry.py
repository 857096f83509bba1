"""The entry point of tensor robust PCA."""

import math
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.layout import Layout
from frsvt._base.matching import matched
from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import largest_magnitude, unit_near
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.lagrangian.clipping import (
    ClippingLevel,
    choose_clipping,
    typical_modulus,
    warn_of_extreme_outliers,
)
from frsvt._solvers.lagrangian.diagnoses import TIGHT, warn_if_trivial, warn_of_limit
from frsvt._solvers.lagrangian.schedules import PacedSchedule, Schedule
from frsvt._solvers.tensor.problem import (
    Objective,
    as_alpha,
    check_tensor_coverage,
    default_lam,
    equal_alpha,
)
from frsvt._solvers.tensor.result import TensorRPCAResult
from frsvt._solvers.tensor.steps import TensorPursuit, routers_for, work_bytes
from frsvt._sweeps.blocks import SingleBlock
from frsvt._thresholding.methods import Method

#: Up to this many entries fast continuation does most harm, and slow costs little.
_SMALL = 25_000


def tensor_rpca(
    T: Any,
    *,
    alpha: Any = None,
    lam: float | None = None,
    observed: Any = None,
    method: Method = "auto",
    tol: float | None = None,
    growth: float | None = None,
    max_iter: int = 1000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> TensorRPCAResult:
    """Split T into a part of low rank along every axis, and a sparse part.

    It solves  min sum_k alpha_k |L_(k)|_* + lam |S|_1  subject to  L + S = T,  where L_(k) is the
    matrix whose rows are the slices of L along axis k.

    Args:
        T: A real array with two or more axes. NaN and masked entries are missing.
        alpha: A weight for each axis; 0 for one along which L is not of low rank. By default they
            are equal and add up to 1.
        lam: The weight on S: a larger one leaves fewer outliers and higher ranks. By default the
            sum over the axes of alpha_k times what `rpca` would take for that unfolding, times
            sqrt(2 K - 3) if K > 2 axes have a weight.
        observed: A boolean array like T, True where an entry is known.
        method: How to threshold, as for `svt`.
        tol: Stop once the copies of L, one for each axis, are this close to T - S, relative to L.
            By default 1e-7, and 1e-5 in single precision.
        growth: The largest factor on the penalty in one iteration. A smaller one takes longer and
            ends nearer the optimum. By default 1.5, less with missing entries or a small tensor.
        max_iter: The most iterations.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Returns:
        A `TensorRPCAResult`, which unpacks as ``L, S``.

    Raises:
        ValueError: T holds inf, is empty or has fewer than 2 axes; or an option is out of range.
        TypeError: T does not hold real numbers, or an option has the wrong type.
        MemoryError: The copies of T do not fit in memory.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: As for `rpca`.

    Examples:
        >>> import numpy as np, frsvt
        >>> T = np.ones((10, 10, 10))
        >>> T[3, 4, 5] = 100
        >>> L, S = frsvt.tensor_rpca(T)
        >>> np.argwhere(abs(S) > 1e-3).tolist(), round(float(L[3, 4, 5]), 3)
        ([[3, 4, 5]], 1.0)

    References:
        Goldfarb and Qin, "Robust low-rank tensor recovery: models and algorithms", SIAM Journal on
            Matrix Analysis and Applications, 2014.
    """
    array = checks.as_array(T, "T", ndim=None)
    if array.ndim < 2:
        raise ValueError(f"T must have at least 2 dimensions, but its shape is {array.shape}")
    axes = [f"length {length}" for length in array.shape]
    weights = equal_alpha(array.shape) if alpha is None else as_alpha(alpha, axes)
    routers = routers_for(weights, method, checks.as_generator(random_state))
    tol = as_tolerance(tol, array.dtype, double=1e-7, single=1e-5)
    require_memory(
        work_bytes(array.shape, array.itemsize, weights),
        f"robust PCA of a tensor of shape {array.shape}",
        "use float32, a part of it, or alpha=0 on some axes",
    )
    array = checks.with_gaps(array, matched(observed, T, "observed", "T"), "T")
    is_known = ~np.isnan(array)
    fraction = np.count_nonzero(is_known) / is_known.size
    if fraction < 1:
        check_tensor_coverage(is_known, weights)
    if lam is None:
        lam = default_lam(array.shape, weights, fraction)
    objective = Objective(weights, checks.as_number(lam, "lam", strict=True))
    if growth is None:
        growth = 1.1 if array.size <= _SMALL else 1 + 0.5 * fraction
    else:
        growth = checks.as_number(growth, "growth", minimum=1, strict=True)

    typical = typical_modulus(SingleBlock(array.reshape(len(array), -1)))
    clipping, schedule = _clipping_for(array, objective, typical), PacedSchedule(growth)
    excess = float(np.abs(clipping.excess(array)).sum(dtype=float)) if clipping else 0.0
    with monitored("tensor_rpca", tol, max_iter, progress=progress, callback=callback) as monitor:
        pursuit = TensorPursuit(_working_copy(array, clipping), objective, routers)
        last = pursuit.run(schedule, monitor, clipping.unit, objective.lam * excess)
    (low_rank, sparse), ranks = pursuit.parts(), iter(last.ranks)
    followed = clipping.count_followed(array, low_rank)[0] if clipping else 0
    low_rank *= clipping.unit
    sparse *= clipping.unit
    if clipping:
        sparse += clipping.excess(array)
    result = TensorRPCAResult(
        _layout=Layout.of(T),
        low_rank=low_rank,
        sparse=sparse,
        ranks=tuple(next(ranks) if weight else None for weight in weights),
        alpha=weights,
        lam=objective.lam,
        _mask=is_known if fraction < 1 else None,
        _residual=last.residual * clipping.unit,
        **monitor.outcome(),
    )
    if result.converged:
        resolution = min(tol, 1e-5) * last.signal * clipping.unit / math.sqrt(array.size)
        warn_of_extreme_outliers("T", followed=followed, typical=typical, resolution=resolution)
        has_frozen = schedule.has_frozen(pursuit.trend) and tol <= TIGHT and array.size > _SMALL
        _diagnose(result, fraction, has_frozen=has_frozen)
    return result


def _clipping_for(tensor: Array, objective: Objective, typical: float) -> ClippingLevel:
    """Even where nothing is clipped, it has the unit to work in."""
    largest = largest_magnitude(tensor)

    def pilot(clipping: ClippingLevel, schedule: Schedule, steps: int) -> tuple[int, int]:
        if largest <= clipping.level:
            return 0, 0
        routers = routers_for(objective.alpha, "auto", np.random.default_rng(0))
        pursuit = TensorPursuit(_working_copy(tensor, clipping), objective, routers)
        for _ in range(steps):
            pursuit.step(schedule)
        return clipping.count_followed(tensor, pursuit.low_rank())

    chosen = choose_clipping(typical, largest, tensor.dtype, pilot)
    return chosen or ClippingLevel(unit=unit_near(largest, tensor.dtype))


def _working_copy(tensor: Array, clipping: ClippingLevel) -> Array:
    if clipping:
        return np.ascontiguousarray(clipping.apply(tensor))
    return np.multiply(tensor, 1 / clipping.unit, order="C")


def _diagnose(result: TensorRPCAResult, fraction: float, *, has_frozen: bool) -> None:
    size, has_outliers = result.sparse.size, bool(result.sparse.any())
    is_full = all(
        rank in (None, min(length, size // length))
        for rank, length in zip(result.ranks, result.sparse.shape, strict=True)
    )
    rank = max(each or 0 for each in result.ranks)
    warn_if_trivial("T", result.lam, rank=rank, is_full=is_full, has_outliers=has_outliers)
    if has_frozen and rank and has_outliers:
        share = np.count_nonzero(result.sparse) / (fraction * size)
        advice = "unless that is due to dense noise, set the entries that you know are bad to NaN"
        warn_of_limit("T", rank, share, advice)
