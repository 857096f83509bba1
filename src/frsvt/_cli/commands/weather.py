"""``frsvt weather``."""

import itertools
import operator
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import typer

from frsvt._base.types import Array
from frsvt._cli import options
from frsvt._media.metadata import Metadata


def weather(
    source: options.ClipInput,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="A .mp4, .mov, .mkv, .avi, .webm or .tif file, or a folder."
        ),
    ],
    method: Annotated[
        str, typer.Option(help="auto follows motion; paper is for a still scene.")
    ] = "auto",
    window: Annotated[int, typer.Option(help="The frames in a split, from 3 to 15.")] = 5,
    side_by_side: options.SideBySide = False,
    lossless: options.Lossless = False,
    fps: options.Rate = 25,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Remove falling snow and rain from a video.

    Sound and timing are kept.

    Example: frsvt weather snowy.mp4 -o clear.mp4
    """
    from frsvt._media.clips import open_clip
    from frsvt._media.writers import is_video_name, open_writer
    from frsvt.vision import stream_without_weather
    from frsvt.vision._frames import with_progress

    options.check_clip(source, output, fps, force=force)
    start, count, changed = time.perf_counter(), 0, 0
    with (
        open_clip(source, keep_yuv=is_video_name(output), rate=fps) as clip,
        open_writer(output, clip, lossless=lossless) as write,
    ):
        clean = partial(
            stream_without_weather,
            method=cast(Any, method),
            window=window,
            channels="yuv" if clip.pixel_format.is_yuv else "rgb",
        )
        pairs = clip.map_frames(
            partial(_by_layer, clean, clip.metadata) if clip.metadata.has_bands else clean
        )
        for frame, cleaned in with_progress(pairs, "weather", clip.expected, enabled=not quiet):
            write(frame, np.hstack([frame.pixels, cleaned]) if side_by_side else cleaned)
            count += 1
            changed += not np.array_equal(frame.pixels, cleaned)
    if not quiet:
        print(options.throughput(count, start))
        print(f"changed {changed} of them" if changed else "found no weather")
        options.print_written(output)
    return options.Status.OK


def _by_layer(clean: Any, metadata: Metadata, frames: Iterator[Array]) -> Iterator[Array]:
    """Each band as a clip of its own, lest one be taken for a colour or for alpha."""
    layers = map(metadata.layers_of, frames)
    first = next(layers)
    copies = itertools.tee(itertools.chain([first], layers), len(first))
    streams = [clean(map(operator.itemgetter(at), copy)) for at, copy in enumerate(copies)]
    yield from map(np.dstack, zip(*streams, strict=True))
