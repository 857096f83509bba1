import numpy as np
import pytest

import frsvt
from benchmarks import datasets
from benchmarks.cases.normals import least_squares
from benchmarks.scenes import angular_error, glossy_ball
from frsvt.vision import photometric_stereo

BALL = glossy_ball(10, 16)


@pytest.mark.parametrize(("count", "limit"), [(8, 1.0), (32, 0.2)])
def test_highlights_shadows_and_saturation_do_not_bend_the_normals(count, limit):
    images, lights, mask, normals, albedo = glossy_ball(count, 28)
    found = photometric_stereo(images, lights, mask=mask)
    assert angular_error(found.normals, normals, mask) < limit
    assert angular_error(least_squares(images, lights), normals, mask) > 5
    assert np.abs(found.albedo - albedo)[mask].mean() < 0.01
    assert not found.normals[~mask].any()


def test_three_lights_are_enough_and_none_is_lost_to_the_ceiling():
    lights, normal = np.array([[0, 0, 1], [1, 0, 2], [0, 1, 3]]), np.array([2, 1, 2]) / 3
    found = photometric_stereo(np.ones((3, 1, 1)) * 7 * (lights @ normal)[:, None, None], lights)
    np.testing.assert_allclose(found.normals[0, 0], normal, atol=1e-9)
    np.testing.assert_allclose(found.albedo, [[7]])


def test_nan_is_missing():
    images, lights, mask, normals, _ = glossy_ball(16, 16, gloss=0)
    images[np.random.default_rng(0).random(images.shape[:3]) < 0.2] = np.nan
    assert angular_error(photometric_stereo(images, lights, mask=mask).normals, normals, mask) < 0.1


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1e-200), ("f8", 1e200), ("f4", 1e30)])
def test_any_units(dtype, unit):
    images = (BALL.images * unit).astype(dtype)
    images.flags.writeable = False
    plain = photometric_stereo(BALL.images, BALL.lights, mask=BALL.mask)
    found = photometric_stereo(images, 4 * BALL.lights, mask=255 * BALL.mask)
    assert found.normals.dtype == found.albedo.dtype == dtype
    np.testing.assert_allclose(found.normals, plain.normals, atol=1e-4)
    np.testing.assert_allclose(found.albedo / unit * 4, plain.albedo, atol=1e-4)


def test_black_pixels_are_named():
    with pytest.warns(frsvt.DegenerateWarning, match=f"^{np.sum(~BALL.mask)} pixels are black"):
        photometric_stereo(BALL.images, BALL.lights)
    with pytest.warns(frsvt.DegenerateWarning, match="256 pixels"):
        assert not photometric_stereo(0 * BALL.images, BALL.lights).normals.any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"images": BALL.images[:2], "lights": BALL.lights[:2]}, "at least 3"),
        ({"lights": (BALL.lights @ [[1, 0, 0.3], [0, 1, 0.7], [0, 0, 0]]).round(3)}, "one plane"),
        ({"lights": BALL.lights.T}, "each of the 10 images"),
        ({"lights": BALL.lights * (np.arange(10) != 4)[:, None]}, r"lights\[4\] is zero"),
        ({"lights": BALL.lights * np.nan}, r"lights\[0, 0\] is NaN"),
        ({"images": BALL.images + np.inf}, r"images\[0, 0, 0, 0\] is inf"),
        ({"images": BALL.images[0, 0]}, "dimensions"),
        ({"mask": BALL.mask[1:]}, "mask has shape"),
        ({"mask": 0 * BALL.mask}, "no pixel"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        photometric_stereo(**{"images": BALL.images, "lights": BALL.lights} | change)


@pytest.mark.parametrize(("name", "limit"), [("cat", 6.0), ("bear", 6.4), ("bunny", 3.5)])
def test_real_objects(name, limit):
    images, lights, mask, normals = datasets.photometric(name)
    some = np.s_[1::6, 1::6]
    found = photometric_stereo(images[:, *some], lights, mask=mask[some])
    assert angular_error(found.normals, normals[some], mask[some]) < limit
