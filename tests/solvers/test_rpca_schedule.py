"""The default schedule of `rpca`, beside the steady fall that a given `growth` asks for."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, eigsh

import frsvt
from benchmarks.datasets import corrupted_low_rank, near_the_limit
from benchmarks.harness import relative_error
from frsvt._solvers.lagrangian.trend import Trend
from tests.helpers import planted, random_mask, with_outliers


@pytest.mark.parametrize("seed", range(3))
def test_it_waits_for_a_row_that_lags(seed):
    M, L = corrupted_low_rank(10_000, 100, seed=seed)
    assert relative_error(frsvt.rpca(M).low_rank, L) < 3e-7


def test_a_row_that_a_steady_fall_freezes_is_reported_and_the_advice_frees_it():
    M, L = corrupted_low_rank(10_000, 100, seed=2)
    with pytest.warns(frsvt.DegenerateWarning, match="in 1 of the columns of M.*lower growth"):
        assert relative_error(frsvt.rpca(M.T, growth=1.5).low_rank, L.T) > 1e-4
    assert relative_error(frsvt.rpca(M, growth=1.1).low_rank, L) < 1e-6


@pytest.mark.parametrize(
    ("shape", "rank", "share"), [((240, 240), 12, 0.32), ((200, 200), 30, 0.15)]
)
def test_near_the_limit_of_recovery_it_slows_down_by_itself(shape, rank, share):
    M, L = near_the_limit(*shape, rank, share)
    result = frsvt.rpca(M)
    assert result.rank == rank
    assert relative_error(result.low_rank, L) < 1e-6


def test_it_does_not_wait_for_ever_for_rows_that_are_corrupt_as_a_whole():
    M, L = corrupted_low_rank(400, 200)
    M[:4] = np.random.default_rng(1).uniform(-500, 500, (4, 200))
    with pytest.warns(frsvt.DegenerateWarning, match="in 4 of the rows"):
        result = frsvt.rpca(M)
    assert result.converged
    assert result.n_iter < 65
    assert relative_error(result.low_rank[4:], L[4:]) < 1e-5


@pytest.mark.parametrize("share", [1.0, 0.9])
@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_without_an_exact_split_it_ends_sooner_and_nearer_the_optimum(noise, share):
    M = with_outliers(planted(200, 100, 5, noise=noise)[1], 0.05)[0]
    known = random_mask(M.shape, share)
    adaptive = frsvt.rpca(M, observed=known)
    steady = frsvt.rpca(M, observed=known, growth=1 + share**2 / 2)

    def objective(L):
        return np.linalg.norm(L, "nuc") + steady.lam * np.abs(M - L)[known].sum()

    assert adaptive.n_iter < 0.8 * steady.n_iter
    assert objective(adaptive.low_rank) < objective(steady.low_rank)


@pytest.mark.parametrize(("rank", "share"), [(10, 0.1), (20, 0.3), (40, 0.1)])
def test_the_overlap_is_the_largest_squared_cosine(rank, share):
    n, rng = 200, np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((n, rank)))[0] for _ in range(2))
    support = random_mask((n, n), share)

    def through_the_tangent_space(flat):
        X = flat.reshape(n, n) * support
        across = X - U @ (U.T @ X)
        return ((X - across + across @ V @ V.T) * support).ravel()

    operator = LinearOperator((n * n, n * n), through_the_tangent_space, dtype=float)
    measured = eigsh(operator, 1, tol=1e-3, v0=rng.standard_normal(n * n))[0][0]
    trend = Trend(free_share=share, fitted_share=rank * (2 * n - rank) / n**2)
    assert trend.overlap == pytest.approx(measured, rel=0.15)
