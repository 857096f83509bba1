import itertools

import numpy as np
import pytest

from benchmarks.datasets import with_spectrum
from frsvt._linalg import kernels
from frsvt._linalg.dense import thin_svd, whiten
from frsvt._linalg.lanczos import norm_bounds
from frsvt._linalg.sampling import sample_product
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


@pytest.mark.parametrize(
    "clip",
    [
        kernels.Clip(0.6, 0.8),
        kernels.Clip(1.0, 20.0, 0.5, 0.7),
        kernels.Clip(0.3, 1, relaxation=1.6),
    ],
)
def test_the_fused_kernel_is_the_formula(clip):
    data, work, low_rank = np.random.default_rng(0).standard_normal((3, 1000, 37))
    data[::3, ::5] = np.nan
    outcomes = []
    for compiled in (False, True):
        *arrays, totals = kernels.advance(
            data, work.copy(), low_rank, clip, compiled=compiled, overwrite=True
        )
        outcomes.append([*arrays, *(getattr(total, "value", total) for total in totals)])
    for plain, fused in zip(*outcomes, strict=True):
        np.testing.assert_allclose(fused, plain, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("out", [None, np.empty((2, 3))])
def test_separating_keeps_the_misfit_where_the_gauge_is_high(out):
    data = np.array([[5.0, 1, np.nan], [2, -7, 3]])
    gauge = np.array([[1, 0.5, 0], [-1, -1, 1]], np.float32)
    sparse, by_column, by_row = kernels.separate(data, np.full((2, 3), 2.0), gauge, 0.9, out)
    assert sparse.tolist() == [[3, 0, 0], [0, -9, 1]]
    assert (by_column.tolist(), by_row.tolist()) == ([1, 1, 1], [1, 2])


def test_sampling_a_large_product():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 300, 5))
    rows, columns = rng.integers(300, size=(2, 300_000))
    np.testing.assert_allclose(
        sample_product(left, right, rows, columns), (left @ right.T)[rows, columns], atol=1e-12
    )


def test_threads_collect_in_order_and_pass_on_errors():
    collected = []
    for_each(lambda index: index, 50, 3, collected.append)
    assert collected == list(range(50))
    with pytest.raises(ZeroDivisionError):
        for_each(lambda index: 1 / (index - 7), 50, 3, collected.append)
