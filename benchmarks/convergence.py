"""Following a solver of robust PCA on a planted problem, step by step."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

import frsvt
from benchmarks.datasets import Array
from benchmarks.harness import labelled, relative_error
from benchmarks.rivals.alm import Iterate

#: The paper's stopping rule, on the residual.
TOL = 1e-7
MOST_ITERATIONS = 60
#: A run is abandoned if 20 iterations, at its speed, would take more seconds than this.
TIME_LIMIT = 80


class Step(NamedTuple):
    n_iter: int
    seconds: float
    residual: float
    #: The NRMSE of L.
    error: float


class Run(NamedTuple):
    steps: list[Step]
    #: Where the solver's own rule stops it, or else its last step; and the non-zeros of S there.
    end: Step
    outliers: int
    abandoned: bool = False

    def reaches(self, error: float) -> Step | None:
        """The first step that is this close to the truth."""
        return next((step for step in self.steps if step.error <= error), None)


def follow(solver: Iterator[Iterate], truth: Array, target: float = np.inf) -> Run:
    """Run until the stopping rule holds, and up to ten steps more for an error of `target`.

    The clock stands still while the error is measured, and while S is formed.
    """
    steps: list[Step] = []
    seconds, ending, start = 0.0, None, time.perf_counter()
    for n_iter, iterate in enumerate(islice(solver, MOST_ITERATIONS), 1):
        seconds += time.perf_counter() - start
        step = Step(n_iter, seconds, iterate.residual, relative_error(iterate.low_rank, truth))
        steps.append(step)
        too_slow = n_iter > 1 and 20 * seconds / n_iter > TIME_LIMIT
        if ending is None and (step.residual < TOL or too_slow or n_iter == MOST_ITERATIONS):
            ending = step, np.count_nonzero(iterate.sparse())
        if ending and (too_slow or step.error <= target or n_iter >= ending[0].n_iter + 10):
            return Run(steps, *ending, abandoned=too_slow and step.residual >= TOL)
        start = time.perf_counter()
    return Run(steps, *(ending or (step, np.count_nonzero(iterate.sparse()))))


def follow_frsvt(M: Array, truth: Array, **options: object) -> Run:
    """One call of `frsvt.rpca`, with its checks and outputs on the clock. Only its end has an L."""
    start = time.perf_counter()
    result = frsvt.rpca(M, **options)
    seconds = time.perf_counter() - start
    steps = [Step(each.n_iter, each.seconds, each.residual, np.inf) for each in result.history]
    steps[-1] = steps[-1]._replace(seconds=seconds, error=relative_error(result.low_rank, truth))
    return Run(steps, steps[-1], np.count_nonzero(result.sparse))


def median_runs(calls: dict[str, Callable[[], Run]], seconds: float, most: int) -> dict[str, Run]:
    """Repeat the calls in turns, each until it has had `seconds` or `most` runs."""
    runs: dict[str, list[Run]] = {name: [] for name in calls}
    for _ in range(most):
        for name, call in calls.items():
            if not runs[name] or sum(run.end.seconds for run in runs[name]) < seconds:
                # The idle BLAS threads of the call before spin on for a while.
                time.sleep(0.15 if seconds else 0)
                with labelled(name):
                    runs[name].append(call())
    for taken in runs.values():
        taken.sort(key=lambda run: run.end.seconds)
    return {name: taken[(len(taken) - 1) // 2] for name, taken in runs.items()}
