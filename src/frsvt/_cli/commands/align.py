"""``frsvt align``."""

import re
import time
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import typer

from frsvt._base.alerts import list_some
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._cli import options
from frsvt._media.metadata import Metadata
from frsvt._thresholding.methods import Method

_UPRIGHT = (0.8, 0.1, 0.1)


def align(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A folder of images, or a TIFF stack.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The folder for the results, or a .tif for the aligned stack."
        ),
    ],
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
    from frsvt._cli import aligned_folder, landmark_files, registration

    if upright and alpha is not None:
        raise typer.BadParameter("give --upright or --alpha, not both")
    options.check_output(output, force=force, source=source)
    aligned_folder.check_output(output, source)
    names, inputs, described = _read(source, quiet=quiet)
    images = list(map(registration.to_register, inputs, described))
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
    aligned = registration.resampled(
        inputs, described, result.transforms, result.images, result.observed
    )
    is_stack = aligned_folder.is_stack_name(output)
    if is_stack:
        aligned_folder.write_as_stack(output, source, aligned, described[0], result)
    else:
        pictures = list(zip(names, aligned, described, strict=True))
        aligned_folder.write(output, pictures, images, initial, result, progress=not quiet)
    if not quiet:
        count, height, width = result.observed.shape
        state = "converged" if result.converged else "did not converge"
        print(
            f"{count} images, {height} x {width}: {state} in {result.n_iter} steps, {seconds:.2f} s"
        )
        if initial is not None:
            print("started from the landmark files")
        if registration.is_averaged(inputs[0], described[0]):
            print(f"registered and split the mean of the {inputs[0].shape[2]} channels")
        if result.failed.any():
            print(f"left unaligned: {list_some(np.array(names)[result.failed].tolist())}")
        print(f"objective: {result.objective:.7g} at lam {result.lam:.3g}")
        advice = (
            "a folder gets the transforms too"
            if is_stack
            else f"look at {output / aligned_folder.SHEET} first"
        )
        options.print_written(f"{output}; {advice}")
    return options.Status.OK if result.converged else options.Status.NOT_CONVERGED


def _read(source: Path, *, quiet: bool) -> tuple[list[str], list[Array], list[Metadata]]:
    from frsvt._media.images import iter_pictures

    names, images, described = [], [], []
    with progress_bar("reading", enabled=not quiet) as report:
        for name, image, metadata in iter_pictures(source):
            report(None, name)
            names.append(name)
            images.append(image)
            described.append(metadata)
    if len(images) < 2:
        raise ValueError(f"{source} holds only one image; frsvt rectify straightens a single one")
    counts = {np.atleast_3d(image).shape[2] for image in images}
    if len(counts) > 1 and any(metadata.has_bands for metadata in described):
        raise ValueError(f"the images in {source} differ in their number of channels")
    return names, images, described


def _as_shape(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([1-9]\d*)[x,]([1-9]\d*)", text.strip().lower())
    if match is None:
        raise typer.BadParameter(f"--shape must be HEIGHTxWIDTH, such as 80x60, not {text!r}")
    return int(match[1]), int(match[2])
