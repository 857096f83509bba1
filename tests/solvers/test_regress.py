import cvxpy as cp
import numpy as np
import pytest

import frsvt
from benchmarks.harness import relative_error
from tests.helpers import planted


def problem(samples, features, targets, spread=1.0, noise=0.3):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((samples, features)) * np.geomspace(1, spread, features) + 2
    B = planted(features, targets, 2, seed=1)[0]
    return X, X @ B + 5 + noise * rng.standard_normal((samples, targets)), B


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("sizes", "spread"), [((30, 6, 4), 1), ((8, 12, 5), 1), ((30, 3, 7), 1), ((30, 6, 4), 1e3)]
)
def test_against_cvxpy(sizes, spread, intercept):
    X, Y, _ = problem(*sizes, spread)
    B, c = cp.Variable(sizes[1:]), cp.Variable((1, sizes[2]))
    loss = cp.sum_squares(Y - X @ B - intercept * np.ones((sizes[0], 1)) @ c) / 2
    optimum = cp.Problem(cp.Minimize(loss + 4 * cp.normNuc(B))).solve(solver=cp.CLARABEL)
    result = frsvt.regress(X, Y, tau=4, intercept=intercept)
    objective = np.sum((Y - result.predict(X)) ** 2) / 2 + 4 * np.linalg.norm(result.coef, "nuc")
    assert objective == pytest.approx(optimum, rel=1e-6)
    assert result.history[-1].objective == pytest.approx(objective)
    assert relative_error(result.factors, B.value) < 1e-3


def test_tau_zero_is_least_squares_and_a_vector_stays_a_vector():
    X, Y, _ = problem(30, 6, 1)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(30)]), Y[:, 0])[0]
    result = frsvt.regress(X, Y[:, 0], tau=0)
    np.testing.assert_allclose([*result.coef, result.intercept], expected)
    assert result.predict(X).shape == (30,)


def test_cross_validation_beats_least_squares():
    X, Y, B = problem(40, 25, 20, noise=2)
    chosen, plain = frsvt.regress(X, Y), frsvt.regress(X, Y, tau=0)
    assert relative_error(chosen.coef, B) < 0.7 * relative_error(plain.coef, B)
    assert 2 < chosen.held_out_error < 4


def test_too_large_a_tau_says_how_large_it_may_be():
    X, Y, _ = problem(30, 6, 4)
    limit = np.linalg.norm((X - X.mean(axis=0)).T @ Y, 2)
    with pytest.warns(frsvt.DegenerateWarning, match=f"below {limit:.3g}"):
        assert not frsvt.regress(X, Y, tau=1.01 * limit).coef.any()


def test_rows_must_match():
    with pytest.raises(ValueError, match="X has 3 rows, but Y has 4"):
        frsvt.regress(np.ones((3, 2)), np.ones((4, 2)))
