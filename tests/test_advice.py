"""Each piece of advice in a warning is followed here, and must help.

Warnings are errors, so a call outside `warned` also shows that the warning has gone.
"""

import functools

import numpy as np
import pytest
import scipy.ndimage
import scipy.sparse

import frsvt
from benchmarks import known_answers
from benchmarks.datasets import near_the_limit
from benchmarks.footage import f_measure, scenery, with_traffic
from benchmarks.harness import relative_error
from frsvt import tables, vision
from tests.helpers import planted, random_mask, reference_svt, with_outliers

L, NOISY = planted(60, 50, 2, noise=0.1)
M = with_outliers(L, 0.03)[0]
TENSOR, CLEAN_TENSOR = known_answers.corrupted_tensor((20, 18, 16), 2, share=0.02)
TRAFFIC, BOX = with_traffic(scenery(12, 48, 72), speed=5)


def warned(advice, function, *arguments, **options):
    with pytest.warns((frsvt.ConvergenceWarning, frsvt.DegenerateWarning), match=advice):
        return function(*arguments, **options)


def error_of(result, truth=L):
    return relative_error(result.filled if hasattr(result, "filled") else result.low_rank, truth)


def nearest(tau, **options):
    weights = 1 + random_mask(L.shape, 0.5)

    def loss(X):
        return np.sum(weights * (X - L) ** 2) / 2, weights * (X - L)

    return frsvt.minimize(loss, np.zeros_like(L), tau, **options)


@pytest.mark.parametrize(
    "solve",
    [
        functools.partial(frsvt.rpca, M),
        functools.partial(frsvt.tensor_rpca, TENSOR),
        functools.partial(frsvt.complete, NOISY, observed=random_mask(L.shape, 0.7), tau=1),
        functools.partial(frsvt.regress, NOISY[:, :9], L, tau=1),
        functools.partial(frsvt.lrr, NOISY),
        functools.partial(nearest, 10),
        functools.partial(vision.separate_background, TRAFFIC),
    ],
    ids=lambda solve: solve.func.__name__,
)
def test_raise_max_iter_or_the_tolerance(solve):
    limit = solve(tol=1e-6).n_iter * 3 // 4
    warned("raise max_iter, or the tolerance", solve, max_iter=limit, tol=1e-6)
    assert solve(max_iter=2 * limit, tol=1e-6).converged
    assert solve(max_iter=limit, tol=1e-2).converged


@pytest.mark.parametrize(
    ("solve", "data", "truth", "good"),
    [(frsvt.rpca, M, L, 0.13), (frsvt.tensor_rpca, TENSOR, CLEAN_TENSOR, 0.09)],
)
def test_raise_or_lower_lam(solve, data, truth, good):
    warned("raise lam", solve, data, lam=good / 100)
    warned("lower lam", solve, with_outliers(data, 1, size=1e-3)[0], lam=good * 100)
    assert error_of(solve(data, lam=good), truth) < 1e-4


def test_raise_or_lower_the_lam_of_lrr():
    warned("raise lam", frsvt.lrr, NOISY, lam=1e-4)
    warned("lower lam", frsvt.lrr, NOISY, lam=1e3)
    assert frsvt.lrr(NOISY, lam=0.05).rank == 2


def test_lower_keep():
    warned("lower keep below 50", frsvt.rpca, NOISY, keep=50)
    assert error_of(frsvt.rpca(M, keep=2)) < 1e-5


def test_a_lower_noise_or_a_higher_lam():
    warned("pass a lower noise", frsvt.rpca, NOISY, noise=10)
    warned("or raise lam", frsvt.rpca, NOISY, noise=0.1, lam=1e-3)
    assert error_of(frsvt.rpca(NOISY, noise=0.1, lam=0.13)) < 0.05


def test_lower_tau():
    known = random_mask(L.shape, 0.7)
    warned("lower tau .* or leave it out", frsvt.complete, L, observed=known, tau=1e3)
    for tau in (0.1, None):
        assert error_of(frsvt.complete(L, observed=known, tau=tau)) < 0.01
    warned("lower tau", nearest, 1e3)
    assert nearest(1).factors.rank == 2


def test_lower_tau_below_the_value_named():
    with pytest.warns(frsvt.DegenerateWarning, match="lower tau below") as caught:
        frsvt.regress(NOISY[:, :9], L, tau=1e6)
    limit = float(str(caught[0].message).split()[-1])
    assert frsvt.regress(NOISY[:, :9], L, tau=0.99 * limit).coef.any()


