"""``frsvt normals``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from frsvt._base.checks import as_number
from frsvt._base.files import staged
from frsvt._cli import options


def normals(
    source: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Pictures from a fixed camera, one a light.")
    ],
    lights: Annotated[
        Path,
        typer.Option(
            help="A text file with a line for each picture: its name if you like, x y z towards "
            "the light, and its strength if that is not the length of x y z."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder for the normals and the albedo.")
    ],
    mask: Annotated[
        Path | None, typer.Option(help="A picture that is white on the object, and black round it.")
    ] = None,
    gamma: Annotated[
        float, typer.Option(help="The power that makes the pictures linear: 2.2 for most JPEGs.")
    ] = 1.0,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Find surface normals and albedo by photometric stereo.

    It takes pictures from a fixed camera under known lights.

    Example: frsvt normals shots --lights lights.txt --mask mask.png -o surface
    """
    from frsvt import vision
    from frsvt._cli import image_stacks
    from frsvt._media.images import image_paths, write_image

    options.check_output(output, force=force, source=source)
    if output.is_file():
        raise ValueError(f"the output {output} is a file; name a folder")
    gamma = as_number(gamma, "--gamma", strict=True)
    paths = image_stacks.picture_paths(image_paths(source), but=[mask] if mask else [])
    paths, rows = image_stacks.read_listing(lights, paths, (3, 4), "x y z, and perhaps a strength")
    vectors = rows[:, :3]
    if rows.shape[1] == 4:
        if (rows[:, 3] <= 0).any():
            raise ValueError(f"the strengths in {lights}, its fourth column, must be above 0")
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        vectors = vectors * rows[:, 3:] / np.where(lengths > 0, lengths, 1)
    region = None
    if mask is not None:
        grey = np.atleast_3d(image_stacks.read_stack([mask])[0][0]).max(axis=2)
        region = grey > grey.max() / 2
    stack, metadata = image_stacks.read_stack(paths)
    white = np.iinfo(stack.dtype).max if stack.dtype.kind in "iu" else 1
    linear = np.maximum(stack / np.float32(white), 0) ** gamma

    result = vision.photometric_stereo(linear, vectors, mask=region, progress=not quiet)
    solved = np.linalg.norm(result.normals, axis=2) > 0
    shown = (result.albedo / (result.albedo.max() or 1)) ** (1 / gamma)
    pictures = {
        "normals.png": np.rint(127.5 * (result.normals + 1) * solved[..., None]).astype(np.uint8),
        "normals.tif": result.normals.astype(np.float32),
        "albedo.png": np.rint(255 * shown).astype(np.uint8),
        "albedo.tif": result.albedo.astype(np.float32),
    }
    with staged(output) as draft:
        draft.mkdir()
        for name, picture in pictures.items():
            write_image(draft / name, picture, metadata.of_measurements())
    if not quiet:
        print(f"{len(paths)} pictures, {paths[0].name} to {paths[-1].name}, with gamma {gamma:g}")
        print(f"normals at {solved.sum()} of {solved.size} pixels, in the axes of the lights")
        options.print_written(f"{', '.join(str(output / name) for name in pictures)}")
    return options.Status.OK if result.converged else options.Status.NOT_CONVERGED
