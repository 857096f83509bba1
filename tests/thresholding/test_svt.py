import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import frsvt
from benchmarks.datasets import with_spectrum
from benchmarks.harness import relative_error
from tests.helpers import planted, reference_svt

INDEX = np.arange(120)
#: Each with a threshold that cuts it where it is hard.
SPECTRA = {
    "gap": (np.where(INDEX < 7, 10.0 + INDEX[::-1] / 10, 0.1), 1.0),
    "flat": (1.05 - INDEX / 1200, 1.0),
    "just below": (np.where(INDEX < 3, 5.0, 0.995), 1.0),
    "one just above": (np.where(INDEX < 3, 5.0, np.where(INDEX == 3, 1.02, 0.9)), 1.0),
    "harmonic": (1 / (1 + INDEX), 0.047),
    "steep": (0.5**INDEX, 1e-9),
    "offset": (np.where(INDEX == 0, 1e8, 1 / (1 + INDEX)), 0.095),
    "singular": (np.where(INDEX < 30, 2.0, 0.0), 0.5),
}
FORMS = {"sparse": scipy.sparse.coo_array, "operator": scipy.sparse.linalg.aslinearoperator}


def assert_is_svd(x, tol):
    identity = np.eye(x.rank)
    np.testing.assert_allclose(x.U.conj().T @ x.U, identity, atol=tol)
    np.testing.assert_allclose(x.Vt @ x.Vt.conj().T, identity, atol=tol)
    assert (x.s > 0).all()
    assert (np.diff(x.s) <= 0).all()


@pytest.mark.parametrize("method", ["auto", "randomized", "exact"])
@pytest.mark.parametrize("shape", [(200, 120), (120, 150)])
@pytest.mark.parametrize("name", SPECTRA)
def test_meets_its_bound_and_loses_no_value(name, shape, method):
    spectrum, tau = SPECTRA[name]
    A = with_spectrum(*shape, spectrum)
    x = frsvt.svt(A, tau * (1 + 1e-6), method=method)
    assert x.rank == np.count_nonzero(spectrum > tau * (1 + 1e-6))
    assert relative_error(x, reference_svt(A, tau * (1 + 1e-6))) <= x.error_bound <= 1e-6
    assert_is_svd(x, 1e-7)


@pytest.mark.parametrize("method", ["auto", "randomized"])
@pytest.mark.parametrize("form", [np.asarray, *FORMS.values()])
@pytest.mark.parametrize(
    ("dtype", "tol"), [("f4", 1e-4), ("c8", 1e-4), ("f8", 1e-6), ("c16", 1e-6)]
)
@pytest.mark.parametrize("shape", [(150, 120), (120, 150)])
def test_kinds_of_input(shape, dtype, tol, form, method):
    A = with_spectrum(*shape, SPECTRA["harmonic"][0], dtype=dtype)
    x = frsvt.svt(form(A), 0.13, method=method)
    assert x.toarray().dtype == A.dtype
    assert relative_error(x, reference_svt(A, 0.13)) <= x.error_bound <= tol


@pytest.mark.parametrize("sketch", ["gaussian", "sparse", "fourier", "hadamard"])
def test_sketches_find_even_a_coherent_matrix(sketch):
    A = np.eye(300, 200) * np.where(np.arange(200) % 20, 0.01, 5.0)
    x = frsvt.svt(A, 1, method=frsvt.Randomized(sketch=sketch))
    assert relative_error(x, reference_svt(A, 1)) < 1e-6


@pytest.mark.parametrize(
    ("shape", "noise", "tau", "route"),
    [
        ((900, 800), 0.01, 2, "randomized"),
        ((2000, 60), 1, 40, "gram"),
        ((200, 100), 1, 1e-9, "exact"),
    ],
)
def test_auto_takes_the_route_that_suits(shape, noise, tau, route):
    A = planted(*shape, 10, noise=noise)[1]
    x = frsvt.svt(A, tau)
    assert x.route == route
    assert relative_error(x, reference_svt(A, tau)) <= x.error_bound <= 1e-6


