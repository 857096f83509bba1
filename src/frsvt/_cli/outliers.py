"""The list of outliers that ``frsvt rpca`` prints and saves."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frsvt import io
from frsvt._base.types import Array
from frsvt._cli.changes import CellChanges
from frsvt._cli.summary import Summary, aligned, labels_of
from frsvt.io._writer import write_columns
from frsvt.tables._order import Timeline
from frsvt.tables._ranking import strongest


@dataclass(frozen=True)
class OutlierList:
    """The entries of the sparse part, with the observed and the expected values there."""

    data: io.Dataset
    observed: Array
    expected: Array
    sparse: Array
    #: Its sizes on a scale where columns can be compared.
    strengths: Array
    timeline: Timeline = Timeline()  # noqa: RUF009 - it is frozen

    @property
    def is_changed(self) -> Array:
        return (self.strengths != 0) | np.isnan(self.observed)

    def changes(self) -> CellChanges:
        """Those that make the cleaned table."""
        is_changed = self.is_changed & ~np.isnan(self.expected)
        shown = self.data, self.observed, self.expected, is_changed
        return CellChanges(*shown, scores=self.strengths, timeline=self.timeline)

    def strongest(self, count: int | None = None) -> dict[str, Any]:
        """The columns of the list, strongest first."""
        at = strongest(self.strengths, count)
        return {
            "row": labels_of(self.data, 0, at[0]),
            "column": labels_of(self.data, 1, at[1]),
            "seen": self.observed[at],
            "expected": self.expected[at],
            "strength": self.strengths[at],
        }

    def report(self, summary: Summary, count: int) -> None:
        """Add the strongest to the summary."""
        columns = self.strongest(count)
        entries = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        summary.add(outliers=entries)
        if not entries:
            return
        rows = [
            (each["row"], each["column"], f"{each['seen']:.7g}", f"{each['expected']:.5g}")
            for each in entries
        ]
        counting = " (rows and columns count from 0)" if self.data.layout == "array" else ""
        lines = aligned([("row", "column", "seen", "expected"), *rows], "<<>>")
        summary.add(f"strongest outliers{counting}:", *lines)

    def save(self, path: Path, summary: Summary) -> None:
        """Write them all as a table."""
        write_columns(path, self.strongest(), like=self.data)
        summary.add_output(path, "the list of outliers")
