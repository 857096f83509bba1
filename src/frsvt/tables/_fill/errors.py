"""From the errors on hidden cells to those that the real gaps of each column will have."""

from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._fill.gaps import Gaps
from frsvt.tables._stacking import GAP_KINDS, NEARLY_EMPTY, Validation


class HeldOutErrors(NamedTuple):
    #: (columns, 2), in their units: those of the model, and of the best simple fill.
    by_column: Array
    #: Rows that are nearly empty err far more than others. Where they hold few of the gaps they
    #: would hide how good the other fills are, so this says how many times more. Else it is NaN.
    in_empty_rows: float


def held_out_errors(
    gaps: Gaps, validation: Validation, columns: Array, guesses: list[Array]
) -> HeldOutErrors:
    """`guesses` are the model's for the `validation`, and then the simple ones.

    `columns` says in which modelled column of the table each held-out cell lies.
    """
    preprocessor, n = gaps.preprocessor, len(gaps.preprocessor.transform.spreads)
    limits = preprocessor.transform.apply(gaps.limits[:, preprocessor.varies])[:, columns]
    squares = [(np.clip(guess, *limits) - validation.truths) ** 2 for guess in guesses]
    is_real, is_nearly_empty, factor = (
        preprocessor.varies[gaps.columns],
        validation.kinds >= NEARLY_EMPTY,
        np.nan,
    )
    if (
        0 < is_nearly_empty.sum() < len(is_nearly_empty)
        and 0 < np.sum(gaps.kinds >= NEARLY_EMPTY) < len(gaps.kinds) / 3
    ):
        factor = np.sqrt(
            squares[0][is_nearly_empty].mean() / (squares[0][~is_nearly_empty].mean() + 1e-300)
        )
        is_real &= gaps.kinds < NEARLY_EMPTY
    own = gaps.modelled_columns[is_real]
    weights = _weights(
        own * GAP_KINDS + gaps.kinds[is_real], columns * GAP_KINDS + validation.kinds, n
    )
    totals = np.bincount(columns, weights, n)
    totals = np.where(totals > 0, totals, np.nan)
    model, *simple = (np.sqrt(np.bincount(columns, weights * s, n) / totals) for s in squares)

    # A logarithm's errors are shares: they count at the sizes of the fills, if there are any.
    is_whole = np.bincount(own, minlength=n) == 0
    places = np.concatenate([gaps.centres[is_real], validation.truths[is_whole[columns]]])
    own = np.concatenate([own, columns[is_whole[columns]]])
    stretches = np.bincount(own, preprocessor.transform.stretch(places, own) ** 2, n)
    units = preprocessor.transform.units * np.sqrt(
        stretches / np.maximum(np.bincount(own, minlength=n), 1)
    )
    errors = np.where(np.isnan(preprocessor.constants), np.nan, 0)[:, None].repeat(2, axis=1)
    errors[preprocessor.varies] = np.column_stack([model, np.min(simple, axis=0)]) * units[:, None]
    return HeldOutErrors(errors, float(factor))


def overall_error(errors: Array, gaps: Array) -> float | None:
    """Over the columns that have one, by their numbers of `gaps`; evenly, if these have none."""
    if not (is_known := ~np.isnan(errors)).any():
        return None
    counts = gaps[is_known] if gaps[is_known].any() else np.ones(is_known.sum())
    return float(np.hypot.reduce(errors[is_known] * np.sqrt(counts / counts.sum())))


def _weights(real: Array, tried: Array, n: int) -> Array:
    """So that each kind of gap counts in a column as it does among the real ones there."""
    wanted, had = (
        np.bincount(each, minlength=n * GAP_KINDS).reshape(n, GAP_KINDS) for each in (real, tried)
    )
    # A column with no gaps, or with none like those tried, is weighted as the table is.
    overall = (wanted.sum(axis=0) + 1e-6) / (len(real) + 1)
    return ((wanted + overall) / (had + 3)).flat[tried]
