"""The options and exit statuses that commands share."""

import enum
from pathlib import Path
from typing import Annotated

import typer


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
        help="A table (CSV, xlsx, Parquet), an array (.npy, .npz, .mat, .h5, .mtx) or an image.",
    ),
]
Variable = Annotated[
    str | None,
    typer.Option("--var", help="The array or sheet to read from a file of several, such as obj.X."),
]
MethodName = Annotated[str, typer.Option("--method", help="auto, randomized, exact or paper.")]
Tolerance = Annotated[float | None, typer.Option("--tol", help="The relative tolerance.")]
MaxIter = Annotated[int, typer.Option("--max-iter", help="The most iterations.")]
Keep = Annotated[int, typer.Option("--keep", help="Leave this many singular values unshrunk.")]
Seed = Annotated[int, typer.Option("--seed", help="The seed of the random sketches.")]
Force = Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Plot = Annotated[Path | None, typer.Option("--plot", help="Save a picture of the result here.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
