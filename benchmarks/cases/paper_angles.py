"""Fig. 3: the principal angles between successive ranges of L, with a full SVD. No timing."""

from itertools import pairwise

import numpy as np
import scipy.linalg

import frsvt
from benchmarks.convergence import follow
from benchmarks.datasets import Array, corrupted_low_rank, video_like
from benchmarks.figures import Panel, draw
from benchmarks.harness import print_table
from benchmarks.rivals.alm import full_svd, inexact_alm


def turns(M: Array, L: Array) -> dict[int, tuple[int, float, float]]:
    """By iteration: the rank, and the largest and median angle to the last range, in degrees."""
    ranges = []

    def recording(A: Array, tau: float) -> frsvt.LowRank:
        x = full_svd(A, tau)
        ranges.append(x.U.copy())
        return x

    follow(inexact_alm(M, recording), L)
    found = {}
    for n_iter, (old, new) in enumerate(pairwise(ranges), 2):
        if old.size and new.size:
            angles = np.degrees(scipy.linalg.subspace_angles(old, new))
            found[n_iter] = new.shape[1], float(angles.max()), float(np.median(angles))
    return found


def run(quick: bool) -> None:
    problems = {
        "Table 5's problem": corrupted_low_rank(*((60, 60) if quick else (1000, 1000))),
        "Like a video": video_like(*((200, 20) if quick else (10000, 100))),
    }
    found = {name: turns(*problem) for name, problem in problems.items()}
    print_table(
        ["Problem", "Iteration", "Rank", "Largest angle", "Median angle"],
        (
            [name, n_iter, *each[n_iter]]
            for name, each in found.items()
            for n_iter in (5, 10, 15, 20)
            if n_iter in each
        ),
    )
    panels = []
    for name, each in found.items():
        _, largest, median = zip(*each.values(), strict=True)
        curves = {"Largest angle": (list(each), largest), "Median angle": (list(each), median)}
        panels.append(Panel(name, "Iteration", "Degrees", curves))
    draw("angles", panels, quick=quick)
