"""Tensor robust PCA: its answers, and what it does with awkward input."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import frsvt
from benchmarks.harness import relative_error
from benchmarks.known_answers import corrupted_tensor
from frsvt import ConvergenceWarning, DegenerateWarning, tensor_rpca
from frsvt._solvers.tensor.unfolding import threshold_along
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from tests.helpers import planted, random_mask, reference_svt, with_outliers

T, L = corrupted_tensor((20, 18, 16), 2, share=0.02)
QUICK = {"growth": 1.4}


def unfold(tensor, axis):
    return np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1)


def spoilt(value, dtype=float):
    tensor = T.astype(dtype)
    tensor[3, 4, 5] = value
    return tensor


@pytest.mark.parametrize(
    ("shape", "rank", "seed"),
    [
        ((40, 40, 40), 3, 0),
        ((70, 30, 20), 2, 1),
        ((20, 30, 70), 2, 2),
        ((16, 15, 14, 13), 2, 3),
        ((120, 100), 4, 4),
    ],
)
def test_defaults_recover_a_planted_tensor(shape, rank, seed):
    data, clean = corrupted_tensor(shape, rank, seed=seed)
    result = tensor_rpca(data)
    assert result.converged
    assert result.ranks == (rank,) * len(shape)
    assert relative_error(result.low_rank, clean) < 1e-6
    assert np.array_equal(np.abs(result.sparse) > 1e-3, np.abs(data - clean) > 1e-3)


@pytest.mark.parametrize("method", ["exact", "randomized", "paper"])
def test_every_method_recovers_it(method):
    assert relative_error(tensor_rpca(T, method=method, **QUICK).low_rank, L) < 1e-6


@pytest.mark.parametrize(("alpha", "share"), [(None, 1), ((1.2, 0.5, 0.3), 1), ((1, 0, 1), 0.8)])
def test_the_optimum_is_that_of_cvxpy(alpha, share):
    cvxpy = pytest.importorskip("cvxpy")
    data = corrupted_tensor((5, 4, 3), 2, share=0.1)[0]
    observed = random_mask(data.shape, share)
    result = tensor_rpca(data, alpha=alpha, observed=observed)

    x, places = cvxpy.Variable(data.size), np.arange(data.size).reshape(data.shape)
    norms = [cvxpy.normNuc(x[unfold(places, axis)]) for axis in range(3)]
    misfit = cvxpy.norm1(data[observed] - x[places[observed]])
    objective = cvxpy.hstack(norms) @ np.array(result.alpha) + result.lam * misfit
    optimum = cvxpy.Problem(cvxpy.Minimize(objective)).solve(solver="CLARABEL")
    best, x.value = x.value, result.low_rank.ravel()
    assert objective.value == pytest.approx(optimum, rel=1e-4)
    assert result.objective == pytest.approx(objective.value, rel=1e-5)
    assert relative_error(x.value, best) < 0.02


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("method", ["auto", "exact", "randomized"])
@pytest.mark.parametrize("shape", [(30, 20, 25), (90, 5, 6), (5, 90, 6), (5, 6, 90)])
def test_an_unfolding_is_thresholded_in_place(shape, method, axis):
    data, out = np.ascontiguousarray(corrupted_tensor(shape, 3)[0]), np.empty(shape)
    tau = 0.9 * np.linalg.svd(unfold(data, axis), compute_uv=False)[2]
    router = Router(method, np.random.default_rng(0))
    threshold_along(data, axis, tau, router, Accuracy.of_step(1e-6, last=True), out)
    assert relative_error(unfold(out, axis), reference_svt(unfold(data, axis), tau)) < 1e-6


def test_one_weight_gives_robust_pca_of_that_unfolding():
    matrix = with_outliers(planted(60, 80, 3)[0], 0.05)[0]
    data = matrix.reshape(60, 8, 10).transpose(1, 0, 2)
    result = tensor_rpca(data, alpha=(0, 1, 0))
    assert result.ranks == (None, 3, None)
    assert relative_error(unfold(result.low_rank, 1), frsvt.rpca(matrix).low_rank) < 1e-5


def test_missing_entries_are_filled_in_however_they_are_marked():
    data, clean = corrupted_tensor((32, 30, 28), 2)
    observed = random_mask(data.shape, 0.7)
    result = tensor_rpca(np.where(observed, data, np.inf), observed=observed)
    assert relative_error(result.low_rank, clean) < 1e-5
    assert not result.sparse[~observed].any()
    for marked in (np.where(observed, data, np.nan), np.ma.array(data, mask=~observed)):
        start = tensor_rpca(marked, callback=lambda step: step.n_iter == 3)
        assert start.objective == result.history[2].objective


def test_the_result_unpacks_and_describes_itself():
    seen = []
    result = tensor_rpca(T, callback=seen.append, **QUICK)
    low_rank, sparse = result
    assert relative_error(low_rank + sparse, T) < 1e-6
    assert tuple(seen) == result.history
    assert "20 x 18 x 16, ranks=(2, 2, 2)" in repr(result)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (spoilt(np.inf), r"\[3, 4, 5\] is inf"),
        (spoilt("six", object), r"\[3, 4, 5\] is 'six'"),
        (np.ones(5), "at least 2 dimensions"),
        (np.ones((3, 0, 3)), "empty"),
        ([[[1, 2], [3]]], "rectangular"),
        ("data.npy", "array of numbers"),
        (T * 1j, "complex"),
        (T * np.nan, "no observed entry"),
    ],
)
def test_bad_data_is_named(bad, message):
    with pytest.raises((ValueError, TypeError), match=f"^T.*{message}"):
        tensor_rpca(bad)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", (1, 1)),
        ("alpha", (1, -1, 1)),
        ("alpha", (0, 0, 0)),
        ("alpha", (1, np.nan, 1)),
        ("lam", 0),
        ("growth", 1),
        ("tol", -1),
        ("max_iter", 0),
        ("method", "fast"),
        ("observed", np.ones((2, 2), bool)),
        ("random_state", "seed"),
        ("callback", 3),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        tensor_rpca(T, **{name: value})


@pytest.mark.parametrize(
    ("unit", "dtype"), [(1e-200, float), (-3e200, float), (1e-30, np.float32), (1e30, np.float32)]
)
def test_units_and_single_precision_are_kept(unit, dtype):
    result = tensor_rpca((T * unit).astype(dtype), **QUICK)
    assert result.low_rank.dtype == result.sparse.dtype == dtype
    assert relative_error(result.low_rank / unit, L) < (1e-6 if dtype is float else 1e-4)


def test_the_order_of_the_axes_does_not_matter():
    noisy = T + np.random.default_rng(0).normal(0, 0.1, T.shape)
    turned = tensor_rpca(noisy.transpose(2, 0, 1), **QUICK).low_rank
    assert relative_error(turned, tensor_rpca(noisy, **QUICK).low_rank.transpose(2, 0, 1)) < 1e-4


def test_a_large_offset_and_huge_outliers_hide_nothing():
    assert relative_error(tensor_rpca(T + 1e4).low_rank - 1e4, L) < 1e-4
    assert relative_error(tensor_rpca(spoilt(1e9), **QUICK).low_rank, L) < 1e-5


@pytest.mark.parametrize("value", [0, 7, True])
@pytest.mark.parametrize("shape", [(6, 5, 4), (1, 5, 4)])
def test_a_constant_is_all_low_rank(shape, value):
    low_rank, sparse = tensor_rpca(np.full(shape, value), **QUICK)
    assert low_rank.dtype == np.float64
    np.testing.assert_allclose(low_rank, np.full(shape, value), rtol=1e-6)
    assert not sparse.any()


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 6), (6, 1)])
def test_a_vector_is_all_one_part_or_the_other(shape):
    with pytest.warns(DegenerateWarning, match="full rank"):
        assert np.allclose(tensor_rpca(np.full(shape, 7), lam=2, **QUICK).low_rank, 7)
    with pytest.warns(DegenerateWarning, match="low-rank part is zero"):
        assert np.allclose(tensor_rpca(np.full(shape, 7), lam=0.1, **QUICK).sparse, 7)


def test_any_layout_is_accepted_and_left_alone():
    expected = tensor_rpca(T, **QUICK).low_rank
    frozen = T.copy()
    frozen.flags.writeable = False
    for form in (T.tolist(), np.asfortranarray(T), np.repeat(T, 2, 1)[:, ::2], frozen):
        assert np.array_equal(tensor_rpca(form, **QUICK).low_rank, expected)
        assert np.array_equal(form, T)
    matrix, clean = corrupted_tensor((60, 50), 2)
    for form in (pd.DataFrame(matrix), matrix.view(np.matrix)):
        assert relative_error(tensor_rpca(form).low_rank, clean) < 1e-5


def test_stopping_early_is_told():
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        assert not tensor_rpca(T, max_iter=3).converged
    stopped = tensor_rpca(T, callback=lambda step: step.n_iter == 2)
    assert (stopped.converged, stopped.n_iter) == (False, 2)


@pytest.mark.parametrize(("lam", "advice"), [(1e-4, "raise lam"), (10, "lower lam")])
def test_a_trivial_answer_is_told(lam, advice):
    with pytest.warns(DegenerateWarning, match=advice):
        tensor_rpca(T, lam=lam, **QUICK)


def test_what_the_observed_entries_leave_open_is_named():
    observed = np.ones(T.shape, bool)
    observed[:, 7] = False
    with pytest.warns(DegenerateWarning, match="along axis 1 of T: 7;"):
        tensor_rpca(T, observed=observed, **QUICK)
    with pytest.warns(DegenerateWarning, match="columns of T unfolded along axis 0: 112, 113"):
        tensor_rpca(T, observed=observed, alpha=(1, 0, 0), **QUICK)
    observed[:] = False
    observed[:10, :9, :8] = observed[10:, 9:, 8:] = True
    with pytest.warns(DegenerateWarning, match="2 disconnected blocks"):
        tensor_rpca(T, observed=observed, **QUICK)


def test_a_second_driver_is_tried(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", fail)
    assert relative_error(tensor_rpca(T, method="exact", **QUICK).low_rank, L) < 1e-6


def test_a_seed_fixes_the_result_in_any_thread():
    def solve(seed):
        return tensor_rpca(T, method="randomized", random_state=seed, **QUICK).low_rank

    state = np.random.get_state()[1].copy()  # noqa: NPY002
    with ThreadPoolExecutor(3) as pool:
        first, again, other = pool.map(solve, [1, 1, 2])
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_an_interrupt_leaves_the_thread_limits_alone():
    def interrupt(_):
        raise KeyboardInterrupt

    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        with pytest.raises(KeyboardInterrupt):
            tensor_rpca(corrupted_tensor((60, 60, 60), 2)[0], callback=interrupt)
        assert threadpoolctl.threadpool_info()[: len(before)] == before


def test_a_tensor_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("frsvt._base.memory.memory_limit", lambda: 1e5)
    with pytest.raises(MemoryError, match=r"needs \d+ kB.*use float32"):
        tensor_rpca(T)
