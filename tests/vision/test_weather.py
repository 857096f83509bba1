import itertools
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import frsvt
from benchmarks import datasets, footage
from benchmarks.footage import psnr, scenery, with_rain, with_traffic
from frsvt.vision import _frames, remove_weather, stream_without_weather
from frsvt.vision._weather.steps import WindowSplitter

both_methods = pytest.mark.parametrize("method", ["auto", "paper"])
SCENE = scenery(7, 60, 80)
RAINY = with_rain(SCENE)


def in_colour(frames):
    return (frames[..., None] * [1, 0.8, 0.5]).astype(np.uint8)


@pytest.mark.parametrize("window", [3, 5, 10])
def test_the_kernel_takes_the_steps_of_a_full_svd(window):
    frames = with_rain(scenery(2 * window, 67, 71, pan=1, seed=window))
    splitter = WindowSplitter()
    for part in (frames[:window], frames[window:]):  # The second has the basis of the first.
        low_rank = splitter.low_rank(part, growth=1.1, floor=0.5)
        assert_allclose(low_rank, footage.partial_sum_by_svd(part), atol=0.01)


def test_the_papers_method_ends_within_a_level_of_the_limit_in_each_channel():
    frames = with_rain(in_colour(scenery(5, 30, 40, pan=1)))
    cleaned = remove_weather(frames, method="paper")
    for channel in range(3):
        limit = footage.partial_sum_by_svd(frames[..., channel], floor=1e-4)
        assert_allclose(cleaned[..., channel], limit.clip(frames.min(), frames.max()), atol=0.75)


def test_the_papers_method_is_as_fine_as_the_bit_depth():
    frames = with_rain(scenery(5, 30, 40, pan=1)).astype(np.uint16) * 200
    limit = footage.partial_sum_by_svd(frames, floor=1e-2).clip(frames.min(), frames.max())
    assert_allclose(remove_weather(frames, method="paper"), limit, atol=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pan", [0, 2])
def test_every_frame_is_cleaned_for_a_fixed_and_a_moving_camera(pan, seed):
    scene = scenery(7, 72, 96, pan=pan, seed=seed)
    rainy = with_rain(scene, seed=seed)
    for cleaned, given, truth in zip(remove_weather(rainy), rainy, scene, strict=True):
        assert psnr(cleaned, truth) > psnr(given, truth) + 4


@pytest.mark.parametrize("size", [1, 2])
def test_small_glaring_flakes(size):
    flakes = np.random.default_rng(0).random((7, 60 // size, 80 // size)) < 0.01
    snowy = np.where(flakes.repeat(size, axis=1).repeat(size, axis=2), 255, SCENE)
    assert psnr(remove_weather(snowy), SCENE) > psnr(snowy, SCENE) + 10


def test_what_moves_is_not_smeared():
    scene, box = with_traffic(scenery(7, 72, 96), level=180)
    rainy = with_rain(scene)
    ours, papers = (remove_weather(rainy, method=method) for method in ("auto", "paper"))
    assert psnr(ours, scene) > max(psnr(rainy, scene), psnr(papers, scene)) + 3
    assert abs(ours[box].mean() - 180) < 3


@pytest.mark.parametrize("pan", [0, 2])
def test_a_noisy_clip_without_weather_is_left_nearly_alone(pan):
    scene = with_traffic(scenery(7, 72, 96, pan=pan), level=30)[0]
    noisy = scene + np.random.default_rng(0).normal(0, 2, scene.shape)
    assert psnr(remove_weather(noisy), noisy) > 45


@pytest.mark.parametrize("length", [1, 2, 6])
def test_nothing_crosses_a_cut(length):
    other = with_rain(scenery(length, 60, 80, seed=1), seed=1)
    joined = remove_weather(np.concatenate([RAINY, other, RAINY]))
    assert_array_equal(joined[:7], remove_weather(RAINY))
    assert_array_equal(joined[-7:], joined[:7])
    assert_array_equal(joined[7:-7], remove_weather(other) if length > 2 else other)


def test_colours_are_restored_in_either_order_and_alpha_is_kept():
    scene = in_colour(SCENE)
    rainy = np.where((RAINY != SCENE)[..., None], np.uint8(220), scene)
    cleaned = remove_weather(rainy)
    assert all(psnr(cleaned[..., c], scene[..., c]) > psnr(rainy, scene) + 6 for c in range(3))
    assert psnr(remove_weather(rainy[..., ::-1], channels="bgr")[..., ::-1], cleaned) > 50
    with_alpha = remove_weather(np.concatenate([rainy, SCENE[..., None]], axis=3))
    assert_array_equal(with_alpha[..., 3], SCENE)


@both_methods
@pytest.mark.parametrize(
    ("dtype", "unit"), [("u2", 4), (">u2", 257), ("i4", 1), ("f4", 1e-30), ("f8", 1e200)]
)
def test_the_range_comes_from_the_data(method, dtype, unit):
    frames = (RAINY * float(unit)).astype(dtype)
    frames.flags.writeable = False
    cleaned = remove_weather(frames, method=method)
    assert (cleaned.shape, cleaned.dtype) == (frames.shape, frames.dtype)
    assert psnr(cleaned / unit, remove_weather(RAINY, method=method)) > 48


@both_methods
@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 9), (5, 7, 2, 1), (3, 5, 5, 2), (3, 2, 700)])
def test_tiny_and_constant_clips(method, shape):
    for level in (0, 9):
        assert_array_equal(remove_weather(np.full(shape, level), method=method), level)
    noise = np.random.default_rng(0).random(shape)
    cleaned = remove_weather(noise, method=method)
    assert noise.min() <= cleaned.min() <= cleaned.max() <= noise.max()


