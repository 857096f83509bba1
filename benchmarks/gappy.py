"""Real tables, planted missing values and anomalies, the peers in imputation, and the scores."""

from typing import Any

import numpy as np

from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import labelled

#: Small tables that statsmodels ships. Only copper had a part in a choice of method.
SMALL_TABLES = "committee copper cpunish engel stackloss modechoice danish_data interest_inflation"
#: IterativeImputer often gets worse after its first rounds, so their number is worth choosing.
_CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "IterativeImputer": [{"max_iter": rounds} for rounds in (1, 3, 10)],
    "KNNImputer": [{"n_neighbors": count} for count in (2, 5, 15)],
    "Forest": [{"max_iter": 3}],
}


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
    """1% of the cells moved by 2 to 4 standard deviations of their column, and where these are."""
    rng = np.random.default_rng(seed)
    moved = (rng.random(M.shape) < 0.01) & ~np.isnan(M)
    shifts = rng.choice([-1, 1], M.shape) * rng.uniform(2, 4, M.shape) * spreads(M)
    return M + moved * shifts, moved


def spreads(M: Array) -> Array:
    deviations = np.nanstd(M, axis=0)
    return np.where(deviations > 0, deviations, 1)


def error(filled: Array, M: Array, hidden: Array) -> float:
    """The root mean square, in standard deviations of each column."""
    return float(np.sqrt(np.mean(((filled - M) / spreads(M))[hidden] ** 2)))


def coverage(result: Any, M: Array, hidden: Array, level: float = 0.9) -> float:
    lower, upper = result.interval(level)
    return float(np.mean(((lower <= M) & (upper >= M))[hidden]))


def stated_error(result: Any, M: Array, hidden: Array) -> float:
    """What `column_errors` says that `error` will be."""
    errors = np.array([each.error for each in result.column_errors.values()]) / spreads(M)
    is_stated = ~np.isnan(errors)
    return float(np.sqrt(np.average(errors[is_stated] ** 2, weights=hidden.sum(axis=0)[is_stated])))


def by_peer(name: str, given: Array, **settings: Any) -> Array:
    """Unless `settings` are given, a peer gets those that do best on a tenth of the known cells."""
    if name == "Column means":
        return np.where(np.isnan(given), np.nanmean(given, axis=0), given)
    if name == "Interpolation":
        rows, known = np.arange(len(given)), ~np.isnan(given.T)
        lines = (np.interp(rows, rows[k], x[k]) for x, k in zip(given.T, known, strict=True))
        return np.column_stack(list(lines))
    with labelled(name):
        return _impute(name, given, **(settings or _best_settings(name, given)))


def _best_settings(name: str, given: Array) -> dict[str, Any]:
    if len(_CANDIDATES[name]) == 1:
        return _CANDIDATES[name][0]
    # Complete columns are never imputed, so they have no say.
    is_missing = np.isnan(given)
    validation = (np.random.default_rng(2).random(given.shape) < 0.1) & ~is_missing
    validation &= is_missing.any(axis=0) & (np.sum(~is_missing & ~validation, axis=0) > 0)
    training = np.where(validation, np.nan, given)
    return min(
        _CANDIDATES[name],
        key=lambda each: error(_impute(name, training, **each), given, validation),
    )


def _impute(name: str, given: Array, **settings: Any) -> Array:
    """On standardised columns, and within the range that is known of each."""
    import sklearn.impute
    from sklearn.ensemble import ExtraTreesRegressor

    if "IterativeImputer" not in vars(sklearn.impute):  # Before version 1.10.
        import sklearn.experimental.enable_iterative_imputer

    means, units = np.nanmean(given, axis=0), spreads(given)
    scaled = (given - means) / units
    if name == "KNNImputer":
        imputer = sklearn.impute.KNNImputer(**settings)
    else:
        imputer = sklearn.impute.IterativeImputer(
            ExtraTreesRegressor(30, random_state=0) if name == "Forest" else None,
            min_value=np.nanmin(scaled, axis=0),
            # It refuses equal limits, which a constant column would have.
            max_value=np.nanmax(scaled, axis=0) + 1e-9,
            skip_complete=True,
            random_state=0,
            **settings,
        )
    return imputer.fit_transform(scaled) * units + means
