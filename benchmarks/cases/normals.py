"""The mean angular error of photometric_stereo in degrees, beside least squares.

Trimmed least squares is the usual defence against shadows and highlights: at each pixel it leaves
out the darkest 30% of the observations and the brightest 30%, or fewer where under four would stay.
The constants were chosen on samples of the pixels of cat and bunny. Bear had no part in that.
"""

from typing import Any

import numpy as np

from benchmarks import datasets, figures, scenes
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table
from frsvt import vision


def least_squares(images: Array, lights: Array) -> Array:
    grey = images.mean(axis=3) if images.ndim == 4 else images
    scaled = np.tensordot(grey.astype(float), np.linalg.pinv(lights), (0, 1))
    return scaled / np.maximum(np.linalg.norm(scaled, axis=2, keepdims=True), 1e-300)


def trimmed_least_squares(images: Array, lights: Array) -> Array:
    grey = (images.mean(axis=3) if images.ndim == 4 else images).astype(float)
    count, cut = len(lights), min(round(0.3 * len(lights)), (len(lights) - 4) // 2)
    order = np.argsort(grey / np.linalg.norm(lights, axis=1)[:, None, None], axis=0)
    kept = order[cut : count - cut]
    rows = np.moveaxis(lights[kept], 0, 2)
    values = np.moveaxis(np.take_along_axis(grey, kept, 0), 0, 2)[..., None]
    scaled = (np.linalg.pinv(rows.mT @ rows, hermitian=True) @ (rows.mT @ values))[..., 0]
    return scaled / np.maximum(np.linalg.norm(scaled, axis=2, keepdims=True), 1e-300)


def row(name: str, images: Array, lights: Array, mask: Array, truth: Array) -> list[Any]:
    with labelled(f"{name}, {len(lights)} lights"):
        ours = vision.photometric_stereo(images, lights, mask=mask).normals
    found = least_squares(images, lights), trimmed_least_squares(images, lights), ours
    errors = [scenes.angular_error(normals, truth, mask) for normals in found]
    return [name, len(lights), *(f"{error:.2f}" for error in errors)]


def draw(quick: bool) -> None:
    ball = scenes.glossy_ball(16, 24 if quick else 140, noise=0.002)
    found = vision.photometric_stereo(ball.images, ball.lights, mask=ball.mask)
    plain = least_squares(ball.images, ball.lights)

    def off(normals: Array) -> Array:
        angles = np.degrees(np.linalg.norm(normals - ball.normals, axis=2)) * ball.mask
        return np.dstack([np.minimum(angles / 20, 1)] * 3)

    panels = {
        "One of 16 pictures": ball.images[5],
        "Normals": (found.normals + 1) / 2 * ball.mask[..., None],
        "Albedo": np.minimum(found.albedo, 1),
        "Error (white: 20°)": off(found.normals),
        "Least squares' error": off(plain),
    }
    figures.side_by_side("normals", panels, quick=quick)


def run(quick: bool) -> None:
    draw(quick)
    side, counts = (24, [8]) if quick else (64, [4, 8, 40])
    problems = [
        ("Planted ball", *scenes.glossy_ball(k, side, noise=0.01, seed=1)[:4]) for k in counts
    ]
    if not quick:
        problems += [(name, *datasets.photometric(name)) for name in ("cat", "bear", "bunny")]
    print_table(
        ["Object", "Lights", "Least squares", "Trimmed", "frsvt"], (row(*each) for each in problems)
    )
