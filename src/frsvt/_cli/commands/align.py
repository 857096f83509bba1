"""``frsvt align``."""

import re
import time
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import typer

from frsvt._base.alerts import list_some
from frsvt._base.files import check_output
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._cli import options
from frsvt._thresholding.methods import Method

_UPRIGHT = (0.8, 0.1, 0.1)


def align(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A folder of images, or a TIFF stack.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the results.")],
    transform: Annotated[
        str, typer.Option(help="translation, euclidean, similarity, affine or homography.")
    ] = "euclidean",
    upright: Annotated[
        bool, typer.Option("--upright", help="Also straighten the batch: --alpha 0.8 0.1 0.1.")
    ] = False,
    alpha: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="A B C", help="The weights of the images, the rows and the columns."),
    ] = None,
    lam: options.SparseWeight = None,
    shape: Annotated[
        str | None, typer.Option(metavar="HEIGHTxWIDTH", help="The size of the aligned images.")
    ] = None,
    landmarks: Annotated[
        str | None,
        typer.Option(
            metavar="'X,Y X,Y ...'",
            help="Where the points in the files NAME-points.mat, .txt or .csv belong in the "
            "output, counting from 1 as the files do. By default round its middle; 'none' ignores "
            "the files.",
        ),
    ] = None,
    method: options.MethodName = "auto",
    tol: options.StepTolerance = None,
    max_iter: options.MaxIter = 200,
    seed: options.Seed = 0,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Align a batch of images of one object or scene.

    They are also split into a low-rank part that they share, and a sparse one that they do not.

    Example: frsvt align photos -o aligned --transform homography --upright
    """
    from frsvt import vision
    from frsvt._cli import aligned_folder, landmark_files

    if upright and alpha is not None:
        raise typer.BadParameter("give --upright or --alpha, not both")
    check_output(output, force=force, source=source)
    aligned_folder.check_folder(output, source)
    names, images = _read(source, quiet=quiet)
    size, initial = landmark_files.start(source, names, landmarks, _as_shape(shape))
    start = time.perf_counter()
    result = vision.align(
        images,
        transform=transform,
        alpha=_UPRIGHT if upright else alpha,
        lam=lam,
        shape=size,
        initial=initial,
        method=cast(Method, method),
        tol=tol,
        max_iter=max_iter,
        random_state=seed,
        progress=not quiet,
    )
    seconds = time.perf_counter() - start
    aligned_folder.write(output, names, images, initial, result, progress=not quiet)
    if not quiet:
        count, height, width = result.observed.shape
        state = "converged" if result.converged else "did not converge"
        print(
            f"{count} images, {height} x {width}: {state} in {result.n_iter} steps, {seconds:.2f} s"
        )
        if initial is not None:
            print("started from the landmark files")
        if result.failed.any():
            print(f"left unaligned: {list_some(np.array(names)[result.failed].tolist())}")
        print(f"objective: {result.objective:.7g} at lam {result.lam:.3g}")
        print(f"wrote {output}; look at {output / aligned_folder.SHEET} first")
    return options.Status.OK if result.converged else options.Status.NOT_CONVERGED


def _read(source: Path, *, quiet: bool) -> tuple[list[str], list[Array]]:
    from frsvt._media.images import iter_images

    names, images = [], []
    with progress_bar("reading", enabled=not quiet) as report:
        for name, image in iter_images(source):
            report(None, name)
            names.append(name)
            images.append(image)
    if len(images) < 2:
        raise ValueError(f"{source} holds only one image; frsvt rectify straightens a single one")
    return names, images


def _as_shape(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([1-9]\d*)[x,]([1-9]\d*)", text.strip().lower())
    if match is None:
        raise typer.BadParameter(f"--shape must be HEIGHTxWIDTH, such as 80x60, not {text!r}")
    return int(match[1]), int(match[2])
