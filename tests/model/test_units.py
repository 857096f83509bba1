"""Data whose rows or columns are in different units, or that has a large offset."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.datasets import load_wine

import frsvt
from benchmarks.harness import relative_error
from frsvt import model as m
from tests.helpers import planted, random_mask

WINE = load_wine().data


def optimum(objective, constraints=()):
    return pytest.approx(cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL), 1e-3)


@pytest.mark.parametrize("relation", ["__eq__", "__ge__"])
def test_the_units_of_a_constraints_rows_do_not_matter(relation):
    rng, X, Y = np.random.default_rng(2), m.Variable((10, 10)), cp.Variable((10, 10))
    A, units = rng.standard_normal((40, 100)), 10.0 ** rng.integers(-4, 5, 40)
    b = A @ planted(10, 10, 2)[0].ravel()
    result = m.solve(m.nuclear(X), [getattr(units * (A @ X.reshape(-1)), relation)(units * b)])
    assert result.objective == optimum(cp.normNuc(Y), [getattr(A @ Y.flatten("C"), relation)(b)])


def test_factor_analysis_of_a_covariance_in_many_units():
    S, x, y = np.cov(WINE.T), m.Variable(13), cp.Variable(13)
    result = m.solve(-x.sum(), [m.psd(S - np.diag(x)), x >= 0], start={x: np.diag(S) / 100})
    assert result.objective == optimum(-y.sum(), [S - cp.diag(y) >> 0, y >= 0])
    factors = result.factors(S - np.diag(x))
    assert relative_error(factors.toarray(), S - np.diag(result[x])) < 1e-3
    np.testing.assert_allclose(factors.U.T @ factors.U, np.eye(factors.rank), atol=1e-8)


def test_the_largest_eigenvalue_of_it():
    S, t = np.cov(WINE.T), m.Variable()
    result = m.solve(t, [m.psd(t * np.eye(13) - S)])
    assert result.objective == pytest.approx(np.linalg.eigvalsh(S)[-1], 1e-3)


def test_features_in_many_units():
    A, B, X, Y = WINE[:60, 3:], WINE[:60, :3], m.Variable((10, 3)), cp.Variable((10, 3))
    result = m.solve(m.l1(A @ X - B) / 60 + 0.01 * m.nuclear(X))
    assert result.objective == optimum(cp.sum(cp.abs(A @ Y - B)) / 60 + 0.01 * cp.normNuc(Y))


def test_a_smooth_term_stays_within_the_bounds_on_its_variable():
    def poisson(z):
        return (np.sum(z - counts * np.log(z)), 1 - counts / z) if z.min() > 0 else (np.inf, z)

    known, X, Y = random_mask((10, 10), 0.6), m.Variable((10, 10)), cp.Variable((10, 10))
    counts = np.random.default_rng(0).poisson(1.0, known.sum())
    result = m.solve(m.smooth(poisson, X[known]) + m.nuclear(X), [X >= 1e-3], start={X: 1})
    loss = cp.sum(Y[known]) - counts @ cp.log(Y[known])
    assert result.objective == optimum(loss + cp.normNuc(Y), [Y >= 1e-3])


def test_an_offset_that_single_precision_cannot_carry_is_warned_of():
    X, data = m.Variable((8, 8), np.float32), planted(8, 8, 2)[0] + 1e4
    with pytest.warns(frsvt.ConvergenceWarning, match="subtract its offset"):
        m.solve(m.sum_squares(X - data) + m.nuclear(X - 1e4))


def test_small_weights_are_not_taken_for_rounding():
    weights, data = np.geomspace(1, 1e-4, 8), planted(8, 8, 2)[0]
    X, Y = m.Variable((8, 8), np.float32), cp.Variable((8, 8))
    found = m.solve(m.l1(weights * (X - data)) + 1e-3 * m.nuclear(X) + 1e-4 * m.l1(X))
    misfit = cp.sum(cp.abs((Y - data) @ np.diag(weights)))
    assert found.objective == optimum(misfit + 1e-3 * cp.normNuc(Y) + 1e-4 * cp.sum(cp.abs(Y)))
