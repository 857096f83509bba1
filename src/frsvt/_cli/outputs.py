"""A command's outputs, and the checks that are made of them before any work is done."""

from collections.abc import Mapping
from pathlib import Path

from frsvt import io
from frsvt._base.files import check_output
from frsvt._base.types import Matrix
from frsvt._cli.summary import Summary
from frsvt.io._formats import TABLES
from frsvt.io._writer import Target

#: The results that are the input with a few cells changed. The others keep all their digits.
_MENDED = ("filled", "cleaned")


def check_outputs(source: Path, output: Path | None, plot: Path | None, *, force: bool) -> None:
    """Fail now, and not after a long solve, if a result could not be saved."""
    if output is not None and plot is not None and output.resolve() == plot.resolve():
        raise ValueError(f"two outputs are named {output}; give each its own name")
    for path in (output, plot):
        if path is not None:
            check_output(path, force=force, source=source)
    if plot is not None:
        from frsvt._cli import pictures

        pictures.check_format(plot)


def target_of(output: Path | None, source: Path, data: io.Dataset) -> Target | None:
    """The form of the output, once it is known that this install can write it."""
    if output is None:
        return None
    if output.is_dir() and output.samefile(source.resolve().parent):
        raise ValueError(f"the folder {output} holds the input; choose another, or name a file")
    target = Target.of(output, data)
    target.check_installed()
    return target


def save_parts(path: Path, parts: Mapping[str, Matrix], data: io.Dataset, summary: Summary) -> None:
    """Write results that have the shape of the matrix, in the shape and the form of the input."""
    shaped = {name: part.reshape(data.values.shape) for name, part in parts.items()}
    # Whether it may be replaced was checked first.
    io.write(path, shaped, like=data, force=True, mended=_MENDED)
    summary.add_output(path, ", ".join(parts))


def check_listing(source: Path, path: Path | None, output: Path | None, *, force: bool) -> None:
    """The same checks, for a table that is saved beside the main output."""
    if path is None:
        return
    check_output(path, force=force, source=source)
    if output is not None and path.resolve() == output.resolve():
        raise ValueError(f"two outputs are named {output}; give each its own name")
    target = Target.of(path, None)
    if target.kind not in TABLES:
        raise ValueError(f"{path}: the name of a list must end in .csv, .tsv, .xlsx or .parquet")
    target.check_installed()
