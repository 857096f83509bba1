"""Try the models on hidden cells, blend them, and fit the blend to the whole table."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.threads import core_count, for_each, serial_blas
from frsvt._solvers.holdout import GapPatterns, topped_up
from frsvt.tables._blend import Blend, Ensemble, Trials, kinds_of
from frsvt.tables._fill.errors import Errors, held_out_errors
from frsvt.tables._fill.gaps import Gaps
from frsvt.tables._fill.intervals import Calibration
from frsvt.tables._gross import find_gross_errors, without_gross_errors
from frsvt.tables._models.catalogue import LINES, MEANS, SPARSE_FACTORS, Catalogue, Choice, Setting
from frsvt.tables._order import Timeline
from frsvt.tables._problem import View, is_large_and_sparse, part_of
from frsvt.tables._screening import scout_of
from frsvt.tables._warp import is_wild

#: The trials together go over about so many cells, in no more than so many turns.
_TRIAL_BUDGET, _MOST_TRIALS = 60_000, 8
#: What a model must take off the error to be kept: more, if it has to be fitted to further rows.
_THRIFTS = 0.002, 0.01
_MOST_EFFORT = 4
#: On fewer cells most of the time goes to Python, and threads would only wait for its lock.
_THREADS_FROM = 3072


class Outcome(NamedTuple):
    """What a fit found in its own table."""

    gaps: Gaps
    errors: Errors
    is_gross: Array


@dataclass(frozen=True)
class Filler:
    """A fitted model of a table."""

    view: View
    setting: Setting
    blend: Blend
    ensemble: Ensemble
    calibration: Calibration
    limits: Array

    @classmethod
    @serial_blas()
    def fit(
        cls,
        values: Array,
        view: View,
        limits: Array,
        rng: np.random.Generator,
        report: Report,
        *,
        is_whole: bool,
    ) -> tuple["Filler", Outcome]:
        report(0.0, "looking for gross errors")
        table = view.standardise(values)
        setting, n = view.setting(table, is_whole=is_whole), table.shape[1]
        patterns = GapPatterns.of(view.arrange(np.isnan(values)), is_ordered=setting.is_ordered)
        if is_whole and not setting.is_ordered and is_large_and_sparse(table):
            is_gross, choices = is_wild(table), [Choice(MEANS), Choice(SPARSE_FACTORS)]
            table[is_gross] = np.nan
            part, offset = table, 0
        else:
            table[is_gross := find_gross_errors(table, setting)] = np.nan
            part, offset = part_of(table, setting.is_ordered)
            choices = setting.choices(part)
        trials, steps = _try_out(part, setting, choices, patterns, view.timeline, rng, report)
        blend = Blend.of_one(Choice(LINES) if setting.is_ordered else scout_of(choices, part), n)
        if len(trials.truths) >= 10:
            blend = Blend.fit(choices, trials, n, thrift=_THRIFTS[len(part) < len(table)])
        found = blend.on(trials, choices)

        report(0.7, "fitting the best models")
        effort = max(min(_MOST_EFFORT, _TRIAL_BUDGET // table.size), 1)
        catalogue = Catalogue(table, setting, int(rng.integers(2**31)), effort=effort)
        ensemble = blend.ensemble(catalogue, is_ordered=setting.is_ordered)
        calibration = Calibration.fit(trials, found, n)
        filler = cls(view, setting, blend, ensemble, calibration, limits)
        report(0.85, "filling")
        gaps = filler._gaps(table, np.isnan(values))
        simple = [
            trials.means[:, k] for k, each in enumerate(choices) if each.name in (MEANS, LINES)
        ]
        columns = view.timeline.columns_of(steps + offset, trials.columns)
        errors = held_out_errors(gaps, trials, columns, [found.mean, *simple])
        return filler, Outcome(gaps, errors, view.spread_out(is_gross, False))

    @serial_blas()
    def fill(self, rows: Array) -> Array:
        """A copy of some new rows, with their gaps filled."""
        filled, is_gap = rows.copy(), np.isnan(rows)
        table = self.view.standardise(rows.astype(float))
        filled[is_gap] = self._gaps(without_gross_errors(self.ensemble, table), is_gap).values()
        return filled

    def _gaps(self, table: Array, is_gap: Array) -> Gaps:
        kinds = kinds_of(table, is_ordered=self.setting.is_ordered)
        factors = self.calibration.factors[kinds, np.arange(table.shape[1])]
        centres, variances, factors, kinds = (
            self.view.spread_out(each, 0)[is_gap]
            for each in (*self.ensemble.predict(table, leave_out=False), factors, kinds)
        )
        own, columns = np.sqrt(variances), np.nonzero(is_gap)[1]
        places = self.view, self.calibration, self.limits, columns, kinds
        return Gaps(*places, centres, factors * own, own)


def _try_out(
    table: Array,
    setting: Setting,
    choices: list[Choice],
    patterns: GapPatterns,
    timeline: Timeline,
    rng: np.random.Generator,
    report: Report,
) -> tuple[Trials, Array]:
    """What each model makes of hidden cells, and the rows of these."""
    count = max(min(_MOST_TRIALS, _TRIAL_BUDGET // table.size), 2 if table.size < 2**17 else 1)
    streams, known, least = rng.spawn(count), ~np.isnan(table), math.ceil(60 / count)
    outcomes: list[tuple[Array, ...]] = []

    def trial(index: int) -> tuple[Array, ...]:
        stream = streams[index]
        hidden = patterns.sample(known, stream, split=index)
        if timeline.along == "columns":
            hidden = topped_up(hidden.T, known.T, math.ceil(least / 4), stream).T
        else:
            hidden = topped_up(hidden, known, least, stream)
        given, (columns, rows) = np.where(hidden, np.nan, table), np.nonzero(hidden.T)
        catalogue = Catalogue(given, setting, int(stream.integers(2**31)))
        found = np.empty((2, len(rows), len(choices)))
        for place, choice in enumerate(choices):
            if index == 0:
                report(0.1 + 0.6 * place / len(choices) / math.ceil(count / 2), f"trying {choice}")
            mean, variance = catalogue[choice].predict(given, leave_out=False)
            found[:, :, place] = mean[rows, columns], variance[rows, columns]
        kinds = kinds_of(given, is_ordered=setting.is_ordered)[rows, columns]
        return rows, columns, kinds, table[rows, columns], *found

    for_each(trial, count, core_count() if table.size >= _THREADS_FROM else 1, outcomes.append)
    rows, *parts = map(np.concatenate, zip(*outcomes, strict=True))
    return Trials(*parts), rows
