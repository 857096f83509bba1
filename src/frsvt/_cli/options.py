"""The options and exit statuses that commands share."""

import enum
import time
from pathlib import Path
from typing import Annotated

import typer

from frsvt._base import files
from frsvt._base.checks import as_number
from frsvt._base.losses import loss_lines

ClipInput = Annotated[
    Path,
    typer.Argument(metavar="INPUT", help="A video file, a folder of images or a TIFF stack."),
]
SideBySide = Annotated[
    bool, typer.Option("--side-by-side", help="Show the input to the left of the result.")
]
Lossless = Annotated[
    bool, typer.Option("--lossless", help="Encode without loss, in a .mkv or .avi file.")
]
Rate = Annotated[
    float, typer.Option("--fps", help="The frame rate of a video that is made from images.")
]


class Status(enum.IntEnum):
    """Exit statuses."""

    OK = 0
    ERROR = 1
    USAGE = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A table (text, a workbook, Parquet), an array (.npy, .mat, .h5, .nc...) or an image.",
    ),
]
Variable = Annotated[
    str | None,
    typer.Option("--var", help="The array or sheet to read from a file of several, such as obj.X."),
]
MethodName = Annotated[str, typer.Option("--method", help="auto, randomized, exact or paper.")]
Tolerance = Annotated[float | None, typer.Option("--tol", help="The relative tolerance.")]
MAX_ITER = 1000
MaxIter = Annotated[int, typer.Option("--max-iter", help="The most iterations.")]
Keep = Annotated[int, typer.Option("--keep", help="Leave this many singular values unshrunk.")]
Seed = Annotated[int, typer.Option("--seed", help="The seed of the random sketches.")]
Force = Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="On a table, print the terms of the model too.")
]
Plot = Annotated[Path | None, typer.Option("--plot", help="Save a picture of the result here.")]
Compare = Annotated[
    Path | None, typer.Option("--compare", help="Save a picture of before and after here.")
]
ChangesFile = Annotated[
    Path | None, typer.Option("--changes", help="Save the list of all changed cells as a table.")
]
ReportFile = Annotated[
    Path | None, typer.Option("--report", help="Save a page that shows what was done, as .html.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Scale = Annotated[
    bool | None,
    typer.Option(
        "--scale/--no-scale",
        help="Put the columns on one scale first. By default, for tables but not for arrays.",
    ),
]
SparseWeight = Annotated[
    float | None,
    typer.Option("--lam", help="The weight on the sparse part; larger means fewer outliers."),
]
StepTolerance = Annotated[
    float | None, typer.Option("--tol", help="Stop once a step is this many pixels long.")
]


def asks_for_solver(method: str, max_iter: int, *settings: object) -> bool:
    """Whether any option of the low-rank solver is set. The `settings` are None by default."""
    return method != "auto" or max_iter != MAX_ITER or any(each is not None for each in settings)


def check_output(
    path: Path, *, force: bool, source: Path | None = None, is_file: bool = False
) -> None:
    """Fail now, and not after a long solve, if `path` may not or cannot be written."""
    files.check_output(path, force=force, source=source)
    files.check_writable(path, is_file=is_file)


def print_written(written: object) -> None:
    """The end of the summary of a command on pictures."""
    print(f"wrote {written}", *loss_lines(), sep="\n")


def check_clip(source: Path, output: Path, fps: float, *, force: bool) -> None:
    """Fail before the first frame is read."""
    check_output(output, force=force, source=source)
    as_number(fps, "--fps", minimum=0.001)


def throughput(count: int, start: float) -> str:
    """A line on the frames that were done since the time `start`."""
    seconds = time.perf_counter() - start
    return f"{count} frame{'s' * (count != 1)} in {seconds:.1f} s, {count / seconds:.1f} frames/s"
