"""What a command did to the cells of its input, for the list of changes and the report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from frsvt import io
from frsvt._base.files import check_output
from frsvt._base.types import Array
from frsvt._cli.outputs import check_listing
from frsvt._cli.summary import Summary, labels_of
from frsvt.io._writer import as_written, write_columns
from frsvt.tables import ColumnError
from frsvt.tables._order import Timeline

#: The share of the missing values that the intervals hold.
LEVEL = 0.9

ChangesFile = Annotated[
    Path | None, typer.Option("--changes", help="Save the list of all changed cells as a table.")
]
ReportFile = Annotated[
    Path | None, typer.Option("--report", help="Save a page that shows what was done, as .html.")
]


@dataclass(frozen=True)
class Changes:
    """The arrays have the shape of the input's matrix."""

    data: io.Dataset
    seen: Array
    #: The new value of each cell that `is_changed`.
    new: Array
    is_changed: Array
    interval: tuple[Array, Array] | None = None
    scores: Array | None = None
    errors: list[ColumnError] | None = None
    timeline: Timeline = Timeline()  # noqa: RUF009 - it is frozen

    @property
    def is_filled(self) -> Array:
        return self.is_changed & np.isnan(self.seen)

    @property
    def is_flagged(self) -> Array:
        return self.is_changed & ~np.isnan(self.seen)

    def columns(self) -> dict[str, Any]:
        """The list, row by row."""
        at = np.nonzero(self.is_changed)
        listed = {"row": labels_of(self.data, 0, at[0]), "column": labels_of(self.data, 1, at[1])}
        news = dict(
            zip(("new", "lower", "upper"), (self.new, *(self.interval or ())), strict=False)
        )
        values = {name: as_written(each, self.data)[at] for name, each in news.items()}
        values = {"old": self.seen[at]} | values
        if self.seen.dtype.kind == "c":  # No table has a type for them.
            values = {name: each.astype(str) for name, each in values.items()}
        if self.scores is not None:
            values["score"] = np.where(np.isnan(self.seen[at]), np.nan, self.scores[at].round(3))
        return listed | values


@dataclass(frozen=True)
class Displays:
    """Where the changes are to be shown."""

    listing: Path | None
    report: Path | None

    @property
    def are_asked(self) -> bool:
        return self.listing is not None or self.report is not None

    def check(self, source: Path, others: list[Path | None], *, force: bool) -> None:
        """Fail now, and not after a long solve."""
        check_listing(source, self.listing, None, force=force)
        names = [path.resolve() for path in (*others, self.listing, self.report) if path]
        for path in filter(None, (self.listing, self.report)):
            if names.count(path.resolve()) > 1:
                raise ValueError(f"two outputs are named {path}; give each its own name")
        if self.report is not None:
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise ValueError(f"{self.report}: the name of a report must end in .html")
            check_output(self.report, force=force, source=source)
            import frsvt._cli.report.page  # noqa: F401 - it may need an extra

    def save(self, changes: Changes, summary: Summary) -> None:
        if self.listing is not None:
            write_columns(self.listing, changes.columns(), like=changes.data)
            summary.add_output(self.listing, "the list of changes")
            summary.withdraw("--changes")
        if self.report is not None:
            from frsvt._cli.report.page import write_report

            write_report(self.report, changes, summary)
            summary.add_output(self.report, "a report")
            summary.withdraw("--report")
