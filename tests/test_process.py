"""Threads, forks, interrupts, and what an import costs."""

import importlib.util
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import frsvt
from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import relative_error
from frsvt._linalg.threads import serial_blas
from frsvt._solvers.pursuit import kernels

M, L = corrupted_low_rank(1000, 300, rank=5)


def limits():
    return {info["filepath"]: info["num_threads"] for info in threadpoolctl.threadpool_info()}


def error_of_a_solve(_=None):
    return relative_error(frsvt.rpca(M).low_rank, L)


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_several_threads():
    before = limits()
    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(error_of_a_solve, range(4))) < 1e-6
    assert before.items() <= limits().items()


def test_the_number_of_cores_changes_only_rounding():
    with threadpoolctl.threadpool_limits(1):
        serial = frsvt.rpca(M).low_rank
        assert set(limits().values()) == {1}
    np.testing.assert_allclose(frsvt.rpca(M).low_rank, serial, atol=1e-5)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")  # Other tests' threads.
@pytest.mark.filterwarnings("ignore:.*JAX is multithreaded:RuntimeWarning")
def test_a_fork_after_a_solve():
    error_of_a_solve()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(error_of_a_solve).get(timeout=120) < 1e-6


def test_an_interrupt_in_a_sweep(monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    before = limits()
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "advance", interrupt)
        with pytest.raises(KeyboardInterrupt):
            frsvt.rpca(M)
    assert before.items() <= limits().items()
    assert error_of_a_solve() < 1e-6


def test_import_and_a_small_solve_load_nothing_heavy():
    loaded = python(
        "import sys, numpy, frsvt; frsvt.rpca(numpy.ones((50, 40)) + numpy.eye(50, 40));"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    assert not {"numba", "sklearn", "pandas", "matplotlib", "rich", "av", "cv2"} & {*loaded.split()}


def test_an_install_with_nowhere_to_cache(tmp_path):
    shutil.copytree(
        Path(frsvt.__file__).parent,
        tmp_path / "frsvt",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file in the place of each cache folder stops even the superuser.
    blocker = tmp_path / "frsvt" / "_solvers" / "pursuit" / "__pycache__"
    blocker.touch()
    environment = os.environ | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker)
    )
    code = "import numpy, frsvt; print(frsvt.__file__, frsvt.rpca(numpy.ones((600, 500))).rank)"
    assert python(code, cwd=tmp_path, env=environment) == f"{tmp_path / 'frsvt' / '__init__.py'} 1"


def test_a_missing_extra_gives_its_install_command():
    code = (
        "import sys; sys.modules['sklearn'] = None\n"
        "try: import frsvt.sklearn\nexcept ImportError as error: print(error)"
    )
    assert python(code).endswith('pip install ".[sklearn]"')


def test_another_package_with_a_serial_blas_takes_no_cores():
    count = "from frsvt._linalg.threads import core_count; print(core_count())"
    assert python(f"import cvxpy; {count}") == python(count)


def test_the_last_of_two_threads_restores_the_limit():
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before, overlapping = limits(), serial_blas()
        with serial_blas():
            other.submit(overlapping.__enter__).result()
        other.submit(overlapping.__exit__, None, None, None).result()
        assert limits() == before


def test_a_solve_leaves_the_limit_to_other_threads():
    # In a new process: here the main thread has set a limit, and threadpoolctl ignores all others.
    code = """
import concurrent.futures, numpy, threadpoolctl, frsvt

def limited(limit):
    with threadpoolctl.threadpool_limits(limit):
        return {info["num_threads"] for info in threadpoolctl.threadpool_info()}

frsvt.svt(numpy.ones((600, 500)), 1)
with concurrent.futures.ThreadPoolExecutor(1) as other:
    print(*other.map(limited, [1, 2]))
"""
    assert python(code) == "{1} {2}"


def test_a_jax_array_on_two_devices():
    if importlib.util.find_spec("jax") is None:
        pytest.skip("JAX is not installed")
    code = (
        "import jax, numpy as np, frsvt; from jax.sharding import *;"
        "rows = NamedSharding(Mesh(np.array(jax.devices('cpu')), ('x',)), PartitionSpec('x'));"
        "A = jax.device_put(np.ones((60, 25)) + 9 * np.eye(60, 25), rows);"
        "print(frsvt.svt(A, 20).rank, abs(np.asarray(frsvt.rpca(A).low_rank) - 1).max() < 1e-3)"
    )
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    assert python(code, env=os.environ | flags) == "1 True"
