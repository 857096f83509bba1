"""Gross errors, which no model may be fitted to."""

from functools import partial

import numpy as np

from frsvt._base.alerts import silenced
from frsvt._base.types import Array
from frsvt._solvers.pursuit.entry import rpca
from frsvt.tables._cell_scores import FLOOR, ScaleEstimator, pilot_model, screen
from frsvt.tables._models.asinh import is_extreme, quantiles
from frsvt.tables._models.base import TableModel, some_rows
from frsvt.tables._models.library import (
    AUTOREGRESSION,
    Choice,
    ModelLibrary,
    TableTraits,
    is_by_row,
)

#: A gross error is off by so many of its deviations, and by so many of those times spreads.
_GROSS_SCORE, _GROSS_PRODUCT = 6.0, 10.0
#: Series jump, and the cells at a jump are the best evidence for the gaps beside them.
_GROSS_PRODUCT_IN_TIME = 60.0
_MOST_ROUNDS = 4
#: Robust PCA gives a start from so many rows and columns on, and up to so many cells.
_LEAST_SIDE, _MOST_CELLS = 15, 2**22


def find_gross_errors(table: Array, traits: TableTraits) -> Array:
    """Cells that are far beyond what their row and, in a sequence, their neighbours allow."""
    suspects, scale = (extreme := is_extreme(table)), ScaleEstimator.plain(table)
    if min(table.shape) >= _LEAST_SIDE and table.size <= _MOST_CELLS:
        suspects = extreme | _sparse_part(table)
    pilots = [
        pilot_model(traits.choices(table), table),
        *[Choice(AUTOREGRESSION)] * traits.is_ordered,
    ]
    is_small = table.size < 2**18
    for _ in range(_MOST_ROUNDS):
        clean = np.where(suspects, np.nan, table)
        library = ModelLibrary(clean, traits, seed=0, cross_fit=is_small)
        found = ~np.isnan(table)
        for pilot in pilots:
            in_time = pilot.key == AUTOREGRESSION
            # A stretch that is unlike its rows may be clean, and hidden it could not show that.
            hidden, by_row = extreme if in_time else suspects, not is_small and is_by_row(pilot)
            found &= screen(
                library[pilot],
                table,
                scale,
                partial(_is_gross, product=_GROSS_PRODUCT_IN_TIME) if in_time else _is_gross,
                hidden,
                is_ordered=in_time,
                is_by_row=by_row,
            ).is_bad
        if np.sum(found & ~suspects) <= 0.02 * np.sum(found):
            break
        suspects = found
    return found


def without_gross_errors(model: TableModel, rows: Array) -> Array:
    """New `rows`, with NaN for what a model of single rows finds grossly wrong beside a gap."""
    rows, ones = rows.copy(), np.ones(rows.shape[1])
    if (own := np.flatnonzero(np.isnan(rows).any(axis=1))).size:
        scale = ScaleEstimator(ones, ones, FLOOR * ones)
        screening = screen(
            model, rows[own], scale, _is_gross, None, is_ordered=False, is_by_row=True
        )
        rows[own] = np.where(screening.is_bad, np.nan, rows[own])
    return rows


def _sparse_part(table: Array) -> Array:
    """Errors in every row hide each other from a regression, but not from the convex problem."""
    with silenced():
        sizes = np.abs(table - rpca(table, tol=1e-3, max_iter=50).low_rank)
    (usual,) = quantiles(some_rows(sizes, 4000), [0.68])
    return _is_gross(sizes / np.hypot(usual, FLOOR), sizes)


def _is_gross(scores: Array, errors: Array, product: float = _GROSS_PRODUCT) -> Array:
    return (scores > _GROSS_SCORE) & (scores * np.abs(errors) > product)
