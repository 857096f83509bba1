"""Trouble with the cache costs a compilation, and a change to what a kernel uses is seen."""

import errno
import importlib
import logging
import os
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from frsvt._linalg import jit, kernel_cache

SOURCES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "unrelated.py": "OTHER = 1\n",
    "middle.py": "from .constants import STEP\n",
    "inlined.py": "import numba\n@numba.njit\ndef scaled(x): return 10 * x\n",
    "kernels.py": (
        "from frsvt._linalg.jit import jit\n"
        "from toy import inlined\n"
        "from toy.middle import STEP\n"
        "@jit\n"
        "def kernel(x): return inlined.scaled(x) + STEP\n"
    ),
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "toy"


def run(x=2):
    """The answer of a newly imported kernel, and whether it had to be compiled."""
    try:
        kernel = importlib.import_module("toy.kernels").kernel
        return kernel(x), bool(kernel.stats.cache_misses)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


def cache_files(package):
    return [path for path in (package.parent / "cache").rglob("*") if path.is_file()]


def test_each_signature_is_compiled_once(package):
    assert [run(), run(0.5), run(), run(0.5)] == [(21, True), (6, True), (21, False), (6, False)]


def test_a_damaged_file_is_replaced(package):
    run()
    (path,) = cache_files(package)
    good = path.read_bytes()
    in_machine_code = bytearray(good)
    in_machine_code[len(good) // 4] ^= 1
    noise = np.random.default_rng(0).bytes(len(good))
    for damaged in (b"", good[: len(good) // 2], bytes(len(good)), noise, in_machine_code):
        path.write_bytes(damaged)
        assert [run(), run()] == [(21, True), (21, False)]


def test_the_file_of_another_signature_is_not_used(package):
    run(), run(0.5)
    first, second = cache_files(package)
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert [run(), run(0.5)] == [(21, True), (6, True)]


@pytest.mark.parametrize(
    ("owner", "name", "code"),
    [
        (os, "mkdir", errno.EROFS),
        (tempfile, "TemporaryFile", errno.EACCES),
        (Path, "mkdir", errno.ENOSPC),
        (Path, "write_bytes", errno.ENOSPC),
        (os, "replace", errno.ENOSPC),
    ],
)
def test_a_write_that_fails_leaves_nothing_behind(package, monkeypatch, owner, name, code):
    def fail(*args, **kwargs):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail)
        assert run() == (21, True)
    assert not cache_files(package)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [("constants.py", (23, True)), ("inlined.py", (61, True)), ("unrelated.py", (21, False))],
)
def test_a_change_to_another_file(package, name, outcome):
    run()
    (package / name).write_text(SOURCES[name].replace("1", "3"))
    assert run() == outcome
    assert len(cache_files(package)) == 1


@pytest.mark.parametrize("changed", ["lanes.py", "jit.py"])
def test_the_simd_kernels_depend_on_the_vector_type_and_the_options(monkeypatch, changed):
    modules = "_linalg.spectra.tridiagonal", "vision._patches.matching", "vision._weather.kernel"

    def stamps():
        return {kernel_cache._source_stamp(f"frsvt.{module}") for module in modules}

    before, read = stamps(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == changed))
    assert not before & stamps()


@pytest.mark.parametrize("missing", ["NullCache", "CompileResultCacheImpl"])
def test_a_numba_with_another_cache(package, monkeypatch, missing):
    monkeypatch.delattr(numba.core.caching, missing)
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    monkeypatch.setattr("frsvt._linalg.kernel_cache", kernel_cache)
    assert [run(), run()] == [(21, True), (21, True)]


def test_compiling_is_announced_once_and_loading_is_not(package, caplog):
    run()
    jit._announce.cache_clear()
    with caplog.at_level(logging.INFO, "frsvt"):
        run()
        assert not caplog.records
        run(0.5), run(np.float32(0.5))
    ((logger, level, message),) = caplog.record_tuples
    assert (logger, level) == ("frsvt", logging.INFO)
    assert "compiling" in message
