"""``frsvt inpaint``."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.checks import check_choice
from frsvt._base.types import Array
from frsvt._cli import options


def inpaint(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A picture.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The picture to write.")],
    mask: Annotated[
        Path | None,
        typer.Option(
            help="A picture of the same size, in black and white. Without it, the pixels that are "
            "transparent in the input are filled."
        ),
    ] = None,
    fill: Annotated[
        str,
        typer.Option(help="Which pixels of the mask to fill: white, black, or auto for the fewer."),
    ] = "auto",
    compare: options.Compare = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Fill scratches, text, lost pixels and small holes in a photo.

    Example: frsvt inpaint scan.png --mask scratches.png -o restored.png
    """
    from frsvt import vision
    from frsvt._cli.restoration import check_outputs, write_comparison
    from frsvt._media.photos import check_photos, read_photos, write_photos
    from frsvt._media.tiff_colours import white_level

    check_choice(fill, "--fill", ("auto", "white", "black"))
    check_outputs([source, mask], [output], compare, force=force)
    photo, *others = read_photos(source)
    if others:
        raise ValueError(f"{source} is a stack of {len(others) + 1} pictures; give one")
    if mask is not None:
        missing, reading = _read_mask(mask, fill, photo.colours.shape[:2])
    elif photo.alpha is not None and fill == "auto":
        missing = photo.alpha < white_level(photo.alpha) / 2
        photo, reading = photo.opaque(), "transparent in the input"
    elif photo.gaps is not None and fill == "auto":
        missing, reading = np.atleast_3d(photo.gaps).max(axis=2), "without data in the input"
    else:
        raise ValueError(f"give --mask, or an input with alpha and no --fill: {source}")
    if photo.gaps is not None:
        photo = replace(
            photo, gaps=photo.gaps & ~missing.reshape(missing.shape + (1,) * (photo.gaps.ndim - 2))
        )
    check_photos(output, [photo])
    if not missing.any():
        warn(f"no pixel is {reading}, so nothing is filled", DegenerateWarning)
    if not quiet:
        print(f"filling the {missing.sum()} pixels ({missing.mean():.1%}) that are {reading}")
    start = time.perf_counter()
    whole = photo.with_layers(
        [vision.inpaint(one, missing, progress=not quiet) for one in photo.layers]
    )
    write_photos(output, [whole])
    if compare:
        write_comparison(compare, photo.colours, whole.colours, photo.metadata)
    if not quiet:
        written = ", ".join(str(path) for path in (output, compare) if path)
        options.print_written(f"{written}, in {time.perf_counter() - start:.1f} s")
    return options.Status.OK


def _read_mask(path: Path, fill: str, shape: tuple[int, ...]) -> tuple[Array, str]:
    """The pixels to fill, and in words which they are."""
    from frsvt._media.photos import read_photos

    mask = read_photos(path)[0]
    mask = mask.with_colours(mask.metadata.with_gaps(mask.colours, mask.gaps))
    if mask.colours.shape[:2] != shape:
        raise ValueError(f"{path} has shape {mask.colours.shape[:2]}, and the input {shape}")
    # Strokes on a transparent layer are all in its alpha.
    if mask.alpha is not None and mask.alpha.min() < mask.alpha.max():
        shades, names = mask.alpha, {"white": "opaque", "black": "transparent"}
    else:
        shades, names = (
            np.atleast_3d(mask.colours).max(axis=2),
            {"white": "white", "black": "black"},
        )
    is_white = shades > shades.max() / 2
    if fill == "auto":
        fill = "white" if is_white.mean() <= 0.5 else "black"
        if abs(is_white.mean() - 0.5) < 0.1:
            warn(
                f"{path} is about half white; filling {fill}, unless you give --fill",
                DegenerateWarning,
            )
    other = "black" if fill == "white" else "white"
    reading = f"{names[fill]} in {path.name} (--fill {other} for the others)"
    return is_white == (fill == "white"), reading