def test_a_huge_sparse_matrix_stays_sparse():
    n = 200_000
    diagonal = np.where(np.arange(n) < 3, 10.0 + np.arange(n), 0.001)
    x = frsvt.svt(scipy.sparse.diags_array(diagonal), 1)
    np.testing.assert_allclose(x.s, [11, 10, 9])
    with pytest.raises(MemoryError, match=r"320 GB.*factors"):
        x.toarray()


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.data())
def test_weighted_and_partial_agree_with_lapack(data):
    m, n, seed = (data.draw(st.integers(1, 60)) for _ in range(3))
    rng = np.random.default_rng(seed)
    A, weights = rng.standard_normal((m, n)) / np.arange(1, n + 1), rng.random(min(m, n))
    weights = np.sort(weights) if data.draw(st.booleans()) else weights
    tau, keep = data.draw(st.floats(0, 10)), data.draw(st.integers(0, 70))
    method = data.draw(st.sampled_from(["auto", "randomized"]))
    x = frsvt.svt(A, tau, weights=weights, keep=keep, method=method)
    expected = reference_svt(A, tau, weights, keep)
    assert np.linalg.norm(x.toarray() - expected) <= 1e-6 * np.linalg.norm(expected)
    assert_is_svd(x, 1e-7)


def test_a_tie_at_keep_shows_in_the_bound():
    assert frsvt.svt(np.eye(5), 0.5, keep=2).error_bound > 1


@pytest.mark.parametrize("method", ["auto", "randomized"])
def test_a_warm_start_never_changes_the_answer(method):
    shrink = frsvt.Thresholder(method=method)
    low, other = planted(400, 350, 5, noise=0.01)[1], planted(400, 350, 40, seed=1, noise=0.01)[1]
    for A in (low, low * 1.01, other, 0 * low, low.T, low[:9, :7], low + 1j * other, low):
        expected = reference_svt(A, 1)
        assert np.linalg.norm(shrink(A, 1).toarray() - expected) <= 1e-6 * np.linalg.norm(expected)


def test_a_value_hidden_from_the_carried_range_is_found():
    spectrum = np.linspace(0.5, 0.4, 200)
    spectrum[:4] = 10
    shrink = frsvt.Thresholder(method="randomized")
    shrink(np.diag(spectrum), 1)
    spectrum[-1] = 1.01
    assert shrink(np.diag(spectrum), 1).rank == 5


def test_a_warm_call_takes_fewer_products():
    A, columns = planted(600, 500, 30, noise=0.01)[1], []

    def product(block):
        columns.append(block.shape[1])
        return A @ block

    operator = scipy.sparse.linalg.LinearOperator(
        A.shape, matvec=A.dot, rmatvec=A.T.dot, matmat=product, rmatmat=A.T.dot, dtype=float
    )
    shrink = frsvt.Thresholder(method="randomized")
    shrink(operator, 2)
    cold = sum(columns)
    pickle.loads(pickle.dumps(shrink))(operator, 2)
    assert sum(columns) - cold < 0.6 * cold


def test_signs_do_not_depend_on_the_route():
    A = with_spectrum(150, 120, SPECTRA["gap"][0])
    exact, sketched = (frsvt.svt(A, 1, method=method) for method in ("exact", "randomized"))
    np.testing.assert_allclose(sketched.U, exact.U, atol=1e-5)


def test_low_rank_acts_as_its_matrix():
    A = planted(9, 7, 3)[0]
    x = frsvt.svt(A, 0)
    assert (x.shape, x.rank) == ((9, 7), 3)
    np.testing.assert_allclose(np.asarray(x.T), A.T, atol=1e-12)
    np.testing.assert_allclose(x @ np.arange(7), A @ np.arange(7))
    assert "rank=3" in repr(x)


def test_an_operator_without_an_adjoint_is_refused():
    with pytest.raises(TypeError, match="rmatvec"):
        frsvt.svt(scipy.sparse.linalg.LinearOperator((3, 3), lambda v: v, dtype=float), 1)


@pytest.mark.parametrize("form", FORMS.values())
def test_inf_is_refused_in_every_form(form):
    with pytest.raises(ValueError, match="inf"):
        frsvt.svt(form(np.array([[1, np.inf], [0, 1]])), 1)
