"""What the two video commands share."""

import time
from pathlib import Path
from typing import Annotated

import typer

from frsvt._base.checks import as_number
from frsvt._base.files import check_output

Source = Annotated[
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


def check_arguments(source: Path, output: Path, fps: float, *, force: bool) -> None:
    """Fail before the first frame is read."""
    check_output(output, force=force, source=source)
    as_number(fps, "--fps", minimum=0.001)


def pace(count: int, start: float) -> str:
    """A line on the frames that were done since the time `start`."""
    seconds = time.perf_counter() - start
    return f"{count} frame{'s' * (count != 1)} in {seconds:.1f} s, {count / seconds:.1f} frames/s"
