"""Tensor robust PCA with default arguments, against tensorly, on a planted tensor of ranks 5.

tensorly is given our weights, and stops at a residual of 1e-6 of the norm of L. It runs once with
its own schedule for the penalty, and once with a fast one like ours.
"""

import numpy as np
from tensorly.decomposition import robust_pca

import frsvt
from benchmarks.harness import print_table, race, relative_error
from benchmarks.known_answers import corrupted_tensor


def run(quick: bool) -> None:
    T, L = corrupted_tensor((15, 15, 15), 2) if quick else corrupted_tensor((100, 100, 100), 5)
    lam = frsvt.tensor_rpca(T).lam
    same = {"reg_E": lam, "reg_J": 1 / 3, "tol": 1e-6 * np.linalg.norm(L), "n_iter_max": 1000}
    schedule = {"mu_init": 2 / (3 * np.linalg.norm(T)), "learning_rate": 1.4}

    def ours(**options: object) -> tuple[np.ndarray, int]:
        result = frsvt.tensor_rpca(T, **options)
        return result.low_rank, result.n_iter

    def theirs(**options: object) -> tuple[np.ndarray, int]:
        low_rank, _, errors = robust_pca(T, verbose=0, return_errors=True, **same, **options)
        return low_rank, len(errors)

    times = race(
        {
            "frsvt": ours,
            "frsvt, `tol=1e-6`": lambda: ours(tol=1e-6),
            "tensorly, our weights": theirs,
            "tensorly, our weights, and a schedule like ours": lambda: theirs(**schedule),
        },
        most=1 if quick else 5,
    )
    base = times["frsvt, `tol=1e-6`"].seconds
    print_table(
        [" x ".join(map(str, T.shape)), "Error of L", "Iterations", "Time, s", "Relative time"],
        (
            [name, relative_error(low_rank, L), n_iter, seconds, f"{seconds / base:.1f}x"]
            for name, (seconds, (low_rank, n_iter)) in times.items()
        ),
    )
