"""Batch alignment, against transforms that are known."""

import numpy as np
import pytest
import scipy.linalg
import scipy.ndimage

from benchmarks import known_answers as known
from frsvt import ConvergenceWarning, DegenerateWarning
from frsvt.vision import align, transforms_from_landmarks

SCENE = known.photograph(reduction=4)
SHAPE = (64, 64)
IMAGES, TRUTH = known.occluded_copies(SCENE, 10, 64)


@pytest.fixture(scope="module")
def plain():
    return align(IMAGES)


def worst_corner(result, truth=TRUTH, among=slice(None)):
    shape = result.observed.shape[1:]
    return known.corner_errors(truth[among], result.transforms[among], shape).max()


def views(moves, scene=SCENE, shape=SHAPE):
    truth = np.array([known.about_centres(move, shape, scene.shape) for move in moves])
    return np.array([known.view(scene, transform, shape) for transform in truth]), truth


def test_occluded_copies_are_aligned_to_a_tenth_of_a_pixel():
    images, truth = known.occluded_copies(known.photograph(), 30, 200, seed=3)
    result = align(images)
    assert result.converged
    assert not result.failed.any()
    assert worst_corner(result, truth) < 0.1


def test_the_parts_are_the_scene_and_the_occluders():
    result = align(IMAGES)
    scene = known.view(SCENE, TRUTH[0] @ result.transforms[0], SHAPE)
    seen = result.observed
    assert result.images.dtype == np.uint8
    assert not result.images[~seen].any()
    assert not result.sparse[~seen].any()
    assert np.abs(result.low_rank + result.sparse - result.images)[seen].max() < 2
    occluded = seen & (np.abs(result.images - scene) > 40)
    assert 0.04 < occluded.mean() < 0.12
    assert np.median(np.abs(result.low_rank - scene)[occluded]) < 4
    assert np.median(np.abs(result.low_rank - scene)[~seen]) < 10
    assert "10 images of 64 x 64, failed: 0" in repr(result)


@pytest.mark.parametrize(
    "transform", ["translation", "euclidean", "similarity", "affine", "homography"]
)
def test_each_family_is_recovered_and_never_left(transform):
    rng = np.random.default_rng(len(transform))

    def draw():
        a, b, c, d = rng.uniform(-0.04, 0.04, 4)
        linear = {
            "translation": np.zeros((2, 2)),
            "euclidean": [[0, -a], [a, 0]],
            "similarity": [[b, -a], [a, b]],
        }
        generator = np.zeros((3, 3))
        generator[:2, :2] = linear.get(transform, [[a, b], [c, d]])
        generator[:2, 2] = rng.uniform(-2, 2, 2)
        generator[2, :2] = rng.uniform(-6e-4, 6e-4, 2) * (transform == "homography")
        return scipy.linalg.expm(generator)

    images, truth = views([draw() for _ in range(6)])
    result = align(images * rng.uniform(0.5, 2, (6, 1, 1)), transform=transform)
    assert worst_corner(result, truth) < 0.2
    linear = result.transforms[:, :2, :2]
    assert np.prod(np.linalg.det(linear)) ** (1 / 6) == pytest.approx(1, abs=0.03)
    assert result.transforms[:, 2, :2].any() == (transform == "homography")
    assert np.allclose(linear, np.eye(2)) == (transform == "translation")
    assert np.allclose(linear @ linear.mT, np.eye(2)) == (transform in ("translation", "euclidean"))


def test_the_pyramid_reaches_far():
    shifts = [(0, 0), (12, -9), (-10, 8), (7, 11)]
    images, truth = views([known.rigid(0, s) for s in shifts], known.photograph(), (160, 160))
    assert worst_corner(align(images), truth) < 0.1


def test_weights_on_rows_and_columns_turn_the_batch_upright():
    rng = np.random.default_rng(0)
    plaid = np.add.outer(*np.repeat(rng.random((2, 20)), 6, axis=1))
    moves = [known.rigid(rng.normal(8, 2), rng.uniform(-1, 1, 2)) for _ in range(8)]
    images, truth = views(moves, plaid)
    upright = known.tilts(truth @ align(images, alpha=(0.8, 0.1, 0.1)).transforms)
    as_given = known.tilts(truth @ align(images).transforms)
    assert np.abs(upright).max() < 0.1
    assert np.abs(as_given - known.tilts(truth).mean()).max() < 0.3


@pytest.mark.parametrize("method", ["exact", "randomized", "paper"])
def test_the_methods_agree(method, plain):
    result = align(IMAGES, method=method)
    assert worst_corner(result) < 0.25
    assert result.objective == pytest.approx(plain.objective, rel=2e-3)


