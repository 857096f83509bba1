"""A comparison is worth something only if the rivals work."""

import warnings

import numpy as np
import pytest

from benchmarks import convergence, harness
from benchmarks.convergence import follow
from benchmarks.datasets import corrupted_low_rank, with_spectrum
from benchmarks.harness import relative_error
from benchmarks.rivals import SOLVERS, truncated
from benchmarks.rivals.alm import by_gram_matrix
from benchmarks.rivals.block_lanczos import BlockLanczos
from benchmarks.rivals.newton import newton_svt
from tests.helpers import reference_svt


@pytest.mark.parametrize("shape", [(200, 160), (160, 200)])
@pytest.mark.parametrize("name", SOLVERS)
def test_solves_a_planted_problem(name, shape):
    M, L = corrupted_low_rank(*shape, rank=8, share=0.03)
    M.flags.writeable = False
    run = follow(SOLVERS[name](M, 8, np.random.default_rng(1)), L)
    assert run.end.residual < convergence.TOL
    assert run.end.error < 1e-5
    if name != "Linear-time SVD":  # It leaves tiny false outliers, as in the paper.
        assert run.outliers == pytest.approx(np.count_nonzero(M != L), rel=0.02)


def test_inexact_alm_follows_the_textbook_iteration():
    M, _ = corrupted_low_rank(40, 30)
    lam, largest = 40**-0.5, np.linalg.norm(M, 2)
    mu, L, Y = 1.25 / largest, 0, M / max(largest, np.abs(M).max() / lam)
    for _, iterate in zip(range(12), SOLVERS["Full SVD"](M, 0, None), strict=False):
        misfit = M - L + Y / mu
        S = np.sign(misfit) * np.maximum(np.abs(misfit) - lam / mu, 0)
        L = reference_svt(M - S + Y / mu, 1 / mu)
        np.testing.assert_allclose(iterate.low_rank, L, atol=1e-6)
        np.testing.assert_allclose(iterate.sparse(), S, atol=1e-6)
        assert iterate.residual == pytest.approx(relative_error(L + S, M))
        Y, mu = Y + mu * (M - L - S), 1.5 * mu


@pytest.mark.parametrize("svd", ["lanczos", "rsvd", "scikit_learn", "linear_time"])
def test_truncated_svds_find_the_leading_triplets(svd):
    spectrum = np.append([9, 8, 7, 6], np.full(36, 1e-5))
    A = with_spectrum(60, 40, spectrum)
    options = {"tol": 1e-4} if svd == "lanczos" else {"rng": np.random.default_rng(0)}
    U, s, Vt = getattr(truncated, svd)(A, 4, **options)
    np.testing.assert_allclose(s, spectrum[:4])
    assert relative_error((U * s) @ Vt, A) < 1e-4


def test_block_lanczos_tracks_a_moved_matrix():
    A = with_spectrum(60, 40, np.append([9, 8, 7, 6], np.full(36, 1)))
    svd = BlockLanczos(np.random.default_rng(0))
    svd(A + 0.1 * np.random.default_rng(1).standard_normal(A.shape), 4)
    errors = [np.abs(svd(A, 4)[1] - [9, 8, 7, 6]).max() for _ in range(10)]
    assert errors[-1] < 1e-6 < errors[0]


@pytest.mark.parametrize("rank", [5, 20])
@pytest.mark.parametrize("shape", [(30, 20), (20, 30), (20, 20)])
@pytest.mark.parametrize("svt", [newton_svt, by_gram_matrix])
def test_thresholdings_with_no_svd_are_exact(svt, shape, rank):
    A = with_spectrum(*shape, np.geomspace(10, 0.01, rank))
    assert relative_error(svt(A, 0.5), reference_svt(A, 0.5)) < 1e-9


def test_a_run_goes_past_its_stopping_rule_for_a_target():
    M, L = corrupted_low_rank(100, 100)
    plain = follow(SOLVERS["Full SVD"](M, 5, None), L)
    target = plain.end.error / 5
    further = follow(SOLVERS["Full SVD"](M, 5, None), L, target)
    assert plain.reaches(target) is None
    assert further.reaches(target).n_iter > further.end.n_iter == plain.end.n_iter


def test_a_slow_run_is_abandoned(monkeypatch):
    monkeypatch.setattr(convergence, "TIME_LIMIT", 0)
    M, L = corrupted_low_rank(40, 40)
    run = follow(SOLVERS["Full SVD"](M, 2, None), L)
    assert (run.abandoned, run.end.n_iter) == (True, 2)


def test_warnings_are_printed_under_their_table_with_their_source(capsys):
    def solve():
        for row in (3, 14):
            warnings.warn(f"row {row} is empty", stacklevel=1)

    with harness.reporting_warnings():
        with harness.labelled("faces"):
            harness.race({"solver": solve}, most=1)
        harness.print_table(["Error"], [[0.5]])
        with harness.labelled("command"):
            harness.forward_warnings("Reading\nWarning: a column is constant\n")
    assert [line for line in capsys.readouterr().out.splitlines() if line][2:] == [
        "| 0.5 |",
        "- Warning from faces, solver (the first of 4). UserWarning: row 3 is empty",
        "- Warning from command. UserWarning: a column is constant",
    ]
