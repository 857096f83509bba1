import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import frsvt
from benchmarks import datasets
from benchmarks.harness import peak_bytes, relative_error
from tests.helpers import planted, random_mask


def as_sparse(M, known):
    return scipy.sparse.coo_array((M[known], np.nonzero(known)), shape=M.shape)


def as_dense(M, known):
    return np.where(known, M, np.nan)


both_forms = pytest.mark.parametrize("form", [as_dense, as_sparse])


@both_forms
@pytest.mark.parametrize("shape", [(12, 8), (8, 12)])
@pytest.mark.parametrize("offsets", [False, True])
def test_against_cvxpy(form, shape, offsets):
    M = (
        planted(*shape, 2, noise=0.2)[1]
        + np.add.outer(np.arange(shape[0]), np.arange(shape[1])) / 2
    )
    known = random_mask(shape, 0.7)
    result = frsvt.complete(form(M, known), tau=0.8, offsets=offsets, scale=False, tol=1e-7)
    X, a, b = cp.Variable(shape), cp.Variable((shape[0], 1)), cp.Variable((1, shape[1]))
    model, penalty = X, 0.8 * cp.normNuc(X)
    if offsets:
        fitted = result._model.offsets
        model = X + M[known].mean() + a @ np.ones((1, shape[1])) + np.ones((shape[0], 1)) @ b
        penalty += (
            fitted.row_penalty * cp.sum_squares(a) + fitted.column_penalty * cp.sum_squares(b)
        ) / 2
    loss = cp.sum_squares(cp.multiply(known, M - model)) / 2
    optimum = cp.Problem(cp.Minimize(loss + penalty)).solve(solver=cp.CLARABEL)
    assert result.history[-1].objective == pytest.approx(optimum, rel=1e-6)
    assert relative_error(result.factors, model.value) < 1e-3


@both_forms
def test_tau_zero_against_cvxpy_where_the_truth_is_out_of_reach(form):
    M, known = np.random.default_rng(0).standard_normal((10, 8)), random_mask((10, 8), 0.6)
    X = cp.Variable(M.shape)
    optimum = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[known] == M[known]]).solve(
        solver=cp.CLARABEL
    )
    assert np.linalg.norm(frsvt.complete(form(M, known), tau=0).filled, "nuc") == pytest.approx(
        optimum, rel=1e-3
    )


def test_descending_weights_against_cvxpy():
    M, known = planted(9, 6, 3, noise=0.2)[1], random_mask((9, 6), 0.8)
    X = cp.Variable(M.shape)
    penalty = cp.normNuc(X) + 4 * cp.sigma_max(X)
    loss = cp.sum_squares(cp.multiply(known, M - X)) / 2
    cp.Problem(cp.Minimize(loss + penalty)).solve(solver=cp.CLARABEL)
    result = frsvt.complete(
        M, observed=known, tau=1, weights=[5, 1, 1, 1, 1, 1], offsets=False, scale=False, tol=1e-7
    )
    assert relative_error(result.factors, X.value) < 1e-3


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_tau_zero_recovers_a_planted_matrix(share):
    L = planted(300, 250, 4)[0]
    result = frsvt.complete(L, observed=random_mask(L.shape, share), tau=0)
    assert result.rank == 4
    assert relative_error(result.filled, L) < 1e-5


@both_forms
def test_the_held_out_error_tells_the_true_one(form):
    L, M = planted(150, 100, 3, noise=0.3)
    known = random_mask(M.shape, 0.5)
    result = frsvt.complete(form(M, known))
    error = np.sqrt(np.mean((result.filled - M)[~known] ** 2))
    assert error < 1.3 * 0.3
    assert result.held_out_error == pytest.approx(error, rel=0.15)
    np.testing.assert_array_equal(result.filled[known], M[known])
    np.testing.assert_allclose(result.predict(*np.nonzero(~known)), result.filled[~known])
    assert (
        relative_error(frsvt.complete(form(M, known), tau=result.tau).filled, result.filled) < 5e-3
    )
    sharper = frsvt.complete(form(M, known), reweight=1)
    assert relative_error(sharper.factors, L) < 0.85 * relative_error(result.factors, L)


