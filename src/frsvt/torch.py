"""Singular value thresholding as a layer of PyTorch."""

import cmath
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

    Examples:
        >>> A = torch.eye(2, requires_grad=True)
        >>> svt(A, 0.25)[0, 1].backward()
        >>> A.grad.tolist()
        [[0.0, 0.875], [0.125, 0.0]]
    """
    if not isinstance(A, torch.Tensor):
        raise TypeError(f"A must be a tensor, not {type(A).__name__}; frsvt.svt takes arrays")
    if A.ndim < 2:
        raise ValueError(f"A must have 2 or more dimensions, but its shape is {tuple(A.shape)}")
    checks.check_shape(tuple(A.shape), "A", None)
    is_inexact = A.is_floating_point() or A.is_complex()
    # There is no SVD in half precision.
    work = A.to(torch.promote_types(A.dtype, torch.float32) if is_inexact else torch.float64)
    # The sum takes one pass. It can also overflow, so the entries have the last word.
    if not cmath.isfinite(work.detach().sum().item()) and not (finite := work.isfinite()).all():
        position = tuple((~finite).nonzero()[0].tolist())
        where = ", ".join(map(str, position))
        raise ValueError(f"A[{where}] is {work[position].item()}; all values must be finite")
    shrunk: torch.Tensor = _Threshold.apply(work, _as_thresholds(tau, work))
    return shrunk.to(A.dtype) if is_inexact else shrunk


def _as_thresholds(tau: float | torch.Tensor, A: torch.Tensor) -> torch.Tensor:
    """One for each matrix, with a last axis of length 1."""
    if not isinstance(tau, torch.Tensor):
        return A.real.new_tensor([checks.as_number(tau, "tau")])
    if tau.is_complex():
        raise TypeError("tau must be real")
    if (bad := ~(tau.isfinite() & (tau >= 0))).any():
        raise ValueError(f"tau must be finite and at least 0, not {tau[bad][0].item():g}")
    tau = tau.to(A.real.dtype).to(A.device)
    try:
        return (tau.reshape(()) if tau.numel() == 1 else tau).expand(A.shape[:-2])[..., None]
    except RuntimeError:
        raise ValueError(
            f"tau has shape {tuple(tau.shape)}, but the batch has shape {tuple(A.shape[:-2])}"
        ) from None


class _Threshold(torch.autograd.Function):
    """U f(s) V' with f(s) = max(s - tau, 0), and its derivative (Candes, Sing-Long, Trzasko 2013).

    In the singular bases, the Hermitian part of a change is scaled by (f_i - f_j) / (s_i - s_j),
    its skew part by (f_i + f_j) / (s_i + s_j), and what lies outside the bases by f_i / s_i. All
    three are between 0 and 1.
    """

    @staticmethod
    def forward(ctx: Any, A: torch.Tensor, tau: torch.Tensor) -> torch.Tensor:
        with torch.autocast(A.device.type, enabled=False):
            U, s, Vh = torch.linalg.svd(A, full_matrices=False)
            ctx.save_for_backward(U, s, Vh, tau)
            return (U * (s - tau).relu()[..., None, :]) @ Vh

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, G: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        U, s, Vh, tau = ctx.saved_tensors
        is_wide = G.shape[-2] < G.shape[-1]
        if is_wide:
            U, Vh, G = Vh.mH, U.mH, G.mH
        # In terms of what is taken off, s - f, the slope between two kept values is exactly 1.
        s = s.clamp(min=torch.finfo(s.dtype).tiny)[..., None, :]
        cut = s.clamp(max=tau[..., None])
        gaps = s - s.mT
        hermitian = torch.where(gaps == 0, s < tau[..., None], (cut - cut.mT) / gaps)
        skew = (cut + cut.mT) / (s + s.mT)
        image = G @ Vh.mH
        core = U.mH @ image
        lost = torch.addcmul(hermitian * (core + core.mH), skew, core - core.mH)
        if U.shape[-2] == U.shape[-1]:
            by_matrix = U @ core.sub(lost, alpha=0.5) @ Vh
        else:
            outside = cut / s
            by_matrix = (U @ (core * outside).sub_(lost, alpha=0.5) + image * (1 - outside)) @ Vh
        by_tau = None
        if ctx.needs_input_grad[1]:
            is_kept = s[..., 0, :] > tau
            by_tau = -(core.diagonal(dim1=-2, dim2=-1).real * is_kept).sum(-1, keepdim=True)
        return by_matrix.mH if is_wide else by_matrix, by_tau
