import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import frsvt
from frsvt.sklearn import LowRankImputer, TableCleaner, TableImputer
from tests.helpers import planted, random_mask


@parametrize_with_checks([TableImputer(), TableCleaner()])
def test_the_conventions_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [LowRankImputer, TableImputer, TableCleaner])
def test_new_gaps_in_a_small_table_follow_its_line(kind):
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 10, 50)
    model = kind().fit(np.c_[2 * x, x] + 0.05 * rng.normal(size=(50, 2)))
    assert model.transform([[np.nan, 1], [np.nan, 10]])[:, 0] == pytest.approx([2, 20], abs=0.4)


def test_new_rows_are_filled_and_cleaned_in_a_pipeline():
    clean, noisy = planted(260, 8, 2, noise=0.05)
    frame = pd.DataFrame(noisy, columns=list("abcdefgh")).mask(random_mask(noisy.shape, 0.1))
    frame.loc[200::5, "c"] = 9.0
    target, new = clean @ np.arange(8.0), frame[200:]
    for step in (TableCleaner(), TableImputer()):
        pipeline = make_pipeline(step, LinearRegression()).fit(frame[:200], target[:200])
        sound = slice(None) if isinstance(step, TableCleaner) else new["c"].ne(9).to_numpy()
        assert pipeline.score(new[sound], target[200:][sound]) > 0.99
    assert list(step.column_errors_) == list(frame)
    cleaner = TableCleaner().fit(frame[:200])
    assert np.all(cleaner.score_cells(new)[::5, 2] > 4)
    assert set(np.argsort(cleaner.score_samples(new))[:12]) == set(range(0, 60, 5))


def test_a_column_that_was_never_seen_is_named():
    rows = np.column_stack([planted(20, 2, 1)[0], np.full(20, np.nan)])
    with pytest.warns(frsvt.DegenerateWarning, match="columns of X: 2; .* filled with 0"):
        assert not TableImputer().fit_transform(rows)[:, 2].any()
