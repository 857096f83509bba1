"""Outlier detection: fit the models without the suspects, score every cell, and repeat."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.picture import Picture
from frsvt._base.progress import Report, progress_bar
from frsvt._base.showing import Displayable
from frsvt._base.stored.codec import reduced
from frsvt._base.types import Array, Seed
from frsvt._linalg.threads import serial_blas
from frsvt.tables._cell_scores import ScaleEstimator, Screening, pilot_model, screen
from frsvt.tables._frames.reading import as_table
from frsvt.tables._frames.table import Table
from frsvt.tables._gross_errors import find_gross_errors
from frsvt.tables._models.asinh import quantiles
from frsvt.tables._models.base import Prediction, TableModel
from frsvt.tables._models.library import (
    AUTOREGRESSION,
    CROSS_FITTED_ROWS,
    Choice,
    ModelLibrary,
    TableTraits,
    for_new_rows,
    is_by_row,
)
from frsvt.tables._order import Timeline, find_timeline
from frsvt.tables._preprocessing import Preprocessor, part_of
from frsvt.tables._ranking import strongest
from frsvt.tables._stacking import Ensemble, StackingWeights, Validation, gap_kinds

#: Normal noise passes so many deviations in 1 of 16,000 cells.
CUTOFF = 4.0
#: A cell is kept out of the fit from here on, so that mild errors do not bias the model.
_SUSPECT = 3.5
#: A row is strange as a whole if so many of its cells are flagged, and such a share of them; or if
#: the rest are off by more than chance would have them in 1 of this many rows.
_STRANGE_CELLS, _STRANGE_SHARE, _STRANGE_ODDS = 3, 0.3, 1e6
#: On that limit, for the cells of a row err together, and some rows are noisier than others.
_MARGIN = 1.5


class CellScores(NamedTuple):
    """In the layout and the units of the table."""

    expected: Array
    scores: Array
    #: For each row: the score of it as a whole, if it is strange, and else 0.
    row_scores: Array


@dataclass(frozen=True)
class OutlierDetector:
    """A fitted model of a table, and the scale of its errors."""

    preprocessor: Preprocessor
    traits: TableTraits
    stacking: StackingWeights
    ensemble: TableModel
    scale: ScaleEstimator

    @classmethod
    @serial_blas()
    def fit(
        cls,
        values: Array,
        preprocessor: Preprocessor,
        rng: np.random.Generator,
        report: Report,
        *,
        is_whole: bool,
    ) -> tuple["OutlierDetector", CellScores]:
        """Also return what it makes of `values`."""
        report(0.0, "looking for gross errors")
        table, seed = preprocessor.standardise(values), int(rng.integers(2**31))
        traits, plain = preprocessor.traits(table, is_whole=is_whole), ScaleEstimator.plain(table)
        suspects = gross = find_gross_errors(table, traits)
        choices = traits.choices(part_of(table, traits.is_ordered)[0])
        pilots = [pilot_model(choices, table), *[Choice(AUTOREGRESSION)] * traits.is_ordered]
        rounds = [pilots, *[choices] * (2 if table.size < 2**18 else 1)]
        for index, tried in enumerate(rounds):
            report((index + 1) / (len(rounds) + 1), "scoring each cell by the others")
            clean = np.where(suspects, np.nan, table)
            library = ModelLibrary(clean, traits, seed, cross_fit=True)
            stacking, scale = _choose(clean, traits, tried, library, plain, seed)
            ensemble = stacking.ensemble(library, is_ordered=traits.is_ordered)
            by_row = len(table) > CROSS_FITTED_ROWS and all(map(is_by_row, stacking.choices))
            layout = {"is_ordered": stacking.uses_time, "is_by_row": by_row}
            screening = screen(ensemble, table, scale, _is_suspect, gross, **layout)
            suspects = screening.is_bad
        members = [for_new_rows(member) for member in ensemble.members]
        detector = cls(preprocessor, traits, stacking, Ensemble(members, stacking, False), scale)
        return detector, detector._cell_scores(values, screening)

    @serial_blas()
    def score(self, rows: Array) -> CellScores:
        """New rows, each on its own."""
        table = self.preprocessor.standardise(rows)
        layout = {"is_ordered": False, "is_by_row": True}
        screening = screen(self.ensemble, table, self.scale, _is_suspect, None, **layout)
        return self._cell_scores(rows, screening)

    def _cell_scores(self, values: Array, screening: Screening) -> CellScores:
        preprocessor = self.preprocessor
        scores = preprocessor.spread_out(screening.scores, 0.0)
        counted = ~np.isnan(values) & preprocessor.varies
        expected, is_positive = (
            preprocessor.restore(screening.prediction.mean),
            preprocessor.constants >= 0,
        )
        np.maximum(expected, 0, out=expected, where=is_positive)
        return CellScores(expected, scores, _row_scores(scores, counted))


def _is_suspect(scores: Array, _: Array) -> Array:
    return scores > _SUSPECT


def _choose(
    clean: Array,
    traits: TableTraits,
    choices: list[Choice],
    whole: ModelLibrary,
    plain: ScaleEstimator,
    seed: int,
) -> tuple[StackingWeights, ScaleEstimator]:
    """No cell need be hidden for this: each is predicted without itself anyway."""
    part = part_of(clean, traits.is_ordered)[0]
    library = whole if len(part) == len(clean) else ModelLibrary(part, traits, seed, cross_fit=True)
    columns, rows = np.nonzero(~np.isnan(part.T))
    found = np.empty((2, len(rows), len(choices)))
    for place, choice in enumerate(choices):
        mean, variance = library[choice].predict(part, leave_out=True)
        found[:, :, place] = mean[rows, columns], variance[rows, columns]
    kinds = gap_kinds(part, is_ordered=traits.is_ordered)[rows, columns]
    validation = Validation(columns, kinds, part[rows, columns], *found)
    stacking = StackingWeights.fit(
        choices, validation, part.shape[1], min_gain=0.005 if library is whole else 0.02
    )
    mean, variance = np.ones((2, *part.shape))
    mean[rows, columns], variance[rows, columns] = stacking.on(validation, choices)
    return stacking, plain.fitted(part, Prediction(mean, variance))


def _row_scores(scores: Array, counted: Array) -> Array:
    """Many cells that are each a little off can make a row as strange as a few that are far off."""
    counts, flagged = counted.sum(axis=1), np.sum(scores > CUTOFF, axis=1)
    squares = np.sum(np.minimum(scores, CUTOFF) ** 2, axis=1)
    limits = _MARGIN * scipy.special.chdtri(np.arange(1, scores.shape[1] + 2), 1 / _STRANGE_ODDS)
    is_strange = (flagged >= np.maximum(_STRANGE_CELLS, _STRANGE_SHARE * counts)) | (
        squares > np.maximum(limits[np.maximum(counts - 1, 0)], 4 * counts)
    )
    return np.where(is_strange, np.maximum(scores.max(axis=1), CUTOFF), 0)


class Outlier(NamedTuple):
    """A strange cell. For a row that is strange as a whole, `column` is None and the values NaN."""

    row: Any
    column: Any
    seen: float
    expected: float
    score: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, *self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OutlierResult(Displayable):
    """The cells of a table that do not fit the rest. Tables have the input's type and labels.

    Attributes:
        model: The models that were chosen, with their shares.
        ordered: "rows" or "columns" if these were taken as a sequence, and else None.
        notes: What was found out about the table.
    """

    model: str
    ordered: str | None
    notes: tuple[str, ...]
    _table: Table
    _timeline: Timeline
    _cell_scores: CellScores

    @functools.cached_property
    def scores(self) -> Any:
        """How far each cell is from what was expected, in deviations. 0 in the gaps."""
        return self._table.form.marking(self._cell_scores.scores)

    @functools.cached_property
    def flagged(self) -> Any:
        """True where the score is above 4."""
        return self._table.form.marking(self._cell_scores.scores > CUTOFF)

    @functools.cached_property
    def expected(self) -> Any:
        """What the clean cells around each cell predict for it, in the gaps too."""
        expected = self._cell_scores.expected
        return self._table.form.holding(expected, np.ones(expected.shape, bool))

    @functools.cached_property
    def cleaned(self) -> Any:
        """The table with `expected` in its flagged cells and its gaps."""
        is_changed = (self._cell_scores.scores > CUTOFF) | np.isnan(self._table.values)
        return self._table.form.holding(self._cell_scores.expected, is_changed)

    @property
    def strange_rows(self) -> list[Any]:
        """The labels of the rows that are strange as a whole, the strangest first."""
        scores = self._cell_scores.row_scores
        return self._table.rows(strongest(scores[:, None], None)[0])

    def top(self, n: int | None = 10) -> list[Outlier]:
        """The `n` strangest of the flagged cells, or all. A strange row stands for its cells."""
        table, (expected, scores, row_scores) = self._table, self._cell_scores
        is_listed = (scores > CUTOFF) & (row_scores == 0)[:, None]
        both = np.column_stack([np.where(is_listed, scores, 0), row_scores])
        rows, columns = strongest(both, None if n is None else checks.as_count(n, "n"))
        return [
            Outlier(label, None, np.nan, np.nan, float(both[row, column]))
            if column == scores.shape[1]
            else Outlier(
                label,
                table.columns(np.array([column]))[0],
                *(float(each[row, column]) for each in (table.values, expected, scores)),
            )
            for label, row, column in zip(table.rows(rows), rows, columns, strict=True)
        ]

    def _usual_misses(self) -> Array:
        """For each column, how far its cells are from what was expected: one robust deviation."""
        misses = np.abs(self._table.values - self._cell_scores.expected)
        return np.where(np.isnan(misses).all(axis=0), np.nan, quantiles(misses, [0.683])[0])

    def _picture(self) -> Picture:
        table, (expected, scores, _) = self._table, self._cell_scores
        signed = np.where(scores > CUTOFF, np.sign(table.values - expected) * scores, 0)
        return Picture("Flagged cells", signed, "signed", table.row_labels, table.column_labels)

    def _listing(self) -> list[Sequence[Any]]:
        return [Outlier._fields, *self.top()]

    def _summary(self) -> str:
        (m, n), count = self._table.values.shape, np.sum(self._cell_scores.scores > CUTOFF)
        rows = np.count_nonzero(self._cell_scores.row_scores)
        return f"{m} x {n}, {count} cells flagged, {rows} strange rows"


def find_outliers(
    table: Any, *, ordered: bool | None = None, random_state: Seed = None, progress: bool = False
) -> OutlierResult:
    """Detect anomalies: score each cell by what the rest of its row, and time, predict for it.

    Args:
        table, ordered, random_state, progress: As for `fill`. Gaps are allowed.

    Returns:
        An `OutlierResult`, with an anomaly score for each cell, the `flagged` ones, the `top` few
        and the `cleaned` table.

    Raises:
        ValueError: `table` holds inf or no number.
        TypeError: `table` is sparse or complex, or an array that does not hold numbers.
        MemoryError: The work on it does not fit in memory.

    Warns:
        DegenerateWarning: A row or a column has no known value.

    Examples:
        >>> import numpy as np
        >>> from frsvt import tables
        >>> rng = np.random.default_rng(0)
        >>> table = rng.uniform(1, 9, (80, 1)) * [1, 2, 3, 4] + rng.normal(0, 0.1, (80, 4))
        >>> table[5] = 2, 4, 20, 8
        >>> (worst,) = tables.find_outliers(table).top(1)
        >>> worst.row, worst.column, worst.seen, round(worst.expected)
        (5, 2, 20.0, 6)

    References:
        Rousseeuw and Van den Bossche, "Detecting deviating data cells", Technometrics, 2018.
        Breiman, "Stacked regressions", Machine Learning, 1996.
    """
    given, rng = as_table(table), checks.as_generator(random_state)
    with progress_bar("find_outliers", enabled=progress) as report:
        preprocessor = Preprocessor.of(given.values, find_timeline(given, ordered))
        detector, cell_scores = OutlierDetector.fit(
            given.values, preprocessor, rng, report, is_whole=True
        )
    along = preprocessor.timeline.along if ordered or detector.stacking.uses_time else None
    given.warn_of_empty_lines(along)
    return OutlierResult(
        model=detector.stacking.describe(preprocessor.timeline.along),
        ordered=along,
        notes=tuple(preprocessor.notes(detector.traits) if along else ()),
        _table=given,
        _timeline=preprocessor.timeline,
        _cell_scores=cell_scores,
    )
