"""A command's outputs, and the checks that are made of them before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from frsvt import io
from frsvt._base.types import Matrix
from frsvt._cli.changes import CellChanges
from frsvt._cli.options import check_output
from frsvt._cli.summary import Summary
from frsvt.io._writer import OutputFormat, write_columns

#: The results that are the input with a few cells changed. The others keep all their digits.
_ROUNDED_PARTS = ("filled", "cleaned")


def check_outputs(source: Path, output: Path | None, plot: Path | None, *, force: bool) -> None:
    """Fail now, and not after a long solve, if a result could not be saved."""
    check_distinct(output, plot)
    for path in (output, plot):
        if path is not None:
            check_output(path, force=force, source=source, is_file=path is plot)
    if plot is not None:
        from frsvt._cli import pictures

        pictures.check_format(plot)


def check_distinct(path: Path | None, *others: Path | None) -> None:
    """Refuse an output that has the name of another."""
    if path is not None and any(path.resolve() == other.resolve() for other in others if other):
        raise ValueError(f"two outputs are named {path}; give each its own name")


def check_input_survives(source: Path, outputs: Iterable[Path]) -> None:
    """Refuse outputs that are the input or hold it, as when results are processed again."""
    for path in outputs:
        if source.resolve().is_relative_to(path.resolve()):
            raise ValueError(f"the output {path} would replace the input; choose another folder")


def output_format(
    output: Path | None, source: Path, data: io.Dataset, *, like_input: bool = True
) -> OutputFormat | None:
    """The form of the output, once it is known that a result `like_input` can be written in it."""
    if output is None:
        return None
    if output.is_dir() and output.samefile(source.resolve().parent):
        raise ValueError(f"the folder {output} holds the input; choose another, or name a file")
    target = OutputFormat.of(output, data)
    target.check_installed()
    if like_input:
        target.check_holds(output, data)
    return target


def save_parts(path: Path, parts: Mapping[str, Matrix], data: io.Dataset, summary: Summary) -> None:
    """Write results that have the shape of the matrix, in the shape and the form of the input."""
    shaped = {name: part.reshape(data.values.shape) for name, part in parts.items()}
    # Whether it may be replaced was checked first.
    io.write(path, shaped, like=data, force=True, mended=_ROUNDED_PARTS)
    summary.add_output(path, ", ".join(parts))


def check_listing(source: Path, path: Path | None, output: Path | None, *, force: bool) -> None:
    """The same checks, for a table that is saved beside the main output."""
    if path is None:
        return
    check_output(path, force=force, source=source, is_file=True)
    check_distinct(output, path)
    target = OutputFormat.of(path, None)
    if not target.is_table:
        raise ValueError(f"{path}: the name of a list must end in .csv, .tsv, .xlsx or .parquet")
    target.check_installed()


@dataclass(frozen=True)
class ChangeOutputs:
    """Where the changes are to be shown."""

    listing: Path | None
    report: Path | None

    @property
    def are_requested(self) -> bool:
        return self.listing is not None or self.report is not None

    def check(self, source: Path, others: list[Path | None], *, force: bool) -> None:
        """Fail now, and not after a long solve."""
        check_listing(source, self.listing, None, force=force)
        check_distinct(self.listing, self.report, *others)
        check_distinct(self.report, *others)
        if self.report is not None:
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise ValueError(f"{self.report}: the name of a report must end in .html")
            check_output(self.report, force=force, source=source, is_file=True)
            import frsvt._cli.report.page  # noqa: F401 - it may need an extra

    def save(self, changes: CellChanges, summary: Summary) -> None:
        if self.listing is not None:
            write_columns(self.listing, changes.columns(), like=changes.data)
            summary.add_output(self.listing, "the list of changes")
            summary.drop_suggestion("--changes")
        if self.report is not None:
            from frsvt._cli.report.page import write_report

            write_report(self.report, changes, summary)
            summary.add_output(self.report, "a report")
            summary.drop_suggestion("--report")
