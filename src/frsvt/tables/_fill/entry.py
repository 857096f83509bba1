"""The entry point of imputation."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import list_some
from frsvt._base.progress import progress_bar
from frsvt._base.types import Seed
from frsvt.tables._fill.bounds import as_bounds
from frsvt.tables._fill.imputer import Imputation, Imputer
from frsvt.tables._fill.result import ColumnError, FillResult
from frsvt.tables._frames.reading import as_table
from frsvt.tables._frames.table import Table
from frsvt.tables._order import find_timeline
from frsvt.tables._preprocessing import Preprocessor, is_large_and_sparse, shares_one_unit
from frsvt.tables._stacking import NEARLY_EMPTY


def fill(
    table: Any,
    *,
    ordered: bool | None = None,
    bounds: Any = None,
    random_state: Seed = None,
    progress: bool = False,
) -> FillResult:
    """Impute the missing values of a table, with the models that best predict held-out cells.

    Args:
        table: An array with NaN or a mask; a table or series of pandas, polars or pyarrow; an array
            or dataset of xarray; or what `frsvt.io.read` gives. Columns of text, dates and ids are
            passed through.
        ordered: Whether the rows are a sequence in time. By default this is found out.
        bounds: (least, most) for all fills, with None for no limit; or a dict of such pairs by
            column. By default a column that is never negative gets no negative fill.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.

    Returns:
        A `FillResult`, with the `filled` table, an `interval` for each imputed value, and the
        `column_errors` on held-out cells.

    Raises:
        ValueError: `table` holds inf or no number, or `bounds` does not fit it.
        TypeError: `table` is sparse or complex, or an array that does not hold numbers.
        MemoryError: The work on it does not fit in memory.

    Warns:
        DegenerateWarning: A row or a column has no known value.

    Examples:
        >>> import numpy as np
        >>> from frsvt import tables
        >>> sides = np.random.default_rng(0).uniform(1, 9, (50, 2))
        >>> table = np.column_stack([sides, 2 * sides.sum(axis=1)])
        >>> table[0] = 3, 4, np.nan
        >>> round(float(tables.fill(table).filled[0, 2]), 1)
        14.0

    References:
        Little and Rubin, "Statistical Analysis with Missing Data", Wiley, 2002.
        Breiman, "Stacked regressions", Machine Learning, 1996.
    """
    given, rng = as_table(table), checks.as_generator(random_state)
    limits = as_bounds(bounds, given)
    with progress_bar("fill", enabled=progress) as report:
        is_ratings = is_large_and_sparse(given.values) and shares_one_unit(given.values)
        preprocessor = Preprocessor.of(
            given.values, find_timeline(given, ordered), is_one_unit=is_ratings
        )
        imputer, outcome = Imputer.fit(
            given.values, preprocessor, limits, rng, report, is_whole=True
        )
    along = preprocessor.timeline.along if ordered or imputer.stacking.uses_time else None
    given.warn_of_empty_lines(along)
    errors = [ColumnError(*pair) for pair in outcome.errors.by_column.tolist()]
    notes = preprocessor.notes(imputer.traits) if along else []
    return FillResult(
        model=imputer.stacking.describe(preprocessor.timeline.along),
        ordered=along,
        notes=(*notes, *_cautions(given, errors, outcome)),
        _table=given,
        _timeline=preprocessor.timeline,
        _gaps=outcome.gaps,
        _errors=errors,
    )


def _cautions(table: Table, errors: list[ColumnError], outcome: Imputation) -> list[str]:
    notes, (gaps, (_, in_empty_rows), is_gross) = [], outcome
    if (rows := np.flatnonzero(is_gross.any(axis=1))).size:
        notes.append(
            f"{is_gross.sum()} known cells look like gross errors, and the fills do not lean on "
            f"them; they are in the rows {list_some(table.rows(rows), 5)}"
        )
    if in_empty_rows > 1.5:
        lines = "columns" if gaps.preprocessor.timeline.along == "columns" else "rows"
        notes.append(
            f"{np.sum(gaps.kinds >= NEARLY_EMPTY)} gaps lie in {lines} that are all but empty; "
            f"their error is about {in_empty_rows:.2g} times that of the other gaps, which is the "
            "one stated"
        )
    has_gaps = gaps.preprocessor.varies & np.isnan(table.values).any(axis=0)
    is_untried = np.isnan([each.error for each in errors])
    is_plain = ~is_untried & ~np.array([each.beats_baseline for each in errors])
    for flags, note in (
        (is_plain, "the model does not beat the simple baseline in"),
        (is_untried, "too little is known to measure the error in"),
    ):
        if (columns := np.flatnonzero(flags & has_gaps)).size:
            notes.append(f"{note} these columns: {list_some(table.columns(columns))}")
    return notes
