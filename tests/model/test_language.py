"""Expressions against NumPy, their adjoints by the dot test, and the mistakes that are refused."""

import numpy as np
import pandas as pd
import pylops
import pytest
import scipy

import frsvt
from frsvt import model as m
from frsvt._linalg.adjoints import check_adjoint, probe
from frsvt.model._pieces import Piece, Space
from tests.helpers import planted, reference_svt

RNG = np.random.default_rng(0)
A, B, MASK = RNG.standard_normal((5, 4)), RNG.standard_normal((6, 3)), RNG.random((4, 6)) < 0.5
SPARSE, STEPS = scipy.sparse.csr_array(A * (A > 0)), np.arange(3)
FORMS = {
    "sums": lambda X, y: 2 * X - 1 - (y + X) / 3,
    "reflected": lambda X, y: MASK - np.float64(2) * X + -y,
    "masked": lambda X, y: MASK * (X + 1) * np.arange(6),
    "complex data": lambda X, y: (1 + 2j) * X + np.exp(1j * MASK) * y - 1j,
    "products": lambda X, y: A @ (X + 1) @ B,
    "sparse": lambda X, y: SPARSE @ X @ scipy.sparse.csr_matrix(B * 1j),
    "vectors": lambda X, y: A[0] @ X + (B.T @ y) @ B.T + X[0] @ B[:, 0],
    "stacked": lambda X, y: B[:2, :2] @ X.reshape(2, 2, 6) @ B,
    "entries": lambda X, y: X[1, -2] + X[1:, None, ::-2] + y[..., 2:5],
    "picked": lambda X, y: X[MASK].sum() + X[[0, 0, 3], [1, 1, 2]] + X[:3, [1, 1, 0]],
    "hankel": lambda X, y: (y - 1)[STEPS[:, None] + STEPS].T[1:],
    "axes": lambda X, y: X.reshape((2, -1, 4)).transpose(2, 0, 1).mean(axis=(0, -1), keepdims=True),
    "centred": lambda X, y: X - X.mean(axis=0) - X.sum(1, keepdims=True) + X.T.reshape(-1)[:6],
    "parts": lambda X, y: (1j * X + 2j).real + (X + 1j).imag + ((1 + 1j) * (y - 1j)).conj(),
    "joined": lambda X, y: np.block([[X + 1, A[:4]], [np.tile(y, (5, 1)), A]]),
    "diagonals": lambda X, y: np.diag(y) + np.trace(X, 1) + np.sum(np.triu(X), axis=0),
}


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("name", FORMS)
def test_an_expression_is_that_of_numpy_and_has_its_adjoint(name, dtype):
    variables = m.Variable((4, 6), dtype), m.Variable(6, dtype)
    values = {each._leaf: probe(each.shape, each.dtype) for each in variables}
    expression, expected = FORMS[name](*variables), FORMS[name](*values.values())
    found = expression._value(values)
    assert (expression.shape, found.real.dtype) == (expected.shape, np.finfo(dtype).dtype)
    np.testing.assert_allclose(found, expected, atol=1e-5 if dtype is np.float32 else 1e-13)
    piece = Piece(None, 1, expression._linear, None, space := Space(values))
    check_adjoint(piece.times, piece.adjoint, (space.size,), space.dtype, name)


def test_data_is_copied_and_may_be_a_table():
    X, data = m.Variable((4, 6)), pd.DataFrame(np.ones((4, 6)))
    objective = m.sum_squares(data - X)
    data.iloc[0, 0] = 9
    np.testing.assert_allclose(m.solve(objective)[X], 1)


