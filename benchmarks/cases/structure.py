"""structure_from_motion on planted and on real tracks.

Planted: 200 points in 30 frames with half a pixel of noise. The error of the shape is relative,
after Procrustes, and is the worst of five scenes. The baseline, `robust=False`, is the
least-squares fit of affine cameras to all the matches that are seen.
"""

from typing import Any

import numpy as np

from benchmarks import datasets, figures, scenes
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table
from frsvt import vision

METHODS = {
    "`robust=False`": lambda tracks: vision.structure_from_motion(tracks, robust=False),
    "frsvt": vision.structure_from_motion,
}


def planted(missing: float, wrong: float, size: tuple[int, int], draws: int) -> list[Any]:
    made = [
        scenes.tracked_shape(*size, missing=missing, wrong=wrong, seed=10 + k) for k in range(draws)
    ]
    errors = []
    for name, method in METHODS.items():
        with labelled(f"{missing:.0%} missing, {wrong:.0%} wrong, {name}"):
            errors.append(
                max(scenes.shape_error(method(each.tracks).points, each.points) for each in made)
            )
    return [f"{missing:.0%}", f"{wrong:.0%}", *(f"{error:.2%}" for error in errors)]


def real(name: str, tracks: Array) -> list[Any]:
    with labelled(name):
        result = METHODS[name](tracks)
    squares = (result.tracks - tracks) ** 2
    errors = [np.sqrt(np.nanmean(each)) for each in (squares, squares[~result.wrong])]
    return [name, result.wrong.sum(), *(f"{error:.3f}" for error in errors)]


def draw(quick: bool) -> None:
    scene = scenes.tracked_shape(10, 60) if quick else scenes.tracked_shape(30, 500)
    found = vision.structure_from_motion(scene.tracks)
    panels = {
        "Seen in frame 8": scene.tracks[7],
        "Frame 8, completed": found.tracks[7],
        "The shape from above": found.points[:, [0, 2]],
    }
    figures.side_by_side("structure", panels, quick=quick)


def run(quick: bool) -> None:
    draw(quick)
    cases = [(0.4, 0.0)] if quick else [(0.4, 0.0), (0.4, 0.03), (0.4, 0.1), (0.7, 0.03)]
    size, draws = ((8, 40), 1) if quick else ((30, 200), 5)
    print_table(["Missing", "Wrong", *METHODS], (planted(*case, size, draws) for case in cases))
    if not quick:
        header = ["Dinosaur", "Left out", "RMS over all, pixels", "Over those kept"]
        print_table(header, (real(name, datasets.dinosaur()) for name in METHODS))
