"""Completion by factors."""

import numpy as np
import pytest
import scipy

import frsvt
from benchmarks import datasets
from benchmarks.harness import relative_error
from frsvt._solvers.factorisation import problem
from frsvt._solvers.factorisation.sweep import posteriors
from tests.helpers import planted, random_mask

CLEAN, NOISY = planted(150, 90, 3, noise=0.1)
SEEN = random_mask(CLEAN.shape, 0.3)
GAPPY = np.where(SEEN, NOISY, np.nan)


@pytest.mark.parametrize("rank", [0, 1, 5])
def test_the_solves_in_lanes_agree_with_lapack(rank):
    rng, noise = np.random.default_rng(0), 0.3
    others, values = rng.standard_normal((70, 9, rank + 2)), rng.standard_normal((70, 9, 1))
    others[..., -2] = 1
    sums = problem.packed(others.mT @ others)
    sums[:, -(rank + 2) :] = np.sum(values * others, axis=1)
    root = rng.standard_normal((rank + 1, rank + 3))
    prior = problem.Prior(0.7, root @ root.T)
    moments, log_dets = posteriors(sums, prior.terms(noise, float))

    design, own = others[..., :-1], [*range(rank), rank + 1]
    precision = np.linalg.inv(prior.covariance)
    covariances = np.linalg.inv(precision + design.mT @ design / noise)
    pulls = design.mT @ (values - others[..., -1:]) / noise + 0.7 * precision[:, -1:]
    means = covariances @ pulls
    found = problem.unpacked(moments, rank)[:, own][:, :, own]
    np.testing.assert_allclose(found, covariances + means @ means.mT, atol=1e-10)
    np.testing.assert_allclose(problem.means_of(moments, rank)[:, own], means[..., 0], atol=1e-10)
    np.testing.assert_allclose(log_dets, -np.linalg.slogdet(covariances).logabsdet)


@pytest.mark.parametrize("seed", range(3))
def test_entries_that_are_too_few_for_the_convex_problem_are_enough(seed):
    truth = planted(300, 200, 5, seed)[0]
    result = frsvt.complete(truth, observed=random_mask(truth.shape, 0.08, seed + 1), rank="auto")
    assert (result.rank, result.converged) == (5, True)
    assert relative_error(result.filled, truth) < 1e-6


@pytest.mark.parametrize("rank", [1, 4, 15])
def test_the_rank_and_the_noise_are_found(rank):
    clean, noisy = planted(300, 200, rank, noise=0.3)
    seen = random_mask(clean.shape, 0.4)
    result = frsvt.complete(noisy + 50, observed=seen, rank="auto")
    error = np.sqrt(np.mean((result.filled - 50 - noisy)[~seen] ** 2))
    assert result.rank == rank
    assert error < 1.05 * 0.3 / np.sqrt(1 - rank * 500 / seen.sum())
    assert result.held_out_error == pytest.approx(error, rel=0.1)


def test_a_rank_is_an_upper_limit():
    assert [frsvt.complete(GAPPY, rank=rank).rank for rank in (2, 3, 8)] == [2, 3, 3]


def test_ratings_are_predicted_better_than_by_the_convex_problem():
    known, (rows, columns, values) = datasets.planted_ratings(150, 200, 9000)
    ours, convex = (frsvt.complete(known, rank=rank) for rank in ("auto", None))
    errors = [np.linalg.norm(each.predict(rows, columns) - values) for each in (ours, convex)]
    assert errors[0] < errors[1]