X, Y, Z = m.Variable((4, 6)), m.Variable((4, 6)), m.Variable((4, 6), complex)
GAPS = np.where(np.eye(4, 6, 2), np.nan, 1)
MISTAKES = {
    r"\(4, 6\) and \(5, 4\)": lambda: X + A,
    r"shapes \(4, 6\) and \(5, 4\) do not fit": lambda: X @ A,
    "product or a quotient of variables": lambda: X * Y,
    "one must be data": lambda: X @ Y.T,
    "sum_squares": lambda: X**2,
    r"nan at \[0, 2\]": lambda: X - GAPS,
    "holds nan": lambda: np.ma.masked_invalid(GAPS) * X,
    "holds inf": lambda: np.inf == X,
    "holds a zero": lambda: X / MASK,
    "must hold numbers": lambda: X + np.full((4, 6), "a"),
    "out of bounds": lambda: X[4],
    "is empty": lambda: X[4:],
    "cannot reshape": lambda: X.reshape(5, 5),
    "cannot depend on a variable": lambda: X[X >= 0],
    "weight of a term must be finite and at least 0": lambda: -2 * m.l1(X),
    "negative weight": lambda: m.nuclear(X) - m.l1(X),
    "one number": lambda: MASK * m.l1(X),
    "only by a number": lambda: m.l1(X) * m.l1(Y),
    "not terms": lambda: m.nuclear(X) <= 1,
    "as two": lambda: 0 <= X <= 1,
    "strict": lambda: X > 0,
    "written psd": lambda: X >> 0,
    "np.fft does not take": lambda: np.fft.fft(X),
    "is not that of its value": lambda: m.solve(
        m.sum_squares(X - MASK) + m.smooth(lambda v: (np.sum(v**2), -2 * v), X)
    ),
    "no order": lambda: Z >= 0,
    "needs a matrix": lambda: m.nuclear(X[0]),
    "square matrix": lambda: m.psd(X),
    "weights must have 4": lambda: m.nuclear(X, [1, 2]),
    "not ndarray": lambda: m.l1(A),
    "at least 1": lambda: m.Variable((0, 2)),
    "dtype must be": lambda: m.Variable(2, int),
    "one real number": lambda: m.solve(X),
    "constraint is no term": lambda: m.solve(m.l1(X) + (X == 1)),
    r"constraints\[1\] is bool": lambda: m.solve(m.l1(X), [X >= 0, True]),
    "no variable": lambda: m.solve(0),
    "is in no term, and": lambda: m.solve(m.nuclear(X), [X + Y == MASK]),
    "in no term of the problem": lambda: m.solve(m.sum_squares(X - 1))[X + Y],
    "start has Variable": lambda: m.solve(m.l1(X), start={Y: 0}),
    r"start has shape \(5, 4\)": lambda: m.solve(m.l1(X), start={X: A}),
    "no nuclear or psd": lambda: m.solve(m.sum_squares(X - MASK) + m.nuclear(X)).factors(2 * X),
    "like its argument": lambda: m.solve(m.l1(X - 1) + m.proximal(np.sum, lambda v, t: v.T, X)),
    "pass start=": lambda: m.solve(m.smooth(lambda v: (np.inf, v), X) + m.l1(X)),
    "by apply": lambda: X @ scipy.sparse.linalg.aslinearoperator(B),
    "has 24 entries": lambda: m.apply(scipy.sparse.linalg.aslinearoperator(A), X),
    "as adjoint=": lambda: m.apply(np.fft.fft, Z),
    "fails the dot test": lambda: m.apply(np.fft.fft, Z, adjoint=np.fft.ifft),
    "missing conjugate": lambda: m.apply(lambda z: 1j * z, Z, adjoint=lambda z: 1j * z),
    "not linear": lambda: m.apply(np.abs, X, adjoint=np.abs),
    "returns shape": lambda: m.apply(np.ravel, X, adjoint=np.ravel),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_in_the_users_terms(message):
    with pytest.raises((TypeError, ValueError, IndexError, ZeroDivisionError), match=message):
        MISTAKES[message]()


def test_an_operator_may_write_to_its_argument_and_reuse_its_result():
    buffer = np.empty((4, 6))

    def double(x):
        x *= 2
        buffer[:] = x
        return buffer

    misfit = m.apply(double, X - 1, adjoint=double) + m.apply(double, Y, adjoint=double)
    result = m.solve(m.sum_squares(misfit) + m.sum_squares(Y - 3))
    np.testing.assert_allclose(result[X], -2, atol=1e-3)


def test_the_operators_of_pylops():
    truth, fourier = planted(12, 10, 2, noise=0.1)[1], pylops.signalprocessing.FFT2D((12, 10))
    X = m.Variable(truth.shape)
    misfit = m.apply(fourier, X) - fourier.matvec(truth.ravel())
    result = m.solve(m.sum_squares(misfit) / 2 + m.nuclear(X))
    np.testing.assert_allclose(result[X], reference_svt(truth, 1), atol=1e-6)
    found = frsvt.svt(pylops.MatrixMult(truth), 1).toarray()
    np.testing.assert_allclose(found, reference_svt(truth, 1), atol=1e-6)


@pytest.mark.parametrize(
    "slip", [np.conj, lambda A: A / 2, lambda A: A * 1.0001, lambda A: A[::-1]]
)
def test_svt_refuses_a_wrong_adjoint(slip):
    matrix = planted(60, 50, 3)[0] * np.exp(1j * np.arange(50))
    back = slip(matrix).conj().T
    operator = scipy.sparse.linalg.LinearOperator(matrix.shape, matrix.dot, back.dot, dtype=complex)
    with pytest.raises(ValueError, match="the operator A fails the dot test"):
        frsvt.svt(operator, 1.0)
