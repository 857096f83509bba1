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


def test_weights_on_the_device():
    device = array_api_strict.Device("device1")  # Like a GPU, it refuses conversion to NumPy.
    A, weights = (array_api_strict.asarray(x, device=device) for x in (np.diag([3.0, 2]), [0.0, 1]))
    assert frsvt.svt(A, 2.5, weights=weights).rank == 1


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_products_that_keep_ten_bits(dtype):
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")

    class TF32(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            if "matmul" in getattr(function, "__name__", "") and args[0].dtype == torch.float32:
                args = [(x.contiguous().view(torch.int32) & -(2**13)).view(x.dtype) for x in args]
            return function(*args, **(kwargs or {}))

    with TF32():
        result = frsvt.rpca(torch.tensor(M.astype(dtype)))
        thresholded = frsvt.svt(torch.tensor(L.astype(dtype)), 10).toarray()
    assert result.rank == 4
    assert relative_error(result.low_rank, L) < 1e-4
    assert relative_error(thresholded, reference_svt(L, 10)) < 1e-5


def test_inside_autocast():
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")
    with torch.autocast("cpu"):
        thresholded = frsvt.svt(torch.tensor(L.astype("f4")), 10).toarray()
        result = frsvt.rpca(torch.tensor(M.astype("f4")))
    assert relative_error(thresholded, reference_svt(L, 10)) < 1e-5
    assert relative_error(result.low_rank, L) < 1e-4
