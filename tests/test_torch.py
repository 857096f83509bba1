import numpy as np
import pytest
import torch

import frsvt
from benchmarks.datasets import with_spectrum
from frsvt.torch import svt

SPECTRA = {
    "distinct": [3, 2, 0.5],
    "deficient": [3, 0, 0],
    "repeated": [2, 2, 0.5],
    "repeated below": [2, 0.5, 0.5],
    "zero": [0, 0, 0],
}


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(5, 3), (3, 4), (3, 3)])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_value_and_the_gradient(spectrum, shape, dtype):
    matrix = with_spectrum(*shape, np.array(SPECTRA[spectrum]), dtype=dtype)
    A, tau = torch.tensor(matrix, requires_grad=True), torch.tensor(1.0, dtype=torch.float64)
    np.testing.assert_allclose(svt(A, tau).detach(), frsvt.svt(matrix, 1).toarray(), atol=1e-9)
    assert torch.autograd.gradcheck(svt, (A, tau.requires_grad_()))


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("tau", [0.3, 3e-3, 0.0])
def test_single_precision_keeps_its_digits_on_a_graded_spectrum(tau, dtype):
    matrix = with_spectrum(30, 12, np.append(0.1 ** np.arange(9), [0, 0, 0]), dtype=dtype)
    given = torch.tensor(matrix), torch.tensor(tau)
    weights = torch.randn(30, 12, generator=torch.Generator().manual_seed(0))

    def value_and_gradient(A, tau):
        shrunk = svt(A.requires_grad_(), tau)
        return shrunk.detach().numpy(), torch.autograd.grad((shrunk * weights).sum().real, A)[0]

    exact = value_and_gradient(
        *(each.to(torch.promote_types(each.dtype, torch.float64)) for each in given)
    )
    value, gradient = value_and_gradient(*given)
    assert np.abs(value - exact[0]).max() < 3e-7
    assert (gradient - exact[1]).abs().max() < 1e-6 / (tau or 0.3)


def test_a_batch_with_a_threshold_for_each_matrix():
    A = torch.randn(2, 3, 3, 2, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    tau = torch.tensor([0.3, 0.9, 1.4], dtype=torch.float64)
    torch.testing.assert_close(svt(A, tau)[1, 2], svt(A[1, 2], 1.4))
    assert torch.autograd.gradcheck(svt, (A.requires_grad_(), tau.requires_grad_()))


def test_without_a_threshold_it_is_the_identity_even_at_zero():
    assert torch.autograd.gradcheck(
        svt, (torch.zeros(3, 2, dtype=torch.float64).requires_grad_(), 0)
    )


@pytest.mark.parametrize(
    ("dtype", "unit"), [(torch.float32, 1e30), (torch.float32, 1e-30), (torch.bfloat16, 1.0)]
)
def test_the_type_stays_in_any_units(dtype, unit):
    A = (unit * torch.eye(2, dtype=dtype)).requires_grad_()
    with torch.autocast("cpu"):
        shrunk = svt(A, unit / 4)
    shrunk[0, 1].backward()
    torch.testing.assert_close(shrunk / unit, 0.75 * torch.eye(2, dtype=dtype))
    torch.testing.assert_close(A.grad, torch.tensor([[0, 0.875], [0.125, 0]], dtype=dtype))


@pytest.mark.parametrize(
    ("A", "tau", "message"),
    [
        (np.eye(2), 1, "must be a tensor"),
        (torch.ones(3), 1, "dimensions"),
        (torch.ones(0, 3), 1, "empty"),
        (1 / torch.eye(2), 1, r"A\[0, 1\] is inf"),
        (torch.eye(2), -1, "^tau"),
        (torch.eye(2), torch.tensor(torch.nan), "^tau"),
        (torch.ones(3, 2, 2), torch.ones(2), "the batch has shape"),
    ],
)
def test_bad_input_is_named(A, tau, message):
    with pytest.raises((ValueError, TypeError), match=message):
        svt(A, tau)
