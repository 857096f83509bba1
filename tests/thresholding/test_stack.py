import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import frsvt
from benchmarks.datasets import with_spectrum
from frsvt._linalg.spectra import in_lanes, stack
from frsvt._thresholding import stack as routes
from tests.helpers import reference_svt

TOLERANCES = {np.float32: 1e-4, np.float64: 1e-10, np.complex64: 1e-4}
#: For n values, around a threshold of 1.
SPECTRA = [
    lambda n, rng: np.zeros(n),
    lambda n, rng: np.full(n, 3.0),
    lambda n, rng: np.ones(n),
    lambda n, rng: rng.choice([0.0, 1.0, 2.0, 5.0], n),
    lambda n, rng: rng.choice([1.0, 4.0], n) + 10.0 ** rng.integers(-15, -2) * rng.random(n),
    lambda n, rng: rng.uniform(0, 3, n),
    lambda n, rng: rng.uniform(2, 30, n),
    lambda n, rng: np.geomspace(10.0 ** rng.uniform(1, 12), 0.1, n),
    lambda n, rng: np.r_[10.0 ** rng.uniform(1, 9), rng.uniform(0, 3, n - 1)],
]


@pytest.fixture(autouse=True, scope="module")
def _lanes_for_small_stacks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes, "COMPILE_FROM", 0)
        yield


def assert_matches(A, tau, weights=None, keep=0):
    result = frsvt.svt_stack(A, tau, weights=weights, keep=keep)
    assert (result.shape, result.dtype) == (A.shape, A.dtype)
    taus = np.broadcast_to(tau, A.shape[:-2])
    factors = np.broadcast_to(1 if weights is None else weights, (*taus.shape, min(A.shape[-2:])))
    for at in np.ndindex(taus.shape):
        unit = np.float64(np.abs(A[at]).max() or 1)
        error = result[at] / unit - reference_svt(A[at] / unit, taus[at] / unit, factors[at], keep)
        assert np.linalg.norm(error) <= TOLERANCES[A.dtype.type] * np.linalg.norm(A[at] / unit)


@pytest.mark.parametrize("dtype", TOLERANCES)
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(m=st.integers(1, 40), n=st.integers(1, 40), seed=st.integers(0, 2**16))
def test_every_spectrum_matches_lapack(dtype, m, n, seed):
    rng = np.random.default_rng(seed)
    spectra = [make(min(m, n), rng) for make in SPECTRA]
    turned = [with_spectrum(m, n, values, seed, dtype) for values in spectra]
    diagonal = np.zeros((len(spectra), m, n))
    diagonal[:, range(min(m, n)), range(min(m, n))] = spectra
    assert_matches(np.array([*turned, *diagonal], dtype), 1.0)


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("shape", [(20, 9), (9, 20)])
@pytest.mark.parametrize("keep", [0, 2, 50])
def test_each_matrix_has_its_own_threshold_and_weights(dtype, shape, keep):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((3, 7, *shape)) * (np.exp(2j) if dtype == np.complex64 else 1)
    assert_matches(A.astype(dtype), rng.uniform(0, 6, (3, 1)), rng.uniform(0, 2, (7, 9)), keep)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_keep_may_part_two_close_values(gap):
    A = [with_spectrum(12, 5, np.array([9, 4 + gap, 4, 2, 1]), seed) for seed in range(9)]
    assert_matches(np.array(A, np.float32), 3.0, keep=2)


@pytest.mark.parametrize(("dtype", "extreme"), [(np.float32, 1e30), (np.float64, 1e300)])
def test_each_matrix_may_have_its_own_units(dtype, extreme):
    units = np.array([1 / extreme, 1, extreme])
    A = np.random.default_rng(0).standard_normal((3, 8, 6)) * units[:, None, None]
    assert_matches(A.astype(dtype), 2 * units)


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_ordinary_matrices_never_reach_lapack(dtype, monkeypatch):
    monkeypatch.setattr(stack, "eigh", None)
    monkeypatch.setattr(routes, "_by_svd", None)
    rng = np.random.default_rng(0)
    A = [with_spectrum(30, 17, rng.uniform(0, 5, 17), seed, dtype) for seed in range(20)]
    assert_matches(np.array(A, dtype), 2.0)


def test_what_fails_in_the_lanes_goes_to_lapack(monkeypatch):
    monkeypatch.setattr(in_lanes, "_starts", lambda n, dtype: np.zeros((n, n), dtype))
    assert_matches(np.random.default_rng(0).standard_normal((5, 9, 7)), 1.0)


@pytest.mark.parametrize("shape", [(6, 4), (2, 170, 165), (700, 30, 8)])
def test_any_shape_and_layout_is_left_unchanged(shape):
    A = np.asfortranarray(np.random.default_rng(0).standard_normal(shape))
    A.flags.writeable = False
    assert_matches(A, 2.0)


def test_a_small_stack_takes_the_svd(monkeypatch):
    monkeypatch.setattr(routes, "COMPILE_FROM", 1000)
    monkeypatch.setattr(routes, "_by_gram", None)
    assert_matches(
        np.random.default_rng(0).standard_normal((4, 6, 10)).view(complex).astype("F"), 1
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones(3)}, "A must have 2 or more"),
        ({"A": np.ones((0, 3, 3))}, "A is empty"),
        ({"A": [[[1, np.inf]]]}, r"A\[0, 0, 1\] is inf"),
        ({"A": [[[1, np.nan]]]}, r"A\[0, 0, 1\] is NaN"),
        ({"tau": -1}, "tau must be finite and at least 0"),
        ({"tau": "1"}, "tau must be a real number"),
        ({"tau": [1, -1]}, r"tau\[1\] is -1"),
        ({"tau": [1, 2, 3]}, "tau has shape"),
        ({"weights": [1, 2]}, "weights must have 3 entries"),
        ({"weights": [1, np.nan, 2]}, r"weights\[1\] is NaN"),
        ({"keep": 0.5}, "keep must be an integer"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        frsvt.svt_stack(**{"A": np.ones((2, 4, 3)), "tau": 1, **change})
