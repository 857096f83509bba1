"""``frsvt hdr``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from frsvt._base.alerts import list_some
from frsvt._base.files import check_output, staged
from frsvt._cli import options
from frsvt._cli.outputs import check_distinct


def hdr(
    sources: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="The exposures, or a folder of them.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The radiance to write: .hdr or .tif.")
    ],
    times: Annotated[
        Path | None,
        typer.Option(
            help="A text file with a line for each picture: its name if you like, and its seconds, "
            "such as 0.5 or 1/60. By default they come from EXIF."
        ),
    ] = None,
    stops: Annotated[
        bool, typer.Option("--stops", help="The numbers in --times are stops, such as -2, 0, 2.")
    ] = False,
    picture: Annotated[
        Path | None,
        typer.Option(help="The tone-mapped picture to write. By default the output with .jpg."),
    ] = None,
    linear: Annotated[
        bool, typer.Option("--linear", help="The pictures are in linear light already.")
    ] = False,
    align: Annotated[bool, typer.Option(help="Undo the shake of a hand-held camera.")] = True,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Merge exposures into a ghost-free high dynamic range picture.

    Example: frsvt hdr bracket -o scene.hdr
    """
    from frsvt import vision
    from frsvt._cli import image_stacks
    from frsvt._media.exposures import exposure_times, write_radiance
    from frsvt._media.images import check_holds, write_image

    picture = picture or output.with_suffix(".jpg")
    paths = image_stacks.picture_paths(sources)
    if times is not None:
        paths, rows = image_stacks.read_listing(times, paths, (1,), "one number")
        seconds = 2 ** rows[:, 0] if stops else rows[:, 0]
    elif stops:
        raise ValueError("--stops says how to read --times, which was not given")
    _check_outputs(output, picture, paths, force=force)
    stack, metadata = image_stacks.read_stack(paths)
    check_holds(picture, np.zeros(stack.shape[1:], np.uint8), metadata)
    if times is None:
        seconds = exposure_times(paths)
        if untimed := [paths[index].name for index in np.flatnonzero(np.isnan(seconds))]:
            raise ValueError(f"EXIF gives no exposure time for {list_some(untimed)}; pass --times")

    result = vision.merge_exposures(stack, seconds, linear=linear, align=align, progress=not quiet)
    with staged(picture) as draft:
        write_image(draft, result.tone_mapped(), metadata.of_rendering(is_linear=linear))
        write_radiance(output, result.radiance, metadata)
    if not quiet:
        print(f"{len(paths)} exposures, with times from {times or 'EXIF'}")
        centre = [stack.shape[2] / 2, stack.shape[1] / 2, 1]
        shifts = np.linalg.norm(result.transforms @ centre - centre, axis=1)
        for path, time, shift, moving in zip(paths, seconds, shifts, result.moving, strict=True):
            print(f"  {path.name}: {time:.4g}, moved {shift:.1f} px, {moving.mean():.1%} left out")
        options.print_written(f"{output}, {picture}")
    return options.Status.OK


def _check_outputs(output: Path, picture: Path, inputs: list[Path], *, force: bool) -> None:
    from frsvt._media.exposures import RADIANCE_SUFFIXES
    from frsvt._media.images import IMAGE_SUFFIXES

    check_distinct(output, picture)
    for path, suffixes in ((output, RADIANCE_SUFFIXES), (picture, IMAGE_SUFFIXES)):
        if path.suffix.lower() not in suffixes or path.is_dir():
            raise ValueError(f"{path} must name a file that ends in {', '.join(suffixes)}")
        for source in inputs:
            check_output(path, force=True, source=source)
        options.check_output(path, force=force)
