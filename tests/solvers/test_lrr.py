from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import frsvt
from benchmarks.cases.clustering import objective, reference_lrr
from benchmarks.datasets import hopkins155, union_of_subspaces
from benchmarks.harness import relative_error
from tests.helpers import with_outliers

X, _ = union_of_subspaces([15] * 3, 20, 2, noise=0.05)
norms = pytest.mark.parametrize("norm", ["l21", "l1"])
allow_trivial = pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")


def convex_optimum(samples, atoms, lam, norm):
    Z = cp.Variable((len(samples), len(atoms)))
    E = samples - Z @ atoms
    penalty = cp.sum(cp.abs(E) if norm == "l1" else cp.norm(E, 2, axis=1))
    return cp.Problem(cp.Minimize(cp.normNuc(Z) + lam * penalty)).solve(solver=cp.CLARABEL)


@norms
@pytest.mark.parametrize("lam", [0.15, 0.4])
@pytest.mark.parametrize(
    ("n", "features", "atoms"), [(9, 5, None), (6, 8, None), (7, 6, 3), (5, 4, 8)]
)
@allow_trivial
def test_the_optimum_is_cvxpys(n, features, atoms, lam, norm):
    rng = np.random.default_rng(n)
    samples = rng.standard_normal((n, features)) * np.geomspace(3, 0.1, features)
    A = samples if atoms is None else rng.standard_normal((atoms, features))
    r = frsvt.lrr(samples, lam=lam, dictionary=A if atoms else None, norm=norm, tol=1e-6)
    sizes = np.abs(r.errors) if norm == "l1" else np.linalg.norm(r.errors, axis=1)
    optimum = convex_optimum(samples, A, lam, norm)
    np.testing.assert_allclose(r.coefficients @ A + r.errors, samples, atol=1e-9)
    assert np.linalg.norm(r.coefficients, "nuc") + lam * sizes.sum() == pytest.approx(r.objective)
    assert r.objective == pytest.approx(optimum, rel=2e-6)
    # The residual claims to bound the distance from the optimum, at every iteration.
    assert all(step.objective * (1 - step.residual) <= optimum * (1 + 1e-7) for step in r.history)


@pytest.mark.parametrize("method", ["auto", "randomized", "exact", "paper"])
def test_every_route_reaches_the_optimum(method):
    samples, _ = union_of_subspaces([40] * 3, 80, 3, noise=0.2)
    best = frsvt.lrr(samples, lam=0.4, method="exact", tol=1e-9)
    r = frsvt.lrr(samples, lam=0.4, method=method)
    assert objective(samples, r.coefficients, 0.4) == pytest.approx(best.objective, rel=1e-4)


def test_the_reference_schedule_is_no_better_on_real_tracks():
    tracks = hopkins155()["two_cranes"][0]
    with_ones = np.column_stack([tracks, np.ones(len(tracks))])
    ours = objective(with_ones, frsvt.lrr(tracks, lam=4, affine=True).coefficients, 4)
    assert 0.98 < ours / objective(with_ones, reference_lrr(with_ones, 4), 4) < 1 + 1e-4


@norms
@pytest.mark.parametrize("sizes", [[20] * 3, [300, 60, 20]])
def test_clean_data_give_the_shape_interaction_matrix(sizes, norm):
    samples, _ = union_of_subspaces(sizes, 40, 4)
    U = np.linalg.svd(samples, full_matrices=False).U[:, :12]
    assert relative_error(frsvt.lrr(samples, norm=norm).coefficients, U @ U.T) < 5e-3


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.4])
@pytest.mark.parametrize(("size", "features"), [(20, 200), (40, 60), (1000, 40)])
def test_the_default_lam_keeps_the_signal_and_leaves_the_noise(size, features, noise):
    r = frsvt.lrr(union_of_subspaces([size] * 3, features, 4, noise)[0])
    assert r.rank == 12
    assert np.linalg.norm(r.errors, axis=1).mean() == pytest.approx(noise, rel=0.3)


