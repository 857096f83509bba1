"""``frsvt background``."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from frsvt._base.checks import as_generator, check_choice
from frsvt._base.files import staged
from frsvt._cli import options
from frsvt._cli.outputs import check_input_survives

_FORMATS = ("mp4", "mov", "mkv", "avi", "webm", "tif", "png")


def background(
    source: options.ClipInput,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A folder for background, foreground and mask."),
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="mp4, mov, mkv, avi, webm, tif, or png for folders. By default like the input.",
        ),
    ] = None,
    chunk: Annotated[
        int, typer.Option(help="The frames in one solve; more if objects linger.")
    ] = 60,
    threshold: Annotated[
        float | None,
        typer.Option(help="How far an object is from the background, in grey levels."),
    ] = None,
    side_by_side: Annotated[
        bool,
        typer.Option("--side-by-side", help="Also write input, background and foreground in one."),
    ] = False,
    lossless: options.Lossless = False,
    fps: options.Rate = 25,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    max_iter: options.MaxIter = 1000,
    seed: options.Seed = 0,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Split a fixed camera's video into background and foreground.

    A mask of the moving objects is written too.

    Example: frsvt background street.avi -o parts
    """
    from frsvt._media.clips import open_clip
    from frsvt._media.writers import is_video_name, open_writer
    from frsvt.vision._background.steps import Separator
    from frsvt.vision._frames import checked_stream, with_progress

    options.check_clip(source, output, fps, force=force)
    if output.is_file() or is_video_name(output):
        raise ValueError(f"the output {output} names a file; name a folder")
    separator = Separator(
        chunk, threshold, tol, method=method, max_iter=max_iter, random_state=as_generator(seed)
    )
    start, count, covered = time.perf_counter(), 0, 0.0
    with open_clip(source, rate=fps) as clip, staged(output) as draft, ExitStack() as stack:
        if kind is None and clip.is_video:
            kind = "mkv" if lossless or clip.pixel_format.depth > 10 else "mp4"
        names = _names(kind or ("png" if source.is_dir() else "tif"), side_by_side)
        check_input_survives(source, [output / name for name in names])
        draft.mkdir()
        writers = [
            stack.enter_context(
                open_writer(draft / name, clip, lossless=lossless, is_mask=name.startswith("mask"))
            )
            for name in names
        ]
        pairs = clip.map_frames(lambda frames: separator.stream(checked_stream(frames)))
        for frame, parts in with_progress(pairs, "background", clip.expected, enabled=not quiet):
            pictures = [parts.background, parts.foreground, parts.mask * np.uint8(255)]
            if side_by_side:
                pictures.append(np.hstack([frame.pixels, parts.background, parts.foreground]))
            for write, picture in zip(writers, pictures, strict=True):
                write(frame, picture)
            count, covered = count + 1, covered + parts.mask.mean()
    if not quiet:
        print(options.throughput(count, start))
        print(f"foreground: {covered / count:.1%} of the pixels")
        options.print_written(f"{', '.join(str(output / name) for name in names)}")
    return options.Status.OK if separator.converged else options.Status.NOT_CONVERGED


def _names(kind: str, side_by_side: bool) -> list[str]:
    """The outputs. Masks are never video, which would blur them."""
    check_choice(kind, "--format", _FORMATS)
    suffix = "" if kind == "png" else f".{kind}"
    names = [f"background{suffix}", f"foreground{suffix}", "mask.tif" if kind == "tif" else "mask"]
    return [*names, f"side-by-side{suffix}"] if side_by_side else names
