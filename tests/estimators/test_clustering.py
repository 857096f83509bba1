import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import frsvt
from benchmarks.cases.clustering import accuracy
from benchmarks.datasets import hopkins155, union_of_subspaces, yale_faces
from benchmarks.harness import peak_bytes
from frsvt.sklearn import SubspaceClustering
from tests.helpers import with_outliers

X, y = union_of_subspaces([30] * 3, 30, 3, noise=0.05)


# Most checks use structureless random data, for which the warning is right.
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@parametrize_with_checks([SubspaceClustering(2)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("noise", [0, 0.25])
@pytest.mark.parametrize(
    ("sizes", "features", "dimension"),
    [([15] * 3, 30, 3), ([20] * 10, 300, 4), ([150] * 3, 40, 4), ([60] * 8, 20, 4)],
    ids=["few", "wide", "tall", "dependent"],
)
def test_subspaces_are_counted_and_found(sizes, features, dimension, noise):
    samples, truth = union_of_subspaces(sizes, features, dimension, noise, seed=11)
    model = SubspaceClustering().fit(samples)
    assert model.n_clusters_ == len(sizes)
    assert accuracy(truth, model.labels_) >= (97 if noise else 100)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_one_subspace_is_one_cluster(noise):
    assert SubspaceClustering().fit(union_of_subspaces([80], 30, 4, noise)[0]).n_clusters_ == 1


def test_a_small_cluster_is_found_beside_a_large_one():
    samples, truth = union_of_subspaces([300, 60, 20], 60, 5, noise=0.2)
    assert accuracy(truth, SubspaceClustering(3).fit_predict(samples)) == 100


def test_parallel_lines_need_affine():
    rng = np.random.default_rng(0)
    truth = np.arange(90) % 3
    lines = np.outer(rng.uniform(-1, 1, 90), [1, 0]) + np.outer(truth, [0, 1])
    assert accuracy(truth, SubspaceClustering(3, affine=True).fit_predict(lines)) == 100
    assert accuracy(truth, SubspaceClustering(3).fit_predict(lines)) < 90


def test_bad_entries_with_the_l1_norm():
    clean, truth = union_of_subspaces([20] * 3, 100, 3)
    damaged, where = with_outliers(clean, 0.03, size=0.5)
    model = SubspaceClustering(3, norm="l1").fit(damaged)
    assert accuracy(truth, model.labels_) > 95
    assert roc_auc_score(where.ravel(), np.abs(model.representation_.errors).ravel()) > 0.95


@pytest.mark.parametrize("noise", [0, 0.05])
def test_outliers_score_highest_among_old_and_new_samples(noise):
    inliers, truth = union_of_subspaces([60] * 4, 60, 4, noise)
    outliers = np.random.default_rng(1).standard_normal((80, 60)) / np.sqrt(60)
    model = SubspaceClustering(4).fit(np.vstack([inliers[:160], outliers[:40]]))
    assert accuracy(truth[:160], model.labels_[:160]) == 100
    assert roc_auc_score(np.arange(200) >= 160, model.outlier_scores_) == 1
    assert model.outlier_score(inliers[160:]).max() < model.outlier_score(outliers[40:]).min() <= 1


def test_new_samples_join_their_subspace_whatever_their_length():
    model = SubspaceClustering(3).fit(X[:60])
    lengths = np.geomspace(1e-9, 1e9, 30) * (-1) ** np.arange(30)
    assert accuracy(y, np.r_[model.labels_, model.predict(X[60:] * lengths[:, None])]) == 100
    np.testing.assert_array_equal(model.predict(X[:60]), model.labels_)


@pytest.mark.parametrize("affine", [False, True])
def test_units_and_precision_do_not_matter(affine):
    expected = SubspaceClustering(3, affine=affine).fit(X)
    for samples in (X * 1e-200, X * 3e200, (X * 1e30).astype(np.float32)):
        model = SubspaceClustering(3, affine=affine).fit(samples)
        np.testing.assert_array_equal(model.labels_, expected.labels_)
        np.testing.assert_allclose(model.outlier_scores_, expected.outlier_scores_, atol=1e-4)


def test_zero_and_repeated_samples_do_no_harm():
    model = SubspaceClustering().fit(np.vstack([X, X[:20], np.zeros((3, 30))]))
    assert (model.n_clusters_, accuracy(np.r_[y, y[:20]], model.labels_[:-3])) == (3, 100)
    np.testing.assert_allclose(model.outlier_scores_[-3:], 0, atol=1e-12)


@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (25, 20)])
def test_constant_data(shape, value):
    samples = np.full(shape, value)
    assert not SubspaceClustering().fit_predict(samples).any()
    assert len(set(SubspaceClustering(shape[0]).fit_predict(samples))) == shape[0]


@pytest.mark.parametrize(("lam", "advice"), [(1e-6, "raise lam"), (1e6, "lower lam")])
def test_a_trivial_representation_warns(lam, advice):
    with pytest.warns(frsvt.DegenerateWarning, match=advice):
        assert len(SubspaceClustering(3, lam=lam).fit_predict(X[:25])) == 25


def test_the_iteration_limit_warns():
    with pytest.warns(frsvt.ConvergenceWarning, match="max_iter"):
        assert not SubspaceClustering(3, max_iter=1).fit(X).converged_


@pytest.mark.parametrize("count", [0, 2.5, "3", 91])
def test_a_bad_count_is_named(count):
    with pytest.raises((ValueError, TypeError), match=r"^n_clusters"):
        SubspaceClustering(count).fit(X)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_entry_is_named(value):
    model, bad = SubspaceClustering(3).fit(X), X.copy()
    bad[3, 4] = value
    for method in (model.predict, model.outlier_score, model.fit):
        with pytest.raises(ValueError, match=r"X\[3, 4\]"):
            method(bad)


def test_many_samples_need_no_square_array():
    samples, truth = union_of_subspaces([2000] * 10, 100, 5, noise=0.1)
    model = SubspaceClustering()
    assert peak_bytes(lambda: model.fit(samples)) < 20_000**2
    assert (model.n_clusters_, accuracy(truth, model.labels_)) == (10, 100)


def test_digits():
    digits, numbers = load_digits(return_X_y=True)
    assert accuracy(numbers[:600], SubspaceClustering(10).fit_predict(digits[:600])) > 70


def test_faces():
    pixels, people = yale_faces()
    assert accuracy(people, SubspaceClustering(10).fit_predict(pixels.T)) >= 94


@pytest.mark.parametrize(("lam", "least"), [(4, 98.41), (None, 97)])
def test_motions(lam, least):
    scores = [
        accuracy(truth, SubspaceClustering(truth.max(), lam=lam, affine=True).fit_predict(tracks))
        for tracks, truth in list(hopkins155().values())[::10]
    ]
    assert np.mean(scores) >= least
