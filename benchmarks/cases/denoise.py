"""The time of `denoise` beside PyPI's bm3d, and how its time and memory grow with the picture."""

import time
from functools import partial

import numpy as np
from skimage import data

from benchmarks.harness import peak_bytes, print_table, race
from benchmarks.restoration import psnr, set12
from frsvt import vision


def _beside_bm3d(number: int, level: int, side: int) -> list[object]:
    import bm3d

    clean, noisy = (picture[:side, :side] for picture in set12(number, level))
    calls = {"frsvt": vision.denoise, "bm3d": bm3d.bm3d}
    ours, theirs = race(
        {name: partial(call, noisy, level) for name, call in calls.items()}, most=1
    ).values()
    scores = (f"{psnr(each.value, clean):.2f}" for each in (ours, theirs))
    ratio = ours.seconds / theirs.seconds
    return [f"{number}, {len(clean)} px", level, *scores, ours.seconds, theirs.seconds, ratio]


def _at_size(side: int) -> list[object]:
    clean = np.tile(data.astronaut(), (4, 4, 1))[:side, :side]
    noisy = np.random.default_rng(0).normal(clean, 8).clip(0, 255).astype(np.uint8)
    start = time.perf_counter()
    memory = peak_bytes(partial(vision.denoise, noisy))
    seconds = time.perf_counter() - start
    return [f"{side} x {side}", seconds, 1e6 * seconds / side**2, round(memory / 1e6)]


def run(quick: bool) -> None:
    vision.denoise(np.random.default_rng(0).random((32, 32)))
    print_table(
        ["Colour picture", "Time, s", "Seconds a megapixel", "Memory, MB"],
        map(_at_size, [32] if quick else [512, 1024]),
    )
    runs = [(2, 25)] if quick else [(2, 15), (2, 25), (2, 50), (8, 25), (10, 25)]
    print_table(
        ["Set12", "Noise", "frsvt, dB", "bm3d, dB", "frsvt, s", "bm3d, s", "Relative time"],
        (_beside_bm3d(*each, 32 if quick else 512) for each in runs),
    )
