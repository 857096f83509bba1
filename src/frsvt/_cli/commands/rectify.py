"""``frsvt rectify``."""

import time
from pathlib import Path
from typing import Annotated, cast

import typer

from frsvt._cli import options
from frsvt._thresholding.methods import Method


def rectify(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A photograph.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The image to write.")],
    box: Annotated[
        tuple[int, int, int, int] | None,
        typer.Option(
            metavar="X Y WIDTH HEIGHT",
            help="A flat, regular part of the photograph: its top left corner and its size, in "
            "pixels. By default all of it.",
        ),
    ] = None,
    transform: Annotated[str, typer.Option(help="euclidean, affine or homography.")] = "homography",
    margin: Annotated[
        float, typer.Option(help="How much to show round the box, as a share of its size.")
    ] = 0.0,
    lam: options.SparseWeight = None,
    method: options.MethodName = "auto",
    tol: options.StepTolerance = None,
    max_iter: options.MaxIter = 200,
    seed: options.Seed = 0,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Undo the perspective on a facade, tiles or a printed page.

    Example: frsvt rectify house.jpg --box 200 120 300 240 --margin 0.5 -o front.png
    """
    from frsvt import vision
    from frsvt._cli.registration import resampled, to_register
    from frsvt._media.images import check_holds, check_image_name, read_picture, write_image

    options.check_output(output, force=force, source=source)
    check_image_name(output)
    image, metadata = read_picture(source)
    check_holds(output, image, metadata)
    start = time.perf_counter()
    result = vision.rectify(
        to_register(image, metadata),
        box=box,
        transform=transform,
        margin=margin,
        lam=lam,
        method=cast(Method, method),
        tol=tol,
        max_iter=max_iter,
        random_state=seed,
        progress=not quiet,
    )
    seconds = time.perf_counter() - start
    (front,) = resampled(
        [image], [metadata], result.transform[None], result.image[None], result.observed[None]
    )
    write_image(output, front, metadata.moved(result.transform, front.shape))
    if not quiet:
        height, width = result.observed.shape
        state = "converged" if result.converged else "did not converge"
        print(f"{height} x {width}: {state} in {result.n_iter} steps, {seconds:.2f} s")
        print("transform, from (x, y, 1) in the output to the input:")
        for row in result.transform:
            print("".join(f"{entry:16.8g}" for entry in row))
        options.print_written(output)
    return options.Status.OK if result.converged else options.Status.NOT_CONVERGED
