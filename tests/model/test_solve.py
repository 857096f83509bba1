"""`solve` against cvxpy, closed forms and planted truth, and where there is no answer."""

import pickle

import numpy as np
import pytest
import scipy

import frsvt
from benchmarks.harness import peak_bytes, relative_error
from frsvt import model as m
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.semidefinite import SemidefiniteProjector
from tests.helpers import planted, random_mask, reference_svt, with_outliers
from tests.model.problems import Draw

CLEAN, NOISY = planted(30, 24, 2, noise=0.05)
DAMAGED, KNOWN = with_outliers(CLEAN, 0.03, size=10)[0], random_mask(CLEAN.shape, 0.6)


@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@pytest.mark.parametrize("seed", range(1000, 1030))
def test_a_drawn_problem_agrees_with_cvxpy(seed):
    draw = Draw(seed)
    assert max(draw.errors(draw.solve())) < 1e-3, draw.names


def pursuit(unit, dtype):
    L, S = m.Variable(CLEAN.shape, dtype), m.Variable(CLEAN.shape, dtype)
    return L, m.nuclear(L) + 0.2 * m.l1(S), [unit * DAMAGED == L + S]


def box(unit, dtype):
    X = m.Variable(CLEAN.shape, dtype)
    misfit = m.sum_squares(KNOWN * (X - unit * NOISY)) / unit
    return X, misfit + 0.3 * m.nuclear(X), [9 * unit >= X, -9 * unit <= X]


def completion(unit, dtype):
    X, a = m.Variable(CLEAN.shape, dtype), m.Variable((30, 1), dtype)
    return X, m.sum_squares((X + 1e6 * a - unit * NOISY)[KNOWN]) / unit + 0.3 * m.nuclear(X), []


def sensing(unit, dtype):
    X, A = m.Variable(CLEAN.shape, dtype), np.random.default_rng(0).standard_normal((400, 720))
    return X, m.nuclear(X), [A @ X.reshape(-1) == A @ (unit * CLEAN).ravel()]


@pytest.mark.parametrize("pose", [pursuit, box, completion, sensing])
def test_any_units_and_single_precision(pose):
    X, *problem = pose(1.0, float)
    plain = m.solve(*problem)
    expected = plain[X]
    assert relative_error(expected, CLEAN) < (0.3 if pose is completion else 0.05)
    assert plain.algorithm == ("proximal gradient" if pose is completion else "ADMM")
    for unit, dtype in [(1e-120, float), (1e120, float), (1e-6, np.float32), (1e9, np.float32)]:
        X, objective, constraints = pose(unit, dtype)
        result = m.solve(1e5 * objective, constraints)
        assert result[X].dtype == result.factors(X).dtype == dtype
        assert relative_error(result[X] / unit, expected) < 2e-3
        assert result.n_iter < 2 * plain.n_iter


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (9, 5), (3, 4, 6), (2, 2, 6, 4)])
@pytest.mark.parametrize("options", [{}, {"keep": 1}, {"weights": np.sqrt}])
def test_a_thresholding_is_the_closed_form(shape, options):
    data, X = 3 + np.random.default_rng(0).standard_normal(shape), m.Variable(shape)
    options = {
        k: v(np.arange(1, min(shape[-2:]) + 1)) if callable(v) else v for k, v in options.items()
    }
    result = m.solve(m.sum_squares(X - data) + 3 * m.nuclear(X, **options))
    expected = [reference_svt(each, 1.5, **options) for each in data.reshape(-1, *shape[-2:])]
    np.testing.assert_allclose(result[X], np.reshape(expected, shape), atol=1e-4)
    np.testing.assert_allclose(np.reshape(result.factors(X), shape), result[X], atol=1e-8)


