"""The PSNR of `denoise`: on Set12 beside PyPI's bm3d, and on real camera noise. It times nothing.

The constants were chosen on crops of pictures 1, 3, 5 and 9 of Set12, and of the first, third and
fifth photograph.
"""

import numpy as np

from benchmarks.datasets import data_path
from benchmarks.harness import print_table
from benchmarks.restoration import psnr, set12
from frsvt import vision
from frsvt._media.images import read_image

TUNED_ON = (1, 3, 5, 9)


def _on_set12(level: int, numbers: range, side: int) -> list[object]:
    import bm3d

    scores = []
    for number in numbers:
        clean, noisy = (picture[:side, :side] for picture in set12(number, level))
        scores.append([psnr(call(noisy, level), clean) for call in (vision.denoise, bm3d.bm3d)])
    others = np.array(scores)[~np.isin(numbers, TUNED_ON)]
    return [level, *(f"{mean:.2f}" for mean in (*np.mean(scores, axis=0), *others.mean(axis=0)))]


def on_photographs(side: int) -> None:
    rows = []
    for path in sorted(data_path("denoise/cc").glob("*_real.png")):
        noisy, mean = (
            read_image(path.with_name(path.name.replace("real", kind)))[:side, :side]
            for kind in ("real", "mean")
        )
        before, after = psnr(noisy, mean), psnr(vision.denoise(noisy), mean)
        rows.append([path.stem, *(f"{score:.2f}" for score in (before, after, after - before))])
    print_table(["Photograph, noise not given", "Noisy", "Denoised", "Gain"], rows)


def run(quick: bool) -> None:
    side, numbers = (32, range(2, 3)) if quick else (512, range(1, 13))
    on_photographs(side)
    print_table(
        ["Noise", "frsvt", "bm3d", "frsvt, not tuned on", "bm3d, the same"],
        (_on_set12(level, numbers, side) for level in ([25] if quick else [15, 25, 50])),
    )
