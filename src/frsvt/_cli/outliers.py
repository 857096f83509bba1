"""The list of outliers that ``frsvt rpca`` prints and saves."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frsvt import io
from frsvt._base.types import Array
from frsvt._cli.changes import Changes
from frsvt._cli.summary import Summary, aligned, labels_of
from frsvt.io._writer import write_columns
from frsvt.tables._ranking import strongest


@dataclass(frozen=True)
class Outliers:
    """The entries of the sparse part, with what was seen and what was expected there."""

    data: io.Dataset
    seen: Array
    expected: Array
    sparse: Array
    #: Its sizes on a scale where columns can be compared.
    strengths: Array
    #: As in `Changes`.
    ordered: str | None = None
    time_steps: Array | None = None

    @property
    def is_changed(self) -> Array:
        return (self.strengths != 0) | np.isnan(self.seen)

    def changes(self) -> Changes:
        """Those that make the cleaned table."""
        is_changed = self.is_changed & ~np.isnan(self.expected)
        shown = self.data, self.seen, self.expected, is_changed
        return Changes(
            *shown, scores=self.strengths, ordered=self.ordered, time_steps=self.time_steps
        )

    def strongest(self, count: int | None = None) -> dict[str, Any]:
        """The columns of the list, strongest first."""
        at = strongest(self.strengths, count)
        return {
            "row": labels_of(self.data, 0, at[0]),
            "column": labels_of(self.data, 1, at[1]),
            "seen": self.seen[at],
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