def test_lower_growth_near_the_limit():
    data, truth = near_the_limit(150, 150, 8, 0.28)
    assert error_of(warned("lower growth", frsvt.rpca, data, growth=1.8), truth) > 1e-3
    for growth in (1.05, None):
        assert error_of(frsvt.rpca(data, growth=growth), truth) < 1e-5


def test_reweight_or_keep_the_rank_beyond_the_limit():
    data, truth = near_the_limit(120, 120, 15, 0.22)
    assert error_of(warned("try reweight=2, or keep", frsvt.rpca, data), truth) > 1e-2
    for options in ({"keep": 15}, {"reweight": 2}):
        assert error_of(frsvt.rpca(data, **options), truth) < 1e-5


def test_bad_entries_as_nan_where_keep_fails_too():
    data, truth = near_the_limit(100, 100, 15, 0.24)
    assert error_of(warned("bad entries as NaN", frsvt.rpca, data, keep=15), truth) > 0.1
    data[(data != truth) & random_mask(data.shape, 0.7)] = np.nan
    assert error_of(frsvt.rpca(data, keep=15), truth) < 1e-5


def test_pass_noise_for_noise_near_the_limit():
    truth, noisy = planted(200, 150, 10, noise=0.1)
    data = with_outliers(noisy, 0.2)[0]
    before, after = warned('pass noise="auto"', frsvt.rpca, data), frsvt.rpca(data, noise="auto")
    assert error_of(after, truth) < error_of(before, truth)
    assert after.n_outliers == pytest.approx(0.2 * data.size, rel=0.05)


def test_set_bad_entries_of_a_tensor_to_nan():
    data, truth = known_answers.corrupted_tensor((30, 30, 30), 6, share=0.2)
    assert error_of(warned("bad to NaN", frsvt.tensor_rpca, data), truth) > 1e-2
    some_known = np.where(abs(data) > 5, np.nan, data)
    assert error_of(frsvt.tensor_rpca(some_known), truth) < 1e-5


@pytest.mark.parametrize("columns", [12, 20])
def test_reweight_a_thin_matrix(columns):
    truth = planted(2000, columns, 2)[0]
    data = truth + 20 * random_mask(truth.shape, 0.01)
    assert error_of(warned("reweight=2", frsvt.rpca, data), truth) > 5e-3
    assert error_of(frsvt.rpca(data, reweight=2), truth) < 1e-5


def test_leave_out_corrupt_rows_or_set_their_bad_entries_to_nan():
    data = M.copy()
    data[0, 8:] = 20 * np.random.default_rng(0).standard_normal(42)
    warned("leave them out, or set their bad entries to NaN", frsvt.rpca, data, reweight=1)
    assert error_of(frsvt.rpca(data[1:], reweight=1), L[1:]) < 1e-5
    data[0, data[0] != L[0]] = np.nan
    assert error_of(frsvt.rpca(data, reweight=1)) < 1e-4


def test_set_fill_values_to_nan_or_rescale():
    in_block = np.logical_and.outer(np.arange(60) < 25, np.arange(50) < 20)
    in_block &= random_mask(L.shape, 0.8)
    warned("set them to NaN", frsvt.rpca, np.where(in_block, 1e20, L))
    assert error_of(frsvt.rpca(np.where(in_block, np.nan, L))) < 1e-5
    units = np.where(np.arange(50) < 15, 1e12, 1)
    warned("rescale them", frsvt.rpca, M * units)
    assert (
        error_of(
            frsvt.rpca(M * units / np.median(abs(M * units), axis=0) * np.median(abs(M), axis=0))
        )
        < 1e-5
    )


def test_one_scale_or_a_given_noise_for_uneven_columns():
    data = NOISY * np.where(np.arange(50) < 18, 1, 1e-2)
    warned("bring the columns to one scale, or pass", frsvt.rpca, data, noise="auto")
    assert frsvt.rpca(data / data.std(axis=0), noise="auto").n_outliers < 0.05 * data.size
    assert frsvt.rpca(data, noise=0.1).n_outliers < 0.05 * data.size


@pytest.mark.parametrize("tau", [None, 0])
def test_reweight_or_observe_more_entries(tau):
    truth = planted(100, 80, 3)[0]
    scarce = functools.partial(frsvt.complete, truth, observed=random_mask(truth.shape, 0.18))
    assert error_of(warned("pass reweight=2", scarce, tau=tau), truth) > 0.02
    assert error_of(scarce(tau=tau, reweight=2), truth) < 2e-3
    assert error_of(scarce(tau=tau, observed=random_mask(truth.shape, 0.5)), truth) < 2e-3


