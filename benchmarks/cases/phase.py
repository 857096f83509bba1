"""Where robust PCA recovers a planted matrix: the default, against the slow growth=1.05."""

import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import frsvt
from benchmarks.datasets import Array, near_the_limit
from benchmarks.harness import labelled, print_table, relative_error

SHAPES = [(200, 200), (300, 300), (500, 200), (500, 500)]
#: The rank as a share of the smaller side, and the share of outliers.
RANKS = [0.02, 0.05, 0.1, 0.15, 0.2, 0.25]
SHARES = [0.04, 0.08, 0.12, 0.16, 0.2, 0.24, 0.28, 0.32, 0.36, 0.4]
RECOVERED = 1e-5


class Outcome(NamedTuple):
    is_recovered: bool
    has_warned: bool
    n_iter: int


class Cell(NamedTuple):
    default: Outcome
    slow: Outcome

    def __str__(self) -> str:
        if self.default.is_recovered:
            return f"{self.default.n_iter}{'w' if self.default.has_warned else ''}"
        return ("W" if self.default.has_warned else "-") + ("!" if self.slow.is_recovered else "")


def solve(M: Array, L: Array, **options: Any) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = frsvt.rpca(M, **options)
    with labelled("growth=1.05" if options else "the default"):
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
    return Outcome(relative_error(result.low_rank, L) <= RECOVERED, bool(caught), result.n_iter)


def cells(shape: tuple[int, int], rank: int, shares: list[float]) -> Iterator[Cell]:
    """More and more outliers, up to the first share at which both fail."""
    for place, share in enumerate(shares):
        M, L = near_the_limit(*shape, rank, share, seed=5000 + 20 * rank + place)
        yield (cell := Cell(solve(M, L), solve(M, L, growth=1.05)))
        if not (cell.default.is_recovered or cell.slow.is_recovered):
            return


def run(quick: bool) -> None:
    shapes, ranks, shares = ([(60, 40)], [0.05], [0.04, 0.4]) if quick else (SHAPES, RANKS, SHARES)
    tally: Counter[str] = Counter()
    for shape in shapes:
        rows = {
            rank: list(cells(shape, rank, shares))
            for rank in np.rint(np.multiply(ranks, min(shape))).astype(int).tolist()
        }
        print_table(
            [f"{shape[0]} x {shape[1]}", *(f"{share:.0%}" for share in shares)],
            (
                [f"Rank {rank}", *row, *[""] * (len(shares) - len(row))]
                for rank, row in rows.items()
            ),
        )
        for default, slow in (cell for row in rows.values() for cell in row):
            tally.update(
                {
                    "Cells": 1,
                    "growth=1.05 recovers": slow.is_recovered,
                    "The default too": slow.is_recovered and default.is_recovered,
                    "The default alone": default.is_recovered and not slow.is_recovered,
                    "Wrong, with a warning": not default.is_recovered and default.has_warned,
                    "Wrong in silence": not (default.is_recovered or default.has_warned),
                    "Right, with a warning": default.is_recovered and default.has_warned,
                }
            )
    print_table(list(tally), [[int(count) for count in tally.values()]])
