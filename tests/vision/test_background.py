import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import frsvt
from benchmarks import footage
from benchmarks.footage import f_measure, scenery, with_traffic
from frsvt.vision import separate_background
from frsvt.vision._background import steps

SCENE = scenery(24, 48, 72)
TRAFFIC, BOX = with_traffic(SCENE, speed=5)


def with_noise(frames, deviation, seed=0):
    return frames + np.random.default_rng(seed).normal(0, deviation, frames.shape)


def assert_finds(mask, truth):
    """All of the object, and a margin of about a pixel."""
    assert mask[truth].mean() > 0.97
    assert f_measure(mask, 255 * truth) > 0.85


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [0, 240])
def test_a_planted_scene_is_recovered(seed, level):
    scene = scenery(24, 48, 72, seed=seed) + 40
    frames, box = with_traffic(scene, speed=5, level=level)
    frames = with_noise(frames, 2, seed)
    result = separate_background(frames)
    assert result.converged
    assert np.abs(result.background - scene)[box].mean() < 2
    assert_finds(result.mask, box)
    assert_array_equal(result.foreground, np.where(result.mask, frames, 0))
    assert "24 frames of 72 x 48" in repr(result)


@pytest.mark.parametrize("level", [0, 255])
def test_a_blank_background(level):
    frames, box = with_traffic(np.full_like(SCENE, level), speed=5, level=255 - level)
    result = separate_background(frames)
    assert_allclose(result.background, level, atol=2)
    assert_finds(result.mask, box)


def test_colour_is_kept_and_an_object_may_differ_in_one_channel():
    scene = np.stack([SCENE, SCENE // 2, 255 - SCENE], axis=-1)
    frames = scene.copy()
    frames[BOX, 1] = 220
    result = separate_background(frames)
    assert_allclose(result.background, scene, atol=2)
    assert_finds(result.mask, BOX)


@pytest.mark.parametrize("count", [18, 19, 33, 34, 70])
def test_the_background_follows_the_light_with_no_jump_at_the_joins(count):
    scene = scenery(count, 48, 72) * (1 - 0.005 * np.arange(count))[:, None, None]
    frames, box = with_traffic(scene, speed=5)
    result = separate_background(with_noise(frames, 1), chunk=18)
    errors = result.background - scene
    assert np.abs(errors).mean(axis=(1, 2)).max() < 1.5
    assert np.abs(np.diff(errors, axis=0)).mean(axis=(1, 2)).max() < 0.5
    assert_finds(result.mask, box)


@pytest.mark.parametrize("kind", ["lamp", "cloud", "exposure"])
def test_a_change_of_light_is_background(kind):
    t, x = np.arange(24)[:, None, None], np.arange(72)
    scene = {
        "lamp": SCENE + 70 * np.exp(-(((x - 55) / 20) ** 2)) * (abs(t - 10) < 2),
        "cloud": SCENE * (1 - 0.6 * np.exp(-(((x - 8 * t + 60) / 20) ** 2))),
        "exposure": SCENE * np.where(t % 8 < 2, 1.5, 1),
    }[kind]
    frames, box = with_traffic(scene, speed=5)
    result = separate_background(with_noise(frames, 1))
    assert_finds(result.mask, box)
    assert np.abs(result.background - scene).mean(axis=(1, 2)).max() < 3


def test_a_large_plain_object_is_not_taken_for_light():
    frames = SCENE.copy()
    frames[8:11, :, 46:] = 200
    assert_finds(separate_background(frames).mask, frames != SCENE)


def test_the_chunk_before_keeps_what_pauses_out_of_the_background_but_not_what_stays():
    frames = scenery(120, 48, 72)
    frames[29:, 15:30, 20:40] = 240
    mask = separate_background(frames, chunk=24).mask[:, 22, 30]
    assert mask[29:40].all()
    assert not mask[:29].any()
    assert not mask[-20:].any()


@pytest.mark.parametrize("deviation", [0, 1, 25])
def test_noise_is_not_foreground(deviation):
    assert separate_background(with_noise(SCENE, deviation)).mask.mean() < 1e-3


def test_a_given_threshold_is_in_the_units_of_the_frames():
    frames = SCENE + 50 * BOX
    assert_finds(separate_background(frames, threshold=40).mask, BOX)
    assert not separate_background(frames, threshold=60).mask.any()


@pytest.mark.parametrize(
    ("dtype", "unit"), [("u2", 4), (">u2", 257), ("i4", 1), ("f4", 1e-30), ("f8", 1e200)]
)
def test_the_range_comes_from_the_data(dtype, unit):
    frames = (TRAFFIC * float(unit)).astype(dtype)
    frames.flags.writeable = False
    result = separate_background(frames, chunk=12)
    assert result.background.dtype == result.foreground.dtype == frames.dtype
    assert_allclose(result.background / unit, SCENE, atol=2)
    assert_finds(result.mask, BOX)


def test_a_large_picture_is_solved_in_parts(monkeypatch):
    monkeypatch.setattr(steps, "_MOST_ROWS", 1000)
    assert_allclose(separate_background(TRAFFIC).background, SCENE, atol=2)


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 3), (9, 1, 4), (7, 5, 2, 1), (4, 6, 6, 2)])
def test_tiny_and_constant_clips(shape):
    result = separate_background(np.full(shape, 7))
    assert_array_equal(result.background, 7)
    assert not result.mask.any()
    noise = np.random.default_rng(0).random(shape)
    background = separate_background(noise).background
    assert noise.min() <= background.min() <= background.max() <= noise.max()


def test_two_frames_are_too_few():
    with pytest.warns(frsvt.DegenerateWarning, match="3 frames"):
        assert not separate_background(TRAFFIC[:2]).mask.any()


def test_the_iteration_limit_is_reported():
    with pytest.warns(frsvt.ConvergenceWarning, match="max_iter"):
        result = separate_background(TRAFFIC, max_iter=2)
    assert (result.converged, result.n_iter) == (False, 2)


@pytest.mark.parametrize(
    "options",
    [{"chunk": 5}, {"threshold": 0}, {"tol": -1}, {"method": "fast"}, {"max_iter": 0}],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        separate_background(TRAFFIC, **options)


def test_highway():
    frames, labels = footage.highway()
    assert f_measure(separate_background(frames[160:220]).mask, labels[160:220]) > 0.93


def test_highway_under_a_cloud():
    frames, labels = (clip[130:190] for clip in footage.highway())
    clouded = footage.in_changing_light(frames)["A cloud that passes"]
    assert f_measure(separate_background(clouded).mask, labels) > 0.9
