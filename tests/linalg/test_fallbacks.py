"""The same answers with the JIT off, and without the internals of Numba or threadpoolctl."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import threadpoolctl

import frsvt
from frsvt._linalg import simd, threads
from tests.helpers import planted, random_mask, reference_svt, with_outliers

ROOT = Path(__file__).parents[2]


def answers():
    """Of small jobs that between them run the kernels of every package."""
    from frsvt import tables, vision

    rng = np.random.default_rng(0)
    clean, noisy = planted(30, 12, 2, noise=0.05)
    gappy = np.where(random_mask(clean.shape, 0.85), noisy, np.nan)
    picture = np.tile([0.0, 0, 0, 1, 1, 1], (8, 2)) + rng.normal(0, 0.1, (8, 12))
    series = rng.random((12, 1, 1)) * rng.uniform(5, 10, (8, 8)) + rng.normal(0, 0.1, (12, 8, 8))
    clip = np.stack([np.add.outer(np.arange(30.0), np.arange(40))] * 5)
    clip[rng.random(clip.shape) < 0.01] = 255
    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("frsvt.") and "COMPILE_FROM" in vars(module):
                patch.setattr(module, "COMPILE_FROM", 0)
        return {
            "svt_stack": frsvt.svt_stack(rng.standard_normal((9, 7, 5)), 1),
            "rpca": frsvt.rpca(with_outliers(clean, 0.03)[0]).low_rank,
            "complete": frsvt.complete(gappy, tau=0.5).filled,
            "factors": frsvt.complete(gappy, rank=2).filled,
            "fill": tables.fill(gappy[:, :3]).filled,
            "denoise": vision.denoise(picture, 0.1),
            "inpaint": vision.inpaint(picture, random_mask(picture.shape, 0.03)),
            "denoise_series": vision.denoise_series(series).denoised,
            "remove_weather": vision.remove_weather(clip) / 255,
        }


def test_the_jit_turned_off(tmp_path):
    code = f"import numpy, {__name__} as t; numpy.savez({str(tmp_path / 'a')!r}, **t.answers())"
    command = [sys.executable, "-W", "error", "-c", code]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert simd.has_lanes()
    with np.load(tmp_path / "a.npz") as interpreted:
        for name, compiled in answers().items():
            np.testing.assert_allclose(interpreted[name], compiled, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("fault", ["at import", "at compilation"])
def test_a_numba_without_the_internals_of_the_vector_type(monkeypatch, caplog, request, fault):
    from frsvt._linalg import lanes

    if fault == "at import":
        monkeypatch.setitem(sys.modules, lanes.__name__, None)
    else:
        monkeypatch.setattr(lanes, "cgutils", SimpleNamespace())
        monkeypatch.setattr(lanes, "_probe", numba.njit(lanes._probe.py_func))
    monkeypatch.setattr("frsvt._thresholding.stack.COMPILE_FROM", 0)
    simd.has_lanes.cache_clear()
    request.addfinalizer(simd.has_lanes.cache_clear)
    stack = np.random.default_rng(0).standard_normal((20, 7, 5))
    expected = [reference_svt(matrix, 1) for matrix in stack]
    np.testing.assert_allclose(frsvt.svt_stack(stack, 1), expected, atol=1e-10)
    (message,) = caplog.messages
    assert "they work with Numba 0.61" in message


@pytest.mark.parametrize(
    "controller",
    [SimpleNamespace(), SimpleNamespace(lib_controllers=[SimpleNamespace(get_num_threads=int)])],
)
def test_a_threadpoolctl_without_its_internals(monkeypatch, caplog, request, controller):
    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "select", lambda *_, **__: controller)
    threads._blas_libraries.cache_clear()
    request.addfinalizer(threads._blas_libraries.cache_clear)
    _, A = planted(600, 500, 3, noise=0.01)
    np.testing.assert_allclose(frsvt.svt(A, 5).toarray(), reference_svt(A, 5), atol=1e-5)
    assert threads.core_count() == 1
    (message,) = caplog.messages
    assert "versions 3.5" in message