def test_outlying_samples_have_the_longest_errors():
    inliers, _ = union_of_subspaces([40] * 3, 60, 3, noise=0.02)
    outliers = np.random.default_rng(1).standard_normal((20, 60)) / np.sqrt(60)
    lengths = np.linalg.norm(frsvt.lrr(np.vstack([inliers, outliers]), lam=0.3).errors, axis=1)
    assert lengths[:120].max() < lengths[120:].min()


def test_the_l1_norm_finds_bad_entries():
    clean, _ = union_of_subspaces([40] * 3, 80, 2)
    damaged, where = with_outliers(clean, 0.03, size=1)
    found = frsvt.lrr(damaged, dictionary=clean, norm="l1").errors
    assert relative_error(found, damaged - clean) < 0.05
    own = frsvt.lrr(damaged, norm="l1").errors
    assert np.abs(own[where]).mean() > 10 * np.abs(own[~where]).mean()


def test_affine_appends_ones():
    r = frsvt.lrr(X + 1, lam=1, affine=True)
    by_hand = frsvt.lrr(np.column_stack([X + 1, np.ones(len(X))]), lam=1)
    np.testing.assert_allclose(r.coefficients, by_hand.coefficients, atol=1e-10)
    np.testing.assert_allclose(r.errors, by_hand.errors[:, :-1], atol=1e-10)


def test_the_factors_are_a_singular_value_decomposition():
    r = frsvt.lrr(X)
    np.testing.assert_allclose(r.factors.U.T @ r.factors.U, np.eye(r.rank), atol=1e-6)
    np.testing.assert_allclose(r.factors.s, np.linalg.svd(r.coefficients).S[: r.rank], atol=1e-6)
    assert "45 samples on 45 atoms, rank=6" in repr(r)


@pytest.mark.parametrize("argument", ["X", "dictionary"])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[1, 2], [3, np.inf]], r"\[1, 1\] is inf"),
        ([[1, np.nan], [3, 4]], r"\[0, 1\] is NaN"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 3), r"\[1, 0\] is NaN or masked"),
        ([[1, "two"]], r"\[0, 1\] is 'two'"),
        ([[1j, 2]], "complex"),
        ([1, 2], "dimensions"),
        (np.ones((0, 2)), "empty"),
    ],
)
def test_bad_data_is_named(argument, bad, message):
    with pytest.raises((ValueError, TypeError), match=f"^{argument}.*{message}"):
        frsvt.lrr(**{"X": np.eye(2), argument: bad})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("lam", value) for value in (0, -1, np.nan, np.inf, "1")],
        ("dictionary", X.T),
        ("norm", "l2"),
        ("affine", "no"),
        ("method", "fast"),
        ("tol", 0),
        ("max_iter", 0),
        ("random_state", 1.5),
        ("callback", 3),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        frsvt.lrr(X, **{name: value})


@pytest.mark.parametrize("options", [{}, {"affine": True}, {"norm": "l1"}])
@pytest.mark.parametrize(
    ("dtype", "unit"), [("f8", 1e-200), ("f8", 3e200), ("f8", 700.0), ("f4", 1e-30), ("f4", 1e30)]
)
def test_units_do_not_matter(dtype, unit, options):
    plain, scaled = frsvt.lrr(X, **options), frsvt.lrr((X * unit).astype(dtype), **options)
    assert scaled.coefficients.dtype == scaled.errors.dtype == dtype
    assert scaled.lam * unit == pytest.approx(plain.lam, rel=1e-4)
    assert relative_error(scaled.coefficients, plain.coefficients) < 1e-3
    assert relative_error(scaled.errors.astype(float) / unit, plain.errors) < 1e-3


def test_a_dictionary_may_have_units_of_its_own():
    plain = frsvt.lrr(X[:10], dictionary=X[10:])
    scaled = frsvt.lrr(X[:10] * 1e100, dictionary=X[10:] * 1e-100)
    assert relative_error(scaled.coefficients / 1e200, plain.coefficients) < 1e-2