def test_the_answer_follows_the_units_and_the_layout():
    filled, units = frsvt.complete(GAPPY, rank=3).filled, np.geomspace(1e-3, 1e3, 90)
    for factor in (1e-200, 1e200):
        assert relative_error(frsvt.complete(GAPPY * factor, rank=3).filled / factor, filled) < 1e-4
    assert relative_error(frsvt.complete(GAPPY.T, rank=3).filled.T, filled) < 1e-4
    assert frsvt.complete(GAPPY.astype(np.float32), rank=3).filled.dtype == np.float32
    assert relative_error(frsvt.complete(GAPPY * units, rank=3).filled / units, CLEAN) < 0.07
    wide = frsvt.complete(GAPPY.T * np.geomspace(1e-3, 1e3, 150), rank=4)
    assert relative_error(wide.filled / np.geomspace(1e-3, 1e3, 150), CLEAN.T) < 0.07


def test_banded_gaps_get_the_least_squares_fit():
    rng = np.random.default_rng(0)
    truth = np.vander(np.linspace(-1, 1, 40), 3) @ rng.standard_normal((3, 200))
    starts = rng.integers(-2, 35, 200)
    seen = (np.arange(40)[:, None] >= starts) & (np.arange(40)[:, None] < starts + 8)
    M = np.where(seen, truth + 1e-5 * rng.standard_normal(truth.shape), np.nan)
    result = frsvt.complete(M, rank=3, offsets=False, scale=False)
    assert (result.converged, result.held_out_error) == (True, None)
    assert np.nansum((result.factors.toarray() - M) ** 2) < np.nansum((truth - M) ** 2)
    assert relative_error(result.filled, truth) < 0.01


def test_the_dinosaur_reaches_the_best_known_fit():
    M = datasets.tracks("dino_trimmed")
    fitted = frsvt.complete(M, rank=4, offsets=False, scale=False).factors.toarray()
    assert np.sqrt(np.nanmean((fitted - M) ** 2)) == pytest.approx(1.084673, rel=0.005)


@pytest.mark.parametrize("M", [GAPPY, GAPPY.T * np.geomspace(1, 999, 150)], ids=["tall", "wide"])
def test_files_give_the_answer_of_memory(M, tmp_path):
    expected = frsvt.complete(M, rank="auto")
    at = np.nonzero(~np.isnan(M))
    sparse = scipy.sparse.coo_array((M[at], at)).asformat("csr" if M is GAPPY else "csc")
    np.save(tmp_path / "values.npy", sparse.data)
    sparse.data = np.load(tmp_path / "values.npy", mmap_mode="r")
    for result in (
        frsvt.complete(M, rank="auto", memory="600kB"),
        frsvt.complete(sparse, rank="auto"),
    ):
        assert result._entries.entries is None
        assert relative_error(result.filled, expected.filled) < 1e-4
        assert result.held_out_error == pytest.approx(expected.held_out_error, rel=1e-3)


@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("value", [0, 3])
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (7, 5)])
def test_constants(shape, value, offsets):
    M = np.full(shape, float(value))
    M[2:3, 1:2] = np.nan
    assert frsvt.complete(M, rank="auto", offsets=offsets).filled == pytest.approx(value, abs=1e-5)


def test_lines_with_fewer_entries_than_the_rank_are_named():
    seen = SEEN.copy()
    seen[4] = np.arange(90) < 2
    with pytest.warns(
        frsvt.DegenerateWarning, match="rows of M have fewer entries than the rank: 4"
    ):
        frsvt.complete(CLEAN, observed=seen, rank="auto")


def test_the_limit_on_iterations_is_reported():
    with pytest.warns(frsvt.ConvergenceWarning, match="the rank is still open"):
        assert not frsvt.complete(GAPPY, rank="auto", max_iter=4).converged


@pytest.mark.parametrize(
    "options", [{"rank": 0}, {"rank": "all"}, {"rank": 2, "tau": 1}, {"memory": "1GB"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="rank"):
        frsvt.complete(GAPPY, **options)


def test_no_spare_component_survives_on_many_exact_entries():
    known, (rows, columns, values) = datasets.sampled_low_rank(2000, 1000, 10, 200_000)
    result = frsvt.complete(known, rank="auto")
    assert result.rank == 10
    assert relative_error(result.predict(rows, columns), values) < 1e-7
