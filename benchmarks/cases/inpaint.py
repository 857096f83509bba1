"""`inpaint` beside scikit-image's biharmonic fill, in PSNR over the whole picture.

The constants were chosen on crops of re1 and re3. It also draws the figure of the manual.
"""

import time

import cv2
import numpy as np
from skimage import data
from skimage.restoration import inpaint_biharmonic

from benchmarks.datasets import Array, data_path
from benchmarks.figures import draw_pictures
from benchmarks.harness import print_table
from benchmarks.restoration import psnr
from frsvt import vision
from frsvt._media.images import read_image

PICTURES = ("re1", "re3", "re2", "re7")


def _row(name: str, missing: Array) -> list[object]:
    scores, seconds = [], 0.0
    for picture in PICTURES:
        clean = read_image(data_path(f"inpaint/{picture}.jpg"))[: len(missing), : len(missing)]
        damaged = clean * ~missing[..., None]
        smooth = np.rint(255 * inpaint_biharmonic(damaged, missing, channel_axis=-1))
        start = time.perf_counter()
        whole = vision.inpaint(damaged, missing)
        seconds += (time.perf_counter() - start) / len(PICTURES)
        scores.append((psnr(smooth, clean), psnr(whole, clean)))
    theirs, ours = np.transpose(scores)
    gains = (f"{gain:+.2f}" for gain in (*(ours - theirs), np.mean(ours - theirs)))
    return [name, f"{theirs.mean():.2f}", f"{ours.mean():.2f}", *gains, seconds]


def illustrate(quick: bool) -> None:
    """On NASA's portrait of Eileen Collins, which is in the public domain."""
    side = 32 if quick else 160
    clean = data.astronaut()[40 : 40 + side, 145 : 145 + side]
    noisy = np.random.default_rng(0).normal(clean, 25).clip(0, 255).astype(np.uint8)
    ink = np.zeros((side, side), np.uint8)
    for row in range(20, side, 32):
        cv2.putText(ink, "low in rank, and so", (2, row), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255)
    damaged = np.where(ink[..., None] > 0, np.uint8(255), clean)
    draw_pictures("denoise", [noisy, vision.denoise(noisy)], quick=quick)
    draw_pictures("inpaint", [damaged, vision.inpaint(damaged, ink > 0)], quick=quick)


def run(quick: bool) -> None:
    illustrate(quick)
    side = 32 if quick else 300
    text = np.atleast_3d(read_image(data_path("inpaint/mask_text.png")))[:side, :side, 0] < 128
    masks = {"Text": text, "Half the pixels": np.random.default_rng(0).random(text.shape) < 0.5}
    print_table(
        ["Missing", "Biharmonic", "frsvt", *PICTURES, "Mean gain", "Time, s"],
        (_row(*each) for each in masks.items()),
    )
