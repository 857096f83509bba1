"""Completion by factors: ratings beside other solvers, few observed entries, and tracks.

cmfrec runs if it is installed, which needs a compiler. Its rank and penalties are chosen on a tenth
of the training ratings, and it is then fitted to all of them. frsvt gets no such search.
"""

import functools
import importlib.util
import math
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


def rmse(predicted: Array, ratings: Ratings) -> float:
    return float(np.sqrt(np.mean((predicted - ratings[2]) ** 2)))


def by_cmfrec(known: Ratings, shape: tuple[int, int], **settings: Any) -> Any:
    import cmfrec

    matrix = scipy.sparse.coo_matrix((known[2], known[:2]), shape)
    # What it would precompute serves only users who arrive after the fit.
    return cmfrec.CMF(verbose=False, precompute_for_predictions=False, **settings).fit(matrix)


def tune_cmfrec(known: Ratings, shape: tuple[int, int]) -> dict[str, Any]:
    """Coordinate descent on the validation error, over a geometric grid that has no edges.

    The coordinates are the penalty of the factors, that of the biases, and the rank. The descent
    runs with absolute penalties and with penalties per rating (`scale_lam`), and the better wins.
    """
    is_held_out = np.random.default_rng(0).random(len(known[2])) < 0.1
    training, validation = (tuple(x[part] for x in known) for part in (~is_held_out, is_held_out))
    spread = float(np.std(known[2]))

    def settings(per_rating: bool, at: tuple[int, ...]) -> dict[str, Any]:
        factors, biases = (0.05 * spread, 0.02) if per_rating else (10 * spread**2, 5.0)
        penalties = np.repeat([biases * 4.0 ** at[1], factors * 1.4 ** at[0]], [2, 4])
        return {"k": math.ceil(20 * 2.0 ** at[2]), "lambda_": penalties, "scale_lam": per_rating}

    @functools.cache
    def error(per_rating: bool, at: tuple[int, ...]) -> float:
        model = by_cmfrec(training, shape, **settings(per_rating, at))
        return rmse(model.predict(*validation[:2]), validation)

    def descend(per_rating: bool) -> tuple[bool, tuple[int, ...]]:
        loss, best, before = functools.partial(error, per_rating), (0, 0, 0), None
        while best != before:
            before = best
            for step in (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, -1), (0, 0, 1):
                # A gain of under 0.05% is not worth another fit, or twice the rank.
                while loss(moved := tuple(np.add(best, step))) < 0.9995 * loss(best):
                    best = moved
        return per_rating, best

    return settings(*min(map(descend, (False, True)), key=lambda found: error(*found)))


def ratings_rows(name: str, M: Any, test: Ratings, quick: bool) -> Iterator[list[Any]]:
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
    if importlib.util.find_spec("cmfrec") and not quick:
        start = time.perf_counter()
        settings = tune_cmfrec(known, M.shape)
        yield [name, "cmfrec's search", "", time.perf_counter() - start]
        title = "cmfrec, k={k}, lambda_={lambda_[2]:.2g}, scale_lam={scale_lam}".format(**settings)
        calls[title] = lambda: by_cmfrec(known, M.shape, **settings)
    with labelled(name):
        times = race(calls, most=1 if quick else 3)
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
        (row for name, case in cases.items() for row in ratings_rows(name, *case, quick)),
    )
    print_table(
        ["Tracks", "Rank", "Least RMS known", "The worst of the seeds is above it by"],
        (tracks_row(name, 1 if quick else 5) for name in list(TRACKS)[: 1 if quick else 3]),
    )
