"""From the errors on hidden cells to those that the real gaps of each column will have."""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._blend import BARE, KINDS, Trials
from frsvt.tables._fill.gaps import Gaps


class Errors(NamedTuple):
    #: (columns, 2), in their units: those of the model, and of the best simple fill.
    by_column: Array
    #: Rows that are all but empty err far more than others. Where they hold few of the gaps they
    #: would hide how good the other fills are, so this says how many times more. Else it is NaN.
    in_bare_rows: float


def held_out_errors(gaps: Gaps, trials: Trials, columns: Array, guesses: list[Array]) -> Errors:
    """`guesses` are the model's for the `trials`, and then the simple ones.

    `columns` says in which modelled column of the table each trial lies.
    """
    view, n = gaps.view, len(gaps.view.warp.spreads)
    limits = view.warp.apply(gaps.limits[:, view.varies])[:, columns]
    squares = [(np.clip(guess, *limits) - trials.truths) ** 2 for guess in guesses]
    is_real, is_bare, factor = view.varies[gaps.columns], trials.kinds >= BARE, np.nan
    if 0 < is_bare.sum() < len(is_bare) and 0 < np.sum(gaps.kinds >= BARE) < len(gaps.kinds) / 3:
        factor = np.sqrt(squares[0][is_bare].mean() / (squares[0][~is_bare].mean() + 1e-300))
        is_real &= gaps.kinds < BARE
    own = gaps.modelled_columns[is_real]
    weights = _weights(own * KINDS + gaps.kinds[is_real], columns * KINDS + trials.kinds, n)
    totals = np.bincount(columns, weights, n)
    totals = np.where(totals > 0, totals, np.nan)
    model, *simple = (np.sqrt(np.bincount(columns, weights * s, n) / totals) for s in squares)

    # A logarithm's errors are shares: they count at the sizes of the fills, if there are any.
    is_whole = np.bincount(own, minlength=n) == 0
    places = np.concatenate([gaps.centres[is_real], trials.truths[is_whole[columns]]])
    own = np.concatenate([own, columns[is_whole[columns]]])
    stretches = np.bincount(own, view.warp.stretch(places, own) ** 2, n)
    units = view.warp.units * np.sqrt(stretches / np.maximum(np.bincount(own, minlength=n), 1))
    errors = np.where(np.isnan(view.constants), np.nan, 0)[:, None].repeat(2, axis=1)
    errors[view.varies] = np.column_stack([model, np.min(simple, axis=0)]) * units[:, None]
    return Errors(errors, float(factor))


def overall_error(errors: Array, gaps: Array) -> float | None:
    """Over the columns that have one, by their numbers of `gaps`; evenly, if these have none."""
    if not (is_known := ~np.isnan(errors)).any():
        return None
    counts = gaps[is_known] if gaps[is_known].any() else np.ones(is_known.sum())
    return float(np.hypot.reduce(errors[is_known] * np.sqrt(counts / counts.sum())))


def _weights(real: Array, tried: Array, n: int) -> Array:
    """So that each kind of gap counts in a column as it does among the real ones there."""
    wanted, had = (
        np.bincount(each, minlength=n * KINDS).reshape(n, KINDS) for each in (real, tried)
    )
    # A column with no gaps, or with none like those tried, is judged as the table is.
    overall = (wanted.sum(axis=0) + 1e-6) / (len(real) + 1)
    return ((wanted + overall) / (had + 3)).flat[tried]
