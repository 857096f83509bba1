"""Completion by factors: ratings beside other solvers, scarce entries, and tracks."""

import importlib.util
import warnings
from typing import Any

import numpy as np
import scipy.sparse

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import print_table, race, relative_error

#: The rank, and the least root mean square that is known (Hong and Fitzgibbon 2015).
TRACKS = {"dino_trimmed": (4, 1.084673), "giraffe": (6, 0.322795), "face": (4, 0.022259)}


def by_cmfrec(known: Any) -> Any:
    import cmfrec

    return cmfrec.CMF(verbose=False).fit(known.tocoo())


def ratings_rows(name: str, M: Any, others: tuple[Array, Array, Array]) -> list[list[Any]]:
    (rows, columns, values), known = others, M
    if isinstance(M, np.ndarray):
        at = np.nonzero(~np.isnan(M))
        known = scipy.sparse.coo_array((M[at], at), M.shape)
    calls = {
        'rank="auto"': lambda: frsvt.complete(M, rank="auto"),
        "convex": lambda: frsvt.complete(M),
    }
    if importlib.util.find_spec("cmfrec"):
        calls["cmfrec"] = lambda: by_cmfrec(scipy.sparse.coo_matrix(known))
    found = []
    for way, timed in race(calls, most=3).items():
        error = np.sqrt(np.mean((timed.value.predict(rows, columns) - values) ** 2))
        found.append([name, way, f"{error:.4f}", timed.seconds])
    return found


def scarce_row(share: float, seeds: int) -> list[Any]:
    errors = []
    for rng in map(np.random.default_rng, range(seeds)):
        truth = rng.standard_normal((300, 5)) @ rng.standard_normal((5, 200))
        seen = rng.random(truth.shape) < share
        if min(seen.sum(axis=0).min(), seen.sum(axis=1).min()) >= 5:
            errors.append(
                relative_error(frsvt.complete(truth, observed=seen, rank="auto").filled, truth)
            )
    return [
        f"{share:.0%}",
        len(errors),
        int(np.sum(np.less(errors, 1e-6))),
        float(np.median(errors)),
    ]


def tracks_row(name: str, seeds: int) -> list[Any]:
    M, (rank, best), ratios = datasets.tracks(name), TRACKS[name], []
    for seed in range(seeds):
        result = frsvt.complete(M, rank=rank, offsets=False, scale=False, random_state=seed)
        ratios.append(np.sqrt(np.nanmean((result.factors.toarray() - M) ** 2)) / best)
    return [name, rank, best, f"{max(ratios) - 1:.2%}"]


def run(quick: bool) -> None:
    warnings.simplefilter("ignore", frsvt.DegenerateWarning)
    print_table(
        [
            "300 x 200, rank 5, seen",
            "Draws with 5 entries in each line",
            "Within 1e-6",
            "Median error",
        ],
        (
            scarce_row(share, 1 if quick else 20)
            for share in ([0.12] if quick else [0.12, 0.08, 0.07])
        ),
    )
    cases = {"Planted": datasets.planted_ratings(*((60, 80, 1500) if quick else ()))}
    if not quick:
        given, hidden = datasets.hide_a_fifth(jester := datasets.jester())
        cases["Jester"] = given, (*np.nonzero(hidden), jester[hidden])
    print_table(
        ["Ratings", "By", "RMSE", "Time, s"],
        (row for name, case in cases.items() for row in ratings_rows(name, *case)),
    )
    print_table(
        ["Tracks", "Rank", "Least RMS known", "The worst of the seeds is above it by"],
        (tracks_row(name, 1 if quick else 5) for name in list(TRACKS)[: 1 if quick else 3]),
    )