def test_factors_of_an_expression_that_is_written_anew():
    t, i = np.arange(41), np.arange(21)
    x, signal, known = m.Variable(41, complex), np.exp(0.3j * t) + 0.98**t, t * 7 % 10 < 6
    result = m.solve(m.nuclear(x[i[:, None] + i]), [x[known] == signal[known]])
    factors = result.factors(x[i[:, None] + i])
    assert (factors.rank, relative_error(result[x], signal) < 1e-3) == (2, True)
    assert relative_error(factors, scipy.linalg.hankel(signal[:21], signal[20:])) < 1e-3
    np.testing.assert_allclose(factors.U.conj().T @ factors.U, np.eye(2), atol=1e-12)


V, W = m.Variable((4, 4)), m.Variable((4, 4))
TRACE = V[np.arange(4), np.arange(4)].sum()
HOPELESS = {
    "bounds": ("cannot all be met", m.nuclear(V), [V >= 1, V <= 0]),
    "equations": ("cannot all be met", m.sum_squares(V), [V[0] == 1, V.sum(axis=1) == 0]),
    "cone": ("cannot all be met", m.l1(V), [m.psd(V), TRACE == -1]),
    "barely": ("cannot all be met", m.nuclear(V), [V >= 1, V.mean() == 0.99]),
    "definitions": ("cannot all be met", m.nuclear(V) + m.l1(W), [V + W == 1, V + W == 2]),
    "no objective": ("cannot all be met", 0, [V[0, 0] >= 1, V.T[0] <= 0]),
    "linear": ("unbounded", TRACE, []),
    "weak norm": ("unbounded", m.nuclear(V) - 2 * TRACE, []),
    "two norms": ("unbounded", m.nuclear(V) + m.l1(V - 1) - 3 * TRACE, []),
    "ray": ("unbounded", -TRACE, [m.psd(V), V[0, 0] == 1]),
    "unseen": ("unbounded", m.sum_squares(V[0] - 1) + TRACE, [V[1] >= 0, V.T[1] <= 5]),
    "smooth": (
        "unbounded",
        m.smooth(lambda v: (-v.sum(), -np.ones_like(v)), V),
        [V >= 0, V.T >= -1],
    ),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_a_problem_with_no_answer_is_told(name):
    message, *problem = HOPELESS[name]
    with pytest.warns(frsvt.ConvergenceWarning, match=message):
        result = m.solve(*problem)
    assert (result.converged, result.n_iter < 500) == (False, True)


DEGENERATE = {
    "any point": (0, [V >= 1, V.sum(axis=0) == 6], 0),
    "zeros": (m.nuclear(V) + m.l1(W), [V + W == 0], 0),
    "a bound that is slack": (
        m.sum_squares(V - 1) + m.sum_squares(V.T - 1),
        [V >= 0, V[0] <= 2],
        0,
    ),
    "an exact fit": (m.l1(V - np.eye(4)), [V.sum() <= 9], 0),
    "one piece": (m.l1(V - 2) + 7, [], 7),
    "a linear program": (TRACE - 1, [V >= 0, V.sum(axis=0) == 1, V[0, 0] >= 0.5], -0.5),
    "a weight of zero": (m.sum_squares(V - 1) + 0 * m.nuclear(V), [], 0),
    "a variable that cancels": (m.l1(V - 1) + m.l1(W - W + V), [], 16),
    "a far bound": (-V[0, 0], [V <= 1e12], -1e12),
    "a far bound of a weak term": (m.sum_squares(V - 1) + 1e-6 * W.mean(), [W >= -1e9], -1e3),
    "a large offset": (m.l1(V - 1e7 - np.eye(4)) + m.nuclear(V - V.mean()) / 2, [], 1.5),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_problem_converges(name):
    *problem, optimum = DEGENERATE[name]
    assert m.solve(*problem).objective == pytest.approx(optimum, rel=1e-3, abs=1e-6)


def test_constraints_that_barely_meet_do_not_drown_the_objective():
    X = m.Variable((2, 2))
    with pytest.warns(frsvt.ConvergenceWarning, match="did not converge"):
        result = m.solve(m.nuclear(X), [m.psd(X), X[0, 0] == 0.01, X[0, 1] == 1], max_iter=500)
    assert max(rho * np.abs(u).max() for rho, u in result._multipliers) < 1e8  # 1e4 at the optimum


def test_an_answer_that_says_nothing_is_warned_of():
    X = m.Variable(CLEAN.shape)
    with pytest.warns(frsvt.DegenerateWarning, match="lower its weight"):
        assert m.solve(m.sum_squares(X - NOISY) + 1e4 * m.nuclear(X)).factors(X).rank == 0
    known = KNOWN & (np.arange(24) != 5)
    with pytest.warns(frsvt.DegenerateWarning, match="columns of the low-rank variable: 5"):
        m.solve(m.nuclear(X), [X[known] == CLEAN[known], X >= -50])


def test_admm_takes_over_from_a_crawling_gradient():
    rng, X = np.random.default_rng(0), m.Variable(CLEAN.shape)
    A = rng.standard_normal((90, 30)) * np.geomspace(1, 1e-3, 30)
    result = m.solve(m.sum_squares(A @ (X - NOISY)) / 2 + 1e-3 * m.nuclear(X))
    optimum = frsvt.regress(A, A @ NOISY, tau=1e-3, intercept=False).objective
    assert (result.algorithm, result.n_iter < 600) == ("ADMM", True)
    assert result.objective == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("pose", [pursuit, completion])
def test_start_callback_limit_and_pickle(pose):
    X, *problem = pose(1.0, float)
    cold = m.solve(*problem)
    again, twin = pickle.loads(pickle.dumps((cold, X)))
    np.testing.assert_array_equal(again[twin], cold[X])
    assert m.solve(*problem, start=again).n_iter < cold.n_iter / 3
    assert m.solve(*problem, start={X: CLEAN}).objective == pytest.approx(cold.objective, rel=1e-3)
    stopped = m.solve(*problem, callback=lambda step: step.n_iter == 3)
    assert (stopped.n_iter, stopped.converged) == (3, False)
    with pytest.warns(frsvt.ConvergenceWarning, match="did not converge in 2"):
        m.solve(*problem, max_iter=2)
    assert cold.plot().get_title() == "The low-rank part"
    assert cold.algorithm in cold._repr_html_()


@pytest.mark.parametrize("constrained", [False, True])
def test_the_sketch_gives_the_answer_of_the_full_svd_in_few_arrays(constrained):
    clean, noisy = planted(300, 260, 3, noise=0.1)
    X, known, found = m.Variable(clean.shape), random_mask(clean.shape, 0.5), []
    problem = m.sum_squares(known * (X - noisy)) + 6 * m.nuclear(X), [X >= -4][:constrained]
    peak = peak_bytes(lambda: found.append(m.solve(*problem, method="randomized")))
    assert found[0].history[-1].route == "randomized"
    assert relative_error(found[0][X], m.solve(*problem, method="exact", tol=1e-5)[X]) < 1e-3
    assert peak < 6 * (2 + constrained) * clean.nbytes


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_the_projection_finds_few_positive_values_among_large_negative_ones(dtype):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(
        rng.standard_normal((400, 400))
        * np.exp(1j * rng.random((400, 400)) if dtype is complex else 0)
    ).Q
    project = SemidefiniteProjector("auto", rng)
    for positive in ([9, 5, 2], [9, 5, 2.1], [9, 5, 2.1], [9, 5, 2.1, 0.05], np.ones(150)):
        values = np.concatenate([positive, -np.linspace(4, 20, 400 - len(positive))])
        matrix, expected = ((basis * each) @ basis.conj().T for each in (values, values.clip(0)))
        found = project(matrix.astype(dtype), Accuracy(absolute=1e-2))
        assert (found.rank, found.dtype) == (len(positive), dtype)
        assert np.linalg.norm(found.toarray() - expected) < 1e-2
        assert found.route == "randomized" or positive[2] != 2.1 or len(positive) > 3
