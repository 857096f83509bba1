"""The error of merge_exposures in log radiance, beside OpenCV's Debevec calibration and merge.

It is the root mean square on a planted scene, after one factor for each channel, and without a
border of 8 pixels. OpenCV is calibrated on the still scene, for movement upsets that step, and its
AlignMTB comes first where the camera shakes. It runs again with the true response. `rpca` is the
partial sum of singular values on the matrix of pixels by exposures, and is told that response too.
"""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

import frsvt
from benchmarks import figures, scenes
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table
from frsvt import vision

SCENES = {
    "Still": {},
    "Still, noise of 4 levels": {"noise": 4},
    "A disc crosses": {"moving": True},
    "A disc crosses, hand-held": {"moving": True, "shake": 5},
}


def srgb_to_linear(levels: Array) -> Array:
    return np.where(levels < 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)


def debevec(images: Array, times: Array, still: Array | None, *, align: bool = False) -> Array:
    """The response is calibrated on `still`. With None it is the true one."""
    shots, seconds = list(images), times.astype(np.float32)
    if align:
        aligner = cv2.createAlignMTB()
        greys = [cv2.cvtColor(shot, cv2.COLOR_RGB2GRAY) for shot in shots]
        shifts = [aligner.calculateShift(greys[len(greys) // 2], grey) for grey in greys]
        shots = [aligner.shiftMat(*pair) for pair in zip(shots, shifts, strict=True)]
    if still is None:
        curve = np.maximum(srgb_to_linear(np.arange(256) / 255), 1e-4)  # Its logarithm is taken.
        response = np.tile(curve[:, None, None], 3).astype(np.float32)
    else:
        response = cv2.createCalibrateDebevec().process(list(still), seconds)
    return cv2.createMergeDebevec().process(shots, seconds, response)


def partial_sum(images: Array, times: Array) -> Array:
    levels = images.reshape(len(images), -1).T / 255
    light = srgb_to_linear(levels)
    usable = (levels < 0.98) & (levels > 0.05)
    usable[~usable.any(axis=1), 0] = True
    # Each pixel on its own scale, or the bright ones would decide alone.
    scales = np.maximum(
        np.nanmedian(np.where(usable, light / times, np.nan), 1, keepdims=True), 1e-9
    )
    with labelled("`rpca(keep=1)`"):
        split = frsvt.rpca(light / times / scales, keep=1, observed=usable, tol=1e-5)
    low_rank = split.low_rank * scales
    return np.average(low_rank, axis=1, weights=usable * times).reshape(images.shape[1:])


def rows(side: int, names: list[str]) -> Iterator[list[Any]]:
    for name in names:
        shots, is_shaken = scenes.bracket(side, seed=1, **SCENES[name]), "shake" in SCENES[name]
        still = scenes.bracket(side, seed=1, noise=SCENES[name].get("noise", 1)).images
        merged = [
            debevec(shots.images, shots.times, still, align=is_shaken),
            debevec(shots.images, shots.times, None, align=is_shaken),
            None if is_shaken else partial_sum(shots.images, shots.times),
            vision.merge_exposures(shots.images, shots.times).radiance,
        ]
        passed, inner = shots.covered.any(axis=0), np.pad(np.ones((side - 16,) * 2, bool), 8)
        for where, region in (("where it passed", passed), ("elsewhere", ~passed)):
            if region.any():
                errors = [error(each, shots.radiance, region & inner) for each in merged]
                yield [f"{name}: {where}" if passed.any() else name, *errors]


def error(radiance: Array | None, truth: Array, region: Array) -> str:
    if radiance is None:
        return ""
    return f"{np.sqrt(np.mean(scenes.log_errors(radiance, truth)[region] ** 2)):.3f}"


def draw(quick: bool) -> None:
    shots, still = (scenes.bracket(32 if quick else 160, moving=each) for each in (True, False))
    ours, theirs = vision.merge_exposures(*shots[:2]), debevec(*shots[:2], still.images)
    theirs = vision.ExposureResult(**vars(ours) | {"radiance": theirs})
    panels = {f"Exposure {index + 1} of 5": shots.images[index] for index in (1, 3)}
    panels |= {"OpenCV": theirs.tone_mapped(), "frsvt": ours.tone_mapped()}
    figures.side_by_side("hdr", panels, quick=quick)


def run(quick: bool) -> None:
    draw(quick)
    table = rows(48, ["A disc crosses"]) if quick else rows(300, list(SCENES))
    print_table(["Scene", "OpenCV", "With the true response", "`rpca(keep=1)`", "frsvt"], table)