def test_colour_of_16_bits_and_differing_sizes():
    gains = np.array([257, 200, 90], np.uint16)
    cuts = [(index % 3, index % 2) for index in range(10)]
    images = [
        (image[y : 64 - y, x : 64 - x, None] * gains)
        for image, (x, y) in zip(IMAGES, cuts, strict=True)
    ]
    result = align(images)
    assert result.images.shape == result.low_rank.shape == (10, 62, 60, 3)
    assert result.images.dtype == np.uint16
    np.testing.assert_allclose(
        result.images.mean(axis=(0, 1, 2)) / gains, result.images[..., 0].mean() / 257, rtol=0.01
    )
    assert worst_corner(result, TRUTH @ [known.rigid(0, cut) for cut in cuts]) < 0.25


@pytest.mark.parametrize(
    ("unit", "offset", "dtype"), [(1e-200, 0, float), (1e30, 0, np.float32), (1, 1e9, float)]
)
def test_units_do_not_matter(unit, offset, dtype, plain):
    images = (IMAGES * float(unit) + offset).astype(dtype)
    images.flags.writeable = False
    result = align(images)
    assert result.images.dtype == result.low_rank.dtype == dtype
    np.testing.assert_allclose(result.transforms, plain.transforms, atol=0.02)
    np.testing.assert_allclose((result.low_rank - offset) / unit, plain.low_rank, atol=4)


def test_missing_pixels_are_ignored():
    holes = np.zeros(IMAGES.shape, bool)
    holes[2, 10:30, 20:45] = True
    result = align(np.ma.array(IMAGES, mask=holes))
    assert worst_corner(result) < 0.25
    assert not result.observed[2, 17:23, 28:37].any()
    assert np.array_equal(align(np.where(holes, np.nan, IMAGES)).transforms, result.transforms)


def test_blank_and_hopeless_images_are_flagged_and_the_rest_aligned():
    images = IMAGES.copy()
    images[1], images[6] = 90, np.random.default_rng(0).integers(0, 256, SHAPE)
    with pytest.warns(DegenerateWarning) as caught:
        result = align(images)
    assert [str(warning.message)[:24] for warning in caught] == [
        "images left unaligned: 1",
        "images left unaligned: 6",
    ]
    assert result.converged
    assert np.flatnonzero(result.failed).tolist() == [1, 6]
    np.testing.assert_allclose(result.transforms[[1, 6]], [np.eye(3)] * 2, atol=1e-9)
    assert worst_corner(result, among=~result.failed) < 0.25


@pytest.mark.parametrize(
    "images",
    [np.zeros((3, 20, 20)), np.ones((2, 1, 1)), np.random.default_rng(0).random((4, 48, 48))],
)
def test_a_batch_with_nothing_to_align_says_so(images):
    with pytest.warns(DegenerateWarning, match="left unaligned"):
        result = align(images)
    assert result.failed.all()
    assert not result.converged


def test_stopping_early_is_told():
    with pytest.warns(ConvergenceWarning, match="full resolution has not been reached"):
        assert not align(IMAGES, max_iter=1).converged
    stopped = align(IMAGES, callback=lambda step: step.n_iter == 2)
    assert (stopped.converged, stopped.n_iter) == (False, 2)


def test_landmarks_start_what_is_out_of_reach():
    images, truth = views([known.rigid(angle, (0, 0)) for angle in (0, 70, 150, -100)])
    in_scene, target = np.array([[50, 80], [55, 60], [1, 1]]), [[5, 15], [35, 20]]
    points = (np.linalg.inv(truth) @ in_scene)[:, :2].mT
    points += np.random.default_rng(0).uniform(-1, 1, points.shape)
    initial = transforms_from_landmarks(points, target)
    result = align(images, transform="similarity", initial=initial, shape=(40, 40))
    assert worst_corner(result, truth) < 0.2


