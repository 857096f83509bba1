"""Samples of what users store: how they were made, and what they must give when opened."""

from pathlib import Path

import numpy as np

import frsvt
from frsvt._base.stored.schema import VERSION
from tests.released import pickles

FOLDER = Path(__file__).parent / "stored"

#: For each file: its options, beside `checkpoint_problem`. Each was stopped after 5 iterations.
CHECKPOINTS = {
    "version-1-plain": {"method": "randomized"},
    "version-1-noise": {"noise": "auto"},
    "version-1-gap": {"gap_tol": 1e-3},
    "version-1-defaults": {},
    "version-2-defaults": {},
    "version-2-gap": {"gap_tol": 1e-3},
}
#: Estimators of the first two forms, beside those of `pickles`: for each file, its options.
PICKLES = {
    "robust-pca-1": ("RobustPCA", {}),
    "imputer-1": ("LowRankImputer", {}),
    "imputer-1-tau": ("LowRankImputer", {"tau": 0.5, "method": frsvt.Randomized()}),
    "regressor-1": ("LowRankRegressor", {}),
    "tagger-1": ("LowRankTagger", {}),
    "robust-pca-stream-1": ("RobustPCA", {"half_life": 1000}),
    "clustering-1": ("SubspaceClustering", {"n_clusters": 2}),
    "imputer-2": ("LowRankImputer", {}),
    "table-imputer-1": ("TableImputer", {}),
    "table-cleaner-1": ("TableCleaner", {}),
}
_METHODS = ("transform", "predict", "predict_proba", "outlier_score", "score_samples")


def checkpoint_problem():
    """Whole numbers, so that the data has the same hash on any machine."""
    rows, columns = np.ogrid[:60, :40]
    clean = (rows % 7 - 3.0) * (columns % 5 - 2) + (rows % 2 * 2 - 1) * (columns % 3 + 1)
    return clean, clean + 40 * ((7 * rows + 11 * columns) % 53 == 0)


def outputs_of(model, rows):
    """All that a fitted estimator shows: its attributes, and its answers for new rows."""
    fitted = {name: value for name, value in vars(model).items() if name[0] != "_" == name[-1]}
    if (representation := fitted.pop("representation_", None)) is not None:
        fitted |= {name: getattr(representation, name) for name in ("coefficients", "errors")}
    if (errors := fitted.pop("column_errors_", None)) is not None:
        fitted["column_errors_"] = list(errors.values())
    fitted.pop("model_", None)
    answers = {name: getattr(model, name)(rows) for name in _METHODS if hasattr(model, name)}
    return {name: value for name, value in (fitted | answers).items() if value is not None}


def write_missing():
    """Make the samples that have no file yet. One that has is never made again."""
    for name, options in CHECKPOINTS.items():
        if not (path := FOLDER / f"{name}.npz").exists():
            damaged = checkpoint_problem()[1]
            frsvt.rpca(damaged, checkpoint=path, callback=lambda step: step.n_iter >= 5, **options)
    if not (path := FOLDER / f"pickles-{VERSION}.tar.xz").exists():
        pickles.write(path)
