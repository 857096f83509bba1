"""The time of "auto" over that of "exact", and the route that it took, on designed spectra."""

from collections.abc import Callable
from typing import Any

import numpy as np

import frsvt
from benchmarks.datasets import Array, with_spectrum
from benchmarks.harness import print_table, race

#: Singular values, as a function of their position from 0 to 1. The threshold is 1.
SPECTRA: dict[str, Callable[[Array], Array]] = {
    "Low rank": lambda x: np.where(x < 0.05, 100, 0.5 - x / 2),
    "Flat": lambda x: 1.1 - x / 5,
    "Just below": lambda x: np.where(x < 0.02, 5, 0.999),
    "Harmonic": lambda x: 0.1 / (x + 0.001),
    "Steep": lambda x: 1e9 ** (1 - 2 * x),
    "Offset, flat": lambda x: np.where(x == 0, 1e8, 1.1 - x / 5),
    "Offset, just below": lambda x: np.where(x == 0, 1e8, 0.999),
}


def row(m: int, n: int) -> list[Any]:
    def cell(spectrum: Array) -> str:
        A = with_spectrum(m, n, spectrum)
        repeats = max(1, 2_000_000 // (m * n * n))
        times = race(
            {
                method: lambda method=method: [
                    frsvt.svt(A, 1, method=method) for _ in range(repeats)
                ]
                for method in ("auto", "exact")
            },
            seconds=1,
            most=7,
        )
        return (
            f"{times['auto'].seconds / times['exact'].seconds:.2f} {times['auto'].value[0].route}"
        )

    return [f"{m} x {n}", *(cell(spectrum(np.arange(n) / n)) for spectrum in SPECTRA.values())]


def run(quick: bool) -> None:
    shapes = [(20, 20), (50, 50), (100, 100), (300, 300), (1000, 1000), (2000, 50), (10000, 300)]
    print_table(["Size", *SPECTRA], (row(*shape) for shape in ([(100, 100)] if quick else shapes)))
