import nibabel
import numpy as np
import pytest

from benchmarks.datasets import data_path
from benchmarks.harness import relative_error
from benchmarks.restoration import planted_series
from frsvt import DegenerateWarning, vision
from tests.vision.scenes import rms, with_noise

CLEAN = planted_series((30, 9, 10, 11), rank=3)
NOISY = with_noise(CLEAN, 2)


@pytest.mark.parametrize(
    ("suffix", "options"), [("", {}), ("_exp1", {"estimator": "exp1"}), ("_extent3", {"window": 3})]
)
def test_it_agrees_with_dwidenoise(suffix, options):
    noisy, denoised, noise = (
        nibabel.load(data_path(f"mri/{name}.nii.gz")).get_fdata().T
        for name in ("dwi", f"dwi_denoised{suffix}", f"dwi_noise{suffix}")
    )
    result = vision.denoise_series(noisy, method="centre", **options)
    assert relative_error(result.denoised, denoised) < 1e-4
    assert relative_error(result.noise, noise.squeeze()) < 1e-4


@pytest.mark.parametrize("method", ["auto", "centre"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_planted_noise_and_rank_are_found(method, is_complex):
    clean = CLEAN * np.exp(1j * np.arange(11)) if is_complex else CLEAN
    noisy = with_noise(clean, 2) + 1j * with_noise(0 * CLEAN, 2, seed=1) if is_complex else NOISY
    result, level = vision.denoise_series(noisy, method=method), rms(noisy, clean)
    assert rms(result.denoised, clean) < 0.4 * level
    assert np.median(result.noise) == pytest.approx(level, rel=0.04)
    assert np.median(result.rank) == 3


def test_the_map_follows_the_noise_in_pictures():
    levels = np.linspace(1, 4, 70)
    result = vision.denoise_series(with_noise(planted_series((40, 50, 70), 2), levels))
    assert np.allclose(result.noise.mean(axis=0), levels, rtol=0.15)


@pytest.mark.parametrize("method", ["auto", "centre"])
def test_a_mask_only_chooses_the_voxels(method):
    mask = np.zeros(CLEAN.shape[1:], bool)
    mask[:3, 2:5] = True
    part, whole = (vision.denoise_series(NOISY, each, method=method) for each in (mask, None))
    assert np.array_equal(part.denoised[:, ~mask], NOISY[:, ~mask])
    assert np.allclose(part.denoised[:, mask], whole.denoised[:, mask])
    assert not part.noise[~mask].any()


def test_zeros_around_the_data_are_not_taken_for_quiet_voxels():
    result = vision.denoise_series(np.pad(NOISY, [(1, 0), (6, 0), (0, 0), (0, 0)]))
    assert rms(result.denoised[1:, 6], CLEAN[:, 0]) < 1
    assert np.median(result.noise[6]) == pytest.approx(2, rel=0.1)
    assert np.abs(result.denoised[:, :6]).max() < 1e-6


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    scaled = vision.denoise_series(NOISY * scale).denoised / scale
    assert np.allclose(scaled, vision.denoise_series(NOISY).denoised)


@pytest.mark.parametrize("clean", [CLEAN, 0 * CLEAN, np.full(CLEAN.shape, 7, np.int16)])
def test_a_clean_series_stays(clean):
    result = vision.denoise_series(clean)
    assert np.allclose(result.denoised, clean)
    assert result.denoised.dtype == np.result_type(clean, np.float32)


@pytest.mark.parametrize(("frames", "mask"), [(NOISY[:2], None), (NOISY, NOISY[0] > 1e9)])
def test_nothing_to_work_on_is_said(frames, mask):
    with pytest.warns(DegenerateWarning, match="left as it is"):
        assert np.array_equal(vision.denoise_series(frames, mask).denoised, frames)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frames": np.ones((4, 4))}, "frames must have 3 or 4"),
        ({"frames": [[[1]], [[np.inf]]]}, r"frames\[1, 0, 0\] is inf"),
        ({"mask": np.ones((2, 2), bool)}, "mask must have shape"),
        ({"mask": NOISY[0]}, "mask must be boolean"),
        ({"window": 4}, "window must be odd"),
        ({"method": "fast"}, "method must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vision.denoise_series(**{"frames": NOISY, **change})
