import numpy as np
import pytest

import frsvt
from benchmarks.cases.hdr import debevec
from benchmarks.scenes import bracket, log_errors
from frsvt.vision import merge_exposures

SMALL = bracket(20)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_a_still_scene_is_merged_better_than_by_opencv():
    images, times, radiance, _ = bracket(80)
    found = merge_exposures(images, times)
    theirs = rms(log_errors(debevec(images, times, images), radiance))
    assert rms(log_errors(found.radiance, radiance)) < min(theirs, 0.02)
    assert not found.moving.any()
    np.testing.assert_array_equal(found.transforms, [np.eye(3)] * 5)


def test_what_moves_leaves_no_ghost_in_any_order():
    images, times, radiance, covered = bracket(80, moving=True)
    order = [3, 0, 4, 2, 1]
    found = merge_exposures(images[order], times[order])
    errors, passed = log_errors(found.radiance, radiance), covered.any(axis=0)
    assert rms(errors[passed]) < rms(errors[~passed]) + 0.01 < 0.03
    assert found.moving[covered[order]].mean() > 0.95
    assert found.moving[~covered[order]].mean() < 0.02


def test_a_shaking_camera_is_steadied():
    images, times, radiance, _ = bracket(100)
    corners = np.array([[1, 7], [6, 2], [4, 4], [8, 5], [2, 1]])
    shots = [image[y : y + 90, x : x + 90] for image, (x, y) in zip(images, corners, strict=True)]
    found = merge_exposures(shots, times)
    np.testing.assert_allclose(found.transforms[:, :2] @ [45, 45, 1], 49 - corners, atol=0.2)
    assert rms(log_errors(found.radiance, radiance[4:94, 4:94])[5:-5, 5:-5]) < 0.03


def test_a_scene_without_edges_is_not_moved_to_hide_a_passer_by():
    scene, times = np.geomspace(0.02, 4, 60) * np.linspace(0.5, 1, 40)[:, None], SMALL.times[:4]
    images = np.rint([255 * np.minimum(scene * time, 1) ** (1 / 2.2) for time in times])
    images[2, 10:20, 20:30] = 20
    np.testing.assert_allclose(merge_exposures(images, times).radiance / 255, scene, rtol=0.05)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1e-200), ("f8", 1e200), ("f4", 3.0)])
def test_a_linear_sensor_gives_the_radiance_itself(dtype, unit, linear):
    scene = SMALL.radiance[..., 0]
    images = (np.minimum(scene * SMALL.times[:, None, None], 1) * unit).astype(dtype)
    images.flags.writeable = False
    found = merge_exposures(images, SMALL.times, linear=linear)
    assert found.radiance.dtype == dtype
    np.testing.assert_allclose(found.radiance / unit, scene, rtol=1e-3)


def test_the_fog_of_a_film_is_no_light():
    scene, times = bracket(60).radiance, 4.0 ** np.arange(-6, 3)
    light = scene * times[:, None, None, None]
    images = np.rint(20 + 235 * np.minimum(1.2 * light / (light + 0.3), 1))
    found = merge_exposures(images, times, align=False)
    assert rms(log_errors(found.radiance, scene)) < 0.03
    assert not found.moving.any()


@pytest.mark.parametrize("value", [0, 200])
@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 30, 30, 3)])
def test_blank_exposures_show_no_response(shape, value):
    with pytest.warns(frsvt.DegenerateWarning, match="taken as linear"):
        found = merge_exposures(np.full(shape, value), [2, 4])
    np.testing.assert_allclose(found.radiance, value / 2, atol=1e-6)
    assert found.tone_mapped().shape == shape[1:]


@pytest.mark.parametrize(
    ("images", "times", "message"),
    [
        (SMALL.images, SMALL.times[:4], "5 images, but times has 4"),
        (SMALL.images, [-2, -1, 0, 1, 2], r"times\[0\] is -2.*stops"),
        (SMALL.images, 1 / SMALL.times, "is darker"),
        (SMALL.images, np.ones(5), "two different"),
        (SMALL.images, SMALL.times * np.inf, r"times\[0\] is inf"),
        (SMALL.images * np.nan, SMALL.times, r"images\[0, 0, 0, 0\] is NaN"),
        (SMALL.images[0, 0], SMALL.times, "^images.*dimensions"),
    ],
)
def test_bad_input_is_named(images, times, message):
    with pytest.raises(ValueError, match=message):
        merge_exposures(images, times)
