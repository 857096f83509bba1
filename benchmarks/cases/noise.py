"""Robust PCA of a matrix of rank 5 with dense noise and 5% outliers, and RobustPCA on new rows.

The noise is 1% of the size of an entry, and outliers are uniform in [-50, 50].
"""

from typing import Any

import numpy as np

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import print_table, race, relative_error
from frsvt.sklearn import RobustPCA

OPTIONS = {
    "No noise term": {},
    'noise="auto", reweight=0': {"noise": "auto", "reweight": 0},
    'noise="auto"': {"noise": "auto"},
}


def damaged(size: int, noise: float) -> tuple[Array, Array, Array]:
    """M, L and where the outliers are."""
    L, rng = datasets.corrupted_low_rank(size, size, rank=5)[1], np.random.default_rng(1)
    outliers = rng.random(L.shape) < 0.05
    dense = noise * L.std() * rng.standard_normal(L.shape)
    return L + dense + outliers * rng.uniform(-50, 50, L.shape), L, outliers


def split_row(name: str, size: int) -> list[Any]:
    M, L, outliers = damaged(size, 0.01)
    seconds, result = race({name: lambda: frsvt.rpca(M, **OPTIONS[name])}, seconds=1, most=3)[name]
    found = result.sparse != 0
    return [
        name,
        result.rank,
        f"{2 * np.sum(found & outliers) / (found.sum() + outliers.sum()):.3f}",
        relative_error(result.low_rank, L),
        "" if result.noise is None else f"{result.noise / (0.01 * L.std()):.3f}",
        seconds,
    ]


def new_rows_row(size: int, noise: float) -> list[Any]:
    M, L, _ = damaged(size, noise)
    seen = 4 * size // 5
    model = RobustPCA().fit(M[:seen])
    cleaned = model.inverse_transform(model.transform(M[seen:]))
    projected = M[seen:] @ model.components_.T @ model.components_
    return [f"{noise:.0%}", *(relative_error(rows, L[seen:]) for rows in (cleaned, projected))]


def run(quick: bool) -> None:
    size = 60 if quick else 500
    print_table(
        [f"{size} x {size}", "Rank", "F of outliers", "Error of L", "Noise / truth", "Time, s"],
        (split_row(name, size) for name in OPTIONS),
    )
    print_table(
        ["Noise in new rows", "Error after transform", "Error of a projection"],
        (new_rows_row(size, noise) for noise in (0, 0.01)),
    )
