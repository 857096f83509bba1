"""What to say of a solve that converged: whether its split can be trusted, and what to try."""

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._solvers.lagrangian.diagnoses import (
    SLOW_DOWN,
    SLOW_GROWTH,
    SMALL,
    TIGHT,
    warn_if_trivial,
    warn_of_limit,
)
from frsvt._solvers.pursuit.loop import Pursuit
from frsvt._solvers.pursuit.steps import Outliers, is_underdetermined

#: With dense noise, fewer outliers than this share are no sign that its level is wrong.
_MANY = 0.1
#: In data with more than faint noise, a few lines that fit nothing are anomalies, which S reports.
_FAINT, _FEW_LINES = 0.01, 0.03
_LOUD, _FEW_COLUMNS = 0.2, 6


def diagnose(
    pursuit: Pursuit,
    rank: int,
    outliers: Outliers,
    *,
    has_frozen: bool,
    growth: float | None,
    tol: float,
    estimates_noise: bool,
) -> None:
    """`growth` is the user's."""
    problem, count = pursuit.problem, int(outliers.by_column.sum())
    m, n = problem.shape
    if problem.noise and rank == 0:
        fault = "the low-rank part is zero: nothing in M stands out from the noise"
        warn(f"{fault}; pass a lower noise, or raise lam", DegenerateWarning)
        return
    is_loud = problem.noise > _LOUD * pursuit.state.trend.level
    if estimates_noise and is_loud and n <= _FEW_COLUMNS < m / 10:
        warn(
            f"in lines of only {n} entries, noise cannot be told from a further component, so the "
            "rank may be too low; use tables.find_outliers, which needs no rank",
            DegenerateWarning,
        )
        return
    warn_if_trivial(
        "M", problem.lam, rank=rank, is_full=rank == n, has_outliers=count > 0, keep=problem.keep
    )
    if not rank or not count or tol > TIGHT:
        return
    known = problem.fraction * m * n
    is_mostly_outliers = outliers.by_column > (m - outliers.gaps_by_column) / 2
    if problem.noise and is_mostly_outliers.any() and count > _MANY * known:
        _warn_of_uneven_noise(pursuit, int(is_mostly_outliers.sum()))
        return
    grows_fast = growth is not None and growth > SLOW_GROWTH
    # Unless L fits clearly more entries than it could of any matrix, there is no exact split.
    is_exact = known - count > 1.1 * rank * (m + n - rank)
    underdetermined = [
        int(outliers.underdetermined_rows),
        int(
            np.count_nonzero(
                is_underdetermined(outliers.by_column, m - outliers.gaps_by_column, rank)
            )
        ),
    ]
    is_noisy = problem.noise > _FAINT * pursuit.state.trend.level
    are_many = underdetermined[0] > _FEW_LINES * m or underdetermined[1] > _FEW_LINES * n
    is_notable = are_many and problem.is_thin if is_noisy else any(underdetermined)
    if is_exact and is_notable and 2 * count < known:
        rows, columns = underdetermined[::-1] if pursuit.given.transposed else underdetermined
        _warn_of_underdetermined_lines(
            rows, columns, grows_fast=grows_fast, is_plain=problem.is_plain
        )
    elif has_frozen and not problem.noise and m * n > SMALL:
        further = "reweight=2, or keep with the rank" if problem.is_plain else "bad entries as NaN"
        advice = f'if M has dense noise pass noise="auto", and if not, try {further}'
        warn_of_limit("M", rank, count / known, SLOW_DOWN if grows_fast else advice)


def _warn_of_uneven_noise(pursuit: Pursuit, count: int) -> None:
    lines, noise = "rows" if pursuit.given.transposed else "columns", pursuit.problem.noise
    warn(
        f"most entries are outliers in {count} of the {lines} of M, so the noise is not "
        f"{noise * pursuit.given.unit:.2g} throughout; bring the {lines} to one scale, or pass "
        "the size of change that is to be ignored as noise",
        DegenerateWarning,
    )


def _warn_of_underdetermined_lines(
    rows: int, columns: int, *, grows_fast: bool, is_plain: bool
) -> None:
    """The rest of M has an exact split, and these lines do not confirm it.

    In a short line it can be cheaper to call the true entries outliers than to carry their weight
    in the nuclear norm. That is the optimum of the convex problem, and more iterations keep it.
    """
    counts = {"rows": rows, "columns": columns}
    where = " and ".join(f"{count} of the {lines}" for lines, count in counts.items() if count)
    if not is_plain:
        advice = "leave them out, or set their bad entries to NaN"
    elif grows_fast:
        advice = f"unless they are corrupt as a whole, {SLOW_DOWN}"
    else:
        advice = (
            "unless they are corrupt as a whole, that is the bias of the convex problem, and "
            "reweight=2 takes most of it away"
        )
    warn(
        f"L may be wrong in {where} of M, where it fits too few entries to be sure of; {advice}",
        DegenerateWarning,
    )
