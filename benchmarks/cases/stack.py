"""`svt_stack` against NumPy's batched SVD, on matrices of low rank plus noise.

NumPy gets the same batches and the same threads. `tau` is the largest singular value of the noise.
"""

import statistics
from functools import partial

import numpy as np
from llvmlite import binding

import frsvt
from benchmarks.datasets import Array
from benchmarks.harness import print_table, race, relative_error
from frsvt._linalg.threads import core_count, for_each

SHAPES = [(64, 8), (64, 16), (125, 32), (70, 49)]


def by_numpy(A: Array, tau: float) -> Array:
    result, size = np.empty_like(A), 64

    def threshold(index: int) -> None:
        batch = slice(index * size, (index + 1) * size)
        U, s, Vt = np.linalg.svd(A[batch], full_matrices=False)
        np.matmul(U * np.maximum(s - tau, 0)[:, None], Vt, out=result[batch])

    for_each(threshold, -(-len(A) // size), core_count(), lambda _: None)
    return result


def _row(dtype: type, quick: bool) -> list[object]:
    rng = np.random.default_rng(0)

    def normal(*shape: int) -> Array:
        parts = rng.standard_normal((2, *shape))
        return (parts[0] + 1j * parts[1]) / 2**0.5 if dtype == np.complex64 else parts[0]

    ratios, errors, cells = [], [], []
    for m, n in SHAPES:
        count, rank = (10_000 if quick else 4_000_000) // (m * n), max(2, n // 6)
        A = (normal(count, m, rank) @ normal(count, rank, n) + 0.3 * normal(count, m, n)).astype(
            dtype
        )
        tau = 0.3 * (m**0.5 + n**0.5)
        frsvt.svt_stack(A, tau)
        calls = {"frsvt": partial(frsvt.svt_stack, A, tau), "numpy": partial(by_numpy, A, tau)}
        ours, theirs = race(calls, most=1 if quick else 3).values()
        ratios.append(theirs.seconds / ours.seconds)
        errors.append(relative_error(ours.value, theirs.value))
        cells.append(f"{ratios[-1]:.1f}x ({1e6 * ours.seconds / count:.1f} us)")
    return [dtype.__name__, *cells, f"{statistics.geometric_mean(ratios):.1f}x", max(errors)]


def run(quick: bool) -> None:
    features = binding.get_host_cpu_features()
    bits = 512 if features.get("avx512f") else 256 if features.get("avx") else 128
    print(f"\nVector registers of {bits} bits, {core_count()} threads.")
    print_table(
        ["Times as fast (a matrix)", *(f"{m} x {n}" for m, n in SHAPES), "Geometric mean", "Error"],
        (_row(dtype, quick) for dtype in (np.float32, np.float64, np.complex64)),
    )
