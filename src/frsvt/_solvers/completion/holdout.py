"""The entries to test a model on. They must lie as the real gaps do, or their error is too low."""

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.completion.entries import DENSE_FROM, Entries

_SHARE, _MOST = 0.1, 200_000
#: Gaps come in runs if neighbours are correlated by this much: 0.5 for runs of two.
_RUNS_FROM = 0.4
#: A few gaps must be borrowed many times over.
_MOST_LOANS = 30


def hold_out(entries: Entries, rng: np.random.Generator) -> Array:
    """Whether each entry is held out. No row or column is left without one to train on."""
    share = min(_SHARE, _MOST / entries.count)
    chosen = rng.random(entries.count) < share
    if DENSE_FROM <= entries.density < 1:
        is_gap = ~entries.matrix(np.ones(entries.count, bool)).toarray()
        down, across = _persistence(is_gap.T), _persistence(is_gap)
        if across > max(down, _RUNS_FROM):
            chosen = _borrowed_gaps(is_gap, share, down, rng)[~is_gap]
        elif down > _RUNS_FROM:
            chosen = _borrowed_gaps(is_gap.T, share, across, rng).T[~is_gap]
    rest = entries.where(~chosen)
    is_emptied = (rest.row_counts == 0)[entries.rows()] | (rest.column_counts == 0)[entries.columns]
    return chosen & ~is_emptied


def has_runs(is_gap: Array) -> bool:
    return max(_persistence(is_gap.T), _persistence(is_gap)) > _RUNS_FROM


def _persistence(is_gap: Array) -> float:
    """How much likelier a gap is beside another in its row than its row and column explain."""
    is_gap = is_gap[:: max(min(is_gap.size // 2**18, len(is_gap) // 50), 1)]
    by_row, by_column = is_gap.mean(axis=1, keepdims=True), is_gap.mean(axis=0)
    surprise = is_gap - np.minimum(by_row * by_column / (by_column.mean() or 1), 1)
    # Beside that at a distance, which is as high if rows merely fall into kinds.
    near, far = (
        float(np.sum(surprise * np.roll(surprise, lag, axis=1)))
        for lag in (1, is_gap.shape[1] // 2)
    )
    total = float(np.sum(surprise**2))
    return (near - max(far, 0)) / total if total > 10 else 0.0


def _borrowed_gaps(is_gap: Array, share: float, between: float, rng: np.random.Generator) -> Array:
    """Rows take on the gaps of other rows: in bands, if gaps also persist `between` rows."""
    m = len(is_gap)
    run = int(is_gap.sum()) / max(int(np.sum(is_gap & ~np.roll(is_gap, 1, axis=0))), 1)
    height = min(round(2 * run), max(m // 4, 1)) if between > _RUNS_FROM else 1
    wanted, held = share * np.count_nonzero(~is_gap), np.zeros_like(is_gap)
    bands = np.arange(m) // height
    for _ in range(_MOST_LOANS):
        loan = np.roll(is_gap, rng.integers(1, max(m, 2)), axis=0) & ~is_gap & ~held
        sizes, order = np.bincount(bands, loan.sum(axis=1)), rng.permutation(bands[-1] + 1)
        before = np.cumsum(sizes[order]) - sizes[order]
        held |= loan & np.isin(bands, order[before < wanted - np.count_nonzero(held)])[:, None]
        if np.count_nonzero(held) >= wanted:
            break
    return held