def test_the_units_of_a_column_do_not_matter():
    M = as_dense(planted(200, 12, 2, noise=0.1)[1], random_mask((200, 12), 0.8))
    units, origins = np.geomspace(1e-3, 1e5, 12), np.linspace(-50, 900, 12)
    converted = frsvt.complete(M * units + origins).filled
    assert (
        relative_error((converted - origins) / units, frsvt.complete(M, scale=True).filled) < 1e-3
    )


@pytest.mark.parametrize(("factor", "is_scaled"), [(0.2, False), (0.001, True), (10, True)])
def test_one_odd_column_among_many(factor, is_scaled):
    M = np.random.default_rng(0).standard_normal((100, 120))
    M[:, 0] *= factor
    assert (frsvt.complete(M, tau=10).column_scales != 1).any() == is_scaled


def test_a_stored_zero_is_observed():
    M, known = np.outer(np.arange(-3.0, 9), np.arange(-2.0, 8)), random_mask((12, 10), 0.8)
    np.testing.assert_array_equal(
        frsvt.complete(as_sparse(M, known), tau=1).filled[known], M[known]
    )


def test_a_mask_selects_from_a_sparse_matrix():
    M, known = np.maximum(planted(20, 15, 2)[0], 0), random_mask((20, 15), 0.8)
    result = frsvt.complete(scipy.sparse.csr_array(M), observed=known, tau=1)
    np.testing.assert_array_equal(result.filled, frsvt.complete(as_sparse(M, known), tau=1).filled)


def test_a_data_frame_keeps_its_labels():
    frame = pd.DataFrame(
        np.outer(np.arange(1, 9), np.arange(1, 7)), list("abcdefgh"), list("uvwxyz"), dtype="Int64"
    )
    frame.loc["c", "w"] = pd.NA
    assert frsvt.complete(frame, tau=0, scale=False).filled.loc["c", "w"] == pytest.approx(
        9, abs=1e-3
    )


@pytest.mark.parametrize(("tau", "error"), [(0, 0.01), (1, 0.06)])
def test_a_sparse_matrix_is_never_made_dense(tau, error):
    m, n = 6000, 4000
    M, (rows, cols, truth) = datasets.sampled_low_rank(m, n, 2, 250_000)
    results = []
    options = {"tau": tau, "tol": 1e-3}
    # Load the compiled loop first: the compiler's memory is not the solver's.
    frsvt.complete(scipy.sparse.csr_array(np.eye(4) + 1), tau=0.5).predict(0, 0)
    assert peak_bytes(lambda: results.append(frsvt.complete(M, **options))) < 8 * m * n / 4
    assert relative_error(results[0].predict(rows, cols), truth) < error


@pytest.mark.parametrize(
    ("form", "shape", "tau"),
    [(as_sparse, (200, 150), 2.5), (as_dense, (200, 150), 2.5), (as_dense, (7000, 40), 12)],
    ids=["sparse", "dense", "dense, compiled"],
)
def test_the_conditions_for_an_optimum_hold_with_uneven_gaps(form, shape, tau):
    M = planted(*shape, 3, noise=0.3)[1] + np.linspace(0, 3, shape[0])[:, None]
    known = random_mask(shape, np.linspace(0.1, 0.9, shape[1]))
    result = frsvt.complete(form(M, known), tau=tau, scale=False, tol=1e-5)
    rest, X = known * (M - result.factors.toarray()), result._model.factors
    offsets, unit = result._model.offsets, result._units.unit
    assert result.rank > 8  # Values of the noise have had to get in.
    assert np.linalg.norm(rest, 2) < 1.001 * tau
    np.testing.assert_allclose(rest @ X.Vt.T, tau * X.U, atol=1e-3)
    np.testing.assert_allclose(
        rest.sum(axis=1), offsets.row_penalty * unit * offsets.rows, atol=1e-3
    )


def test_predict_refuses_positions_outside():
    result = frsvt.complete(planted(6, 5, 1)[0], tau=0.1)
    with pytest.raises(IndexError, match="cols holds 5"):
        result.predict([0], [5])


def test_birmingham():
    M = datasets.birmingham()
    hidden = random_mask(M.shape, 0.2, seed=0) & ~np.isnan(M)
    with pytest.warns(frsvt.DegenerateWarning, match="rows of M: 288"):
        filled = frsvt.complete(M, observed=~hidden).filled
    assert np.sqrt(np.mean((filled - M)[hidden] ** 2)) < 90
