"""The peak memory of robust PCA, and the time to import."""

import subprocess
import sys
from functools import partial
from typing import Any

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import peak_bytes, print_table, race


def memory_row(name: str, M: Array) -> list[Any]:
    frsvt.rpca(M)
    peak = peak_bytes(lambda: frsvt.rpca(M))
    return [
        f"{name}, {M.shape[0]} x {M.shape[1]}",
        f"{M.nbytes / 1e6:.0f}",
        f"{peak / M.nbytes:.2f}x",
    ]


def run(quick: bool) -> None:
    imports = {
        module: partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True)
        for module in ("frsvt", "scipy.linalg")
    }
    ours, scipys = (timed.seconds for timed in race(imports, most=1 if quick else 11).values())
    print_table(
        ["import frsvt, s", "import scipy.linalg, s", "Ratio"], [[ours, scipys, ours / scipys]]
    )

    header = ["Data", "Input, MB", "Peak beyond the input, outputs included"]
    shapes = [(60, 40)] if quick else [(2000, 2000), (4000, 4000), (500, 40000), (10000, 100)]
    print_table(
        header, (memory_row("Planted", datasets.corrupted_low_rank(*shape)[0]) for shape in shapes)
    )
    if not quick:
        real = {"Escalator": datasets.escalator(), "Yale B": datasets.yale_faces()[0]}
        print_table(header, (memory_row(name, M) for name, M in real.items()))