@pytest.mark.parametrize(
    ("transform", "matrix", "count"),
    [
        (None, known.rigid(0, (3, 4)), 1),
        (None, known.rigid(30, (3, 4)) @ np.diag([2, 2, 1]), 2),
        (None, np.array([[2, 0.3, 5], [0.1, 1, 2], [0, 0, 1]]), 3),
        ("euclidean", known.rigid(-130, (3, 4)), 5),
        ("homography", np.array([[2, 0.3, 5], [0.1, 1, 2], [0.01, 0.002, 1]]), 5),
    ],
)
def test_landmarks_give_back_their_transform(transform, matrix, count):
    target = np.random.default_rng(0).uniform(0, 50, (count, 2))
    moved = matrix @ np.vstack([target.T, np.ones(count)])
    found = transforms_from_landmarks([(moved[:2] / moved[2]).T], target, transform=transform)
    np.testing.assert_allclose(found[0], matrix, atol=1e-3)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[[0, 0], [1, 1], [2, 2]]], {}, r"points\[0\] lie on one line"),
        ([[[0, 0], [1, 1]]], {}, "2 landmarks an image, but target has 3"),
        ([[[0, 0], [1, 0], [0, 1]]], {"transform": "homography"}, "needs 4 landmarks"),
        ([[[0, 0], [1, 0], [0, np.inf]]], {}, r"points\[0, 2, 1\] is inf"),
    ],
)
def test_bad_landmarks_are_named(points, options, message):
    with pytest.raises(ValueError, match=message):
        transforms_from_landmarks(points, [[0, 0], [5, 0], [0, 5]], **options)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("images", IMAGES[0], "3 or 4 dimensions"),
        ("images", [], "empty"),
        ("images", "photos", "sequence of arrays"),
        ("images", [IMAGES[0], np.full(SHAPE, np.inf)], r"\[1\]\[0, 0\] is inf"),
        ("images", IMAGES * 1j, "complex"),
        ("images", np.ones((2, 9, 9, 9)), "at most 4 channels"),
        ("images", [np.ones((9, 9, 3)), np.ones((9, 9, 4))], "has 3 channels"),
        ("transform", "rigid", "one of"),
        ("alpha", (1, 1), "3 weights"),
        ("alpha", (0, 1, 1), "image axis"),
        ("lam", -1, "above 0"),
        ("shape", (5, 0), "at least 1"),
        ("shape", 5, "height, width"),
        ("initial", np.ones((2, 3, 3)), r"\(10, 3, 3\)"),
        ("initial", np.ones((3, 3)), "singular"),
    ],
)
def test_bad_input_is_named(name, value, message):
    with pytest.raises((ValueError, TypeError), match=f"^{name}.*{message}"):
        align(**{"images": IMAGES, name: value})


def test_an_output_too_large_is_refused(monkeypatch):
    monkeypatch.setattr("frsvt._base.memory.memory_limit", lambda: 1e9)
    with pytest.raises(MemoryError, match="smaller shape"):
        align(IMAGES, shape=(9000, 9000))


def test_gait_is_turned_upright_and_rasl_keeps_the_bias():
    images, truth = known.misaligned_gait(150)
    options = {"shape": (32, 22), "lam": 0.5 / np.sqrt(32 * 22)}
    sralt = known.tilts(truth @ align(images, alpha=(0.7, 0.15, 0.15), **options).transforms)
    rasl = known.tilts(truth @ align(images, **options).transforms)
    assert abs(sralt.mean()) < 2
    assert sralt.std() < 2.5
    assert rasl.mean() > 9


def test_the_windows_are_aligned_and_upright():
    images, initial = known.windows(64)
    options = {"transform": "homography", "shape": (64, 64), "initial": initial}
    result = align(images, alpha=(0.8, 0.1, 0.1), lam=0.5 / 64, **options)
    assert not result.failed.any()
    assert known.disagreement(result.images) < 0.2
    assert known.edge_tilt(result.images.mean(axis=0)) < 1


def drifting(count, shift, degrees=0):
    scene = scipy.ndimage.gaussian_filter(np.random.default_rng(0).random((160, 160)), 2)
    places = np.arange(count) - count / 2
    return views([known.rigid(degrees * k, np.array([shift, shift]) * k) for k in places], scene)


@pytest.mark.parametrize(("count", "shift", "degrees"), [(10, 3, 0), (10, 1, 4), (40, 0.6, 0)])
def test_a_steady_drift_is_followed(count, shift, degrees):
    images, truth = drifting(count, shift, degrees)
    result = align(images)
    assert not result.failed.any()
    assert worst_corner(result, truth) < 0.2


def test_a_bad_image_does_not_break_the_chain():
    images, truth = drifting(10, 3)
    images[4] = np.random.default_rng(1).permutation(images[4].ravel()).reshape(SHAPE)
    with pytest.warns(DegenerateWarning, match="left unaligned: 4 "):
        result = align(images, transform="translation")
    assert worst_corner(result, truth, ~result.failed) < 0.2


def test_a_group_that_matches_only_itself_is_reported():
    images = drifting(2, 45)[0][[0, 1, 0, 1, 0]]
    with pytest.warns(DegenerateWarning, match="left unaligned: 1, 3 "):
        align(images, transform="translation")
