"""Fit the models without the suspects, judge every cell, and repeat."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.progress import Report
from frsvt._base.types import Array
from frsvt._linalg.threads import serial_blas
from frsvt.tables._blend import Blend, Ensemble, Trials, kinds_of
from frsvt.tables._gross import find_gross_errors
from frsvt.tables._models.base import Model, Prediction
from frsvt.tables._models.catalogue import (
    CROSS_FITTED_ROWS,
    OWN_PAST,
    Catalogue,
    Choice,
    Setting,
    for_new_rows,
    is_by_row,
)
from frsvt.tables._problem import View, part_of
from frsvt.tables._screening import Gauge, Verdict, peel, scout_of

#: Normal noise passes so many deviations in 1 of 16,000 cells.
CUTOFF = 4.0
#: A cell is kept out of the fit from here on, so that mild errors do not blunt the model.
_SUSPECT = 3.5
#: A row is strange as a whole if so many of its cells are flagged, and such a share of them; or if
#: the rest are off by more than chance would have them in 1 of this many rows.
_STRANGE_CELLS, _STRANGE_SHARE, _STRANGE_ODDS = 3, 0.3, 1e6
#: On that limit, for the cells of a row err together, and some rows are noisier than others.
_MARGIN = 1.5


class Findings(NamedTuple):
    """In the layout and the units of the table."""

    expected: Array
    scores: Array
    #: For each row: the score of it as a whole, if it is strange, and else 0.
    row_scores: Array


@dataclass(frozen=True)
class Judge:
    """A fitted model of a table, and the scale of its errors."""

    view: View
    setting: Setting
    blend: Blend
    ensemble: Model
    gauge: Gauge

    @classmethod
    @serial_blas()
    def fit(
        cls, values: Array, view: View, rng: np.random.Generator, report: Report, *, is_whole: bool
    ) -> tuple["Judge", Findings]:
        """Also return what it makes of `values`."""
        report(0.0, "looking for gross errors")
        table, seed = view.standardise(values), int(rng.integers(2**31))
        setting, plain = view.setting(table, is_whole=is_whole), Gauge.plain(table)
        suspects = gross = find_gross_errors(table, setting)
        choices = setting.choices(part_of(table, setting.is_ordered)[0])
        scouts = [scout_of(choices, table), *[Choice(OWN_PAST)] * setting.is_ordered]
        rounds = [scouts, *[choices] * (2 if table.size < 2**18 else 1)]
        for index, tried in enumerate(rounds):
            report((index + 1) / (len(rounds) + 1), "judging each cell by the others")
            sound = np.where(suspects, np.nan, table)
            catalogue = Catalogue(sound, setting, seed, cross_fit=True)
            blend, gauge = _choose(sound, setting, tried, catalogue, plain, seed)
            ensemble = blend.ensemble(catalogue, is_ordered=setting.is_ordered)
            by_row = len(table) > CROSS_FITTED_ROWS and all(map(is_by_row, blend.choices))
            layout = {"is_ordered": blend.uses_time, "is_by_row": by_row}
            verdict = peel(ensemble, table, gauge, _is_suspect, gross, **layout)
            suspects = verdict.is_bad
        members = [for_new_rows(member) for member in ensemble.members]
        judge = cls(view, setting, blend, Ensemble(members, blend, False), gauge)
        return judge, judge._findings(values, verdict)

    @serial_blas()
    def judge(self, rows: Array) -> Findings:
        """New rows, each on its own."""
        table = self.view.standardise(rows)
        layout = {"is_ordered": False, "is_by_row": True}
        verdict = peel(self.ensemble, table, self.gauge, _is_suspect, None, **layout)
        return self._findings(rows, verdict)

    def _findings(self, values: Array, verdict: Verdict) -> Findings:
        view = self.view
        scores = view.spread_out(verdict.scores, 0.0)
        counted = ~np.isnan(values) & view.varies
        expected, is_positive = view.restore(verdict.prediction.mean), view.constants >= 0
        np.maximum(expected, 0, out=expected, where=is_positive)
        return Findings(expected, scores, _row_scores(scores, counted))


def _is_suspect(scores: Array, _: Array) -> Array:
    return scores > _SUSPECT


def _choose(
    sound: Array, setting: Setting, choices: list[Choice], whole: Catalogue, plain: Gauge, seed: int
) -> tuple[Blend, Gauge]:
    """No cell need be hidden for this: each is predicted without itself anyway."""
    part = part_of(sound, setting.is_ordered)[0]
    catalogue = whole if len(part) == len(sound) else Catalogue(part, setting, seed, cross_fit=True)
    columns, rows = np.nonzero(~np.isnan(part.T))
    found = np.empty((2, len(rows), len(choices)))
    for place, choice in enumerate(choices):
        mean, variance = catalogue[choice].predict(part, leave_out=True)
        found[:, :, place] = mean[rows, columns], variance[rows, columns]
    kinds = kinds_of(part, is_ordered=setting.is_ordered)[rows, columns]
    trials = Trials(columns, kinds, part[rows, columns], *found)
    blend = Blend.fit(choices, trials, part.shape[1], thrift=0.005 if catalogue is whole else 0.02)
    mean, variance = np.ones((2, *part.shape))
    mean[rows, columns], variance[rows, columns] = blend.on(trials, choices)
    return blend, plain.fitted(part, Prediction(mean, variance))


def _row_scores(scores: Array, counted: Array) -> Array:
    """Many cells that are each a little off can make a row as strange as a few that are far off."""
    counts, flagged = counted.sum(axis=1), np.sum(scores > CUTOFF, axis=1)
    squares = np.sum(np.minimum(scores, CUTOFF) ** 2, axis=1)
    limits = _MARGIN * scipy.special.chdtri(np.arange(1, scores.shape[1] + 2), 1 / _STRANGE_ODDS)
    is_strange = (flagged >= np.maximum(_STRANGE_CELLS, _STRANGE_SHARE * counts)) | (
        squares > np.maximum(limits[np.maximum(counts - 1, 0)], 4 * counts)
    )
    return np.where(is_strange, np.maximum(scores.max(axis=1), CUTOFF), 0)
