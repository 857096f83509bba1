"""RobustPCA.partial_fit beside scikit-learn's IncrementalPCA, which is told the rank.

20,000 rows of rank 4 with 5% gross outliers come in batches of 500. The error is that of 500 new
rows, damaged alike and then cleaned, relative to the truth. A drift turns the subspace by a right
angle over the stream. IncrementalPCA has no defence against outliers, so it gets each batch with
the entries beyond 3 robust standard deviations of their column replaced by its median.
"""

from typing import Any

import numpy as np
from scipy.stats import median_abs_deviation
from sklearn.decomposition import IncrementalPCA

from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table, relative_error
from frsvt.sklearn import RobustPCA


def batch(
    index: int, width: int, angle: float, noise: float, size: int = 500
) -> tuple[Array, Array]:
    """Damaged rows and clean ones."""
    first, second = np.random.default_rng(0).standard_normal((2, 4, width))
    rng = np.random.default_rng([1, index])
    clean = rng.standard_normal((size, 4)) @ (np.cos(angle) * first + np.sin(angle) * second)
    outliers = (rng.random(clean.shape) < 0.05) * rng.uniform(-50, 50, clean.shape)
    return clean + outliers + noise * rng.standard_normal(clean.shape), clean


def without_extremes(rows: Array) -> Array:
    median, spread = np.median(rows, axis=0), median_abs_deviation(rows, scale="normal")
    return np.where(np.abs(rows - median) > 3 * spread, median, rows)


def row(width: int, noise: float, drifts: bool, batches: int) -> list[Any]:
    peer, models = IncrementalPCA(4), [RobustPCA(), RobustPCA(half_life=500)]
    angles = np.linspace(0, drifts * np.pi / 2, batches)
    with labelled(f"{width} columns"):
        for index, angle in enumerate(angles):
            damaged = batch(index, width, angle, noise)[0]
            peer.partial_fit(without_extremes(damaged))
            for model in models:
                model.partial_fit(damaged)
        damaged, clean = batch(batches, width, angles[-1], noise)
        cleaned = [model.inverse_transform(model.transform(damaged)) for model in models]
    projected = peer.inverse_transform(peer.transform(without_extremes(damaged)))
    errors = [f"{relative_error(each, clean):.2g}" for each in (damaged, projected, *cleaned)]
    ranks = " and ".join(str(model.n_components_) for model in models)
    return [width, noise, "yes" if drifts else "no", *errors, ranks]


def run(quick: bool) -> None:
    cases = [
        (20, 0.0, False),
        (50, 0.0, False),
        (50, 0.02, False),
        (100, 0.0, False),
        (50, 0.0, True),
    ]
    header = [
        "Columns",
        "Noise",
        "Drift",
        "Input",
        "IncrementalPCA",
        "frsvt",
        "`half_life=500`",
        "Ranks",
    ]
    print_table(
        header, (row(*case, 2 if quick else 40) for case in (cases[1:2] if quick else cases))
    )
