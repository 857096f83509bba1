import numpy as np
import pytest

import frsvt
from frsvt._solvers.completion.entries import values_at
from frsvt._solvers.completion.kernels import gradient_step, replace_iterate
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
    indicator = np.array([[1, 0.5, 0], [-1, -1, 1]], np.float32)
    sparse, by_column, by_row = kernels.separate(data, np.full((2, 3), 2.0), indicator, 0.9, out)
    assert sparse.tolist() == [[3, 0, 0], [0, -9, 1]]
    assert (by_column.tolist(), by_row.tolist()) == ([1, 1, 1], [1, 2])


@pytest.mark.parametrize("count", [0, 7, 300_000])
def test_sampling_a_product(count):
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 300, 5))
    matrix, at = (
        frsvt.LowRank(left, np.arange(5.0, 0, -1), right.T),
        rng.integers(300, size=(2, count)),
    )
    np.testing.assert_allclose(values_at(matrix, *at), matrix.toarray()[*at], atol=1e-12)


@pytest.mark.parametrize("momentum", [0.0, 0.7])
def test_the_halves_of_a_step_of_completion_are_their_formulas(momentum):
    rng = np.random.default_rng(0)
    data, current, previous, following = rng.standard_normal((4, 50, 13))
    data[::3, ::5], offsets = np.nan, (rng.standard_normal(50), rng.standard_normal(13))
    state, work = (data, current, previous, *offsets, momentum), np.empty_like(data)
    point, target = current + momentum * (current - previous), data - np.add.outer(*offsets)

    descent = np.nan_to_num(target - point)
    assert gradient_step(*state, work) == pytest.approx((np.sum(descent**2), np.sum(work**2)))
    np.testing.assert_allclose(work, point + descent)

    movement, row_sums, column_sums = following - point, np.empty(50), np.zeros(13)
    expected = np.sum(movement**2), np.vdot(movement, following - current)
    assert replace_iterate(*state, following, row_sums, column_sums) == pytest.approx(
        (*expected, np.nansum((target - following) ** 2))
    )
    np.testing.assert_array_equal(previous, following)
    np.testing.assert_allclose(row_sums, np.nansum(data - following, axis=1))
    np.testing.assert_allclose(column_sums, np.nansum(data - following, axis=0))
