"""Completion with default arguments: real tables, a race with soft-impute, and exact recovery."""

import time
from typing import Any

import numpy as np

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table, race, relative_error


def soft_impute(M: Array, tau: float, target: float) -> int:
    """Mazumder, Hastie and Tibshirani's iteration with a full SVD; the steps to reach `target`."""
    known, X = ~np.isnan(M), np.zeros(M.shape)
    data = np.nan_to_num(M)
    for step in range(1, 1000):
        U, s, Vt = np.linalg.svd(np.where(known, data, X), full_matrices=False)
        s = s[s > tau] - tau
        X = (U[:, : len(s)] * s) @ Vt[: len(s)]
        misfit = (data - X) * known
        if np.vdot(misfit, misfit) / 2 + tau * s.sum() <= target:
            return step
    raise RuntimeError("soft-impute did not reach the objective")


def real_row(name: str, M: Array) -> list[Any]:
    given, hidden = datasets.hide_a_fifth(M)

    def error(guess: Array) -> str:
        return f"{np.sqrt(np.mean((guess - M)[hidden] ** 2)):.4g}"

    with labelled(name):
        timed = race({"frsvt": lambda: frsvt.complete(given)}, most=3)["frsvt"]
        reweighted = frsvt.complete(given, reweight=1)
    return [
        f"{name}, {M.shape[0]} x {M.shape[1]}",
        error(np.nanmean(given, axis=0)),
        error(timed.value.filled),
        f"{timed.value.held_out_error:.4g}",
        timed.value.rank,
        timed.seconds,
        error(reweighted.filled),
    ]


def race_row(M: Array) -> list[Any]:
    """Soft-impute has no offsets, so both get the table less its column and row means."""
    rest = datasets.hide_a_fifth(M)[0]
    tau = frsvt.complete(rest).tau
    for axis in (0, 1):
        rest -= np.nanmean(rest, axis=axis, keepdims=True)
    result = frsvt.complete(rest, tau=tau, offsets=False)
    X = result.factors.toarray()
    objective = np.nansum((rest - X) ** 2) / 2 + tau * np.linalg.norm(X, "nuc")
    ours, plain = race(
        {
            "frsvt": lambda: frsvt.complete(rest, tau=tau, offsets=False),
            "soft-impute": lambda: soft_impute(rest, tau, objective),
        },
        most=3,
    ).values()
    return [
        f"{tau:.0f}",
        result.n_iter,
        plain.value,
        ours.seconds,
        plain.seconds,
        f"{plain.seconds / ours.seconds:.1f}x",
    ]


def exact_row(size: int, rank: int) -> list[Any]:
    L = datasets.corrupted_low_rank(size, size, rank)[1]
    observed = np.random.default_rng(1).random(L.shape) < 0.2
    start = time.perf_counter()
    result = frsvt.complete(L, observed=observed, tau=0)
    seconds = time.perf_counter() - start
    return [f"{size} x {size}, rank {rank}", result.rank, relative_error(result.filled, L), seconds]


def run(quick: bool) -> None:
    print_table(
        ["tau=0, 20% observed", "Rank found", "Relative error", "Time, s"],
        [exact_row(150, 2) if quick else exact_row(1000, 10)],
    )
    if quick:
        real = {"Jester": datasets.jester()[:200, :20]}
    else:
        real = {
            "Jester": datasets.jester(),
            "Birmingham": datasets.birmingham(),
            "Air quality": datasets.air_quality(),
        }
    print_table(
        ["RMSE", "Column means", "frsvt", "held_out_error", "Rank", "Time, s", "reweight=1"],
        (real_row(name, M) for name, M in real.items()),
    )
    print_table(
        ["Jester, tau", "Steps", "Soft-impute's", "frsvt, s", "Soft-impute, s", "Speed-up"],
        [race_row(real["Jester"])],
    )
