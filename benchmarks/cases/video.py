"""Weather removal and background subtraction: accuracy, speed and memory."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from benchmarks import footage
from benchmarks.datasets import Array
from benchmarks.harness import print_table, race
from frsvt import vision
from frsvt._cli.main import run as run_command
from frsvt._media.clips import open_clip
from frsvt._media.writers import open_writer
from frsvt.vision._background import masks

#: A child inherits the peak of its parent, so the command is started by a small process.
PEAK_OF_COMMAND = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "frsvt", *sys.argv[1:]], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e3))
"""


def sliding_median(frames: Array) -> Array:
    starts = np.clip(np.arange(len(frames)) - 2, 0, len(frames) - 5)
    return np.stack([np.sort(frames[start : start + 5], axis=0)[2] for start in starts])


def weather_rows(name: str, rainy: Array, clean: Array) -> Iterator[list[str]]:
    methods = (
        np.asarray,
        sliding_median,
        partial(vision.remove_weather, method="paper"),
        vision.remove_weather,
    )
    for title, frames in ((name, rainy), (f"{name}, clean frames", clean)):
        scores = (footage.psnr(method(frames), clean) for method in methods)
        yield [title, *("exact" if np.isinf(score) else f"{score:.1f}" for score in scores)]


def paper_row(frames: Array, seconds: float) -> list[Any]:
    calls = {
        "svd": partial(footage.partial_sum_by_svd, frames),
        "ours": partial(vision.remove_weather, frames, method="paper", window=len(frames)),
    }
    calls["ours"]()  # Each length of window compiles a kernel of its own.
    svd, ours = race(calls, seconds).values()
    converged = footage.partial_sum_by_svd(frames, floor=1e-4)
    error = np.abs(ours.value - np.clip(svd.value, frames.min(), frames.max()))
    drift = np.abs(ours.value - np.clip(converged, frames.min(), frames.max()))
    return [
        len(frames),
        *(f"{1000 * timed.seconds:.1f}" for timed in (svd, ours)),
        f"{svd.seconds / ours.seconds:.0f}x",
        f"{error.max():.3f}",
        f"{drift.max():.2f}",
    ]


def mask_rows(frames: Array, labels: Array) -> Iterator[list[str]]:
    def median() -> Array:
        backgrounds = np.broadcast_to(np.median(frames, axis=0).astype(np.uint8), frames.shape)
        threshold = masks.choose_threshold(list(frames), list(backgrounds))
        return np.stack([masks.find_objects(one, backgrounds[0], threshold) for one in frames])

    def mog2() -> Iterator[Array]:
        # Grey frames have no hue to tell shadows by, and on this clip colour ones score lower.
        return map(cv2.createBackgroundSubtractorMOG2(detectShadows=False).apply, frames)

    def cleaned(mask: Array) -> Array:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))
        return cv2.morphologyEx(cv2.medianBlur(mask, 5), cv2.MORPH_CLOSE, disc)

    calls = {
        "frsvt": lambda: vision.separate_background(frames).mask,
        "Median of the whole clip, with frsvt's masks": median,
        "MOG2": lambda: np.stack(list(mog2())) > 0,
        "MOG2, a median filter and a closing": lambda: np.stack(list(map(cleaned, mog2()))) > 0,
    }
    for name, timed in race(calls, most=1).items():
        score = footage.f_measure(timed.value, labels)
        yield [name, f"{score:.3f}", f"{len(frames) / timed.seconds:.0f}"]


def write_video(path: Path, frames: Array, repeats: int) -> Path:
    """The frames forth and back, so that there is no cut."""
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 25, {"preset": "veryfast", "crf": "18"})
        stream.codec_context.height, stream.codec_context.width = frames.shape[1:3]
        for turn in range(repeats):
            for pixels in frames[:: (-1) ** turn]:
                layout = "gray" if pixels.ndim == 2 else "rgb24"
                container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, layout)))
        container.mux(stream.encode(None))
    return path


def throughput_row(folder: Path, frames: Array, repeats: int, most: int) -> list[Any]:
    source, output = write_video(folder / "rain.mp4", frames, repeats), folder / "out.mp4"

    def recode() -> None:
        with open_clip(source, keep_yuv=True) as clip, open_writer(output, clip) as write:
            for frame in clip.frames:
                write(frame, frame.pixels)

    def clean() -> None:
        if run_command(["weather", str(source), "-o", str(output), "--force", "--quiet"]):
            raise RuntimeError("frsvt weather failed")

    alone, ours = race({"alone": recode, "ours": clean}, 15, most).values()
    count = repeats * len(frames)
    size = f"{frames.shape[2]} x {frames.shape[1]}"
    return [
        size,
        count / alone.seconds,
        count / ours.seconds,
        f"{ours.seconds / alone.seconds:.1f}x",
    ]


def memory_rows(folder: Path, frames: Array, commands: Iterable[str]) -> Iterator[list[str]]:
    sources = [write_video(folder / f"{repeats}.mp4", frames, repeats) for repeats in (1, 10)]
    for command in commands:
        peaks = []
        for source in sources:
            output = folder / ("out.mp4" if command == "weather" else "parts")
            arguments = [command, str(source), "-o", str(output), "--force", "--quiet"]
            script = [sys.executable, "-c", PEAK_OF_COMMAND, *arguments]
            peaks.append(float(subprocess.check_output(script)))
        yield [command, *(f"{peak:.0f}" for peak in peaks), f"{peaks[1] / peaks[0] - 1:+.1%}"]


def run(quick: bool) -> None:
    if quick:
        scene = footage.scenery(10, 48, 64)
        clips = {"Planted": (footage.with_rain(scene), scene)}
        window, colour = clips["Planted"][0], np.stack([clips["Planted"][0]] * 3, axis=-1)
        traffic, moving = footage.with_traffic(scene, speed=5)
        labels = 255 * moving
    else:
        clips = {"Pedestrians": footage.pedestrian(), "NTURain": footage.nturain()}
        window = np.ascontiguousarray(clips["NTURain"][0][:, :288, :384])
        colour = footage.nturain(colour=True)[0]
        traffic, labels = footage.highway()

    print_table(
        ["PSNR, dB", "Input", "Median of 5", "Paper's method", "Default"],
        (row for name, pair in clips.items() for row in weather_rows(name, *pair)),
    )
    print_table(
        ["Window", "NumPy, ms", "frsvt, ms", "Speed-up", "Largest difference", "From the limit"],
        (paper_row(window[:n], 0 if quick else 3) for n in ((5,) if quick else (3, 5, 10))),
    )
    print_table(["Masks", "F", "Frames/s"], mask_rows(traffic, labels))
    with tempfile.TemporaryDirectory() as name:
        print_table(
            ["Colour clip", "Decode and encode, frames/s", "frsvt weather, frames/s", "Time ratio"],
            [throughput_row(Path(name), colour, *((1, 1) if quick else (4, 3)))],
        )
        short = traffic[: 6 if quick else 150]
        print_table(
            ["Peak memory, MB", f"{len(short)} frames", f"{10 * len(short)} frames", "Change"],
            memory_rows(Path(name), short, ["background"] if quick else ["weather", "background"]),
        )
