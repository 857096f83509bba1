"""Validate the models on held-out cells, stack them, and fit those that count to all cells."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each, serial_blas
from frsvt._solvers.holdout import GapPatterns, topped_up
from frsvt.tables._cell_scores import pilot_model
from frsvt.tables._fill.errors import HeldOutErrors, held_out_errors
from frsvt.tables._fill.gaps import Gaps
from frsvt.tables._fill.intervals import Calibration
from frsvt.tables._gross_errors import find_gross_errors, without_gross_errors
from frsvt.tables._models.asinh import is_extreme
from frsvt.tables._models.library import (
    LINES,
    MEANS,
    SPARSE_FACTORS,
    Choice,
    ModelLibrary,
    TableTraits,
)
from frsvt.tables._order import Timeline
from frsvt.tables._preprocessing import Preprocessor, is_large_and_sparse, part_of
from frsvt.tables._stacking import Ensemble, StackingWeights, Validation, gap_kinds

#: The validation goes over about so many cells, in no more than so many splits.
_VALIDATION_BUDGET, _MOST_SPLITS = 60_000, 8
#: What a model must take off the error to be kept: more, if it has to be fitted to further rows.
_MIN_GAINS = 0.002, 0.01
_MOST_RESTARTS = 4
#: On fewer cells most of the time goes to Python, and threads would only wait for its lock.
_THREADS_FROM = 3072


class Imputation(NamedTuple):
    """What a fit found in its own table."""

    gaps: Gaps
    errors: HeldOutErrors
    is_gross: Array


@dataclass(frozen=True)
class Imputer:
    """A fitted model of a table."""

    preprocessor: Preprocessor
    traits: TableTraits
    stacking: StackingWeights
    ensemble: Ensemble
    calibration: Calibration
    limits: Array

    @classmethod
    @serial_blas()
    def fit(
        cls,
        values: Array,
        preprocessor: Preprocessor,
        limits: Array,
        rng: np.random.Generator,
        report: Report,
        *,
        is_whole: bool,
    ) -> tuple["Imputer", Imputation]:
        report(0.0, "looking for gross errors")
        table = preprocessor.standardise(values)
        traits, n = preprocessor.traits(table, is_whole=is_whole), table.shape[1]
        patterns = GapPatterns.of(
            preprocessor.arrange(np.isnan(values)), is_ordered=traits.is_ordered
        )
        if is_whole and not traits.is_ordered and is_large_and_sparse(table):
            is_gross, choices = is_extreme(table), [Choice(MEANS), Choice(SPARSE_FACTORS)]
            table[is_gross] = np.nan
            part, offset = table, 0
        else:
            table[is_gross := find_gross_errors(table, traits)] = np.nan
            part, offset = part_of(table, traits.is_ordered)
            choices = traits.choices(part)
        validation, steps = _validate(
            part, traits, choices, patterns, preprocessor.timeline, rng, report
        )
        stacking = StackingWeights.of_one(
            Choice(LINES) if traits.is_ordered else pilot_model(choices, part), n
        )
        if len(validation.truths) >= 10:
            stacking = StackingWeights.fit(
                choices, validation, n, min_gain=_MIN_GAINS[len(part) < len(table)]
            )
        found = stacking.on(validation, choices)

        report(0.7, "fitting the best models")
        restarts = max(min(_MOST_RESTARTS, _VALIDATION_BUDGET // table.size), 1)
        library = ModelLibrary(table, traits, int(rng.integers(2**31)), restarts=restarts)
        ensemble = stacking.ensemble(library, is_ordered=traits.is_ordered)
        calibration = Calibration.fit(validation, found, n)
        imputer = cls(preprocessor, traits, stacking, ensemble, calibration, limits)
        report(0.85, "filling")
        gaps = imputer._gaps(table, np.isnan(values))
        simple = [
            validation.means[:, k] for k, each in enumerate(choices) if each.key in (MEANS, LINES)
        ]
        columns = preprocessor.timeline.columns_of(steps + offset, validation.columns)
        errors = held_out_errors(gaps, validation, columns, [found.mean, *simple])
        return imputer, Imputation(gaps, errors, preprocessor.spread_out(is_gross, False))

    @serial_blas()
    def fill(self, rows: Array) -> Array:
        """A copy of some new rows, with their gaps filled."""
        filled, is_gap = rows.copy(), np.isnan(rows)
        table = self.preprocessor.standardise(rows.astype(float))
        filled[is_gap] = self._gaps(without_gross_errors(self.ensemble, table), is_gap).values()
        return filled

    def _gaps(self, table: Array, is_gap: Array) -> Gaps:
        kinds = gap_kinds(table, is_ordered=self.traits.is_ordered)
        factors = self.calibration.factors[kinds, np.arange(table.shape[1])]
        centres, variances, factors, kinds = (
            self.preprocessor.spread_out(each, 0)[is_gap]
            for each in (*self.ensemble.predict(table, leave_out=False), factors, kinds)
        )
        own, columns = np.sqrt(variances), np.nonzero(is_gap)[1]
        places = self.preprocessor, self.calibration, self.limits, columns, kinds
        return Gaps(*places, centres, factors * own, own)


def _validate(
    table: Array,
    traits: TableTraits,
    choices: list[Choice],
    patterns: GapPatterns,
    timeline: Timeline,
    rng: np.random.Generator,
    report: Report,
) -> tuple[Validation, Array]:
    """What each model makes of hidden cells, and the rows of these."""
    count = max(min(_MOST_SPLITS, _VALIDATION_BUDGET // table.size), 2 if table.size < 2**17 else 1)
    streams, known, least = rng.spawn(count), ~np.isnan(table), math.ceil(60 / count)
    outcomes: list[tuple[Array, ...]] = []

    def split(index: int) -> tuple[Array, ...]:
        stream = streams[index]
        hidden = patterns.sample(known, stream, split=index)
        if timeline.along == "columns":
            hidden = topped_up(hidden.T, known.T, math.ceil(least / 4), stream).T
        else:
            hidden = topped_up(hidden, known, least, stream)
        given, (columns, rows) = np.where(hidden, np.nan, table), np.nonzero(hidden.T)
        library = ModelLibrary(given, traits, int(stream.integers(2**31)))
        found = np.empty((2, len(rows), len(choices)))
        for place, choice in enumerate(choices):
            if index == 0:
                report(0.1 + 0.6 * place / len(choices) / math.ceil(count / 2), f"trying {choice}")
            mean, variance = library[choice].predict(given, leave_out=False)
            found[:, :, place] = mean[rows, columns], variance[rows, columns]
        kinds = gap_kinds(given, is_ordered=traits.is_ordered)[rows, columns]
        return rows, columns, kinds, table[rows, columns], *found

    for_each(split, count, core_count() if table.size >= _THREADS_FROM else 1, outcomes.append)
    rows, *parts = map(np.concatenate, zip(*outcomes, strict=True))
    return Validation(*parts), rows
