"""An output appears whole or not at all, on this system and on imitations of others."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

import frsvt
from frsvt import io
from frsvt._base import files, memory
from frsvt._cli import main
from frsvt._linalg import threads
from tests.io.test_published import FILES

resource = pytest.importorskip("resource")

PIXELS = np.random.default_rng(0).integers(0, 255, (24, 20), np.uint8)
SUFFIXES = (
    "csv tsv csv.gz csv.zip xlsx parquet npy npz mat h5 nc nii nii.gz mtx png jpg tif bmp pgm webp"
)
COMMANDS = [
    *(f"complete in.png -o out.{suffix}" for suffix in SUFFIXES.split()),
    *(f"complete {name} -o out.nc" for name in ("classic_netcdf3.nc", "packed_netcdf4.nc")),
    *(
        f"weather clip.tif --method paper -o out.{suffix}"
        for suffix in ("tif", "mp4", "mkv", "avi")
    ),
]


@contextmanager
def limited(kind, size):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize("line", COMMANDS)
def test_without_room_the_old_file_survives(cli, monkeypatch, line):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # The limit would cut it short.
    Image.fromarray(PIXELS).save("in.png")
    tifffile.imwrite("clip.tif", np.stack([PIXELS] * 5))
    command, source, *rest = line.split()
    words = [command, source, *rest, "--force", "-q"]
    if source.endswith(".nc"):  # With no gap there is no solve.
        data = io.read(FILES / source)
        io.write(source, np.nan_to_num(data.values), like=data)
    assert (done := cli(*words))[0] == 0, done
    output = Path(rest[-1])
    size, entries = output.stat().st_size, set(Path().iterdir())
    output.write_bytes(b"old")
    for room in (0, 40, size // 2, size - 9):
        with limited(resource.RLIMIT_FSIZE, room):
            status, _, errors = cli(*words)
        assert (status, errors.count("frsvt: error")) == (1, 1), (room, errors)
        assert output.name in errors
        assert (output.read_bytes(), set(Path().iterdir())) == (b"old", entries)


def test_sigterm_leaves_nothing_behind():
    code = """
import pathlib, signal
from frsvt._base.files import staged
with staged(pathlib.Path("out")) as draft:
    draft.write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""
    Path("out").write_text("old")
    env = os.environ | {"PYTHONPATH": str(Path(frsvt.__file__).parents[1])}
    assert subprocess.run([sys.executable, "-c", code], env=env).returncode == -signal.SIGTERM
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out", "old")]


def test_what_is_replaced_keeps_its_permissions():
    Path("parts").mkdir()
    for name in ("one.csv.gz", "parts/a.npy"):
        Path(name).touch(0o600)
    Path("new").touch()
    io.write("one.csv.gz", PIXELS, force=True)
    io.write("parts", {"a": PIXELS, "b": PIXELS}, force=True)
    modes = [os.stat(name).st_mode for name in ("one.csv.gz", "parts/a.npy", "parts/b.npy")]
    assert modes == [0o100600, 0o100600, os.stat("new").st_mode]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_on_windows_no_draft_is_private_and_the_access_list_is_kept(monkeypatch):
    modes, replaced, mkdir = [], [], os.mkdir

    def replace_file(target, new, *_):
        replaced.append(Path(target).name)
        os.replace(new, target)
        return 1

    windll = SimpleNamespace(kernel32=SimpleNamespace(ReplaceFileW=replace_file))
    monkeypatch.setattr(files, "_IS_WINDOWS", True)
    monkeypatch.setattr("ctypes.windll", windll, raising=False)
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    for values in (PIXELS, PIXELS.T):
        io.write("a.npy", values, force=True)
    assert (modes, replaced) == ([0o777] * 2, ["a.npy"])
    assert np.array_equal(np.load("a.npy"), PIXELS.T)


def test_typer_fetches_the_arguments_and_so_expands_wildcards_on_windows(monkeypatch):
    handed = []
    monkeypatch.setattr(main, "app", lambda words, **_: handed.append(words))
    monkeypatch.setattr(sys, "argv", ["frsvt", "hdr", "*.jpg"])
    with pytest.raises(SystemExit):
        main.main()
    assert handed == [None]


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
def test_with_accelerate_the_environment_limits_the_sweeps(monkeypatch, name):
    monkeypatch.setattr(threads, "_blas_libraries", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "environ", {name: "3"})
    assert threads.core_count() == 3


def test_a_thread_that_outlives_the_main_one_can_sweep(monkeypatch):
    monkeypatch.setattr("concurrent.futures.thread._shutdown", True)
    threads.for_each(abs, 5, 2, (found := []).append)
    assert found == [0, 1, 2, 3, 4]


def test_the_limit_of_the_process_is_heeded(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**6, 10**6))
    with pytest.raises(MemoryError, match="this process may use 1 MB"):
        memory.require_memory(2e6, "it", "stop")


@pytest.mark.parametrize(
    ("output", "message"),
    [("a.png", "no image"), ("a.csv", "complex"), ("a.nc", "complex"), ("pipe.npy", "a pipe")],
)
def test_what_cannot_be_written_is_found_before_the_solve(cli, monkeypatch, output, message):
    np.save("in.npy", PIXELS * 1j)
    os.mkfifo("pipe.npy")
    monkeypatch.setattr(frsvt, "rpca", None)
    status, _, errors = cli("rpca", "in.npy", "-o", output, "--force")
    assert (status, message in errors) == (1, True)


@pytest.mark.parametrize("command", ["complete", "denoise", "weather"])
@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"SIMPLE  =" + b"T".rjust(21), "FITS"),
        (bytes(128) + b"DICM\2", "DICOM"),
        (b"\0\0\0\x18ftypheic", "HEIC"),
    ],
)
def test_a_format_that_is_not_read_is_named(cli, command, start, name):
    Path("in.dat").write_bytes(start.ljust(300))
    assert (
        f"it is {name}, which is not read; save it as" in cli(command, "in.dat", "-o", "a.tif")[2]
    )
