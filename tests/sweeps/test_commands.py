"""``--memory``, ``--checkpoint`` and ``--scheduler``."""

import errno
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr

import frsvt
from benchmarks.harness import relative_error
from tests.helpers import planted, random_mask, reference_svt, with_outliers

L = planted(80, 600, 3)[0]
M, OUTLIERS = with_outliers(L, 0.04)


def load(folder):
    files = {path.stem: np.load(path) for path in Path(folder).glob("*.npy")}
    if "U" in files:
        files["low_rank"] = (files["U"] * files["s"]) @ files["Vt"]
    return files


def save_frames_in_hdf5():
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("clip/frames", data=M.reshape(80, 20, 30), chunks=(7, 3, 30))
        file["other"] = np.eye(3)
    return ["in.h5", "--var", "clip.frames"]


def save_in_zarr():
    zarr.create_group("in.zarr").create_array("M", data=M, chunks=(1, 600))
    return ["in.zarr"]


def save_for_matlab():
    from frsvt.io._arrays import hdf5

    hdf5.write_matlab(Path("in.mat"), {"M": M})
    return ["in.mat"]


def save_with_a_sentinel():
    np.save("in.npy", np.where(random_mask(M.shape, 0.97), M, -200))
    return ["in.npy", "--missing", "-200"]


def save_frames_in_npy():
    np.save("in.npy", M.reshape(80, 20, 30))
    return ["in.npy", "--factors"]


@pytest.mark.parametrize(
    "save",
    [save_frames_in_hdf5, save_in_zarr, save_for_matlab, save_with_a_sentinel, save_frames_in_npy],
)
def test_rpca_in_files(cli, save):
    status, out, err = cli("rpca", *save(), "--memory", "600kB", "-o", "parts", "--json")
    assert (status, err) == (0, "")
    parts, facts = load("parts"), json.loads(out)
    assert relative_error(parts["low_rank"], L) < 1e-5
    assert (facts["rank"], facts["n_outliers"]) == (3, np.count_nonzero(parts["sparse"]))


def test_a_run_that_stopped_short_resumes_and_replaces_its_result(cli):
    np.save("in.npy", M)
    command = ["rpca", "in.npy", "--checkpoint", "run.npz", "-o", "parts"]
    assert cli(*command, "--max-iter", 5)[0] == 3
    assert "pass --force" in cli(*command)[2]
    assert "another keep" in cli(*command, "--force", "--keep", 1)[2]
    assert cli(*command, "--force", "--plot", "parts.png")[0] == 0
    expected = frsvt.rpca(M, memory=2**30, random_state=0).low_rank
    np.testing.assert_array_equal(load("parts")["low_rank"], expected)
    assert sorted(os.listdir()) == ["in.npy", "parts", "parts.png"]


def test_the_checkpoint_and_the_old_result_outlast_a_failure_to_save(cli, monkeypatch):
    def refuse_outputs(descriptor, *_):
        if os.fstat(descriptor).st_nlink:
            raise OSError(errno.ENOSPC, "No space left on device")

    np.save("in.npy", M)
    command = ["rpca", "in.npy", "--checkpoint", "run.npz", "-o", "parts", "--force"]
    assert cli(*command, "--max-iter", 5)[0] == 3
    before = load("parts")
    monkeypatch.setattr(os, "posix_fallocate", refuse_outputs, raising=False)
    assert cli(*command)[0] == 1
    np.testing.assert_equal(load("parts"), before)
    assert sorted(os.listdir()) == ["in.npy", "parts", "run.npz"]


@pytest.mark.parametrize("where", ["memory", "scheduler"])
def test_svt_and_rpca_elsewhere(cli, request, where):
    np.save("in.npy", M)
    value = "1MB" if where == "memory" else request.getfixturevalue("client").scheduler.address
    assert (
        cli("svt", "in.npy", "--tau", 190, f"--{where}", value, "-o", "x", "--plot", "x.png")[0]
        == 0
    )
    assert relative_error(load("x")["low_rank"], reference_svt(M, 190)) < 1e-6
    assert cli("rpca", "in.npy", f"--{where}", value, "-o", "parts")[0] == 0
    assert relative_error(load("parts")["low_rank"], L) < 1e-5
    assert relative_error(load("parts")["sparse"], M - L) < 1e-5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("in.csv --memory 1GB", "only .npy, HDF5, NetCDF, MATLAB v7.3 and Zarr"),
        ("short.npy --memory 1GB", "it is damaged"),
        (". --memory 1GB", "not one of Zarr"),
        ("in.npy --memory much", "a size like"),
        ("in.npy --memory 1GB -o parts.npz", "in a folder"),
        ("in.npy --memory 1GB --outliers list.csv", "--outliers is not for"),
        ("in.npy --memory 1GB --skip-rows 1", "--skip-rows is not for"),
        ("in.npy --memory 1GB --scheduler 127.0.0.1:1", "--memory is not for"),
        ("in.npy --scratch . --scheduler 127.0.0.1:1", "--scratch is not for"),
        ("in.npy --memory 1GB --no-header", "--no-header is not for"),
        ("in.npy --memory 1GB --wide", "--wide is not for"),
        ("in.npy --factors", "go with --memory"),
    ],
)
def test_mistakes_give_one_line(cli, arguments, words):
    np.save("in.npy", M)
    Path("short.npy").write_bytes(Path("in.npy").read_bytes()[:-8])
    Path("in.csv").write_text("1,2\n3,4\n")
    status, _, err = cli("rpca", *arguments.split())
    assert (status, err.count("\n")) == (1, 1)
    assert words in err


def test_a_full_disk_gives_one_line(cli, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("in.npy", M)
    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    status, _, err = cli("rpca", "in.npy", "--memory", "1GB", "-o", "parts")
    assert (status, err.count("\n"), os.listdir()) == (1, 1, ["in.npy"])
    assert err.startswith("frsvt: error: no room for another 384 kB")
