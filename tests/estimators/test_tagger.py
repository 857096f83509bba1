import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import frsvt
from benchmarks.cases.tags import planted
from frsvt.sklearn import LowRankTagger
from tests.helpers import random_mask

X, Y, _ = planted(60, 6, 3)


def with_gaps(values, share):
    return np.where(random_mask(values.shape, share), np.nan, values)


@pytest.mark.filterwarnings("ignore:'C' was deprecated")
def test_new_rows_are_tagged_better_than_tag_by_tag_and_known_tags_help_further():
    features, tags, train = planted(450, 30, 12)
    features, given = with_gaps(features, 0.3), with_gaps(tags[train], 0.6)
    model, plain, hidden = (
        LowRankTagger().fit(features[train], given),
        np.nan_to_num(features),
        np.isnan(given),
    )
    theirs = [
        LogisticRegression(C=0.01).fit(plain[train][~gaps], tag[~gaps]).predict_proba(plain[~train])
        for tag, gaps in zip(given.T, hidden.T, strict=True)
    ]
    truth, ours = tags[~train].ravel(), model.predict_proba(features[~train]).ravel()
    assert log_loss(truth, ours) < log_loss(truth, np.array(theirs)[..., 1].T.ravel())
    np.testing.assert_array_equal(model.transduction_[~hidden], given[~hidden])
    alone = roc_auc_score(tags[train][hidden], model.predict_proba(features[train])[hidden])
    assert roc_auc_score(tags[train][hidden], model.transduction_proba_[hidden]) > alone


def test_tags_that_no_line_separates():
    points = np.random.default_rng(0).standard_normal((300, 2))
    tags = np.column_stack([points.prod(axis=1) > 0, np.hypot(*points.T) > 1.2])
    model = LowRankTagger().fit(points[:200], with_gaps(tags[:200], 0.3))
    assert np.mean(model.predict(points[200:]) == tags[200:]) > 0.85


def test_more_features_than_a_view_holds():
    features, tags, train = planted(75, 260, 3)
    model = LowRankTagger().fit(features[train], tags[train])
    assert model.score(with_gaps(features[~train], 0.3), tags[~train]) > 0.8


def test_units_labels_batches_and_pickles_change_nothing():
    expected = LowRankTagger().fit(X, Y).decision_function(X)
    frame, tags = pd.DataFrame(X * np.geomspace(1e-200, 1e200, 6)), pd.DataFrame(Y)
    model = pickle.loads(pickle.dumps(LowRankTagger().fit(frame, tags[::-1])))
    np.testing.assert_allclose(model.decision_function(frame[:1]), expected[:1], atol=1e-6)
    assert model.score(frame, tags.iloc[::-1, ::-1]) == np.mean((expected > 0) == Y)


def test_a_pipeline_is_cross_validated_with_unknown_tags():
    features, tags, _ = planted(120, 40, 3)
    pipeline = make_pipeline(StandardScaler(), LowRankTagger())
    assert cross_val_score(pipeline, features, with_gaps(tags, 0.3), cv=2).min() > 0.75


def test_constant_and_empty_columns():
    features = np.column_stack([X, np.ones(60), np.full(60, np.nan)])
    tags = np.column_stack([Y, np.ones(60), np.zeros(60), np.full(60, np.nan)])
    with pytest.warns(frsvt.DegenerateWarning) as caught:
        guesses = LowRankTagger().fit(features, tags).predict(features)
    assert ["X: 7;" in str(caught[0].message), "Y: 5;" in str(caught[1].message)] == [True] * 2
    np.testing.assert_array_equal(guesses[:, 3:], [[1, 0, 0]] * 60)


@pytest.mark.parametrize(
    ("features", "tags", "message"),
    [
        (X, 2 * Y - 1, r"Y\[\d+, \d+\] is -1"),
        (X, Y[1:], "60 rows, but Y has 59"),
        (X, Y[:, 0], "dimensions"),
        (X, Y * np.nan, "no known tag"),
        (X + np.inf, Y, r"X\[0, 0\] is inf"),
        (X[:1], Y[:1], "1 sample"),
    ],
)
def test_bad_input_is_named(features, tags, message):
    with pytest.raises(ValueError, match=message):
        LowRankTagger().fit(features, tags)
