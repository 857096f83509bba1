"""What a command did to the cells of its input, for the list of changes and the report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt import io
from frsvt._base.types import Array
from frsvt._cli.summary import labels_of
from frsvt.io._writer import as_written
from frsvt.tables import ColumnError
from frsvt.tables._order import Timeline

#: The share of the missing values that the intervals hold.
LEVEL = 0.9


@dataclass(frozen=True)
class CellChanges:
    """The arrays have the shape of the input's matrix."""

    data: io.Dataset
    observed: Array
    #: The new value of each cell that `is_changed`.
    new: Array
    is_changed: Array
    interval: tuple[Array, Array] | None = None
    scores: Array | None = None
    errors: list[ColumnError] | None = None
    timeline: Timeline = Timeline()  # noqa: RUF009 - it is frozen

    @property
    def is_filled(self) -> Array:
        return self.is_changed & np.isnan(self.observed)

    @property
    def is_flagged(self) -> Array:
        return self.is_changed & ~np.isnan(self.observed)

    def columns(self) -> dict[str, Any]:
        """The list, row by row."""
        at = np.nonzero(self.is_changed)
        listed = {"row": labels_of(self.data, 0, at[0]), "column": labels_of(self.data, 1, at[1])}
        news = dict(
            zip(("new", "lower", "upper"), (self.new, *(self.interval or ())), strict=False)
        )
        values = {name: as_written(each, self.data)[at] for name, each in news.items()}
        values = {"old": self.observed[at]} | values
        if self.scores is not None:
            values["score"] = np.where(
                np.isnan(self.observed[at]), np.nan, self.scores[at].round(3)
            )
        return listed | values


def verdict(error: ColumnError) -> str:
    """How the imputation of a column compares with its baseline."""
    if math.isnan(error.error):
        return "not measured"
    if not error.baseline:
        return "constant"
    return f"{1 - error.error / error.baseline:.0%} better" if error.beats_baseline else "no better"
