"""Every kind of array gives the answer that LAPACK or the planted truth gives."""

import dask.array
import numpy as np
import pytest

import frsvt
from benchmarks.harness import relative_error
from tests.helpers import planted, random_mask, reference_svt, with_outliers
from tests.sweeps.conftest import fetch

L, NOISY = planted(400, 90, 3, noise=0.01)
M, OUTLIERS = with_outliers(L, 0.05)

# Zarr and HDF5 differ from a mapped file only in how they are read.
on_each_back_end = pytest.mark.parametrize(
    "kind", ["memmap", "dask", "cluster", "strict", "torch", "jax"], indirect=True
)


@pytest.mark.parametrize(
    ("A", "tau", "method", "tolerance"),
    [
        (NOISY, 1, "randomized", 1e-6),
        (NOISY.T, 0.2, "auto", 1e-6),
        (NOISY, 1e-9, "exact", 1e-12),
        ((NOISY + 1j * NOISY[::-1]).astype(np.complex64).T, 1, "auto", 1e-4),
        (NOISY.astype(np.float32), 1, "randomized", 1e-4),
        (np.rint(NOISY).astype(np.int16), 20, "auto", 1e-6),
    ],
)
def test_svt(kind, A, tau, method, tolerance):
    given = kind.make(A)
    x = frsvt.svt(given, tau, method=method, **kind.options)
    assert all(kind.is_result(array, given) for array in (x.U, x.s, x.Vt, x.toarray()))
    assert fetch(x.U).dtype == (A.dtype if A.dtype.kind in "fc" else np.float64)
    assert relative_error(x, reference_svt(A, tau)) <= min(tolerance, x.error_bound)
    np.testing.assert_array_equal(fetch(given), A)


def test_a_dask_array_can_be_worked_on_in_files():
    result = frsvt.rpca(dask.array.from_array(M.T, chunks=(7, 150)), memory="1MB")
    assert relative_error(result.low_rank.compute(), L.T) < 1e-6


@on_each_back_end
def test_a_thresholder_stays_right_from_call_to_call(kind):
    shrink = frsvt.Thresholder(method="randomized", **kind.options)
    for A, tau in [(NOISY, 1), (NOISY, 1e9), (1e-200 * NOISY, 1e-200), (0 * NOISY, 1), (M, 300)]:
        unit = abs(A).max() or 1
        found = np.asarray(shrink(kind.make(A), tau)) / unit
        np.testing.assert_allclose(found, reference_svt(A / unit, tau / unit), atol=1e-6)


@pytest.mark.parametrize(
    ("turn", "options", "tolerance"),
    [
        (lambda A: A, {}, 1e-6),
        (lambda A: A.T * 2.0**600, {"keep": 3, "growth": 1.3}, 1e-6),
        (lambda A: A.astype(np.float32), {"method": "randomized"}, 1e-4),
        (lambda A: (1 + 2j) * A, {"as_factors": True}, 1e-6),
    ],
)
@on_each_back_end
def test_rpca(kind, turn, options, tolerance):
    given, truth = kind.make(turn(M)), turn(L)
    result = frsvt.rpca(given, **options, **kind.options)
    factors, unit = result.factors, abs(truth).max()
    assert result.converged
    assert kind.is_result(result.sparse, given)
    assert kind.is_result(factors.U, given)
    assert fetch(result.sparse).dtype == truth.dtype
    for found in (result.low_rank, factors):
        assert relative_error(fetch(found) / unit, truth / unit) < tolerance
    assert relative_error(fetch(result.sparse) / unit, (turn(M) - truth) / unit) < tolerance
    U = fetch(factors.U)
    np.testing.assert_allclose(U.conj().T @ U, np.eye(3), atol=tolerance)
    assert "rank=3" in repr(result)
    np.testing.assert_array_equal(fetch(given), turn(M))


def test_rpca_with_missing_entries(kind):
    known, also_known = random_mask(M.shape, 0.95), random_mask(M.shape, 0.95, seed=5)
    gappy = np.where(known, np.where(also_known, M, np.nan), np.inf)
    result = frsvt.rpca(kind.make(gappy.T), observed=kind.make(known.T), **kind.options)
    assert relative_error(fetch(result.low_rank), L.T) < 1e-5
    assert not fetch(result.sparse).T[~(known & also_known)].any()


@on_each_back_end
def test_rpca_with_noise_or_a_duality_gap(kind):
    result = frsvt.rpca(kind.make(M + NOISY - L), noise="auto", tol=1e-3, **kind.options)
    assert (result.rank, result.noise) == (3, pytest.approx(0.01, rel=0.2))
    proven = frsvt.rpca(kind.make(M), gap_tol=1e-2, tol=1e-4, **kind.options)
    optimum = np.linalg.norm(L, "nuc") + proven.lam * abs(M - L).sum()
    assert 1 - optimum / proven.objective <= proven.duality_gap() <= 1e-2


def test_a_bad_entry_is_named(kind):
    bad = M.T.copy()
    bad[7, 333] = np.nan
    with pytest.raises(ValueError, match=r"A\[7, 333\] is NaN"):
        frsvt.svt(kind.make(bad), 1, **kind.options)
    bad[8, 350] = -np.inf
    with pytest.raises(ValueError, match=r"M\[8, 350\] is -inf"):
        frsvt.rpca(kind.make(bad), **kind.options)
    with pytest.raises(ValueError, match="observed has shape"):
        frsvt.rpca(kind.make(M), observed=kind.make(OUTLIERS.T), **kind.options)
    with pytest.raises(ValueError, match="no observed entry"):
        frsvt.rpca(kind.make(M * np.nan), **kind.options)


def test_gaps_that_leave_the_answer_open_are_named(kind):
    gappy = M.copy()
    gappy[:200, 40:] = gappy[200:, :40] = gappy[301] = gappy[:, 5] = np.nan
    with pytest.warns(frsvt.DegenerateWarning) as caught:
        frsvt.rpca(kind.make(gappy), callback=lambda _: True, **kind.options)
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("rows of M: 301;", "columns of M: 5;", "2 disconnected", "columns 40, 41"):
        assert words in said


@pytest.mark.parametrize("A", [np.zeros((30, 20)), np.ones((1, 1)), np.ones((1, 9))])
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
def test_degenerate_matrices(kind, A):
    x = frsvt.svt(kind.make(A), 0.5, **kind.options)
    np.testing.assert_allclose(x, reference_svt(A, 0.5), atol=1e-12)
    result = frsvt.rpca(kind.make(A), growth=2, as_factors=True, **kind.options)
    np.testing.assert_allclose(np.asarray(result.low_rank) + fetch(result.sparse), A, atol=1e-6)
