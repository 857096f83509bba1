"""Imputation and anomaly detection on the tables that frsvt was tuned on, beside the usual tools.

The case survey has tables that it was not tuned on.
"""

from typing import Any

import numpy as np
import scipy
from sklearn.covariance import LedoitWolf
from sklearn.metrics import average_precision_score

from benchmarks import gappy
from benchmarks.datasets import Array
from benchmarks.harness import labelled, print_table
from frsvt import tables

PEERS = ["IterativeImputer", "KNNImputer", "Forest", "Interpolation"]
COLUMNS = [*PEERS, "frsvt", "Over IterativeImputer", "In the 90% interval", "Stated over true"]
ANOMALY_COLUMNS = ["Average precision", "Column z-score", "Regression z-score", "frsvt", "Flagged"]


def compare(title: str, cases: dict[str, tuple[Array, Array]], peers: list[str]) -> None:
    ratios = []

    def row(name: str, M: Array, hidden: Array) -> list[Any]:
        given = np.where(hidden, np.nan, M)
        with labelled(name):
            result = tables.fill(given)
            theirs = {peer: gappy.error(gappy.by_peer(peer, given), M, hidden) for peer in peers}
        ours = gappy.error(result.filled, M, hidden)
        ratios.append(ours / theirs[PEERS[0]])
        return [
            name,
            *(f"{theirs[peer]:.3f}" if peer in peers else "" for peer in PEERS),
            f"{ours:.3f}",
            f"{ratios[-1]:.2f}",
            f"{gappy.coverage(result, M, hidden):.1%}",
            f"{gappy.stated_error(result, M, hidden) / ours:.2f}",
        ]

    print_table([title, *COLUMNS], (row(name, *case) for name, case in cases.items()))
    print(f"\nGeometric mean over IterativeImputer: {scipy.stats.gmean(ratios):.2f}")


def regression_z_scores(M: Array) -> Array:
    """Each cell's residual on the rest of its row, over its standard deviation, for a Gaussian."""
    centred = gappy.by_peer("Interpolation", M) - np.nanmean(M, axis=0)
    scaled = centred / gappy.spreads(M)
    precision = LedoitWolf().fit(scaled).precision_
    return np.abs(scaled @ precision) / np.sqrt(precision.diagonal())


def outlier_row(name: str, M: Array) -> list[Any]:
    (damaged, moved), known = gappy.with_moved_cells(M), ~np.isnan(M)
    with labelled(name):
        result = tables.find_outliers(damaged)
    by_column = np.abs(damaged - np.nanmean(damaged, axis=0)) / gappy.spreads(damaged)
    scores = by_column, regression_z_scores(damaged), result.scores
    precisions = (average_precision_score(moved[known], each[known]) for each in scores)
    return [name, *(f"{each:.2f}" for each in precisions), f"{result.flagged[known].mean():.1%}"]


def clean_row(m: int, n: int) -> list[Any]:
    rng = np.random.default_rng(0)
    table = rng.normal(size=(m, 3)) @ rng.normal(size=(3, n)) + rng.normal(0, 0.3, (m, n))
    return [f"{m} x {n}", f"{tables.find_outliers(table).flagged.mean():.3%}"]


def scattered(found: dict[str, Array]) -> dict[str, tuple[Array, Array]]:
    return {name: (M, gappy.cells(M)) for name, M in found.items()}


def run(quick: bool) -> None:
    six = gappy.six_tables()
    if quick:
        compare("RMSE", scattered({"iris": six["iris"]}), PEERS)
        print_table(ANOMALY_COLUMNS, [outlier_row("iris", six["iris"])])
        return
    compare("As published", scattered(six), PEERS)
    shuffled = {name: np.random.default_rng(1).permutation(M) for name, M in six.items()}
    compare("Rows shuffled", scattered(shuffled), PEERS[:3])
    series, ways = gappy.two_series(), (gappy.cells, gappy.runs)
    cases = {f"{name}, {way.__name__}": (M, way(M)) for name, M in series.items() for way in ways}
    compare("Series", cases, PEERS)
    compare("Other tables", scattered(gappy.of_statsmodels(gappy.SMALL_TABLES)), PEERS)
    screened = {name: M for name, M in six.items() if name not in ("iris", "enb")} | series
    print_table(
        ANOMALY_COLUMNS,
        (outlier_row(name, M) for name, M in screened.items()),
    )
    shapes = (200, 10), (2000, 30), (100, 300)
    print_table(["Rank 3 plus noise", "Flagged"], (clean_row(*shape) for shape in shapes))
