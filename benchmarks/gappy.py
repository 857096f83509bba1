"""Real tables, the damage that is done to them, and the measures of its repair."""

import warnings
from typing import Any

import numpy as np

from benchmarks import datasets
from benchmarks.datasets import Array

#: Tables that statsmodels ships, on which no constant was chosen.
UNTRIED = "committee copper cpunish engel stackloss modechoice danish_data interest_inflation"


def six_tables() -> dict[str, Array]:
    import sklearn.datasets

    names = "breast_cancer", "wine", "diabetes", "iris"
    tables = {name: getattr(sklearn.datasets, f"load_{name}")().data for name in names}
    return tables | {name: np.hstack(datasets.multioutput(name, 1)) for name in ("wq", "enb")}


def two_series() -> dict[str, Array]:
    """Air quality is without its mostly empty column."""
    air = datasets.air_quality()
    air = air[:, np.isnan(air).mean(axis=0) < 0.5]
    return {"Air quality": air, "Birmingham": datasets.birmingham()}


def of_statsmodels(names: str) -> dict[str, Array]:
    import statsmodels.datasets

    frames = {
        name: getattr(statsmodels.datasets, name).load_pandas().data for name in names.split()
    }
    return {name: frame.select_dtypes("number").to_numpy(float) for name, frame in frames.items()}


def cells(M: Array, seed: int = 0) -> Array:
    """A fifth of the known cells."""
    return (np.random.default_rng(seed).random(M.shape) < 0.2) & ~np.isnan(M)


def runs(M: Array, seed: int = 0) -> Array:
    """A fifth of the known cells, in blocks of 12 rows of a column."""
    blocks = np.random.default_rng(seed).random((-(-len(M) // 12), M.shape[1])) < 0.2
    return np.repeat(blocks, 12, axis=0)[: len(M)] & ~np.isnan(M)


def with_moved_cells(M: Array, seed: int = 0) -> tuple[Array, Array]:
    """1% of the cells moved by 2 to 4 deviations of their column, and where these are."""
    rng = np.random.default_rng(seed)
    moved = (rng.random(M.shape) < 0.01) & ~np.isnan(M)
    shifts = rng.choice([-1, 1], M.shape) * rng.uniform(2, 4, M.shape) * spreads(M)
    return M + moved * shifts, moved


def spreads(M: Array) -> Array:
    deviations = np.nanstd(M, axis=0)
    return np.where(deviations > 0, deviations, 1)


def error(filled: Array, M: Array, hidden: Array) -> float:
    """The root mean square, in deviations of each column."""
    return float(np.sqrt(np.mean(((filled - M) / spreads(M))[hidden] ** 2)))


def coverage(result: Any, M: Array, hidden: Array, level: float = 0.9) -> float:
    lower, upper = result.interval(level)
    return float(np.mean(((lower <= M) & (upper >= M))[hidden]))


def stated_error(result: Any, M: Array, hidden: Array) -> float:
    """What `column_errors` says that `error` will be."""
    errors = np.array([each.error for each in result.column_errors.values()]) / spreads(M)
    is_stated = ~np.isnan(errors)
    return float(np.sqrt(np.average(errors[is_stated] ** 2, weights=hidden.sum(axis=0)[is_stated])))


def by_peer(name: str, given: Array) -> Array:
    """Peers get standardised columns."""
    from sklearn.ensemble import ExtraTreesRegressor

    with warnings.catch_warnings(action="ignore"):  # From version 1.10 on, it is not needed.
        from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    if name == "Interpolation":
        rows, known = np.arange(len(given)), ~np.isnan(given.T)
        lines = (np.interp(rows, rows[k], x[k]) for x, k in zip(given.T, known, strict=True))
        return np.column_stack(list(lines))
    forest = ExtraTreesRegressor(30, random_state=0)
    imputer = {
        "IterativeImputer": IterativeImputer(random_state=0),
        "KNNImputer": KNNImputer(),
        "Forest": IterativeImputer(forest, max_iter=3, random_state=0),
    }[name]
    means, units = np.nanmean(given, axis=0), spreads(given)
    with warnings.catch_warnings(action="ignore"):
        return imputer.fit_transform((given - means) / units) * units + means
