import numpy as np
import pytest

from frsvt._solvers.completion.kernels import sample_product
from frsvt._solvers.pursuit import kernels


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
