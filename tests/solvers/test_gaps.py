"""Each duality gap bounds the true distance to cvxpy's optimum, and is not far above it."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import frsvt
from benchmarks.known_answers import corrupted_tensor
from frsvt._solvers.completion import gap
from frsvt._solvers.completion.entries import Entries
from tests.helpers import planted, random_mask, with_outliers
from tests.promise import optimum_of

M, KNOWN = planted(9, 12, 2, noise=0.3)[1], random_mask((9, 12), 0.7)


def after(count):
    return {"callback": lambda step: step.n_iter >= count}


def assert_bounds(early, late, optimum, closed):
    true_gap = 1 - optimum / early.objective
    assert 1e-5 < true_gap <= early.duality_gap() + 1e-7 < 30 * true_gap
    assert 1 - optimum / late.objective - 1e-7 <= late.duality_gap() < closed


@pytest.mark.parametrize("offsets", [False, True])
def test_complete(offsets):
    data = M + offsets * (np.arange(9)[:, None] + np.arange(12))
    options = {"tau": 0.7, "observed": KNOWN, "offsets": offsets, "scale": False}
    early, late = frsvt.complete(data, **options, **after(1)), frsvt.complete(data, **options)
    X, a, b, ridge = cp.Variable(M.shape), cp.Variable((9, 1)), cp.Variable((1, 12)), 0
    misfit = data - X
    if offsets:
        fitted = late._model.offsets
        ridge = fitted.row_penalty * cp.sum_squares(a) + fitted.column_penalty * cp.sum_squares(b)
        misfit = misfit - data[KNOWN].mean() - a @ np.ones((1, 12)) - np.ones((9, 1)) @ b
    optimum = optimum_of((cp.sum_squares(misfit[KNOWN]) + ridge) / 2 + 0.7 * cp.normNuc(X))
    assert_bounds(early, late, optimum, 1e-5)


def test_complete_proves_an_exact_fill():
    L = planted(60, 50, 2)[0]
    assert frsvt.complete(L, observed=random_mask(L.shape, 0.5), tau=0).duality_gap() < 1e-4


@pytest.mark.parametrize("gram_up_to", [0, 1000])
def test_complete_bounds_the_norm_of_a_sparse_multiplier_tightly(monkeypatch, gram_up_to):
    monkeypatch.setattr(gap, "_GRAM_UP_TO", gram_up_to)
    matrix = scipy.sparse.random_array((500, 400), density=0.05, format="csr", rng=0)
    matrix.data -= 0.5
    bound = gap._spectral_norm(Entries.of_csr(matrix), matrix.data)
    assert 1 - 1e-12 < bound / np.linalg.norm(matrix.toarray(), 2) < 1 + 1e-3


@pytest.mark.parametrize("options", [{"reweight": 1}, {"weights": np.arange(1.0, 10)}])
@pytest.mark.parametrize("tau", [0, 1])
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
def test_complete_has_none_with_weights(tau, options):
    with pytest.raises(ValueError, match="weights"):
        frsvt.complete(M, observed=KNOWN, tau=tau, **options).duality_gap()


def test_regress():
    X, B = planted(9, 5, 2, seed=1, noise=0.3)[1], cp.Variable((5, 12))
    optimum = optimum_of(cp.sum_squares(M - X @ B) / 2 + 2 * cp.normNuc(B))
    early, late = (frsvt.regress(X, M, tau=2, intercept=False, **stop) for stop in (after(8), {}))
    assert_bounds(early, late, optimum, 1e-9)


def test_lrr():
    Z = cp.Variable((9, 9))
    optimum = optimum_of(cp.normNuc(Z) + 0.3 * cp.sum(cp.norm(M - Z @ M, axis=1)))
    assert_bounds(frsvt.lrr(M, lam=0.3, **after(2)), frsvt.lrr(M, lam=0.3), optimum, 1e-4)


@pytest.mark.parametrize(("alpha", "share"), [((1, 1, 1), 1), ((0.7, 0, 0.3), 0.8)])
def test_tensor_rpca(alpha, share):
    T, known = corrupted_tensor((5, 4, 3), 2, share=0.1)[0], random_mask((5, 4, 3), share)
    late = frsvt.tensor_rpca(T, alpha=alpha, observed=known)
    hasty = frsvt.tensor_rpca(T, alpha=alpha, observed=known, growth=1e4)
    x, places = cp.Variable(T.size), np.arange(T.size).reshape(T.shape)
    norms = [cp.normNuc(x[np.moveaxis(places, k, 0).reshape(T.shape[k], -1)]) for k in range(3)]
    misfit = cp.norm1(T[known] - x[places[known]])
    assert_bounds(hasty, late, optimum_of(cp.hstack(norms) @ alpha + late.lam * misfit), 1e-3)


@pytest.mark.parametrize("shape", [(80, 60), (300, 10)])
@pytest.mark.parametrize("noise", [1e-3, 0.3])
@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
def test_gap_tol_is_reached_within_the_default_limit(shape, noise):
    data = with_outliers(planted(*shape, 2, noise=noise)[1], 0.05)[0]
    result = frsvt.rpca(data, gap_tol=1e-5)
    assert result.converged
    assert result.duality_gap() <= 1e-5
