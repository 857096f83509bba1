import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import frsvt
from benchmarks.harness import relative_error
from frsvt.sklearn import LowRankImputer, LowRankRegressor, RobustPCA
from tests.helpers import planted, random_mask, with_outliers


# The checks use structureless random data, for which the warning is right.
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@parametrize_with_checks([RobustPCA(), LowRankImputer(), LowRankRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def rows():
    clean = planted(400, 80, 4)[0]
    damaged, outliers = with_outliers(clean, 0.05)
    return RobustPCA().fit(damaged[:300]), clean[300:], damaged[300:], outliers[300:]


def test_new_rows_are_cleaned_where_a_projection_fails(rows):
    model, clean, damaged, _ = rows
    assert model.components_.shape == (4, 80)
    assert relative_error(model.inverse_transform(model.transform(damaged)), clean) < 1e-4
    assert relative_error(damaged @ model.components_.T @ model.components_, clean) > 0.3


def test_a_row_does_not_depend_on_its_batch(rows):
    model, _, damaged, _ = rows
    in_company = model.transform(np.vstack([damaged[0], 1e9 * damaged[1:]]))[0]
    np.testing.assert_allclose(model.transform(damaged[:1])[0], in_company, rtol=1e-10)


def test_new_rows_may_have_gaps(rows):
    model, clean, damaged, _ = rows
    gappy = np.ma.array(damaged, mask=random_mask(damaged.shape, 0.3))
    assert relative_error(model.inverse_transform(model.transform(gappy)), clean) < 1e-3


def test_the_outlier_score_measures_the_damage(rows):
    model, clean, damaged, _ = rows
    np.testing.assert_allclose(
        model.outlier_score(damaged), np.abs(damaged - clean).mean(axis=1), atol=1e-3
    )


@pytest.mark.parametrize("options", [{"tau": 2}, {"tau": 2, "reweight": 3}, {"tau": 0}])
def test_the_imputer_gives_training_rows_their_own_completion(options):
    M = planted(120, 30, 2, noise=0.1 if options["tau"] else 0)[1] + np.arange(120)[:, None] / 20
    M[random_mask(M.shape, 0.2)] = np.nan
    assert (
        relative_error(
            LowRankImputer(**options).fit_transform(M), frsvt.complete(M, **options).filled
        )
        < 1e-3
    )


def test_the_imputer_fills_new_rows():
    clean, noisy = planted(300, 20, 2, noise=0.05)
    gaps = random_mask((100, 20), 0.3)
    filled = LowRankImputer().fit(noisy[:200]).transform(np.where(gaps, np.nan, noisy[200:]))
    assert relative_error(filled[gaps], clean[200:][gaps]) < 0.05
    np.testing.assert_array_equal(filled[~gaps], noisy[200:][~gaps])


def test_pipeline_grid_search_pickle_and_set_output():
    clean, noisy = planted(120, 24, 2, noise=0.05)
    X = pd.DataFrame(np.where(random_mask((120, 20), 0.05), np.nan, noisy[:, :20])).add_prefix("x")
    pipeline = make_pipeline(LowRankImputer(tau=1), RobustPCA(), LowRankRegressor(tau=0.1))
    pipeline.set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"robustpca__n_components": [1, 2]}, cv=2).fit(X, clean[:, 20:])
    assert search.best_params_ == {"robustpca__n_components": 2}
    restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert restored.score(X, clean[:, 20:]) > 0.99
    assert list(restored[:-1].transform(X).columns) == ["robustpca0", "robustpca1"]
