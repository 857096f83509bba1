"""The paper's gait experiment: 3000 silhouettes, tilted by 10 degrees on average, spread 5."""

import functools
from typing import Any

import numpy as np

from benchmarks.harness import print_table, race
from benchmarks.known_answers import misaligned_gait, tilts
from frsvt import vision

SHAPE = (32, 22)
SRALT, RASL = (0.7, 0.15, 0.15), (1, 0, 0)


def run(quick: bool) -> None:
    images, truth = misaligned_gait(60 if quick else 3000)
    align = functools.partial(vision.align, images, shape=SHAPE, lam=0.5 / np.sqrt(np.prod(SHAPE)))
    times = race(
        {
            'SRALT, `"auto"`': lambda: align(alpha=SRALT),
            'SRALT, `"exact"`': lambda: align(alpha=SRALT, method="exact"),
            'RASL, `"auto"`': lambda: align(alpha=RASL),
        },
        seconds=10,
        most=1 if quick else 3,
    )

    def row(name: str, transforms: np.ndarray, *rest: Any) -> list[Any]:
        angles = tilts(transforms)
        return [name, f"{angles.mean():.2f}", f"{angles.std():.2f}", *rest]

    rows = [
        row(name, truth @ result.transforms, f"{result.objective:.3f}", result.n_iter, seconds)
        for name, (seconds, result) in times.items()
    ]
    print_table(
        [f"{len(images)} images", "Mean tilt, degrees", "Spread", "Objective", "Steps", "Time, s"],
        [row("Input", truth, "", "", ""), *rows],
    )
    auto, exact, _ = times.values()
    difference = auto.value.objective / exact.value.objective - 1
    print_table(
        ['`"auto"` against `"exact"`: objective', "Speed-up"],
        [[f"{difference:+.4%}", f"{exact.seconds / auto.seconds:.1f}x"]],
    )
