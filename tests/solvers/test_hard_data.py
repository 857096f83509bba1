"""Ordinary data on which a solver could go wrong in silence: fill values, zeros, counts, runs."""

import numpy as np
import pytest
import scipy.ndimage

import frsvt
from benchmarks.harness import relative_error
from benchmarks.known_answers import corrupted_tensor
from tests.helpers import planted, random_mask

L, NOISY = planted(90, 60, 2, noise=0.1)


@pytest.mark.parametrize("options", [{}, {"noise": "auto"}, {"keep": 2}], ids=str)
@pytest.mark.parametrize(("value", "dtype"), [(1e3, "f8"), (9.97e36, "f4"), (-1e300, "f8")])
def test_fill_values(value, dtype, options):
    is_filled = random_mask(L.shape, 0.04)
    low_rank, sparse = frsvt.rpca(np.where(is_filled, value, L).astype(dtype), **options)
    assert relative_error(low_rank, L) < 1e-4
    np.testing.assert_allclose(sparse[is_filled], (value - L)[is_filled], rtol=1e-5)


def test_fill_values_in_files():
    M = np.where(random_mask(L.shape, 0.04), 1e20, L)
    assert relative_error(frsvt.rpca(M, memory="20MB").low_rank, L) < 1e-6


def test_fill_values_among_peaks_that_trail_off():
    peaks = np.exp(-(((np.linspace(0, 1, 200) - [[0.2], [0.7]]) / 0.025) ** 2))
    spectra = np.random.default_rng(0).uniform(0.5, 1, (150, 2)) @ peaks
    M = np.where(random_mask(spectra.shape, 0.01), 1e20, spectra)
    assert relative_error(frsvt.rpca(M).low_rank, spectra) < 1e-5


def test_fill_values_in_a_tensor():
    clean = corrupted_tensor((20, 18, 16), 2)[1]
    T = np.where(random_mask(clean.shape, 0.02), 9.97e36, clean).astype("f4")
    assert relative_error(frsvt.tensor_rpca(T).low_rank, clean) < 1e-4


def quiet_data():
    """For each kind: a matrix with no outliers, and its noise."""
    rng, lit = np.random.default_rng(0), np.arange(60) > 35
    return {
        "zeros at night": (NOISY * lit, 0.1),
        "rows of zeros": ((NOISY * lit).T, 0.1),
        "constant columns": (np.where(lit, NOISY, np.arange(60) / 7), 0.1),
        "scattered zeros": (np.maximum(3 * NOISY - 1, 0), 0.8),
        "rounded": (np.round(0.3 * L), 0.3),
        "tenths": (np.round(5 + 0.03 * L, 1), 0.03),
        "rare counts": (rng.poisson(0.15, L.shape), 0.39),
        "counts": (rng.poisson(np.outer(rng.gamma(2, 0.3, 90), rng.gamma(2, 0.3, 60))), 0.6),
    }


@pytest.mark.parametrize("kind", quiet_data())
@pytest.mark.filterwarnings("ignore:the low-rank part is zero")
def test_the_estimate_of_the_noise_does_not_collapse(kind):
    M, noise = quiet_data()[kind]
    M = M.astype(float)
    M[50, 5] += 300 * noise
    result = frsvt.rpca(M, noise="auto")
    assert result.noise > noise / 2
    assert result.sparse[50, 5] > 250 * noise
    assert result.n_outliers < 0.05 * M.size


@pytest.mark.parametrize(("columns", "rank"), [(3, 2), (6, 4), (8, 5)])
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
def test_nor_where_the_rank_is_over_half_of_a_few_columns(columns, rank):
    result = frsvt.rpca(planted(300, columns, rank, noise=0.1)[1], noise="auto")
    assert result.noise > 0.05
    assert result.n_outliers < 0.25 * result.sparse.size


def test_whole_numbers_that_split_exactly_are_not_taken_for_rounded():
    clean = np.outer(np.arange(40) % 7 + 1, np.arange(30) % 5 + 1)
    result = frsvt.rpca(clean + 40 * random_mask(clean.shape, 0.03), noise="auto")
    assert relative_error(result.low_rank, clean) < 1e-4


def test_the_estimate_of_the_noise_has_no_bias_of_short_rows():
    clean = planted(2000, 20, 2)[0]
    result = frsvt.rpca(clean + 10 * random_mask(clean.shape, 0.01), noise="auto")
    assert relative_error(result.low_rank, clean) < 1e-4


@pytest.mark.parametrize("layout", ["along rows", "along columns", "in blocks"])
def test_the_held_out_error_is_near_the_true_one_when_gaps_come_in_runs(layout):
    rng = np.random.default_rng(0)
    local = scipy.ndimage.gaussian_filter(rng.normal(size=(120, 60)), (4 * ("blocks" in layout), 4))
    truth = planted(120, 60, 2, noise=0.05)[1] + local / local.std()
    starts = np.repeat(rng.integers(0, 45, 12), 10) if "blocks" in layout else np.arange(120) % 45
    starts = starts if "blocks" in layout else rng.permutation(starts)
    gaps = abs(np.arange(60) - starts[:, None] - 7) < 8
    truth, gaps = (truth.T, gaps.T) if "columns" in layout else (truth, gaps)
    result = frsvt.complete(truth, observed=~gaps)
    actual = np.sqrt(np.mean((result.filled - truth)[gaps] ** 2))
    assert actual / 1.5 < result.held_out_error < 2 * actual


def test_the_search_for_tau_does_not_run_on_into_faint_noise():
    clean, noisy = planted(400, 400, 3, noise=0.003)
    result = frsvt.complete(noisy, observed=random_mask(clean.shape, 0.25))
    assert result.rank < 15
    assert np.sqrt(np.mean((result.filled - clean) ** 2)) < 0.004
