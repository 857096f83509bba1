"""LowRankTagger beside a cross-validated logistic regression for each tag.

60% of the training tags are hidden. The measure is the label ranking average precision on the test
rows, as the mean over five draws of what is hidden, with the standard error of the difference. The
regressions get standardised features, with their gaps filled by the column means. The trivial
baseline ranks the tags by their frequency.
"""

from typing import Any

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import label_ranking_average_precision_score as precision
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import datasets, figures
from benchmarks.datasets import Array
from benchmarks.harness import print_table
from frsvt.sklearn import LowRankTagger


def planted(samples: int, features: int, tags: int, seed: int = 0) -> tuple[Array, Array, Array]:
    """Features and tags that follow four hidden factors. Two rows in three are for training."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((samples, 4))
    X = factors @ rng.standard_normal((4, features)) + 2 * rng.standard_normal((samples, features))
    Y = factors @ rng.standard_normal((4, tags)) > 0.5
    return X, Y.astype(float), np.arange(samples) % 3 > 0


def logistic(X: Array, Y: Array, train: Array) -> Array:
    """The probabilities of the tags of all rows."""
    scaled = make_pipeline(SimpleImputer(), StandardScaler()).fit(X[train]).transform(X)
    grid = {"C": np.geomspace(1e-4, 10, 11)}
    search = GridSearchCV(LogisticRegression(max_iter=1000), grid, scoring="neg_log_loss", cv=3)
    columns = []
    for tag in Y.T:
        known = ~np.isnan(tag)
        columns.append(search.fit(scaled[train][known], tag[known]).predict_proba(scaled)[:, 1])
    return np.column_stack(columns)


def trial(X: Array, Y: Array, train: Array, gaps: float, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    hidden = rng.random(Y[train].shape) < 0.6
    given, X = np.where(hidden, np.nan, Y[train]), np.where(rng.random(X.shape) < gaps, np.nan, X)
    theirs, ours = logistic(X, given, train), LowRankTagger().fit(X[train], given)
    return [
        precision(Y[~train], np.broadcast_to(np.nanmean(given, axis=0), Y[~train].shape)),
        precision(Y[~train], theirs[~train]),
        precision(Y[~train], ours.predict_proba(X[~train])),
        roc_auc_score(Y[train][hidden], theirs[train][hidden]),
        roc_auc_score(Y[train][hidden], ours.transduction_proba_[hidden]),
    ]


def row(name: str, data: tuple[Array, Array, Array], gaps: float, draws: int) -> list[Any]:
    results = np.array([trial(*data, gaps, seed) for seed in range(draws)])
    gains, means = results[:, 2] - results[:, 1], [f"{each:.3f}" for each in results.mean(axis=0)]
    gain = f"{gains.mean():+.3f} ± {gains.std() / np.sqrt(max(draws - 1, 1)):.3f}"
    return [name, f"{gaps:.0%}", *means[:3], gain, *means[3:]]


def draw(quick: bool) -> None:
    X, Y, _ = planted(*(60, 8, 3) if quick else (300, 30, 20))
    given = np.where(np.random.default_rng(0).random(Y.shape) < 0.6, np.nan, Y)
    found = LowRankTagger().fit(X, given).transduction_proba_
    rows = np.lexsort(Y.T[::-1])[::6]
    panels = {"Given (grey: unknown)": np.nan_to_num(given, nan=0.5), "Completed": found, "True": Y}
    figures.side_by_side("tags", {title: tags[rows] for title, tags in panels.items()}, quick=quick)


def run(quick: bool) -> None:
    draw(quick)
    if quick:
        rows = iter([row("Planted", planted(120, 8, 3), 0.3, 1)])
    else:
        problems = {name: datasets.multilabel(name) for name in ("emotions", "yeast")}
        rows = (row(*problem, gaps, 5) for problem in problems.items() for gaps in (0, 0.3))
    header = ["Data", "Features missing", "Frequency", "Logistic", "frsvt", "Difference"]
    print_table([*header, "Hidden tags, AUC: logistic", "frsvt"], rows)
