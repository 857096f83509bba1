import cvxpy as cp
import numpy as np
import pytest
import scipy.special

import frsvt
from benchmarks.harness import relative_error
from tests.helpers import planted, random_mask, reference_svt


def test_logistic_loss_against_cvxpy():
    signs, known = np.sign(planted(9, 7, 2)[0]), random_mask((9, 7), 0.8)

    def fun(X):
        return np.logaddexp(0, -signs * X)[known].sum(), -known.astype(
            float
        ) * signs * scipy.special.expit(-signs * X)

    X = cp.Variable(signs.shape)
    loss = cp.sum(cp.multiply(known, cp.logistic(-cp.multiply(signs, X))))
    optimum = cp.Problem(cp.Minimize(loss + 0.7 * cp.normNuc(X))).solve(solver=cp.CLARABEL)
    result = frsvt.minimize(fun, np.zeros(signs.shape), 0.7)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert relative_error(result.x, X.value) < 1e-3


@pytest.mark.parametrize("curvature", [1e-8, 1, 1e8])
@pytest.mark.parametrize("options", [{}, {"keep": 1}, {"method": "randomized"}])
def test_finds_its_step_size(curvature, options):
    A = planted(30, 40, 3, noise=0.1)[1]

    def fun(X):
        return curvature * np.sum((X - A) ** 2) / 2, curvature * (X - A)

    result = frsvt.minimize(fun, np.zeros(A.shape), 3 * curvature, **options)
    assert relative_error(result.x, reference_svt(A, 3, keep=options.get("keep", 0))) < 1e-6


def test_is_accelerated_and_meets_the_conditions_for_an_optimum():
    A, scales = planted(20, 10, 3, noise=0.5)[1], np.geomspace(1e-4, 1, 20)[:, None]
    result = frsvt.minimize(
        lambda X: (np.sum(scales * (X - A) ** 2) / 2, scales * (X - A)), 0 * A, 1e-3
    )
    gradient, x = scales * (result.x - A), result.factors
    assert result.n_iter < 2000  # Plain proximal gradient takes several times the condition, 1e4.
    assert np.linalg.norm(gradient, 2) <= 1e-3 * (1 + 1e-4)
    np.testing.assert_allclose(-gradient @ x.Vt.T, 1e-3 * x.U, atol=1e-7)


def test_backs_away_from_the_edge_of_the_domain():
    counts = np.random.default_rng(0).poisson(20, (8, 6)) + 1

    def fun(X):
        return (np.sum(X - counts * np.log(X)), 1 - counts / X) if X.min() > 0 else (np.inf, X)

    assert relative_error(frsvt.minimize(fun, np.full(counts.shape, 500.0), 0).x, counts) < 1e-5


def test_a_wrong_gradient_is_not_called_converged():
    A = planted(6, 5, 2)[0]
    with pytest.raises((ValueError, frsvt.ConvergenceWarning)):
        frsvt.minimize(
            lambda X: (np.sum((X - A) ** 2) / 2, A - X), np.ones(A.shape), 0.1, max_iter=200
        )


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda X: 1.0, "pair"),
        (lambda X: (1.0, X.T), "shape"),
        (lambda X: (np.nan, X), "finite"),
        (3, "function"),
    ],
)
def test_a_bad_function_is_refused(fun, message):
    with pytest.raises((TypeError, ValueError), match=message):
        frsvt.minimize(fun, np.ones((3, 2)), 1)


def test_a_small_tau_is_reached_from_a_large_one():
    truth, seen = planted(80, 80, 2)[0], random_mask((80, 80), 0.35)
    result = frsvt.minimize(
        lambda X: (np.sum(seen * (X - truth) ** 2) / 2, seen * (X - truth)), 0 * truth, 1e-4
    )
    assert (result.n_iter < 300, max(step.rank for step in result.history) < 20) == (True, True)
    assert relative_error(result.x, truth) < 1e-4


def test_complex_data():
    A = planted(12, 9, 2, noise=0.1)[1] * np.exp(1j * np.arange(9)) + 0.1j
    result = frsvt.minimize(lambda X: (np.sum(np.abs(X - A) ** 2) / 2, X - A), 0 * A, 1.0)
    np.testing.assert_allclose(result.x, reference_svt(A, 1.0), atol=1e-6)


def test_an_unbounded_objective_is_told():
    with pytest.warns(frsvt.ConvergenceWarning, match="unbounded"):
        frsvt.minimize(lambda X: (-2 * np.trace(X), -2 * np.eye(3)), np.zeros((3, 3)), 1.0)
