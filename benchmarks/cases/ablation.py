"""From the paper's algorithm to the default, one change at a time, each kept in the rows below."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np

import frsvt
from benchmarks.convergence import Run, follow, follow_frsvt, median_runs
from benchmarks.datasets import Array, corrupted_low_rank, video_like
from benchmarks.harness import print_table
from benchmarks.rivals.alm import inexact_alm


@contextmanager
def double_precision() -> Iterator[None]:
    """Keep every large product in float64. No option does that, so this alone uses private names.

    The first patch stops the choice of float32. The second withholds V, without which a projection
    cannot be split into a small part in float64 and a large one in float32.
    """
    from frsvt._linalg.precision import single
    from frsvt._thresholding.outcome import Composition

    compose = Composition.of
    unchanged = mock.Mock(side_effect=lambda dtype: dtype)
    unsplit = mock.Mock(side_effect=lambda *given: replace(compose(*given), vectors=None))
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("frsvt.") and getattr(module, "single", None) is single:
                stack.enter_context(mock.patch.object(module, "single", unchanged))
        stack.enter_context(mock.patch.object(Composition, "of", unsplit))
        yield
    if not (unchanged.called and unsplit.called):
        raise RuntimeError("rpca no longer goes through a name that double_precision patches")


def stages(M: Array, L: Array, rank_bound: int) -> dict[str, Callable[[], Run]]:
    def in_numpy(**settings: Any) -> Run:
        return follow(inexact_alm(M, frsvt.Thresholder(method=frsvt.Paper(**settings))), L)

    def in_double(method: str) -> Run:
        with double_precision():
            return follow_frsvt(M, L, method=method, growth=1.5)

    return {
        "A cold sketch of fixed size": partial(
            in_numpy, propagate=False, predict_rank=False, initial_samples=rank_bound
        ),
        "Rank prediction": partial(in_numpy, propagate=False),
        "Range propagation: Algorithm 1": in_numpy,
        "Loop fusion": partial(in_double, "paper"),
        "Steps by an error bound": partial(in_double, "randomized"),
        "float32": partial(follow_frsvt, M, L, method="randomized", growth=1.5),
        "The choice of route": partial(follow_frsvt, M, L, growth=1.5),
        "Adaptive growth: the default": partial(follow_frsvt, M, L),
    }


def check_each_has_an_effect(problems: list[dict[str, Run]]) -> None:
    """Runs are seeded, so a switch that does nothing repeats the residuals to the last bit."""

    def residuals(stage: str) -> list[float]:
        return [step.residual for runs in problems for step in runs[stage].steps]

    for before, after in pairwise(problems[0]):
        if np.array_equal(residuals(before), residuals(after)):
            raise RuntimeError(f'the stage "{after}" changed nothing on any problem')


def rows(runs: dict[str, Run]) -> Iterator[list[Any]]:
    ends = [run.end for run in runs.values()]
    for name, before, end in zip(runs, [None, *ends], ends, strict=False):
        gain = f"{before.seconds / end.seconds:.2f}x" if before else ""
        yield [name, end.n_iter, f"{end.error:.2e}", end.seconds, gain]


def run(quick: bool) -> None:
    n, tall = (100, (400, 30)) if quick else (2000, (10000, 200))
    # With no prediction the size has to be guessed: twice the rank, or all where that is high.
    problems = {
        f"Table 5's problem, {n} x {n}": (*corrupted_low_rank(n, n), n // 10),
        f"Like a video, {tall[0]} x {tall[1]}": (*video_like(*tall), tall[1]),
    }
    found = []
    for title, (M, L, rank_bound) in problems.items():
        frsvt.rpca(M)  # Compiles the kernel.
        found.append(median_runs(stages(M, L, rank_bound), seconds=0 if quick else 2, most=3))
        print_table([title, "Iterations", "NRMSE", "Seconds", "Gain"], rows(found[-1]))
    check_each_has_an_effect(found)
