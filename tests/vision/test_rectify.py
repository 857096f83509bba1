"""Rectification, against homographies that are known."""

import numpy as np
import pytest
import scipy.ndimage
import skimage.data

from benchmarks import known_answers as known
from frsvt import ConvergenceWarning, DegenerateWarning
from frsvt.vision import rectify

BOARD, TRUTH = known.checkerboard(100, 10, seed=0)
BOX = (20, 20, 60, 60)


@pytest.mark.parametrize("seed", range(1, 3))
def test_a_checkerboard_is_straightened_despite_an_occluder(seed):
    board, truth = known.checkerboard(160, 14, seed)
    board[50:80, 85:115] = 0.7
    result = rectify(board, box=(30, 30, 100, 100))
    assert result.converged
    assert known.off_axis(truth, board.shape) > 3
    assert known.off_axis(truth @ result.transform, result.image.shape) < 0.5


@pytest.mark.parametrize(("transform", "shear"), [("euclidean", 0), ("affine", 0.3)])
def test_simpler_families(transform, shear):
    plaid = np.add.outer(*np.repeat(np.random.default_rng(0).random((2, 30)), 6, axis=1))
    move = known.rigid(-28, (0, 0)) @ [[1, shear, 0], [0, 1, 0], [0, 0, 1]]
    truth = known.about_centres(move, (70, 90), plaid.shape)
    result = rectify(known.view(plaid, truth, (70, 90)), transform=transform)
    assert known.off_axis(truth @ result.transform, (70, 90)) < 0.5
    assert not result.transform[2, :2].any()
    assert np.linalg.det(result.transform) == pytest.approx(1)


def test_the_image_is_the_input_under_the_transform():
    # Cubic kernels differ from each other on noise of single pixels.
    smooth = scipy.ndimage.gaussian_filter(BOARD.clip(0, 1), 1)
    colour = (smooth[..., None] * [60000, 30000, 5000]).astype(np.uint16)
    result = rectify(colour, box=BOX, margin=0.5)
    assert (result.image.shape, result.image.dtype) == ((120, 120, 3), np.uint16)
    assert "120 x 120" in repr(result)
    centre = result.transform @ [59.5, 59.5, 1]
    np.testing.assert_allclose(centre[:2] / centre[2], [49.5, 49.5], atol=1e-6)
    expected = known.view(colour[..., 1] * 1.0, result.transform, (120, 120))
    assert np.median(np.abs(result.image[..., 1] - expected)[result.observed]) < 200
    assert 0.5 < result.observed.mean() < 0.9
    assert not result.image[~result.observed].any()


def test_a_brick_wall_gets_parallel_joints():
    bricks = skimage.data.brick()[::2, ::2]
    result = rectify(bricks, box=(48, 48, 160, 160))
    assert known.edge_tilt(result.image) < 0.25 * known.edge_tilt(bricks[48:208, 48:208])


def test_a_translation_only_cuts_the_box_out():
    result = rectify(BOARD, box=(10, 20, 30, 40), transform="translation")
    np.testing.assert_allclose(result.image, BOARD[20:60, 10:40], atol=1e-5)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.full((40, 40), 3), "blank"),
        (np.ones((1, 1)), "blank"),
        (np.random.default_rng(0).random((60, 60)), "no clear low-rank texture"),
    ],
)
def test_a_box_with_no_texture_is_flagged(image, message):
    with pytest.warns(DegenerateWarning, match=message):
        assert not rectify(image).converged


def test_the_iteration_limit_is_told():
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        assert not rectify(BOARD, box=BOX, tol=1e-9, max_iter=2).converged


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("image", BOARD[0], "^image must have 2 or 3 dimensions"),
        ("image", np.full((9, 9), np.inf), r"^image\[0, 0\] is inf"),
        ("image", "house.jpg", "^image must be an array"),
        ("box", (1, 2, 3), r"^box must be \(x, y, width, height\)"),
        ("box", (-1, 0, 9, 9), "x of box must be at least 0"),
        ("box", (50, 0, 60, 9), "beyond the image of width 100"),
        ("transform", "flat", "^transform must be one of"),
        ("margin", -1, "^margin"),
        ("lam", 0, "^lam"),
    ],
)
def test_bad_input_is_named(name, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rectify(**{"image": BOARD, name: value})
