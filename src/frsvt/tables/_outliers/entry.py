"""The entry point of looking for outliers in a table."""

from typing import Any

from frsvt._base import checks
from frsvt._base.progress import progress_bar
from frsvt._base.types import Seed
from frsvt.tables._frames.reading import as_table
from frsvt.tables._order import find_timeline
from frsvt.tables._outliers.result import OutlierResult
from frsvt.tables._outliers.steps import Judge
from frsvt.tables._problem import View


def find_outliers(
    table: Any, *, ordered: bool | None = None, random_state: Seed = None, progress: bool = False
) -> OutlierResult:
    """Judge each cell by what the rest of its row, and its neighbours in time, predict without it.

    Args:
        table, ordered, random_state, progress: As for `fill`. Gaps are allowed.

    Examples:
        >>> import numpy as np
        >>> from frsvt import tables
        >>> rng = np.random.default_rng(0)
        >>> table = rng.uniform(1, 9, (80, 1)) * [1, 2, 3, 4] + rng.normal(0, 0.1, (80, 4))
        >>> table[5] = 2, 4, 20, 8
        >>> (worst,) = tables.find_outliers(table).top(1)
        >>> worst.row, worst.column, worst.seen, round(worst.expected)
        (5, 2, 20.0, 6)
    """
    given, rng = as_table(table), checks.as_generator(random_state)
    with progress_bar("find_outliers", enabled=progress) as report:
        view = View.of(given.values, find_timeline(given, ordered))
        judge, findings = Judge.fit(given.values, view, rng, report, is_whole=True)
    along = view.timeline.along if ordered or judge.blend.uses_time else None
    given.warn_of_empty_lines(along)
    return OutlierResult(
        model=judge.blend.describe(view.timeline.along),
        ordered=along,
        notes=tuple(view.notes(judge.setting) if along else ()),
        _table=given,
        _timeline=view.timeline,
        _findings=findings,
    )
