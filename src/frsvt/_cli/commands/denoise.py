"""``frsvt denoise``."""

import time
from pathlib import Path
from typing import Annotated

import typer

from frsvt._cli import options


def denoise(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT", help="A picture, a folder of them, a TIFF stack or a NIfTI series."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file, or for a folder the folder, to write.")
    ],
    noise: Annotated[
        float | None,
        typer.Option(help="The deviation of white noise, in pixel values. By default measured."),
    ] = None,
    series: Annotated[
        bool | None,
        typer.Option(
            "--series/--each",
            help="Denoise the pages of a TIFF together, or each on its own. By default together, "
            "if they are grey and 10 or more.",
        ),
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(help="For a series: denoise only where this is above 0.")
    ] = None,
    window: Annotated[
        int | None, typer.Option(help="For a series: the side of a window, an odd number.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="For a series: auto, or centre to do as dwidenoise does.")
    ] = None,
    noise_map: Annotated[
        Path | None, typer.Option(help="Save the level of the noise, as NIfTI or as TIFF.")
    ] = None,
    compare: options.Compare = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Remove noise from photographs, or from a series such as MRI.

    Example: frsvt denoise night.jpg -o clean.png --compare both.png
    """
    from frsvt._cli.denoising import DenoiseJob
    from frsvt._cli.restoration import check_outputs

    source.stat()
    check_outputs([source, mask], [output, noise_map], compare, force=force)
    settings = {"window": window, "method": method}
    given = {name: value for name, value in settings.items() if value is not None}
    job = DenoiseJob(
        source, output, noise, series, mask, given, noise_map, compare, progress=not quiet
    )
    start = time.perf_counter()
    for line in job.run():
        if not quiet:
            print(line)
    if not quiet:
        written = ", ".join(str(path) for path in (output, noise_map, compare) if path)
        options.print_written(f"{written}, in {time.perf_counter() - start:.1f} s")
    return options.Status.OK
