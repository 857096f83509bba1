import pickle

import cvxpy as cp
import numpy as np
import pytest

import frsvt
from benchmarks import datasets
from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import peak_bytes, relative_error
from tests.helpers import planted, random_mask, with_outliers


def convex_optimum(M, lam, observed):
    L = cp.Variable(M.shape)
    objective = cp.normNuc(L) + lam * cp.sum(cp.abs(cp.multiply(observed, M - L)))
    return cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("method", ["auto", "randomized", "exact"])
@pytest.mark.parametrize("shape", [(200, 200), (600, 150), (150, 600)])
def test_recovers_a_planted_split(shape, method):
    M, L = corrupted_low_rank(*shape)
    result = frsvt.rpca(M, method=method)
    assert result.converged
    assert result.rank == np.linalg.matrix_rank(L)
    assert relative_error(result.low_rank, L) < 1e-6
    np.testing.assert_allclose(result.sparse, M - L, atol=2e-3)
    assert np.count_nonzero(result.sparse[M == L]) == 0
    assert relative_error(result.factors, result.low_rank) < 1e-9


@pytest.mark.parametrize(("dtype", "tol"), [("f8", 3e-7), ("f4", 1e-4)])
def test_the_compiled_path(dtype, tol):
    M, L = corrupted_low_rank(700, 600)
    result = frsvt.rpca(M.astype(dtype))
    assert result.low_rank.dtype == result.sparse.dtype == result.factors.dtype == dtype
    assert relative_error(result.low_rank, L) < tol


def test_a_tight_tolerance_is_reached_in_spite_of_single_precision_products():
    M, L = corrupted_low_rank(600, 600, rank=10)
    assert relative_error(frsvt.rpca(M, tol=1e-12).low_rank, L) < 1e-11


def test_peak_memory():
    M = corrupted_low_rank(8000, 400)[0]
    frsvt.rpca(M[:700])
    assert peak_bytes(lambda: frsvt.rpca(M)) < 2.5 * M.nbytes


def test_complex_data():
    L = datasets.with_spectrum(120, 90, np.array([100.0, 80, 60]), dtype=complex)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(L.shape))
    result = frsvt.rpca(L + 20 * phases * random_mask(L.shape, 0.05))
    assert relative_error(result.low_rank, L) < 1e-6
    assert relative_error(result.factors, L) < 1e-6


def test_missing_entries_in_all_three_spellings():
    L = planted(150, 120, 3)[0]
    M, known = with_outliers(L, 0.05)[0], random_mask(L.shape, 0.7)
    result = frsvt.rpca(np.where(known, M, np.inf), observed=known)
    assert relative_error(result.low_rank, L) < 1e-6
    assert not result.sparse[~known].any()
    for same in (np.where(known, M, np.nan), np.ma.array(M, mask=~known)):
        np.testing.assert_array_equal(frsvt.rpca(same).low_rank, result.low_rank)


@pytest.mark.parametrize("options", [{"keep": 3}, {"weights": np.arange(20) >= 3}, {"reweight": 2}])
def test_sparing_the_large_values_succeeds_with_few_columns(options):
    L = planted(1000, 20, 3)[0]
    M = with_outliers(L, 0.05)[0]
    with pytest.warns(frsvt.DegenerateWarning, match="L may be wrong"):
        plain = frsvt.rpca(M).low_rank
    assert relative_error(frsvt.rpca(M, **options).low_rank, L) < 0.1 * relative_error(plain, L)


def test_huge_outliers_do_not_hide_the_low_rank_part():
    L = planted(150, 150, 3)[0]
    assert relative_error(frsvt.rpca(with_outliers(L, 0.05, size=1e10)[0]).low_rank, L) < 1e-5


def test_a_large_offset_does_not_hide_the_outliers():
    L = planted(150, 150, 3)[0]
    result = frsvt.rpca(1e7 + with_outliers(L, 0.05)[0])
    assert relative_error(result.low_rank - 1e7, L) < 1e-4


@pytest.mark.parametrize("share", [1.0, 0.8])
@pytest.mark.parametrize("seed", range(2))
def test_the_duality_gap_is_a_bound_and_can_be_closed(seed, share):
    M = np.random.default_rng(seed).standard_normal((12, 9))
    known = random_mask(M.shape, share)
    optimum = convex_optimum(M, 0.3, known)
    hasty = frsvt.rpca(M, lam=0.3, observed=known, growth=2)
    assert 1e-4 < 1 - optimum / hasty.objective <= hasty.duality_gap() < 0.1
    careful = frsvt.rpca(M, lam=0.3, observed=known, gap_tol=1e-6)
    assert careful.converged
    assert careful.duality_gap() <= 1e-6
    L = careful.low_rank
    assert np.linalg.norm(L, "nuc") + 0.3 * np.abs(M - L)[known].sum() == pytest.approx(
        optimum, rel=1e-6
    )


