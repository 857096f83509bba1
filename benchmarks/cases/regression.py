"""Test error of regress beside ridge regression's, each with its penalty cross-validated.

It is the root mean square over five folds, in standard deviations of each target. Features and
targets are standardised on the training part. Ridge regression has a penalty for each target.
"""

from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import print_table
from frsvt.sklearn import LowRankRegressor

MODELS = {
    "Mean": DummyRegressor(),
    "Least squares": LinearRegression(),
    "Ridge": RidgeCV(np.geomspace(1e-3, 1e5, 50), alpha_per_target=True),
    "frsvt": LowRankRegressor(),
}


def error_of(model: Any, X: Array, Y: Array) -> str:
    pipeline = TransformedTargetRegressor(
        make_pipeline(StandardScaler(), model), transformer=StandardScaler()
    )
    guess = cross_val_predict(pipeline, X, Y, cv=KFold(5, shuffle=True, random_state=0))
    return f"{np.sqrt(np.mean(((guess - Y) / Y.std(axis=0)) ** 2)):.4f}"


def row(name: str, X: Array, Y: Array) -> list[Any]:
    title = f"{name}: {len(X)} samples, {X.shape[1]} features, {Y.shape[1]} targets"
    return [title, *(error_of(model, X, Y) for model in MODELS.values())]


def planted(samples: int, features: int, targets: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(1)
    X = rng.standard_normal((samples, features))
    signal = X @ datasets.corrupted_low_rank(features, targets, rank=3)[1]
    return X, signal + 0.5 * signal.std() * rng.standard_normal(signal.shape)


def run(quick: bool) -> None:
    problems = {"Planted, rank 3": planted(40, 8, 6) if quick else planted(150, 80, 40)}
    if not quick:
        problems |= {
            "atp1d": datasets.multioutput("atp1d", 6),
            "wq": datasets.multioutput("wq", 14),
        }
    print_table(["Data", *MODELS], (row(name, *data) for name, data in problems.items()))
