"""`denoise_series` beside dipy's `mppca`, with the same windows, and on a hyperspectral cube.

The error is in units of the noise that was added. Both run on one thread: dipy has none of its
own, and those of its BLAS slow it down.
"""

from functools import partial

import numpy as np
from dipy.denoise.localpca import mppca
from threadpoolctl import threadpool_limits

from benchmarks.datasets import Array, data_path
from benchmarks.harness import peak_bytes, print_table, race
from benchmarks.restoration import planted_series
from frsvt import vision


@threadpool_limits.wrap(1)
def beside_dipy(shape: tuple[int, ...]) -> None:
    clean = planted_series(shape, rank=6)
    noisy = np.random.default_rng(1).normal(clean, 5).astype(np.float32)
    vision.denoise_series(noisy[:, :5])
    times = race(
        {
            "frsvt": lambda: vision.denoise_series(noisy).denoised,
            'frsvt, `method="centre"`': lambda: (
                vision.denoise_series(noisy, method="centre").denoised
            ),
            "dipy": lambda: mppca(np.ascontiguousarray(noisy.T), patch_radius=2).T,
        },
        most=1,
    )
    print_table(
        [" x ".join(map(str, shape)), "Error", "Time, s", "Times as fast"],
        (
            [name, float(np.std(value - clean) / 5), seconds, times["dipy"].seconds / seconds]
            for name, (seconds, value) in times.items()
        ),
    )


def _on_cube(cube: Array, level: int) -> list[object]:
    result = vision.denoise_series(np.random.default_rng(0).normal(cube, level))
    error = float(np.std(result.denoised - cube) / level)
    return [level, float(np.median(result.noise)), int(np.median(result.rank)), error]


def on_cube(side: int) -> None:
    cube = np.load(data_path("hyperspectral/jasper_ridge.npz"))["cube"][:side, :side].T
    print_table(
        ["Jasper Ridge, noise added", "Noise found", "Rank", "Error"],
        (_on_cube(cube, level) for level in (100, 300)),
    )


def run(quick: bool) -> None:
    beside_dipy((20, 6, 6, 6) if quick else (68, 24, 24, 24))
    shape = (20, 8, 8, 8) if quick else (100, 70, 64, 64)
    series = np.random.default_rng(0).normal(planted_series(shape, 6), 5).astype(np.float32)
    added = peak_bytes(partial(vision.denoise_series, series)) / series.nbytes
    print(f"\nA series of {shape} takes {added:.2f} times its size, with the result.")
    on_cube(16 if quick else 100)
