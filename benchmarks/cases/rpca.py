"""Robust PCA with default arguments, against pyrpca, and on real data against faster rivals.

These two need no rank, and run on pyrpca's schedule to its tolerance. On the planted problems, the
case paper_rpca runs every rival.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from pyrpca import rpca_pcp_ialm

import frsvt
from benchmarks import datasets
from benchmarks.convergence import MOST_ITERATIONS, TOL
from benchmarks.datasets import Array
from benchmarks.harness import Timed, labelled, print_table, race, relative_error
from benchmarks.rivals import SOLVERS
from benchmarks.rivals.alm import Iterate, by_gram_matrix, inexact_alm

try:
    import torch
except ImportError:
    torch = None


def against_pyrpca(M: Array, **others: Any) -> dict[str, Timed]:
    frsvt.rpca(M)
    lam = max(M.shape) ** -0.5
    return race(
        {
            "frsvt": lambda: frsvt.rpca(M),
            **others,
            "pyrpca": lambda: rpca_pcp_ialm(M, lam, verbose=False),
        },
        seconds=10,
    )


def planted_row(m: int, n: int) -> list[Any]:
    M, L = datasets.corrupted_low_rank(m, n)
    rank = max(1, round(0.05 * n))
    right, out = np.ascontiguousarray(L[:rank].T), np.empty_like(M)

    def three_products() -> None:
        for _ in range(10):
            left = M @ right
            np.matmul(left, left.T @ M, out=out)

    others = {"products": three_products}
    if torch is not None:
        others["torch"] = partial(frsvt.rpca, torch.tensor(M))
    times = against_pyrpca(M, **others)
    ours, peer = times["frsvt"], times["pyrpca"]
    floor = times["products"].seconds / 10 * ours.value.n_iter
    return [
        f"{m} x {n}",
        ours.seconds,
        peer.seconds,
        f"{peer.seconds / ours.seconds:.0f}x",
        f"{ours.seconds / floor:.2f}",
        relative_error(ours.value.low_rank, L),
        relative_error(peer.value[0], L),
        f"{peer.seconds / times['torch'].seconds:.0f}x" if torch else "not installed",
    ]


def solved(solver: Iterator[Iterate]) -> tuple[Array, Array]:
    for iterate in islice(solver, MOST_ITERATIONS):
        if iterate.residual < TOL:
            break
    return iterate.low_rank, iterate.sparse()


def real_rows(name: str, M: Array) -> Iterator[list[Any]]:
    def objective(L: Array) -> float:
        return float(np.linalg.norm(L, "nuc") + np.abs(M - L).sum() / np.sqrt(max(M.shape)))

    rivals = {
        "Gram matrix": lambda: solved(inexact_alm(M, by_gram_matrix)),
        "RSVD": lambda: solved(SOLVERS["RSVD"](M, 0, np.random.default_rng(1))),
    }
    with labelled(name):
        times = against_pyrpca(M, **rivals)
    reference = objective(times["pyrpca"].value[0])
    for solver, (seconds, (L, _)) in times.items():
        ratio, excess = seconds / times["frsvt"].seconds, objective(L) / reference - 1
        title = f"{name}, {M.shape[0]} x {M.shape[1]}"
        yield [title, solver, seconds, f"{ratio:.1f}x", f"{excess:+.1e}"]


def run(quick: bool) -> None:
    print_table(
        [
            "Table 5's problem",
            "frsvt, s",
            "pyrpca, s",
            "Speed-up",
            "Time / floor",
            "NRMSE",
            "pyrpca's",
            "Speed-up on PyTorch",
        ],
        (planted_row(*shape) for shape in ([(60, 40)] if quick else [(2000, 2000), (10000, 100)])),
    )
    part = np.s_[:300, :20] if quick else np.s_[:]
    real = {"Escalator": datasets.escalator()[part], "Yale B": datasets.yale_faces()[0][part]}
    print_table(
        ["Data", "Solver", "Time, s", "Over frsvt's", "Objective, relative to pyrpca's"],
        (row for name, M in real.items() for row in real_rows(name, M)),
    )
