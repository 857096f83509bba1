"""Singular value thresholding as a layer of PyTorch."""

import cmath
import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from frsvt._base import checks
from frsvt._base.extras import needs_extra

with needs_extra("torch"):
    import torch

__all__ = ["svt"]


def svt(A: torch.Tensor, tau: float | torch.Tensor) -> torch.Tensor:
    """Lower each singular value of A by tau, and to 0 at most. Differentiable in A and in tau.

    The gradient is finite at repeated and at zero singular values, where that of an SVD is not.
    There is no second derivative.

    Args:
        A: (..., m, n), real or complex, on any device.
        tau: At least 0. A number, or a tensor that broadcasts to the shape (...) of the batch.

    Returns:
        A tensor of the shape and type of `A`, on its device. Integers give double precision.

    Raises:
        ValueError: `A` is empty, has fewer than 2 dimensions, or holds NaN or inf; or `tau` is
            negative, is not finite, or does not broadcast.
        TypeError: `A` is not a tensor, or `tau` is not real.

    Examples:
        >>> A = torch.eye(2, requires_grad=True)
        >>> svt(A, 0.25)[0, 1].backward()
        >>> A.grad.tolist()
        [[0.0, 0.875], [0.125, 0.0]]

    References:
        Cai, Candès and Shen, "A singular value thresholding algorithm for matrix completion", SIAM
        Journal on Optimization, 2010.

        Candès, Sing-Long and Trzasko, "Unbiased risk estimates for singular value thresholding and
        spectral estimators", IEEE Transactions on Signal Processing, 2013. It derives the
        differential of the thresholding.
    """
    if not isinstance(A, torch.Tensor):
        raise TypeError(f"A must be a tensor, not {type(A).__name__}; frsvt.svt takes arrays")
    if A.ndim < 2:
        raise ValueError(f"A must have 2 or more dimensions, but its shape is {tuple(A.shape)}")
    checks.check_shape(tuple(A.shape), "A", None)
    is_inexact = A.is_floating_point() or A.is_complex()
    # There is no SVD in half precision.
    work = A.to(torch.promote_types(A.dtype, torch.float32) if is_inexact else torch.float64)
    # The sum takes one pass. It can also overflow, so the entries decide.
    if not cmath.isfinite(work.detach().sum().item()) and not (finite := work.isfinite()).all():
        position = tuple((~finite).nonzero()[0].tolist())
        where = ", ".join(map(str, position))
        raise ValueError(f"A[{where}] is {work[position].item()}; all values must be finite")
    is_wide = A.shape[-2] < A.shape[-1]
    shrunk: torch.Tensor = _Threshold.apply(work.mT if is_wide else work, _as_thresholds(tau, work))
    shrunk = shrunk.mT if is_wide else shrunk
    return shrunk.to(A.dtype) if is_inexact else shrunk


def _as_thresholds(tau: float | torch.Tensor, A: torch.Tensor) -> torch.Tensor:
    """One for all matrices, or one for each."""
    dtype = A.dtype.to_real()
    if not isinstance(tau, torch.Tensor):
        return torch.tensor(checks.as_number(tau, "tau"), dtype=dtype, device=A.device)
    if tau.is_complex():
        raise TypeError("tau must be real")
    is_single = tau.numel() == 1
    for value in [tau] if is_single else tau.aminmax() if tau.numel() else []:
        if not 0 <= (extreme := value.item()) < math.inf:
            raise ValueError(f"tau must be finite and at least 0, not {extreme:g}")
    tau = tau.to(A.device, dtype)
    if is_single:
        return tau.reshape(()) if tau.ndim else tau
    try:
        return tau.expand(A.shape[:-2])
    except RuntimeError:
        raise ValueError(
            f"tau has shape {tuple(tau.shape)}, but the batch has shape {tuple(A.shape[:-2])}"
        ) from None


def _decompose(A: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """A V, the singular values as a row, and V, for a tall A."""
    if A.is_cpu and torch.finfo(A.dtype).bits == 32:
        # Squaring costs half the digits, and half of double precision is all that A has.
        exact = A.to(torch.promote_types(A.dtype, torch.float64))
        squares, V = torch.linalg.eigh(exact.mH @ exact)
        V = V.to(A.dtype)
        return A @ V, squares.relu_().sqrt_().unsqueeze(-2).to(A.dtype.to_real()), V
    U, s, Vh = torch.linalg.svd(A, full_matrices=False)
    return U * s.unsqueeze(-2), s.unsqueeze(-2), Vh.mH


class _Threshold(torch.autograd.Function):
    """A g(A'A) for a tall A, where g(s^2) = 1 - tau / c and c = max(s, tau); and its derivative.

    That of g(A'A) scales entry (i, j) in the basis V by the divided difference of g between s_i^2
    and s_j^2 (Daleckii and Krein). This is tau / (c_i c_j (c_i + c_j)), times the fraction of that
    interval which lies above tau^2. So no difference of singular values is ever divided by.
    """

    @staticmethod
    def forward(ctx: Any, A: torch.Tensor, tau: torch.Tensor) -> torch.Tensor:
        with _in_full_precision(A):
            image, s, V = _decompose(A)
            limits, tau = torch.finfo(s.dtype), tau[..., None, None]
            largest = s.amax(-1, keepdim=True).clamp_(min=limits.tiny / limits.eps)
            s = s.maximum(largest * limits.eps)  # A column of A V may be so long by rounding.
            c = s.maximum(tau)
            lost, excess = tau / c, (s - tau) * ((s + tau) / largest.maximum(tau))
            ctx.save_for_backward(image, V, c, lost, excess)
            return (image * (1 - lost)) @ V.mH

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, G: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        image, V, c, lost, excess = ctx.saved_tensors
        U, rotated = image / c, G @ V
        core = U.mH @ rotated
        above, distance = excess.relu(), excess.abs()
        fractions = ((above + above.mT) / (distance + distance.mT)).nan_to_num_()
        mixed = torch.addcmul(core, core.mH - core, c / (c + c.mT))
        by_matrix = torch.addcmul(U @ (mixed * (fractions * lost)), rotated, 1 - lost) @ V.mH
        if not ctx.needs_input_grad[1]:
            return by_matrix, None
        # Autograd adds these up for a threshold that the batch shares.
        return by_matrix, -(core.real * fractions).diagonal(dim1=-2, dim2=-1).sum(-1)


def _in_full_precision(A: torch.Tensor) -> AbstractContextManager[Any]:
    is_cast = torch.is_autocast_enabled(A.device.type)
    return torch.autocast(A.device.type, enabled=False) if is_cast else nullcontext()