@both_methods
def test_clips_shorter_than_the_window(method):
    assert psnr(remove_weather(RAINY[:3], method=method), SCENE[:3]) > psnr(RAINY, SCENE) + 4
    with pytest.warns(frsvt.DegenerateWarning, match="3 frames"):
        assert_array_equal(remove_weather(RAINY[:2], method=method), RAINY[:2])
    assert not list(stream_without_weather([], method=method))


@both_methods
def test_a_reader_may_reuse_its_buffer_and_threads_change_nothing(method, monkeypatch):
    def reader(buffer):
        for buffer[:] in RAINY:
            yield buffer

    monkeypatch.setattr(_frames, "core_count", lambda: 1)
    expected = remove_weather(RAINY, method=method)
    monkeypatch.setattr(_frames, "core_count", lambda: 3)
    assert_array_equal(
        list(stream_without_weather(reader(RAINY[0].copy()), method=method)), expected
    )


@both_methods
def test_an_endless_stream_holds_few_frames(method, monkeypatch):
    copies, check = [], _frames.checked_stream

    def watched(frames):
        for frame in check(frames):
            copies.append(weakref.ref(frame))
            yield frame

    monkeypatch.setattr("frsvt.vision._weather.entry.checked_stream", watched)
    monkeypatch.setattr(_frames, "core_count", lambda: 2)
    stream = stream_without_weather(itertools.cycle(RAINY), method=method)
    assert sum(1 for _ in itertools.islice(stream, 60)) == 60
    assert 0 < sum(copy() is not None for copy in copies) <= 24


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (RAINY[0], {}, "frames"),
        (RAINY[:0], {}, "frames"),
        (np.where(RAINY > 200, np.nan, RAINY), {}, "frames"),
        (np.ma.masked_greater(RAINY, 200), {}, "frames"),
        (RAINY * 1j, {}, "frames"),
        ("snow.mp4", {}, "frames"),
        (RAINY, {"window": 2}, "window"),
        (RAINY, {"window": 16}, "window"),
        (RAINY, {"method": "fast"}, "method"),
        (RAINY, {"channels": "hsv"}, "channels"),
    ],
)
def test_bad_input_is_named(frames, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        remove_weather(frames, **options)


def test_a_frame_of_another_size_is_named():
    with pytest.raises(ValueError, match=r"frames\[2\]"):
        list(stream_without_weather([RAINY[0], RAINY[1], RAINY[2, 1:]]))


@pytest.mark.parametrize(("load", "least"), [(footage.pedestrian, 36.5), (footage.nturain, 35)])
def test_real_clips(load, least):
    rainy, clean = (frames[:10] for frames in load())
    assert psnr(remove_weather(rainy), clean) > least
    assert psnr(remove_weather(clean[:5]), clean[:5]) > 45


def test_moving_stairs_and_people_are_not_weather():
    frames = 255 * datasets.escalator().T.reshape(-1, 130, 160)[10:40]
    assert psnr(remove_weather(frames), frames) > 45
