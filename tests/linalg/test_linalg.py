import itertools

import numpy as np
import pytest

from benchmarks.datasets import with_spectrum
from frsvt._linalg.dense import thin_svd, whiten
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.sketches import SKETCHES
from frsvt._linalg.threads import for_each


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("dtype", [float, complex])
def test_lanczos_bounds_enclose_the_norm_and_close_in(seed, dtype):
    rng = np.random.default_rng(seed)
    squares = np.append(rng.random(999) * 0.9, 1.0)
    bounds = norm_bounds(lambda X: squares[:, None] * X, 1000, np.dtype(dtype), rng)
    steps = list(itertools.islice(bounds, 30))
    assert all(lower <= 1 + 1e-12 and upper >= 1 - 1e-12 for lower, upper in steps)
    assert steps[-1].upper < 1.001


@pytest.mark.parametrize("name", SKETCHES)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
def test_a_fast_sketch_is_the_product_with_its_matrix(name, dtype):
    rows = with_spectrum(9, 50, np.ones(9), dtype=dtype)
    sketch = SKETCHES[name](50, 12, np.random.default_rng(0))
    assert sketch.multiply(rows).dtype == dtype
    np.testing.assert_allclose(sketch.multiply(rows), rows @ sketch.toarray(), atol=1e-5)


def test_whitening_leaves_out_a_dependent_column_and_says_what_it_lost():
    Y = np.random.default_rng(0).standard_normal((50, 4)) * [1e8, 1, 1, 1e-8]
    Y[:, 2] = Y[:, 1] + 1e-7 * Y[:, 2]
    transform, _, lost = whiten(Y.T @ Y, 1e4)
    Q = Y @ transform
    np.testing.assert_allclose(Q.T @ Q, np.eye(3), atol=1e-12)
    assert np.linalg.norm((Y - Q @ (Q.T @ Y))[:, 1:]) <= 1.1 * lost < 1e-5


@pytest.mark.parametrize("graded", [True, False])
@pytest.mark.parametrize("smallest", [0.5, 1e-3, 1e-12])
def test_thin_svd_agrees_with_lapack(smallest, graded):
    spectrum = np.geomspace(1, smallest, 30)
    A = (
        with_spectrum(400, 30, np.ones(30)) * spectrum
        if graded
        else with_spectrum(400, 30, spectrum)
    )
    U, s, V = thin_svd(A)
    np.testing.assert_allclose(s, spectrum, atol=1e-14)
    np.testing.assert_allclose(U.T @ U, np.eye(30), atol=1e-12)
    np.testing.assert_allclose((U * s) @ V.T, A, atol=1e-14)


def test_threads_collect_in_order_and_pass_on_errors():
    collected = []
    for_each(lambda index: index, 50, 3, collected.append)
    assert collected == list(range(50))
    with pytest.raises(ZeroDivisionError):
        for_each(lambda index: 1 / (index - 7), 50, 3, collected.append)
