"""What is special to PyTorch, JAX and the other libraries of the array API standard."""

import array_api_strict
import numpy as np
import pytest

import frsvt
from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import relative_error
from tests.helpers import reference_svt

M, L = corrupted_low_rank(300, 300, rank=4)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_no_large_torch_array_passes_through_numpy(monkeypatch, method):
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")
    sizes, original = [], torch.Tensor.numpy

    def counted(tensor, **options):
        sizes.append(tensor.numel())
        return original(tensor, **options)

    monkeypatch.setattr(torch.Tensor, "numpy", counted)  # __array__ goes through this too.
    result = frsvt.rpca(torch.tensor(M, requires_grad=True), method=method)
    assert 0 < max(sizes) < M.size / 2
    assert relative_error(result.low_rank, L) < 1e-5


def test_jax_without_double_precision():
    jnp = pytest.importorskip("jax.numpy", reason="JAX is not installed")
    assert relative_error(frsvt.rpca(jnp.asarray(M, "float32")).low_rank, L) < 1e-3
    for method in ("randomized", "exact"):
        x = frsvt.svt(jnp.asarray(L, "float32"), 10, method=method)
        assert relative_error(x, reference_svt(L, 10)) < min(x.error_bound, 1e-4)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "paper"}, ValueError, "whole matrix in memory"),
        ({"memory": "1GB"}, TypeError, "stays on its device"),
    ],
)
def test_what_cannot_be_done_on_a_device_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        frsvt.rpca(array_api_strict.asarray(M), **options)


def test_a_numpy_mask_goes_with_any_array():
    known = np.random.default_rng(0).random(M.shape) < 0.95
    result = frsvt.rpca(array_api_strict.asarray(M), observed=known)
    assert relative_error(result.low_rank, L) < 1e-5