def test_there_is_no_gap_for_other_problems():
    M = corrupted_low_rank(40, 30)[0]
    with pytest.raises(ValueError, match="keep"):
        frsvt.rpca(M, keep=1, gap_tol=1e-3)
    with pytest.raises(ValueError, match="keep"):
        frsvt.rpca(M, keep=1).duality_gap()


@pytest.mark.parametrize(("lam", "advice"), [(1e-3, "raise lam"), (10, "lower lam")])
def test_a_trivial_answer_warns(lam, advice):
    with pytest.warns(frsvt.DegenerateWarning, match=advice):
        frsvt.rpca(np.random.default_rng(0).standard_normal((20, 15)), lam=lam)


def test_keep_beyond_the_smaller_side_leaves_the_matrix():
    M = np.random.default_rng(0).standard_normal((20, 5))
    with pytest.warns(frsvt.DegenerateWarning, match="lower keep"):
        np.testing.assert_allclose(frsvt.rpca(M, keep=9).low_rank, M, atol=1e-6)


def test_a_result_survives_pickling():
    result = frsvt.rpca(corrupted_low_rank(100, 100)[0])
    assert pickle.loads(pickle.dumps(result)).duality_gap() == result.duality_gap() < 1e-4


def test_real_faces_lose_no_singular_value():
    M = datasets.yale_faces()[0][:, :192]
    fast, exact = frsvt.rpca(M), frsvt.rpca(M, method="exact")
    assert fast.objective == pytest.approx(exact.objective, rel=5e-5)
    assert abs(fast.rank - exact.rank) <= 2


class TestNoise:
    @pytest.mark.parametrize(("m", "n", "rank"), [(200, 5, 2), (8, 200, 3), (100, 12, 5)])
    @pytest.mark.parametrize("seed", [0, 3])
    def test_a_narrow_table_is_not_taken_for_noise(self, m, n, rank, seed):
        L, noisy = planted(m, n, rank, seed, noise=0.05)
        result = frsvt.rpca(with_outliers(noisy, 0.01, seed=seed + 9)[0], noise="auto")
        assert result.rank == rank
        assert np.median(abs(result.low_rank - L)) < 0.05

    def test_against_cvxpy(self):
        M = with_outliers(planted(14, 10, 2, noise=0.1)[1], 0.05, size=5)[0]
        nu, lam = 1.5 * 0.1 * (14**0.5 + 10**0.5), 14**-0.5
        L, S = cp.Variable(M.shape), cp.Variable(M.shape)
        objective = cp.normNuc(L) + lam * cp.sum(cp.abs(S)) + cp.sum_squares(M - L - S) / (2 * nu)
        optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
        result = frsvt.rpca(M, noise=0.1, reweight=0, tol=1e-8)
        assert result.objective == pytest.approx(optimum, rel=1e-6)
        assert relative_error(result.low_rank, L.value) < 1e-3

    @pytest.mark.parametrize("share", [1.0, 0.8])
    @pytest.mark.parametrize(
        ("shape", "noise"), [((200, 200), 0.02), ((2000, 16), 0.1), ((80, 300), 0.2)]
    )
    def test_finds_the_level_the_rank_and_the_outliers(self, shape, noise, share):
        L, noisy = planted(*shape, 3, noise=noise)
        (M, outliers), known = with_outliers(noisy, 0.03), random_mask(shape, share)
        result = frsvt.rpca(M, noise="auto", observed=known)
        found, outliers = result.sparse != 0, outliers & known
        assert result.rank == 3
        assert result.noise == pytest.approx(noise, rel=0.15)
        assert 2 * (found & outliers).sum() / (found.sum() + outliers.sum()) > 0.95
        assert np.median(np.abs(result.low_rank - L)) < 0.5 * noise

    def test_clean_data_comes_to_no_harm(self):
        L = planted(200, 100, 5)[0]
        M, outliers = with_outliers(L, 0.05)
        result = frsvt.rpca(M, noise="auto")
        assert relative_error(result.low_rank, L) < 1e-4
        assert not result.sparse[~outliers].any()

    def test_reweighting_undoes_the_bias(self):
        L, noisy = planted(150, 150, 3, noise=0.2)
        plain, reweighted = (frsvt.rpca(noisy, noise=0.2, reweight=count) for count in (0, 1))
        assert relative_error(reweighted.low_rank, L) < 0.6 * relative_error(plain.low_rank, L)

    def test_converges_on_real_faces(self):
        assert frsvt.rpca(datasets.yale_faces()[0][::2, :64], noise="auto").converged