def test_reweight_for_a_large_row_with_few_entries():
    truth, known = L.copy(), random_mask(L.shape, 0.6)
    truth[0], known[0] = 15 * truth[0], np.arange(50) < 6
    scarce = functools.partial(frsvt.complete, truth, observed=known, tau=0)
    assert error_of(warned("component to itself.*reweight=2", scarce), truth) > 0.02
    assert error_of(scarce(reweight=2), truth) < 1e-3


@pytest.mark.parametrize(("share", "size"), [(0.03, 20), (0.001, 1e3), (0.02, 1e20)])
def test_use_rpca_for_gross_errors(share, size):
    data = NOISY + size * random_mask(L.shape, share, seed=5)
    data[~random_mask(L.shape, 0.8)] = np.nan
    assert error_of(warned('use rpca.M, noise="auto"', frsvt.complete, data)) > 0.3
    assert error_of(frsvt.rpca(data, noise="auto")) < 0.05


def test_store_zeros_beside_clicks():
    likes = np.kron(np.eye(2), np.ones((50, 20))) > 0
    clicks = random_mask(likes.shape, 0.02 + 0.4 * likes)
    warned("store some .* as 0", frsvt.complete, scipy.sparse.csr_array(1.0 * clicks))
    known = clicks | random_mask(likes.shape, 0.4, seed=2)
    filled = frsvt.complete(1.0 * clicks, observed=known).filled
    assert filled[likes & ~known].mean() > filled[~likes & ~known].mean() + 0.3


def test_solve_each_block_on_its_own():
    known = np.equal.outer(np.arange(60) < 30, np.arange(50) < 25) & random_mask(L.shape, 0.8)
    with pytest.warns(frsvt.DegenerateWarning) as caught:
        frsvt.complete(L, observed=known)
    assert "solve each block on its own" in str(caught[0].message)
    for block in (np.s_[:30, :25], np.s_[30:, 25:]):
        assert error_of(frsvt.complete(L[block], observed=known[block]), L[block]) < 0.01


def test_more_samples_or_another_method_for_the_papers():
    A = planted(200, 100, 23)[0]
    warned("raise Paper.initial_samples", frsvt.svt, A, 1, method="paper")
    for method in (frsvt.Paper(initial_samples=30), "auto"):
        assert relative_error(frsvt.svt(A, 1, method=method), reference_svt(A, 1)) < 1e-6


def test_what_to_do_about_an_error_bound_above_tol():
    A = planted(600, 400, 3, noise=0.01)[1].astype("f4")
    shrink = functools.partial(frsvt.svt, tau=5, tol=1e-9, method="randomized")
    warned('raise tol, or use float64 or method="auto"', shrink, A)
    for result in (shrink(A, tol=1e-4), shrink(A.astype("f8")), shrink(A, method="auto")):
        assert relative_error(result, reference_svt(A, 5)) < 1e-4


def test_start_the_images_closer():
    scene = scipy.ndimage.gaussian_filter(np.random.default_rng(0).random((64, 120)), 1.5)
    images = [scene[:, :90]] * 3 + [scene[:, 30:]]
    options = {"transform": "translation", "shape": (48, 48)}
    warned("start them closer", vision.align, images, **options)
    initial = np.array([[[1, 0, x], [0, 1, 8], [0, 0, 1]] for x in (36, 36, 36, 8)])
    shifts = vision.align(images, initial=initial, **options).transforms[:, 0, 2]
    assert shifts[0] - shifts[3] == pytest.approx(30, abs=0.1)


def test_choose_a_box_with_a_pattern_or_a_simpler_transform():
    board = known_answers.checkerboard(90, 9, 0)[0]
    image = np.hstack([board, np.random.default_rng(0).random((90, 90))])
    warned("choose a box .* or a simpler transform", vision.rectify, image, box=(105, 15, 60, 60))
    assert vision.rectify(image, box=(15, 15, 60, 60)).converged
    assert vision.rectify(image, box=(105, 15, 60, 60), transform="translation").converged


def test_clip_the_fill_values_in_frames():
    frames = np.where(random_mask(TRAFFIC.shape, 0.002), 9.97e36, 1.0 * TRAFFIC)
    warned("clip it to the range", vision.separate_background, frames)
    assert f_measure(vision.separate_background(frames.clip(0, 255)).mask, 255 * BOX) > 0.8


def test_noise_in_very_few_columns_is_left_to_the_tables():
    clean, noisy = planted(500, 4, 3, noise=0.01)
    with pytest.warns(frsvt.DegenerateWarning, match="only 4 entries"):
        frsvt.rpca(noisy, noise="auto")
    assert relative_error(tables.find_outliers(noisy).expected, clean) < 0.1
