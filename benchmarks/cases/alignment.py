"""Alignment against OpenCV's ECC and the rasl package, rectification, and the paper's Windows."""

import contextlib
import io
import warnings
from typing import Any

import cv2
import numpy as np
import rasl

from benchmarks import known_answers as known
from benchmarks.datasets import Array
from benchmarks.harness import print_table, race
from frsvt import vision

#: The rasl package takes what lies outside an image for black, so it needs a frame within them all.
INSET = 14


def by_ecc(images: Array) -> Array:
    """Each image against the first, and then against the median of those that this aligned.

    The median has no occlusion. A pyramid would only do harm: the occlusions mislead its top level.
    """
    criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-5)

    def match(template: Array, image: Array) -> Array:
        start = np.eye(2, 3, dtype=np.float32)
        try:
            return cv2.findTransformECC(template, image, start, cv2.MOTION_EUCLIDEAN, criteria)[1]
        except cv2.error:
            warnings.warn("ECC did not converge, so an image stays as it is", stacklevel=1)
            return np.eye(2, 3, dtype=np.float32)

    options = {"flags": cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, "borderMode": cv2.BORDER_REPLICATE}
    size = images.shape[:0:-1]
    aligned = [cv2.warpAffine(image, match(images[0], image), size, **options) for image in images]
    median = np.median(aligned, axis=0).astype(np.uint8)
    return np.array([[*match(median, image), [0, 0, 1]] for image in images])


def by_rasl(images: Array) -> Array:
    starts = [rasl.EuclideanTransform().inset(image.shape, INSET) for image in images]
    with contextlib.redirect_stdout(io.StringIO()):
        found = rasl.rasl(images, starts, maxiter=25)[2]
    return np.array([transform.params @ np.linalg.inv(transform.frame) for transform in found])


def photograph_rows(count: int, side: int) -> list[list[Any]]:
    images, truth = known.occluded_copies(known.photograph(), count, side)
    times = race(
        {
            "frsvt": lambda: vision.align(images).transforms,
            "OpenCV's ECC": lambda: by_ecc(images),
            "rasl": lambda: by_rasl(images),
        },
        most=1 + count // 10,
    )
    unaligned = known.corner_errors(truth, np.eye(3), images.shape[1:])
    rows = [["Input", float(unaligned.max()), float(np.median(unaligned)), "", ""]]
    for name, (seconds, found) in times.items():
        errors = known.corner_errors(truth, found, images.shape[1:])
        ratio = f"{seconds / times['frsvt'].seconds:.1f}x"
        rows.append([name, float(errors.max()), float(np.median(errors)), seconds, ratio])
    return rows


def checkerboard_row(boards: int) -> list[Any]:
    before, after = [], []
    for seed in range(boards):
        board, truth = known.checkerboard(200, 16, seed)
        result = vision.rectify(board, box=(40, 40, 120, 120))
        before.append(known.off_axis(truth, board.shape))
        after.append(known.off_axis(truth @ result.transform, result.image.shape))
    return [boards, max(before), max(after), float(np.median(after))]


def windows_rows(side: int) -> list[list[Any]]:
    images, initial = known.windows(side)
    options = {"transform": "homography", "shape": (side, side), "initial": initial}
    result = vision.align(images, alpha=(0.8, 0.1, 0.1), lam=0.5 / side, **options)
    before = [known.view(*pair, (side, side)) for pair in zip(images, initial, strict=True)]
    return [
        [name, known.disagreement(stack), known.edge_tilt(np.mean(stack, axis=0))]
        for name, stack in (
            ("Landmarks", before),
            ("Aligned", result.images),
            ("L", result.low_rank),
        )
    ]


def run(quick: bool) -> None:
    count, side = (3, 48) if quick else (30, 200)
    print_table(
        [f"{count} occluded copies", "Worst corner, px", "Median", "Time, s", "Relative time"],
        photograph_rows(count, side),
    )
    print_table(
        ["Checkerboards", "Worst line before, degrees", "Worst after", "Median after"],
        [checkerboard_row(1 if quick else 20)],
    )
    print_table(
        ["Windows", "Disagreement", "Tilt of the mean's edges, degrees"],
        windows_rows(32 if quick else 200),
    )