@norms
@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (25, 20)])
def test_constant_matrices(shape, value, norm):
    r = frsvt.lrr(np.full(shape, value), norm=norm)
    assert (r.converged, r.factors.U.ndim, r.rank) == (True, 2, value > 0)
    np.testing.assert_allclose(r.coefficients, (value > 0) / shape[0], atol=1e-3)
    np.testing.assert_allclose(r.errors, 0, atol=1e-2)


@allow_trivial
@pytest.mark.parametrize("samples", [np.eye(20), X + 1e6, X * np.geomspace(1, 1e-9, 45)[:, None]])
def test_awkward_spectra_converge(samples):
    r = frsvt.lrr(samples)
    assert r.converged
    assert relative_error(r.coefficients @ samples + r.errors, samples) < 1e-9


def test_the_l1_norm_admits_that_a_huge_offset_stalls_it():
    assert frsvt.lrr(X + 100, norm="l1").converged
    with pytest.warns(frsvt.ConvergenceWarning):
        assert not frsvt.lrr(X + 1e6, norm="l1", max_iter=300).converged


def test_containers_are_accepted_and_left_alone():
    whole = np.round(100 * X)
    whole.flags.writeable = False
    expected = frsvt.lrr(whole).coefficients
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    layouts = [np.asfortranarray(whole), strided, whole.view(np.matrix), whole.astype(int)]
    for form in [whole.tolist(), pd.DataFrame(whole), *layouts]:
        assert relative_error(frsvt.lrr(form).coefficients, expected) < 1e-8
        np.testing.assert_array_equal(form, whole)


@norms
@pytest.mark.parametrize("samples", [X, X.T])
@pytest.mark.parametrize(("lam", "advice"), [(1e-300, "raise"), (1e-3, "raise"), (1e6, "lower")])
def test_a_trivial_answer_warns(samples, lam, advice, norm):
    with pytest.warns(frsvt.DegenerateWarning, match=f"{advice} lam") as caught:
        assert frsvt.lrr(samples, lam=lam, norm=norm).converged
    assert caught[0].filename == __file__


def test_the_iteration_limit_warns_and_a_callback_can_stop():
    with pytest.warns(frsvt.ConvergenceWarning, match="max_iter"):
        assert not frsvt.lrr(X, max_iter=2).converged
    r = frsvt.lrr(X, callback=lambda step: step.n_iter == 2, progress=True)
    assert (r.n_iter, r.converged) == (2, False)


def test_failures_of_lapack_are_survived(monkeypatch):
    def diverge(*args, **kwargs):
        raise np.linalg.LinAlgError

    expected = frsvt.lrr(X).coefficients
    for driver in ("svd", "eigh", "eigvalsh"):
        monkeypatch.setattr(np.linalg, driver, diverge)
    assert relative_error(frsvt.lrr(X).coefficients, expected) < 1e-6


def test_threads_agree_and_leave_global_state_alone():
    samples, _ = union_of_subspaces([30] * 3, 50, 3, noise=0.1)

    def state():
        limits = [library["num_threads"] for library in threadpoolctl.threadpool_info()]
        return limits, np.random.get_state()[1].tolist()  # noqa: NPY002

    def solve(seed):
        return frsvt.lrr(samples, method="randomized", random_state=seed).factors.U

    before = state()
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(*pool.map(solve, [7, 7]))
    assert state() == before


def test_what_cannot_fit_is_refused(monkeypatch):
    r = frsvt.lrr(X)
    monkeypatch.setattr("frsvt._base.memory.memory_limit", lambda: 10_000)
    with pytest.raises(MemoryError, match=r"16\.2 kB.*factors"):
        _ = r.coefficients
    with pytest.raises(MemoryError, match="principal components"):
        frsvt.lrr(X)
