import numpy as np
import pytest
from scipy.spatial.distance import pdist

import frsvt
from benchmarks import datasets
from benchmarks.scenes import shape_error, tracked_shape
from frsvt.vision import structure_from_motion

EXACT = tracked_shape(8, 40, noise=0, wrong=0)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_shape_from_banded_tracks_with_wrong_matches(seed):
    scene = tracked_shape(seed=seed)
    found = structure_from_motion(scene.tracks)
    assert shape_error(found.points, scene.points) < 0.005
    assert np.sum(found.wrong != scene.wrong) <= 1
    assert np.sqrt(np.mean((found.tracks - scene.clean) ** 2)) < 0.5
    assert found.error == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1e-200), ("f8", 1e200), ("f4", 1.0)])
def test_exact_tracks_in_any_units(dtype, unit):
    tracks = (EXACT.tracks * unit).astype(dtype)
    tracks.flags.writeable = False
    found = structure_from_motion(tracks)
    assert found.points.dtype == found.cameras.dtype == found.tracks.dtype == dtype
    # The camera zooms from 1 to 1.2.
    np.testing.assert_allclose(pdist(found.points / unit), 1.1 * pdist(EXACT.points), atol=1e-2)
    seen = np.column_stack([found.points, np.ones(40)]) @ found.cameras.mT
    np.testing.assert_allclose(seen / unit, EXACT.clean, atol=1e-2)
    np.testing.assert_allclose(found.cameras[0, :, :3], np.eye(2, 3) / 1.1, atol=1e-4)


def test_the_mirror_does_not_depend_on_the_start():
    shapes = [structure_from_motion(EXACT.tracks, random_state=seed).points for seed in range(4)]
    np.testing.assert_allclose(shapes[1:], [shapes[0]] * 3, atol=1e-4)


@pytest.mark.parametrize("options", [{"depth": 0}, {"depth": 0, "noise": 0}, {"turn": 0.3}])
def test_a_flat_scene_or_a_still_camera_is_warned_of(options):
    with pytest.warns(frsvt.DegenerateWarning, match="flat, or the camera turns too little"):
        structure_from_motion(tracked_shape(10, 80, **options).tracks)


@pytest.mark.parametrize("tracks", [EXACT.clean[[0, 7, 0, 7]], tracked_shape(turn=5).tracks])
def test_two_distinct_views_or_a_slight_turn_leave_the_depth_open(tracks):
    with pytest.warns(frsvt.DegenerateWarning, match="scale of the depth"):
        structure_from_motion(tracks)


def test_what_is_seen_too_seldom_is_named():
    tracks = EXACT.clean.copy()
    tracks[1:, 5] = tracks[3, 3:] = np.nan
    with pytest.warns(frsvt.DegenerateWarning) as caught:
        found = structure_from_motion(tracks)
    assert [str(each.message)[-3:] for each in caught] == [": 3", ": 5"]
    assert np.flatnonzero(np.isnan(found.points[:, 0])).tolist() == [5]
    assert np.nanmax(np.abs(found.tracks - EXACT.clean)) < 1e-5


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        (EXACT.clean[:2], "at least 3 frames"),
        (EXACT.clean[:, :3], "at least 3 frames"),
        (EXACT.clean * np.nan, "at least 3 frames"),
        (EXACT.clean.mT, r"\(frames, points, 2\)"),
        (EXACT.clean + np.inf, r"tracks\[0, 0, 0\] is inf"),
    ],
)
def test_bad_input_is_named(tracks, message):
    with pytest.raises(ValueError, match=message):
        structure_from_motion(tracks)


def test_the_dinosaur():
    tracks = datasets.dinosaur()
    found, plain = (structure_from_motion(tracks, robust=robust) for robust in (True, False))
    assert np.sqrt(np.nanmean((plain.tracks - tracks) ** 2)) < 1.3
    assert np.sqrt(np.nanmean((found.tracks - tracks)[~found.wrong] ** 2)) < 0.75
    assert found.wrong.sum() < 0.01 * np.sum(~np.isnan(tracks[..., 0]))
