"""Section 3 of the paper, against seeded Monte Carlo runs and values worked out by hand."""

import math
from functools import partial

import cvxpy
import numpy as np
import pytest

import frsvt
from benchmarks.datasets import with_spectrum
from benchmarks.rivals.truncated import linear_time
from frsvt import bounds
from tests.helpers import reference_svt

N, TRIALS = 30, 60
SPECTRA = {
    "flat": np.ones(N),
    "harmonic": 1 / np.arange(1, N + 1),
    "geometric": 0.6 ** np.arange(N),
    "step": np.where(np.arange(N) < 4, 1, 1e-3),
}
spectra = pytest.mark.parametrize("spectrum", SPECTRA.values(), ids=SPECTRA)
sizes = pytest.mark.parametrize(("k", "p"), [(2, 2), (4, 4), (4, 12)])


def sketches(A, columns, power_iterations=0, trials=TRIALS):
    """Q Q'A for many Gaussian sketches, with no code of the package."""
    Q = np.linalg.qr(A @ np.random.default_rng(1).standard_normal((trials, N, columns))).Q
    for _ in range(power_iterations):
        Q = np.linalg.qr(A @ np.linalg.qr(A.T @ Q).Q).Q
    return Q @ (Q.mT @ A)


def root_mean_square(errors, norm="fro"):
    return math.sqrt(np.mean(np.linalg.matrix_norm(errors, ord=norm) ** 2))


def mean_spectral(errors):
    return np.linalg.matrix_norm(errors, ord=2).mean()


def svt_errors(A, approximations, tau):
    return np.array([reference_svt(B, tau) for B in approximations]) - reference_svt(A, tau)


@spectra
@sizes
def test_theorems_1_and_3(spectrum, k, p):
    A = with_spectrum(40, N, spectrum)
    found = sketches(A, k + p)
    upper = bounds.sketch_frobenius(spectrum, rank=k, oversampling=p)
    assert bounds.best_error(spectrum, rank=k + p) - 1e-12 <= root_mean_square(A - found) <= upper
    for tau in (0.3 * spectrum[k], 1.5 * spectrum[k]):
        bound = bounds.svt_frobenius(spectrum, tau, rank=k, oversampling=p)
        assert root_mean_square(svt_errors(A, found, tau)) <= bound < upper


@spectra
@sizes
@pytest.mark.parametrize("power_iterations", [0, 2])
def test_theorems_2_and_4_and_their_corollaries(spectrum, k, p, power_iterations):
    A, tau = with_spectrum(40, N, spectrum), spectrum[k] / 2
    found = sketches(A, k + p, power_iterations)
    sketch = {"rank": k, "oversampling": p, "power_iterations": power_iterations}
    floor = bounds.best_error(spectrum, rank=k + p, norm="spectral")
    bound = partial(bounds.sketch_spectral, spectrum, **sketch)
    assert floor - 1e-12 <= mean_spectral(A - found) <= bound() <= bound(loose=True) + 1e-12
    estimate = partial(bounds.svt_spectral_estimate, spectrum, tau, **sketch)
    assert mean_spectral(svt_errors(A, found, tau)) <= estimate() <= estimate(loose=True) + 1e-12


def test_theorem_1_is_nearly_attained_below_a_gap():
    spectrum = SPECTRA["step"]
    A = with_spectrum(40, N, spectrum)
    measured = root_mean_square(A - sketches(A, 8, trials=1000))
    assert 0.85 < measured / bounds.sketch_frobenius(spectrum, rank=4, oversampling=4) <= 1


def test_a_sketch_can_beat_the_best_matrix_of_the_target_rank():
    spectrum = SPECTRA["geometric"]
    A = with_spectrum(40, N, spectrum)
    assert root_mean_square(A - sketches(A, 16)) < 0.1 * bounds.best_error(spectrum, rank=4)


def test_algorithm_1_obeys_theorem_3():
    spectrum, tau = SPECTRA["harmonic"], 0.15
    A = with_spectrum(40, N, spectrum)
    method = frsvt.Paper(initial_samples=12, power_iterations=0)
    found = [frsvt.svt(A, tau, method=method, random_state=seed) for seed in range(TRIALS)]
    measured = root_mean_square(np.array(found) - reference_svt(A, tau))
    bound = bounds.svt_frobenius(spectrum, tau, rank=6, oversampling=6)
    assert 0.1 * bound < measured <= bound


