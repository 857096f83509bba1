"""Results show themselves, with the labels of their input."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure

import frsvt
from benchmarks import scenes
from frsvt import tables, vision
from tests.helpers import planted, with_outliers

NAMES = ["<script>alert(1)</script>", r"$\bad{$", *"abcdefghijklmnop"]
NOISY = with_outliers(planted(40, 18, 1, noise=0.01)[1], 0.01, size=9)[0]
FRAME = pd.DataFrame(NOISY, [f"r{k}" for k in range(40)], NAMES)
FRAME.iloc[3, 0] = 30
CALLS = {
    "rpca": lambda: frsvt.rpca(FRAME, noise="auto"),
    "complete": lambda: frsvt.complete(FRAME, tau=1),
    "regress": lambda: frsvt.regress(FRAME.iloc[:, 5:8], FRAME),
    "fill": lambda: tables.fill(FRAME),
    "find_outliers": lambda: tables.find_outliers(FRAME),
    "fit_ratings": lambda: tables.fit_ratings(FRAME.stack().reset_index(), rank=1),
}


@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@pytest.mark.parametrize("name", CALLS)
def test_labels_are_shown_as_text(name):
    result, axes = CALLS[name](), Figure().subplots()
    assert len(repr(result)) < 120
    page = ElementTree.fromstring(result._repr_html_())
    assert NAMES[0] in list(page.itertext())
    assert page.find(".//script") is None
    assert result.plot(axes) is axes
    axes.figure.draw_without_rendering()
    assert NAMES[1] in [label.get_text() for label in axes.get_xticklabels()]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: vision.merge_exposures(*scenes.bracket(20)[:2]), "5 images of 20 x 20"),
        (lambda: vision.photometric_stereo(np.ones((3, 2, 4)), np.eye(3)), "4 x 2, 8 normals"),
        (lambda: vision.structure_from_motion(scenes.tracked_shape(6, 20).clean), "20 points"),
    ],
)
def test_scenes_show_themselves(call, words):
    result = call()
    assert words in result._repr_html_()
    assert result.plot(Figure().subplots()).has_data()


def test_the_picture_of_a_split_is_its_sparse_part():
    result = frsvt.rpca(NOISY, noise="auto")
    assert np.array_equal(result.plot(Figure().subplots()).images[0].get_array(), result.sparse)


@pytest.mark.parametrize(
    "given",
    [FRAME, pl.from_pandas(FRAME), pa.table(dict(FRAME.items())), xr.DataArray(FRAME, name="x")],
    ids=lambda given: type(given).__module__.split(".")[0],
)
def test_parts_can_be_had_with_their_labels(given):
    result = frsvt.rpca(given, noise="auto")
    part = result.labelled("low_rank")
    assert (type(result.low_rank), type(part)) == (np.ndarray, type(given))
    column = part.sel(dim_1="c") if isinstance(given, xr.DataArray) else part["c"]
    assert np.array_equal(column, result.low_rank[:, 4])
    with pytest.raises(ValueError, match="low_rank, sparse"):
        result.labelled("lam")


def test_a_tensor_keeps_its_coordinates():
    cube = xr.DataArray(
        np.ones((9, 8, 7)), {"t": range(1, 10), "y": range(8), "x": list("abcdefg")}
    )
    xr.testing.assert_allclose(frsvt.tensor_rpca(cube).labelled("low_rank"), cube, atol=1e-4)
