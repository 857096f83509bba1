"""Checks of a command's outputs, made before any work is done."""

from pathlib import Path

from frsvt._base.files import check_output


def check_outputs(source: Path, output: Path | None, plot: Path | None, *, force: bool) -> None:
    """Fail now, and not after a long solve, if a result could not be saved."""
    for path in (output, plot):
        if path is not None:
            check_output(path, force=force, source=source)
    if plot is not None:
        from frsvt._cli import pictures

        pictures.check_format(plot)
