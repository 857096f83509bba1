import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_nl_means

from frsvt import DegenerateWarning, vision
from frsvt.vision._denoising import denoise_and_measure
from frsvt.vision._noise import estimate_noise
from frsvt.vision._patches import groups
from tests.vision.scenes import COLOUR, GREY, rms, with_noise


def test_groups_hold_the_nearest_patches():
    picture = np.random.default_rng(0).random((30, 61, 2), np.float32)
    (tile,) = groups.Groups(picture, groups.PatchGeometry(4, 9, 23), 12)._tiles
    patches = np.lib.stride_tricks.sliding_window_view(picture, (4, 4), axis=(0, 1))
    rows, columns = np.indices(patches.shape[:2])
    for members in tile.members.astype(int):
        y, x = divmod(members[0], 61)
        distances = ((patches - patches[y, x]) ** 2).sum(axis=(2, 3, 4))
        distances[np.maximum(abs(rows - y), abs(columns - x)) > 23] = np.inf
        assert np.allclose(distances[np.divmod(members, 61)], np.sort(distances, None)[:12])


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_beats_non_local_means(clean):
    noisy, axis = with_noise(clean, 20), {2: None, 3: -1}[clean.ndim]
    peer = min(
        rms(denoise_nl_means(noisy, 5, 6, h, sigma=20, channel_axis=axis), clean)
        for h in (8, 12, 16)
    )
    assert rms(vision.denoise(noisy, 20), clean) < 0.93 * peer
    assert rms(vision.denoise(noisy), clean) < peer


def test_the_noise_of_each_channel_is_measured():
    levels = np.array([5.0, 10.0, 20.0])
    noisy = with_noise(data.astronaut()[:200, 100:300], levels)
    assert np.allclose(estimate_noise(noisy).by_channel(), levels, rtol=0.15)


def test_correlated_noise_is_not_taken_for_white():
    clean = gaussian_filter(1.0 * COLOUR, (1, 1, 0))
    noisy = clean + gaussian_filter(with_noise(0 * clean, 20), (0.7, 0.7, 0))
    as_white = vision.denoise(noisy, rms(noisy, clean))
    assert rms(vision.denoise(noisy), clean) < rms(as_white, clean) < rms(noisy, clean)


def test_clean_pictures_stay():
    photo = data.camera()[40:168, 140:268]
    assert rms(vision.denoise(photo), photo) < 1
    texture = data.grass()[:128, :128]
    assert rms(vision.denoise(texture), texture) < 0.05 * texture.std()
    drawing = np.kron(np.random.default_rng(0).integers(0, 255, (12, 12)), np.ones((5, 5), int))
    for picture in (drawing, np.zeros((20, 20)), np.full((20, 20, 3), 7, np.uint8), GREY > 99):
        assert np.array_equal(vision.denoise(picture), picture)
    assert np.array_equal(vision.denoise(GREY, 0), GREY)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    noisy = with_noise(GREY[:32, :32], 10)
    moved, level = denoise_and_measure(noisy * scale + offset, None, progress=False)
    assert rms((moved - offset) / scale, vision.denoise(noisy)) < 0.1
    assert 7 < level[0] / scale < 14


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.float32])
def test_type_alpha_and_input_are_kept(dtype):
    picture = with_noise(np.dstack([COLOUR, GREY])[:24, :24], 15).clip(0, 255).astype(dtype)
    picture.flags.writeable = False
    result = vision.denoise(picture, 15)
    assert result.dtype == dtype
    assert np.array_equal(result[..., 3], picture[..., 3])
    assert rms(result[..., :3], COLOUR[:24, :24]) < 9


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2, 3), (9, 9, 1), (12, 12, 6)])
def test_any_size(shape):
    noisy = with_noise(np.zeros(shape), 1)
    assert np.std(vision.denoise(noisy, 1)) <= 0.7 * np.std(noisy)


def test_a_tiny_picture_has_no_measure_of_noise():
    with pytest.warns(DegenerateWarning, match="unless you give noise"):
        assert np.array_equal(vision.denoise(GREY[:5]), GREY[:5])


def test_tiles_and_threads_leave_no_trace(monkeypatch):
    noisy = with_noise(GREY[:40], 5)
    whole = vision.denoise(noisy, 5)
    monkeypatch.setattr(groups, "_TILE", 16)
    monkeypatch.setattr(groups, "core_count", lambda: 2)
    assert rms(vision.denoise(noisy, 5), whole) < 0.1


@pytest.mark.parametrize(
    ("image", "noise", "message"),
    [
        (np.ones(9), None, "image must have 2 or 3"),
        (np.ones((0, 9)), None, "image is empty"),
        ([[1, np.nan]], 1, r"image\[0, 1\] is NaN"),
        (1j * GREY, 1, "image is complex"),
        (GREY, -1, "noise must be finite"),
        (COLOUR, [1, 2], "one for each of 3 channels"),
        (COLOUR, [1, np.inf, 2], r"noise\[1\] must be finite"),
    ],
)
def test_bad_input_is_named(image, noise, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vision.denoise(image, noise)
