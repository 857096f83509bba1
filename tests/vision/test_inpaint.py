import numpy as np
import pytest
from skimage import data
from skimage.restoration import inpaint_biharmonic

from frsvt import vision
from tests.helpers import random_mask
from tests.vision.scenes import COLOUR, GREY, rms

SCRATCH = np.abs(np.subtract.outer(np.arange(64), np.arange(64))) < 2


@pytest.mark.parametrize(
    ("clean", "missing"),
    [(data.brick()[:64, :64], SCRATCH), (COLOUR, random_mask((64, 64), 0.5))],
    ids=["grey scratch", "half of the colour pixels"],
)
def test_it_beats_smoothing_and_keeps_what_is_known(clean, missing):
    whole = vision.inpaint(clean, missing)
    smooth = inpaint_biharmonic(1.0 * clean, missing, channel_axis={2: None, 3: -1}[clean.ndim])
    assert rms(whole, clean) < 0.93 * rms(smooth, clean)
    assert whole.dtype == clean.dtype
    assert np.array_equal(whole[~missing], clean[~missing])


def test_neither_what_is_hidden_nor_the_units_matter():
    picture, missing = 1.0 * GREY[:24, :24], SCRATCH[:24, :24]
    whole = vision.inpaint(picture, missing)
    for hidden in (np.nan, np.inf):
        spoilt = np.where(missing, hidden, picture)
        spoilt.flags.writeable = False
        assert np.array_equal(vision.inpaint(spoilt, missing), whole)
    assert rms(vision.inpaint(1e200 * picture, missing) / 1e200, whole) < 0.1


@pytest.mark.parametrize("shape", [(1, 9), (2, 2, 4), (13, 5, 1)])
def test_any_size(shape):
    ramp = np.arange(np.prod(shape), dtype=float).reshape(shape)
    missing = np.zeros(shape[:2], bool)
    assert np.array_equal(vision.inpaint(ramp, missing), ramp)
    missing[0, 1] = True
    assert np.abs(vision.inpaint(ramp, missing) - ramp).max() < ramp.max() / 2
    assert np.array_equal(vision.inpaint(0 * ramp + 3, missing), 0 * ramp + 3)


@pytest.mark.parametrize(
    ("image", "missing", "message"),
    [
        (GREY, SCRATCH[1:], "missing must have shape"),
        (GREY, 255 * SCRATCH, "missing must be boolean"),
        (GREY, SCRATCH | True, "True everywhere"),
        ([[0, 1, np.nan]], [[1, 0, 0]], r"image\[0, 2\] is NaN"),
        ([[0, np.nan, 1]], [[1, 0, 0]], r"image\[0, 1\] is NaN"),
        ("photo.png", SCRATCH, "image must be an array"),
    ],
)
def test_bad_input_is_named(image, missing, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vision.inpaint(image, missing)
