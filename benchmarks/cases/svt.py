"""One thresholding of a low-rank matrix with 1% noise, at twice the noise's spectral norm.

RSVD has 5 more columns than the rank, and the 2 power iterations that it needs for frsvt's error.
"""

import copy
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import frsvt
from benchmarks.harness import print_table, race, relative_error
from benchmarks.rivals.alm import full_svd, soft_threshold
from benchmarks.rivals.truncated import rsvd


def rows(n: int) -> Iterator[list[Any]]:
    rng, rank = np.random.default_rng(0), n // 20
    left, right = rng.standard_normal((2, n, rank))
    noise = 0.01 * np.sqrt(rank) * rng.standard_normal((n, n))
    A, tau = left @ right.T + noise, 2 * 0.01 * np.sqrt(rank) * 2 * np.sqrt(n)
    # Both ranges turn, so that the old ones are no more than a good start.
    turn = 0.01 / np.sqrt(2) * rng.standard_normal((2, n, rank))
    before = (left + turn[0]) @ (right + turn[1]).T + noise
    warmed = frsvt.Thresholder()
    warmed(before, tau)

    calls = {
        "Full SVD": lambda: full_svd(A, tau),
        "RSVD, told the rank": lambda: soft_threshold(*rsvd(A, rank + 5, rng, 2), tau),
        "Cold": lambda: frsvt.svt(A, tau),
        "Warm, after a 1% change": lambda: copy.deepcopy(warmed)(A, tau),
    }
    for sketch in ("gaussian", "sparse", "fourier", "hadamard"):
        calls[f"Cold, {sketch} sketch"] = partial(
            frsvt.svt, A, tau, method=frsvt.Randomized(sketch=sketch)
        )
    times = race(calls, seconds=8, most=15)
    exact = times["Full SVD"]
    for name, (seconds, result) in times.items():
        error = relative_error(result, exact.value.toarray())
        bound = "" if name.startswith("RSVD") else result.error_bound
        yield [name, seconds, f"{exact.seconds / seconds:.0f}x", error, bound]


def run(quick: bool) -> None:
    n = 100 if quick else 2000
    print_table([f"{n} x {n}, rank {n // 20}", "Seconds", "Speed-up", "Error", "Bound"], rows(n))
