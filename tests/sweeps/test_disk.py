"""The memory budget, the files that are written, and a full disk."""

import errno
import os
import shutil

import numpy as np
import pytest

import frsvt
from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import peak_bytes, relative_error
from frsvt._base.memory import as_bytes
from tests.helpers import reference_svt

M, L = corrupted_low_rank(200, 12_000, rank=4)


def test_memory_stays_within_a_budget_far_below_the_matrix(tmp_path):
    results = []

    def solve():
        results.append(frsvt.rpca(M, memory=M.nbytes // 6, scratch=tmp_path))
        results.append(results[0].factors)

    frsvt.rpca(M, max_iter=1, callback=lambda _: True)  # Loads the compiler.
    assert peak_bytes(solve) < M.nbytes / 6
    assert all(relative_error(found, L) < 1e-5 for found in (results[0].low_rank, results[1]))
    assert list(tmp_path.iterdir()) == []


def test_a_flat_spectrum_stays_within_the_budget():
    A, results = np.random.default_rng(0).standard_normal((20_000, 100)), []
    assert peak_bytes(lambda: results.append(frsvt.svt(A, 135, memory="3MB"))) < 3e6
    assert relative_error(results[0], reference_svt(A, 135)) < 1e-6


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("as_factors", [False, True])
def test_the_parts_are_left_as_npy_files(tmp_path, turn, as_factors):
    out = tmp_path / "parts"
    result = frsvt.rpca(turn(M[:, :2000]), out=out, as_factors=as_factors)
    files = {path.stem: np.load(path) for path in out.iterdir()}
    assert set(files) == {"sparse", *(("U", "s", "Vt") if as_factors else ("low_rank",))}
    low_rank = (files["U"] * files["s"]) @ files["Vt"] if as_factors else files["low_rank"]
    assert relative_error(low_rank, turn(L[:, :2000])) < 1e-5
    np.testing.assert_array_equal(files["sparse"], result.sparse)
    assert list(tmp_path.iterdir()) == [out]
    with pytest.raises(FileExistsError, match="pass force=True"):
        frsvt.rpca(M, out=out)


def test_force_replaces_all_of_a_result_and_nothing_else(tmp_path):
    frsvt.rpca(M[:, :300], out=tmp_path, as_factors=True)
    (tmp_path / "notes.txt").write_text("mine")
    frsvt.rpca(M[:, :500], out=tmp_path, force=True)
    assert sorted(os.listdir(tmp_path)) == ["low_rank.npy", "notes.txt", "sparse.npy"]
    assert relative_error(np.load(tmp_path / "low_rank.npy"), L[:, :500]) < 1e-5


def test_force_does_not_replace_the_input(tmp_path):
    path = tmp_path / "low_rank.npy"
    np.save(path, M[:, :300])
    with pytest.raises(ValueError, match="input"):
        frsvt.rpca(np.load(path, mmap_mode="r"), out=tmp_path, force=True)
    np.testing.assert_array_equal(np.load(path), M[:, :300])


@pytest.mark.parametrize("files_that_fit", [0, 2, 10**6])
def test_a_full_disk_is_one_clear_error_and_leaves_nothing(tmp_path, monkeypatch, files_that_fit):
    count = iter(range(files_that_fit))

    def reserve(descriptor, offset, size):
        is_output = os.fstat(descriptor).st_nlink > 0
        if is_output or next(count, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", reserve, raising=False)
    with pytest.raises(OSError, match=r"no room for another .* on the disk that holds"):
        frsvt.rpca(M[:, :500], out=tmp_path / "parts", scratch=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_disk_without_room_is_refused_before_it_is_tried(monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match=r"no room for another 19\.2 MB"):
        frsvt.svt(M, 1, memory="1GB")


def test_a_disk_without_room_for_the_result_is_refused_before_the_solve(tmp_path, monkeypatch):
    usage, seen = shutil.disk_usage(".")._replace(free=1.5 * M.nbytes), []
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match=r"no room for another 38\.4 MB"):
        frsvt.rpca(M, out=tmp_path / "parts", callback=seen.append)
    assert seen == []


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"memory": "lots"}, ValueError, 'a size like "512MB"'),
        ({"memory": 1000}, MemoryError, "budget is 1 kB; raise memory"),
        ({"memory": "1MB", "method": "exact"}, MemoryError, "the full SVD"),
        ({"memory": "1GB", "scratch": "nowhere"}, ValueError, "scratch must be a folder"),
        ({"out": "no/where"}, ValueError, "out must be a folder"),
        ({"checkpoint": "."}, ValueError, "checkpoint must name a file"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        frsvt.rpca(M, **options)


@pytest.mark.parametrize(
    ("size", "count"), [("512MB", 512e6), (" 1.5 gib", 1.5 * 2**30), ("2k", 2000), (1e9, 1e9)]
)
def test_sizes(size, count):
    assert as_bytes(size, "memory") == count
