"""Completion by factors: ratings beside other solvers, few observed entries, and tracks.

cmfrec runs if it is installed, which needs a compiler. Its rank and penalty are chosen on a tenth
of the training ratings, and it is then fitted to all of them. frsvt gets no such search.
"""

import functools
import importlib.util
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table, race, relative_error

#: The rank, and the least root mean square that is known (Hong and Fitzgibbon 2015).
TRACKS = {"dino_trimmed": (4, 1.084673), "giraffe": (6, 0.322795), "face": (4, 0.022259)}


#: The rows, columns and values of some entries.
Ratings = tuple[Array, Array, Array]
#: Where the search for cmfrec's settings may go. It starts from its defaults, 40 and 10.
RANKS, PENALTIES = (2, 5, 10, 20, 40, 80), (2, 5, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300)


def rmse(predicted: Array, ratings: Ratings) -> float:
    return float(np.sqrt(np.mean((predicted - ratings[2]) ** 2)))


def by_cmfrec(known: Ratings, shape: tuple[int, int], **settings: float) -> Any:
    import cmfrec

    matrix = scipy.sparse.coo_matrix((known[2], known[:2]), shape)
    # What it would precompute serves only users who arrive after the fit.
    return cmfrec.CMF(verbose=False, precompute_for_predictions=False, **settings).fit(matrix)


def tune_cmfrec(known: Ratings, shape: tuple[int, int]) -> dict[str, float]:
    """Descend on the grid, in the penalty and in the rank by turns, while validation improves."""
    is_held_out = np.random.default_rng(0).random(len(known[2])) < 0.1
    training, validation = (tuple(x[part] for x in known) for part in (~is_held_out, is_held_out))

    @functools.cache
    def error(at: tuple[int, int]) -> float:
        if not (0 <= at[0] < len(RANKS) and 0 <= at[1] < len(PENALTIES)):
            return np.inf
        model = by_cmfrec(training, shape, k=RANKS[at[0]], lambda_=float(PENALTIES[at[1]]))
        return rmse(model.predict(*validation[:2]), validation)

    best, before = (RANKS.index(40), PENALTIES.index(10)), None
    while best != before:
        before = best
        for step in (0, 1), (0, -1), (-1, 0), (1, 0):
            while error(moved := (best[0] + step[0], best[1] + step[1])) < error(best):
                best = moved
    return {"k": RANKS[best[0]], "lambda_": float(PENALTIES[best[1]])}


def ratings_rows(name: str, M: Any, test: Ratings, most: int) -> Iterator[list[Any]]:
    if isinstance(M, np.ndarray):
        known = *np.nonzero(~np.isnan(M)), M[~np.isnan(M)]
    else:
        known = scipy.sparse.find(M)
    counts = np.bincount(known[1], minlength=M.shape[1])
    sums = np.bincount(known[1], known[2], M.shape[1])
    means = np.where(counts, sums / np.maximum(counts, 1), known[2].mean())
    yield [name, "column means", f"{rmse(means[test[1]], test):.4f}", ""]

    calls = {
        'rank="auto"': lambda: frsvt.complete(M, rank="auto"),
        "convex": lambda: frsvt.complete(M),
    }
    if importlib.util.find_spec("cmfrec"):
        start = time.perf_counter()
        settings = tune_cmfrec(known, M.shape)
        yield [name, "cmfrec's search", "", time.perf_counter() - start]
        title = "cmfrec, k={k}, lambda_={lambda_:g}".format(**settings)
        calls[title] = lambda: by_cmfrec(known, M.shape, **settings)
    with labelled(name):
        times = race(calls, most=most)
    for way, (seconds, model) in times.items():
        yield [name, way, f"{rmse(model.predict(*test[:2]), test):.4f}", seconds]


def recovery_row(share: float, seeds: int) -> list[Any]:
    errors = []
    for rng in map(np.random.default_rng, range(seeds)):
        truth = rng.standard_normal((300, 5)) @ rng.standard_normal((5, 200))
        seen = rng.random(truth.shape) < share
        if min(seen.sum(axis=0).min(), seen.sum(axis=1).min()) >= 5:
            with labelled(f"{share:.0%} observed"):
                result = frsvt.complete(truth, observed=seen, rank="auto")
            errors.append(relative_error(result.filled, truth))
    return [
        f"{share:.0%}",
        len(errors),
        int(np.sum(np.less(errors, 1e-6))),
        float(np.median(errors)),
    ]


def tracks_row(name: str, seeds: int) -> list[Any]:
    M, (rank, best), ratios = datasets.tracks(name), TRACKS[name], []
    for seed in range(seeds):
        with labelled(name):
            result = frsvt.complete(M, rank=rank, offsets=False, scale=False, random_state=seed)
        ratios.append(np.sqrt(np.nanmean((result.factors.toarray() - M) ** 2)) / best)
    return [name, rank, best, f"{max(ratios) - 1:.2%}"]


def run(quick: bool) -> None:
    print_table(
        [
            "300 x 200, rank 5, observed",
            "Draws with 5 entries in each row and column",
            "Within 1e-6",
            "Median error",
        ],
        (
            recovery_row(share, 1 if quick else 20)
            for share in ([0.12] if quick else [0.12, 0.08, 0.07])
        ),
    )
    cases = {"Planted": datasets.planted_ratings(*((60, 80, 1500) if quick else ()))}
    if not quick:
        given, hidden = datasets.hide_a_fifth(jester := datasets.jester())
        cases["Jester"] = given, (*np.nonzero(hidden), jester[hidden])
    print_table(
        ["Ratings", "By", "RMSE", "Time, s"],
        (
            row
            for name, case in cases.items()
            for row in ratings_rows(name, *case, 1 if quick else 3)
        ),
    )
    print_table(
        ["Tracks", "Rank", "Least RMS known", "The worst of the seeds is above it by"],
        (tracks_row(name, 1 if quick else 5) for name in list(TRACKS)[: 1 if quick else 3]),
    )