@spectra
@pytest.mark.parametrize("columns_per_rank", [2, 64])
def test_theorem_5(spectrum, columns_per_rank):
    A, rng = with_spectrum(40, N, spectrum), np.random.default_rng(1)
    found = (linear_time(A, 4, rng, columns_per_rank) for _ in range(TRIALS // 3))
    errors = np.array([A - (U * s) @ Vt for U, s, Vt in found])
    for norm, order in (("frobenius", "fro"), ("spectral", 2)):
        bound = bounds.column_sampling(spectrum, rank=4, columns=4 * columns_per_rank, norm=norm)
        floor = bounds.best_error(spectrum, rank=4, norm=norm)
        assert floor - 1e-12 <= root_mean_square(errors, order) <= bound


@spectra
@pytest.mark.parametrize("k", [4, 15])
def test_proposition_5(spectrum, k):
    sketched = bounds.sketch_frobenius(spectrum, rank=k, oversampling=k)
    assert sketched < bounds.column_sampling(spectrum, rank=k)


def test_values_by_hand():
    spectrum, sketch = [3, 12, 0, 0, 4, 0, 0, 0, 10], {"rank": 2, "oversampling": 3}
    lead, slope = 2, math.e * math.sqrt(5) / 3
    sharp = (lead * 4**3 + slope * math.sqrt(4**6 + 3**6)) ** (1 / 3)
    loose = 4 * (lead + slope * math.sqrt(7)) ** (1 / 3)
    powered = {**sketch, "power_iterations": 1}
    for value, expected in [
        (bounds.best_error(spectrum, rank=2), 5),
        (bounds.best_error(spectrum, rank=2, norm="spectral"), 4),
        (bounds.best_error(spectrum, rank=9, norm="spectral"), 0),
        (bounds.sketch_frobenius(spectrum, **sketch) ** 2, 50),
        (bounds.sketch_spectral(spectrum, **powered), sharp),
        (bounds.sketch_spectral(spectrum, **powered, loose=True), loose),
        (bounds.svt_frobenius(spectrum, 3.5, **sketch) ** 2, 50 - 3.5**2 - 9),
        (bounds.svt_spectral_estimate(spectrum, 3.5, **powered), 2 * sharp - 3.5),
        (bounds.svt_spectral_estimate(spectrum, 5, **powered, loose=True), 2 * loose - 4),
        (bounds.column_sampling(spectrum, rank=2) ** 2, 25 + math.sqrt(2) * 269),
        (bounds.column_sampling(spectrum, rank=2, columns=64, beta=0.5) ** 2, 25 + 269 / 2),
        (bounds.column_sampling(spectrum, rank=2, norm="spectral") ** 2, 16 + math.sqrt(2) * 269),
    ]:
        assert value == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-200, 1e200, 0])
def test_any_units(unit):
    def all_of(unit):
        spectrum, sketch = unit * SPECTRA["geometric"], {"rank": 4, "oversampling": 4}
        return np.array(
            [
                bounds.svt_frobenius(spectrum, 0.1 * unit, **sketch),
                bounds.svt_spectral_estimate(spectrum, 0.1 * unit, **sketch, power_iterations=50),
                bounds.column_sampling(spectrum, rank=4),
            ]
        )

    np.testing.assert_allclose(all_of(unit), unit * all_of(1))


def test_thresholding_can_expand_the_spectral_norm():
    A, B = np.array([[-3, 4], [2, -1]]), np.array([[-3, 5], [1, -1]])
    apart = np.linalg.norm(reference_svt(A, 1) - reference_svt(B, 1), 2)
    assert apart / np.linalg.norm(A - B, 2) == pytest.approx(1.10, abs=0.01)


def test_the_projection_solves_lemma_1():
    A = with_spectrum(5, 4, np.array([4, 2, 1, 0.5]))
    X = cvxpy.Variable(A.shape)
    cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(A - X)), [cvxpy.sigma_max(X) <= 1.5]).solve()
    np.testing.assert_allclose(bounds.project(A, 1.5), X.value, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("shape", [(9, 6), (6, 9)])
@pytest.mark.parametrize("tau", [0, 1e-20, 2.5, 1e300])
def test_the_projection_caps_the_singular_values(tau, shape, dtype):
    spectrum = np.arange(6.0, 0, -1)
    projected = bounds.project(with_spectrum(*shape, spectrum, dtype=dtype), tau)
    expected = with_spectrum(*shape, np.minimum(spectrum, tau), dtype=dtype)
    assert projected.dtype == dtype
    np.testing.assert_allclose(projected, expected, atol=1e-5 * min(tau, 6))


def test_proposition_2():
    for A, B in np.random.default_rng(0).standard_normal((50, 2, 5, 4)):
        kept = np.linalg.norm(reference_svt(A, 1) - reference_svt(B, 1))
        taken = np.linalg.norm(bounds.project(A, 1) - bounds.project(B, 1))
        assert math.hypot(kept, taken) <= np.linalg.norm(A - B)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bounds.best_error([1, -1], rank=1), r"spectrum\[1\] is -1"),
        (lambda: bounds.best_error([np.nan, 1], rank=1), r"spectrum\[0\] is nan"),
        (lambda: bounds.best_error([1j, 1], rank=1), "real"),
        (lambda: bounds.best_error(np.eye(3), rank=1), "dimensions"),
        (lambda: bounds.best_error([2, 1], rank=1, norm="nuclear"), "norm"),
        (lambda: bounds.sketch_frobenius([3, 2, 1], rank=2, oversampling=2), "zeros included"),
        (lambda: bounds.sketch_frobenius([1] * 9, rank=2, oversampling=1), "oversampling"),
        (lambda: bounds.sketch_spectral([1] * 9, rank=1, oversampling=2), "rank"),
        (lambda: bounds.svt_frobenius([1] * 9, -1, rank=2, oversampling=2), "tau"),
        (lambda: bounds.column_sampling([1] * 9, rank=3, columns=2), "columns"),
        (lambda: bounds.column_sampling([1] * 9, rank=3, beta=2), "beta"),
        (lambda: bounds.project([[1, np.inf]], 1), r"A\[0, 1\]"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
