"""Table 5, Figs. 5 and 6, and the default against every rival at equal error: one set of runs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks import published
from benchmarks.convergence import Run, follow, follow_frsvt, median_runs
from benchmarks.datasets import corrupted_low_rank
from benchmarks.figures import DEFAULT, Panel, draw
from benchmarks.harness import print_table
from benchmarks.rivals import SOLVERS

#: Every rival runs up to this side. From there on, one that takes more seconds is dropped.
ALL_RUN_TO, TIME_LIMIT = 2000, 10

Shape = tuple[int, int]
Runs = dict[Shape, dict[str, Run]]


def label(shape: Shape) -> str:
    return f"{shape[0]} x {shape[1]}"


def solve_all(shape: Shape, names: list[str], quick: bool) -> tuple[dict[str, Run], int]:
    """The runs of the default and of these solvers, and the number of outliers planted."""
    rank = shape[1] // 20
    M, L = corrupted_low_rank(*shape, rank)
    calls = {DEFAULT: partial(follow_frsvt, M, L)}
    target = calls[DEFAULT]().end.error  # An untimed run, which also compiles the kernel.

    def rival(name: str) -> Run:
        return follow(SOLVERS[name](M, rank, np.random.default_rng(1)), L, target)

    calls |= {name: partial(rival, name) for name in names}
    return median_runs(calls, seconds=0 if quick else 2.5, most=5), np.count_nonzero(M != L)


def table_5_rows(shape: Shape, runs: dict[str, Run]) -> Iterator[list[Any]]:
    for name, run in runs.items():
        n_iter, seconds, _, error = run.end
        ours = [f"{n_iter}", f"{run.outliers:,}", f"{error:.1e}", f"{seconds:.3g}"]
        if run.abandoned:
            ours = ["abandoned", "", "", f"{seconds / n_iter:.2g} an iteration"]
        cells = zip(ours, published.table_5(name, shape), strict=True)
        yield [name, *(f"{cell} ({theirs})".strip() if theirs else cell for cell, theirs in cells)]


def equal_error_cell(name: str, runs: dict[str, Run]) -> str:
    if name not in runs:
        return "dropped"
    run, ours = runs[name], runs[DEFAULT].end
    if name == DEFAULT:
        return f"{ours.seconds:.3g} s to {ours.error:.1e}"
    if (step := run.reaches(ours.error)) is None:
        best = min(step.error for step in run.steps)
        return "abandoned" if run.abandoned else f"stalls at {best:.0e}"
    cell = f"{step.seconds:.3g} s, {step.seconds / ours.seconds:.3g}x"
    return f"**{cell}: wins**" if step.seconds < ours.seconds else cell


def growth_rows(runs: Runs) -> Iterator[list[Any]]:
    squares = [(shape, each[DEFAULT].end) for shape, each in runs.items() if shape[0] == shape[1]]
    small, first = squares[-3:][0]
    for shape, end in squares[-3:]:
        work = (shape[0] / small[0]) ** 3  # The rank is a fixed share of the side.
        yield [label(shape), end.n_iter, end.seconds, end.seconds / first.seconds, work]


def panel(shape: Shape, runs: dict[str, Run], *, by_time: bool) -> Panel:
    curves = {
        name: (
            [step.seconds if by_time else step.n_iter for step in steps],
            [step.residual for step in steps],
        )
        for name, run in runs.items()
        # l1 filtering has a single step, which can be placed in time only.
        if len(steps := run.steps[: run.end.n_iter]) > 1 or by_time
    }
    x_label = "Seconds" if by_time else "Iteration"
    return Panel(label(shape), x_label, "Relative residual", curves, log_x=by_time)


def run(quick: bool) -> None:
    runs: Runs = {}
    names = list(SOLVERS)
    for shape in [(30, 20), (20, 20)] if quick else [(500, 500), *published.SHAPES]:
        runs[shape], planted = solve_all(shape, names, quick)
        print_table(
            [label(shape), "Iterations", f"Non-zeros of {planted:,}", "NRMSE", "Seconds"],
            table_5_rows(shape, runs[shape]),
        )
        if min(shape) >= ALL_RUN_TO:
            slow = {name for name in names if runs[shape][name].end.seconds > TIME_LIMIT}
            names = [name for name in names if name == "Algorithm 1" or name not in slow]
    print_table(
        ["Time to frsvt's error", *map(label, runs)],
        (
            [name, *(equal_error_cell(name, each) for each in runs.values())]
            for name in [DEFAULT, *SOLVERS]
        ),
    )
    print_table(["frsvt", "Iterations", "Seconds", "Growth of time", "Of m n r"], growth_rows(runs))
    for name, by_time in (("rpca-iterations", False), ("rpca-seconds", True)):
        draw(name, [panel(*each, by_time=by_time) for each in list(runs.items())[-4:]], quick=quick)
